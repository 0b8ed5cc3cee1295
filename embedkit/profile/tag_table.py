"""The tag table, and the layout of the tags behind it: ICC.1:1998-09 6.2."""

import struct
from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from embedkit import limits
from embedkit.errors import ProfileError
from embedkit.profile.header import HEADER, NO_ID, Header, compute_id
from embedkit.profile.numbers import pack_signature, pad_to_four

if TYPE_CHECKING:
    from embedkit.profile.tags import TagValue

COUNT = struct.Struct(">I")
ENTRY = struct.Struct(">4sII")
FIRST_ENTRY = HEADER.size + COUNT.size


class Entry(NamedTuple):
    signature: str
    offset: int
    size: int

    @property
    def span(self) -> tuple[int, int]:
        """The same for tags that share their data."""
        return self.offset, self.size

    @property
    def end(self) -> int:
        return self.offset + self.size


class TagTable(Mapping[str, "TagValue"]):
    """A profile's tags by signature, each decoded when it is first asked for.

    A broken tag raises ProfileError, and costs no other. Of two tags with one signature the
    first counts, as in Little CMS.
    """

    def __init__(self, data: bytes, header: Header) -> None:
        (count,) = COUNT.unpack_from(data, HEADER.size)
        self.end = FIRST_ENTRY + count * ENTRY.size
        """Where the table stops and the tags' data may start."""
        if self.end > len(data):
            raise ProfileError(
                f"the profile is damaged: a table of {count:,} tags does not fit in its "
                f"{len(data):,} bytes"
            )
        limits.check("max_tags", count)
        rows = ENTRY.iter_unpack(data[FIRST_ENTRY : self.end])
        self.entries = tuple(Entry(name.decode("latin-1"), *span) for name, *span in rows)
        """The rows as they are stored, duplicates included."""
        # Overlapping tags could make a small profile decode to many times its size.
        spans = {entry.span for entry in self.entries if entry.end <= len(data)}
        limits.check("max_profile_bytes", sum(size for _, size in spans))

        self._data = data
        self._header = header
        self._limits = limits.overrides()
        self._values: dict[tuple[int, int], TagValue] = {}
        self._index: dict[str, Entry] = {}
        for entry in filter(self._counts, self.entries):
            self._index.setdefault(entry.signature, entry)

    def __getitem__(self, signature: str) -> "TagValue":
        entry = self._index[signature]
        if entry.span not in self._values:
            self._values[entry.span] = self._decode(entry)
        return self._values[entry.span]

    def __contains__(self, signature: object) -> bool:
        return signature in self._index

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)

    def __repr__(self) -> str:
        return f"<tags {list(self)}>"

    def entry(self, signature: str) -> Entry:
        return self._index[signature]

    def raw(self, signature: str) -> bytes:
        """A tag's bytes, as far as the profile holds them."""
        entry = self._index[signature]
        return self._data[entry.offset : entry.end]

    def type_of(self, signature: str) -> str:
        """A tag's type signature, without decoding it."""
        entry = self._index[signature]
        return self._data[entry.offset : min(entry.offset + 4, entry.end)].decode("latin-1")

    def _counts(self, entry: Entry) -> bool:
        return True

    def _read(self, entry: Entry) -> "TagValue":
        from embedkit.profile.tags import decode

        return decode(self.raw(entry.signature), header=self._header)

    def _decode(self, entry: Entry) -> "TagValue":
        try:
            if entry.end > len(self._data):
                raise ProfileError("it reaches past the end of the profile")
            with limits.override(self._limits | limits.overrides()):
                return self._read(entry)
        except ProfileError as error:
            raise ProfileError(
                f"the profile's {entry.signature!a} tag is damaged: {error}"
            ) from None


class UsableTags(TagTable):
    """The tags as a colour engine takes them, with the tolerance of Little CMS.

    A tag that is empty or not all there counts as absent, and one may outgrow its declared size.
    """

    def _counts(self, entry: Entry) -> bool:
        return 0 not in entry.span and entry.end <= len(self._data)

    def _read(self, entry: Entry) -> "TagValue":
        from embedkit.profile.tags import decode

        try:
            return decode(self.raw(entry.signature), header=self._header, tolerant=True)
        except ProfileError:
            # Little CMS would read on into the next tag, whose bytes make no sense as colours.
            later = (other.offset for other in self._index.values() if other.offset >= entry.end)
            room = self._data[entry.offset : min(later, default=None)]
            return decode(room, header=self._header, tolerant=True)


def assemble(
    header: Header, slots: Mapping[str, Hashable], data: Mapping[Hashable, bytes]
) -> bytes:
    """Lay out a profile in which each tag points at its slot's data, and give it a size and ID."""
    position = FIRST_ENTRY + len(slots) * ENTRY.size
    offsets = {}
    for slot in dict.fromkeys(slots.values()):
        offsets[slot] = position
        position += len(data[slot]) + -len(data[slot]) % 4
    limits.check("max_profile_bytes", position)
    rows = (
        ENTRY.pack(pack_signature(signature), offsets[slot], len(data[slot]))
        for signature, slot in slots.items()
    )
    body = b"".join([COUNT.pack(len(slots)), *rows, *(pad_to_four(data[slot]) for slot in offsets)])
    header = header._replace(size=position)
    if header.version >= (4,) or header.profile_id != NO_ID:  # v2 reserves the field
        header = header._replace(profile_id=compute_id(header.encode() + body))
    return header.encode() + body
