"""The colours in which XYB passes to and from libjxl."""

from functools import cache

import numpy as np

from embedkit.containers.jxl.codestream.header import SDR_INTENSITY
from embedkit.containers.light import REFERENCE_WHITE
from embedkit.pixels.raster import Samples
from embedkit.profile import Profile
from embedkit.profile.colorimetry import BT709, D65_XY
from embedkit.transform import Transform


@cache
def linear_profile(gray: bool) -> Profile:
    """Linear sRGB. As floats that may be negative or over 1, it holds every colour."""
    return Profile.gray(1.0) if gray else Profile.rgb(BT709, D65_XY, 1.0)


def linearise(profile: Profile, samples: Samples, gray: bool) -> Samples:
    """What the encoder takes. PQ and HLG keep their absolute light, with no tone map."""
    if profile.cicp and profile.cicp.is_hdr:
        xyz = Profile.load("xyz")
        samples = convert_colours(profile, xyz, samples) * (REFERENCE_WHITE / SDR_INTENSITY)
        profile = xyz
    return convert_colours(profile, linear_profile(gray), samples)


def convert_colours(source: Profile, target: Profile, samples: Samples) -> Samples:
    """The same colours in another space, as floats that are not clipped."""
    return Transform(source, target, intent="relative", bpc=False).apply(samples, dtype=np.float32)
