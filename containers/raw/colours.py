"""The colour space of a camera raw file's previews, which seldom state it themselves."""

from collections.abc import Iterator

from embedkit.containers.ifd import Ifd, Tag, Tiff
from embedkit.containers.metadata import exif
from embedkit.containers.metadata.exif.colour import UNCALIBRATED
from embedkit.containers.raw.makers import Parts
from embedkit.containers.records import Signal
from embedkit.containers.tiff.signals import Profiles
from embedkit.containers.tiff.tree import list_first_directories
from embedkit.errors import DamagedFileError
from embedkit.files.reader import BytesReader
from embedkit.profile import DeviceClass, Profile

_PREVIEW_SPACE, _DNG_SPACES = 50970, {2: "srgb", 3: "adobe-rgb", 4: "prophoto"}
_NIKON, _NIKON_HEADER = b"Nikon\0\x02", 10
_NIKON_SPACE, _NIKON_PROFILE, _NIKON_SPACES = 0x1E, 0x0E1D, {1: "srgb", 2: "adobe-rgb"}


def list_signals(parts: Parts) -> tuple[Signal, ...]:
    """In order of precedence."""
    profiles, spaces = [], []
    if tiff := parts.tiff:
        stored = Profiles(tiff)
        for ifd in list_first_directories(tiff):
            profiles.append(stored.read_tag(ifd))
            spaces.append(_DNG_SPACES.get(tiff.number(ifd, _PREVIEW_SPACE)))
        for note, ifd in _open_nikon_note(tiff):
            profiles.append(Profiles(note).read_tag(ifd, _NIKON_PROFILE))
            spaces.append(_NIKON_SPACES.get(note.number(ifd, _NIKON_SPACE)))
    blob = parts.metadata.exif or b""
    named = [*(Signal("exif", name) for name in spaces if name), *exif.signals(blob)]
    if not named and parts.kind != "DNG" and _is_uncalibrated(blob):
        named = [Signal("exif", "adobe-rgb")]  # the only other space that cameras offer
    embedded = [each for each in profiles if each]
    # An input profile describes the sensor, and not what was rendered from it.
    values = (each.value for each in embedded)
    if any(isinstance(v, Profile) and v.device_class is DeviceClass.INPUT for v in values):
        return (*(named or [Signal("exif", "srgb")]), *embedded)
    return (*embedded, *named)


def _open_nikon_note(tiff: Tiff) -> Iterator[tuple[Tiff, Ifd]]:
    """Nikon's maker note is a TIFF structure of its own."""
    photo = tiff.child(tiff.ifd(tiff.first), Tag.EXIF_IFD)
    if photo and tiff.head(photo, Tag.MAKER_NOTE, len(_NIKON)) == _NIKON:
        start = photo.tags[Tag.MAKER_NOTE].offset + _NIKON_HEADER
        try:
            note = Tiff(tiff.reader.window(start, tiff.reader.size - start))
            yield note, note.ifd(note.first)
        except DamagedFileError:
            return


def _is_uncalibrated(blob: bytes) -> bool:
    try:
        tiff = Tiff(BytesReader(blob))
        photo = tiff.child(tiff.ifd(tiff.first), Tag.EXIF_IFD)
    except DamagedFileError:
        return False
    return tiff.number(photo, Tag.COLOR_SPACE) == UNCALIBRATED
