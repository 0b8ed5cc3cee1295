"""Shrinking a raster with the Lanczos filter, a band at a time.

Each band of the result is made from the rows that the filter reaches, so it is what shrinking the
image whole would give.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from math import ceil, floor

import numpy as np

from embedkit.containers.layout import Area
from embedkit.containers.metadata.geometry import Window
from embedkit.containers.records import ImageRecord
from embedkit.pixels import lanczos, palette
from embedkit.pixels.costs import Shape
from embedkit.pixels.crop import crop_raster
from embedkit.pixels.lanczos import REACH, Side
from embedkit.pixels.overlap import in_parallel, most_under_way, threads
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
_STEEP = 1 << 17
"""Where more pixels than this become one row, each row is narrowed on arrival, to save memory."""
_LONG_SIDE = 1 << 16
_MOST_ROWS = 4096
_WEIGHT_BYTES = 160  # for each pixel of a side, while its weights are worked out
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
        reach = REACH * max(height / size[1], 1) + 1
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
    alpha = Alpha.STRAIGHT if has_alpha else Alpha.NONE
    is_direct = lanczos.takes_integers(sample_type(shape.bits), shape.channels, alpha)
    is_direct = is_direct and across * down == 1 and (shape.bits <= 8 or shape.is_direct)
    stored = 4 if shape.channels == 3 and shape.bits <= 8 else shape.channels
    pixel = stored * shape.sample_bytes if is_direct else 4 * shape.channels
    step = height / size[1]
    piece = min(ceil(_count_piece_rows(shape.width) / down), height) * width
    is_steep = step * width > _STEEP
    held_width = size[0] if is_steep else width
    rows = min(_count_band_rows(held_width, step), size[1])
    bands = ceil(size[1] / rows)
    waiting, running = min(most_under_way(), bands), min(threads(), bands)
    margin = 2 * (REACH * step + 1) + piece // width
    reached = min(ceil(rows * step + margin), height)
    held = min(ceil(waiting * rows * step + margin), height) * held_width
    held += (waiting + 1) * rows * size[0] + (2 + is_steep * most_under_way()) * piece
    if not lanczos.takes_integers(sample_type(16), 1, Alpha.NONE):  # Pillow copies its input.
        held += 3 * running * (reached * held_width + is_steep * piece)
    if not is_direct:  # Floats are parted into two, by their range.
        held += 2 * running * reached * held_width
    held *= pixel
    # Samples become floats by way of doubles.
    if across * down > 1:
        held += (
            (20 if shape.bits <= 8 else 32) * shape.channels * (max(BAND_PIXELS, across) + width)
        )
    elif not is_direct:
        held += 24 * shape.channels * (piece + running * rows * size[0])
    return held + _WEIGHT_BYTES * (width + running * reached) + (1 << 20)


def _count_averaged(side: float, new_side: int) -> int:
    """How many pixels of a side are averaged before the filter gets them.

    The filter keeps six weights for each pixel of the side, which can outgrow the image itself.
    """
    step = side / new_side
    least, left = (16, 8) if side > _LONG_SIDE else (256, 32)
    return int(step / left) if step > least else 1


def _count_piece_rows(width: int) -> int:
    return min(band_rows(width), _MOST_ROWS)


def _count_band_rows(width: int, step: float) -> int:
    """Of the result, from rows of `width`. An encoder of blocks takes 16 without a copy."""
    rows = int(min(BAND_PIXELS / width, _MOST_ROWS) / step)
    return rows // 16 * 16 or max(rows // 4 * 4, 4)  # The kernels make four rows at a time.


def _shrink_bands(raster: Raster, size: tuple[int, int], box: Box) -> Iterator[Samples]:
    """The caller's thread decodes, and others filter what it has decoded."""
    width, height = size
    left, upper, right, lower = box
    across, down = _count_averaged(right - left, width), _count_averaged(lower - upper, height)
    left, upper, right, lower = left / across, upper / down, right / across, lower / down
    bands = raster.bands()
    bands = chain([band := next(bands)], bands)
    dtype = band.dtype
    del band
    source = replace(raster, bands=lambda: bands)
    if is_averaged := across * down > 1:
        source = replace(
            raster,
            width=ceil(raster.width / across),
            height=ceil(raster.height / down),
            bands=partial(_average_cells, source, across, down),
        )
    is_direct = lanczos.takes_integers(dtype, raster.channels, raster.alpha) and not is_averaged
    is_direct = is_direct and not (raster.extras and raster.alpha is not Alpha.NONE)
    if raster.floating and not is_direct:
        resize_rows = lanczos.resize_unbounded_rows
    else:
        resize_rows = partial(lanczos.resize_rows, alpha=raster.alpha if is_direct else Alpha.NONE)

    most = _count_piece_rows(source.width)
    pieces: Iterator[Samples]
    pieces = (band[cut] for band in source.bands() for cut in row_slices(len(band), most))
    if not (is_direct or is_averaged):
        pieces = map(partial(_weight_by_alpha, raster), pieces)
    wide = columns = Side(source.width, left, right, width)
    step = (lower - upper) / height
    if step * source.width > _STEEP:
        pieces = in_parallel(lambda piece: resize_rows([piece], wide, _keep(len(piece))), pieces)
        columns = _keep(width)

    def shrink_band(reached: tuple[list[Samples], Side]) -> Samples:
        part = resize_rows(reached[0], columns, reached[1])
        return part if is_direct else _remove_weights(raster, part, dtype)

    rows = _count_band_rows(columns.length, step)
    jobs = _gather_rows(pieces, Side(source.height, upper, lower, height), rows)
    yield from in_parallel(shrink_band, jobs) if height > rows else map(shrink_band, jobs)


def _keep(length: int) -> Side:
    return Side(length, 0, length, length)


def _gather_rows(
    pieces: Iterator[Samples], side: Side, rows: int
) -> Iterator[tuple[list[Samples], Side]]:
    """For each band of so many `rows` of the result, the pieces that the filter reaches."""
    step = (side.end - side.start) / side.count
    reach = REACH * max(step, 1) + 1
    held: list[Samples] = []
    first = last = 0
    for cut in row_slices(side.count, rows):
        count, start = cut.stop - cut.start, side.start + cut.start * step
        end = min(start + count * step, side.end)
        bottom = min(ceil(end + reach), side.length)
        while last < bottom:
            held.append(next(pieces))
            last += len(held[-1])
        while (spent := min(floor(start - reach) - first, len(held[0]))) > 0:
            held[:1] = [held[0][spent:]] if spent < len(held[0]) else []
            first += spent
        if cut.stop == side.count:  # A decoder may tell of damage only at its end.
            deque(pieces, maxlen=0)
        # The weights must not depend on where a decoder's bands end.
        reached = [*held[:-1], held[-1][: len(held[-1]) - (last - bottom)]]
        yield reached, Side(bottom - first, start - first, end - first, count)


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
    if raster.alpha is not Alpha.NONE:
        colours, cover = values[..., : raster.colours], values[..., raster.colours, None]
        # The filter overshoots at an edge, in the colours as much as in their alpha.
        colours /= np.maximum(cover, _FAINTEST if raster.alpha is Alpha.STRAIGHT else 1)
        colours *= cover >= _FAINTEST
        cover.clip(0, 1, out=cover)
        if raster.alpha is Alpha.PREMULTIPLIED and not raster.floating:
            np.minimum(colours, cover, out=colours)
    return as_type(values if raster.floating else values.clip(0, 1), dtype)
