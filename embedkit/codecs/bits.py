"""Samples of 1, 2, 4 or 8 bits in rows of bytes, leftmost in the high bits (PNG, BMP and PICT)."""

import numpy as np

from embedkit.pixels.raster import Samples


def unpack_samples(rows: Samples, bits: int, width: int | None = None) -> Samples:
    """The first `width` samples of each row of bytes."""
    if bits == 8:
        return rows[:, :width].copy()
    shifts = np.arange(8 - bits, -1, -bits, dtype=np.uint8)
    table: Samples = np.arange(256, dtype=np.uint8)[:, None] >> shifts & (1 << bits) - 1
    return table.take(rows, axis=0).reshape(len(rows), -1)[:, :width]


def pack_samples(rows: Samples, bits: int, stride: int) -> Samples:
    """Rows of `stride` bytes, padded with zeros."""
    packed = np.zeros((len(rows), stride), np.uint8)
    for place, shift in enumerate(range(8 - bits, -1, -bits)):
        codes = rows[:, place :: 8 // bits].astype(np.uint8, copy=False)
        packed[:, : codes.shape[1]] |= (codes & (1 << bits) - 1) << shift
    return packed
