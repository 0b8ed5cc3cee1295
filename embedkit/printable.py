"""Text from a file, escaped so that it can neither control a terminal nor reorder a line."""

import re

# C0, DEL and C1; line and paragraph separators; bidirectional marks, overrides and isolates; and
# the surrogates that stand for the bytes of an undecodable name.
_UNSAFE = "[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
_UNDECODED = range(0xDC80, 0xDD00)


def sanitize(text: str) -> str:
    """`text` with each control character spelt out."""
    return text if text.isprintable() else re.sub(_UNSAFE, _escape_character, text)


def _escape_character(match: re.Match[str]) -> str:
    code = ord(match[0])
    return f"\\x{code & 0xFF:02x}" if code < 0x100 or code in _UNDECODED else f"\\u{code:04x}"
