"""Shrinking a raster with the Lanczos filter, a band at a time.

Each band of the result is made from the rows that the filter reaches, so it is what shrinking the
image whole would give.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import ceil, floor

import numpy as np

from embedkit.pixels import palette
from embedkit.pixels.overlap import in_parallel
from embedkit.pixels.raster import Alpha, Raster, Samples, as_type, sample_type

Box = tuple[float, float, float, float]
"""Left, top, right and bottom, in pixels."""

_FLOAT = np.dtype(np.float32)
_REACH = 3  # of the filter, in pixels of the result
_STEEP = 4
"""Where more rows than this become one, they are narrowed as they come, so as to hold little."""
_BAND_PIXELS = 1 << 18
_FAINTEST = 1e-5  # An alpha that rounds to 0 even in 16 bits.
_BRIGHTEST = 65504  # of half floats, for infinity


def shrunk(raster: Raster, size: tuple[int, int], box: Box | None = None) -> Raster:
    """`raster` at a new width and height, and with the resolution that keeps its size in print.

    `box` is where the picture lies in a raster that a decoder has reduced, and so rounded up.
    Palettes are expanded, and colours of under 8 bits get 8. Insets must have been put in.
    """
    if size == (raster.width, raster.height) and box is None:
        return raster
    left, top, right, bottom = box = box or (0, 0, raster.width, raster.height)
    across, down = right - left, bottom - top
    bits = max(raster.bits, 8) if raster.role.holds_colours else raster.bits
    if raster.palette is not None:
        raster = palette.expanded(raster, bits, raster.palette.dtype != sample_type(bits))
    dots = raster.resolution and raster.resolution.scaled(size[0] / across, size[1] / down)
    return replace(
        raster,
        width=size[0],
        height=size[1],
        bits=bits,
        bands=partial(_bands, raster, size, box),
        resolution=dots,
        resized=True,
    )


def reduction(raster: Raster, size: tuple[int, int], margin: float, most: int) -> int:
    """The power of two by which a decoder may divide the sides, leaving `margin` times `size`."""
    spare = min(raster.width / size[0], raster.height / size[1]) / margin
    return min(1 << max(int(spare).bit_length() - 1, 0), most)


def reduced(raster: Raster, factor: int, bands: Callable[[], Iterator[Samples]]) -> Raster:
    """`raster` as the `bands` of a decoder that divides its sides by `factor`, rounding up."""
    dots = raster.resolution and raster.resolution.scaled(1 / factor, 1 / factor)
    width, height = ceil(raster.width / factor), ceil(raster.height / factor)
    return replace(raster, width=width, height=height, bands=bands, resolution=dots)


def _bands(raster: Raster, size: tuple[int, int], box: Box) -> Iterator[Samples]:
    from embedkit.pixels.lanczos import resized  # its library is slow to import

    width, height = size
    left, upper, right, lower = box
    step = (lower - upper) / height
    reach = _REACH * max(step, 1) + 1
    is_steep, dtype = step > _STEEP, sample_type(8)
    # Whole rows of JPEG's blocks, which its encoder takes without a copy.
    rows = max(_BAND_PIXELS // width // 16 // ceil(step / _STEEP), 1) * 16

    def pieces() -> Iterator[Samples]:
        nonlocal dtype
        most = max(_BAND_PIXELS // raster.width, 1)
        for band in raster.bands():
            dtype = band.dtype
            yield from (_weighted(raster, band[y : y + most]) for y in range(0, len(band), most))

    def narrowed(piece: Samples) -> Samples:
        return resized([piece], (width, len(piece)), (left, 0, right, len(piece)))

    coming = in_parallel(narrowed, pieces()) if is_steep else pieces()
    held: list[Samples] = []
    first = last = 0
    for top in range(0, height, rows):
        count, start = min(rows, height - top), upper + top * step
        end = min(start + count * step, lower)
        while last < min(ceil(end + reach), raster.height):
            held.append(next(coming))
            last += len(held[-1])
        while (spent := min(floor(start - reach) - first, len(held[0]))) > 0:
            held[:1] = [held[0][spent:]] if spent < len(held[0]) else []
            first += spent
        x0, x1 = (0, width) if is_steep else (left, right)
        part = resized(held, (width, count), (x0, start - first, x1, end - first))
        if top + count == height:  # A decoder may tell of damage only at its end.
            deque(coming, maxlen=0)
        yield _unweighted(raster, part, dtype)


def _weighted(raster: Raster, band: Samples) -> Samples:
    """Colours are weighted by their alpha, so that those which do not show leave no fringe."""
    if band.dtype == np.uint8 and raster.alpha is Alpha.NONE and raster.channels <= 4:
        return band
    values = np.array(as_type(band, _FLOAT), order="C")
    if band.dtype.kind == "f":  # or one bad sample would spoil all within reach
        np.nan_to_num(values, copy=False, posinf=_BRIGHTEST, neginf=0)
    if raster.alpha is Alpha.STRAIGHT:
        values[..., : raster.colours] *= values[..., raster.colours, None]
    return values


def _unweighted(raster: Raster, values: Samples, dtype: np.dtype[np.generic]) -> Samples:
    if values.dtype == np.uint8:
        return values
    if raster.alpha is not Alpha.NONE:
        colours, cover = values[..., : raster.colours], values[..., raster.colours, None]
        # The filter overshoots at an edge, in the colours as much as in their alpha.
        colours /= np.maximum(cover, _FAINTEST if raster.alpha is Alpha.STRAIGHT else 1)
        colours *= cover >= _FAINTEST
        cover.clip(0, 1, out=cover)
        if raster.alpha is Alpha.PREMULTIPLIED and not raster.floating:
            np.minimum(colours, cover, out=colours)
    return as_type(values if raster.floating else values.clip(0, 1), dtype)
