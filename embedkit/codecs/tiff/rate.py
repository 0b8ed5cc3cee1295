"""Keeps lossy JPEG 2000, JPEG XL and WebP segments about as compact as they were.

None of them records the quality that it was made with. So each segment is coded at the quality
that gives it the size that it had, and a busy tile keeps its larger share.
"""

from collections.abc import Callable
from math import log

from embedkit.codecs.tiff.storage import Storage

_AIM, _LEAST, _MOST = 1.1, 0.95, 1.25
"""Times the old size. A second lossy generation needs some more bytes than the first."""
_FIRST_QUALITY, _ATTEMPTS = 70.0, 7
_SHRUNK_POWER = 0.75  # A smaller picture has more detail in each pixel.
_QUALITY_PER_LOG_SIZE = 35


def within(size: float, encode: Callable[[float], bytes]) -> bytes:
    """What `encode` gives at the quality, from 0 to 100, that takes about `size` bytes."""
    low, high, quality, best = 0.0, 100.0, _FIRST_QUALITY, None
    for _ in range(_ATTEMPTS):
        data = encode(quality)
        if len(data) > _MOST * size:
            high = quality
        elif len(data) >= _LEAST * size:
            return data
        else:
            low, best = quality, data
        guess = quality + _QUALITY_PER_LOG_SIZE * log(_AIM * size / len(data))
        margin = (high - low) / 5
        quality = min(max(guess, low + margin), high - margin)
    # Where no quality is low enough, the size is all headers, and nothing is won by a poor one.
    return best or encode(_FIRST_QUALITY)


def shared(old: Storage, new: Storage) -> tuple[float, ...]:
    """The sizes of the old segments, for the new ones."""
    growth = max(new.samples * new.bits / (old.samples * old.bits), 1)
    if (share := new.width * new.height / (old.width * old.height)) < 1:
        growth *= share**_SHRUNK_POWER
    elif (old.across, old.down, len(old.sizes)) == (new.across, new.down, new.segments):
        return tuple(size * growth for size in old.sizes)
    return (sum(old.sizes) * growth / new.segments,) * new.segments
