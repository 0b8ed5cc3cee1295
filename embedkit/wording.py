"""Messages are written with the command's flags, and shown to Python callers with keywords.

Quoted text is never reworded. So text from a file enters a message by `!r` or through `verbatim`.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_SWITCHES = (
    "dry-run|force|if-missing|in-place|jpx|keep-black|no-bpc|no-tag|overwrite|pixels|"
    "preserve-times|skip-existing|split|strict|strip-metadata|upright"
)
_VALUED = (
    "accept|as|assume|background|compression|depth|fit|format|from|grid|index|ink-limit|intent|"
    "jobs|keep|max-[a-z-]+|profile|quality|rasterize|report|source-pcc|target-pcc|to|via"
)
# The values that messages suggest, as opposed to the words that follow a flag in a sentence.
_WORD = r"(?:tiff|png|jpeg|webp|jp2|avif|jxl|lzw|hdr|copyright|srgb|sgray|link|cube|csa|crd)\b"
_PARTS = (
    r"""(?<!\w)b?(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
    rf"|(?<![^ (])(?:(?P<dest>-o)|--(?P<switch>{_SWITCHES})|--(?P<name>{_VALUED})"
    rf"(?: (?P<value>{_WORD}(?:(?:,| or) {_WORD})*|\d+|[A-Z]{{3,}}))?)(?![\w-])"
)

_flags = ContextVar("embedkit_flags", default=False)


def names_flags() -> bool:
    return _flags.get()


@contextmanager
def with_flags(wanted: bool = True) -> Iterator[None]:
    """Word messages for the command line, in this thread or task."""
    token = _flags.set(wanted)
    try:
        yield
    finally:
        _flags.reset(token)


def option(keyword: str, value: object = None) -> str:
    """An option as the message's reader would type it: `--format tiff`, or `format="tiff"`.

    A switch that is to be passed has the value True. Without a value, the option is only named.
    """
    if names_flags():
        flag = "-o" if keyword == "dest" else flag_of(keyword)
        return flag if value is None or value is True else f"{flag} {value}"
    if value is None:
        return keyword
    return f'{keyword}="{value}"' if isinstance(value, str) else f"{keyword}={value}"


def worded(message: str) -> str:
    """`message` as its reader would type the options in it."""
    return message if names_flags() else re.sub(_PARTS, _keyword, message)


def verbatim(foreign: object) -> str:
    """A name or other text that is not ours, quoted if it could be taken for a flag or a quote."""
    text = str(foreign)
    return repr(text) if re.search(r"""(?<![^ (])-[-o]|(?<!\w)b?['"]""", text) else text


def without_remedy(message: str) -> str:
    """`message` less a last clause that advises a flag of `convert`. The limits are everyone's."""
    return re.sub(r"; [^;]*--(?!max-)[^;]*$", "", message)


def flag_of(keyword: str) -> str:
    return f"--{keyword.rstrip('_').replace('_', '-')}"


def _keyword(part: re.Match[str]) -> str:
    if not (flag := part["switch"] or part["name"]):
        return "dest" if part["dest"] else part[0]
    keyword = f"{flag}_" if flag in ("from", "as") else flag.replace("-", "_")
    value = "True" if part["switch"] else re.sub(_WORD, r'"\g<0>"', part["value"] or "")
    return f"{keyword}={value}"
