"""A four-colour press as a Yule-Nielsen Neugebauer model, in both directions.

Halftone dots split the paper into 16 kinds of area, from bare to covered by all four inks. A tint
is the mean of their colours by area, taken on the nth roots of X, Y and Z to allow for the light
that scatters in the paper. The areas are multilinear in the inks' coverage.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from embedkit.profile.colorimetry import PERCEPTUAL_BLACK, Matrix, Vector, cie_root

REFERENCE_BLACK = PERCEPTUAL_BLACK[1]

_MAX_STEPS = 6
_LAST_STEP = 0.1
"""A step in coverage so short that the next would be lost in the error of a table."""
_DAMPING = 3.0
_LIGHTNESS_WEIGHT = 1.6
"""Outside the gamut, a loss of chroma shows less than a change of lightness."""


class Separation(NamedTuple):
    coverages: Vector
    """Of C, M and Y, each in 0..1."""
    beyond: Vector
    """How much further an ink that is held at 0 or 1 would have gone."""


@dataclass(frozen=True)
class Press:
    n: float
    gains: Matrix
    """For C, M, Y and K: the dot gain at 50%, and its skew towards the highlights."""
    overprints: Matrix
    """The Lab colour of each combination of solid inks, with K changing fastest."""

    def coverage(self, channel: int, ink: float) -> float:
        """The share of the paper that a nominal amount of ink covers."""
        gain, skew = self.gains[channel]
        return ink + 4 * ink * (1 - ink) * (gain + skew * (1 - 2 * ink))

    def color(self, inks: Vector) -> Vector:
        """The Lab colour of a mixture."""
        return self.colors([[self.coverage(*each)] for each in enumerate(inks)])[0]

    def colors(self, axes: Matrix, stretch: float = 1.0) -> list[Vector]:
        """The Lab colours of a grid of coverages, with K changing fastest.

        A `stretch` above 1 moves them away from white in XYZ, as black point compensation does.
        """
        bands = []
        for roots in self._roots:
            for axis in axes:
                # Each pass blends away the slowest dimension, and appends the axis as the fastest.
                halves = zip(roots, roots[len(roots) // 2 :], strict=False)
                roots = [low + (high - low) * share for low, high in halves for share in axis]
            stretched = (1 - (1 - root**self.n) * stretch for root in roots)
            bands.append([cie_root(max(ratio, REFERENCE_BLACK)) for ratio in stretched])
        return [
            (116 * y - 16, 500 * (x - y), 200 * (y - z)) for x, y, z in zip(*bands, strict=True)
        ]

    def separate(self, lab: Vector, black: float, guess: Vector) -> Separation:
        """The C, M and Y that with this much black come nearest to a colour, by Gauss-Newton."""
        cubes = [
            [low + (high - low) * black for low, high in zip(roots[::2], roots[1::2], strict=True)]
            for roots in self._roots
        ]
        now = guess
        for _ in range(_MAX_STEPS):
            bands = [_band(cube, now, self.n / 3) for cube in cubes]
            normal, pull = _normal_equations(bands, lab)
            held = [x <= 0 if to < 0 else x >= 1 for x, to in zip(now, pull, strict=True)]
            steps = _solve(normal, pull, held)
            now = [min(max(x + step, 0.0), 1.0) for x, step in zip(now, steps, strict=True)]
            if max(map(abs, steps)) < _LAST_STEP:
                break
        free = _solve(normal, pull, [False] * 3)
        return Separation(
            now, [f if h and f * p > 0 else 0.0 for f, h, p in zip(free, held, pull, strict=True)]
        )

    @cached_property
    def _roots(self) -> list[Vector]:
        lightness = [((lightness + 16) / 116, a, b) for lightness, a, b in self.overprints]
        cube_roots = [(y + a / 500, y, y - b / 200) for y, a, b in lightness]
        return [[root ** (3 / self.n) for root in band] for band in zip(*cube_roots, strict=True)]


# What follows runs thousands of times for one profile, so its small loops are written out.


def _band(cube: Vector, coverages: Vector, exponent: float) -> Vector:
    """The cube root of X, Y or Z, then its slopes along C, M and Y."""
    c, m, y = coverages
    paper, yellow, magenta, red, cyan, green, blue, gray = cube
    y00, y01, y10, y11 = yellow - paper, red - magenta, green - cyan, gray - blue
    v00, v10 = paper + y * y00, cyan + y * y10
    m0, m1 = magenta + y * y01 - v00, blue + y * y11 - v10
    v0, y0 = v00 + m * m0, y00 + m * (y01 - y00)
    along_c = v10 + m * m1 - v0
    root = v0 + c * along_c
    value = root**exponent
    chain = exponent * value / root
    along_y = y0 + c * (y10 + m * (y11 - y10) - y0)
    return value, chain * along_c, chain * (m0 + c * (m1 - m0)), chain * along_y


def _normal_equations(bands: Matrix, lab: Vector) -> tuple[Vector, Vector]:
    """The upper triangle of J'J, and J'e, for the slopes J and the error e in Lab."""
    color, (cl, ca, cb), (ml, ma, mb), (yl, ya, yb) = (
        (116 * _LIGHTNESS_WEIGHT * y, 500 * (x - y), 200 * (y - z))
        for x, y, z in zip(*bands, strict=True)
    )
    el, ea, eb = (lab[0] + 16) * _LIGHTNESS_WEIGHT - color[0], lab[1] - color[1], lab[2] - color[2]
    normal = (
        cl * cl + ca * ca + cb * cb + _DAMPING,
        cl * ml + ca * ma + cb * mb,
        cl * yl + ca * ya + cb * yb,
        ml * ml + ma * ma + mb * mb + _DAMPING,
        ml * yl + ma * ya + mb * yb,
        yl * yl + ya * ya + yb * yb + _DAMPING,
    )
    return normal, (
        cl * el + ca * ea + cb * eb,
        ml * el + ma * ea + mb * eb,
        yl * el + ya * ea + yb * eb,
    )


def _solve(normal: Vector, pull: Vector, held: list[bool]) -> Vector:
    """The step for each ink, by elimination, with none for those that are held."""
    cc, cm, cy, mm, my, yy = normal
    c, m, y = pull
    if held[0]:
        c = cm = cy = 0.0
    if held[1]:
        m = cm = my = 0.0
    if held[2]:
        y = cy = my = 0.0
    mm, my, m = mm - cm * cm / cc, my - cm * cy / cc, m - cm * c / cc
    y = (y - cy * c / cc - my * m / mm) / (yy - cy * cy / cc - my * my / mm)
    m = (m - my * y) / mm
    return (c - cm * m - cy * y) / cc, m, y
