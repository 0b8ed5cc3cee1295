"""Turning and mirroring a raster."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from embedkit.pixels.raster import Raster, Samples

# Exif orientation: whether to swap the axes, then the step along rows and along columns.
_TURNS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


def turned(raster: Raster, orientation: int) -> Raster:
    """`raster` as an Exif `orientation` says that it is to be shown."""
    if orientation not in _TURNS:
        return raster
    swap, down, across = _TURNS[orientation]

    def bands() -> Iterator[Samples]:
        whole = raster.array()
        yield np.ascontiguousarray((whole.swapaxes(0, 1) if swap else whole)[::down, ::across])

    upright = replace(raster, bands=bands, upright=True)
    if not swap:
        return upright
    dots = raster.resolution and raster.resolution._replace(
        x=raster.resolution.y, y=raster.resolution.x
    )
    return replace(upright, width=raster.height, height=raster.width, resolution=dots)
