"""The stages of a pipeline, evaluated in double precision: the reference for all faster paths.

A stage maps planes, an array of shape (channels, pixels), to planes.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray

from embedkit.errors import ProfileError
from embedkit.transform.curves import Curve, Floats, Power, locate

LARGEST = 1e12
"""What infinity becomes: far beyond any colour, yet with a cube that fits a float32."""

D50 = (0.9642, 1.0, 0.8249)


@dataclass(frozen=True, eq=False)
class Curves:
    """A curve for each channel."""

    curves: tuple[Curve, ...]

    def __call__(self, planes: Floats) -> Floats:
        return np.stack([curve(x) for curve, x in zip(self.curves, planes, strict=True)])


class Matrix:
    """y = Mx + offset, for any number of channels on either side."""

    def __init__(self, rows: ArrayLike, offset: ArrayLike = 0) -> None:
        self.rows: Floats = np.array(rows, np.float64)
        self.offset: Floats = np.zeros(len(self.rows)) + np.asarray(offset, np.float64)

    @classmethod
    def scaling(cls, factors: ArrayLike, offset: ArrayLike = 0) -> "Matrix":
        return cls(np.diag(np.asarray(factors, np.float64)), offset)

    def __call__(self, planes: Floats) -> Floats:
        # Not `@`, which would start the threads of NumPy's BLAS inside our own.
        result: Floats = np.einsum("ij,jn->in", self.rows, planes)
        result += self.offset[:, None]
        return result

    @property
    def is_diagonal(self) -> bool:
        outputs, inputs = self.rows.shape
        return outputs == inputs and not (self.rows * (1 - np.eye(inputs))).any()

    def then(self, after: "Matrix") -> "Matrix":
        return Matrix(after.rows @ self.rows, after.rows @ self.offset + after.offset)

    def inverse(self) -> "Matrix":
        if np.linalg.matrix_rank(self.rows) < len(self.rows):
            raise ProfileError("the primaries span no colour space, so they cannot be a target")
        rows = np.linalg.inv(self.rows)
        return Matrix(rows, -rows @ self.offset)


@dataclass(frozen=True, eq=False)
class Clut:
    """A grid over 0..1, of shape (points of the first input, ..., points of the last, outputs).

    It is interpolated in tetrahedra over the last three inputs, and linearly along any before.
    """

    nodes: NDArray[np.float32]
    multilinear: bool = False
    """Interpolate linearly along all. Lab's neutrals do not lie on the tetrahedra's diagonal."""

    @cached_property
    def _by_output(self) -> NDArray[np.float32]:
        return np.ascontiguousarray(self.nodes.reshape(-1, self.nodes.shape[-1]).T)

    def __call__(self, planes: Floats) -> Floats:
        *grid, outputs = self.nodes.shape
        steps = np.cumprod([1, *grid[:0:-1]])[::-1]
        cells, fractions = zip(*map(locate, planes, grid), strict=True)
        origin = sum(cell * step for cell, step in zip(cells, steps, strict=True))

        linear = len(grid) if self.multilinear or len(grid) < 3 else len(grid) - 3
        corners = _tetrahedron(fractions[linear:], steps[linear:])
        result = np.zeros((outputs, planes.shape[1]))
        for sides in product((0, 1), repeat=linear):
            start = origin + int(np.dot(sides, steps[:linear]))
            share = np.ones(planes.shape[1])
            for side, fraction in zip(sides, fractions, strict=False):
                share *= fraction if side else 1 - fraction
            for offset, weight in corners:
                result += self._by_output.take(start + offset, axis=1, mode="clip") * (
                    share * weight
                )
        return result


def _tetrahedron(
    fractions: Sequence[Floats], steps: NDArray[np.intp]
) -> list[tuple[NDArray[np.intp] | int, Floats | float]]:
    """Offsets and weights on the way across a cell, along the axes in falling order of fraction."""
    if not fractions:
        return [(0, 1.0)]
    x, y, z = fractions
    most, least = np.maximum(np.maximum(x, y), z), np.minimum(np.minimum(x, y), z)
    middle = x + y + z - most - least
    first = np.where(x == most, steps[0], np.where(y == most, steps[1], steps[2]))
    last = np.where(z == least, steps[2], np.where(y == least, steps[1], steps[0]))
    across = int(steps.sum())
    return [(0, 1 - most), (first, most - middle), (across - last, middle - least), (across, least)]


@dataclass(frozen=True, eq=False)
class Gain:
    """Multiplies three channels alike, and so keeps their ratios, by a curve of their level."""

    curve: Curve
    weights: tuple[float, ...] | None = None
    """The level is this weighted sum; or else the greatest channel."""

    def __call__(self, planes: Floats) -> Floats:
        level = planes.max(axis=0) if self.weights is None else Matrix([self.weights])(planes)[0]
        return planes * self.curve(level)


def share_to_cut(in_target: Floats, in_source: Floats, least_knee: float) -> Floats:
    """How much of a distance to take off, so that the source's edge lands on the target's.

    The distance is given twice: with the target's edge at 1, and with the source's. A hyperbola
    leaves the knee at a slope of 1. Where the source barely passes the target, the knee is as near.
    """
    over = np.maximum(in_target / in_source.clip(1 / LARGEST, 1) - 1, 0)
    room = np.minimum(over, 1 - least_knee)
    excess = np.maximum(in_target - 1 + room, 0)
    whole = (room * (room + over) + excess * over) * in_target
    share: Floats = excess * excess * over / (whole + LARGEST**-2)
    return share


@dataclass(frozen=True, eq=False)
class RollOff:
    """From three lights to three others, with first the chroma and then the level compressed.

    Chroma shrinks along a straight line to gray in the square roots of the cones' responses, which
    keeps the hue. Along that line each light is a quadratic, whose root is an edge of the gamut.
    Both matrices take (1, 1, 1) to itself.
    """

    LEAST_MIDDLE = 0.25
    MOST_LIGHT = 100  # beyond which single precision would lose the result

    to_cones: Matrix
    """From the source's lights, which run from 0 to 1."""
    target: Matrix
    """From the cones to the target's lights, which run from 0 to `peak`."""
    gray: tuple[float, ...]
    """The weight of each cone's root in a colour's lightness."""
    knees: tuple[float, float]
    """The shares of the target's greatest chroma, and of its peak, below which nothing changes."""
    peak: float

    def __call__(self, planes: Floats) -> Floats:
        planes = planes.clip(-self.MOST_LIGHT, self.MOST_LIGHT)
        cones = self.to_cones(planes)
        roots = np.sqrt(np.maximum(cones, 0))
        gray = Matrix([self.gray])(roots)[0]
        light, middle = self.target(cones), self.target(roots)
        # The source's edge must be exact, but the distance to it need not; so share the middle.
        shared = np.maximum(middle.min(axis=0), self.LEAST_MIDDLE * gray)
        in_target, in_source = (
            1 + (np.sqrt(np.maximum(m * m - end, 0)) - m).max(axis=0) / gray.clip(1 / LARGEST)
            for m, end in ((middle, light), (shared, planes))
        )
        cut = share_to_cut(in_target, in_source, self.knees[0])
        # The quadratic in Bernstein's form, from gray to the colour itself.
        light = (cut * gray) ** 2 + 2 * cut * gray * (1 - cut) * middle + (1 - cut) ** 2 * light
        level = light.max(axis=0) / self.peak
        result: Floats = light * (1 - share_to_cut(level, planes.max(axis=0), self.knees[1]))
        return result


@dataclass(frozen=True, eq=False)
class KeepBlack:
    """From CMYK to CMYK by the `usual` stages, but black ink alone stays so.

    Coloured ink up to `noise` is taken for a lossy codec's, and dropped. From there to `reach` the
    result fades into the usual one. Both shrink with the root of the black, to spare pale tints.
    """

    usual: Sequence["Stage"]
    black: Curve
    noise: float
    reach: float

    def __call__(self, planes: Floats) -> Floats:
        colour = planes[:3].max(axis=0) / np.sqrt(np.maximum(planes[3], 1 / LARGEST))
        fade = ((colour - self.noise) / (self.reach - self.noise)).clip(0, 1)
        usual = evaluate(self.usual, planes)
        # Half of each separation prints up to 5 L* paler than either, so black gives way later.
        late = fade * (1 + fade) / 2
        return np.vstack([usual[:3] * fade, usual[3] * late + self.black(planes[3]) * (1 - late)])


@dataclass(frozen=True)
class InkLimit:
    """Keeps black, and scales the other three inks alike until all four are within `total`."""

    total: float
    solid: float
    whole: bool
    """Whether the results are integer codes, which are rounded here so that their sum holds."""

    def __call__(self, planes: Floats) -> Floats:
        inks = self._rounded(np.fmin(np.fmax(planes, 0), self.solid))
        sums = inks[:3].cumsum(axis=0)
        scale = ((self.total - inks[3]) / np.maximum(sums[2], 1 / LARGEST)).clip(0, 1)
        # Running sums are rounded, and not each ink, so that the errors cannot add up.
        shares = np.diff(self._rounded(sums * scale), axis=0, prepend=0)
        inks[:3] = np.where(scale < 1, shares, inks[:3])
        return inks

    def _rounded(self, x: Floats) -> Floats:
        return np.floor(x + 0.5) if self.whole else x


Stage = Curves | Matrix | Clut | Gain | RollOff | KeepBlack | InkLimit


def evaluate(stages: Iterable[Stage], planes: Floats) -> Floats:
    with np.errstate(all="ignore"):
        for stage in stages:
            planes = stage(planes)
    return planes


def finite(x: Floats, largest: float = LARGEST) -> Floats:
    """NaN becomes 0, and infinity the `largest` value."""
    return np.clip(np.where(np.isnan(x), 0, x), -largest, largest)


# CIE 15: Lab is an affine map of the compressed values f(X/Xn), f(Y/Yn) and f(Z/Zn).
_COMPRESSED_TO_LAB = Matrix([[0, 116, 0], [500, -500, 0], [0, 200, -200]], [-16, 0, 0])
_LAB_TO_COMPRESSED = _COMPRESSED_TO_LAB.inverse()
_EXPAND = Power(3, c=108 / 841, d=6 / 29, f=-108 / 841 * 4 / 29)
_COMPRESS = _EXPAND.inverse()


def lab_to_xyz(white: Sequence[float] = D50) -> list[Stage]:
    return [_LAB_TO_COMPRESSED, Curves((_EXPAND,) * 3), Matrix.scaling(white)]


def xyz_to_lab(white: Sequence[float] = D50) -> list[Stage]:
    return [Matrix.scaling(np.reciprocal(white)), Curves((_COMPRESS,) * 3), _COMPRESSED_TO_LAB]
