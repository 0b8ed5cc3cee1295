"""Black point compensation: ISO 18619, as Little CMS applies it.

The mediaBlackPointTag is never read, since many profiles have it wrong. A detected black is
neutral, so detection yields only its L*. Little CMS 2.18 and 2.19 keep its tint by mistake, which
tints every gray.
"""

from contextlib import suppress

import numpy as np

from embedkit.errors import ProfileError, UnsupportedError
from embedkit.profile import ColorModel, Profile
from embedkit.profile.colorimetry import PERCEPTUAL_BLACK, luminance
from embedkit.profile.header import Intent
from embedkit.profile.profile import usable_tags
from embedkit.profile.suitability import INKS, is_press
from embedkit.transform import models
from embedkit.transform.curves import Floats
from embedkit.transform.stages import D50, Matrix, Stage, evaluate, lab_to_xyz, xyz_to_lab

NO_BLACK = np.zeros(3)

_LIGHTEST_BLACK = 50  # in L*
_DARKEST_COLORANTS = {
    ColorModel.GRAY: (0,),
    ColorModel.RGB: (0, 0, 0),
    ColorModel.LAB: (0, 0, 0),
    ColorModel.CMY: (1, 1, 1),
    ColorModel.CMYK: (1, 1, 1, 1),
}


def compensation(source_black: Floats, target_black: Floats) -> Matrix:
    """The scaling of XYZ that keeps white, and takes the source's black to the target's."""
    scale = (D50 - target_black) / (D50 - source_black)
    return Matrix.scaling(scale, target_black - scale * source_black)


def is_forced(target: Profile, intent: Intent) -> bool:
    """Whether the target's tables expect the reference medium's black, asked for or not."""
    return target.version >= (4,) and intent in ("perceptual", "saturation")


def black_point(profile: Profile, intent: Intent, *, as_target: bool = False) -> Floats:
    """The XYZ of the device's black, or zero where the profile does not tell."""
    if models.is_link(profile):
        return NO_BLACK
    if is_forced(profile, intent):
        name = models.choose_table(profile, intent, inverse=as_target)
        if not models.has_shaper(profile) and (name is None or name[-1] in "02"):
            return np.array(PERCEPTUAL_BLACK)
        intent, detect = "relative", _darkest_colorant
    else:
        detect = _target_black if as_target else _source_black

    # Detection reads tables that the transform does not need; a fault there is no error.
    with suppress(ProfileError, UnsupportedError):
        if (lightness := detect(profile, intent)) > 0:
            return np.multiply(D50, luminance(min(lightness, _LIGHTEST_BLACK)))
    return NO_BLACK


def _is_ink_limited(profile: Profile, intent: Intent) -> bool:
    return is_press(profile) and intent == "relative"


def _source_black(profile: Profile, intent: Intent) -> float:
    if not _is_ink_limited(profile, intent):
        return _darkest_colorant(profile, intent)
    if "A2B0" not in usable_tags(profile) or "B2A0" not in usable_tags(profile):
        return 0
    # Full ink is over the press's limit, so see what its perceptual table prints for black.
    return float(_round_trip(profile, "perceptual", np.zeros((3, 1)))[0])


def _darkest_colorant(profile: Profile, intent: Intent) -> float:
    supported = models.own_table(intent) in usable_tags(profile) or models.has_shaper(profile)
    if not supported or profile.model not in _DARKEST_COLORANTS:
        return 0
    if not models.choose_table(profile, intent) and models.starts_at_zero(profile):
        return 0
    darkest = np.array(_DARKEST_COLORANTS[profile.model], np.float64)[:, None]
    lightness = float(evaluate(_to_lab(profile, intent), darkest)[0, 0])
    return 0 if lightness > 95 else lightness  # the profile of a negative gives white


def _target_black(profile: Profile, intent: Intent) -> float:
    """Where a ramp of grays, sent to the device and back, stops getting darker."""
    has_table = models.own_table(intent, inverse=True) in usable_tags(profile)
    if not has_table or profile.model not in (ColorModel.GRAY, ColorModel.RGB, *INKS):
        return _source_black(profile, intent)

    if _is_ink_limited(profile, intent) and "B2A0" not in usable_tags(profile):
        return 0
    guess = _source_black(profile, intent) if intent == "relative" else 0
    sent = np.linspace(0, 100, 256)
    returned = _round_trip(profile, intent, np.outer((1, 0, 0), sent))
    returned[1:] = np.minimum.accumulate(returned[:0:-1])[::-1]
    if not returned[0] < returned[-1]:
        return 0
    level = (returned - returned[0]) / (returned[-1] - returned[0])
    midrange = sent > 0.8 * returned[0] + 0.2 * returned[-1]
    if intent == "relative" and (np.abs(returned - sent)[midrange] < 4).all():
        return guess

    low, high = (0.1, 0.5) if intent == "relative" else (0.03, 0.25)
    shadows = (low <= level) & (level < high)
    return _root(sent[shadows], level[shadows]) if shadows.sum() > 3 else 0


def _root(x: Floats, y: Floats) -> float:
    """Where the parabola nearest to the points rises through zero; 0 if it never does."""
    a, b, c = np.linalg.lstsq(np.vander(x, 3), y, rcond=None)[0]
    if abs(a) < 1e-10:
        return float(-c / b) if abs(b) >= 1e-10 else 0
    discriminant = b * b - 4 * a * c
    return float((np.sqrt(discriminant) - b) / (2 * a)) if discriminant > 0 else 0


def lab_to_device(profile: Profile, intent: Intent) -> list[Stage]:
    """From Lab whose black is zero, with no compensation but what the profile forces."""
    stages = lab_to_xyz()
    if is_forced(profile, intent):
        stages.append(compensation(NO_BLACK, black_point(profile, intent, as_target=True)))
    if profile.pcs is ColorModel.LAB:
        stages += xyz_to_lab()
    return stages + models.backward(profile, intent)


def _round_trip(profile: Profile, intent: Intent, lab: Floats) -> Floats:
    """The L* that the device really gives for each colour asked for."""
    stages = lab_to_device(profile, intent) + _to_lab(profile, "relative")
    lightness: Floats = evaluate(stages, lab)[0]
    return lightness


def _to_lab(profile: Profile, intent: Intent) -> list[Stage]:
    return models.forward(profile, intent) + (xyz_to_lab() if profile.pcs is ColorModel.XYZ else [])
