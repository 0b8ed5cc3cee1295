"""Changes the fields of TIFF directories while everything else stays where it is.

A new value takes the place of the old one if it fits there, and otherwise goes to the end of the
file; so does a directory that outgrows its place. Old values are wiped. Whatever is given up at
the end of the file is cut off first, which is why repeated edits do not make a file grow.

A Cloud Optimized GeoTIFF is the exception: nothing may follow its tiles, so they move.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

from embedkit.containers.ifd import PIXEL_DATA, Entry, Ifd, Tag
from embedkit.containers.ifd.fields import (
    Field,
    is_inline,
    pack_entry,
    pack_value,
    points_to_metadata,
)
from embedkit.containers.tiff.chain import require_addressable
from embedkit.containers.tiff.cloud import rewrite_front
from embedkit.containers.tiff.tree import Tree
from embedkit.errors import RefusedError, UnsupportedError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn
from embedkit.wording import option

Changes = Mapping[int, Mapping[int, Field | None]]
"""By the offset of a directory, then by tag. None removes the tag. One `Field` object that is
given to several directories is stored once."""

_PROFILE_HEADER = 128
_AFTER_ALL_TAGS = 1 << 16


@dataclass(slots=True)
class _Space:
    """A range that the edit may use again: an old value, or the table of a changed directory."""

    start: int
    end: int
    room: int
    """The end of the unused zeros that follow the range."""
    is_table: bool
    certain: bool
    """Whether the content proves the range ours, even if a strip claims to run over the range."""
    taken: int = 0

    def stop_at(self, offset: int) -> None:
        self.end, self.room = min(self.end, offset), min(self.room, offset)


class _Zeros(Reader):
    def __init__(self, size: int) -> None:
        self.size = size

    def _fetch(self, offset: int, length: int) -> bytes:
        return bytes(length)


def rewrite(tree: Tree, changes: Changes, warn: Warn) -> list[Splice]:
    changes = {offset: fields for offset, fields in changes.items() if fields}
    if changes and Tag.NDPI_FORMAT in tree.tiff.ifd(tree.tiff.first).tags:
        # NDPI's directories are followed by the high halves of their offsets.
        raise UnsupportedError(
            "a Hamamatsu NDPI slide is not quite TIFF, and an edit would break it",
            remedy=f"convert it with {option('format', 'png')} or {option('format', 'jpeg')}",
        )
    if not changes:
        return []
    if front := rewrite_front(tree, changes):
        return [front]
    return list(_Edit(tree, changes, warn).splices())


def _list_kept_entries(ifd: Ifd, fields: Mapping[int, Field | None]) -> list[Entry]:
    return [each for each in ifd.entries if each.tag not in fields and not each.is_erased]


class _Edit:
    def __init__(self, tree: Tree, changes: Changes, warn: Warn) -> None:
        self.tree, self.changes, self.warn = tree, changes, warn
        self.tiff, self.dialect, self.reader = tree.tiff, tree.tiff.dialect, tree.tiff.reader
        self.spaces: dict[int, _Space] = {}
        self.table_lengths: dict[int, int] = {}
        self.values: dict[int, tuple[Field, int]] = {}
        """By the identity of a new field: the field, and the offset of the old value."""
        self._claim_spaces()
        self._spare_used_ranges()
        self.tail = self._cut_tail()
        self.end = self.tail + self._count_missing_pointer()

    def splices(self) -> list[Splice]:
        tables = {old: self._place(old, size, True) for old, size in self.table_lengths.items()}
        writes: dict[int, bytes] = {}
        offsets = {}
        for key, (field, old) in self.values.items():
            length = len(field.data) or len(pack_value(field, self.dialect, 0))
            offsets[key] = self._place(old, length, False)
            writes[offsets[key]] = pack_value(field, self.dialect, offsets[key])

        repairs = self._repair_links(tables)
        repaired = self.reader.spliced(repairs.values())
        for old, new in tables.items():
            ifd = self.tiff.ifd(old)
            writes[new] = self._pack_table(ifd, repaired, offsets)
            for entry in ifd.entries:
                for position in range(entry.offset, entry.offset + entry.length * entry.inline):
                    repairs.pop(position, None)
            repairs.pop(ifd.offset + ifd.length - self.dialect.word.size, None)

        splices = list(repairs.values())
        for space in self.spaces.values():
            if space.taken:
                splices.append(Splice(space.start, space.taken, writes.pop(space.start)))
            # The table that a directory leaves behind is harmless, and is not ours to change.
            rest = space.end - space.start - space.taken
            if rest > 0 and (space.taken or not space.is_table):
                splices.append(Splice(space.end - rest, rest, _Zeros(rest)))
        position = self.tail
        for offset, data in sorted(writes.items()):
            splices += [Splice(self.tail, 0, bytes(offset - position)), Splice(self.tail, 0, data)]
            position = offset + len(data)
        return [*splices, Splice(self.tail, self.reader.size - self.tail)]

    def _claim_spaces(self) -> None:
        seen: set[int] = set()
        first_users: dict[int, int] = {}
        for offset, fields in sorted(self.changes.items()):
            ifd = self.tiff.ifd(offset)
            if Tag.ICC_PROFILE in fields and (profile := ifd.tags.get(Tag.ICC_PROFILE)):
                self._claim_twin(profile, offset - first_users.setdefault(profile.offset, offset))
            added = [field for field in fields.values() if field]
            kept = len(_list_kept_entries(ifd, fields))
            self.table_lengths[offset] = self.dialect.ifd_length(kept + len(added))
            self._claim(offset, ifd.length, self.table_lengths[offset], is_table=True, certain=True)
            for field in added:
                if not is_inline(field, self.dialect):
                    old = ifd.tags.get(field.tag)
                    self.values.setdefault(id(field), (field, old.offset if old else 0))
            for entry in ifd.entries:
                if entry.tag in fields:
                    new = fields[entry.tag]
                    for start, length in self._list_extents(entry, seen):
                        certain = self.reader.peek(start + 36, 4) == b"acsp"
                        self._claim(start, length, len(new.data) if new else 0, certain=certain)

    def _claim(
        self, start: int, length: int, wanted: int, *, is_table: bool = False, certain: bool
    ) -> None:
        end = min(start + length, self.reader.size)
        if start < end and (is_table or start not in self.spaces):
            # An earlier edit may have left zeros here, and there may be padding.
            following = self.reader.peek(end, max(wanted - length, 0) + self.dialect.entry.size + 1)
            zeros = len(following) - len(following.lstrip(b"\0"))
            self.spaces[start] = _Space(start, end, end + zeros, is_table, certain)

    def _claim_twin(self, profile: Entry, distance: int) -> None:
        """tifffile repeats a directory with its values, but leaves it pointing to the first's."""
        start, length = profile.offset + distance, profile.length
        header = self.reader.peek(profile.offset, _PROFILE_HEADER)
        is_profile = header[36:40] == b"acsp" and int.from_bytes(header[:4]) == length
        if is_profile and distance >= length and self.reader.peek(start, len(header)) == header:
            self._claim(start, length, 0, certain=False)

    def _list_extents(
        self, entry: Entry, seen: set[int], depth: int = 0
    ) -> Iterator[tuple[int, int]]:
        """Where an entry's value lies, or all of the Exif or GPS directory that it points to."""
        if not entry.inline:
            yield entry.offset, entry.length
        elif points_to_metadata(entry) and depth < 4:
            offset = next(self.tiff.integers(entry), 0)
            if offset not in seen and (ifd := self.tiff.ifd_or_none(offset)):
                seen.add(offset)
                yield ifd.offset, ifd.length
                for child in ifd.entries:
                    yield from self._list_extents(child, seen, depth + 1)

    def _spare_used_ranges(self) -> None:
        """Shrink the spaces, as a value may be shared, or have a wrong offset or count."""
        starts = sorted(self.spaces)
        for start, following in pairwise(starts):
            self.spaces[start].stop_at(following)
        for start, length in self._list_used_ranges():
            number = bisect_left(starts, start)
            if number:
                self.spaces[starts[number - 1]].stop_at(start)
            for covered in starts[number : bisect_left(starts, start + length, number)]:
                if covered == start or not self.spaces[covered].certain:
                    self.spaces[covered].stop_at(covered)

    def _list_used_ranges(self) -> Iterator[tuple[int, int]]:
        yield 0, self.dialect.header_length
        seen: set[int] = set()
        arrays = set()
        for node in self.tree.nodes:
            ifd = self.tiff.ifd(node.offset)
            if node.offset not in self.changes:
                yield ifd.offset, ifd.length
            for entry in ifd.entries:
                if entry.tag not in self.changes.get(node.offset, ()) and self.tiff.holds(entry):
                    yield from self._list_extents(entry, seen)
            for offsets, counts in PIXEL_DATA:
                if offsets in ifd.tags and ifd.tags[offsets].offset not in arrays:
                    arrays.add(ifd.tags[offsets].offset)
                    yield from self._list_pixel_data(ifd, offsets, counts)

    def _list_pixel_data(self, ifd: Ifd, offsets: Tag, counts: Tag) -> Iterator[tuple[int, int]]:
        lengths = self.tiff.numbers(ifd, counts)
        for start in self.tiff.numbers(ifd, offsets):
            length = next(lengths, 1)
            # Were a cut file extended, it would pass for whole, with our bytes as its pixels.
            if length and offsets != Tag.JPEG_OFFSET:
                self.reader.require(start, 1, "the pixel data")
            yield start, length

    def _cut_tail(self) -> int:
        """Give up the spaces that end the file, and return where it then ends."""
        tail = self.reader.size
        for start in sorted(self.spaces, reverse=True):
            if self.spaces[start].room < tail:
                break
            tail = start
            del self.spaces[start]
        return tail

    def _count_missing_pointer(self) -> int:
        """How many bytes of its last pointer the file lacks. New data must not take their place."""
        last = self.tiff.ifd(max(node.offset for node in self.tree.nodes))
        stays = last.offset not in self.changes
        return stays * (self.dialect.ifd_length(len(last.entries)) - last.length)

    def _place(self, old: int, length: int, is_table: bool) -> int:
        space = self.spaces.get(old)
        suits = space and space.is_table == is_table and (is_table or old % 2 == 0)
        if space and suits and not space.taken and old + length <= space.room:
            space.taken = length
            return old
        offset = self.end + self.end % 2
        self.end = offset + length
        require_addressable(self.end - 1, self.dialect)
        return offset

    def _repair_links(self, tables: Mapping[int, int]) -> dict[int, Splice]:
        targets = {old: new for old, new in tables.items() if old != new}
        for link in self.tree.broken:
            if self.tail <= link.target < self.end:
                targets[link.target] = 0
                self.warn("images-dropped", "a pointer to an image that is missing was cleared")
        repairs = {}
        for position, size, target in self.tree.links:
            if target in targets:
                if targets[target] >> 8 * size:
                    raise RefusedError(
                        "a SubIFD pointer is too narrow for the directory's new place"
                    )
                pointer = targets[target].to_bytes(size, self.dialect.endian)
                repairs[position] = Splice(position, size, pointer)
        return repairs

    def _pack_table(self, ifd: Ifd, repaired: Reader, offsets: Mapping[int, int]) -> bytes:
        dialect, fields = self.dialect, self.changes[ifd.offset]
        old = repaired.read(ifd.offset, ifd.length)
        # ExifTool gives up if the first entry is bad, and Pillow stops at a value that is cut off.
        # So an entry that is out of order and cannot be read goes last.
        entries, highest = [], 0
        for entry in _list_kept_entries(ifd, fields):
            highest = max(highest, entry.tag)
            packed = old[entry.position - ifd.offset :][: dialect.entry.size]
            is_stray = entry.tag < highest and not self.tiff.holds(entry)
            entries.append((_AFTER_ALL_TAGS if is_stray else entry.tag, packed))
        for tag, field in fields.items():
            if field:
                entries.append((tag, pack_entry(field, dialect, offsets.get(id(field), 0))))
        entries.sort(key=lambda entry: entry[0])
        (following,) = dialect.word.unpack(old[-dialect.word.size :]) if ifd.next else (0,)
        return dialect.pack_ifd([packed for _, packed in entries], following)
