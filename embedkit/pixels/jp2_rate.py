"""Keeping a lossy JPEG 2000 image about as compact as it was.

OpenJPEG can hold a codestream to a rate, but only by giving every tile the same share, which
starves the busy ones. So the fidelity that gives the rate is found on a sample of the pixels, and
every tile is coded to that.
"""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import prod

import numpy as np

from embedkit.layouts import Codestream, Coding
from embedkit.pixels import jp2_imagecodecs
from embedkit.pixels.codec import library_errors
from embedkit.pixels.raster import Raster, Samples

_PATCH = 128
_PATCHES = 36
_GOLDEN_RATIO = 0.618034
_SPOOLED_IN_MEMORY = 64 << 20
_HEADER_BYTES = 200
_HEADROOM = 1.2
"""A second lossy generation gets this many times the bytes of the first."""


def is_truncated(strips: Iterable[Sequence[Samples]], stream: Codestream, length: int) -> bool:
    """Whether a reversible codestream was cut to a rate, as many encoders' lossy ones are.

    No header says so. But such a stream is far shorter than a lossless one of its own pixels.
    """
    area, components = stream.area, stream.components
    raw = area.width * area.height * sum(each.bits for each in components) / 8
    if length > raw / 4 or not all(5 <= each.bits <= 16 and not each.signed for each in components):
        return False
    # Small images and flat ones are mostly overhead, in which encoders differ.
    allowance = 1.3 * length + raw / 500 + 1000
    joined = 3 if stream.coding.decorrelated and len(components) >= 3 else 1
    groups = [slice(0, joined), *(slice(n, n + 1) for n in range(joined, len(components)))]
    for strip in strips:
        for group in groups:
            bits = components[group.start].bits
            codes = np.stack(strip[group], axis=-1).astype(np.min_scalar_type((1 << bits) - 1))
            allowance -= len(jp2_imagecodecs.encode(codes, bits, stream.coding)) - _HEADER_BYTES
        if allowance < 0:
            return True
    return False


@contextmanager
def calibrated(codes: Raster, coding: Coding, length: float) -> Iterator[tuple[Raster, float]]:
    """`codes` to be read again, and the PSNR at which they take about `length` bytes."""
    across, down = codes.width // _PATCH, codes.height // _PATCH
    sampled = across * down > _PATCHES
    # Evenly down the image, and scattered across it.
    places = [
        (n * down // _PATCHES, int(n * _GOLDEN_RATIO % 1 * across) * _PATCH)
        for n in range(_PATCHES)
    ]
    with tempfile.SpooledTemporaryFile(_SPOOLED_IN_MEMORY) as spool:
        patches, shapes = [], []
        for row, strip in enumerate(codes.strips(_PATCH)):
            lefts = [left for place, left in places if place == row]
            patches += [strip[:, x : x + _PATCH].copy() for x in lefts] if sampled else [strip]
            shapes.append(strip.shape)
            with library_errors("write a temporary file"):
                spool.write(strip.data)
        sample = np.concatenate(patches)

        def bands() -> Iterator[Samples]:
            spool.seek(0)
            for shape in shapes:
                yield np.ndarray(shape, sample.dtype, spool.read(prod(shape) * sample.itemsize))

        share = sample[..., 0].size / (codes.width * codes.height)
        allowed = length * _HEADROOM * share + _HEADER_BYTES
        yield replace(codes, bands=bands), _psnr(sample, codes.bits, coding, allowed)


def _psnr(sample: Samples, bits: int, coding: Coding, allowed: float) -> float:
    low, high = 20.0, 6.0 * bits + 16
    while high - low > 0.75:
        middle = (low + high) / 2
        fits = len(jp2_imagecodecs.encode(sample, bits, coding, middle)) <= allowed
        low, high = (middle, high) if fits else (low, middle)
    return (low + high) / 2
