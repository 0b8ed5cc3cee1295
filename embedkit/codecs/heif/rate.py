"""The best quality at which a lossy AVIF, coded again, stays about as large as it was."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import log2

import numpy as np

from embedkit.codecs.size_search import CLOSE_ENOUGH, MOST_GROWTH, encode_within_size, guess_quality
from embedkit.containers.layout import Layout
from embedkit.pixels.raster import Samples

_LEAST_GROWTH = 1.1
_PROFILE_BYTES = 600  # What a built-in profile adds, which a small file feels.
_SMALLEST = 128  # Less is mostly headers, and a saving there is not worth any loss.
_AIM = (1 + CLOSE_ENOUGH) / 2
_BEST_LOSSY = 99
_SAMPLED_PIXELS = 2_000_000
_PATCH, _SPACING = 128, 4  # Two superblocks a side, of every eight.
SEAM_BITS = 0.04  # What the seams between patches cost, for each pixel.


@dataclass(frozen=True)
class SourceRate(Layout):
    """How densely a decoded image was coded, as a sign of its quality."""

    codec: str
    chroma: str
    has_exact_alpha: bool
    bits_per_pixel: float
    alpha_bits_per_pixel: float


def allowed_bytes(old: float, with_profile: bool) -> float:
    """How many bytes of coded data may stand for `old` bytes of the source."""
    return max(MOST_GROWTH * old - _PROFILE_BYTES * with_profile, _LEAST_GROWTH * old, _SMALLEST)


def encode_to_fit(
    encode: Callable[[Samples, int], bytes],
    codes: Samples,
    room: float,
    measure: Callable[[bytes], int],
) -> bytes:
    """Encode at the best quality that fits `room`. No header tells the source's quality.

    The search for a large image begins on a sample, so that the whole is mostly coded just once.
    """
    search = partial(encode_within_size, highest=_BEST_LOSSY, measure=measure)
    pixels = codes[..., 0].size
    quality = round(min(max(65 + 14 * log2(8 * room / pixels), 30), 95))
    if pixels >= _SAMPLED_PIXELS and min(codes.shape[1:3]) >= _PATCH * _SPACING:
        sample = _sample_patches(codes)
        wanted = (room * _AIM / pixels + SEAM_BITS / 8) * sample[..., 0].size
        quality = guess_quality(search(partial(encode, sample), wanted / _AIM, quality), wanted)
    return search(partial(encode, codes), room, quality).output


def _sample_patches(codes: Samples) -> Samples:
    """A mosaic of the middle patch of each cell in an even grid over the frames."""
    for axis in (1, 2):
        side = codes.shape[axis]
        cells = side // (_PATCH * _SPACING)
        starts = ((np.arange(cells) + 0.5) * side / cells / _PATCH).astype(int) * _PATCH
        codes = codes.take((starts[:, None] + np.arange(_PATCH)).ravel(), axis)
    return codes
