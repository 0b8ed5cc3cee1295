"""The colours in which XYB passes to and from libjxl."""

from functools import cache

from embedkit.profile import Profile
from embedkit.profile.colorimetry import BT709, D65_XY


@cache
def linear(gray: bool) -> Profile:
    """Linear sRGB. As floats that may be negative or over 1, it holds every colour."""
    return Profile.gray(1.0) if gray else Profile.rgb(BT709, D65_XY, 1.0)
