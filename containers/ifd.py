"""The structure that TIFF, BigTIFF and Exif share: a header, and directories of tagged values.

    header     byte order (2)  version (2)  [BigTIFF: 8, 0]  offset of the first IFD
    IFD        number of entries, the entries, offset of the next IFD
    entry      tag (2)  type (2)  count  the value if it fits, else its offset

TIFF 6.0 section 2. Counts and offsets take 4 bytes, and in BigTIFF 8.
"""

import struct
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import Literal, NamedTuple

from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader
from embedkit.records import Resolution


class Tag(IntEnum):
    INTEROP_INDEX = 1
    NEW_SUBFILE_TYPE = 254
    SUBFILE_TYPE = 255
    WIDTH = 256
    HEIGHT = 257
    BITS_PER_SAMPLE = 258
    COMPRESSION = 259
    PHOTOMETRIC = 262
    DESCRIPTION = 270
    STRIP_OFFSETS = 273
    ORIENTATION = 274
    SAMPLES_PER_PIXEL = 277
    STRIP_BYTE_COUNTS = 279
    X_RESOLUTION = 282
    Y_RESOLUTION = 283
    RESOLUTION_UNIT = 296
    TRANSFER_FUNCTION = 301
    WHITE_POINT = 318
    PRIMARY_CHROMATICITIES = 319
    COLOR_MAP = 320
    TILE_WIDTH = 322
    TILE_OFFSETS = 324
    TILE_BYTE_COUNTS = 325
    SUB_IFDS = 330
    INK_SET = 332
    EXTRA_SAMPLES = 338
    TRANSFER_RANGE = 342
    JPEG_TABLES = 347
    JPEG_OFFSET = 513
    JPEG_LENGTH = 514
    XMP = 700
    IPTC = 33723
    PHOTOSHOP = 34377
    EXIF_IFD = 34665
    ICC_PROFILE = 34675
    GPS_IFD = 34853
    MAKER_NOTE = 37500
    PHOTOSHOP_LAYERS = 37724
    COLOR_SPACE = 40961
    PIXEL_X_DIMENSION = 40962
    PIXEL_Y_DIMENSION = 40963
    INTEROP_IFD = 40965
    GAMMA = 42240
    DNG_VERSION = 50706
    NDPI_FORMAT = 65420


class Type(IntEnum):
    BYTE = 1
    ASCII = 2
    SHORT = 3
    LONG = 4
    RATIONAL = 5
    SBYTE = 6
    UNDEFINED = 7
    SSHORT = 8
    SLONG = 9
    SRATIONAL = 10
    FLOAT = 11
    DOUBLE = 12
    IFD = 13
    LONG8 = 16
    SLONG8 = 17
    IFD8 = 18
    UTF8 = 129


CODES: dict[int, str] = {
    Type.BYTE: "B",
    Type.ASCII: "c",
    Type.SHORT: "H",
    Type.LONG: "I",
    Type.RATIONAL: "II",
    Type.SBYTE: "b",
    Type.UNDEFINED: "B",
    Type.SSHORT: "h",
    Type.SLONG: "i",
    Type.SRATIONAL: "ii",
    Type.FLOAT: "f",
    Type.DOUBLE: "d",
    Type.IFD: "I",
    Type.LONG8: "Q",
    Type.SLONG8: "q",
    Type.IFD8: "Q",
    Type.UTF8: "c",
}
"""The `struct` codes of one value of each type."""
SIZES = {type: struct.calcsize("<" + code) for type, code in CODES.items()}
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
    """How many values it has."""
    position: int
    """Of the entry itself."""
    offset: int
    """Of its value, which lies inside the entry when it is `inline`."""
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
    """The first entry of each tag, which is the one that libtiff heeds."""
    next: int


class Layout:
    """The byte order and the word size of a file."""

    def __init__(self, order: str, big: bool = False) -> None:
        self.order = order
        self.endian: Literal["little", "big"] = "little" if order == "<" else "big"
        self.big = big
        word = "Q" if big else "I"
        self.word = struct.Struct(order + word)
        self.tally = struct.Struct(order + ("Q" if big else "H"))
        self.entry = struct.Struct(f"{order}HH{word}{word}")
        self.first_pointer = self.word.size

    def pack(self, type: int, *numbers: int) -> bytes:
        return struct.pack(f"{self.order}{len(numbers)}{CODES[type][0]}", *numbers)

    def pack_entry(self, tag: int, type: int, number: int, value: bytes | int) -> bytes:
        """An entry that holds its value, or the offset of it."""
        if isinstance(value, bytes):
            (value,) = self.word.unpack(value.ljust(self.word.size, b"\0"))
        return self.entry.pack(tag, type, number, value)

    def pack_ifd(self, entries: Iterable[bytes], next: int = 0) -> bytes:
        table = list(entries)
        return self.tally.pack(len(table)) + b"".join(table) + self.word.pack(next)

    def ifd_length(self, entries: int) -> int:
        return self.tally.size + entries * self.entry.size + self.word.size


_LAYOUTS = {
    b"II*\0": Layout("<"),
    b"MM\0*": Layout(">"),
    b"II+\0": Layout("<", big=True),
    b"MM\0+": Layout(">", big=True),
    # Some writers put the version in the wrong byte order.
    b"II\0*": Layout("<"),
    b"MM*\0": Layout(">"),
}


class Tiff:
    """A TIFF structure, read as it is asked for."""

    def __init__(self, reader: Reader) -> None:
        layout = _LAYOUTS.get(reader.peek(0, 4))
        if layout is None:
            raise DamagedFileError("the TIFF header is damaged")
        self.reader = reader
        self.layout = layout
        self.first: int = reader.unpack(layout.word, layout.first_pointer, "the TIFF header")[0]

    def ifd(self, offset: int) -> Ifd:
        layout, what = self.layout, "a TIFF directory"
        word, step = layout.word.size, layout.entry.size
        (tally,) = self.reader.unpack(layout.tally, offset, what)
        if offset < 2 * word or tally > _MAX_ENTRIES:
            raise DamagedFileError(f"the file is damaged: byte {offset:,} does not start {what}")
        position = offset + layout.tally.size
        entries = []
        for tag, type, number, value in layout.entry.iter_unpack(
            self.reader.read(position, tally * step, what)
        ):
            length = number * SIZES.get(type, 0)
            inline = length <= word
            start = position + step - word if inline else value
            entries.append(Entry(tag, type, number, position, start, length, inline))
            position += step
        # Some writers end the file without the last pointer.
        pointer = self.reader.peek(position, word)
        next = layout.word.unpack(pointer)[0] if len(pointer) == word else 0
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
            yield from struct.unpack(f"{self.layout.order}{number}{CODES[entry.type]}", data)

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
        layout = struct.Struct(self.layout.order + CODES[entry.type])
        numerator, denominator, *_ = *self.reader.unpack(layout, entry.offset), 1
        return float(numerator / denominator) if denominator else 0.0
