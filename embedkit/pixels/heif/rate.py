"""The best quality at which a lossy AVIF, coded again, stays about as large as it was."""

from collections.abc import Callable
from dataclasses import dataclass
from math import log, log2

from embedkit.layouts import Layout
from embedkit.pixels.heif.amendments import coded_data

_MOST_GROWTH = 1.28
_LEAST_GROWTH = 1.1
_PROFILE_BYTES = 600  # What a built-in profile adds, which a small file feels.
_SMALLEST = 128  # Less is mostly headers, and a saving there is not worth any loss.
_CLOSE_ENOUGH = 0.85
_LOWEST, _HIGHEST = 0, 99
_USUAL_SLOPE, _LEAST_SLOPE = 0.035, 0.01  # Of the size's logarithm against the quality.
_FREE_TRIALS = 4


@dataclass(frozen=True)
class SourceRate(Layout):
    """How densely a decoded image was coded, as a sign of its quality."""

    codec: str
    chroma: str
    bits_per_pixel: float
    alpha_bits_per_pixel: float


def room(old: float, with_profile: bool) -> float:
    """How many bytes of coded data may stand for `old` ones."""
    return max(_MOST_GROWTH * old - _PROFILE_BYTES * with_profile, _LEAST_GROWTH * old, _SMALLEST)


def held(encode: Callable[[int], bytes], room: float, pixels: int) -> bytes:
    """What `encode` gives at the best quality that fits. No header tells the old one."""
    quality = round(min(max(65 + 14 * log2(8 * room / pixels), 30), 95))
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
        slope = _USUAL_SLOPE
        if before:
            slope = max(log(size / before[1]) / (quality - before[0]), _LEAST_SLOPE)
        before = quality, size
        step = log(room * (1 + _CLOSE_ENOUGH) / 2 / size) / slope
        quality = min(max(round(quality + step), low), high)
