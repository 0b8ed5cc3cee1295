"""The numbers of the tags and of their types, which TIFF, BigTIFF and Exif share."""

import struct
from enum import IntEnum
from typing import Self


class Tag(IntEnum):
    INTEROP_INDEX = 1
    NEW_SUBFILE_TYPE = 254
    SUBFILE_TYPE = 255
    WIDTH = 256
    HEIGHT = 257
    BITS_PER_SAMPLE = 258
    COMPRESSION = 259
    PHOTOMETRIC = 262
    FILL_ORDER = 266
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
    SOFTWARE = 305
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
    IMAGE_DEPTH = 32997
    TILE_DEPTH = 32998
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
