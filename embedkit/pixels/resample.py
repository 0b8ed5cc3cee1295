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

from embedkit.containers.layout import Area
from embedkit.containers.metadata.geometry import Window
from embedkit.containers.records import ImageRecord
from embedkit.pixels import palette
from embedkit.pixels.costs import Shape
from embedkit.pixels.crop import crop_raster
from embedkit.pixels.overlap import in_parallel, threads
from embedkit.pixels.raster import (
    BAND_PIXELS,
    Alpha,
    Raster,
    Samples,
    as_type,
    band_rows,
    full_scale,
    row_slices,
    sample_type,
)

Box = tuple[float, float, float, float]
"""Left, top, right and bottom, in pixels."""

_FLOAT = np.dtype(np.float32)
_REACH = 3  # of the filter, in pixels of the result
_STEEP = 4
"""Where more rows than this become one row, each is narrowed on arrival, to save memory."""
_LONG_SIDE = 1 << 16
_WORTH_A_CALL, _MOST_ROWS = 32, 4096
"""Rows in one call of the filter, which works out its weights anew each time."""
_WEIGHT_BYTES = 80  # for each pixel of a side
_FAINTEST = 1e-5  # An alpha that rounds to 0 even in 16 bits.
_BRIGHTEST = 65504  # of half floats, for infinity


def shrink_raster(raster: Raster, size: tuple[int, int], window: Window | None = None) -> Raster:
    """`raster` at a new width and height, and with the resolution that keeps its size in print.

    With a `window`, only that part is taken. Palettes are expanded, and colours of under 8 bits
    get 8. Insets must have been put in.
    """
    if size == (raster.width, raster.height) and not (window or raster.extent):
        return raster
    left, top, right, bottom = raster.extent or (0, 0, raster.width, raster.height)
    if window:
        x, y, width, height = np.multiply(window, (right - left, bottom - top) * 2).tolist()
        left, top = left + x, top + y
        right, bottom = min(left + width, right), min(top + height, bottom)
        # The rows above and below the filter's reach need not be held.
        reach = _REACH * max(height / size[1], 1) + 1
        first, last = max(floor(top - reach), 0), min(ceil(bottom + reach), raster.height)
        raster = crop_raster(raster, Area(0, first, raster.width, last))
        top, bottom = top - first, bottom - first
    box = left, top, right, bottom
    across, down = right - left, bottom - top
    bits = max(raster.bits, 8) if raster.role.holds_colours else raster.bits
    from_bilevel = raster.is_bilevel
    if raster.palette is not None:
        raster = palette.expand_palette(raster, bits, raster.palette.dtype != sample_type(bits))
    dots = raster.resolution and raster.resolution.scaled(size[0] / across, size[1] / down)
    return replace(
        raster,
        width=size[0],
        height=size[1],
        bits=bits,
        bands=partial(_shrink_bands, raster, size, box),
        resolution=dots,
        resized=True,
        from_bilevel=from_bilevel,
        extent=None,
    )


def choose_reduction(
    raster: Raster | ImageRecord, size: tuple[int, int], margin: float, most: int
) -> int:
    """The power of two by which a decoder may divide the sides, leaving `margin` times `size`."""
    spare = min(raster.width / size[0], raster.height / size[1]) / margin
    return min(1 << max(int(spare).bit_length() - 1, 0), most)


def reduce_raster(raster: Raster, factor: int, bands: Callable[[], Iterator[Samples]]) -> Raster:
    """`raster` as the `bands` of a decoder that divides its sides by `factor`, rounding up."""
    dots = raster.resolution and raster.resolution.scaled(1 / factor, 1 / factor)
    width, height = ceil(raster.width / factor), ceil(raster.height / factor)
    extent = 0, 0, raster.width / factor, raster.height / factor
    smaller = replace(raster, width=width, height=height, bands=bands, resolution=dots)
    return replace(smaller, resized=True, extent=extent)


def shrinking_memory(shape: Shape, size: tuple[int, int], has_alpha: bool = False) -> int:
    """The most that `shrink_raster` holds for this shape, besides the band that comes in."""
    if size == shape[:2]:
        return 0
    across, down = _count_averaged(shape.width, size[0]), _count_averaged(shape.height, size[1])
    width, height = ceil(shape.width / across), ceil(shape.height / down)
    is_bytes = shape.bits <= 8 and not has_alpha and shape.channels <= 4
    pixel = 4 * shape.channels if not is_bytes or across * down > 1 else min(shape.channels**2, 4)
    step = height / size[1]
    piece = min(_count_piece_rows(width), height) * width
    rows = min(_count_band_rows(size[0], step), size[1])
    reached = min(ceil(rows * step + 2 * (_REACH * step + 1)) + piece // width, height)
    # The filter copies its input, and holds what it has filtered in one direction.
    copies = 6 if shape.bits >= 16 else 4  # Floats are parted into two, by their range.
    held = copies * reached * (size[0] if step > _STEEP else width) + 3 * rows * size[0]
    calls = min(threads(), ceil(width * height / piece)) if step > _STEEP else 0
    held = (held + (3 * calls + 2) * piece) * pixel
    # Samples become floats by way of doubles.
    if across * down > 1:
        held += (20 if is_bytes else 32) * shape.channels * (max(BAND_PIXELS, across) + width)
    if not is_bytes:
        held += 24 * shape.channels * (piece + rows * size[0])
    return held + _WEIGHT_BYTES * (width * max(calls, 1) + reached) + (1 << 20)


def _count_averaged(side: float, new_side: int) -> int:
    """How many pixels of a side are averaged before the filter gets them.

    The filter keeps six weights for each pixel of the side, which can outgrow the image itself.
    """
    step = side / new_side
    least, left = (16, 8) if side > _LONG_SIDE else (256, 32)
    return int(step / left) if step > least else 1


def _count_piece_rows(width: int) -> int:
    wide = min(_WORTH_A_CALL, 4 * BAND_PIXELS // width)
    return min(max(band_rows(width), wide), _MOST_ROWS)


def _count_band_rows(width: int, step: float) -> int:
    """A multiple of 16, which an encoder of blocks takes without a copy."""
    return max(min(BAND_PIXELS // width, _MOST_ROWS) // 16 // ceil(step / _STEEP), 1) * 16


def _shrink_bands(raster: Raster, size: tuple[int, int], box: Box) -> Iterator[Samples]:
    from embedkit.pixels import lanczos  # its library is slow to import

    resize_rows = lanczos.resize_unbounded_rows if raster.floating else lanczos.resize_rows
    width, height = size
    left, upper, right, lower = box
    across, down = _count_averaged(right - left, width), _count_averaged(lower - upper, height)
    left, upper, right, lower = left / across, upper / down, right / across, lower / down
    step = (lower - upper) / height
    reach = _REACH * max(step, 1) + 1
    is_steep, dtype = step > _STEEP, sample_type(8)
    rows = _count_band_rows(width, step)

    def note_type() -> Iterator[Samples]:
        nonlocal dtype
        for band in raster.bands():
            dtype = band.dtype
            yield band

    source = replace(raster, bands=note_type)
    if across * down > 1:
        source = replace(
            raster,
            width=ceil(raster.width / across),
            height=ceil(raster.height / down),
            bands=partial(_average_cells, source, across, down),
        )

    def cut_pieces() -> Iterator[Samples]:
        most = _count_piece_rows(source.width)
        for band in source.strips(most) if most * source.width > BAND_PIXELS else source.bands():
            for piece in (band[cut] for cut in row_slices(len(band), most)):
                yield piece if across * down > 1 else _weight_by_alpha(raster, piece)

    def narrow_piece(piece: Samples) -> Samples:
        return resize_rows([piece], (width, len(piece)), (left, 0, right, len(piece)))

    coming = in_parallel(narrow_piece, cut_pieces()) if is_steep else cut_pieces()
    held: list[Samples] = []
    first = last = 0
    for cut in row_slices(height, rows):
        count, start = cut.stop - cut.start, upper + cut.start * step
        end = min(start + count * step, lower)
        while last < min(ceil(end + reach), source.height):
            held.append(next(coming))
            last += len(held[-1])
        while (spent := min(floor(start - reach) - first, len(held[0]))) > 0:
            held[:1] = [held[0][spent:]] if spent < len(held[0]) else []
            first += spent
        x0, x1 = (0, width) if is_steep else (left, right)
        part = resize_rows(held, (width, count), (x0, start - first, x1, end - first))
        if cut.stop == height:  # A decoder may tell of damage only at its end.
            deque(coming, maxlen=0)
        yield _remove_weights(raster, part, dtype)


def _average_cells(raster: Raster, across: int, down: int) -> Iterator[Samples]:
    """The weighted mean of each cell of so many pixels, as floats."""
    most, columns = band_rows(raster.width), band_rows(across) * across
    widths = np.diff(np.arange(0, raster.width, across), append=raster.width)[:, None]

    def add_up(part: Samples, tops: Samples) -> Samples:
        values = _weight_by_alpha(raster, part)
        sums = np.add.reduceat(values, np.arange(0, part.shape[1], across), 1, np.float64)
        return np.add.reduceat(sums, tops) / full_scale(values.dtype)

    top, begun = 0, np.zeros(1)
    for piece in (band[cut] for band in raster.bands() for cut in row_slices(len(band), most)):
        tops = np.arange(top // down * down, top + len(piece), down)
        starts = np.maximum(tops - top, 0)
        parts = (piece[:, x : x + columns] for x in range(0, raster.width, columns))
        sums = np.hstack([add_up(part, starts) for part in parts])
        sums[0] += begun
        top += len(piece)
        ended = len(tops) - bool(top % down and top < raster.height)
        begun = sums[ended:].sum(axis=0)
        if ended:
            heights = np.minimum(raster.height - tops[:ended], down)[:, None, None]
            yield (sums[:ended] / (heights * widths)).astype(_FLOAT)


def _weight_by_alpha(raster: Raster, band: Samples) -> Samples:
    """Weight colours by their alpha, so that invisible colours leave no fringe."""
    if band.dtype == np.uint8 and raster.alpha is Alpha.NONE and raster.channels <= 4:
        return band
    values = np.array(as_type(band, _FLOAT), order="C")
    if band.dtype.kind == "f":  # or one bad sample would spoil all within reach
        np.nan_to_num(values, copy=False, posinf=_BRIGHTEST, neginf=0)
    if raster.alpha is Alpha.STRAIGHT:
        values[..., : raster.colours] *= values[..., raster.colours, None]
    return values


def _remove_weights(raster: Raster, values: Samples, dtype: np.dtype[np.generic]) -> Samples:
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
