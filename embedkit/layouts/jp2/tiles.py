"""The tiles of a JPEG 2000 codestream, and the chain of their parts: ITU-T T.800 A.4.2, B.3."""

import struct

from embedkit.files.reader import Reader
from embedkit.layouts import Area
from embedkit.layouts.jp2.codestream import END, TILE_PART, Codestream, segments

SHORTEST_PART = 12
_HEADER = struct.Struct(">2s2xHIxB")


def count(stream: Codestream) -> int:
    area, tile = stream.area, stream.first_tile
    span = Area(0, 0, area.right - tile.left, area.bottom - tile.top)
    tiles = span.sampled(tile.width, tile.height)
    return tiles.width * tiles.height


def damage(data: Reader, stream: Codestream) -> str | None:
    """What is missing. OpenJPEG at most warns of it, and leaves tiles blank or blurred."""
    offset = max((place.offset + place.length for _, place in segments(data)), default=2)
    owed: dict[int, int] = {}
    seen: dict[int, int] = {}
    while offset + _HEADER.size <= data.size and data.peek(offset, 2) == TILE_PART:
        _, tile, length, parts = data.unpack(_HEADER, offset)
        seen[tile], owed[tile] = seen.get(tile, 0) + 1, parts or owed.get(tile, 0)
        # A length of 0 runs to the end marker.
        offset = offset + max(length, SHORTEST_PART) if length else data.size - len(END)
    if (missing := count(stream) - len(seen)) > 0:
        return f"{missing:,} of the codestream's {count(stream):,} tiles are missing"
    if any(seen[tile] < parts for tile, parts in owed.items()):
        return "parts of the codestream's tiles are missing"
    if data.peek(offset, 2) != END:
        return "the codestream's last tile is not followed by its end marker"
    return None
