"""Shrinking a raster with Pillow's Lanczos filter, a band at a time.

Rows are narrowed as they come, and each band of the result is made from the narrowed rows that
the filter reaches. Pillow takes the same two steps for a whole image.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import ceil, floor

import numpy as np
from PIL import Image

from embedkit.pixels import palette
from embedkit.pixels.overlap import in_parallel
from embedkit.pixels.pillow import as_image
from embedkit.pixels.raster import Alpha, Raster, Samples, as_type, sample_type

_FLOAT = np.dtype(np.float32)
_REACH = 3  # of the filter, in pixels of the result
_BAND_PIXELS = 1 << 18
_FAINTEST = 1e-5  # An alpha that rounds to 0 even in 16 bits.
_BRIGHTEST = 65504  # of half floats, for infinity
_BYTE_MODES = {1: "L", 3: "RGBX", 4: "CMYK"}

_Planes = list[Image.Image]
"""Some rows: as one image of bytes, or as an image of floats for each channel."""


def shrunk(
    raster: Raster, size: tuple[int, int], extent: tuple[float, float] | None = None
) -> Raster:
    """`raster` at a new width and height, and with the resolution that keeps its size in print.

    The picture fills the raster, unless a decoder has rounded up the `extent` that it has.
    Palettes are expanded, and colours of under 8 bits get 8. Insets must have been put in.
    """
    if size == (raster.width, raster.height) and extent in (None, size):
        return raster
    across, down = extent or (raster.width, raster.height)
    bits = max(raster.bits, 8) if raster.role.holds_colours else raster.bits
    if raster.palette is not None:
        raster = palette.expanded(raster, bits, raster.palette.dtype != sample_type(bits))
    dots = raster.resolution and raster.resolution.scaled(size[0] / across, size[1] / down)
    return replace(
        raster,
        width=size[0],
        height=size[1],
        bits=bits,
        bands=partial(_bands, raster, size, (across, down)),
        resolution=dots,
        resized=True,
    )


def _bands(raster: Raster, size: tuple[int, int], extent: tuple[float, float]) -> Iterator[Samples]:
    width, height = size
    step = extent[1] / height
    reach = _REACH * max(step, 1) + 1
    dtype = sample_type(8)

    def pieces() -> Iterator[Samples]:
        nonlocal dtype
        rows = max(_BAND_PIXELS // raster.width, 1)
        for band in raster.bands():
            dtype = band.dtype
            yield from (band[top : top + rows] for top in range(0, len(band), rows))

    def narrowed(band: Samples) -> _Planes:
        return _resized(_planes(raster, band), (width, len(band)), (0, 0, extent[0], len(band)))

    def windows() -> Iterator[tuple[list[_Planes], int, float]]:
        """For each band of the result: the rows in reach, its height, and its start in them."""
        narrow = in_parallel(narrowed, pieces())
        held: list[_Planes] = []
        first = last = 0
        rows = max(round(_BAND_PIXELS / width / step), 2 * _REACH)
        for top in range(0, height, rows):
            count = min(rows, height - top)
            while last < min(ceil((top + count) * step + reach), raster.height):
                held.append(next(narrow))
                last += held[-1][0].height
            while first + held[0][0].height <= floor(top * step - reach):
                first += held.pop(0)[0].height
            yield held.copy(), count, top * step - first
        next(narrow, None)  # A decoder may tell of damage only at its end.

    def lowered(window: tuple[list[_Planes], int, float]) -> Samples:
        held, count, start = window
        planes = [_stacked(parts) for parts in zip(*held, strict=True)]
        box = (0, start, width, min(start + count * step, planes[0].height))
        return _samples(raster, _resized(planes, (width, count), box), dtype)

    return in_parallel(lowered, windows())


def _resized(
    planes: _Planes, size: tuple[int, int], box: tuple[float, float, float, float]
) -> _Planes:
    return [plane.resize(size, Image.Resampling.LANCZOS, box) for plane in planes]


def _stacked(parts: tuple[Image.Image, ...]) -> Image.Image:
    whole = Image.new(parts[0].mode, (parts[0].width, sum(part.height for part in parts)), None)
    top = 0
    for part in parts:
        whole.paste(part, (0, top))
        top += part.height
    return whole


def _planes(raster: Raster, band: Samples) -> _Planes:
    """Colours are weighted by their alpha, so that those which do not show leave no fringe."""
    if band.dtype == np.uint8 and raster.alpha is Alpha.NONE and raster.channels in _BYTE_MODES:
        return [as_image(_BYTE_MODES[raster.channels], band)]
    planes = np.array(np.moveaxis(as_type(band, _FLOAT), 2, 0), order="C")
    if band.dtype.kind == "f":  # or one bad sample would spoil all within reach
        np.nan_to_num(planes, copy=False, posinf=_BRIGHTEST, neginf=0)
    if raster.alpha is Alpha.STRAIGHT:
        planes[: raster.colours] *= planes[raster.colours]
    return [Image.fromarray(plane) for plane in planes]


def _samples(raster: Raster, planes: _Planes, dtype: np.dtype[np.generic]) -> Samples:
    if planes[0].mode != "F":
        return np.atleast_3d(np.asarray(planes[0]))[..., : raster.channels]
    values = np.stack([np.asarray(plane) for plane in planes])
    if raster.alpha is not Alpha.NONE:
        colours, cover = values[: raster.colours], values[raster.colours]
        # The filter overshoots at an edge, in the colours as much as in their alpha.
        colours /= np.maximum(cover, _FAINTEST if raster.alpha is Alpha.STRAIGHT else 1)
        colours[:, cover < _FAINTEST] = 0
        cover.clip(0, 1, out=cover)
        if raster.alpha is Alpha.PREMULTIPLIED and not raster.floating:
            np.minimum(colours, cover, out=colours)
    if not raster.floating:
        values.clip(0, 1, out=values)
    return as_type(np.ascontiguousarray(np.moveaxis(values, 0, 2)), dtype)
