"""Writes a chain of TIFF directories in one piece, for a place before the pixels."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

from embedkit.containers.ifd.fields import Field, is_inline, pack_entry, pack_value
from embedkit.containers.ifd.tags import Dialect, Tag, Type
from embedkit.errors import RefusedError

Directory = Mapping[int, Field]

_CLASSIC_SIZE = 1 << 32
# A reader of a remote file wants all the directories from its first request, so these go last.
_BULKY = (Tag.TILE_OFFSETS, Tag.TILE_BYTE_COUNTS, Tag.ICC_PROFILE)


def pack_chain(
    directories: Callable[[int], Sequence[Directory]], dialect: Dialect, start: int
) -> bytes:
    """The chain that is to stand at `start`. `directories` is told where the chain ends."""
    return _pack(directories(start + len(_pack(directories(0), dialect, start))), dialect, start)


def offsets_field(tag: int, numbers: Sequence[int], dialect: Dialect) -> Field:
    """Offsets or byte counts, in a type whose size does not depend on their values."""
    require_addressable(max(numbers, default=0), dialect)
    type = Type.LONG8 if dialect.big else Type.LONG
    return Field(tag, type, dialect.pack(type, *numbers), dialect.order)


def require_addressable(end: int, dialect: Dialect) -> None:
    if end >= _CLASSIC_SIZE and not dialect.big:
        raise RefusedError(
            "the file would pass 4 GiB, which classic TIFF cannot address",
            remedy="convert it to BigTIFF first (tiffcp -8)",
        )


def _pack(directories: Sequence[Directory], dialect: Dialect, start: int) -> bytes:
    out, tables = bytearray(), []
    places: dict[int, int] = {}  # By the identity of a field, since directories may share one.

    def put(field: Field) -> None:
        if id(field) not in places and not is_inline(field, dialect):
            places[id(field)] = start + len(out)
            out.extend(pack_value(field, dialect, start + len(out)))
            out.extend(bytes(len(out) % 2))

    for fields in directories:
        tables.append(start + len(out))
        out.extend(bytes(dialect.ifd_length(len(fields))))
        for tag in sorted(fields.keys() - _BULKY):
            put(fields[tag])
    for tags in (_BULKY[:2], _BULKY[2:]):
        for field in (fields[tag] for fields in directories for tag in tags if tag in fields):
            put(field)
    for fields, (place, following) in zip(directories, pairwise([*tables, 0]), strict=True):
        entries = [pack_entry(f, dialect, places.get(id(f), 0)) for _, f in sorted(fields.items())]
        table = dialect.pack_ifd(entries, following)
        out[place - start : place - start + len(table)] = table
    return bytes(out)
