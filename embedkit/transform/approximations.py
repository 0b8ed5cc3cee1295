"""Curves that are quicker than the exact ones, for where the samples are integer codes."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache

import numpy as np

from embedkit.transform.curves import Curve, Floats

_OCTAVES = 8


class Warp(IntEnum):
    """What a curve's input is, and what is looked up in its place."""

    CODE = 0
    """An integer code, as it is."""
    LINEAR = 1
    """A value from 0 to 1, spread over the look-up's range."""
    ROOT = 2
    """The same by its square root, in which an encoding curve is nearly straight."""

    def position(self, x: Floats, low: float, high: float) -> Floats:
        if self is Warp.CODE:
            return x
        x = np.fmin(np.fmax(x, 0), 1)
        return (np.sqrt(x) if self is Warp.ROOT else x) * (high - low) + low


@dataclass(frozen=True, eq=False)
class Steps:
    """A look-up without interpolation. For codes it is exact."""

    values: Floats
    warp: Warp = Warp.CODE

    def __call__(self, x: Floats) -> Floats:
        position = self.warp.position(x, 0.5, len(self.values) - 0.5)
        return self.values.take(position.astype(np.intp), mode="clip")


@dataclass(frozen=True, eq=False)
class Cubics:
    """A cubic for each octave of t, the input's position from 1 to 255.

    Eight coefficients fill one AVX2 register, so this needs no memory access for each pixel.
    """

    coefficients: Floats
    """Of shape (degree, octave)."""
    warp: Warp

    @classmethod
    def fit(cls, curve: Curve, warp: Warp) -> "Cubics":
        x, solve = _least_squares(warp)
        return cls(np.einsum("odn,on->do", solve, curve(x.ravel()).reshape(x.shape)), warp)

    def __call__(self, x: Floats) -> Floats:
        t = self.warp.position(x, 1, 255)
        octave = (t.astype(np.float32).view(np.int32) >> 23) % _OCTAVES
        c = self.coefficients.take(octave, axis=1)
        y: Floats = ((c[3] * t + c[2]) * t + c[1]) * t + c[0]
        return y


@cache
def _least_squares(warp: Warp) -> tuple[Floats, Floats]:
    """Each octave's inputs, and the matrix from the values there to the nearest cubic."""
    # An octave is picked by the low bits of t's biased exponent, so 2 <= t < 4 comes first.
    starts = np.roll(2.0 ** np.arange(_OCTAVES), -1)[:, None]
    chebyshev = np.cos(np.pi * (np.arange(32) + 0.5) / 32) / 2 + 1.5
    t = np.minimum(starts * chebyshev, 255)
    if warp is Warp.CODE:
        t[0] = np.resize([0, 2, 3], len(chebyshev))  # zero has those bits too
    degrees = np.arange(4)
    solve = np.linalg.pinv((t / starts)[..., None] ** degrees) / (starts**degrees)[..., None]
    return t if warp is Warp.CODE else ((t - 1) / 254) ** int(warp), solve
