"""Where each item's data lies: the iloc box of ISO/IEC 14496-12 8.11.3."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.boxes import Edit, Fields, Shift
from embedkit.containers.boxes.offsets import external_references
from embedkit.containers.heif.items import Meta
from embedkit.errors import DamagedFileError
from embedkit.files.reader import BytesReader, Reader, Splice

_USUAL_SIZES: tuple[int, ...] = (4, 4, 0, 0)
"""In bytes: of an offset, a length, a base offset and an item number."""


class Construction(IntEnum):
    """What an item's offsets count from."""

    FILE = 0
    IDAT = 1
    ITEM = 2


class Extent(NamedTuple):
    item_number: int
    offset: int
    length: int
    """0 stands for all that follows."""


class Location(NamedTuple):
    construction: int
    reference: int
    base: int
    extents: tuple[Extent, ...]

    @classmethod
    def at(cls, offset: int, length: int) -> "Location":
        return cls(Construction.FILE, 0, 0, (Extent(0, offset, length),))


class Locations:
    def __init__(self, meta: Meta) -> None:
        self._meta = meta
        self._box = meta.child(b"iloc")
        self._external = external_references(meta.reader, meta.box)
        self._found: dict[int, Reader] = {}
        self.entries: dict[int, Location] = {}
        self._sizes = _USUAL_SIZES
        if self._box is None:
            return
        fields = Fields.of(meta.reader, self._box)
        self._version = version = fields.version()
        self._sizes = tuple(fields.bits(4) for _ in range(4))
        offset_size, length_size, base_size, number_size = self._sizes
        sizes = (number_size if version else 0, offset_size, length_size)
        id_size = 4 if version > 1 else 2
        for _ in range(fields.uint(id_size)):
            id, construction = fields.uint(id_size), fields.uint(2) & 15 if version else 0
            reference, base, count = fields.uint(2), fields.uint(base_size), fields.uint(2)
            # Extents that take up no bytes are all alike, however many are claimed.
            count = count if any(sizes) else min(count, 1)
            extents = tuple(Extent(*map(fields.uint, sizes)) for _ in range(count))
            self.entries[id] = Location(construction, reference, base, extents)

    def _find_source(self, location: Location) -> tuple[int, int] | None:
        """The start and end of what the offsets count within, if that is a part of this file."""
        if location.construction == Construction.IDAT:
            idat = self._meta.child(b"idat")
            return idat and (idat.body, idat.end)
        if location.construction != Construction.FILE or location.reference in self._external:
            return None
        return 0, self._meta.reader.size

    def ranges(self, id: int) -> list[tuple[int, int]]:
        """Offset and length in the file of each extent that is not taken from another item."""
        location = self.entries.get(id)
        source = location and self._find_source(location)
        if not (location and source):
            return []
        starts = [(source[0] + location.base + e.offset, e.length) for e in location.extents]
        return [(start, length or max(0, source[1] - start)) for start, length in starts]

    def read(self, id: int, most: int) -> bytes:
        """An item's data, or its first `most` bytes."""
        whole = self._open_item(id, 0)
        return whole.read(0, min(whole.size, most))

    def _open_item(self, id: int, nesting: int) -> Reader:
        if id not in self._found:
            limits.check("max_nesting", nesting)
            reader, location = self._meta.reader, self.entries.get(id)
            pieces = [reader.window(*each, "an item") for each in self.ranges(id)]
            if location and location.construction == Construction.ITEM:
                sources = dict(enumerate(self._meta.targets(b"iloc", id), 1))
                for number, offset, length in location.extents:
                    source = self._open_item(sources.get(number or 1, 0), nesting + 1)
                    start = location.base + offset
                    pieces.append(source.window(start, length or source.size - start, "an item"))
            # Extents that overlap would let a small file stand for an item of any size.
            if sum(piece.size for piece in pieces) > reader.size:
                raise DamagedFileError("an item is longer than the file that holds it")
            self._found[id] = BytesReader(b"").spliced(Splice(0, 0, piece) for piece in pieces)
        return self._found[id]

    def repair(self, edit: Edit, shift: Shift, changes: Mapping[int, Location | None]) -> None:
        """Rewrite the box for data that has moved, with `changes` added or, if None, removed."""
        if self._box is None:
            return
        moved = {id: self._move_location(location, shift) for id, location in self.entries.items()}
        entries = {id: location for id, location in {**moved, **changes}.items() if location}
        if self._sizes[2] and not self._sizes[0]:  # This box gives places by base offsets alone.
            for id in changes.keys() & entries.keys():
                ((_, offset, length),) = entries[id].extents
                entries[id] = Location.at(0, length)._replace(base=offset)
        if entries != self.entries:
            edit.rewrite(self._box, pack_locations(entries, self._version, self._sizes))

    def _move_location(self, location: Location, shift: Shift) -> Location:
        if (source := self._find_source(location)) is None:
            return location
        start = source[0] + location.base
        offsets = [shift(start + extent.offset) for extent in location.extents]
        origin = shift(source[0]) if source[0] else 0
        base = max(origin, min([shift(start), *offsets])) if location.base else origin
        extents = tuple(
            extent._replace(offset=max(0, offset - base))
            for extent, offset in zip(location.extents, offsets, strict=True)
        )
        return location._replace(base=base - origin, extents=extents)


def pack_locations(
    entries: Mapping[int, Location], version: int = 0, sizes: tuple[int, ...] = _USUAL_SIZES
) -> bytes:
    """The body of an iloc box, with fields of the given sizes unless the values need more."""
    extents = [extent for location in entries.values() for extent in location.extents]
    offset_size = _widen_field(sizes[0], [extent.offset for extent in extents])
    length_size = _widen_field(sizes[1], [extent.length for extent in extents])
    base_size = _widen_field(sizes[2], [location.base for location in entries.values()])
    if version < 2 and max(len(entries), *entries, 0) > 0xFFFF:
        version, sizes = 2, (*sizes[:3], sizes[3] if version else 0)
    id_size = 4 if version > 1 else 2
    head = bytes((version, 0, 0, 0, offset_size << 4 | length_size, base_size << 4 | sizes[3]))
    pieces = [head, len(entries).to_bytes(id_size)]
    for id, location in entries.items():
        pieces += [id.to_bytes(id_size), location.construction.to_bytes(2 if version else 0)]
        pieces += [location.reference.to_bytes(2), location.base.to_bytes(base_size)]
        pieces.append(len(location.extents).to_bytes(2))
        for number, offset, length in location.extents:
            pieces += [number.to_bytes(sizes[3] if version else 0), offset.to_bytes(offset_size)]
            pieces.append(length.to_bytes(length_size))
    return b"".join(pieces)


def _widen_field(size: int, values: list[int]) -> int:
    needed = max(values, default=0).bit_length()
    for each in (size, 4, 8):
        if needed <= 8 * each:
            return each
    raise DamagedFileError("the file gives an impossible place for an item")
