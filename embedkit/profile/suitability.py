"""What a profile is fit for: an image's pixels (ICC.1:1998-09 Annex B), or a press."""

from embedkit.profile.header import DeviceClass
from embedkit.profile.profile import Profile
from embedkit.profile.spaces import Cicp, ColorModel

_NOT_EMBEDDABLE = {DeviceClass.ABSTRACT: "an Abstract", DeviceClass.LINK: "a DeviceLink"}

INKS = (ColorModel.CMYK, ColorModel.CMY, ColorModel.MULTICHANNEL)


def is_press(profile: Profile) -> bool:
    return profile.device_class is DeviceClass.OUTPUT and profile.model in INKS


def wrong_class(profile: Profile) -> str | None:
    """Why no image may carry this profile, if that is so."""
    kind = _NOT_EMBEDDABLE.get(profile.device_class)
    return f"{kind} profile does not describe an image's colours" if kind else None


def is_rgb_on_gray(colours: Profile | Cicp, pixels: ColorModel) -> bool:
    """Whether this is the mismatch that has a meaning: gray pixels as a profile's neutrals."""
    return (
        pixels is ColorModel.GRAY
        and isinstance(colours, Profile)
        and colours.model is ColorModel.RGB
        and not wrong_class(colours)
    )


def wrong_model(profile: Profile, pixels: ColorModel) -> str | None:
    """Why this profile is not for such pixels, if that is so. Equal channel counts do not help."""
    if pixels in (profile.model, ColorModel.UNKNOWN):
        return None
    return f"the profile is for {profile.model.label} but the pixels are {pixels.label}"
