"""The matrices between R'G'B' and Y'CbCr (ITU-T H.273 8.3), for the engine and the codecs.

Luma runs from 0 to 1 and chroma from -1/2 to 1/2. Each format has its own range and offsets.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def luma_weights(red: float, blue: float) -> tuple[float, float, float]:
    """The weights of red, green and blue in luma."""
    return red, 1 - red - blue, blue


BT601 = luma_weights(0.299, 0.114)
BT709 = luma_weights(0.2126, 0.0722)
BT2020 = luma_weights(0.2627, 0.0593)
SMPTE_240 = luma_weights(0.212, 0.087)
FCC = luma_weights(0.30, 0.11)

LUMA_WEIGHTS = {1: BT709, 2: BT601, 4: FCC, 5: BT601, 6: BT601, 7: SMPTE_240, 9: BT2020, 10: BT2020}
"""By the matrix's code point. "Unspecified" counts as BT.601, as in browsers."""


def from_rgb_matrix(weights: Sequence[float]) -> NDArray[np.float64]:
    """The rows that give Y', Cb and Cr from R', G' and B'."""
    luma = np.array(weights)
    blue, red = np.eye(3)[[2, 0]] - luma
    return np.array([luma, blue / (2 * blue[2]), red / (2 * red[0])])


def to_rgb_matrix(weights: Sequence[float]) -> NDArray[np.float64]:
    """The rows that give R', G' and B' from Y', Cb and Cr. A TIFF's weights need not sum to 1."""
    red, green, blue = weights
    from_cb, from_cr = 2 - 2 * blue, 2 - 2 * red
    return np.array(
        ((1, 0, from_cr), (1, -blue * from_cb / green, -red * from_cr / green), (1, from_cb, 0))
    )
