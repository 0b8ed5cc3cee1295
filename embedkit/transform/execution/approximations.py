"""Forms of a curve that the kernels evaluate more quickly than its formula."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from embedkit.transform.curves import Curve, Floats, Power
from embedkit.transform.execution.engine import Engine

Shape = tuple[int, int]

SPLINE_SHAPES: dict[Engine, Shape] = {Engine.AVX2: (4, 8), Engine.AVX512: (3, 32)}
"""As many pieces as one instruction can choose among. The other engines look values up sooner."""

_OCTAVES = 8
_OCTAVE_STEP = 1 << 23  # in the bits of a float32
_MANTISSAS = np.sin(np.linspace(0, np.pi / 2, 7)[1:]) ** 2  # Chebyshev's extrema, as m - 1
_TINY = float(np.finfo(np.float32).tiny)


class Warp(IntEnum):
    """What a curve's input is, and what is looked up in its place."""

    CODE = 0
    """An integer code, as it is."""
    LINEAR = 1
    """A value from 0 to 1, spread over the look-up's range."""
    ROOT = 2
    """The same by its square root, in which an encoding curve is nearly straight."""
    CLIPPED = 3
    """A value that an earlier stage has spread over the range, and that may lie beyond it."""

    def position(self, x: Floats, low: float, high: float) -> Floats:
        if self is Warp.CODE:
            return x
        if self is Warp.CLIPPED:
            return np.fmin(np.fmax(x, low), high)
        x = np.fmin(np.fmax(x, 0), 1)
        return (np.sqrt(x) if self is Warp.ROOT else x) * (high - low) + low


@dataclass(frozen=True, eq=False)
class Steps:
    """A look-up without interpolation, which is exact for integer codes."""

    values: Floats
    warp: Warp = Warp.CODE

    def __call__(self, x: Floats) -> Floats:
        position = self.warp.position(x, 0.5, len(self.values) - 0.5)
        return self.values.take(position.astype(np.intp), mode="clip")


@dataclass(frozen=True, eq=False)
class Spline:
    """Polynomials in t, the input's position from 1 to 255: one or four for each octave of t.

    The coefficients stay in registers, so this needs no memory access for each pixel.
    """

    coefficients: Floats
    """Of shape (degree + 1, pieces), which is one of `SPLINE_SHAPES`."""
    warp: Warp

    @classmethod
    def fit(cls, curve: Curve, warp: Warp, shape: Shape) -> "Spline":
        x, solve = _least_squares(warp, *shape)
        return cls(np.einsum("pdn,pn->dp", solve, curve(x.ravel()).reshape(x.shape)), warp)

    def __call__(self, x: Floats) -> Floats:
        t, pieces = self.warp.position(x, 1, 255), self.coefficients.shape[1]
        piece = t.astype(np.float32).view(np.int32) // (_OCTAVES * _OCTAVE_STEP // pieces) % pieces
        y: Floats = reduce(lambda y, c: y * t + c, self.coefficients[::-1].take(piece, axis=1))
        return y


@cache
def _least_squares(warp: Warp, terms: int, pieces: int) -> tuple[Floats, Floats]:
    """Each piece's inputs, and the matrix from the values there to the nearest polynomial."""
    # A piece is picked by the low bits of t's biased exponent, so 2 <= t < 4 comes first.
    each = pieces // _OCTAVES
    octaves = np.roll(2.0 ** np.arange(_OCTAVES), -1).repeat(each)[:, None]
    chebyshev = np.cos(np.pi * (np.arange(32) + 0.5) / 32) / 2 + 0.5
    t = np.minimum(octaves * (1 + (np.arange(pieces)[:, None] % each + chebyshev) / each), 255)
    if warp is Warp.CODE:
        t = np.floor(t)
        t[0, 0] = 0  # zero has those bits too
    degrees = np.arange(terms)
    solve = np.linalg.pinv((t / octaves)[..., None] ** degrees) / (octaves**degrees)[..., None]
    return t if warp is Warp.CODE else ((t - 1) / 254) ** int(warp), solve


class Binades(NamedTuple):
    """A power, to single precision and with no logarithm: y = k (x + b)^g + e, or cx + f below d.

    If x + b = m 2^n, the power is m^g 2^(ng): a polynomial, times an entry from each of two tables.
    They reach from 2^-39 to 2^25, and the kernel takes logarithms for what lies beyond.
    """

    fine: Floats
    """By the low three bits of the biased exponent."""
    coarse: Floats
    """By its next three."""
    series: Floats
    """A polynomial in m - 1 that is exact at both ends, so the binades join."""
    g: float
    k: float
    b: float
    c: float
    d: float
    e: float
    f: float

    @classmethod
    def of(cls, curve: Power) -> "Binades | None":
        """None unless the curve is like a display's, or like the inverse of one."""
        g, a, b, c, d, e, f = vars(curve).values()
        if not (1 / 3 < g < 3 and 1e-6 < a < 1e15):
            return None
        k, b = a**g, b / a
        if d + b <= 0:  # the power is level up to its root, where the line must take over
            if c or f != e:
                return None
            d = max(float(np.nextafter(np.float32(-b), np.float32(np.inf))), _TINY - b)
        eights = np.roll(np.arange(-32, 32, 8), 3)
        powers = _MANTISSAS[:, None] ** np.arange(1, 7)
        series = np.append(1, np.linalg.solve(powers, (1 + _MANTISSAS) ** g - 1))
        return cls(2 ** (g * np.arange(-7, 1)), k * 2 ** (g * eights), series, g, k, b, c, d, e, f)
