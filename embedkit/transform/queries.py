"""Questions that a profile answers: its named colours, and what lies outside its gamut.

ICC.1:1998-09 6.4.25 (namedColor2Tag) and 6.4.16 (gamutTag).
"""

from difflib import get_close_matches

import numpy as np
from numpy.typing import ArrayLike, NDArray

from embedkit.errors import ProfileError
from embedkit.profile import Cicp, Header, Profile, ProfileLike, tags
from embedkit.profile.profile import usable_tags
from embedkit.transform import models
from embedkit.transform.curves import Floats
from embedkit.transform.transform import Transform, load

# The CIE 1976 differences that a trip to the device and back may make to a colour in gamut.
_FORMULA_SLACK, _TABLE_SLACK = 0.5, 5


def named_color(profile: ProfileLike, name: str, target: ProfileLike | None = "lab") -> Floats:
    """Look up a colour, such as a spot ink, in a profile of named colours.

    Args:
        profile: Whatever `Profile.load` takes.
        name: The colour's name, in any letter case. The list's prefix and suffix may be left out.
        target: The profile to express the colour in. None gives the device values that the list
            stores.

    Returns:
        An array of floats, one for each channel.
    """
    profile = Profile.load(profile)
    listed = usable_tags(profile).get("ncl2") or usable_tags(profile).get("ncol")
    if not isinstance(listed, tags.NamedColors | tags.LegacyNamedColors):
        models.device_space(profile)  # names what is iccMAX's own
        raise ProfileError("the profile holds no named colours")
    color = _find(listed, name)
    if target is None:
        if len(color.device) != profile.channels:
            raise ProfileError(f"the colour {name!r} has no device values; name a target")
        top = 65535 if isinstance(listed, tags.NamedColors) else 255
        decode = models.device_space(profile).from_samples(top)
        return decode(np.array(color.device, np.float64)[:, None])[:, 0]
    if not color.pcs:
        raise ProfileError(f"the colour {name!r} has device values only; pass target=None")
    pcs = models.far_space(profile)
    value = pcs.from_table(legacy=True)(np.divide(color.pcs, 65535)[:, None])[:, 0]
    return Transform(pcs.model.value, target).apply(value)


def _find(listed: tags.NamedColors | tags.LegacyNamedColors, name: str) -> tags.NamedColor:
    names = {color.name: color for color in listed.colors}
    names |= {listed.prefix + root + listed.suffix: color for root, color in names.items()}
    if color := names.get(name) or {key.lower(): c for key, c in names.items()}.get(name.lower()):
        return color
    nearest = get_close_matches(name, names, n=1)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    raise ProfileError(f"the profile has no colour named {name!r}{hint}")


def out_of_gamut(
    array: ArrayLike, source: ProfileLike | Cicp, target: ProfileLike
) -> NDArray[np.bool_]:
    """Find the pixels that a device cannot show, by relative colorimetry.

    The target's gamut tag decides. Without one, a colour is outside if it changes on a trip to the
    device and back.

    Args:
        array: The pixels, as `Transform.apply` takes them.
        source: Their profile or code points.
        target: The device's profile.

    Returns:
        An array with a bool for each pixel, which is True outside the gamut.
    """
    source, target = load(source), Profile.load(target)
    if "gamt" in usable_tags(target):
        test = Transform(source, _gamut_profile(target), bpc=False)
        return np.asarray(test.apply(array, dtype=np.uint16)[..., 0] > 0)
    wanted = Transform(source, "lab", bpc=False).apply(array, dtype=np.float32)[..., :3]
    device = Transform("lab", target, bpc=False).apply(wanted, dtype=np.uint16)
    shown = Transform(target, "lab", bpc=False).apply(device, dtype=np.float32)
    has_table = models.choose_table(target, "relative", inverse=True)
    difference = np.linalg.norm(shown - wanted, axis=-1)
    return np.asarray(difference > (_TABLE_SLACK if has_table else _FORMULA_SLACK))


def _gamut_profile(profile: Profile) -> Profile:
    """Wrap the gamut tag as a gray device's profile, whose table has the same shape."""
    return Profile.build(
        Header("prtr", "GRAY", profile.header.pcs), {"B2A1": usable_tags(profile)["gamt"]}
    )
