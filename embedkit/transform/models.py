"""Which of a profile's tags serve an intent, in each direction: ICC.1:2022 8.10 and Annex F.

The order is D2Bn, A2Bn (absolute uses 1), A2B0, then the gray curve or the matrix.
"""

from typing import Literal, get_args

import numpy as np

from embedkit.errors import ProfileError
from embedkit.profile import ColorModel, DeviceClass, Profile, tags
from embedkit.transform.samples import CONNECTION_MODELS, Space
from embedkit.transform.stages import D50, Matrix, Stage, lab_to_xyz, xyz_to_lab
from embedkit.transform.tag_stages import Lut, lut_stages, tone_curves

Intent = Literal["perceptual", "relative", "saturation", "absolute"]
INTENTS: tuple[Intent, ...] = get_args(Intent)

_CURVE_TAGS = {ColorModel.GRAY: ("kTRC",), ColorModel.RGB: ("rTRC", "gTRC", "bTRC")}
_COLORANT_TAGS = ("rXYZ", "gXYZ", "bXYZ")


def device_space(profile: Profile) -> Space:
    if not profile.channels:
        raise ProfileError(f"the profile's colour space {profile.header.color_space!a} is unknown")
    return Space(profile.model, profile.channels)


def far_space(profile: Profile) -> Space:
    """The PCS, or the output of a DeviceLink profile."""
    is_device_link = profile.device_class is DeviceClass.LINK
    if not (profile.pcs_channels if is_device_link else profile.pcs in CONNECTION_MODELS):
        raise ProfileError(f"the profile connects to {profile.header.pcs!a}, not to XYZ or Lab")
    return Space(profile.pcs, profile.pcs_channels)


def is_link(profile: object) -> bool:
    """Whether this is a DeviceLink or an Abstract profile, which is applied one way only."""
    links = (DeviceClass.LINK, DeviceClass.ABSTRACT)
    return isinstance(profile, Profile) and profile.device_class in links


def own_table(intent: Intent, *, inverse: bool = False) -> str:
    """The integer table that is meant for an intent."""
    return ("B2A" if inverse else "A2B") + "0121"[INTENTS.index(intent)]


def has_shaper(profile: Profile) -> bool:
    """Whether it has all the tags of the gray or the matrix model."""
    needed = _CURVE_TAGS.get(profile.model, ())
    if profile.model is ColorModel.RGB:
        needed += _COLORANT_TAGS
    return bool(needed) and all(name in profile.tags for name in needed)


def starts_at_zero(profile: Profile) -> bool:
    """Whether the gray or the matrix model gives no light at all for a device value of zero."""
    return not any(curve(0) for curve in _shaper_curves(profile, "from"))


def chosen_table(profile: Profile, intent: Intent, *, inverse: bool = False) -> str | None:
    floats, integers = ("B2D", "B2A") if inverse else ("D2B", "A2B")
    names = [f"{floats}{INTENTS.index(intent)}", own_table(intent, inverse=inverse), f"{integers}0"]
    if not has_shaper(profile):  # any table is better than none: iccMAX needs no A2B0
        names += [kind + number for number in "1023" for kind in (integers, floats)]
    return next((name for name in names if name in profile.tags), None)


def forward(profile: Profile, intent: Intent) -> list[Stage]:
    """From the device to the profile's PCS, or through an Abstract or DeviceLink profile."""
    device, far = device_space(profile), far_space(profile)
    if name := chosen_table(profile, intent):
        return table(profile, name, device, far, is_link(profile) and far.model is ColorModel.LAB)

    curves = tone_curves(_shaper_curves(profile, "from"))
    if device.model is ColorModel.GRAY:
        white = (100, 0, 0) if far.model is ColorModel.LAB else D50
        return [*curves, Matrix(np.transpose([white]))]
    return [*curves, _colorants(profile), *(xyz_to_lab() if far.model is ColorModel.LAB else ())]


def backward(profile: Profile, intent: Intent) -> list[Stage]:
    """From the profile's PCS to the device."""
    device, pcs = device_space(profile), far_space(profile)
    is_lab = pcs.model is ColorModel.LAB
    if name := chosen_table(profile, intent, inverse=True):
        return table(profile, name, pcs, device, is_lab)

    curves = tone_curves(_shaper_curves(profile, "to"), inverse=True)
    if device.model is ColorModel.GRAY:
        return [Matrix([(1 / 100, 0, 0) if is_lab else (0, 1, 0)]), *curves]
    return [*(lab_to_xyz() if is_lab else ()), _colorants(profile).inverse(), *curves]


def table(
    profile: Profile, name: str, source: Space, target: Space, multilinear: bool = False
) -> list[Stage]:
    value = profile.tags[name]
    if not isinstance(value, Lut):
        raise wrong_type(name, "a table")
    return lut_stages(value, source, target, multilinear=multilinear)


def tristimulus(profile: Profile, name: str) -> tags.XYZNumber:
    value = profile.tags[name]
    if not isinstance(value, tags.XYZ):
        raise wrong_type(name, "an XYZ value")
    return value.value


def wrong_type(name: str, expected: str) -> ProfileError:
    return ProfileError(f"the profile's {name} tag does not hold {expected}")


def _shaper_curves(profile: Profile, direction: str) -> list[tags.ToneCurve]:
    if not has_shaper(profile):
        raise ProfileError(
            f"this {profile.device_class.label} profile holds no transform {direction} its "
            f"{profile.model.label} values; choose another profile"
        )
    curves = []
    for name in _CURVE_TAGS[profile.model]:
        value = profile.tags[name]
        if not isinstance(value, tags.Curve | tags.ParametricCurve):
            raise wrong_type(name, "a curve")
        curves.append(value)
    return curves


def _colorants(profile: Profile) -> Matrix:
    return Matrix(np.transpose([tristimulus(profile, name) for name in _COLORANT_TAGS]))
