"""Keeps lossy JPEG 2000, JPEG XL and WebP segments about as compact as they were.

None of them records the quality that it was made with. So each segment is coded at the quality
that gives it the size that it had, and a busy tile keeps its larger share.
"""

from collections.abc import Callable

from embedkit.codecs.size_search import MOST_GROWTH, encode_within_size
from embedkit.codecs.tiff.storage import Storage

_FIRST_QUALITY = 70
_CLOSE_ENOUGH = 0.75  # An image has many segments, so each gets few trials.
_SHRUNK_POWER = 0.75  # A smaller picture has more detail in each pixel.


def encode_like(size: float, encode: Callable[[int], bytes]) -> bytes:
    """What `encode` gives at a quality that suits a segment which had `size` bytes."""
    most = MOST_GROWTH * size
    trial = encode_within_size(encode, most, _FIRST_QUALITY, highest=99, close_enough=_CLOSE_ENOUGH)
    # Where no quality is low enough, the size is all headers, and nothing is won by a poor one.
    return trial.output if trial.fits else encode(_FIRST_QUALITY)


def share_sizes(old: Storage, new: Storage) -> tuple[float, ...]:
    """The sizes of the old segments, for the new ones."""
    growth = max(new.samples * new.bits / (old.samples * old.bits), 1)
    if (share := new.width * new.height / (old.width * old.height)) < 1:
        growth *= share**_SHRUNK_POWER
    elif (old.across, old.down, len(old.sizes)) == (new.across, new.down, new.segments):
        return tuple(size * growth for size in old.sizes)
    return (sum(old.sizes) * growth / new.segments,) * new.segments
