"""The total ink of CMYK pixels, as their file stores them."""

from dataclasses import dataclass
from math import floor

import numpy as np

from embedkit.pixels.raster import Raster, Samples, narrow

_FLOAT_SLACK = 1e-6  # 0.6 + 0.8 + 0.6 + 1 is over 3 in single precision


@dataclass
class Coverage:
    """Tallies the bands of a CMYK raster against a `limit` in percent. Alpha is no ink."""

    raster: Raster
    limit: float
    greatest: float = 0
    """The greatest total so far, in percent."""
    over: int = 0
    """How many pixels are over the limit."""

    def add(self, band: Samples) -> None:
        palette, bits = self.raster.palette, self.raster.bits
        if palette is not None:
            band, bits = palette.take(band[..., 0], axis=0, mode="clip"), 8 * palette.itemsize
        if self.raster.floating or bits > 16:
            inks, solid, most = np.nan_to_num(band), 1, self.limit / 100 + _FLOAT_SLACK
        else:
            inks, solid = narrow(band[..., :4], bits), (1 << bits) - 1
            most = floor(self.limit * solid / 100)
        total = sum_inks(inks)
        self.greatest = max(self.greatest, 100 * float(total.max(initial=0)) / solid)
        self.over += int(np.count_nonzero(total > most))

    @property
    def share(self) -> float:
        """The part of all pixels that is over the limit, from 0 to 1."""
        return self.over / (self.raster.width * self.raster.height)

    def __str__(self) -> str:
        share = f"{100 * self.share:.3g}%" if self.share >= 1e-4 else "under 0.01%"
        digits = 1 if round(self.greatest, 1) > self.limit else 3
        return (
            f"{share} of the pixels ({self.over:,}) are over the ink limit of {self.limit:g}%; "
            f"the greatest total is {round(self.greatest, digits):g}%"
        )


def sum_inks(band: Samples) -> Samples:
    """The sum of the first four channels. NumPy's `sum` is slow along so short an axis."""
    total: Samples = band[..., 0].astype(np.float64 if band.dtype.kind == "f" else np.uint32)
    for channel in (1, 2, 3):
        total += band[..., channel]
    return total
