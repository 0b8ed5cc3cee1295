"""Making tags and whole profiles: the matrix and gray models of ICC.1:1998-09 6.3.2, as v4."""

import struct
from collections.abc import Iterator, Sized
from contextlib import contextmanager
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
from embedkit.profile.header import Header
from embedkit.profile.numbers import D50, FIXED_ONE
from embedkit.profile.profile import Profile
from embedkit.profile.registry import TAGS

NO_COPYRIGHT = "No copyright, use freely"


def rgb_profile(
    primaries: Matrix,
    white: Vector,
    curve: "float | tags.ToneCurve",
    description: str,
    copyright: str | None = None,
) -> Profile:
    matrix = adapted_rgb_to_xyz(primaries, white)
    rows = [_rounded_to_total(row, total) for row, total in zip(matrix, D50, strict=True)]
    colorants = zip("rgb", transpose(rows), strict=True)
    return Profile.build(
        Header("mntr", "RGB "),
        {
            **common_tags(description, copyright, white),
            **{f"{channel}XYZ": tags.XYZ.of(*column) for channel, column in colorants},
            **{f"{channel}TRC": _tone_curve(curve) for channel in "rgb"},
        },
    )


def gray_profile(
    curve: "float | tags.ToneCurve",
    white: Vector | None,
    description: str,
    copyright: str | None = None,
) -> Profile:
    content = {**common_tags(description, copyright, white), "kTRC": _tone_curve(curve)}
    return Profile.build(Header("mntr", "GRAY"), content)


def common_tags(
    description: str, copyright: str | None = None, white: Vector | None = None
) -> dict[str, tags.TagValue | str]:
    """What every v4 profile has. The white is D50, and `chad` says from what it was adapted."""
    content: dict[str, tags.TagValue | str] = {
        "desc": description,
        "cprt": NO_COPYRIGHT if copyright is None else copyright,
        "wtpt": tags.XYZ.of(*D50),
    }
    if white is not None:
        content["chad"] = tags.S15Fixed16Array(tuple(chain(*adaptation(white_xyz(white)))))
    return content


def encode_tag(signature: str, value: tags.TagValue | str, header: Header) -> bytes:
    if not isinstance(value, tags.TagValue | str):
        raise TypeError(
            f"the {signature!r} tag takes a string or a value from embedkit.profile.tags, "
            f"not {type(value).__name__}"
        )
    with storing(f"the {signature!a} tag"):
        return bytes(_text(signature, value, header) if isinstance(value, str) else value)


@contextmanager
def storing(what: str) -> Iterator[None]:
    """Report a number or a text that its field has no room for."""
    try:
        yield
    except (struct.error, OverflowError, ValueError) as error:
        raise ProfileError(f"{what} cannot hold this value: {error}") from None


def _text(signature: str, text: str, header: Header) -> tags.TagValue:
    types = TAGS[signature].types if signature in TAGS else ("text",)
    if "sig " in types:
        return tags.Signature(text)
    if "text" not in types and "desc" not in types:
        raise TypeError(f"the {signature!r} tag takes a value from embedkit.profile.tags, not text")
    if header.version >= (4,) and signature != "targ":
        return tags.MultiLocalizedText.of(text)
    if signature in ("cprt", "targ"):
        return tags.Text(text)
    return tags.TextDescription(
        text.encode("ascii", "replace").decode(), "" if text.isascii() else text
    )


def _tone_curve(curve: "float | tags.ToneCurve") -> "tags.ToneCurve":
    if isinstance(curve, tags.Curve | tags.ParametricCurve):
        return curve
    if isinstance(curve, Sized):
        raise TypeError("a curve is a gamma, a tags.Curve.from_samples or a tags.ParametricCurve")
    if not curve > 0:
        raise ProfileError(f"a gamma must be above 0, such as 2.2, not {curve}")
    return tags.ParametricCurve(0, (float(curve),))


def _rounded_to_total(row: Vector, total: float) -> Vector:
    """Round to s15Fixed16 so that the sum stays exact, and grays come out exactly neutral."""
    exact = [value * FIXED_ONE for value in row]
    rounded = [round(value) for value in exact]
    excess = sum(rounded) - round(total * FIXED_ONE)
    rounded[max(range(3), key=lambda i: (rounded[i] - exact[i]) * excess)] -= excess
    return [value / FIXED_ONE for value in rounded]
