"""Writes a chain of TIFF directories in one piece, for a place before the pixels."""

from collections.abc import Callable, Mapping, Sequence

from embedkit.containers.ifd.dialect import Dialect
from embedkit.containers.ifd.fields import Field, make_field, pack_directories
from embedkit.containers.ifd.tags import Tag, Type
from embedkit.errors import RefusedError

Directory = Mapping[int, Field]

CLASSIC_SIZE = 1 << 32
# A reader of a remote file wants all the directories from its first request, so these go last.
_BULKY = ((Tag.TILE_OFFSETS, Tag.TILE_BYTE_COUNTS), (Tag.ICC_PROFILE,))


def pack_chain(
    directories: Callable[[int], Sequence[Directory]], dialect: Dialect, start: int
) -> bytes:
    """The chain that is to stand at `start`. `directories` is told where the chain ends."""

    def pack(end: int) -> bytes:
        chain = [fields.values() for fields in directories(end)]
        return pack_directories(chain, dialect, start, deferred=_BULKY)

    return pack(start + len(pack(0)))


def make_offsets_field(tag: int, numbers: Sequence[int], dialect: Dialect) -> Field:
    """Offsets or byte counts, in a type whose size does not depend on their values."""
    require_addressable(max(numbers, default=0), dialect)
    return make_field(tag, Type.LONG8 if dialect.big else Type.LONG, numbers, dialect)


def require_addressable(end: int, dialect: Dialect) -> None:
    if end >= CLASSIC_SIZE and not dialect.big:
        raise RefusedError(
            "the file would pass 4 GiB, which classic TIFF cannot address",
            remedy="convert it to BigTIFF first (tiffcp -8)",
        )
