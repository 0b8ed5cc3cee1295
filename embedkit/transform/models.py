"""Which of a profile's tags serve an intent, in each direction: ICC.1:2022 8.10 and Annex F.

The order is D2Bn, A2Bn (absolute uses 1), A2B0, then the gray curve or the matrix.
"""

import numpy as np

from embedkit.errors import ProfileError, UnsupportedError
from embedkit.profile import ColorModel, DeviceClass, Profile, tags
from embedkit.profile.header import INTENTS, Intent
from embedkit.profile.profile import damage, usable_tags
from embedkit.transform.execution.samples import CONNECTION_MODELS, Space
from embedkit.transform.stages import D50, Matrix, Stage, lab_to_xyz, xyz_to_lab
from embedkit.transform.tag_stages import is_lut, lut_stages, tone_curves

_CURVE_TAGS = {1: ("kTRC",), 3: ("rTRC", "gTRC", "bTRC")}
_COLORANT_TAGS = ("rXYZ", "gXYZ", "bXYZ")
_OTHER_CLASSES = {
    DeviceClass.COLOR_ENCODING: "colour encoding",
    DeviceClass.MULTIPLEX_IDENTIFICATION: "multiplex identification",
    DeviceClass.MULTIPLEX_LINK: "multiplex link",
    DeviceClass.MULTIPLEX_VISUALIZATION: "multiplex visualization",
}


def device_space(profile: Profile) -> Space:
    _require_colorimetric(profile)
    if not profile.channels:
        raise ProfileError(f"the profile's colour space {profile.header.color_space!a} is unknown")
    return Space(profile.model, profile.channels)


def _require_colorimetric(profile: Profile) -> None:
    """Refuse the iccMAX profiles that are sound, but lead to no XYZ or Lab by their tables."""
    if profile.version < (5,):
        return
    header, kind = profile.header, profile.device_class
    if kind in _OTHER_CLASSES:
        raise _unsupported(f"is of the {_OTHER_CLASSES[kind]} class ({header.device_class!a})")
    if "nmcl" in profile.tags:
        raise _unsupported("holds tinted or spectral named colours ('nmcl')")
    has_table = any(name.startswith(("A2B", "B2A")) for name in profile.tags)
    if header.spectral_pcs and not (header.pcs and (has_table or has_shaper(profile))):
        raise _unsupported("has a spectral PCS")


def _unsupported(feature: str) -> UnsupportedError:
    return UnsupportedError(
        f"this iccMAX profile {feature}, which embedkit does not apply; "
        "it can still be extracted and embedded"
    )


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
    """Whether the profile has all the tags of the gray or the matrix model."""
    return profile.model in (ColorModel.GRAY, ColorModel.RGB) and _has_shaper_tags(profile)


def _has_shaper_tags(profile: Profile) -> bool:
    """Little CMS applies the gray or the matrix model to any device of one or three channels."""
    if profile.model in CONNECTION_MODELS:
        return False
    needed = _CURVE_TAGS.get(profile.channels, ())
    if profile.channels == len(_COLORANT_TAGS):
        needed += _COLORANT_TAGS
    return bool(needed) and all(name in usable_tags(profile) for name in needed)


def starts_at_zero(profile: Profile) -> bool:
    """Whether the gray or the matrix model gives no light at all for a device value of zero."""
    return not any(curve(0) for curve in _shaper_curves(profile, "from"))


def choose_table(profile: Profile, intent: Intent, *, inverse: bool = False) -> str | None:
    floats, integers = ("B2D", "B2A") if inverse else ("D2B", "A2B")
    names = [f"{floats}{INTENTS.index(intent)}", own_table(intent, inverse=inverse), f"{integers}0"]
    if not _has_shaper_tags(profile):  # any table is better than none: iccMAX needs no A2B0
        names += [kind + number for number in "1023" for kind in (integers, floats)]
    present = [name for name in names if name in usable_tags(profile)]
    if profile.version >= (5,) and profile.header.spectral_pcs:  # its float tables give spectra
        present = [name for name in present if name.startswith(integers)]
    for name in present:
        if not (name.startswith(floats) and _has_unknown_element(profile, name)):
            return name
    return None if _has_shaper_tags(profile) else next(iter(present), None)


def _has_unknown_element(profile: Profile, name: str) -> bool:
    """ICC.1:2022 10.16.1 has an engine pass over such a float table, for the next in order."""
    value = usable_tags(profile)[name]
    elements = value.elements if isinstance(value, tags.MultiProcess) else ()
    return any(isinstance(each, tags.RawElement) and not each.is_marker for each in elements)


def forward(profile: Profile, intent: Intent) -> list[Stage]:
    """From the device to the profile's PCS, or through an Abstract or DeviceLink profile."""
    device, far = device_space(profile), far_space(profile)
    if name := choose_table(profile, intent):
        return table(profile, name, device, far, is_link(profile) and far.model is ColorModel.LAB)

    curves = tone_curves(_shaper_curves(profile, "from"))
    if device.channels == 1:
        white = (100, 0, 0) if far.model is ColorModel.LAB else D50
        return [*curves, Matrix(np.transpose([white]))]
    return [*curves, colorants(profile), *(xyz_to_lab() if far.model is ColorModel.LAB else ())]


def backward(profile: Profile, intent: Intent) -> list[Stage]:
    """From the profile's PCS to the device."""
    device, pcs = device_space(profile), far_space(profile)
    is_lab = pcs.model is ColorModel.LAB
    if name := choose_table(profile, intent, inverse=True):
        return table(profile, name, pcs, device, is_lab)

    curves = tone_curves(_shaper_curves(profile, "to"), inverse=True)
    if device.channels == 1:
        return [Matrix([(1 / 100, 0, 0) if is_lab else (0, 1, 0)]), *curves]
    return [*(lab_to_xyz() if is_lab else ()), colorants(profile).inverse(), *curves]


def table(
    profile: Profile, name: str, source: Space, target: Space, multilinear: bool = False
) -> list[Stage]:
    value = usable_tags(profile)[name]
    if not is_lut(value):
        raise wrong_type(name, "a table")
    return lut_stages(value, source, target, multilinear=multilinear)


def tristimulus(profile: Profile, name: str) -> tags.XYZNumber:
    value = usable_tags(profile)[name]
    if not isinstance(value, tags.XYZ):
        raise wrong_type(name, "an XYZ value")
    return value.value


def wrong_type(name: str, expected: str) -> ProfileError:
    return ProfileError(f"the profile's {name} tag does not hold {expected}")


def _shaper_curves(profile: Profile, direction: str) -> list[tags.ToneCurve]:
    if not _has_shaper_tags(profile):
        raise ProfileError(
            damage(profile)
            or f"this {profile.device_class.label} profile holds no transform {direction} its "
            f"{profile.model.label} values; choose another profile"
        )
    curves = []
    for name in _CURVE_TAGS[profile.channels]:
        value = usable_tags(profile)[name]
        if not isinstance(value, tags.Curve | tags.ParametricCurve):
            raise wrong_type(name, "a curve")
        curves.append(value)
    return curves


def colorants(profile: Profile) -> Matrix:
    rows = np.transpose([tristimulus(profile, name) for name in _COLORANT_TAGS])
    if rows[1].max() <= 0:
        raise ProfileError("none of the profile's three colorants gives any light")
    return Matrix(rows)
