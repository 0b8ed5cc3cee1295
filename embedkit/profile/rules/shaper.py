"""Faults in the curves and colorants of the gray and matrix models: ICC.1:1998-09 6.3.1."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from operator import sub

from embedkit.errors import ProfileError
from embedkit.profile import tags
from embedkit.profile.colorimetry import apply, invert, lightness, transpose
from embedkit.profile.header import DeviceClass
from embedkit.profile.numbers import D50
from embedkit.profile.profile import Profile
from embedkit.profile.rules.structure import Fault, triple
from embedkit.profile.rules.tags import COLORANTS, read_sound_tag

_CURVES = ("rTRC", "gTRC", "bTRC", "kTRC")
_SAMPLES = 1024
_RIPPLE = 1  # in L*: measured curves dip a little, and the pieces of a formula seldom quite meet
_WHITE_TOLERANCE = 0.01


def colorants(profile: Profile) -> list[tags.XYZNumber] | None:
    found = [tag.value for name in COLORANTS if (tag := read_sound_tag(profile, name, tags.XYZ))]
    return found if len(found) == len(COLORANTS) else None


def shaper_curves(profile: Profile) -> dict[str, tags.ToneCurve]:
    """The sound tone curves; none if a table takes their place."""
    values = {name: read_sound_tag(profile, name, tags.TagValue) for name in _CURVES}
    return {
        name: value
        for name, value in values.items()
        if isinstance(value, tags.Curve | tags.ParametricCurve) and "A2B0" not in profile.tags
    }


def shaper_faults(profile: Profile) -> Iterator[Fault]:
    for name, curve in shaper_curves(profile).items():
        levels = [lightness(min(max(curve(i / _SAMPLES), 0), 1)) for i in range(_SAMPLES + 1)]
        if (turn := min(_fall(levels), _fall(levels[::-1]))) > _RIPPLE:
            yield Fault("curve-not-monotone", f"the {name!r} tag turns back, by {turn:.0f} in L*")
    if (columns := colorants(profile)) and "A2B0" not in profile.tags:
        yield from _matrix_faults(profile, columns)


def _fall(levels: Sequence[float]) -> float:
    """The furthest that the levels drop below an earlier level."""
    return float(max(map(sub, accumulate(levels, max), levels)))


def _matrix_faults(profile: Profile, columns: Sequence[tags.XYZNumber]) -> Iterator[Fault]:
    try:
        invert(columns)
    except ProfileError:
        yield Fault("matrix-singular", "the three colorants span no colour space")
        return
    # A scanner's or a camera's greatest signal need not be white, nor iccMAX's white D50.
    if profile.device_class is DeviceClass.INPUT or profile.version >= (5,):
        return
    total = tuple(apply(transpose(columns), (1, 1, 1)))
    headroom = max(total[1], 1)  # an extended range, as scRGB's, ends in a multiple of white
    if any(abs(a / headroom - b) > _WHITE_TOLERANCE for a, b in zip(total, D50, strict=True)):
        message = f"the colorants add up to {triple(total)}, not to the white {triple(D50)}"
        yield Fault("matrix-white", message)
