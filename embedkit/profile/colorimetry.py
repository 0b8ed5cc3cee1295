"""The constants of standard colour spaces, and the arithmetic of building a profile from them."""

from collections.abc import Sequence
from math import cbrt, fsum

from embedkit.errors import ProfileError
from embedkit.profile.numbers import D50

Vector = Sequence[float]
Matrix = Sequence[Vector]

BRADFORD = ((0.8951, 0.2664, -0.1614), (-0.7502, 1.7135, 0.0367), (0.0389, -0.0685, 1.0296))

D65_XY = (0.3127, 0.3290)
BT709 = ((0.640, 0.330), (0.300, 0.600), (0.150, 0.060))
BT2020 = ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046))
ADOBE_RGB = ((0.640, 0.330), (0.210, 0.710), (0.150, 0.060))
P3 = ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060))
SMPTE_C = ((0.630, 0.340), (0.310, 0.595), (0.155, 0.070))
BT601_625 = ((0.640, 0.330), (0.290, 0.600), (0.150, 0.060))

# IEC 61966-2-1, and ITU-R BT.709 and BT.2020: g, a, b, c, d of (ax + b)^g from d on, else cx.
SRGB_CURVE = (2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)
BT709_CURVE = (1 / 0.45, 1 / 1.099, 0.099 / 1.099, 1 / 4.5, 0.081)

PERCEPTUAL_BLACK = (0.00336, 0.0034731, 0.00287)
"""The XYZ of the darkest colour on v4's perceptual reference medium."""

_C_XY = (0.310, 0.316)
PRIMARIES: dict[int, tuple[Matrix, Vector]] = {
    1: (BT709, D65_XY),
    2: (BT709, D65_XY),
    4: (((0.67, 0.33), (0.21, 0.71), (0.14, 0.08)), _C_XY),  # BT.470 M
    5: (BT601_625, D65_XY),
    6: (SMPTE_C, D65_XY),  # BT.601, 525 lines
    7: (SMPTE_C, D65_XY),  # SMPTE ST 240
    8: (((0.681, 0.319), (0.243, 0.692), (0.145, 0.049)), _C_XY),  # film
    9: (BT2020, D65_XY),
    10: (((1, 0), (0, 1), (0, 0)), (1 / 3, 1 / 3)),  # XYZ
    11: (P3, (0.314, 0.351)),  # DCI
    12: (P3, D65_XY),
    22: (((0.630, 0.340), (0.295, 0.605), (0.155, 0.077)), D65_XY),  # EBU Tech. 3213
}
"""With their whites, by code point: table 2 of ITU-T H.273."""


def apply(matrix: Matrix, vector: Vector) -> Vector:
    # fsum, since what sum() gives for floats depends on the version of Python.
    return [fsum(a * b for a, b in zip(row, vector, strict=True)) for row in matrix]


def transpose(matrix: Matrix) -> Matrix:
    return list(zip(*matrix, strict=True))


def multiply(left: Matrix, right: Matrix) -> Matrix:
    return [apply(transpose(right), row) for row in left]


def invert(matrix: Matrix) -> Matrix:
    (a, b, c), (d, e, f), (g, h, i) = matrix
    adjugate = [
        [e * i - f * h, c * h - b * i, b * f - c * e],
        [f * g - d * i, a * i - c * g, c * d - a * f],
        [d * h - e * g, b * g - a * h, a * e - b * d],
    ]
    determinant = a * adjugate[0][0] + b * adjugate[1][0] + c * adjugate[2][0]
    if not abs(determinant) > 1e-12:
        raise ProfileError("the primaries lie on one line, so they span no colour space")
    return [[value / determinant for value in row] for row in adjugate]


def cie_root(ratio: float) -> float:
    """CIELAB's cube root, which is a straight line near black."""
    return cbrt(ratio) if ratio > (6 / 29) ** 3 else ratio * 841 / 108 + 4 / 29


def lightness(ratio: float) -> float:
    """The L* of a Y."""
    return 116 * cie_root(ratio) - 16


def luminance(lightness: float) -> float:
    """The Y of an L*."""
    return ((lightness + 16) / 116) ** 3 if lightness > 8 else lightness * 27 / 24389


def white_xyz(white: Vector) -> Vector:
    """The tristimulus values, with Y = 1, of an xy chromaticity."""
    if len(white) != 2 or not (min(white) > 0 and white[0] + white[1] < 1):
        raise ProfileError(f"{tuple(white)} is not the x and y of a white, such as {D65_XY}")
    x, y = white
    return x / y, 1.0, (1 - x - y) / y


def adaptation(white: Vector) -> Matrix:
    """The Bradford transform from an XYZ white to the white of the PCS: ICC.1:2022 Annex E."""
    cones = zip(apply(BRADFORD, D50), apply(BRADFORD, white), BRADFORD, strict=True)
    return multiply(invert(BRADFORD), [[to / of * n for n in row] for to, of, row in cones])


def rgb_to_xyz(primaries: Matrix, white: Vector) -> Matrix:
    """The matrix that takes (1, 1, 1) to an XYZ white, for primaries given as xy."""
    if [len(primary) for primary in primaries] != [2, 2, 2]:
        raise ProfileError("the primaries must be the x and y of red, green and blue")
    directions = transpose([(x, y, 1 - x - y) for x, y in primaries])
    amounts = apply(invert(directions), white)
    return [[n * amount for n, amount in zip(row, amounts, strict=True)] for row in directions]


def adapted_rgb_to_xyz(primaries: Matrix, white: Vector) -> Matrix:
    """The matrix to the PCS, whose columns are a profile's colorants, for an xy white."""
    source_white = white_xyz(white)
    return multiply(adaptation(source_white), rgb_to_xyz(primaries, source_white))
