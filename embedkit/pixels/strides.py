"""How pixels lie in memory.

Pillow holds RGB in four bytes a pixel, so its bands are views that skip the fourth. NumPy is
slow to copy such a view, or a turned view, because it then moves one pixel at a time.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]

_ITEM_SIZES = (1, 2, 4, 8, 16)
"""NumPy has a quick loop for items of so many bytes."""
_CACHED_ROWS = 32


def view_memory(pixels: Samples, step: int) -> Samples | None:
    """The memory of a view with `step` bytes to a pixel, such as RGB that skips Pillow's fourth."""
    height, width, _ = pixels.shape
    owner, size = pixels.base, height * width * step
    is_regular = pixels.strides == (width * step, step, 1)
    if not (is_regular and isinstance(owner, np.ndarray) and owner.flags.c_contiguous):
        return None
    start = pixels.ctypes.data - owner.ctypes.data
    memory = owner.reshape(-1).view(np.uint8)[start : start + size]
    return memory.reshape(height, width, step) if memory.size == size else None


def with_spare(pixels: Samples) -> Samples:
    """`pixels`, with the fourth byte that they skip, if they do."""
    memory = view_memory(pixels, 4) if pixels.shape[2] == 3 else None
    return pixels if memory is None else memory


def pack_pixels(pixels: Samples) -> Samples:
    """The same pixels, row after row and with no gaps; a copy unless they lie so already."""
    if pixels.flags.c_contiguous:
        return pixels
    channels, size = pixels.shape[2], pixels.shape[2] * pixels.itemsize
    if pixels.strides[1:] == (size, pixels.itemsize):
        return pixels.copy()
    if pixels.strides[2] == pixels.itemsize and size in _ITEM_SIZES:
        return pixels.view(f"V{size}").copy().view(pixels.dtype)
    copy = np.empty(pixels.shape, pixels.dtype)
    for top in range(0, len(copy), _CACHED_ROWS):
        for channel in range(channels):
            place = np.s_[top : top + _CACHED_ROWS, :, channel]
            copy[place] = pixels[place]
    return copy
