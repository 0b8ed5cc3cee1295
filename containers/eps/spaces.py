"""CIE-based colour space arrays, by which PostScript states colours without any profile.

    [/CIEBasedABC << ... >>] setcolorspace

PostScript Language Reference, third edition, 3.2 and 4.8.3.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.eps.structure import Program

FAMILIES = {"CIEBasedA": 1, "CIEBasedABC": 3, "CIEBasedDEF": 3, "CIEBasedDEFG": 4}
"""The channels of each."""

_GAP = rb"(?:\s|%[^\r\n]{0,255}[\r\n]){0,64}"
# Code that only tests for a family names it too, but has no dictionary after the name.
_OPENING = re.compile(
    rb"\[%b/(CIEBased(?:ABC|A|DEFG|DEF))\b%b(?:<<|\d{1,4}\s+dict\b)" % (_GAP, _GAP)
)
_OPENING_BYTES = 4096
_TOKEN = re.compile(rb"[\[\](%]|<~")
_IN_STRING = re.compile(rb"[()\\]")
_ASCII85_END = re.compile(rb"~>")


class SpaceArray(NamedTuple):
    channels: int
    start: int
    """Of its opening bracket."""
    end: int | None
    """Just past its closing bracket; None if that cannot be found."""


def arrays(program: Program, skipped: Sequence[range]) -> Iterator[SpaceArray]:
    """Those that the program spells out, but for any in the `skipped` ranges, which ascend."""
    offset = count = 0
    ranges = iter(skipped)
    skip = next(ranges, None)
    while (start := program.find(_OPENING, offset)) is not None:
        limits.check_chunks(count := count + 1)
        while skip is not None and skip.stop <= start:
            skip = next(ranges, None)
        if skip is not None and start in skip:
            offset = skip.stop
            continue
        match = _OPENING.match(program.reader.peek(start, _OPENING_BYTES))
        offset = start + 1
        if match and not _is_in_comment(program, start):
            end = _array_end(program, start)
            yield SpaceArray(FAMILIES[match[1].decode()], start, end)
            offset = end or program.reader.size


def _is_in_comment(program: Program, offset: int) -> bool:
    reach = min(offset, _OPENING_BYTES)
    line = re.split(rb"[\r\n]", program.reader.peek(offset - reach, reach))[-1]
    return b"%" in re.sub(rb"\([^()]*\)", b"", line)


def _array_end(program: Program, offset: int) -> int | None:
    depth = 0
    while (at := program.find(_TOKEN, offset)) is not None:
        token, offset = program.reader.peek(at, 1), at + 1
        if token == b"%":
            offset = program.line_end(at)
        elif token == b"(":
            offset = _string_end(program, offset)
        elif token == b"<":
            offset = program.find(_ASCII85_END, at + 2) or program.reader.size
        elif not (depth := depth + (1 if token == b"[" else -1)):
            return offset
    return None


def _string_end(program: Program, offset: int) -> int:
    depth = 1
    while depth and (at := program.find(_IN_STRING, offset)) is not None:
        token = program.reader.peek(at, 1)
        depth += (token == b"(") - (token == b")")
        offset = at + 1 + (token == b"\\")
    return program.reader.size if depth else offset
