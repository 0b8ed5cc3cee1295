"""Curves that are quicker than the exact ones, for where the samples are integer codes.

Each takes either a code, or (when `rooted`) a linear value from 0 to 1. An encoding curve is
nearly straight in the square root of its input, so that even steps there serve the shadows too.
"""

from dataclasses import dataclass

import numpy as np

from embedkit.transform.curves import Curve, Floats


@dataclass(frozen=True, eq=False)
class Steps:
    """A look-up without interpolation. For codes it is exact."""

    values: Floats
    rooted: bool = False

    def __call__(self, x: Floats) -> Floats:
        if self.rooted:
            x = _root(x) * (len(self.values) - 1) + 0.5
        return self.values.take(x.astype(np.intp), mode="clip")


_OCTAVES = 8
_NODES = np.cos(np.pi * (np.arange(32) + 0.5) / 32) / 2 + 1.5  # Chebyshev's, between 1 and 2
_DEGREES = np.arange(4)


def _least_squares(nodes: Floats) -> Floats:
    """The matrix that takes values at `nodes` to the coefficients of the nearest cubic."""
    scale = nodes.max()
    inverse: Floats = np.linalg.pinv((nodes[:, None] / scale) ** _DEGREES)
    return inverse / np.vander([scale], len(_DEGREES), increasing=True).T


# The kernels pick a cubic by the low bits of t's biased exponent, so 2 <= t < 4 comes first.
_OCTAVE_NODES = np.roll(2.0 ** np.arange(_OCTAVES), -1)[:, None] * _NODES
# A code of 0 has those bits too, so it shares the first cubic with the codes 2 and 3.
_CODE_NODES = np.vstack([np.resize([0.0, 2.0, 3.0], len(_NODES)), _OCTAVE_NODES[1:]])
_FITS = {
    rooted: (nodes.clip(max=255), np.stack([_least_squares(row.clip(max=255)) for row in nodes]))
    for rooted, nodes in ((False, _CODE_NODES), (True, _OCTAVE_NODES))
}


@dataclass(frozen=True, eq=False)
class Cubics:
    """A cubic for each octave of t, which is an 8-bit code, or else 254 sqrt(x) + 1.

    Eight coefficients fill one AVX2 register, so this needs no memory access for each pixel.
    """

    coefficients: Floats
    """Of shape (degree, octave)."""
    rooted: bool

    @classmethod
    def fit(cls, curve: Curve, *, rooted: bool) -> "Cubics":
        t, solve = _FITS[rooted]
        y = curve((((t - 1) / 254) ** 2 if rooted else t).ravel()).reshape(t.shape)
        return cls(np.einsum("odn,on->do", solve, y), rooted)

    def __call__(self, x: Floats) -> Floats:
        t = 254 * _root(x) + 1 if self.rooted else x
        octave = (t.astype(np.float32).view(np.int32) >> 23) % _OCTAVES
        c = self.coefficients.take(octave, axis=1)
        y: Floats = ((c[3] * t + c[2]) * t + c[1]) * t + c[0]
        return y


def _root(x: Floats) -> Floats:
    root: Floats = np.sqrt(np.fmin(np.fmax(x, 0), 1))
    return root
