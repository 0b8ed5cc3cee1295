"""The restricted profile of ITU-T T.800 I.3.2, which the colr boxes of JP2 and HEIF both name."""

from embedkit.profile import ColorModel, DeviceClass, Profile

RESTRICTIONS = [f"jp2-restricted-{rule}" for rule in ("space", "class", "lut", "tags", "pcs")]
_REQUIRED_TAGS = {
    ColorModel.GRAY: ("desc", "cprt", "wtpt", "kTRC"),
    ColorModel.RGB: ("desc", "cprt", "wtpt", "rXYZ", "gXYZ", "bXYZ", "rTRC", "gTRC", "bTRC"),
}
# A colour engine prefers these tables to a matrix, so two readers would show two pictures.
_TABLE_TAGS = ("A2B0", "A2B1", "A2B2", "D2B0", "D2B1", "D2B2", "D2B3")


def broken_restrictions(profile: Profile) -> dict[str, str]:
    """The code of each rule of I.3.2 that a profile breaks, and what to call such a profile."""
    broken = {}
    if profile.model not in _REQUIRED_TAGS:
        broken["jp2-restricted-space"] = (
            f"a profile for {profile.model.label} colours, neither monochrome nor RGB,"
        )
    if profile.device_class not in (DeviceClass.INPUT, DeviceClass.DISPLAY):
        broken["jp2-restricted-class"] = "a profile of neither the Input nor the Display class"
    if any(tag in profile.tags for tag in _TABLE_TAGS):
        broken["jp2-restricted-lut"] = "a LUT-based profile"
    elif missing := [
        tag for tag in _REQUIRED_TAGS.get(profile.model, ()) if tag not in profile.tags
    ]:
        broken["jp2-restricted-tags"] = f"a profile without the required {', '.join(missing)}"
    if profile.pcs is not ColorModel.XYZ:
        broken["jp2-restricted-pcs"] = "a profile whose PCS is not XYZ"
    return broken
