"""Profiles in HEIC and AVIF files: the colr property of ISO/IEC 23008-12 6.5.5."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from embedkit.containers import EditContext
from embedkit.containers.boxes import Box, Edit, Shift
from embedkit.containers.boxes_offsets import settle
from embedkit.containers.heif_images import File, Image
from embedkit.containers.heif_items import Meta
from embedkit.containers.heif_metadata import read_metadata, set_metadata
from embedkit.containers.heif_properties import (
    HDR_HINTS,
    PROFILE_TYPES,
    colour_type,
    neutral_code_points,
    pack_profile,
)
from embedkit.containers.heif_tracks import entry_end, entry_properties
from embedkit.containers.jp2_colour import broken_restrictions
from embedkit.findings import Finding, Severity
from embedkit.profile import Profile
from embedkit.reader import Reader, Splice
from embedkit.records import ImageRecord, Survey

__all__ = ["read_metadata", "set_metadata", "set_profiles", "survey"]


def survey(reader: Reader) -> Survey:
    file = File(reader)
    records = tuple(map(file.record, file.images))
    faults = (
        Finding(code, severity, f"ISO/IEC {clause}", message, index)
        for index, (image, record) in enumerate(zip(file.images, records, strict=True))
        for code, severity, clause, message in _faults(file, image, record)
    )
    return Survey(records, tuple(faults), file.primary)


def _faults(
    file: File, image: Image, record: ImageRecord
) -> Iterator[tuple[str, Severity, str, str]]:
    types = [colour_type(file.reader, box) for box in file.properties(image)]
    if sum(kind in PROFILE_TYPES for kind in types) > 1 or types.count(b"nclx") > 1:
        message = "The image has more than one colr property of a kind; the first is used."
        yield "heif-colr-repeated", Severity.ERROR, "23008-12 6.5.5", message
    if b"rICC" in types and b"prof" not in types and isinstance(record.embedded, Profile):
        for broken in broken_restrictions(record.embedded).values():
            message = f"The colr property is of type rICC, but holds {broken.rstrip(',')}."
            yield "heif-restricted-profile", Severity.WARNING, "14496-12 12.1.5", message
    if file.meta and image.item is not None and file.meta.dangles(image.item):
        message = "The image is associated with a property that the file does not have."
        yield "heif-property-missing", Severity.ERROR, "23008-12 9.3", message


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    file, edit = File(reader), Edit()
    roots: defaultdict[Profile | None, list[int | None]] = defaultdict(list)
    for index, profile in profiles.items():
        image = file.images[index]
        roots[profile].append(image.item)
        for entry in image.track.entries if image.track else ():
            _set_in_entry(reader, edit, entry, profile, context.recoloured)
    if file.meta:
        # A tile that also serves an image which is left alone stays as it is.
        spared = file.family(each.item for n, each in enumerate(file.images) if n not in profiles)
        wanted: dict[int, list[bytes]] = {}
        for profile, items in roots.items():
            boxes = [] if profile is None else [pack_profile(profile)]
            wanted |= dict.fromkeys(sorted(file.family(items) - spared), boxes)
        _set_in_items(file.meta, edit, wanted, context.recoloured)

    def repair(edit: Edit, shift: Shift) -> None:
        for _, locations in file.metas.values():
            locations.repair(edit, shift, {})

    return settle(reader, file.top, edit, repair)


def _set_in_items(meta: Meta, edit: Edit, wanted: dict[int, list[bytes]], recoloured: bool) -> None:
    reader = meta.reader
    if recoloured:
        # The code points are replaced, not changed in place, since other items may share them.
        for id, boxes in wanted.items():
            kept = (neutral_code_points(reader, box) for box in meta.properties(id))
            wanted[id] = [*(data for data in kept if data), *boxes]

    def goes(box: Box) -> bool:
        stale = recoloured and box.kind in (b"colr", *HDR_HINTS)
        return stale or colour_type(reader, box) in PROFILE_TYPES

    meta.replace_properties(edit, wanted, goes)


def _set_in_entry(
    reader: Reader, edit: Edit, entry: Box, profile: Profile | None, recoloured: bool
) -> None:
    new = b"" if profile is None else pack_profile(profile)
    for box in entry_properties(reader, entry):
        if colour_type(reader, box) in PROFILE_TYPES:
            edit.replace(box, new)
            new = b""
        elif recoloured and box.kind in (b"colr", *HDR_HINTS):
            edit.replace(box, neutral_code_points(reader, box))
    edit.put(entry, entry_end(reader, entry), 0, new)
