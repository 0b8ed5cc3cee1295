"""Whether a PNG's other colour chunks say the same as a profile, and so may stay beside it."""

from collections.abc import Sequence

from embedkit.errors import ProfileError
from embedkit.profile import Cicp, Profile
from embedkit.profile.tags import XYZ, ToneCurve
from embedkit.records import Calibration

# In linear light. The sRGB curve is within this of a gamma of 2.2, which stands in for it.
_TOLERANCE = 0.01


def agrees(profile: Profile, said: object) -> bool:
    """Whether the value of a signal describes `profile`, as nearly as its kind of chunk can."""
    if isinstance(said, Cicp) and profile.cicp:
        return said == profile.cicp
    if said in ("srgb", Cicp(1, 13)):
        said = Calibration(None)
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


def _probed(profile: Profile, tag: str) -> Sequence[float]:
    value = profile.tags.get(tag)
    if tag.endswith("TRC") and isinstance(value, ToneCurve):
        return [value(step / 8) for step in range(9)]
    if tag.endswith("XYZ") and isinstance(value, XYZ):
        return value.value
    raise ProfileError(f"the profile has no usable {tag} tag")
