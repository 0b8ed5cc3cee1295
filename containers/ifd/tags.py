"""TIFF's numbers and byte layouts, which BigTIFF and Exif share.

    header     byte order (2)  version (2)  [BigTIFF: 8, 0]  offset of the first IFD
    IFD        number of entries, the entries, offset of the next IFD
    entry      tag (2)  type (2)  count  the value if it fits, else its offset

TIFF 6.0 section 2. Counts and offsets take 4 bytes, and in BigTIFF 8.
"""

import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import Literal, Self

ByteOrder = Literal["<", ">"]
REDUCED, ONE_OF_MANY_PAGES, MASK = 1, 2, 4
"""The flags of NewSubfileType."""
OTHER_INKS = 2
Values = dict["Tag", tuple["Type", Sequence[int]]]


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
    ROWS_PER_STRIP = 278
    STRIP_BYTE_COUNTS = 279
    X_RESOLUTION = 282
    Y_RESOLUTION = 283
    PLANAR_CONFIGURATION = 284
    T4_OPTIONS = 292
    T6_OPTIONS = 293
    RESOLUTION_UNIT = 296
    TRANSFER_FUNCTION = 301
    PREDICTOR = 317
    WHITE_POINT = 318
    PRIMARY_CHROMATICITIES = 319
    COLOR_MAP = 320
    TILE_WIDTH = 322
    TILE_LENGTH = 323
    TILE_OFFSETS = 324
    TILE_BYTE_COUNTS = 325
    SUB_IFDS = 330
    INK_SET = 332
    NUMBER_OF_INKS = 334
    EXTRA_SAMPLES = 338
    SAMPLE_FORMAT = 339
    TRANSFER_RANGE = 342
    JPEG_TABLES = 347
    JPEG_PROCESS = 512
    JPEG_OFFSET = 513
    JPEG_LENGTH = 514
    JPEG_Q_TABLES = 519
    YCBCR_COEFFICIENTS = 529
    YCBCR_SUBSAMPLING = 530
    REFERENCE_BLACK_WHITE = 532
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
    """Each with the `struct` code of one value."""

    code: str

    def __new__(cls, number: int, code: str) -> Self:
        member = int.__new__(cls, number)
        member._value_, member.code = number, code
        return member

    BYTE = 1, "B"
    ASCII = 2, "c"
    SHORT = 3, "H"
    LONG = 4, "I"
    RATIONAL = 5, "II"
    SBYTE = 6, "b"
    UNDEFINED = 7, "B"
    SSHORT = 8, "h"
    SLONG = 9, "i"
    SRATIONAL = 10, "ii"
    FLOAT = 11, "f"
    DOUBLE = 12, "d"
    IFD = 13, "I"
    LONG8 = 16, "Q"
    SLONG8 = 17, "q"
    IFD8 = 18, "Q"
    UTF8 = 129, "c"


CODES: dict[int, str] = {type: type.code for type in Type}
SIZES = {type: struct.calcsize("<" + code) for type, code in CODES.items()}


class Compression(IntEnum):
    NONE = 1
    CCITT_RLE = 2
    CCITT_G3 = 3
    CCITT_G4 = 4
    LZW = 5
    OLD_JPEG = 6
    JPEG = 7
    DEFLATE = 8
    PACKBITS = 32773
    OLD_DEFLATE = 32946
    APERIO_YCBCR = 33003
    VIPS_JPEG_2000 = 33004
    APERIO_RGB = 33005
    JPEG_2000 = 34712
    LZMA = 34925
    PNG = 34933
    ZSTD = 50000
    WEBP = 50001
    JPEG_XL = 50002


class Photometric(IntEnum):
    WHITE_IS_ZERO = 0
    BLACK_IS_ZERO = 1
    RGB = 2
    PALETTE = 3
    MASK = 4
    SEPARATED = 5
    YCBCR = 6
    CIELAB = 8
    ICCLAB = 9
    ITULAB = 10
    CFA = 32803
    LOGL = 32844
    LOGLUV = 32845
    LINEAR_RAW = 34892
    DEPTH = 51177
    SEMANTIC_MASK = 52527


class Extra(IntEnum):
    UNSPECIFIED = 0
    PREMULTIPLIED = 1
    STRAIGHT = 2


LABS = (Photometric.CIELAB, Photometric.ICCLAB, Photometric.ITULAB)
NOT_COLOUR = (Photometric.MASK, Photometric.DEPTH, Photometric.SEMANTIC_MASK)
_APERIO = (Compression.APERIO_YCBCR, Compression.APERIO_RGB)
JPEG_2000_SCHEMES = (Compression.JPEG_2000, Compression.VIPS_JPEG_2000, *_APERIO)


def label(names: type[IntEnum], code: int) -> str:
    """What `info` and messages call a code, such as black-is-zero."""
    return next((each.name.lower().replace("_", "-") for each in names if each == code), str(code))


class Dialect:
    """The byte order and the word size of a file."""

    def __init__(self, order: ByteOrder, big: bool = False) -> None:
        self.order: ByteOrder = order
        self.endian: Literal["little", "big"] = "little" if order == "<" else "big"
        self.big = big
        mark, version = b"II" if order == "<" else b"MM", 43 if big else 42
        self.signature = mark + self.pack(Type.SHORT, version)
        word = "Q" if big else "I"
        self.word = struct.Struct(order + word)
        self.tally = struct.Struct(order + ("Q" if big else "H"))
        self.entry = struct.Struct(f"{order}HH{word}{word}")
        self.first_pointer = self.word.size
        self.header_length = 2 * self.word.size

    def pack(self, type: int, *numbers: int) -> bytes:
        return struct.pack(f"{self.order}{len(numbers)}{CODES[type][0]}", *numbers)

    def pack_header(self, first: int) -> bytes:
        sizes = self.pack(Type.SHORT, self.word.size, 0) if self.big else b""
        return self.signature + sizes + self.word.pack(first)

    def pack_entry(self, tag: int, type: int, number: int, value: bytes | int) -> bytes:
        """An entry that holds its value, or the offset of it."""
        if isinstance(value, bytes):
            (value,) = self.word.unpack(value.ljust(self.word.size, b"\0"))
        return self.entry.pack(tag, type, number, value)

    def pack_ifd(self, entries: Sequence[bytes], next: int = 0) -> bytes:
        return self.tally.pack(len(entries)) + b"".join(entries) + self.word.pack(next)

    def pack_directory(self, tags: Values, offset: int, next: int = 0) -> bytes:
        """An IFD that is to stand at `offset`, and then the values that its entries point to."""
        start, entries, values = offset + self.ifd_length(len(tags)), [], bytearray()
        for tag, (type, numbers) in sorted(tags.items()):
            data, place = self.pack(type, *numbers), start + len(values)
            inline, number = len(data) <= self.word.size, len(data) // SIZES[type]
            entries.append(self.pack_entry(tag, type, number, data if inline else place))
            values += b"" if inline else data + bytes(len(data) % 2)
        return self.pack_ifd(entries, next) + values

    def ifd_length(self, entries: int) -> int:
        return self.tally.size + entries * self.entry.size + self.word.size
