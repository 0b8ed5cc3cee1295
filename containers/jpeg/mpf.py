"""The further images of an MPO or Ultra HDR file (CIPA DC-007, Multi-Picture Format).

The first image's "MPF" segment holds a TIFF directory whose tag B002 lists every image:

    attributes (4)  size (4)  offset (4, from the directory's byte-order mark)  dependants (4)
"""

import struct
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

from embedkit import limits
from embedkit.containers.jpeg.segments import (
    EXIF,
    EXTENDED_XMP,
    ICC,
    JFIF,
    MPF,
    XMP,
    Header,
    ends_at,
    read_header,
    stream_end,
)
from embedkit.containers.rules import WARNING, Rules
from embedkit.errors import DamagedFileError, RefusedError
from embedkit.files.reader import BytesReader, Reader, Splice, joined
from embedkit.findings import Finding

_VERSION_TAG, _COUNT_TAG, _ENTRIES_TAG = range(0xB000, 0xB003)
_TABLE_OFFSET = 50  # past a TIFF header and a directory of three fields
_FIELD, _FIELD_SIZE = "H2xII", 12
_ENTRY, _ENTRY_SIZE = "III4x", 16
_TYPE_MASK = 0xFFFFFF
_START = b"\xff\xd8\xff"
_MAX_PADDING = 8
_BLANK = 4096
_RULES = Rules(
    "CIPA DC-007",
    {
        "jpeg-mpf-dangling": (WARNING, "5.2.3"),
        "jpeg-mpf-offset": (
            WARNING,
            "5.2.3",
            "The MPF index gives a wrong offset for an image, so other readers will miss it.",
        ),
    },
)


class MpEntry(NamedTuple):
    type: int
    size: int
    start: int
    """In the file."""
    position: int
    """Of the entry's size field in the file."""
    stale: bool = False
    """Whether the index gives another place than `start`."""


class MpIndex(NamedTuple):
    order: str = ">"
    base: int = 0
    """Where the images' offsets count from."""
    entries: tuple[MpEntry, ...] = ()

    @property
    def size_and_offset(self) -> struct.Struct:
        return struct.Struct(self.order + "II")


class Member(NamedTuple):
    """An image that is really there. Editors often keep the index but drop the images."""

    header: Header
    entry: MpEntry | None


# An operation asks several times: to survey, to read the metadata, and to edit.
_walked: WeakKeyDictionary[Reader, tuple[list[Member], MpIndex]] = WeakKeyDictionary()


def _read_index(reader: Reader, first: Header) -> MpIndex:
    if not (data := first.first(reader, MPF)):
        return MpIndex()
    order = "<" if data.startswith(b"II") else ">"
    # The images are still there if the version, the count of fields or a field's type is spoilt.
    try:
        (directory,) = struct.unpack_from(order + "I", data, 4)
        (count,) = struct.unpack_from(order + "H", data, directory)
        places = (directory + 2 + _FIELD_SIZE * number for number in range(count))
        fields = (struct.unpack_from(order + _FIELD, data, place) for place in places)
        _, length, start = next(field for field in fields if field[0] == _ENTRIES_TAG)
        rows = BytesReader(data).read(start, length - length % _ENTRY_SIZE)
    except (struct.error, StopIteration, DamagedFileError):
        return MpIndex()
    base, entries = first.all(MPF)[0].body_offset(MPF), list[MpEntry]()
    for attributes, size, offset in struct.iter_unpack(order + _ENTRY, rows):
        position = base + start + len(entries) * _ENTRY_SIZE + 4
        entries.append(MpEntry(attributes & _TYPE_MASK, size, offset and base + offset, position))
    limits.check("max_images", len(entries))
    return MpIndex(order, base, tuple(entries))


def join_images(images: Sequence[tuple[int, Reader]], notice: bytes = b"") -> Reader:
    """Images of these types under a new index, which follows the segments of any `notice`."""
    (type, first), *others = images
    if others:
        place = read_header(first, 0).after(JFIF, EXIF, XMP, EXTENDED_XMP, ICC)
        sizes = [(type, first.size + len(notice)), *((t, each.size) for t, each in others)]
        first = first.spliced([Splice(place, 0, notice + _pack_index(sizes, place + len(notice)))])
    return joined([first, *(each for _, each in others)])


def _pack_index(images: Sequence[tuple[int, int]], place: int) -> bytes:
    """The segment for images of these types and sizes, which is to go at `place` in the first."""
    from embedkit.containers.ifd import Type
    from embedkit.containers.ifd.fields import Field, to_blob

    base, table, start = place + len(MPF.pack(b"")), b"", 0
    for type, size in images:
        size += 0 if start else base - place + _TABLE_OFFSET + _ENTRY_SIZE * len(images)
        table += struct.pack(">" + _ENTRY, type, size, start and start - base)
        start += size
    fields = (
        Field(_VERSION_TAG, Type.UNDEFINED, b"0100"),
        Field(_COUNT_TAG, Type.LONG, len(images).to_bytes(4), ">"),
        Field(_ENTRIES_TAG, Type.UNDEFINED, table),
    )
    return MPF.pack(to_blob(fields, ">"))


def members(reader: Reader) -> tuple[list[Member], MpIndex]:
    """The file's images in the order in which they are stored."""
    if (walked := _walked.get(reader)) is None:
        walked = _walked[reader] = _find_members(reader)
    return walked


def list_broken(reader: Reader) -> list[MpEntry]:
    """The listed images that cannot be read, but whose start marker or zeroed bytes are there.

    An image of which nothing remains was dropped by an editor, and is no sign of damage.
    """
    found, index = members(reader)
    missed = (entry for entry in index.entries if entry.start > found[-1].header.offset)
    return [entry for entry in missed if _has_remains(reader, entry)]


def list_faults(found: Sequence[Member], index: MpIndex) -> Iterator[Finding]:
    if len(index.entries) > len(found):
        message = f"The MPF index lists {len(index.entries)} images, but {len(found)} can be found."
        yield _RULES.make_finding("jpeg-mpf-dangling", message)
    if any(entry.stale for entry in index.entries):
        yield _RULES.make_finding("jpeg-mpf-offset")


def _has_remains(reader: Reader, entry: MpEntry) -> bool:
    head = reader.peek(entry.start, min(max(entry.size, len(_START)), _BLANK))
    is_zeroed = 0 < entry.size <= reader.size - entry.start and not any(head)
    return is_zeroed or head.startswith(_START)


def _find_members(reader: Reader) -> tuple[list[Member], MpIndex]:
    first = read_header(reader, 0)
    index = _read_index(reader, first)
    if not index.entries:
        return [Member(first, None)], index
    found = [Member(first, index.entries[0])]
    starts = {entry.start for entry in index.entries}
    successor = cache(lambda number: _find_successor(reader, found[number].header))
    moved = {}
    for listed in sorted(index.entries[1:], key=lambda entry: entry.start):
        entry, free = listed, found[-1].header.end
        if listed.start < free or reader.peek(listed.start, len(_START)) != _START:
            # An editor that knows no MPF moves the images without mending the index.
            start = successor(len(found) - 1) if 0 < listed.size <= reader.size - free else None
            if start is None or start in starts:
                continue
            if start + listed.size > reader.size and ends_at(reader, reader.size):
                continue  # a different image, and not the listed image cut short
            entry = moved[listed] = listed._replace(start=start, stale=True)
        try:
            found.append(Member(read_header(reader, entry.start), entry))
        except DamagedFileError:
            break
    return found, index._replace(entries=tuple(moved.get(each, each) for each in index.entries))


def _find_successor(reader: Reader, header: Header) -> int | None:
    """Where an image starts that follows straight after the image of `header`."""
    end = stream_end(reader, header)
    padding = reader.peek(end, _MAX_PADDING).find(_START)
    return end + padding if padding >= 0 else None


def repair_index(
    found: Sequence[Member], index: MpIndex, splices: Sequence[Splice]
) -> list[Splice]:
    """What keeps the index right after `splices`, which all lie in the headers of `found`."""
    growth = {member.entry: count_header_growth(member.header, splices) for member in found}
    fixes = []
    for entry in index.entries:
        size = max(0, entry.size + growth.get(entry, 0)) if entry.size else 0
        shift = sum(s.growth for s in splices if index.base < s.offset <= entry.start)
        offset = max(0, entry.start + shift - index.base) if entry.start else 0
        if size != entry.size or shift or entry.stale:
            if max(size, offset) >= 1 << 32:
                raise RefusedError("the images' sizes and offsets would overflow the MPF index")
            fixes.append(Splice(entry.position, 8, index.size_and_offset.pack(size, offset)))
    return fixes


def count_header_growth(header: Header, splices: Sequence[Splice]) -> int:
    return sum(s.growth for s in splices if header.offset < s.offset < header.end)
