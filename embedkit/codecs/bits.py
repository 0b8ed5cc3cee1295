"""Samples of 1, 2, 4 or 8 bits in rows of bytes, leftmost in the high bits (PNG, BMP and PICT)."""

import imagecodecs
import numpy as np

from embedkit.pixels.raster import Samples


def unpack_samples(rows: Samples, bits: int, width: int | None = None) -> Samples:
    """The first `width` samples of each row of bytes."""
    samples = imagecodecs.packints_decode(rows.tobytes(), np.uint8, bits)
    return samples.reshape(len(rows), -1)[:, :width]


def pack_samples(rows: Samples, bits: int, stride: int) -> Samples:
    """Rows of `stride` bytes, padded with zeros."""
    packed = np.zeros((len(rows), stride), np.uint8)
    for place, shift in enumerate(range(8 - bits, -1, -bits)):
        codes = rows[:, place :: 8 // bits].astype(np.uint8, copy=False)
        packed[:, : codes.shape[1]] |= (codes & (1 << bits) - 1) << shift
    return packed
