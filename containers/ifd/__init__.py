"""Reads the directories of tagged values that TIFF, BigTIFF and Exif share (TIFF 6.0 section 2)."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from embedkit.containers.ifd.dialect import Dialect
from embedkit.containers.ifd.tags import CODES, SIZES, Tag, Type
from embedkit.containers.records import Resolution
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader

__all__ = ["COLORIMETRY", "PIXEL_DATA", "Entry", "Ifd", "Tag", "Tiff", "Type"]

_INTEGERS = {type for type, code in CODES.items() if code in "BHIQbhiq"}

COLORIMETRY = frozenset(
    (
        Tag.TRANSFER_FUNCTION,
        Tag.WHITE_POINT,
        Tag.PRIMARY_CHROMATICITIES,
        Tag.TRANSFER_RANGE,
        Tag.GAMMA,
    )
)
"""Tags that describe a colour space, and so are stale once the pixels are converted."""

PIXEL_DATA = (
    (Tag.STRIP_OFFSETS, Tag.STRIP_BYTE_COUNTS),
    (Tag.TILE_OFFSETS, Tag.TILE_BYTE_COUNTS),
    (Tag.JPEG_OFFSET, Tag.JPEG_LENGTH),
)
"""The tags that say where an image's data lies, and how long it is."""

_MAX_ENTRIES = 0xFFFF
_NUMBERS_AT_ONCE = 256
_UNITS_PER_INCH = {2: 1.0, 3: 2.54}


class Entry(NamedTuple):
    tag: int
    type: int
    number: int
    """How many values the entry has."""
    position: int
    """Of the entry itself."""
    offset: int
    """Of the value, which lies inside the entry if `inline`."""
    length: int
    inline: bool

    @property
    def is_erased(self) -> bool:
        """Some writers remove an entry by filling it with zeros."""
        return not (self.tag or self.type)


class Ifd(NamedTuple):
    offset: int
    length: int
    entries: list[Entry]
    tags: dict[int, Entry]
    """The first entry of each tag, since libtiff heeds the first."""
    next: int


_DIALECTS = {
    **{each.signature: each for each in (Dialect("<"), Dialect(">"))},
    **{each.signature: each for each in (Dialect("<", big=True), Dialect(">", big=True))},
    # Some writers put the version in the wrong byte order.
    b"II\0*": Dialect("<"),
    b"MM*\0": Dialect(">"),
}


class Tiff:
    """A TIFF structure, whose directories and values are read on demand."""

    def __init__(self, reader: Reader) -> None:
        dialect = _DIALECTS.get(reader.peek(0, 4))
        if dialect is None:
            raise DamagedFileError("the TIFF header is damaged")
        self.reader = reader
        self.dialect = dialect
        self.first: int = reader.unpack(dialect.word, dialect.first_pointer, "the TIFF header")[0]

    def ifd(self, offset: int) -> Ifd:
        dialect, what = self.dialect, "a TIFF directory"
        word, step = dialect.word.size, dialect.entry.size
        (tally,) = self.reader.unpack(dialect.tally, offset, what)
        if offset < dialect.header_length or tally > _MAX_ENTRIES:
            raise DamagedFileError(f"the file is damaged: byte {offset:,} does not start {what}")
        position = offset + dialect.tally.size
        entries = []
        for tag, type, number, value in dialect.entry.iter_unpack(
            self.reader.read(position, tally * step, what)
        ):
            length = number * SIZES.get(type, 0)
            inline = length <= word
            start = position + step - word if inline else value
            entries.append(Entry(tag, type, number, position, start, length, inline))
            position += step
        # Some writers end the file without the last pointer.
        pointer = self.reader.peek(position, word)
        next = dialect.word.unpack(pointer)[0] if len(pointer) == word else 0
        tags = {entry.tag: entry for entry in reversed(entries)}
        return Ifd(offset, position + len(pointer) - offset, entries, tags, next)

    def child(self, ifd: Ifd | None, tag: int) -> Ifd | None:
        """The directory that a tag points to, if it can be read."""
        return self.ifd_or_none(self.number(ifd, tag))

    def ifd_or_none(self, offset: int) -> Ifd | None:
        try:
            return self.ifd(offset) if offset else None
        except DamagedFileError:
            return None

    def holds(self, entry: Entry) -> bool:
        """Whether the entry is of a known type and its value lies inside the file."""
        return entry.type in SIZES and entry.offset + entry.length <= self.reader.size

    def value(self, entry: Entry) -> bytes:
        return self.reader.read(entry.offset, entry.length, f"TIFF tag {entry.tag}")

    def head(self, ifd: Ifd, tag: int, most: int) -> bytes:
        """The start of a tag's value, as far as it is there."""
        entry = ifd.tags.get(tag)
        return self.reader.peek(entry.offset, min(entry.length, most)) if entry else b""

    def numbers(self, ifd: Ifd | None, tag: int) -> Iterator[int]:
        """The values of an integer tag; none if it is absent, of another type or cut off."""
        return self.integers(ifd.tags[tag]) if ifd and tag in ifd.tags else iter(())

    def integers(self, entry: Entry) -> Iterator[int]:
        if entry.type not in _INTEGERS or not self.holds(entry):
            return
        size = SIZES[entry.type]
        for first in range(0, entry.number, _NUMBERS_AT_ONCE):
            number = min(_NUMBERS_AT_ONCE, entry.number - first)
            data = self.reader.read(entry.offset + first * size, number * size)
            yield from struct.unpack(f"{self.dialect.order}{number}{CODES[entry.type]}", data)

    def number(self, ifd: Ifd | None, tag: int, default: int = 0) -> int:
        return next(self.numbers(ifd, tag), default)

    def resolution(self, ifd: Ifd) -> Resolution | None:
        x, y = (self.real(ifd.tags.get(tag)) for tag in (Tag.X_RESOLUTION, Tag.Y_RESOLUTION))
        if not (0 < x < 1 << 32 and 0 < y < 1 << 32):
            return None
        if scale := _UNITS_PER_INCH.get(self.number(ifd, Tag.RESOLUTION_UNIT, 2)):
            return Resolution(x * scale, y * scale)
        return Resolution(x, y, absolute=False) if x != y else None

    def real(self, entry: Entry | None) -> float:
        if entry is None or not entry.number or not self.holds(entry) or CODES[entry.type] == "c":
            return 0.0
        value = struct.Struct(self.dialect.order + CODES[entry.type])
        numerator, denominator, *_ = *self.reader.unpack(value, entry.offset), 1
        return float(numerator / denominator) if denominator else 0.0
