"""The enumerated colour spaces, and the colr box that names one: T.800 I.5.3.3, T.801 M.11.7."""

import struct
from enum import IntEnum
from typing import NamedTuple

from embedkit.containers.boxes.header import pack
from embedkit.profile import ColorModel

LAB_PARAMETERS = struct.Struct(">6I")
_D50 = b"\0D50"


class Method(IntEnum):
    ENUMERATED = 1
    RESTRICTED_ICC = 2
    ANY_ICC = 3
    CODE_POINTS = 5


class Space(NamedTuple):
    label: str
    model: ColorModel
    """Of the pixels, once the codec has undone any luma and chroma."""
    profile: str | None
    """The built-in for its colours. Inks have none, nor have the spaces that we cannot decode."""
    feature: int
    """Its number in a JPX file's reader requirements, or 0."""
    encodes: bool = False
    """Whether it also says how samples are encoded, so that no profile can take its place."""


CMYK, LAB, SRGB, GRAY, SYCC = 12, 14, 16, 17, 18
JP2_SPACES = (SRGB, GRAY, SYCC)
SPACES = {
    0: Space("bi-level", ColorModel.GRAY, "sgray", 47, encodes=True),
    1: Space("YCbCr(1)", ColorModel.RGB, "srgb", 49, encodes=True),
    3: Space("YCbCr(2)", ColorModel.RGB, "srgb", 50, encodes=True),
    4: Space("YCbCr(3)", ColorModel.RGB, "srgb", 51, encodes=True),
    9: Space("PhotoYCC", ColorModel.RGB, None, 52, encodes=True),
    11: Space("CMY", ColorModel.CMY, None, 54),
    CMYK: Space("CMYK", ColorModel.CMYK, None, 55),
    13: Space("YCCK", ColorModel.CMYK, None, 53, encodes=True),
    LAB: Space("CIELab", ColorModel.LAB, "lab", 57, encodes=True),
    15: Space("bi-level(2)", ColorModel.GRAY, "sgray", 48),
    SRGB: Space("sRGB", ColorModel.RGB, "srgb", 45),
    GRAY: Space("greyscale", ColorModel.GRAY, "sgray", 46),
    SYCC: Space("sYCC", ColorModel.RGB, "srgb", 70, encodes=True),
    19: Space("CIEJab", ColorModel.RGB, None, 59, encodes=True),
    20: Space("e-sRGB", ColorModel.RGB, "srgb", 60, encodes=True),
    21: Space("ROMM-RGB", ColorModel.RGB, "prophoto", 61),
    22: Space("YPbPr(1125/60)", ColorModel.RGB, None, 0, encodes=True),
    23: Space("YPbPr(1250/50)", ColorModel.RGB, None, 0, encodes=True),
    24: Space("e-sYCC", ColorModel.RGB, "srgb", 71, encodes=True),
}
ENCODING_SPACES = {number for number, space in SPACES.items() if space.encodes}
PLAIN_SPACES = {
    ColorModel.GRAY: GRAY,
    ColorModel.RGB: SRGB,
    ColorModel.CMY: 11,
    ColorModel.CMYK: CMYK,
    ColorModel.LAB: LAB,
}
"""What stands in the box of an image that has no profile."""


def pack_specification(method: Method, payload: bytes, jpx: bool) -> bytes:
    """JP2 wants an approximation of 0; JPX forbids that, and has 1 for "accurate"."""
    return pack(b"colr", bytes((method, 0, jpx)), payload)


def enumerated(space: int, bits: int) -> bytes:
    """The payload for a space. Lab gets the ranges of the ICC, by which its samples were read."""
    if space != LAB:
        return space.to_bytes(4)
    neutral = ((1 << min(bits, 32)) - 1) * 128 // 255
    return space.to_bytes(4) + LAB_PARAMETERS.pack(100, 0, 255, neutral, 255, neutral) + _D50
