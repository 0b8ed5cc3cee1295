"""Cutting a rectangle out of a raster."""

from collections.abc import Iterator
from dataclasses import replace

from embedkit.containers.layout import Area
from embedkit.pixels.raster import Raster, Samples


def crop_raster(raster: Raster, area: Area) -> Raster:
    def bands() -> Iterator[Samples]:
        top = 0
        for band in raster.bands():  # to the end, where a decoder may tell of damage
            rows = band[max(area.top - top, 0) : max(area.bottom - top, 0)]
            top += len(band)
            if len(rows):
                yield rows if area.width == raster.width else rows[:, area.left : area.right].copy()

    return replace(raster, width=area.width, height=area.height, bands=bands)
