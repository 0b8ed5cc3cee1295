"""Passing samples to Pillow without a copy."""

from PIL import Image

from embedkit.pixels.raster import Samples
from embedkit.pixels.strides import pack_pixels, view_memory


def as_image(mode: str, pixels: Samples) -> Image.Image:
    """`pixels` as an image of mode L, RGBX or CMYK, over the same memory if it can be."""
    height, width, _ = pixels.shape
    if (memory := view_memory(pixels, len(mode))) is None:
        mode, memory = mode.removesuffix("X"), pack_pixels(pixels)
    return Image.frombuffer(mode, (width, height), memory, "raw", mode, 0, 1)
