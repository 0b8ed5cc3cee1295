"""CIE-based colour space arrays, by which PostScript states colours without any profile.

    [/CIEBasedABC << ... >>] setcolorspace

PostScript Language Reference, third edition, 3.2 and 4.8.3.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.eps.structure import Program
from embedkit.profile import Profile
from embedkit.profile.spaces import CIE_FAMILIES

_GAP = rb"(?:\s|%[^\r\n]{0,255}[\r\n]){0,64}"
# Code that only tests for a family names it too, but has no dictionary after the name.
_OPENING = re.compile(
    rb"\[%b/(CIEBased(?:ABC|A|DEFG|DEF))\b%b(?:<<|\d{1,4}\s+dict\b)" % (_GAP, _GAP)
)
_OPENING_BYTES = 4096
_TOKEN = re.compile(rb"[\[\](%]|<~")
_IN_STRING = re.compile(rb"[()\\]")
_MOST_BYTES = 16 << 20
_UNIT_RANGE = re.compile(rb"\s*\[(?:\s*0(?:\.0*)?\s+1(?:\.0*)?(?![\d.]))+\s*]")
_ASCII85_END = re.compile(rb"~>")


class SpaceArray(NamedTuple):
    family: str
    start: int
    """The offset of the opening bracket."""
    end: int | None
    """Just past its closing bracket; None if that cannot be found."""

    @property
    def channels(self) -> int:
        return CIE_FAMILIES[self.family]

    def text(self, program: Program) -> bytes:
        length = self.end - self.start if self.end else 0
        return program.reader.peek(self.start, min(length, _MOST_BYTES))


def find_arrays(program: Program, skipped: Sequence[range]) -> Iterator[SpaceArray]:
    """The arrays that the program spells out, outside the `skipped` ranges, which ascend."""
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
            end = _skip_array(program, start)
            yield SpaceArray(match[1].decode(), start, end)
            offset = end or program.reader.size


def are_alike(program: Program, found: Sequence[SpaceArray]) -> bool:
    return all(each.text(program).split() == found[0].text(program).split() for each in found[1:])


def find_obstacle(
    program: Program, found: Sequence[SpaceArray], new: Profile, *, is_tied: bool
) -> str | None:
    """Why the array of `new`, which takes values from 0 to 1, cannot replace the `found` arrays.

    `is_tied` is whether comments say that they stand for the profile.
    """
    for array in found:
        text = array.text(program)
        if not text or re.search(rb"\bcurrentfile\b", text):
            return "its end cannot be found"
        if array.channels != new.channels:
            return "the new profile has another number of channels"
        if re.search(rb"[\r\n]%%(?:Begin|End)(?:ICC|SetColorSpace|RenderingIntent)", text):
            return "a profile's comments stand inside it"
        if not is_tied and array.family == "CIEBasedABC" and b"/Matrix" not in text:
            return "its colours are XYZ, and not those of a device"
        key = re.search(rb"/Range%b\b" % array.family.removeprefix("CIEBased").encode(), text)
        if key and not _UNIT_RANGE.match(text, key.end()):
            return "its colours do not run from 0 to 1"
    return None


def _is_in_comment(program: Program, offset: int) -> bool:
    reach = min(offset, _OPENING_BYTES)
    line = re.split(rb"[\r\n]", program.reader.peek(offset - reach, reach))[-1]
    return b"%" in re.sub(rb"\([^()]*\)", b"", line)


def _skip_array(program: Program, offset: int) -> int | None:
    depth = 0
    while (at := program.find(_TOKEN, offset)) is not None:
        token, offset = program.reader.peek(at, 1), at + 1
        if token == b"%":
            offset = program.skip_line(at)
        elif token == b"(":
            offset = _skip_string(program, offset)
        elif token == b"<":
            offset = program.find(_ASCII85_END, at + 2) or program.reader.size
        elif not (depth := depth + (1 if token == b"[" else -1)):
            return offset
    return None


def _skip_string(program: Program, offset: int) -> int:
    depth = 1
    while depth and (at := program.find(_IN_STRING, offset)) is not None:
        token = program.reader.peek(at, 1)
        depth += (token == b"(") - (token == b")")
        offset = at + 1 + (token == b"\\")
    return program.reader.size if depth else offset
