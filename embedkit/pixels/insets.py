"""Putting together a raster whose parts have colours of their own."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from embedkit.pixels.raster import Raster, Samples


def with_insets(raster: Raster, recolour: Callable[[Raster], Raster]) -> Raster:
    """A recoloured raster with each of its insets put in, as `recolour` converts it."""

    def whole() -> Iterator[Samples]:
        pixels = raster.array().reshape(-1, raster.channels).copy()
        for inset, converted in zip(raster.insets, parts, strict=True):
            pixels[inset.places] = converted.array()[0]
        yield pixels.reshape(raster.height, raster.width, -1)

    parts = [recolour(inset.pixels) for inset in raster.insets]
    return replace(raster, bands=whole, insets=()) if parts else raster
