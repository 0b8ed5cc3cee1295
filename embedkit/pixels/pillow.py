"""Passing samples to Pillow without a copy."""

import numpy as np
from PIL import Image

from embedkit.pixels.raster import Samples


def as_image(mode: str, pixels: Samples) -> Image.Image:
    """`pixels` as an image of mode L, RGBX or CMYK, over the same memory if it can be."""
    height, width, _ = pixels.shape
    step, owner = len(mode), pixels.base
    packed = pixels.strides == (width * step, step, 1)
    if packed and isinstance(owner, np.ndarray) and owner.flags.c_contiguous:
        start = pixels.ctypes.data - owner.ctypes.data
        memory = owner.reshape(-1).view(np.uint8)[start : start + height * width * step]
        if memory.size == height * width * step:
            return Image.frombuffer(mode, (width, height), memory, "raw", mode, 0, 1)
    mode = mode.removesuffix("X")
    return Image.frombuffer(mode, (width, height), np.ascontiguousarray(pixels), "raw", mode, 0, 1)
