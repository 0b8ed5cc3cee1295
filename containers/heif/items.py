"""The items of a meta box, their references and properties: ISO/IEC 23008-12 9, 14496-12 8.11."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.boxes import Box, Edit, Fields, every, first, pack, require_whole, walk
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.reader import Reader

PICTURE_HANDLER = pack(b"hdlr", bytes(8), b"pict", bytes(13))

_TRANSFORMS = (b"clap", b"irot", b"imir", b"iscl")
_MOST_ASSOCIATIONS = 255
_NARROW_INDEX, _WIDE_INDEX = 0x7F, 0x7FFF


class Item(NamedTuple):
    id: int
    kind: bytes
    hidden: bool
    content_type: bytes
    encoding: bytes
    box: Box
    description: bytes
    """The item's entry, from the type on."""


class Reference(NamedTuple):
    kind: bytes
    source: int
    targets: tuple[int, ...]


class Association(NamedTuple):
    number: int
    """The property's number, counted from 1."""
    essential: bool


class _Table(NamedTuple):
    """An ipma box."""

    box: Box
    version: int
    flags: int
    rows: dict[int, list[Association]]


class Meta:
    """A meta box, of the file or of a track."""

    def __init__(self, reader: Reader, box: Box) -> None:
        self.reader = reader
        self.box = require_whole(box)
        self.children = walk(reader, box, 4)
        self.items = {item.id: item for item in self._read_items()}
        self.primary: int | None = None
        if pitm := self.child(b"pitm"):
            fields = Fields.of(reader, pitm)
            self.primary = fields.uint(4 if fields.version() else 2)

        self.references = self._read_references()
        self._from: defaultdict[tuple[bytes, int], list[Reference]] = defaultdict(list)
        self._to: defaultdict[tuple[bytes, int], list[int]] = defaultdict(list)
        for reference in self.references:
            self._from[reference.kind, reference.source].append(reference)
            for target in reference.targets:
                self._to[reference.kind, target].append(reference.source)

        iprp = self.child(b"iprp")
        boxes = walk(reader, iprp) if iprp else []
        self._ipco = first(boxes, b"ipco")
        self._properties = walk(reader, self._ipco) if self._ipco else []
        self._transforms = {n for n, p in enumerate(self._properties, 1) if p.kind in _TRANSFORMS}
        self._tables = [self._read_table(ipma) for ipma in every(boxes, b"ipma")]
        self._rows: dict[int, list[Association]] = {}
        for table in self._tables:
            for id, row in table.rows.items():
                self._rows[id] = self._rows.get(id, []) + row

    def child(self, kind: bytes) -> Box | None:
        return first(self.children, kind)

    def references_from(self, kind: bytes, id: int) -> list[Reference]:
        return self._from.get((kind, id), [])

    def targets(self, kind: bytes, id: int) -> list[int]:
        return [each for reference in self.references_from(kind, id) for each in reference.targets]

    def sources(self, kind: bytes, id: int) -> list[int]:
        return self._to.get((kind, id), [])

    def properties(self, id: int, essential: bool = False) -> list[Box]:
        """An item's, or only those that a reader must understand."""
        numbers = (each.number for each in self._rows.get(id, ()) if each.essential >= essential)
        return [self._properties[n - 1] for n in numbers if 0 < n <= len(self._properties)]

    def dangles(self, id: int) -> bool:
        """Whether an item is associated with a property that is not there."""
        return any(each.number > len(self._properties) for each in self._rows.get(id, ()))

    def _read_items(self) -> list[Item]:
        iinf = self.child(b"iinf")
        if iinf is None:
            return []
        entries = walk(self.reader, iinf, 4 + id_size(self.reader, iinf))
        limits.check("max_images", len(entries) // 4)  # An image may have alpha, Exif and XMP.
        items = []
        for infe in every(entries, b"infe"):
            fields = Fields.of(self.reader, infe)
            version, flags = fields.uint(1), fields.uint(3)
            id, _ = fields.uint(4 if version > 2 else 2), fields.uint(2)
            kind = fields.take(4) if version > 1 else b"mime"
            rest = fields.data[fields.position :]
            # Some writers leave the zero byte off the last string.
            _, content_type, encoding, *_ = (rest + bytes(2)).split(b"\0", 3)
            items.append(Item(id, kind, bool(flags & 1), content_type, encoding, infe, kind + rest))
        return items

    def _read_references(self) -> list[Reference]:
        references = []
        for iref in every(self.children, b"iref"):  # libavif 0.8 wrote one for each reference.
            size = id_size(self.reader, iref)
            for box in walk(self.reader, iref, 4):
                fields = Fields.of(self.reader, box)
                source = fields.uint(size)
                targets = tuple(fields.uint(size) for _ in range(fields.uint(2)))
                references.append(Reference(box.kind, source, targets))
        return references

    def _read_table(self, ipma: Box) -> _Table:
        fields = Fields.of(self.reader, ipma)
        version, flags, rows = fields.uint(1), fields.uint(3), {}
        for _ in range(fields.uint(4)):
            id = fields.uint(4 if version else 2)
            width = 15 if flags & 1 else 7
            pairs = [(fields.bits(1), fields.bits(width)) for _ in range(fields.uint(1))]
            rows[id] = [Association(number, bool(essential)) for essential, number in pairs]
        return _Table(ipma, version, flags, rows)

    def replace_properties(
        self, edit: Edit, wanted: Mapping[int, Sequence[bytes]], goes: Callable[[Box], bool]
    ) -> None:
        """Give each item the `wanted` boxes in the place of those of its own that `goes` picks.

        A property stays as long as another item has it, and its slot is used again if none does.
        """
        going = {n for n, box in enumerate(self._properties, 1) if goes(box)}
        if not going and not any(wanted.values()):
            return
        if self._ipco is None or not self._tables:
            raise DamagedFileError("the file is damaged: it has no table of item properties")
        if any(map(self.dangles, self._rows)):
            raise DamagedFileError("the file is damaged: an item has a property that is not there")
        held = {a.number for id, row in self._rows.items() if id not in wanted for a in row}
        free = sorted(going - held, reverse=True)

        numbers: dict[bytes, int] = {}
        appended: list[bytes] = []
        for data in dict.fromkeys(data for boxes in wanted.values() for data in boxes):
            if same := next((n for n in sorted(going & held) if self._holds(n, data)), None):
                numbers[data] = same
            elif free:
                numbers[data] = free.pop()
                edit.replace(self._properties[numbers[data] - 1], data)
            else:
                appended.append(data)
                numbers[data] = len(self._properties) + len(appended)
        end = self._properties[-1].end if self._properties else self._ipco.body
        edit.put(self._ipco, end, 0, b"".join(appended))
        for number in free:
            edit.replace(self._properties[number - 1])

        remaining = sorted(set(range(len(self._properties) + len(appended) + 1)) - set(free))
        renumbered = {old: new for new, old in enumerate(remaining)}
        waiting = dict(wanted)  # An item that is in two tables gets its boxes once.
        for table in self._tables:
            ids = list(table.rows)
            if table is self._tables[-1] and (more := wanted.keys() - self._rows.keys()):
                ids = sorted({*ids, *(id for id in more if wanted[id])})
            rows = {}
            for id in ids:
                row = table.rows.get(id, [])
                if id in wanted:
                    new = [numbers[data] for data in waiting.pop(id, ())]
                    row = self._exchange_associations(row, going, new)
                rows[id] = [each._replace(number=renumbered[each.number]) for each in row]
            if rows != table.rows:
                edit.rewrite(table.box, pack_associations(rows, table.version, table.flags))

    def remove_associations(self, edit: Edit, items: Container[int]) -> None:
        for table in self._tables:
            rows = {id: row for id, row in table.rows.items() if id not in items}
            edit.rewrite(table.box, pack_associations(rows, table.version, table.flags))

    def _holds(self, number: int, data: bytes) -> bool:
        box = self._properties[number - 1]
        return box.end - box.start == len(data) and self.reader.read(box.start, len(data)) == data

    def _exchange_associations(
        self, row: list[Association], going: set[int], new: list[int]
    ) -> list[Association]:
        """A new property takes an old one's place, or else goes before the transforms (6.5.1)."""
        spare, exchanged = new[::-1], []
        for each in row:
            if each.number not in going:
                exchanged.append(each)
            elif spare:
                exchanged.append(each._replace(number=spare.pop()))
        places = (n for n, each in enumerate(exchanged) if each.number in self._transforms)
        at = next(places, len(exchanged))
        exchanged[at:at] = [Association(number, False) for number in reversed(spare)]
        return exchanged


def id_size(reader: Reader, box: Box) -> int:
    """Version 0 of a pitm, iinf or iref box has 16-bit numbers, and later ones 32-bit."""
    return 4 if reader.read(box.body, 1, box.label)[0] else 2


def pack_entry(id: int, description: bytes, hidden: bool = False) -> bytes:
    version, size = (3, 4) if id > 0xFFFF else (2, 2)
    return pack(b"infe", bytes((version, 0, 0, hidden)), id.to_bytes(size), bytes(2), description)


def pack_reference(kind: bytes, source: int, targets: Sequence[int], size: int) -> bytes:
    if max(source, *targets) >> 8 * size:
        raise UnsupportedError("the file's item numbers are too large for its table of references")
    ids = (target.to_bytes(size) for target in targets)
    return pack(kind, source.to_bytes(size), len(targets).to_bytes(2), *ids)


def pack_associations(
    rows: Mapping[int, Sequence[Association]], version: int = 0, flags: int = 0
) -> bytes:
    """The body of an ipma box, of the given version and flags unless the values need more."""
    highest = max((each.number for row in rows.values() for each in row), default=0)
    if highest > _WIDE_INDEX or any(len(row) > _MOST_ASSOCIATIONS for row in rows.values()):
        raise UnsupportedError("the file has no room for another item property")
    flags |= highest > _NARROW_INDEX
    version = max(version, int(max(rows, default=0) > 0xFFFF))
    size = 2 if flags & 1 else 1
    pieces = [version.to_bytes(), flags.to_bytes(3), len(rows).to_bytes(4)]
    for id, row in rows.items():
        pieces += [id.to_bytes(4 if version else 2), len(row).to_bytes()]
        pieces += [(each.essential << 8 * size - 1 | each.number).to_bytes(size) for each in row]
    return b"".join(pieces)


def pack_properties(rows: Mapping[int, Iterable[tuple[bytes, bool]]]) -> bytes:
    """A new iprp box, from each item's properties and whether each is essential."""
    boxes: dict[bytes, int] = {}
    table = {
        id: [
            Association(boxes.setdefault(box, len(boxes) + 1), essential) for box, essential in row
        ]
        for id, row in rows.items()
    }
    return pack(b"iprp", pack(b"ipco", *boxes), pack(b"ipma", pack_associations(table)))
