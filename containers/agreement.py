"""Whether a file's other colour signals say the same as a profile."""

from typing import cast

from embedkit.containers.records import Calibration
from embedkit.errors import ProfileError, UnsupportedError
from embedkit.profile import Cicp, ColorModel, Profile
from embedkit.profile.colorimetry import PRIMARIES
from embedkit.profile.tags import XYZ, ToneCurve

# In linear light. The sRGB curve is within this of a gamma of 2.2, its usual stand-in.
_TOLERANCE = 0.01
_CLOSE_COLORANTS = 0.003  # profiles of one space differ so by their white and their adaptation
_CLOSE_CURVES = 1.5 / 255
# H.273 table 3: a gamma, or the built-in profile that has the curve.
_CURVES: dict[int, float | str] = {4: 2.2, 5: 2.8, 8: 1.0, 13: "srgb"}
_CURVES |= {16: "rec2100-pq", 18: "rec2100-hlg"}
_CURVES |= dict.fromkeys((1, 6, 14, 15), "rec2020")


def agrees(profile: Profile, said: object, closely: bool = False) -> bool:
    """Whether the value of a signal describes `profile`, as nearly as its kind of signal can.

    With `closely`, signal and profile must be interchangeable without a visible change.
    """
    if isinstance(said, Cicp) and profile.cicp:
        return said == profile.cicp
    if isinstance(said, Cicp) and said.is_hdr:
        return False
    try:
        described = make_profile(said, profile.model)
        if described is None or described == profile:
            return described is not None
        tags = [tag for tag in described.tags if tag.endswith(("XYZ", "TRC"))]
        if not tags or "A2B0" in profile.tags:  # only the colour engine could tell
            return False
        return all(_are_alike(described.tags[tag], profile.tags.get(tag), closely) for tag in tags)
    except (ProfileError, UnsupportedError, ValueError):
        return False


def make_profile(said: object, model: ColorModel) -> Profile | None:
    if isinstance(said, str):
        return Profile.load("sgray" if said == "srgb" and model is ColorModel.GRAY else said)
    if isinstance(said, Calibration):
        return said.profile(model)
    if not isinstance(said, Cicp) or said.matrix or not said.full_range:
        return None
    if said.primaries not in PRIMARIES or said.transfer not in _CURVES:
        return None
    if said.is_hdr and model is not ColorModel.RGB:  # Only a cicp tag says HDR, and gray has none.
        return None
    known = _CURVES[said.transfer]
    curve = cast(ToneCurve, Profile.load(known).tags["rTRC"]) if isinstance(known, str) else known
    if model is ColorModel.GRAY:
        return Profile.gray(curve)
    return Profile.rgb(*PRIMARIES[said.primaries], curve)


def _are_alike(wanted: object, found: object, closely: bool) -> bool:
    if isinstance(wanted, XYZ) and isinstance(found, XYZ):
        slack = _CLOSE_COLORANTS if closely else _TOLERANCE
        return all(abs(a - b) < slack for a, b in zip(wanted.value, found.value, strict=True))
    if not (isinstance(wanted, ToneCurve) and isinstance(found, ToneCurve)):
        return False
    if closely:
        levels = (code / 255 for code in range(8, 255, 16))
        return all(
            wanted(x - _CLOSE_CURVES) <= found(x) <= wanted(x + _CLOSE_CURVES) for x in levels
        )
    return all(abs(wanted(step / 8) - found(step / 8)) < _TOLERANCE for step in range(9))
