"""Profiles in HEIC and AVIF files: the colr property of ISO/IEC 23008-12 6.5.5."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache, partial

from embedkit.containers import EditContext
from embedkit.containers.boxes import Box, Edit, every
from embedkit.containers.boxes.offsets import settle
from embedkit.containers.boxes.restricted import broken_restrictions
from embedkit.containers.heif.attachments import is_signed, repair_offsets
from embedkit.containers.heif.images import File
from embedkit.containers.heif.items import Meta
from embedkit.containers.heif.layout import UNSPECIFIED, HeifLayout
from embedkit.containers.heif.metadata import METADATA_ITEMS, read_metadata, set_metadata
from embedkit.containers.heif.properties import (
    HDR_HINTS,
    PROFILE_TYPES,
    colour_type,
    pack_code_points,
    pack_light,
    pack_profile,
    read_code_points,
    relabel_points,
)
from embedkit.containers.heif.rebuilding import rebuild
from embedkit.containers.heif.tracks import (
    entry_end,
    entry_properties,
    measure_samples,
    sample_spans,
)
from embedkit.containers.records import ImageRecord, Role, Survey
from embedkit.containers.rules import ERROR, WARNING, Rules
from embedkit.files.reader import Reader, Splice
from embedkit.profile import Cicp, Profile
from embedkit.profile.colorimetry import PRIMARIES

__all__ = [
    "contents",
    "read_metadata",
    "rebuild",
    "set_metadata",
    "set_profiles",
    "survey",
    "truncation",
]

_CODING = (b"hvcC", b"av1C", b"ispe", b"clap", b"irot", b"imir")
_SRGB_TRANSFER = 13
_TAKEN_AS_SRGB = (1, UNSPECIFIED, 6, 14, 15)  # In an nclx, as the colour policy reads it.
_RULES = Rules(
    "ISO/IEC",
    {
        "heif-colr-repeated": (ERROR, "23008-12 6.5.5"),
        "heif-restricted-profile": (WARNING, "14496-12 12.1.5"),
        "heif-property-missing": (ERROR, "23008-12 9.3"),
    },
)


def survey(reader: Reader) -> Survey[HeifLayout]:
    file = File(reader)
    records = tuple(map(file.make_record, file.images))
    faults = (
        _RULES.make_finding(code, message, index)
        for index, record in enumerate(records)
        for code, message in _find_faults(record)
    )
    # A file names one image to be shown, which makes any other a companion of that one.
    pages = sum(image.role is Role.PAGE for image in file.images)
    return Survey(records, tuple(faults), file.primary, pages > 1, is_signed(file))


def truncation(reader: Reader, survey: Survey[HeifLayout]) -> str | None:
    file = survey.images[0].layout.file
    ends = [measure_samples(reader, track)[1] for track in file.tracks]
    if file.meta:
        meta, locations = file.metas[None]
        pictures = (id for id, item in meta.items.items() if item.kind not in METADATA_ITEMS)
        ends += [offset + length for id in pictures for offset, length in locations.ranges(id)]
    ends += [box.start + box.declared for box in every(file.top, b"mdat")]
    if (end := max(ends, default=0)) > reader.size:
        return f"it ends at byte {reader.size:,}, but its pixel data runs to byte {end:,}"
    return None


def contents(reader: Reader) -> Iterator[bytes]:
    """The coded pictures, wherever they lie, each with the properties that shape it."""
    file = File(reader)
    fragments = every(file.top, b"mdat") if every(file.top, b"moof") else []
    spans = [(box.body, box.length) for box in fragments]
    for track in file.tracks:
        own = (box for entry in track.entries for box in entry_properties(reader, entry))
        spans += [(box.start, box.end - box.start) for box in every(own, *_CODING)]
        spans += sample_spans(reader, track)
    if file.meta:
        meta, locations = file.metas[None]
        for id in (id for id, item in meta.items.items() if item.kind not in METADATA_ITEMS):
            boxes = (box for box in meta.properties(id) if box.kind in _CODING)
            spans += [*((box.start, box.end - box.start) for box in boxes), *locations.ranges(id)]
    for span in spans:
        yield from reader.window(*span, "its pixel data").chunks()


def _find_faults(record: ImageRecord[HeifLayout]) -> Iterator[tuple[str, str]]:
    file, image = record.layout.file, record.layout.image
    types = [colour_type(file.reader, box) for box in file.properties(image)]
    if sum(kind in PROFILE_TYPES for kind in types) > 1 or types.count(b"nclx") > 1:
        message = "The image has more than one colr property of a kind; the first is used."
        yield "heif-colr-repeated", message
    if b"rICC" in types and b"prof" not in types and isinstance(record.embedded, Profile):
        for broken in broken_restrictions(record.embedded).values():
            message = f"The colr property is of type rICC, but holds {broken.rstrip(',')}."
            yield "heif-restricted-profile", message
    if file.meta and image.item is not None and file.meta.dangles(image.item):
        message = "The image is associated with a property that the file does not have."
        yield "heif-property-missing", message


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    file, edit = File(reader), Edit()
    colours = _Colours(reader, context.recoloured)
    roots: defaultdict[Profile | None, list[int | None]] = defaultdict(list)
    levels: dict[int | None, list[bytes]] = {}
    for index, profile in profiles.items():
        image = file.images[index]
        levels[image.item] = pack_light(context.light.get(index))
        roots[profile].append(image.item)
        for entry in image.track.entries if image.track else ():
            colours.set_in_entry(edit, entry, profile, levels[image.item])
    if file.meta:
        # A tile that also serves an image which is left alone stays as it is.
        spared = file.family(each.item for n, each in enumerate(file.images) if n not in profiles)
        wanted: dict[int, Profile | None] = {}
        for profile, items in roots.items():
            wanted |= dict.fromkeys(sorted(file.family(items) - spared), profile)
        colours.set_in_items(file.meta, edit, wanted, levels)
    if colours.cleared:
        said = ", ".join(map(str, colours.cleared))
        context.warn(
            "signal-cleared",
            f"the primaries and transfer of the nclx box ({said}) contradict the profile, "
            "so they are set to unspecified",
        )
    return settle(reader, file.top, edit, partial(repair_offsets, file))


class _Colours:
    """Gives images a profile, and makes their other colour properties agree with it."""

    def __init__(self, reader: Reader, recoloured: bool) -> None:
        self._reader = reader
        self._recoloured = recoloured
        self._beside = cache(self._choose_points)  # A grid has many tiles.
        self.cleared: dict[Cicp, None] = {}

    def set_in_items(
        self,
        meta: Meta,
        edit: Edit,
        profiles: Mapping[int, Profile | None],
        levels: Mapping[int | None, list[bytes]],
    ) -> None:
        # Code points are replaced, not changed in place, since other items may share them.
        packed = {each: [pack_profile(each)] if each else [] for each in set(profiles.values())}
        changes = {
            id: self._plan_replacements(meta.properties(id), profiles[id]) for id in profiles
        }
        stale = {box for each in changes.values() for box in each}
        wanted = {}
        for id, profile in profiles.items():
            shared = (box for box in meta.properties(id) if box in stale)
            new = (changes[id][box] if box in changes[id] else self._copy(box) for box in shared)
            wanted[id] = [*filter(None, new), *packed[profile], *levels.get(id, ())]
        meta.replace_properties(edit, wanted, lambda box: self._is_profile(box) or box in stale)

    def set_in_entry(
        self, edit: Edit, entry: Box, profile: Profile | None, levels: list[bytes]
    ) -> None:
        new = b"" if profile is None else pack_profile(profile)
        for box, data in self._plan_replacements(
            entry_properties(self._reader, entry), profile
        ).items():
            if self._is_profile(box):
                data, new = new, b""
            edit.replace(box, data)
        edit.put(entry, entry_end(self._reader, entry), 0, b"".join((new, *levels)))

    def _copy(self, box: Box) -> bytes:
        return self._reader.read(box.start, box.end - box.start)

    def _is_profile(self, box: Box) -> bool:
        return colour_type(self._reader, box) in PROFILE_TYPES

    def _plan_replacements(
        self, properties: list[Box], profile: Profile | None
    ) -> dict[Box, bytes]:
        """The properties that cannot stay, and what comes for each, if anything."""
        changes = {}
        for box in properties:
            if old := read_code_points(self._reader, box):
                if (new := self._beside(old, profile)) != old:
                    changes[box] = pack_code_points(new)
            elif self._is_profile(box) or (self._recoloured and box.kind in (b"colr", *HDR_HINTS)):
                changes[box] = b""
        return changes

    def _choose_points(self, old: Cicp, profile: Profile | None) -> Cicp:
        if self._recoloured:
            # Players know HDR by the nclx alone. Other colours are left to the profile, since
            # readers differ on what BT.709's transfer means.
            hdr = profile and profile.cicp
            if hdr and hdr.is_hdr:
                return relabel_points(old, hdr.primaries, hdr.transfer)
            return relabel_points(old)
        if profile is None or relabel_points(old) == old or _describes(old, profile):
            return old
        self.cleared[old] = None
        return relabel_points(old)


def _describes(points: Cicp, profile: Profile) -> bool:
    from embedkit.containers.agreement import agrees

    transfer = _SRGB_TRANSFER if points.transfer in _TAKEN_AS_SRGB else points.transfer
    primaries = PRIMARIES if points.primaries == UNSPECIFIED else [points.primaries]
    return any(agrees(profile, Cicp(each, transfer)) for each in primaries)
