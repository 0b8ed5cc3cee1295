"""TIFF fields taken out of their file, and written into another, with the directories below them.

This is how Exif, GPS and private tags travel between a TIFF file and an Exif blob.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from embedkit.containers.ifd import Entry, Tiff
from embedkit.containers.ifd.dialect import ByteOrder, Dialect
from embedkit.containers.ifd.tags import CODES, SIZES, Tag, Type
from embedkit.errors import DamagedFileError
from embedkit.files.reader import BytesReader

_GLOBAL_PARAMETERS_IFD = 400
_POINTERS = {Tag.EXIF_IFD, Tag.GPS_IFD, Tag.INTEROP_IFD, _GLOBAL_PARAMETERS_IFD}
_DEEPEST = 3
_SPARE_BYTES = 64 << 20

# Maker notes whose directory counts its offsets from the TIFF header: how they start, and where
# that directory is. Canon's and Minolta's have no signature. Other makers count from the note.
_ANCHORED_NOTES = (
    (b"SONY DSC ", 12),
    (b"SONY CAM ", 12),
    (b"Panasonic\0", 12),
    (b"OLYMP\0", 8),
    (b"EPSON\0", 8),
    (b"SANYO\0", 8),
    (b"SIGMA\0", 10),
    (b"Nikon\0\x01", 8),
    (b"AOC\0", 6),
    (b"QVC\0", 6),
    (b"", 0),
)


class Field(NamedTuple):
    tag: int
    type: int
    data: bytes = b""
    order: ByteOrder = "<"
    """The byte order of `data`."""
    origin: int = 0
    """The offset that `data` was read from."""
    children: "tuple[Field, ...] | None" = None
    """The directory that the field points to, in place of `data`."""


def make_field(tag: int, type: int, numbers: Iterable[int], dialect: Dialect) -> Field:
    return Field(tag, type, dialect.pack(type, *numbers), dialect.order)


def points_to_metadata(entry: Entry) -> bool:
    is_pointer = entry.tag in _POINTERS or entry.type in (Type.IFD, Type.IFD8)
    return is_pointer and entry.number == 1 and entry.tag != Tag.SUB_IFDS


class Detacher:
    """Reads fields, and notes in `damaged` whether any had to be left out."""

    def __init__(self, tiff: Tiff) -> None:
        self.tiff = tiff
        self.damaged = False
        # Entries may share their values, but not to the point of exhausting memory.
        self._allowance = tiff.reader.size + _SPARE_BYTES

    def fields(self, offset: int, depth: int = 0) -> tuple[Field, ...]:
        ifd = self.tiff.ifd_or_none(offset) if depth <= _DEEPEST else None
        if ifd is None or not self._affords(64 * ifd.length):
            self.damaged = True
            return ()
        found = (self.field(entry, depth) for _, entry in sorted(ifd.tags.items()))
        return tuple(field for field in found if field)

    def field(self, entry: Entry, depth: int = 0) -> Field | None:
        if entry.is_erased:
            return None
        if not self.tiff.holds(entry) or not self._affords(entry.length):
            self.damaged = True
            return None
        data, order = self.tiff.value(entry), self.tiff.dialect.order
        if not points_to_metadata(entry):
            return Field(entry.tag, entry.type, data, order, entry.offset)
        offset = next(self.tiff.integers(entry), 0)
        children = self.fields(offset, depth + 1) if offset else ()
        return Field(entry.tag, entry.type, children=children) if children else None

    def _affords(self, length: int) -> bool:
        self._allowance -= length
        return self._allowance >= 0


def to_blob(fields: Iterable[Field], order: ByteOrder) -> bytes:
    """A TIFF structure of one directory."""
    dialect = Dialect(order)
    header = dialect.pack_header(dialect.header_length)
    return header + pack_directories([fields], dialect, len(header))


def from_blob(blob: bytes) -> tuple[tuple[Field, ...], bool]:
    """The fields of a structure's first directory, and whether any were damaged."""
    try:
        detacher = Detacher(Tiff(BytesReader(blob)))
    except DamagedFileError:
        return (), True
    return detacher.fields(detacher.tiff.first), detacher.damaged


def pack_value(field: Field, dialect: Dialect, offset: int) -> bytes:
    """The bytes that a field's entry holds or points to, when they stand at `offset`."""
    if field.children is not None:
        return pack_directories([field.children], dialect, offset)
    if field.tag == Tag.MAKER_NOTE:
        return _move_note(field, offset)
    size = SIZES[field.type] // len(CODES[field.type])
    if field.order == dialect.order or size == 1:
        return field.data
    swapped = bytearray(len(field.data))
    for byte in range(size):
        swapped[byte::size] = field.data[size - 1 - byte :: size]
    return bytes(swapped)


def is_inline(field: Field, dialect: Dialect) -> bool:
    return field.children is None and len(field.data) <= dialect.word.size


def pack_entry(field: Field, dialect: Dialect, offset: int) -> bytes:
    """A field's entry; `offset` is where its value stands, unless that is inline."""
    value = pack_value(field, dialect, 0) if is_inline(field, dialect) else offset
    if field.children is None:
        number = len(field.data) // SIZES[field.type]
        return dialect.pack_entry(field.tag, field.type, number, value)
    type = Type.IFD8 if dialect.big else Type.LONG if field.tag in _POINTERS else Type.IFD
    return dialect.pack_entry(field.tag, type, 1, value)


def pack_directories(
    directories: Sequence[Iterable[Field]],
    dialect: Dialect,
    start: int,
    next: int = 0,
    deferred: Sequence[Sequence[int]] = (),
) -> bytes:
    """A chain that is to stand at `start` and lead to `next`, each directory before its values.

    The values of the `deferred` tags follow the whole chain, one group of tags after another.
    A `Field` object that several directories share is stored once.
    """
    chain = [sorted(fields, key=lambda field: field.tag) for fields in directories]
    out, tables, late = bytearray(), [], {tag for tags in deferred for tag in tags}
    places: dict[int, int] = {}  # by the identity of a field

    def add_values(fields: Iterable[Field]) -> None:
        for field in fields:
            if id(field) not in places and not is_inline(field, dialect):
                places[id(field)] = start + len(out)
                out.extend(pack_value(field, dialect, start + len(out)))
                out.extend(bytes(len(out) % 2))

    for fields in chain:
        tables.append(start + len(out))
        out.extend(bytes(dialect.ifd_length(len(fields))))
        add_values(field for field in fields if field.tag not in late)
    for tags in deferred:
        add_values(field for fields in chain for field in fields if field.tag in tags)
    for fields, (place, following) in zip(chain, pairwise([*tables, next]), strict=True):
        entries = [pack_entry(field, dialect, places.get(id(field), 0)) for field in fields]
        table = dialect.pack_ifd(entries, following)
        out[place - start : place - start + len(table)] = table
    return bytes(out)


def _move_note(note: Field, offset: int) -> bytes:
    """A maker note for a new `offset`, with the pointers into the note itself corrected."""
    dialect = Dialect(note.order)
    start = next(start for signature, start in _ANCHORED_NOTES if note.data.startswith(signature))
    table = note.data[start:]
    if len(table) < dialect.tally.size or offset + len(note.data) >= 1 << 32:
        return note.data
    (tally,) = dialect.tally.unpack_from(table)
    if dialect.ifd_length(tally) > len(table) + dialect.word.size:
        return note.data
    moved = bytearray(note.data)
    for number in range(tally):
        position = start + dialect.tally.size + number * dialect.entry.size
        tag, type, count, value = dialect.entry.unpack_from(moved, position)
        if type not in SIZES and tag:
            return note.data
        if count * SIZES.get(type, 0) > 4 and 0 <= value - note.origin < len(moved):
            dialect.entry.pack_into(moved, position, tag, type, count, value - note.origin + offset)
    return bytes(moved)
