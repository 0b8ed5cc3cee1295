"""The Colour Specification box, and the spaces that it can enumerate.

ITU-T T.800 I.5.3.3 as changed by Amendment 6, and T.801 M.11.7.2 for JPX.

    method:1  precedence:1  approximation:1  (enumerated space:4 [parameters] | profile)
"""

import struct
from enum import IntEnum
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.boxes import Box, pack
from embedkit.containers.records import Signal, damaged_signal, profile_signal
from embedkit.files.reader import Reader
from embedkit.profile import Cicp, ColorModel, Profile

_LAB_PARAMETERS = struct.Struct(">6I")
_D50 = b"\0D50"


class Method(IntEnum):
    ENUMERATED = 1
    RESTRICTED_ICC = 2
    ANY_ICC = 3
    CODE_POINTS = 5


class Space(NamedTuple):
    label: str
    model: ColorModel
    """The model of the pixels, once the codec has undone any luma and chroma."""
    profile: str | None
    """The built-in for its colours. Inks have none, nor have the spaces that we cannot decode."""
    feature: int
    """The space's number in a JPX file's reader requirements, or 0."""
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
_CODE_POINTS = struct.Struct(">HHHB")
CMYK_FALLBACK = pack(b"colr", struct.pack(">BbBI", Method.ENUMERATED, -1, 3, CMYK))
"""To follow a CMYK profile, with less precedence and as no more than a reasonable approximation.

OpenJPEG and Pillow pass over method 3, and without this would show the inks as RGBA.
"""
PROFILE_FEATURES = {Method.RESTRICTED_ICC: 43, Method.ANY_ICC: 44}


class Specification(NamedTuple):
    """What one colr box says."""

    box: Box
    method: int
    signal: Signal | None = None
    space: int | None = None
    parameters: tuple[int, ...] = ()

    @property
    def is_profile(self) -> bool:
        return self.method in PROFILE_FEATURES

    @property
    def is_of_jp2(self) -> bool:
        """Whether a reader of plain JP2 heeds it (tables I.9 and I.10)."""
        return self.method == Method.RESTRICTED_ICC or self.space in JP2_SPACES

    @property
    def profile(self) -> Profile | None:
        value = self.signal and self.signal.value
        return value if isinstance(value, Profile) else None

    @property
    def model(self) -> ColorModel | None:
        """None if the box is of no use."""
        if self.profile is not None:
            return self.profile.model
        return SPACES[self.space].model if self.space in SPACES else None


def read_specification(reader: Reader, box: Box) -> Specification:
    head = reader.read(box.body, min(box.length, 7 + _LAB_PARAMETERS.size))
    method, rest = head[0] if head else 0, head[3:]
    if method in PROFILE_FEATURES:
        if box.is_cut or not rest:
            return Specification(box, method, damaged_signal("its colr box is cut short"))
        limits.check("max_profile_bytes", box.length - 3)
        return Specification(box, method, profile_signal(reader.read(box.body + 3, box.length - 3)))
    if method == Method.ENUMERATED and len(rest) >= 4:
        space = int.from_bytes(rest[:4])
        name = SPACES[space].profile if space in SPACES else None
        given = space == LAB and len(rest) == 4 + _LAB_PARAMETERS.size
        parameters = _LAB_PARAMETERS.unpack(rest[4:]) if given else ()
        return Specification(box, method, Signal("colr", name) if name else None, space, parameters)
    if method == Method.CODE_POINTS and len(rest) >= _CODE_POINTS.size:
        primaries, transfer, matrix, flags = _CODE_POINTS.unpack_from(rest)
        points = Cicp(primaries, transfer, matrix, bool(flags & 0x80))
        return Specification(box, method, Signal("colr", points))
    return Specification(box, method)


def pack_specification(method: Method, payload: bytes, jpx: bool) -> bytes:
    """JP2 wants an approximation of 0; JPX forbids that, and has 1 for "accurate"."""
    return pack(b"colr", bytes((method, 0, jpx)), payload)


def pack_enumerated(space: int, bits: int) -> bytes:
    """The payload for a space. Lab gets the ranges of the ICC, by which its samples were read."""
    if space != LAB:
        return space.to_bytes(4)
    neutral = ((1 << min(bits, 32)) - 1) * 128 // 255
    return space.to_bytes(4) + _LAB_PARAMETERS.pack(100, 0, 255, neutral, 255, neutral) + _D50
