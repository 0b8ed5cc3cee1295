"""The colour engine as a codec sees it, for a format that stores absolute colours."""

import numpy as np

from embedkit.pixels.raster import Samples
from embedkit.profile import Profile
from embedkit.transform import Transform


def recolour(source: Profile, target: Profile, samples: Samples) -> Samples:
    """The same colours in another space, as floats that are not clipped."""
    return Transform(source, target, intent="relative", bpc=False).apply(samples, dtype=np.float32)
