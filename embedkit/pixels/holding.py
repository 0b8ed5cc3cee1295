"""Keeping a picture in memory, so that its bands can be read more than once."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from embedkit.pixels.raster import Picture, Raster, Samples, band_rows, row_slices


def map_rasters(picture: Picture, change: Callable[[Raster], Raster]) -> Picture:
    """`picture` with each raster changed, in the order in which they must be read."""
    poster = picture.poster and change(picture.poster)
    return replace(picture, poster=poster, rasters=tuple(map(change, picture.rasters)))


def hold_raster(raster: Raster) -> Raster:
    """Read `raster` now. Any number of threads can then read the result, and none can change it."""
    held = raster.array().view()
    held.flags.writeable = False

    def bands() -> Iterator[Samples]:
        return (held[rows] for rows in row_slices(raster.height, band_rows(raster.width)))

    return replace(raster, bands=bands)
