"""Keeping a lossy WebP about as compact as it was, by the quantisers in its VP8 frame header.

RFC 6386: 7 (the boolean decoder), 9.3 and 9.6 (the fields), and 19.2 (their order).
"""

from collections.abc import Callable
from math import exp, floor, log

from embedkit.codecs.size_search import encode_within_size
from embedkit.containers.webp.layout import HEADER_BYTES

_FIRST_PARTITION = 10
_COARSEST = 127
_FINER = 0.72
"""A second lossy generation gets this share of the first one's quantiser, if it has the room."""
_COARSER, _EXTRA_STEPS = 1.5, 2
"""Without the room, it gets at most this many times that quantiser, and some steps more."""


class _Bits:
    """Fields that are coded at even odds, as all those of the header are."""

    def __init__(self, data: bytes) -> None:
        self._value = int.from_bytes(data.ljust(HEADER_BYTES, b"\0"))
        self._range, self._shift = 255, 8 * (HEADER_BYTES - 1)

    def uint(self, bits: int) -> int:
        number = 0
        for _ in range(bits):
            split = 1 + (self._range - 1 >> 1)
            one = self._value >> self._shift >= split
            self._value -= one * split << self._shift
            self._range = self._range - split if one else split
            spent = 8 - self._range.bit_length()
            self._range, self._shift = self._range << spent, self._shift - spent
            number = 2 * number + one
        return number

    def optional(self, bits: int) -> int:
        """A flag, and if that is set a magnitude and a sign."""
        return self.uint(bits) * (1 - 2 * self.uint(1)) if self.uint(1) else 0


def read_quantiser(head: bytes) -> float:
    """From 0 to 127, for the VP8 chunk that opens with `head`: the mean over its segments."""
    bits = _Bits(head[_FIRST_PARTITION:HEADER_BYTES])
    bits.uint(2)  # colour space and clamping
    absolute, segments, odds = 0, [0] * 4, [1.0] * 3
    if bits.uint(1):
        mapped = bits.uint(1)
        if bits.uint(1):
            absolute, segments = bits.uint(1), [bits.optional(7) for _ in range(4)]
            for _ in range(4):
                bits.optional(6)  # loop filter levels
        if mapped:
            odds = [bits.uint(8) / 255 if bits.uint(1) else 1.0 for _ in range(3)]
    bits.uint(10)  # the loop filter's type, level and sharpness
    if bits.uint(1) and bits.uint(1):
        for _ in range(8):
            bits.optional(6)  # the loop filter's adjustments
    bits.uint(2)  # partitions
    base = bits.uint(7) * (not absolute)
    low, first, third = odds
    shares = low * first, low * (1 - first), (1 - low) * third, (1 - low) * (1 - third)
    # libwebp spreads the segments about their mean on this logarithmic scale.
    logs = (log(1 - min(max(base + own, 0), _COARSEST - 1) / _COARSEST) for own in segments)
    return _COARSEST * (1 - exp(sum(a * b for a, b in zip(shares, logs, strict=True))))


def quality_for_quantiser(quantiser: float) -> float:
    """The setting at which libwebp chooses a quantiser."""
    linear = (1 - min(quantiser / _COARSEST, 1)) ** 3
    return 100 * (1.5 * linear if linear < 0.5 else (linear + 1) / 2)


def encode_like_source(encode: Callable[[float], bytes], head: bytes, room: float) -> bytes:
    """Encode a little better than the VP8 chunk that opens with `head`, or worse to fit `room`."""
    old = read_quantiser(head) + 0.5  # libwebp rounds down, so an index means half a step more.
    best = quality_for_quantiser(old * _FINER)
    drop = floor(quality_for_quantiser(old * _COARSER + _EXTRA_STEPS) - best)
    return encode_within_size(
        lambda change: encode(max(best + change, 0)), room, 0, lowest=drop, highest=0
    ).output
