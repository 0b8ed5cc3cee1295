"""Clears the tags that state other colours than a newly embedded RGB profile."""

from embedkit.containers.agreement import agrees
from embedkit.containers.ifd import COLORIMETRY, Ifd, Tag, Tiff, Type
from embedkit.containers.metadata.exif import colour
from embedkit.files.reader import Splice
from embedkit.profile import Profile
from embedkit.records import Calibration

_ADOBE_RGB = Calibration(563 / 256, None, ((0.64, 0.33), (0.21, 0.71), (0.15, 0.06)))


def contradicting_tags(tiff: Tiff, ifd: Ifd, profile: Profile) -> set[int]:
    """The image's colorimetry tags, unless they describe the profile."""
    if not ifd.tags.keys() & {Tag.PRIMARY_CHROMATICITIES, Tag.TRANSFER_FUNCTION}:
        return set()
    values = (signal.value for signal in colour.signals(tiff, ifd))
    said = next((value for value in values if isinstance(value, Calibration)), "srgb")
    return set() if agrees(profile, said) else ifd.tags.keys() & COLORIMETRY


def uncalibrated(tiff: Tiff, ifd: Ifd, profile: Profile) -> list[Splice]:
    """Edits in place that keep the Exif directory from naming another space than the profile."""
    photo = tiff.child(ifd, Tag.EXIF_IFD)
    interop = tiff.child(photo, Tag.INTEROP_IFD)
    splices = []
    spaces = {colour.SRGB: "srgb", colour.ADOBE_RGB: _ADOBE_RGB}
    said = spaces.get(tiff.number(photo, Tag.COLOR_SPACE))
    if photo and said and not agrees(profile, said):
        value = tiff.dialect.pack(Type.SHORT, colour.UNCALIBRATED)
        entry = tiff.dialect.pack_entry(Tag.COLOR_SPACE, Type.SHORT, 1, value)
        splices.append(Splice(photo.tags[Tag.COLOR_SPACE].position, len(entry), entry))
    is_option_file = colour.dcf_index(tiff, interop) == colour.DCF_ADOBE_RGB
    if interop and is_option_file and not agrees(profile, _ADOBE_RGB):
        splices.append(Splice(interop.tags[Tag.INTEROP_INDEX].offset, 3, bytes(3)))
    return splices
