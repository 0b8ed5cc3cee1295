"""The best quality at which a lossy AVIF, coded again, stays about as large as it was."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import log, log2

import numpy as np

from embedkit.codecs.heif.amendments import coded_data
from embedkit.containers.layout import Layout
from embedkit.pixels.raster import Samples

_MOST_GROWTH = 1.28
_LEAST_GROWTH = 1.1
_PROFILE_BYTES = 600  # What a built-in profile adds, which a small file feels.
_SMALLEST = 128  # Less is mostly headers, and a saving there is not worth any loss.
_CLOSE_ENOUGH = 0.85
_AIM = (1 + _CLOSE_ENOUGH) / 2
_LOWEST, _HIGHEST = 0, 99
_USUAL_SLOPE, _LEAST_SLOPE = 0.035, 0.01  # Of the size's logarithm against the quality.
_FREE_TRIALS = 4
_SAMPLED_PIXELS = 2_000_000
_SAMPLE_TRIALS, _NEAR = 3, 4
_PATCH, _SPACING = 128, 4  # Two superblocks a side, of every eight.
_SEAM_BITS = 0.04  # What the seams between patches cost, for each pixel.

_Encode = Callable[[Samples, int], bytes]
_Trial = tuple[int, int]
"""A quality, and the bytes that it gave."""


@dataclass(frozen=True)
class SourceRate(Layout):
    """How densely a decoded image was coded, as a sign of its quality."""

    codec: str
    chroma: str
    has_exact_alpha: bool
    bits_per_pixel: float
    alpha_bits_per_pixel: float


def room(old: float, with_profile: bool) -> float:
    """How many bytes of coded data may stand for `old` ones."""
    return max(_MOST_GROWTH * old - _PROFILE_BYTES * with_profile, _LEAST_GROWTH * old, _SMALLEST)


def held(encode: _Encode, codes: Samples, room: float) -> bytes:
    """What `encode` gives at the best quality that fits. No header tells the old one.

    The search for a large image's begins on a sample, so that it is mostly coded just once.
    """
    pixels = codes[..., 0].size
    quality = round(min(max(65 + 14 * log2(8 * room / pixels), 30), 95))
    if pixels >= _SAMPLED_PIXELS and min(codes.shape[1:3]) >= _PATCH * _SPACING:
        quality = _foreseen(encode, _patches(codes), 8 * room * _AIM / pixels, quality)
    return _search(partial(encode, codes), room, quality)


def _foreseen(encode: _Encode, sample: Samples, bits_per_pixel: float, quality: int) -> int:
    """The quality that would code the whole image at this rate."""
    wanted = (bits_per_pixel + _SEAM_BITS) * sample[..., 0].size / 8
    before = None
    for _ in range(_SAMPLE_TRIALS):
        trial = quality, len(coded_data(encode(sample, quality)))
        quality, before = min(max(_next_quality(trial, before, wanted), _LOWEST), _HIGHEST), trial
        if abs(quality - trial[0]) <= _NEAR:
            break
    return quality


def _patches(codes: Samples) -> Samples:
    """A mosaic of the middle patch of each cell in an even grid over the frames."""
    for axis in (1, 2):
        side = codes.shape[axis]
        cells = side // (_PATCH * _SPACING)
        starts = ((np.arange(cells) + 0.5) * side / cells / _PATCH).astype(int) * _PATCH
        codes = codes.take((starts[:, None] + np.arange(_PATCH)).ravel(), axis)
    return codes


def _search(encode: Callable[[int], bytes], room: float, quality: int) -> bytes:
    low, high = _LOWEST, _HIGHEST
    best, before, trials = None, None, 0
    while True:
        data = encode(quality)
        size, trials = len(coded_data(data)), trials + 1
        if size <= room:
            best, low = data, quality + 1
        else:
            high = quality - 1
        if low > high or (best and (_CLOSE_ENOUGH <= size / room <= 1 or trials > _FREE_TRIALS)):
            return best or data
        trial = quality, size
        quality, before = min(max(_next_quality(trial, before, room * _AIM), low), high), trial


def _next_quality(last: _Trial, before: _Trial | None, wanted: float) -> int:
    quality, size = last
    slope = _USUAL_SLOPE
    if before:
        slope = max(log(size / before[1]) / (quality - before[0]), _LEAST_SLOPE)
    return round(quality + log(wanted / size) / slope)
