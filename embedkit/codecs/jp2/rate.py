"""Keeping a lossy JPEG 2000 image about as compact as it was.

OpenJPEG can hold a codestream to a rate, but only by giving every tile the same share, which
starves the busy ones. So the fidelity that gives the rate is found on a sample of the pixels, and
every tile is coded to that.
"""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import log2, prod

import numpy as np

from embedkit.codecs.jp2 import whole
from embedkit.containers.jp2.codestream import Codestream, Coding
from embedkit.errors import library_errors
from embedkit.files.reader import Reader
from embedkit.files.scratch import discarding
from embedkit.pixels.raster import Raster, Samples

_PATCH = 128
_PATCHES = 36
_GOLDEN_RATIO = 0.618034
SPOOLED_IN_MEMORY = 16 << 20
_HEADER_BYTES = 200
_HEADROOM = 1.2
"""A second lossy generation gets this many times the bytes of the first."""
_MOST_GROWTH = 1.3
_LIGHT_CUT = 10
_CORRECTIONS = 3
_LEAST_PSNR = 20.0
_DB_PER_DOUBLING = 3.0  # The least that twice the bytes buy, until the slope has been measured.


def is_truncated(strips: Iterable[Sequence[Samples]], stream: Codestream, length: int) -> bool:
    """Whether a reversible codestream was cut to a rate, as many encoders' lossy ones are.

    No header says so. But such a stream is far shorter than a lossless one of its own pixels.
    One of over a quarter of the raw size is taken as whole, as nearly every lossless master would
    otherwise be coded twice. If it was cut after all, the output is larger, but loses nothing.
    """
    area, components = stream.area, stream.components
    planes = ((area.sampled(each.dx, each.dy), each.bits) for each in components)
    raw = sum(plane.width * plane.height * bits for plane, bits in planes) / 8
    if length > raw / 4 or not all(5 <= each.bits <= 16 and not each.signed for each in components):
        return False
    # A light cut shows only off the wavelet's grid, on which the dropped bits again cost nothing.
    # Drawn gradients are cheap only on the grid too, but they are far shorter.
    shift = int(length > raw / _LIGHT_CUT)
    # Small images and flat ones are mostly overhead, in which encoders differ.
    allowance = (_HEADROOM if shift else 1.1) * length + raw / 500 + 1000
    joined = 3 if stream.coding.decorrelated and len(components) >= 3 else 1
    groups = [slice(0, joined), *(slice(n, n + 1) for n in range(joined, len(components)))]
    for strip in strips:
        for group in groups:
            bits, _, dx, dy = components[group.start]
            codes = np.stack(strip[group], axis=-1)[:: dy // stream.step, :: dx // stream.step]
            codes = codes[shift:, shift:] if min(codes.shape[:2]) > 1 else codes
            codes = codes.astype(np.min_scalar_type((1 << bits) - 1))
            allowance -= len(whole.encode(codes, bits, stream.coding)) - _HEADER_BYTES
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
    with discarding(tempfile.SpooledTemporaryFile(SPOOLED_IN_MEMORY)) as spool:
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


def held(code: Callable[[float], Reader], psnr: float, length: float) -> Reader:
    """What `code` gives at `psnr`, or at less if the sample misled and it far outgrows `length`."""
    coded, slope = code(psnr), _DB_PER_DOUBLING
    for _ in range(_CORRECTIONS):
        if coded.size <= _MOST_GROWTH * length + _HEADER_BYTES:
            break
        step, before = slope * log2(coded.size / (_HEADROOM * length)), coded.size
        psnr = max(psnr - step, _LEAST_PSNR)
        coded = code(psnr)
        if coded.size >= before:
            break  # what is left is the overhead of tiles and packets
        slope = min(step / log2(before / coded.size), 4 * _DB_PER_DOUBLING)
    return coded


def _psnr(sample: Samples, bits: int, coding: Coding, allowed: float) -> float:
    low, high = _LEAST_PSNR, 6.0 * bits + 16
    while high - low > 0.75:
        middle = (low + high) / 2
        fits = len(whole.encode(sample, bits, coding, middle)) <= allowed
        low, high = (middle, high) if fits else (low, middle)
    return (low + high) / 2
