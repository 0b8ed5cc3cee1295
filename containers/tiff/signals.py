"""What an IFD says of its colours: its profiles, their faults, and tags that contradict one."""

from embedkit import limits
from embedkit.containers.ifd import COLORIMETRY, Ifd, Tag, Tiff, Type
from embedkit.containers.metadata import photoshop
from embedkit.containers.metadata.exif import colour
from embedkit.containers.records import Calibration, Signal, damaged_signal, profile_signal
from embedkit.containers.rules import ERROR, WARNING, Rules
from embedkit.containers.tiff.metadata import find_resource
from embedkit.errors import DamagedFileError
from embedkit.profile import Profile

_ANNEX, _TIFF = "ICC.1:1998-09 B.3", "TIFF 6.0 section 2"
RULES = Rules(
    "",
    {
        "tiff-profile-type": (ERROR, _ANNEX, "the profile tag's type is not UNDEFINED"),
        "tiff-profile-byte": (WARNING, _ANNEX, "the profile tag has type BYTE, not UNDEFINED"),
        "tiff-profile-alignment": (ERROR, _ANNEX, "the profile starts at an odd offset"),
        "tiff-profile-count": (WARNING, _ANNEX, "the tag's count is not the profile's size"),
        "tiff-profile-outside": (ERROR, _ANNEX, "the profile runs past the end of the file"),
        "tiff-profile-repeated": (WARNING, _ANNEX, "the IFD has more than one profile tag"),
        "tiff-profile-in-resources": (
            WARNING,
            _ANNEX,
            "the profile is only in the Photoshop resources, where most readers do not look",
        ),
        "tiff-profile-conflict": (
            WARNING,
            _ANNEX,
            "the Photoshop resources hold another profile than the profile tag",
        ),
        "tiff-unsorted": (WARNING, _TIFF, "the IFD's entries are not sorted by tag"),
        "tiff-ifd-loop": (ERROR, _TIFF, "the IFDs form a loop"),
        "tiff-ifd-missing": (ERROR, _TIFF, "an IFD is cut off or damaged; its image is lost"),
    },
)


class Profiles:
    """Reads each stored profile once, and keeps one of each, however many pages have it."""

    def __init__(self, tiff: Tiff) -> None:
        self._tiff = tiff
        self._by_place: dict[tuple[int, int], Signal] = {}
        self._by_content: dict[bytes, Signal] = {}
        self._resources: dict[tuple[int, int], tuple[int, int] | None] = {}
        self._read = self._kept = 0

    def read_tag(self, ifd: Ifd, tag: int = Tag.ICC_PROFILE) -> Signal | None:
        entry = ifd.tags.get(tag)
        return self._read_profile(entry.offset, entry.length) if entry else None

    def read_resource(self, ifd: Ifd) -> Signal | None:
        if not (entry := ifd.tags.get(Tag.PHOTOSHOP)):
            return None
        key = entry.offset, entry.length
        if key not in self._resources:
            self._count_bytes(min(entry.length, self._tiff.reader.size))
            self._resources[key] = find_resource(self._tiff, ifd, photoshop.ICC_PROFILE)
        place = self._resources[key]
        return self._read_profile(*place) if place else None

    def _read_profile(self, offset: int, length: int) -> Signal:
        if offset + length > self._tiff.reader.size:
            return damaged_signal("the profile runs past the end of the file")
        if (offset, length) not in self._by_place:
            limits.check("max_profile_bytes", length)
            self._count_bytes(length)
            data = self._tiff.reader.read(offset, length)
            if data not in self._by_content:
                self._kept += length
                limits.check("max_profile_bytes", self._kept)
                self._by_content[data] = profile_signal(data)
            self._by_place[offset, length] = self._by_content[data]
        return self._by_place[offset, length]

    def _count_bytes(self, length: int) -> None:
        self._read += length
        if self._read > 8 * self._tiff.reader.size:
            raise DamagedFileError("the file is damaged: its profiles overlap")


def check_rules(
    tiff: Tiff, ifd: Ifd, tagged: Signal | None, copy: Signal | None
) -> dict[str, object]:
    """Whether the directory breaks each of the `RULES` that concern a single image."""
    tags = [entry.tag for entry in ifd.entries]
    rules: dict[str, object] = {
        "tiff-unsorted": tags != sorted(tags),
        "tiff-profile-in-resources": copy and not tagged,
        "tiff-profile-conflict": copy and tagged and copy != tagged,
    }
    if entry := ifd.tags.get(Tag.ICC_PROFILE):
        sound = tagged and isinstance(tagged.value, Profile)
        size = int.from_bytes(tiff.reader.peek(entry.offset, 4))
        rules |= {
            "tiff-profile-type": entry.type not in (Type.UNDEFINED, Type.BYTE),
            "tiff-profile-byte": entry.type == Type.BYTE,
            "tiff-profile-alignment": entry.offset % 2 == 1 and not entry.inline,
            "tiff-profile-count": sound and size != entry.length,
            "tiff-profile-outside": entry.offset + entry.length > tiff.reader.size,
            "tiff-profile-repeated": tags.count(Tag.ICC_PROFILE) > 1,
        }
    return rules


def find_contradicting_tags(tiff: Tiff, ifd: Ifd, profile: Profile) -> set[int]:
    """The image's colorimetry tags, unless they describe the profile."""
    if not ifd.tags.keys() & {Tag.PRIMARY_CHROMATICITIES, Tag.TRANSFER_FUNCTION}:
        return set()
    from embedkit.containers.agreement import agrees

    values = (signal.value for signal in colour.signals(tiff, ifd))
    stated = next((value for value in values if isinstance(value, Calibration)), "srgb")
    return set() if agrees(profile, stated) else ifd.tags.keys() & COLORIMETRY
