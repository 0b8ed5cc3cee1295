"""What the numbers in an array stand for: ICC.1:2022 6.3.4, ICC.1A:1999-04 1.2 and H.273 8.3.

A pipeline works on floats: 0..1 for a device, L* a* b* for Lab, and Y = 1 for XYZ.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from embedkit.profile import Cicp, ColorModel
from embedkit.transform.stages import Matrix

CONNECTION_MODELS = (ColorModel.LAB, ColorModel.XYZ)

# From a table's 0..1, or an integer's whole range, to the values of each PCS.
_ENCODINGS = {
    ColorModel.LAB: Matrix.scaling([100, 255, 255], [0, -128, -128]),
    ColorModel.XYZ: Matrix.scaling([65535 / 32768] * 3),
}
_LEGACY_LAB = Matrix.scaling([0xFFFF / 0xFF00] * 3).then(_ENCODINGS[ColorModel.LAB])


class Space(NamedTuple):
    """The colours at one end of a pipeline."""

    model: ColorModel
    channels: int
    signal: Cicp | None = None
    """Set where code points describe them. Floats are then 8-bit codes over 255."""

    def from_table(self, *, legacy: bool = False) -> Matrix:
        """From the 0..1 of a table. In the `legacy` encoding of Lab, L* 100 is 0xFF00."""
        if legacy and self.model is ColorModel.LAB:
            return _LEGACY_LAB
        return _ENCODINGS.get(self.model) or Matrix(np.eye(self.channels))

    @lru_cache(64)  # noqa: B019 (a space is a small value)
    def to_samples(self, top: int | None) -> Matrix:
        return self.from_samples(top).inverse()

    @lru_cache(64)  # noqa: B019
    def from_samples(self, top: int | None) -> Matrix:
        """From integers that reach `top`, or from floats if that is None."""
        ones = np.ones(self.channels)
        if top is None:
            return Matrix.scaling(ones)
        if self.signal is None:
            return Matrix.scaling(ones / top).then(self.from_table())
        if not self.signal.full_range:  # narrow-range codes grow by shifting
            return Matrix.scaling(ones * 256 / (top + 1) / 255)
        chroma_shift = 128 / 255 - (top + 1) / 2 / top
        is_chroma = np.arange(self.channels) > 0 if self.signal.matrix else 0
        return Matrix.scaling(ones / top, is_chroma * chroma_shift)
