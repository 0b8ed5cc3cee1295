"""Passing samples to Pillow without a copy."""

import numpy as np
from PIL import Image

from embedkit.pixels.raster import Samples


def as_image(mode: str, pixels: Samples) -> Image.Image:
    """`pixels` as an image of mode L, RGBX or CMYK, over the same memory if it can be."""
    height, width, _ = pixels.shape
    if (memory := underlying(pixels, len(mode))) is None:
        mode, memory = mode.removesuffix("X"), np.ascontiguousarray(pixels)
    return Image.frombuffer(mode, (width, height), memory, "raw", mode, 0, 1)


def underlying(pixels: Samples, step: int) -> Samples | None:
    """The memory of a view with `step` bytes to a pixel, such as RGB that skips Pillow's fourth."""
    height, width, _ = pixels.shape
    owner, size = pixels.base, height * width * step
    packed = pixels.strides == (width * step, step, 1)
    if not (packed and isinstance(owner, np.ndarray) and owner.flags.c_contiguous):
        return None
    start = pixels.ctypes.data - owner.ctypes.data
    memory = owner.reshape(-1).view(np.uint8)[start : start + size]
    return memory.reshape(height, width, step) if memory.size == size else None
