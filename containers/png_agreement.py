"""Whether a file's other colour signals say the same as a profile, and so may stay beside it."""

from collections.abc import Sequence

from embedkit.errors import ProfileError
from embedkit.profile import Cicp, Profile
from embedkit.profile.colorimetry import PRIMARIES
from embedkit.profile.tags import XYZ, ToneCurve
from embedkit.records import Calibration

# In linear light. The sRGB curve is within this of a gamma of 2.2, which stands in for it.
_TOLERANCE = 0.01
_GAMMAS = {4: 2.2, 5: 2.8, 8: 1.0, 13: None}  # H.273 table 3; None is the sRGB curve


def agrees(profile: Profile, said: object) -> bool:
    """Whether the value of a signal describes `profile`, as nearly as its kind of signal can."""
    if isinstance(said, Cicp) and profile.cicp:
        return said == profile.cicp
    if said == "srgb":
        said = Calibration(None)
    elif isinstance(said, Cicp):
        said = _calibration(said)
    if not isinstance(said, Calibration) or "A2B0" in profile.tags:
        return False
    try:
        model = said.profile(profile.model)
        return all(
            abs(ours - theirs) < _TOLERANCE
            for tag in model.tags
            if tag.endswith(("XYZ", "TRC"))
            for ours, theirs in zip(_probed(model, tag), _probed(profile, tag), strict=True)
        )
    except ProfileError:
        return False


def _calibration(points: Cicp) -> Calibration | None:
    plain_rgb = points.full_range and not points.matrix
    if not (plain_rgb and points.primaries in PRIMARIES and points.transfer in _GAMMAS):
        return None
    primaries, (x, y) = PRIMARIES[points.primaries]
    red, green, blue = ((each[0], each[1]) for each in primaries)
    return Calibration(_GAMMAS[points.transfer], (x, y), (red, green, blue))


def _probed(profile: Profile, tag: str) -> Sequence[float]:
    value = profile.tags.get(tag)
    if tag.endswith("TRC") and isinstance(value, ToneCurve):
        return [value(step / 8) for step in range(9)]
    if tag.endswith("XYZ") and isinstance(value, XYZ):
        return value.value
    raise ProfileError(f"the profile has no usable {tag} tag")
