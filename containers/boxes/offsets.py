"""Repair of the file offsets that boxes hold, after an edit has moved what they point at.

Tracks (ISO/IEC 14496-12 8.7.5) occur in HEIF and Motion JPEG 2000 files; fragment lists
(T.801 M.11.3) and indexes (T.808 I.3) in JPX and JPIP files.
"""

import struct
from collections.abc import Callable

from embedkit.containers.boxes import (
    MAX_UINT32,
    Box,
    Edit,
    Fields,
    Shift,
    descend,
    every,
    first,
    pack,
    walk,
)
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.reader import Reader, Splice

_FRAGMENT = struct.Struct(">QIH")
_SELF_CONTAINED = 1
_MOST_ROUNDS = 8


def settle(
    reader: Reader, top: list[Box], edit: Edit, more: Callable[[Edit, Shift], None] | None = None
) -> list[Splice]:
    """The splices of `edit` and those that repair offsets; `more` repairs a format's own.

    A repair that has to widen its fields moves the data again, so this runs until nothing moves.
    """
    splices = edit.splices()
    if not splices:
        return []
    if first(top, b"moof"):
        raise UnsupportedError("a sequence stored in movie fragments cannot be edited; convert it")
    for _ in range(_MOST_ROUNDS):
        shift, repaired = Shift(splices), Edit(edit)
        for box in top:
            if repair := _REPAIRS.get(box.kind):
                repair(reader, box, repaired, shift)
        if more:
            more(repaired, shift)
        splices = repaired.splices()
        if Shift(splices) == shift:
            return splices
    raise DamagedFileError("the file's offsets point into its own tables, so it cannot be edited")


def external_references(reader: Reader, holder: Box | None) -> set[int]:
    """The numbers of the data references of a meta or minf box that name other files."""
    skip = 4 if holder and holder.kind == b"meta" else 0
    dref = holder and descend(reader, first(walk(reader, holder, skip), b"dinf"), b"dref")
    entries = walk(reader, dref, 8) if dref else []
    return {
        number
        for number, entry in enumerate(entries, 1)
        if not Fields.of(reader, entry).uint(4) & _SELF_CONTAINED
    }


def fragments(reader: Reader, flst: Box) -> list[tuple[int, ...]]:
    """Offset, length and data reference of each. Reference 0 is this file."""
    fields = Fields.of(reader, flst)
    return [fields.unpack(_FRAGMENT) for _ in range(fields.uint(2))]


def _repair_tracks(reader: Reader, moov: Box, edit: Edit, shift: Shift) -> None:
    for trak in every(walk(reader, moov), b"trak"):
        stbl = descend(reader, trak, b"mdia", b"minf", b"stbl")
        if stbl is None or 1 in external_references(reader, stbl.parent):
            continue
        for box in every(walk(reader, stbl), b"stco", b"co64"):
            fields = Fields.of(reader, box)
            head, size = fields.take(4), 4 if box.kind == b"stco" else 8
            offsets = [shift(fields.uint(size)) for _ in range(fields.uint(4))]
            wide = size == 8 or max(offsets, default=0) > MAX_UINT32
            table = b"".join(_uint(offset, 8 if wide else 4) for offset in offsets)
            if wide and size == 4:
                edit.replace(box, pack(b"co64", head, len(offsets).to_bytes(4), table))
            else:
                edit.put(box, box.body + 8, len(table), table)


def _repair_fragments(reader: Reader, holder: Box, edit: Edit, shift: Shift) -> None:
    for flst in every(walk(reader, holder, 4 if holder.kind == b"cref" else 0), b"flst"):
        for number, (offset, _, reference) in enumerate(fragments(reader, flst)):
            if not reference:
                edit.put(flst, flst.body + 2 + number * _FRAGMENT.size, 8, _uint(shift(offset), 8))


def _repair_cross_references(reader: Reader, header: Box, edit: Edit, shift: Shift) -> None:
    for cref in every(walk(reader, header), b"cref"):
        _repair_fragments(reader, cref, edit, shift)


def _repair_codestream_index(reader: Reader, cidx: Box, edit: Edit, shift: Shift) -> None:
    for cptr in every(walk(reader, cidx), b"cptr"):
        if not Fields.of(reader, cptr).uint(4):  # Contiguous, and in this file.
            _repair_pointer(reader, cptr, edit, shift, 4)


def _repair_file_index(reader: Reader, fidx: Box, edit: Edit, shift: Shift) -> None:
    """A proxy is a box's offset and header, a count, and as many further offsets and headers."""
    for prxy in every(walk(reader, fidx), b"prxy"):
        fields = Fields.of(reader, prxy)
        while (position := fields.position) + 16 <= prxy.length:
            _repair_pointer(reader, prxy, edit, shift, position)
            _, size, _ = fields.uint(8), fields.uint(4), fields.uint(4)
            fields.take(8 * (size == 1) + (position == 0))


def _repair_pointer(reader: Reader, box: Box, edit: Edit, shift: Shift, skip: int = 0) -> None:
    if box.length >= skip + 8:
        offset = int.from_bytes(reader.read(box.body + skip, 8))
        edit.put(box, box.body + skip, 8, _uint(shift(offset), 8))


def _uint(offset: int, size: int) -> bytes:
    # An offset that was already far outside the file stays so.
    return min(offset, (1 << 8 * size) - 1).to_bytes(size)


_REPAIRS: dict[bytes, Callable[[Reader, Box, Edit, Shift], None]] = {
    b"moov": _repair_tracks,
    b"ftbl": _repair_fragments,
    b"jpch": _repair_cross_references,
    b"jplh": _repair_cross_references,
    b"iptr": _repair_pointer,
    b"cidx": _repair_codestream_index,
    b"fidx": _repair_file_index,
}
