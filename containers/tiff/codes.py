"""The values of the tags that say how a TIFF image is stored."""

from enum import IntEnum

REDUCED, ONE_OF_MANY_PAGES, MASK = 1, 2, 4
"""The flags of NewSubfileType."""
OTHER_INKS = 2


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


class Predictor(IntEnum):
    NONE = 1
    HORIZONTAL = 2
    FLOATING_POINT = 3


class SampleFormat(IntEnum):
    UNSIGNED = 1
    SIGNED = 2
    FLOAT = 3


class Extra(IntEnum):
    UNSPECIFIED = 0
    PREMULTIPLIED = 1
    STRAIGHT = 2


LABS = (Photometric.CIELAB, Photometric.ICCLAB, Photometric.ITULAB)
NOT_COLOUR = (Photometric.MASK, Photometric.DEPTH, Photometric.SEMANTIC_MASK)
_APERIO = (Compression.APERIO_YCBCR, Compression.APERIO_RGB)
JPEG_2000_SCHEMES = (Compression.JPEG_2000, Compression.VIPS_JPEG_2000, *_APERIO)


def name_code(names: type[IntEnum], code: int) -> str:
    """What `info` and messages call a code, such as black-is-zero."""
    return next((each.name.lower().replace("_", "-") for each in names if each == code), str(code))
