"""An AVIF made anew from its pages, with their alpha planes and gain maps."""

import re
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import count

from embedkit.containers.boxes import Fields, every, first, pack, pack_header, walk
from embedkit.containers.heif.images import TONE_MAP, File, Image
from embedkit.containers.heif.items import (
    PICTURE_HANDLER,
    pack_entry,
    pack_properties,
    pack_reference,
)
from embedkit.containers.heif.locations import Construction, Location, pack_locations
from embedkit.containers.heif.properties import find_aperture, spatial_extents
from embedkit.containers.heif.rebuilding.coded import UnprovenError, clean_data, clean_property
from embedkit.containers.heif.rebuilding.movie import pack_movie, read_samples
from embedkit.containers.metadata import gains
from embedkit.containers.records import Role
from embedkit.files.reader import Reader, Splice

_BRAND = re.compile(rb"avi[fso]|m[is]f1|miaf|MA1[AB]|MiPr|tmap|iso[m8]")
_REFERENCES, _GROUPS = (b"dimg", b"auxl", b"prem"), (b"altr", b"ster")
_BLOCK = 16
_MOST_ITEMS, _MOST_BYTES = 0xFF00, 1 << 31


def rebuild(reader: Reader) -> list[Splice] | None:
    try:
        return [Splice(0, reader.size, _pack_file(File(reader)))]
    except UnprovenError:
        return None


def _pack_file(file: File) -> bytes:
    reader = file.reader
    images = [image for image in file.images if image.role in (Role.PAGE, Role.GAIN_MAP)]
    if first(file.top, b"moof") or any(_is_cropped(file, image) for image in images):
        raise UnprovenError
    shown = {image.track.id for image in images if image.track}
    samples = {t: read_samples(reader, t) for t in file.tracks if shown & {t.id, t.auxiliary_to}}
    items = _Items(file, images) if file.meta else None
    chunks = [b"".join(own) for own in samples.values()]
    # A sequence's still is its first frame, or else a preview that may show something else.
    firsts = {own[0]: chunk for own, chunk in zip(samples.values(), chunks, strict=True)}
    stills = list(items.coded.values()) if items else []
    if items and any(
        each.track and each.item and items.coded.get(each.item) not in firsts for each in images
    ):
        raise UnprovenError
    places, size = {}, 0
    for data in (pieces := dict.fromkeys([*(d for d in stills if d not in firsts), *chunks])):
        places[data], size = size, size + len(data)
    places |= {data: places[chunk] for data, chunk in firsts.items() if data not in places}
    if size > _MOST_BYTES:
        raise UnprovenError

    def head(start: int) -> bytes:
        meta = items.pack({data: start + at for data, at in places.items()}) if items else b""
        moov = samples and pack_movie(reader, samples, lambda own: start + places[b"".join(own)])
        return _pack_brands(file) + meta + (moov or b"") + pack_header(b"mdat", size)

    return b"".join([head(len(head(0))), *pieces])


def _is_cropped(file: File, image: Image) -> bool:
    """Whether a crop hides more of the coded picture than a codec's padding."""
    parts = file.parts(image)
    return find_aperture(file.steps(parts), *parts.size) is not None


def _pack_brands(file: File) -> bytes:
    old = Fields.head(file.reader, file.top[0]).data
    listed = (old[at : at + 4] for at in (0, *range(8, len(old), 4)))
    brands = list(dict.fromkeys(filter(_BRAND.fullmatch, listed)))
    return pack(b"ftyp", *brands[:1], bytes(4), *brands)


class _Items:
    """Some images' items and all that they are made from, numbered anew."""

    def __init__(self, file: File, images: Sequence[Image]) -> None:
        self._file, (meta, locations) = file, file.metas[None]
        self._meta, self._roots = meta, {image.item for image in images}
        found, waiting = set(), [image.item for image in images if image.item is not None]
        while waiting:
            if (id := waiting.pop()) not in found:
                found.add(id)
                waiting += meta.targets(b"dimg", id)
                waiting += [file.alpha_planes[id]] if id in file.alpha_planes else []
        if not found <= meta.items.keys() or meta.primary not in found or len(found) > _MOST_ITEMS:
            raise UnprovenError
        self._numbers = dict(zip((id for id in meta.items if id in found), count(1)))
        self.coded: dict[int, bytes] = {}
        self._derived: dict[int, bytes] = {}
        read: dict[object, bytes] = {}  # Tiles may share their data.
        total = 0
        for id in self._numbers:
            if (kind := meta.items[id].kind) != b"av01":
                self._derived[id] = self._clean_derivation(id, kind, locations.read(id, 256))
                continue
            if (key := (*locations.ranges(id),) or id) not in read:
                data = locations.read(id, file.reader.size)
                if (total := total + len(data)) > 2 * file.reader.size:
                    raise UnprovenError
                read[key] = clean_data(data, still=True)
            self.coded[id] = read[key]

    def _clean_derivation(self, id: int, kind: bytes, data: bytes) -> bytes:
        """An overlay is none of these, since its layers may cover one another."""
        if kind == b"iden":
            return b""
        if kind == TONE_MAP and not any(data[:1]):
            return b"\0" + gains.to_iso(gains.from_iso(data[1:]))
        tiles, fields = self._meta.targets(b"dimg", id), Fields(data, "a grid")
        size = tiles and spatial_extents(self._file.reader, self._meta.properties(tiles[0]))
        if kind != b"grid" or not size:
            raise UnprovenError
        wide, rows, columns = fields.uint(2) & 1, fields.uint(1) + 1, fields.uint(1) + 1
        width, height = fields.uint(2 << wide), fields.uint(2 << wide)
        # Tiles that reach further past the edge may hold the rest of a larger picture.
        is_shown = max(columns * size[0] - width, rows * size[1] - height) < min(_BLOCK, *size)
        if not is_shown or len(tiles) != rows * columns:
            raise UnprovenError
        return data[: fields.position]

    def pack(self, places: dict[bytes, int]) -> bytes:
        meta, numbers, idat = self._meta, self._numbers, b""
        entries, locations = [], {}
        for id, number in numbers.items():
            is_input = id not in self._roots and bool(meta.sources(b"dimg", id))
            hidden = meta.items[id].hidden or is_input
            entries.append(pack_entry(number, meta.items[id].kind + b"\0", hidden))
            if data := self.coded.get(id):
                locations[number] = Location.at(places[data], len(data))
            elif data := self._derived[id]:
                place = Location.at(len(idat), len(data))._replace(construction=Construction.IDAT)
                locations[number], idat = place, idat + data
        references, groups = list(self._pack_references()), list(self._pack_groups())
        return pack(
            b"meta",
            bytes(4),
            PICTURE_HANDLER,
            pack(b"pitm", numbers[meta.primary or 0].to_bytes(6)),
            pack(b"iloc", pack_locations(locations, version=bool(idat))),
            pack(b"iinf", len(entries).to_bytes(6), *entries),
            pack(b"iref", bytes(4), *references) if references else b"",
            self._pack_properties(),
            pack(b"grpl", *groups) if groups else b"",
            pack(b"idat", idat) if idat else b"",
        )

    def _pack_references(self) -> Iterator[bytes]:
        for kind, source, targets in self._meta.references:
            kept = [self._numbers[each] for each in targets if each in self._numbers]
            if kept and kind in _REFERENCES and source in self._numbers:
                yield pack_reference(kind, self._numbers[source], kept, 2)

    def _pack_groups(self) -> Iterator[bytes]:
        """The groups that pair two views, or a picture with its HDR rendition."""
        reader, grpl = self._file.reader, self._meta.child(b"grpl")
        groups = every(walk(reader, grpl), *_GROUPS) if grpl else []
        for id, group in enumerate(groups, len(self._numbers) + len(self._file.tracks) + 1):
            fields = Fields.of(reader, group)
            members = (fields.uint(4) for _ in range(fields.uint(12) & 0xFFFFFFFF))
            kept = [self._numbers[each].to_bytes(4) for each in members if each in self._numbers]
            if len(kept) > 1:
                yield pack(group.kind, id.to_bytes(8), len(kept).to_bytes(4), *kept)

    def _pack_properties(self) -> bytes:
        """A page's profile is written afterwards, but a tone map's is part of its gain map."""
        meta, rows = self._meta, {}
        clean = cache(partial(clean_property, meta.reader))
        for id, number in self._numbers.items():
            essential, row = meta.properties(id, essential=True), []
            for box in dict.fromkeys(meta.properties(id)):
                if data := clean(box, meta.items[id].kind == TONE_MAP):
                    row.append((data, box in essential))
                elif box in essential and box.kind != b"colr":
                    raise UnprovenError
            rows[number] = row
        return pack_properties(rows)
