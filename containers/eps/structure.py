"""The structure of an EPS file: its DOS binary header, and the comments of its program.

Comments inside an included document or a binary section are not the file's own, and are passed
over. PostScript Language Reference Manual, second edition, appendices G and H.
"""

import re
import struct
from collections.abc import Iterator
from functools import reduce
from operator import xor
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.layout import Span
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader, Splice

EOL = re.compile(rb"\r\n?|\n")

_DOS_MAGIC = b"\xc5\xd0\xd3\xc6"
_DOS_HEADER = struct.Struct("<4s6IH")  # the offset and length of three sections, a checksum
_DOS_WORDS = struct.Struct("<14H")
_NO_CHECKSUM = 0xFFFF

_WINDOW = 1 << 18
_LONGEST_LINE = 4096  # the conventions allow 255
_SLACK = 64
# Each pattern starts with a literal and looks behind it, which is many times faster than `^`.
_COMMENT = re.compile(
    rb"%(?<=[\r\n]%)(%(?:Begin|End)[A-Za-z]+|%(?:HiRes)?BoundingBox|%Page\b|%Trailer|%EOF"
    rb"|ImageData|BeginPhotoshop|EndPhotoshop|begin_xml_packet|ADO_ContainsXMP"
    rb"|AI9_PrivateDataBegin):?"
)
_CONTINUATION = b"%%+"
_CODE = re.compile(rb"(?<=[\r\n])[ \t]*[^%\s]")
_TAIL_BYTES = 1024
_CLOSED_SECTIONS = ("Prolog", "Setup", "Preview", "Document", "Binary", "Data", "ICCProfile")
_CLOSING_COMMENT = re.compile(rb"%%(?:EOF|Trailer)")
_CLOSING_CODE = re.compile(
    rb"(?:showpage|restore|\bend|fill|stroke|show|pdfmark|\bif)[\s\0\x04\x1a]*(?:%[^\r\n]*\s*)?\Z"
)
_SECTION_ENDS = {
    "%BeginBinary": re.compile(rb"%%EndBinary"),
    "%BeginData": re.compile(rb"%%EndData"),
}


class Sections(NamedTuple):
    """Where the parts of the file lie. Without a DOS header, it is all program."""

    program: Span
    metafile: Span = Span(0, 0)
    tiff: Span = Span(0, 0)

    @classmethod
    def read(cls, reader: Reader) -> "Sections":
        if reader.peek(0, len(_DOS_MAGIC)) != _DOS_MAGIC:
            # An editor's byte-order mark, or a printer driver's end-of-job character.
            start = max(reader.peek(0, _SLACK).find(b"%!"), 0)
            return cls(Span(start, reader.size - start))
        _, *numbers, _ = reader.unpack(_DOS_HEADER, 0, "the DOS header")
        sections = cls(*map(Span, numbers[::2], numbers[1::2]))
        if reader.peek(sections.program.offset, 1) != b"%" or not sections.program.length:
            raise DamagedFileError("the file is cut short, or its DOS header misses the PostScript")
        return sections

    def find_problem(self, size: int) -> str | None:
        """What is wrong with the sections, in a file of this size."""
        end = 0
        for offset, length in sorted(section for section in self if all(section)):
            if offset < end:
                return "sections that overlap"
            end = offset + length
        return "a section that runs past the end of the file" if end > size else None

    def repair_header(self, reader: Reader, growth: dict[Span, int]) -> list[Splice]:
        """The DOS header, if there is one, for sections that have grown by these amounts."""
        if reader.peek(0, len(_DOS_MAGIC)) != _DOS_MAGIC or not any(growth.values()):
            return []
        numbers = []
        for section in self:
            shift = sum(amount for each, amount in growth.items() if each.offset < section.offset)
            numbers += [section.offset + shift, section.length + growth.get(section, 0)]
        if max(numbers) >> 32:
            raise DamagedFileError("the DOS header cannot describe a file of over 4 GiB")
        old = reader.read(0, _DOS_HEADER.size)
        new = _DOS_HEADER.pack(_DOS_MAGIC, *numbers, _NO_CHECKSUM)
        if _DOS_HEADER.unpack(old)[-1] == _compute_checksum(old):
            new = _DOS_HEADER.pack(_DOS_MAGIC, *numbers, _compute_checksum(new))
        return [Splice(0, len(new), new)]


def _compute_checksum(header: bytes) -> int:
    return int(reduce(xor, _DOS_WORDS.unpack_from(header)))


class Comment(NamedTuple):
    keyword: str
    """Without its first percent sign, and without its colon."""
    value: bytes
    start: int
    end: int
    """Where the next line starts."""


class Program:
    """PostScript text, searched through a window of bounded size."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.unclosed_document = False
        self._window, self._window_start = b"", 0
        self._absent: set[str] = set()
        self._line_counts_hold = True

    def find(self, pattern: re.Pattern[bytes], offset: int) -> int | None:
        """Where a pattern of at most a line's length next matches."""
        while offset < self.reader.size:
            start, window = self._window_start, self._window
            is_last = start + len(window) == self.reader.size
            safe = len(window) - (0 if is_last else _LONGEST_LINE)
            if not start + (start > 0) <= offset < start + safe:
                self._window_start = max(offset - 1, 0)
                self._window = self.reader.peek(self._window_start, _WINDOW)
                continue
            if (match := pattern.search(window, offset - start)) and match.start() < safe:
                return start + match.start()
            offset = start + safe
        return None

    def skip_line(self, offset: int) -> int:
        """Where the line after that at `offset` starts."""
        end = self.find(EOL, offset)
        return self.reader.size if end is None else end + 1 + (self.reader.peek(end, 2) == b"\r\n")

    def find_code(self) -> int:
        """Where the first line that is neither blank nor a comment starts."""
        return self.find(_CODE, 0) or self.reader.size

    def read_comments(self) -> Iterator[Comment]:
        """The document's own structuring comments, of the kinds that matter here."""
        offset = depth = 0
        while (start := self.find(_COMMENT, offset)) is not None:
            offset = self.skip_line(start)
            line = self.reader.read(start - 1, min(offset - start, _LONGEST_LINE) + 1)
            match = _COMMENT.match(line, 1)
            assert match is not None, "the search has just matched here"
            value = line[match.end() :].strip()
            while offset - start < _LONGEST_LINE and self.reader.peek(offset, 3) == _CONTINUATION:
                more, offset = offset + len(_CONTINUATION), self.skip_line(offset)
                value += b" " + self.reader.read(more, min(offset - more, _LONGEST_LINE)).strip()
            comment = Comment(match[1].decode(), value, start, offset)
            if depth == 0:
                yield comment
            if comment.keyword in _SECTION_ENDS:
                offset = self._skip_section(comment)
            elif comment.keyword == "%BeginDocument":
                depth += 1
                limits.check("max_nesting", depth)
            elif comment.keyword == "%EndDocument":
                depth = max(depth - 1, 0)
        self.unclosed_document = depth > 0

    def describe_cut(self) -> str | None:
        """How the program shows that it is cut short.

        Many sound files have no %%EOF, so its absence counts only beside a second sign.
        """
        tail = self.reader.peek(max(self.reader.size - _TAIL_BYTES, 0), _TAIL_BYTES)
        if _CLOSING_COMMENT.search(tail) or _CLOSING_CODE.search(tail):
            return None
        last = {comment.keyword: comment.start for comment in self.read_comments()}
        if "%EOF" in last or "%Trailer" in last:
            return None
        for name in _CLOSED_SECTIONS:
            if last.get(f"%Begin{name}", -1) > last.get(f"%End{name}", -1):
                return f"the PostScript ends after %%Begin{name}, without %%End{name} or %%EOF"
        line = EOL.split(tail)[-1].strip(b" \t\0\x04\x1a")
        is_structured, has_code = "%EndComments" in last, self.find_code() < self.reader.size
        if line and (not has_code or (is_structured and not line.startswith(b"%"))):
            return "the PostScript ends in the middle of a line, without %%EOF"
        return None

    def _skip_section(self, begin: Comment) -> int:
        """Where a binary section's data ends: by its count, or if that is wrong by its comment."""
        words, closing = begin.value.split(), _SECTION_ENDS[begin.keyword]
        count = int(words[0]) if words and words[0].isdigit() and len(words[0]) < 20 else 0
        in_lines = b"Lines" in words
        end = begin.end if in_lines else begin.end + count
        while in_lines and count and self._line_counts_hold and end < self.reader.size:
            end, count = self.skip_line(end), count - 1
        # Writers differ on whether the line ends around the data count.
        near = max(end - 2, begin.end)
        if match := closing.search(self.reader.peek(near, _SLACK)):
            return near + match.start()
        if in_lines:
            self._line_counts_hold = False  # counting lines in vain, time after time, is slow
        if begin.keyword not in self._absent:
            if (found := self.find(closing, begin.end)) is not None:
                return found
            self._absent.add(begin.keyword)
        return end if end <= self.reader.size else begin.end
