"""TIFF and BigTIFF: a profile is the value of tag 34675 in its image's IFD (ICC.1:1998-09 B.3).

Photoshop may keep a copy, or the only one, among its resources in tag 34377.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from embedkit.containers import EditContext
from embedkit.containers.ifd import COLORIMETRY, Entry, Ifd, Tag, Tiff, Type
from embedkit.containers.ifd.fields import Field
from embedkit.containers.metadata import c2pa, photoshop
from embedkit.containers.metadata.exif import colour
from embedkit.containers.records import Survey
from embedkit.containers.tiff import cloud, description, signals, slide
from embedkit.containers.tiff.contents import contents
from embedkit.containers.tiff.edit import rewrite
from embedkit.containers.tiff.image import describe_image
from embedkit.containers.tiff.layout import TiffLayout
from embedkit.containers.tiff.metadata import (
    find_resource,
    read_metadata,
    remove_resources,
    set_metadata,
)
from embedkit.containers.tiff.rebuilding import rebuild_pages
from embedkit.containers.tiff.tree import Tree
from embedkit.containers.tiff.truncation import truncation
from embedkit.files.reader import Reader, Splice
from embedkit.profile import ColorModel, Profile

__all__ = [
    "contents",
    "read_metadata",
    "rebuild",
    "set_metadata",
    "set_profiles",
    "survey",
    "truncation",
]

_MOST_COPIED_BYTES = 32 << 20


def survey(reader: Reader) -> Survey[TiffLayout]:
    tree = Tree(Tiff(reader))
    profiles = signals.Profiles(tree.tiff)
    whole_file = {"tiff-ifd-loop": tree.loops, "tiff-ifd-missing": tree.broken}
    faults = signals.RULES.list_broken(whole_file)
    images, is_cloud = [], cloud.find_tiles(tree) is not None
    for index, node in enumerate(tree.images):
        ifd = tree.tiff.ifd(node.offset)
        tagged, copy = profiles.read_tag(ifd), profiles.read_resource(ifd)
        found = tuple(dict.fromkeys(signal for signal in (tagged, copy) if signal))
        image = describe_image(tree, ifd, node.parent, is_cloud)
        declared = colour.signals(tree.tiff, ifd) if image.model is ColorModel.RGB else ()
        images.append(replace(image, signals=(*found, *declared)))
        faults += signals.RULES.list_broken(
            signals.check_rules(tree.tiff, ifd, tagged, copy), index
        )
    arranged = slide.arrange_images(tree, images)
    # A credential is in the last directory, which may hold nothing else, or in the first.
    ends = (tree.tiff.ifd(node.offset) for node in (tree.nodes[0], *tree.nodes[-1:]))
    signed = any(c2pa.TIFF_TAG in ifd.tags for ifd in ends)
    return arranged._replace(faults=tuple(faults), signed=signed)


def rebuild(reader: Reader) -> list[Splice] | None:
    return rebuild_pages(reader, survey(reader))


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    tree = Tree(Tiff(reader))
    tiff = tree.tiff
    stored = {p: Field(Tag.ICC_PROFILE, Type.UNDEFINED, bytes(p)) for p in profiles.values() if p}
    # ExifTool will not edit a file whose pages share a copy, so they do only to save much space.
    share = sum(len(stored[p].data) for p in profiles.values() if p) > _MOST_COPIED_BYTES
    cleaned: dict[tuple[int, int, bool], dict[int, Field | None]] = {}
    changes: dict[int, dict[int, Field | None]] = {}
    given_up = []
    for index, profile in profiles.items():
        ifd = tiff.ifd(tree.images[index].offset)
        stale = {Tag.ICC_PROFILE, *(COLORIMETRY if context.recoloured else ())} & ifd.tags.keys()
        if profile and profile.model is ColorModel.RGB and not context.recoloured:
            tags = signals.find_contradicting_tags(tiff, ifd, profile)
            if tags:
                context.warn("signal-cleared", "tags that contradict the profile were cleared")
            stale |= tags
        if context.recoloured and index == 0 and description.is_stale_ome(tree, ifd):
            context.warn("georeference-dropped", "the OME-XML no longer describes the images")
            stale.add(Tag.DESCRIPTION)
        fields = changes[ifd.offset] = dict.fromkeys(stale)
        data = stored[profile].data if profile else b""
        if context.recoloured or not data or tiff.head(ifd, Tag.ICC_PROFILE, len(data)) != data:
            fields.update(description.restate_aperio(tiff, ifd, profile, context.recoloured))
        if profile:
            fields[Tag.ICC_PROFILE] = stored[profile] if share else Field(*stored[profile])
        if entry := ifd.tags.get(Tag.PHOTOSHOP):
            key = entry.offset, entry.length, profile is not None
            if key not in cleaned:
                cleaned[key] = _clean_resources(tiff, ifd, tagged=profile is not None)
            fields.update(cleaned[key])
        if old := ifd.tags.get(Tag.ICC_PROFILE):
            given_up.append(old.offset)
    if given_up:
        changes.update(_move_later_profiles(tree, changes, min(given_up)))
    return rewrite(tree, changes, context.warn)


def _clean_resources(tiff: Tiff, ifd: Ifd, tagged: bool) -> dict[int, Field | None]:
    """Drops Photoshop's copy of the profile, and its note that the image is to have none."""
    flag = find_resource(tiff, ifd, photoshop.ICC_UNTAGGED)
    contradicts = tagged and flag and any(tiff.reader.peek(flag[0], min(flag[1], 1)))
    stale = {photoshop.ICC_UNTAGGED} if contradicts else set()
    if not stale and not find_resource(tiff, ifd, photoshop.ICC_PROFILE):
        return {}
    entry = ifd.tags[Tag.PHOTOSHOP]
    data = remove_resources(tiff, entry, {photoshop.ICC_PROFILE, *stale})
    type = Type.BYTE if entry.type == Type.BYTE else Type.UNDEFINED
    return {entry.tag: Field(entry.tag, type, data) if data else None}


def _move_later_profiles(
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
