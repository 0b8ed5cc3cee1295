"""The vocabulary of colour spaces: ICC.1:1998-09 6.1.5, and the code points of ITU-T H.273."""

from dataclasses import dataclass
from enum import StrEnum

CIE_FAMILIES = {"CIEBasedA": 1, "CIEBasedABC": 3, "CIEBasedDEF": 3, "CIEBasedDEFG": 4}
"""The channels of each PostScript colour space that stands for a profile (Annex D)."""


class ColorModel(StrEnum):
    """What the channels of a pixel, or of one side of a profile, mean."""

    GRAY = "gray"
    RGB = "rgb"
    CMYK = "cmyk"
    CMY = "cmy"
    LAB = "lab"
    XYZ = "xyz"
    LUV = "luv"
    YCBCR = "ycbcr"
    YXY = "yxy"
    HSV = "hsv"
    HLS = "hls"
    MULTICHANNEL = "multichannel"
    """Colorants with no fixed meaning: 2CLR to FCLR, and iccMAX's N-channel spaces."""
    UNKNOWN = "unknown"

    @property
    def label(self) -> str:
        """The model as a sentence spells it."""
        mixed_case = {"lab": "Lab", "luv": "Luv", "ycbcr": "YCbCr", "yxy": "Yxy"}
        words = ("gray", "multichannel", "unknown")
        return mixed_case.get(self.value, self.value if self in words else self.name)


@dataclass(frozen=True)
class Cicp:
    """Colours named by the code points of ITU-T H.273, as a `cicp` tag, PNG or HEIF holds them.

    Attributes:
        primaries: Such as 1 for sRGB and BT.709, 9 for BT.2020, or 12 for Display P3.
        transfer: Such as 13 for sRGB, 16 for PQ, or 18 for HLG.
        matrix: 0 for RGB samples, and otherwise the matrix that made YCbCr of them.
        full_range: False if samples have the narrow range of video, such as 16 to 235.
    """

    primaries: int
    transfer: int
    matrix: int = 0
    full_range: bool = True

    def __str__(self) -> str:
        return f"{self.primaries}-{self.transfer}-{self.matrix}-{int(self.full_range)}"

    @property
    def is_hdr(self) -> bool:
        """Whether the transfer function is PQ or HLG."""
        return self.transfer in (16, 18)
