"""TIFF and BigTIFF: a profile is the value of tag 34675 in its image's IFD (ICC.1:1998-09 B.3).

Photoshop may keep a copy, or the only one, among its resources in tag 34377.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from embedkit import limits
from embedkit.containers import EditContext
from embedkit.containers.ifd import COLORIMETRY, Entry, Ifd, Tag, Tiff, Type
from embedkit.containers.metadata import c2pa, photoshop
from embedkit.containers.metadata.exif import colour
from embedkit.containers.tiff import description, signals, slide
from embedkit.containers.tiff.edit import rewrite
from embedkit.containers.tiff.fields import Field
from embedkit.containers.tiff.image import describe, refuse_camera_raw
from embedkit.containers.tiff.metadata import find_resource, read_metadata, set_metadata, without
from embedkit.containers.tiff.tree import Tree
from embedkit.containers.tiff.truncation import truncation
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Finding, Severity
from embedkit.layouts.tiff import TiffLayout
from embedkit.profile import ColorModel, Profile
from embedkit.records import Signal, Survey, damaged_signal, profile_signal

__all__ = ["read_metadata", "set_metadata", "set_profiles", "survey", "truncation"]

_MOST_COPIED_BYTES = 32 << 20
_ANNEX, _TIFF = "ICC.1:1998-09 B.3", "TIFF 6.0 section 2"
_FAULTS = {
    "tiff-profile-type": (Severity.ERROR, _ANNEX, "the profile tag's type is not UNDEFINED"),
    "tiff-profile-byte": (Severity.WARNING, _ANNEX, "the profile tag has type BYTE, not UNDEFINED"),
    "tiff-profile-alignment": (Severity.ERROR, _ANNEX, "the profile starts at an odd offset"),
    "tiff-profile-count": (Severity.WARNING, _ANNEX, "the tag's count is not the profile's size"),
    "tiff-profile-outside": (Severity.ERROR, _ANNEX, "the profile runs past the end of the file"),
    "tiff-profile-repeated": (Severity.WARNING, _ANNEX, "the IFD has more than one profile tag"),
    "tiff-profile-in-resources": (
        Severity.WARNING,
        _ANNEX,
        "the profile is only in the Photoshop resources, where most readers do not look",
    ),
    "tiff-profile-conflict": (
        Severity.WARNING,
        _ANNEX,
        "the Photoshop resources hold another profile than the profile tag",
    ),
    "tiff-unsorted": (Severity.WARNING, _TIFF, "the IFD's entries are not sorted by tag"),
    "tiff-ifd-loop": (Severity.ERROR, _TIFF, "the IFDs form a loop"),
    "tiff-ifd-missing": (Severity.ERROR, _TIFF, "an IFD is cut off or damaged; its image is lost"),
}


def survey(reader: Reader) -> Survey[TiffLayout]:
    tree = Tree(Tiff(reader))
    profiles = _Profiles(tree.tiff)
    whole_file = {"tiff-ifd-loop": tree.loops, "tiff-ifd-missing": tree.broken}
    faults = [Finding(code, *_FAULTS[code]) for code, broken in whole_file.items() if broken]
    images = []
    for index, node in enumerate(tree.images):
        ifd = tree.tiff.ifd(node.offset)
        tagged, copy = profiles.in_tag(ifd), profiles.in_resources(ifd)
        found = tuple(dict.fromkeys(signal for signal in (tagged, copy) if signal))
        image = describe(tree.tiff, ifd, node.parent)
        declared = colour.signals(tree.tiff, ifd) if image.model is ColorModel.RGB else ()
        images.append(replace(image, signals=(*found, *declared)))
        codes = _faults(tree.tiff, ifd, tagged, copy)
        faults += [Finding(code, *_FAULTS[code], index) for code in codes]
    arranged = slide.arranged(tree, images)
    # A credential is in the last directory, which may hold nothing else, or in the first.
    ends = (tree.tiff.ifd(node.offset) for node in (tree.nodes[0], *tree.nodes[-1:]))
    signed = any(c2pa.TIFF_TAG in ifd.tags for ifd in ends)
    return arranged._replace(faults=tuple(faults), signed=signed)


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    tree = Tree(Tiff(reader))
    tiff = tree.tiff
    refuse_camera_raw(tree)
    stored = {p: Field(Tag.ICC_PROFILE, Type.UNDEFINED, bytes(p)) for p in profiles.values() if p}
    # ExifTool will not edit a file whose pages share a copy, so they do only to save much space.
    share = sum(len(stored[p].data) for p in profiles.values() if p) > _MOST_COPIED_BYTES
    cleaned: dict[tuple[int, int, bool], dict[int, Field | None]] = {}
    changes: dict[int, dict[int, Field | None]] = {}
    given_up = []
    in_exif: dict[int, Splice] = {}
    for index, profile in profiles.items():
        ifd = tiff.ifd(tree.images[index].offset)
        stale = {Tag.ICC_PROFILE, *(COLORIMETRY if context.recoloured else ())} & ifd.tags.keys()
        if profile and profile.model is ColorModel.RGB and not context.recoloured:
            tags = signals.contradicting_tags(tiff, ifd, profile)
            splices = signals.uncalibrated(tiff, ifd, profile)
            if tags or splices:
                context.warn("signal-cleared", "tags that contradict the profile were cleared")
            stale |= tags
            in_exif |= {splice.offset: splice for splice in splices}
        if context.recoloured and index == 0 and description.is_stale_ome(tree, ifd):
            context.warn("metadata-dropped", "the OME-XML no longer describes the file's images")
            stale.add(Tag.DESCRIPTION)
        fields = changes[ifd.offset] = dict.fromkeys(stale)
        if context.recoloured or not profile or not _has(tiff, ifd, profile):
            fields.update(description.restated(tiff, ifd, profile, context.recoloured))
        if profile:
            fields[Tag.ICC_PROFILE] = stored[profile] if share else Field(*stored[profile])
        if entry := ifd.tags.get(Tag.PHOTOSHOP):
            key = entry.offset, entry.length, profile is not None
            if key not in cleaned:
                cleaned[key] = _cleaned_resources(tiff, ifd, tagged=profile is not None)
            fields.update(cleaned[key])
        if old := ifd.tags.get(Tag.ICC_PROFILE):
            given_up.append(old.offset)
    if given_up:
        changes.update(_profiles_behind(tree, changes, min(given_up)))
    return [*in_exif.values(), *rewrite(tree, changes, context.warn)]


def _has(tiff: Tiff, ifd: Ifd, profile: Profile) -> bool:
    data = bytes(profile)
    return tiff.head(ifd, Tag.ICC_PROFILE, len(data)) == data


def _cleaned_resources(tiff: Tiff, ifd: Ifd, tagged: bool) -> dict[int, Field | None]:
    """Drops Photoshop's copy of the profile, and its note that the image is to have none."""
    flag = find_resource(tiff, ifd, photoshop.ICC_UNTAGGED)
    contradicts = tagged and flag and any(tiff.reader.peek(flag[0], min(flag[1], 1)))
    stale = {photoshop.ICC_UNTAGGED} if contradicts else set()
    if not stale and not find_resource(tiff, ifd, photoshop.ICC_PROFILE):
        return {}
    entry = ifd.tags[Tag.PHOTOSHOP]
    data = without(tiff, entry, {photoshop.ICC_PROFILE, *stale})
    type = Type.BYTE if entry.type == Type.BYTE else Type.UNDEFINED
    return {entry.tag: Field(entry.tag, type, data) if data else None}


def _profiles_behind(
    tree: Tree, changed: Mapping[int, object], offset: int
) -> Iterator[tuple[int, dict[int, Field | None]]]:
    """Other images' profiles that end the file, restated so that they close up behind `offset`.

    Giving each page a larger profile in turn would otherwise leave a gap every time.
    """
    tiff = tree.tiff
    holders: dict[tuple[int, int], list[tuple[int, Entry]]] = {}
    for node in tree.images:
        entry = tiff.ifd(node.offset).tags.get(Tag.ICC_PROFILE)
        if entry and entry.offset > offset and entry.type == Type.UNDEFINED and not entry.inline:
            holders.setdefault((entry.offset, entry.length), []).append((node.offset, entry))
    end = tiff.reader.size
    for (start, length), entries in sorted(holders.items(), reverse=True):
        if not 0 <= end - start - length <= 1 or tiff.reader.size - start > _MOST_COPIED_BYTES:
            return
        end = start
        field = Field(Tag.ICC_PROFILE, Type.UNDEFINED, tiff.value(entries[0][1]))
        for ifd, _ in entries:
            if ifd not in changed:
                yield ifd, {field.tag: field}


class _Profiles:
    """Reads each stored profile once, and keeps one of each, however many pages have it."""

    def __init__(self, tiff: Tiff) -> None:
        self._tiff = tiff
        self._by_place: dict[tuple[int, int], Signal] = {}
        self._by_content: dict[bytes, Signal] = {}
        self._resources: dict[tuple[int, int], tuple[int, int] | None] = {}
        self._read = self._kept = 0

    def in_tag(self, ifd: Ifd) -> Signal | None:
        entry = ifd.tags.get(Tag.ICC_PROFILE)
        return self._at(entry.offset, entry.length) if entry else None

    def in_resources(self, ifd: Ifd) -> Signal | None:
        if not (entry := ifd.tags.get(Tag.PHOTOSHOP)):
            return None
        key = entry.offset, entry.length
        if key not in self._resources:
            self._count(min(entry.length, self._tiff.reader.size))
            self._resources[key] = find_resource(self._tiff, ifd, photoshop.ICC_PROFILE)
        place = self._resources[key]
        return self._at(*place) if place else None

    def _at(self, offset: int, length: int) -> Signal:
        if offset + length > self._tiff.reader.size:
            return damaged_signal("the profile runs past the end of the file")
        if (offset, length) not in self._by_place:
            limits.check("max_profile_bytes", length)
            self._count(length)
            data = self._tiff.reader.read(offset, length)
            if data not in self._by_content:
                self._kept += length
                limits.check("max_profile_bytes", self._kept)
                self._by_content[data] = profile_signal(data)
            self._by_place[offset, length] = self._by_content[data]
        return self._by_place[offset, length]

    def _count(self, length: int) -> None:
        self._read += length
        if self._read > 8 * self._tiff.reader.size:
            raise DamagedFileError("the file is damaged: its profiles overlap")


def _faults(tiff: Tiff, ifd: Ifd, tagged: Signal | None, copy: Signal | None) -> list[str]:
    tags = [entry.tag for entry in ifd.entries]
    rules = {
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
    return [code for code, broken in rules.items() if broken]
