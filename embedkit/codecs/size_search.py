"""The search for the best quality at which an encoder's output fits a number of bytes."""

from collections.abc import Callable
from math import log
from typing import Any, Generic, NamedTuple, TypeVar

MOST_GROWTH = 1.28
"""How many times its old size a lossy image may take when it is coded again."""
CLOSE_ENOUGH = 0.85

_USUAL_SLOPE, _LEAST_SLOPE = 0.035, 0.01  # Of the size's logarithm against the quality.
_GUESSES = 5

T = TypeVar("T")


class Trial(NamedTuple, Generic[T]):
    quality: int
    size: int
    output: T
    fits: bool


def encode_within_size(
    encode: Callable[[int], T],
    most: float,
    start: int,
    *,
    lowest: int = 0,
    highest: int = 100,
    close_enough: float | None = CLOSE_ENOUGH,
    measure: Callable[[Any], int] = len,
) -> Trial[T]:
    """The best trial of at most `most` bytes, or the trial at `lowest` if no quality fits.

    To save time, the search settles for an output that fills the share `close_enough` of `most`,
    or for any that fits once five have been tried. With None, it goes on until the next quality
    up is known not to fit.
    """
    wanted = most * (1 + (close_enough or 1)) / 2
    quality, best, before, count = start, None, None, 0
    while True:
        quality = min(max(quality, lowest), highest)
        output = encode(quality)
        size, count = measure(output), count + 1
        trial = Trial(quality, size, output, size <= most)
        if trial.fits:
            best, lowest = trial, quality + 1
        else:
            highest = quality - 1
        if lowest > highest:
            return best or trial
        if best and close_enough and (best.size >= close_enough * most or count >= _GUESSES):
            return best
        # Guesses crawl where the size hardly follows the quality, and halving does not.
        quality = (
            guess_quality(trial, wanted, before) if count < _GUESSES else (lowest + highest) // 2
        )
        before = trial


def guess_quality(last: Trial[T], wanted: float, before: Trial[T] | None = None) -> int:
    """The quality that would give `wanted` bytes, if the size grows exponentially with quality."""
    size, slope = max(last.size, 1), _USUAL_SLOPE
    if before:
        slope = max(log(size / max(before.size, 1)) / (last.quality - before.quality), _LEAST_SLOPE)
    return round(last.quality + log(max(wanted, 1) / size) / slope)
