"""The tags of a new profile: the matrix and gray models of ICC.1:1998-09 6.3.2, as v4."""

from collections.abc import Sized
from itertools import chain

from embedkit.errors import ProfileError
from embedkit.profile import tags
from embedkit.profile.colorimetry import (
    Matrix,
    Vector,
    adaptation,
    adapted_rgb_to_xyz,
    transpose,
    white_xyz,
)
from embedkit.profile.numbers import D50, FIXED_ONE

NO_COPYRIGHT = "No copyright, use freely"

Tags = dict[str, tags.TagValue | str]


def matrix_tags(primaries: Matrix, white: Vector, curve: "float | tags.ToneCurve") -> Tags:
    matrix = adapted_rgb_to_xyz(primaries, white)
    rows = [_round_to_total(row, total) for row, total in zip(matrix, D50, strict=True)]
    colorants = zip("rgb", transpose(rows), strict=True)
    return {
        **{f"{channel}XYZ": tags.XYZ.of(*column) for channel, column in colorants},
        **{f"{channel}TRC": tone_curve(curve) for channel in "rgb"},
    }


def common_tags(
    description: str, copyright: str | None = None, white: Vector | None = None
) -> Tags:
    """What every v4 profile has. The white is D50, and `chad` says from what it was adapted."""
    content: Tags = {
        "desc": description,
        "cprt": NO_COPYRIGHT if copyright is None else copyright,
        "wtpt": tags.XYZ.of(*D50),
    }
    if white is not None:
        content["chad"] = tags.S15Fixed16Array(tuple(chain(*adaptation(white_xyz(white)))))
    return content


def tone_curve(curve: "float | tags.ToneCurve") -> "tags.ToneCurve":
    if isinstance(curve, tags.Curve | tags.ParametricCurve):
        return curve
    if isinstance(curve, Sized):
        raise TypeError("a curve is a gamma, a tags.Curve.from_samples or a tags.ParametricCurve")
    if not curve > 0:
        raise ProfileError(f"a gamma must be above 0, such as 2.2, not {curve}")
    return tags.ParametricCurve(0, (float(curve),))


def _round_to_total(row: Vector, total: float) -> Vector:
    """Round to s15Fixed16 so that the sum stays exact, and grays come out exactly neutral."""
    exact = [value * FIXED_ONE for value in row]
    rounded = [round(value) for value in exact]
    excess = sum(rounded) - round(total * FIXED_ONE)
    rounded[max(range(3), key=lambda i: (rounded[i] - exact[i]) * excess)] -= excess
    return [value / FIXED_ONE for value in rounded]
