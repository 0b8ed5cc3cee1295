"""The levels of a pyramid, each made from the tiles of the level above while those are written.

Sides are halved and rounded down, as libvips does and as image servers expect.
"""

from dataclasses import replace

import numpy as np

from embedkit.codecs.tiff import rate
from embedkit.codecs.tiff.segments import BAND_BYTES
from embedkit.codecs.tiff.storage import Storage
from embedkit.containers.tiff.codes import REDUCED
from embedkit.pixels.palette import expand_palette
from embedkit.pixels.raster import Alpha, Raster, Samples, band_rows, row_slices

_WEIGHED_PIXELS = 1 << 15

Piece = tuple[int, int, Samples]
"""The top and the left of some strips, or of some tiles side by side, and their samples.

Tiles go in groups, since threads that call NumPy for each tile mostly wait for the GIL."""


def choose_piece_width(storage: Storage) -> int:
    return storage.columns * min(storage.tiles_within(BAND_BYTES), storage.across)


def widen_for_levels(raster: Raster, is_exact: bool) -> Raster:
    """`raster` in whole bytes that can hold a mean. Servers take all levels to be of one kind."""
    if raster.palette is None:
        least = max(raster.bits, 32 * raster.floating)
        return replace(raster, bits=next(bits for bits in (8, 16, 32, 64) if bits >= least))
    is_deep = is_exact and raster.palette.dtype == np.uint16 and (raster.palette % 257).any()
    return expand_palette(raster, 16 if is_deep else 8)


def list_levels(raster: Raster, page: Storage) -> list[tuple[Raster, Storage]]:
    """The levels below a page, down to one tile. Their rasters have no bands of their own."""
    levels, level = list[tuple[Raster, Storage]](), page
    while level.across * level.down > 1:
        width, height = max(level.width // 2, 1), max(level.height // 2, 1)
        level = replace(page, width=width, height=height, subfile_type=REDUCED)
        level = replace(level, sizes=page.sizes and rate.share_sizes(page, level))
        scale = 0.5 ** (len(levels) + 1)
        dots = raster.resolution and raster.resolution.scaled(scale, scale)
        levels.append((replace(raster, width=width, height=height, resolution=dots), level))
    return levels


def halve_piece(raster: Raster, samples: Samples) -> Samples:
    """The mean of each 2 x 2 pixels in a piece of `raster`."""
    for axis, side in enumerate((raster.height, raster.width)):
        samples = samples.repeat(2, axis) if side == 1 else samples
    samples = samples[: len(samples) // 2 * 2, : samples.shape[1] // 2 * 2]
    is_float, colours = samples.dtype.kind == "f", raster.colours
    sums = _add_cells(samples, np.dtype(np.float64 if is_float else f"u{2 * samples.itemsize}"))
    means = (sums / 4 if is_float else (sums + 2) >> 2).astype(samples.dtype)
    if raster.alpha is Alpha.STRAIGHT and means.size and np.ptp(samples[..., colours]):
        # Colours are weighted by their alpha, so that invisible colours leave no fringe.
        for rows in row_slices(len(means), band_rows(samples.shape[1], _WEIGHED_PIXELS)):
            part, cover = samples[2 * rows.start : 2 * rows.stop], sums[rows, :, colours, None]
            weighted = part[..., :colours] * part[..., colours, None].astype(np.float64)
            shown = _add_cells(weighted, weighted.dtype) / np.where(cover, cover, 1)
            means[rows, :, :colours] = shown if is_float else shown + 0.5
    return means


def _add_cells(samples: Samples, dtype: np.dtype[np.generic]) -> Samples:
    rows = np.add(samples[::2], samples[1::2], dtype=dtype)
    sums = np.empty((len(rows), rows.shape[1] // 2, rows.shape[2]), dtype)
    pairs, flat = rows.reshape(-1, 2, rows.shape[2]), sums.reshape(-1, rows.shape[2])
    for channel in range(rows.shape[2]):  # NumPy is slow where its innermost loop is one pixel.
        np.add(pairs[:, 0, channel], pairs[:, 1, channel], out=flat[:, channel])
    return sums


class TileRow:
    """One row of a level's tiles, which fills with the halved tiles of the level above."""

    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self._samples: Samples | None = None

    def add(self, top: int, left: int, half: Samples) -> list[Piece]:
        """Halves come in reading order. Returns the row's pieces once it is full, else none."""
        if not half.size:  # of an odd last row or column
            return []
        storage, (rows, columns, channels) = self._storage, half.shape
        start = top - top % storage.rows
        if self._samples is None:
            height = min(storage.rows, storage.height - start)
            self._samples = np.empty((height, storage.width, channels), half.dtype)
        samples, bottom = self._samples, top - start + rows
        samples[top - start : bottom, left : left + columns] = half
        if (bottom, left + columns) != samples.shape[:2]:
            return []
        self._samples = None
        width = choose_piece_width(storage)
        return [(start, x, samples[:, x : x + width]) for x in range(0, storage.width, width)]
