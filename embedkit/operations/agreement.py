"""Whether a profile gives the colours that a signal declares, decided without the colour engine."""

from typing import cast

from embedkit.errors import ProfileError, UnsupportedError
from embedkit.operations.declared import completed
from embedkit.profile import Cicp, ColorModel, Profile
from embedkit.profile.colorimetry import BT709, BT2020, D65_XY, P3
from embedkit.profile.tags import XYZ, ToneCurve
from embedkit.records import Calibration

# The code points of ITU-T H.273 that still images use. A curve is that of a built-in profile.
_PRIMARIES = {1: BT709, 9: BT2020, 12: P3}
_CURVES = {8: "linear-srgb", 13: "srgb", **dict.fromkeys((1, 6, 14, 15), "rec2020")}
_GAMMAS = {4: 2.2, 5: 2.8}

_TABLES = ("A2B0", "A2B1", "D2B0", "D2B1")
_COLORANT_SLACK = 0.003  # profiles of one space differ so by their white and their adaptation
_CODE_SLACK = 1.5


def agrees(profile: Profile, said: Cicp | Calibration | str, model: ColorModel) -> bool:
    """False too where only the engine could tell, as for a profile of tables."""
    if isinstance(said, Cicp) and profile.cicp == completed(said):
        return True
    try:
        described = _described(said, model)
        if described is None or described.model is not profile.model:
            return False
        if described == profile or model not in (ColorModel.RGB, ColorModel.GRAY):
            return described == profile
        return not any(tag in profile.tags for tag in _TABLES) and all(
            _alike(described.tags[tag], profile.tags.get(tag))
            for tag in described.tags
            if tag.endswith(("XYZ", "TRC"))
        )
    except (ProfileError, UnsupportedError, ValueError):
        return False


def _described(said: Cicp | Calibration | str, model: ColorModel) -> Profile | None:
    if isinstance(said, Calibration):
        return said.profile(model)
    if isinstance(said, str):
        return Profile.load("sgray" if said == "srgb" and model is ColorModel.GRAY else said)
    points = completed(said)
    curve: float | ToneCurve | None = _GAMMAS.get(points.transfer)
    if name := _CURVES.get(points.transfer):
        curve = cast(ToneCurve, Profile.load(name).tags["rTRC"])
    if curve is None or not points.full_range:
        return None
    if model is ColorModel.GRAY:
        return Profile.gray(curve)
    primaries = _PRIMARIES.get(points.primaries)
    return Profile.rgb(primaries, D65_XY, curve) if primaries else None


def _alike(wanted: object, found: object) -> bool:
    if isinstance(wanted, XYZ) and isinstance(found, XYZ):
        pairs = zip(wanted.value, found.value, strict=True)
        return all(abs(one - other) < _COLORANT_SLACK for one, other in pairs)
    if isinstance(wanted, ToneCurve) and isinstance(found, ToneCurve):
        return all(
            wanted((code - _CODE_SLACK) / 255)
            <= found(code / 255)
            <= wanted((code + _CODE_SLACK) / 255)
            for code in range(8, 255, 16)
        )
    return False
