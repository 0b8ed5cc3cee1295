"""Metadata in HEIC and AVIF files: items that describe an image (ISO/IEC 23008-12 Annex A).

An Exif item is a 32-bit offset, that many bytes, and then the TIFF structure.
"""

import zlib
from collections.abc import Callable, Iterator, Mapping, Set
from functools import cache
from itertools import chain, count
from typing import NamedTuple

from embedkit.containers import identify
from embedkit.containers.boxes import Box, Edit, Fields, Shift, every, first, fourcc, pack, walk
from embedkit.containers.boxes.offsets import settle
from embedkit.containers.heif import attachments
from embedkit.containers.heif.images import IMAGE_ITEMS, File, Image
from embedkit.containers.heif.items import (
    PICTURE_HANDLER,
    Item,
    Meta,
    id_size,
    pack_entry,
    pack_reference,
)
from embedkit.containers.heif.locations import Location, Locations, pack_locations
from embedkit.containers.heif.properties import orientation
from embedkit.containers.metadata import TIFF_MARKS, c2pa
from embedkit.containers.records import Block, BlockKind, Images, Metadata, Role
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn

_DESCRIBES = b"cdsc"
XMP_TYPE = b"application/rdf+xml"
_EXIF_ENTRY = b"ExifExif\0"
_XMP_ENTRY = b"mimeXMP\0" + XMP_TYPE + b"\0"
METADATA_ITEMS = (b"Exif", b"mime", b"uri ", b"iptc")
_PROPERTIES = {
    b"udes": "user description",
    b"altt": "alternative text",
    b"crtt": "creation time",
    b"mdft": "modification time",
}
_LONGEST_ITEM = 64 << 20


class _NewItem(NamedTuple):
    description: bytes
    data: bytes
    subject: int | None
    """The item that it describes; in a track's meta box, None."""


def read_metadata(reader: Reader, wanted: Images, warn: Warn) -> list[Metadata]:
    format, layouts = identify(reader).name, (record.layout for record in wanted.values())
    contents = cache(_read_contents)  # Many images may share an item.
    return [_read_image(each.file, each.image, format, contents, warn) for each in layouts]


def _read_image(
    file: File, image: Image, format: str, contents: Callable[[Locations, Item], bytes], warn: Warn
) -> Metadata:
    exif = xmp = None
    blocks = []
    for locations, item in list_items(file, image):
        try:
            data = contents(locations, item)
            if item.kind == b"Exif":
                exif = exif or data
            elif item.content_type == XMP_TYPE:
                xmp = xmp or data
            elif item.content_type in attachments.CREDENTIAL_TYPES:
                blocks.append(c2pa.block(data))
            else:
                blocks.append(Block(f"{fourcc(item.kind)} item", data))
        except DamagedFileError as error:
            warn("metadata-damaged", f"the {fourcc(item.kind)} item is left out: {error}")
    for box in every(file.properties(image._replace(track=None)), *_PROPERTIES):
        data = pack(box.kind, file.reader.read(box.body, box.length))
        blocks.append(Block(_PROPERTIES[box.kind], data))
    video = None
    if image is file.images[file.primary]:
        video = attachments.find_video(file, warn)
        blocks += [c2pa.block(b"") for _ in attachments.find_credentials(file)]
        blocks += [Block(label, b"", kind=BlockKind.UNKNOWN) for label in _name_unknown_parts(file)]
    turn = orientation(file.steps(file.parts(image)))
    found = (*dict.fromkeys(blocks),)
    return Metadata(exif or None, xmp or None, None, format, found, video=video, turn=turn)


def _name_unknown_parts(file: File) -> Iterator[str]:
    for item in file.meta.items.values() if file.meta else ():
        if item.kind not in (*IMAGE_ITEMS, *METADATA_ITEMS):
            yield f"{fourcc(item.kind)} item"
    if len(every(file.top, b"uuid")) > len(attachments.find_credentials(file)):
        yield "uuid box"


def list_items(file: File, image: Image) -> Iterator[tuple[Locations, Item]]:
    if image.track and image.track.box in file.metas:
        meta, locations = file.metas[image.track.box]
        yield from ((locations, i) for i in meta.items.values() if i.kind in METADATA_ITEMS)
    if file.meta and image.item is not None:
        meta, locations = file.metas[None]
        ids = meta.sources(_DESCRIBES, image.item)
        if image.item == meta.primary:  # Some writers do not say what their Exif describes.
            ids = ids + [id for id in meta.items if not meta.references_from(_DESCRIBES, id)]
        items = (meta.items[id] for id in dict.fromkeys(ids) if id in meta.items)
        yield from ((locations, item) for item in items if item.kind in METADATA_ITEMS)


def _read_contents(locations: Locations, item: Item) -> bytes:
    """Exif or XMP as `Metadata` holds them; of any other item, its entry and then its data."""
    data = locations.read(item.id, _LONGEST_ITEM)
    if len(data) == _LONGEST_ITEM:
        raise DamagedFileError("it is absurdly long")
    if item.kind == b"Exif":
        return _find_tiff_structure(data)
    if item.content_type == XMP_TYPE:
        return _inflate_item(data, item).rstrip(b"\0")
    return pack(b"infe", item.description) + data


def _find_tiff_structure(data: bytes) -> bytes:
    # Some writers give an offset of 0 and then "Exif\0\0"; others leave the offset out.
    for start in (4 + int.from_bytes(data[:4]), 4, 10, 0, 6):
        if data.startswith(TIFF_MARKS, start):
            return data[start:]
    if any(data):
        raise DamagedFileError("it holds no TIFF structure")
    return b""


def _inflate_item(data: bytes, item: Item) -> bytes:
    if not item.encoding:
        return data
    # "deflate" means a zlib stream in HTTP, and a bare one to libheif.
    for window in (zlib.MAX_WBITS | 32, -zlib.MAX_WBITS):
        stream = zlib.decompressobj(window)
        try:
            inflated = stream.decompress(data, _LONGEST_ITEM)
        except zlib.error:
            continue
        if stream.eof:
            return inflated
    raise DamagedFileError("it cannot be decompressed")


def set_metadata(reader: Reader, metadata: Mapping[int, Metadata], warn: Warn) -> list[Splice]:
    if any(new.iptc for new in metadata.values()):
        warn("metadata-dropped", "HEIC and AVIF have no place for IPTC data")
    change = _Change(File(reader), metadata)
    return settle(reader, change.file.top, change.edit, change.repair)


def remove_items(file: File, items: Set[int]) -> list[Splice]:
    change = _Change(file, {}, items)
    return settle(file.reader, file.top, change.edit, change.repair)


class _Change:
    """Items removed from and added to the meta boxes of a file."""

    def __init__(
        self, file: File, metadata: Mapping[int, Metadata], gone: Set[int] = frozenset()
    ) -> None:
        """`gone` are image items to remove."""
        self.file = file
        self._gone = gone
        self.edit = Edit()
        self._removed: dict[Box | None, set[int]] = {holder: set() for holder in file.metas}
        self._added: dict[Box | None, dict[int, _NewItem]] = {}

        images = {file.images[index]: new for index, new in metadata.items()}
        if file.meta:
            self._change_file(file.meta, {i: m for i, m in images.items() if i.item is not None})
        for image, new in images.items():
            if image.track:
                self._change_track(image.track.box, list(_make_items(new, None)))
        own = metadata.get(file.primary)
        self._video_stays = own is None or bool(own.video)
        if not self._video_stays:
            attachments.remove_video(file, self.edit)
        if own and all(block.kind is not BlockKind.CREDENTIAL for block in own.blocks):
            for box in attachments.find_credentials(file):
                self.edit.replace(box)
        self._erase_data()
        self._place_data()

    def _change_file(self, meta: Meta, images: Mapping[Image, Metadata]) -> None:
        file = self.file
        subjects = {image.item for image in images}
        # What only a thumbnail or a gain map would still share with an edited image goes too.
        pages = {image.item for image in file.images if image.role is Role.PAGE} - subjects
        stills = (image._replace(track=None) for image in images)
        old = {item.id for image in stills for _, item in list_items(file, image)}
        removed = self._removed[None] = {
            i for i in old if not pages & {*meta.targets(_DESCRIBES, i)}
        } | {*self._gone}

        new = [item for image, each in images.items() for item in _make_items(each, image.item)]
        groups = meta.child(b"grpl")
        taken = {*meta.items, *(track.id for track in file.tracks)} - removed
        for group in walk(file.reader, groups) if groups else ():
            taken.add(int.from_bytes(file.reader.peek(group.body + 4, 4)))
            self._leave_group(group)
        added = self._change_entries(meta, new, taken)

        self._change_references(meta, dict.fromkeys(old, subjects), added)
        properties = {
            image.item: [block.data for block in each.blocks if block.data[4:8] in _PROPERTIES]
            for image, each in images.items()
            if image.item is not None
        }
        if self._gone:
            meta.remove_associations(self.edit, self._gone)
        else:
            meta.replace_properties(self.edit, properties, lambda box: box.kind in _PROPERTIES)

    def _leave_group(self, group: Box) -> None:
        """A version, an ID, a count and the members, of four bytes each (ISO/IEC 14496-12 8.18)."""
        if self._gone:
            fields = Fields.of(self.file.reader, group)
            head, members = fields.take(8), [fields.uint(4) for _ in range(fields.uint(4))]
            kept = [each.to_bytes(4) for each in members if each not in self._gone]
            if len(kept) < len(members):
                new = pack(group.kind, head, len(kept).to_bytes(4), *kept)
                self.edit.replace(group, new if len(kept) > 1 else b"")

    def _change_references(
        self, meta: Meta, released: Mapping[int, Set[int | None]], added: Mapping[int, _NewItem]
    ) -> None:
        """`released` gives the items that each old item describes no longer."""
        iref, removed = meta.child(b"iref"), self._removed[None]
        size = (
            id_size(meta.reader, iref) if iref else 4 if max(meta.items, default=0) > 0xFFFF else 2
        )
        boxes = []
        for kind, source, targets in meta.references:
            gone = released.get(source, ()) if kind == _DESCRIBES else ()
            kept = [each for each in targets if each not in gone and each not in removed]
            if kept and source not in removed:
                boxes.append(pack_reference(kind, source, kept, size))
        boxes += [pack_reference(_DESCRIBES, id, [i.subject or 0], size) for id, i in added.items()]
        new = pack(b"iref", bytes((size == 4, 0, 0, 0)), *boxes) if boxes else b""
        if iref:
            for box in every(meta.children, b"iref"):
                self.edit.replace(box, new if box == iref else b"")
        elif iinf := meta.child(b"iinf"):
            self.edit.put(meta.box, iinf.end, 0, new)

    def _change_track(self, trak: Box, new: list[_NewItem]) -> None:
        """libavif looks for an animation's metadata in its track, so that gets a copy."""
        if trak not in self.file.metas:
            self._added[trak] = dict(enumerate(new, 1))
            return
        meta, _ = self.file.metas[trak]
        self._removed[trak] = {id for id, i in meta.items.items() if i.kind in METADATA_ITEMS}
        self._change_entries(meta, new, meta.items.keys() - self._removed[trak])

    def _change_entries(
        self, meta: Meta, new: list[_NewItem], taken: set[int]
    ) -> dict[int, _NewItem]:
        holder, iinf = meta.box.parent, meta.child(b"iinf")
        if not (new or self._removed[holder]):
            return {}
        if not (iinf and meta.child(b"iloc")):
            raise DamagedFileError("the file is damaged: a meta box has no table of items")
        ids = chain(range(max(taken, default=0) + 1, 0x10000), count(1))
        added = self._added[holder] = dict(
            zip((i for i in ids if i not in taken), new, strict=False)
        )
        for id in self._removed[holder]:
            self.edit.replace(meta.items[id].box)
        self.edit.put(iinf, iinf.end, 0, _pack_entries(added))
        size = id_size(meta.reader, iinf)
        total = len(walk(meta.reader, iinf, 4 + size)) - len(self._removed[holder]) + len(added)
        self.edit.put(iinf, iinf.body + 4, size, min(total, (1 << 8 * size) - 1).to_bytes(size))
        return added

    def _erase_data(self) -> None:
        """Cut the removed items' bytes out, but for any that another item is made of."""
        ranges: dict[bool, list[tuple[int, int]]] = {False: [], True: []}
        stores = every(self.file.top, b"mdat")
        for holder, (meta, locations) in self.file.metas.items():
            stores += every(meta.children, b"idat")
            for id in locations.entries:
                ranges[id in self._removed[holder]] += locations.ranges(id)
        cuts = _subtract_ranges(ranges[True], ranges[False])
        for store in stores:
            for start, end in cuts:
                start, end = max(start, store.body), min(end, store.end)
                if start < end:
                    self.edit.put(store, start, end - start)

    def _place_data(self) -> None:
        """New data goes before the pixels, where a reader of a stream meets it first."""
        items = [item for added in self._added.values() for item in added.values()]
        pieces = dict.fromkeys(item.data for item in items)
        data = b"".join(pieces)
        mdat = first(self.file.top, b"mdat")
        self._data_end = mdat.body if mdat else self.file.top[0].end
        self.edit.put(mdat, self._data_end, 0, data if mdat or not data else pack(b"mdat", data))
        self._distances, distance = {}, len(data)
        for piece in pieces:
            self._distances[piece], distance = distance, distance - len(piece)

    def repair(self, edit: Edit, shift: Shift) -> None:
        def locate_items(holder: Box | None) -> dict[int, Location]:
            end = shift(self._data_end)
            return {
                id: Location.at(end - self._distances[item.data], len(item.data))
                for id, item in self._added.get(holder, {}).items()
            }

        for holder, (_, locations) in self.file.metas.items():
            locations.repair(
                edit, shift, {**dict.fromkeys(self._removed[holder]), **locate_items(holder)}
            )
        if self._video_stays:
            attachments.repair_video_pointer(self.file, edit, shift)
        for trak, added in self._added.items():
            if trak and added and trak not in self.file.metas:
                iloc = pack(b"iloc", pack_locations(locate_items(trak)))
                iinf = pack(b"iinf", len(added).to_bytes(6), _pack_entries(added))
                edit.put(trak, trak.end, 0, pack(b"meta", bytes(4), PICTURE_HANDLER, iloc, iinf))


def _make_items(metadata: Metadata, subject: int | None) -> Iterator[_NewItem]:
    if metadata.exif:
        yield _NewItem(_EXIF_ENTRY, bytes(4) + metadata.exif, subject)
    if metadata.xmp:
        yield _NewItem(_XMP_ENTRY, metadata.xmp, subject)
    for block in metadata.blocks:
        end = int.from_bytes(block.data[:4])
        if block.data[4:8] == b"infe" and len(block.data) > end:
            yield _NewItem(block.data[8:end], block.data[end:], subject)


def _pack_entries(items: Mapping[int, _NewItem]) -> bytes:
    return b"".join(pack_entry(id, item.description) for id, item in items.items())


def _subtract_ranges(
    ranges: list[tuple[int, int]], others: list[tuple[int, int]]
) -> list[tuple[int, int]]:
    """The start and end of each stretch that lies in one of `ranges` and in none of `others`."""
    edges = sorted(
        (edge, kind, step)
        for kind, each in enumerate((ranges, others))
        for offset, length in each
        for edge, step in ((offset, 1), (offset + length, -1))
    )
    stretches, depths, before = [], [0, 0], 0
    for edge, kind, step in edges:
        if depths[0] and not depths[1] and edge > before:
            stretches.append((before, edge))
        depths[kind] += step
        before = edge
    return stretches
