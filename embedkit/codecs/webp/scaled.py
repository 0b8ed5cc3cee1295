"""Decoding a lossy WebP at a smaller size, which libwebp can do and imagecodecs does not offer.

The structures are those of libwebp's decode.h.
"""

import ctypes
from ctypes import Structure, c_char_p, c_int, c_size_t, c_void_p
from functools import cache
from importlib import import_module

import numpy as np

from embedkit.pixels.overlap import threads
from embedkit.pixels.raster import Samples

_ABI_VERSION = 0x0209


class _Buffer(Structure):
    """WebPDecBuffer. Its colour space 0 is RGB."""

    _fields_ = (
        ("colorspace_and_size", c_int * 3),
        ("is_external_memory", c_int),
        ("rgba", c_void_p),
        ("stride", c_int),
        ("size", c_size_t),
        ("rest_of_yuva", c_void_p * 5),
        ("strides_and_pad", c_int * 8),
        ("private_memory", c_void_p),
    )


class _Config(Structure):
    """WebPDecoderConfig."""

    _fields_ = (
        ("input", c_int * 10),
        ("output", _Buffer),
        ("filtering_and_cropping", c_int * 7),
        ("use_scaling", c_int),
        ("scaled_width", c_int),
        ("scaled_height", c_int),
        ("use_threads", c_int),
        ("dithering_and_pad", c_int * 8),
    )


@cache
def library() -> ctypes.CDLL | None:
    """The libwebp of imagecodecs, or None where its functions are hidden, as on Windows."""
    libwebp = ctypes.CDLL(import_module("imagecodecs._webp").__file__)
    return libwebp if hasattr(libwebp, "WebPDecode") else None


def decode(file: bytes, width: int, height: int) -> Samples:
    """RGB in which each pixel is the mean of the area that it stands for."""
    libwebp, config = library(), _Config()
    if not (libwebp and libwebp.WebPInitDecoderConfigInternal(ctypes.byref(config), _ABI_VERSION)):
        raise ValueError("this release of libwebp has another interface")
    pixels, output = np.empty((height, width, 3), np.uint8), config.output
    output.is_external_memory, output.rgba = 1, pixels.ctypes.data
    output.stride, output.size = 3 * width, pixels.size
    config.use_scaling, config.scaled_width, config.scaled_height = 1, width, height
    config.use_threads = threads() > 1
    if status := libwebp.WebPDecode(c_char_p(file), c_size_t(len(file)), ctypes.byref(config)):
        raise ValueError(f"libwebp stops with status {status}")
    return pixels
