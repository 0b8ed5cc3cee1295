"""Functions of one channel, and their inverses: ICC.1:2022 10.6, 10.16.2.2 and 10.18."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from embedkit.errors import ProfileError

Floats = NDArray[np.float64]

INVERSE_ENTRIES = 4096
"""The length of a table's inverse. The ICC leaves the length open; this is Little CMS's choice."""


class Curve(Protocol):
    def __call__(self, x: Floats, /) -> Floats: ...


@dataclass(frozen=True)
class Power:
    """y = (ax + b)^g + e where x >= d, and cx + f below. It is not confined to 0..1."""

    g: float
    a: float = 1
    b: float = 0
    c: float = 0
    d: float = 0
    e: float = 0
    f: float = 0

    @classmethod
    def gamma(cls, g: float) -> "Power":
        """A pure power. Only the straight line goes on below zero."""
        return IDENTITY if g == 1 else cls(g)

    def __call__(self, x: Floats) -> Floats:
        base = self.a * x + self.b
        raised = np.where(base > 0, np.abs(base) ** self.g, 0)
        return np.where(x >= self.d, raised + self.e, self.c * x + self.f)

    def inverse(self) -> "Power":
        if self.g <= 0 or self.a <= 0:
            raise ProfileError("a tone curve does not rise, so the profile cannot be a target")
        a = float(np.float64(self.a) ** -self.g)
        c, f = (1 / self.c, -self.f / self.c) if self.c else (0, -self.b / self.a)
        knee = float(self(np.array(self.d, np.float64)))
        return Power(1 / self.g, a, -self.e * a, c, knee, -self.b / self.a, f)


IDENTITY = Power(1, c=1)


@dataclass(frozen=True, eq=False)
class Table:
    """Straight lines between two or more values, evenly spaced from `low` to `high`.

    The curve is level beyond both ends.
    """

    values: Floats
    low: float = 0
    high: float = 1

    def __call__(self, x: Floats) -> Floats:
        last = len(self.values) - 1
        cell, fraction = locate((x - self.low) / (self.high - self.low), last + 1)
        below: Floats = self.values[cell]
        return below + fraction * (self.values[cell + 1] - below)

    @property
    def only_clips(self) -> bool:
        straight = np.linspace(0, 1, len(self.values))
        return (self.low, self.high) == (0, 1) and np.abs(self.values - straight).max() < 1e-7

    def inverse(self) -> "Table":
        """Where several inputs give one value, the inverse takes the lightest."""
        if self.values[0] == self.values[-1]:
            raise ProfileError("a tone curve does not rise, so the profile cannot be a target")
        if self.values[0] > self.values[-1]:
            return Table(1 - Table(self.values[::-1]).inverse().values)
        y = np.linspace(0, 1, INVERSE_ENTRIES)
        last = len(self.values) - 1
        floor = np.minimum.accumulate(self.values[::-1])[::-1]  # measured curves may dip
        cell = np.clip(np.searchsorted(floor, y, side="right") - 1, 0, last - 1)
        below, rise = self.values[cell], np.diff(self.values)[cell]
        fraction = np.divide(y - below, rise, out=np.ones_like(y), where=rise > 0)
        return Table(np.where(y < floor[0], 0, np.clip((cell + fraction) / last, 0, 1)))


@dataclass(frozen=True)
class Formula:
    """Any smooth function from `low` to `high`, level beyond them."""

    function: Curve
    low: float = 0
    high: float = 1
    steep: bool = False
    """Whether the curve rises from a `low` of zero like a root, which even samples fit badly."""

    def __call__(self, x: Floats) -> Floats:
        return self.function(np.clip(x, self.low, self.high))


@dataclass(frozen=True)
class Segmented:
    """One function up to and including each break point, and one more beyond the last."""

    breaks: tuple[float, ...]
    pieces: tuple[Callable[[Floats], Floats], ...]

    def __call__(self, x: Floats) -> Floats:
        y = np.empty_like(x)
        which = np.searchsorted(self.breaks, x)
        for index in np.flatnonzero(np.bincount(which)):
            chosen = which == index
            y[chosen] = self.pieces[index](x[chosen])
        return y


def locate(x: Floats, points: int) -> tuple[NDArray[np.intp], Floats]:
    """The cell of an even grid over 0..1 that each x falls in, and how far through it."""
    position = np.fmin(np.fmax(x, 0), 1) * (points - 1)  # unlike clip, these turn NaN into 0
    cell = np.minimum(position.astype(np.intp), points - 2)
    return cell, position - cell
