"""The tiles of a JPEG 2000 codestream, and the chain of their parts: ITU-T T.800 A.4.2, B.3.

Any tile or component may have a coding style of its own, so every header is read.
"""

import struct
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from embedkit.containers.jp2.codestream import (
    END,
    INDEXES,
    ORDERS,
    TILE_PART,
    Codestream,
    Coding,
    read_style,
)
from embedkit.containers.layout import Area
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader

SHORTEST_PART = 12
_HEADER = struct.Struct(">2s2xHIxB")
_COD, _COC, _DATA = b"\xff\x52", b"\xff\x53", b"\xff\x93"
_KNOWN = {bytes((0xFF, code)) for code in bytes.fromhex("505152535557585c5d5e5f596061636474757778")}
"""The markers that OpenJPEG knows. Past any other, it looks for the next at every second byte."""
_MOST_STRAY_WORDS = 1 << 17
_MOST_STYLES = 256


def count(stream: Codestream) -> int:
    down = -((stream.first_tile.top - stream.area.bottom) // stream.first_tile.height)
    return across(stream) * down


def across(stream: Codestream) -> int:
    return -((stream.first_tile.left - stream.area.right) // stream.first_tile.width)


@dataclass
class Parts:
    """What the headers of a codestream's tile-parts say."""

    styles: set[Coding]
    lengths: Counter[int] = field(default_factory=Counter)
    """The bytes of each tile, in the order in which their last parts come."""
    is_sequential: bool = True
    """Whether a decoder can finish each tile before it reads another."""
    missing: str | None = None
    """OpenJPEG at most warns of what is missing, and leaves tiles blank or blurred."""
    end: int = 0
    """Where the end marker belongs."""
    markers: set[bytes] = field(default_factory=set)
    counts: Counter[int] = field(default_factory=Counter)
    """The parts of each tile."""

    def complete_coding(self, stream: Codestream) -> Coding:
        """The main header's style, with the indexes and the division of tiles that were found."""
        indexes = {name for name, marker in INDEXES.items() if marker in self.markers}
        coding = stream.coding._replace(markers=stream.coding.markers | indexes)
        if coding.progression >= len(ORDERS):
            return coding
        ways = (coding._replace(parts=letter) for letter in ("", *ORDERS[coding.progression]))
        components = len(stream.components)
        return next((way for way in ways if way.count_parts(components) == self.counts[0]), coding)

    @property
    def levels(self) -> int:
        """How often every tile of every component can be halved."""
        return min(style.levels for style in self.styles)

    def is_top_down(self, stream: Codestream) -> bool:
        rows = [tile // across(stream) for tile in self.lengths]
        return all(above <= below for above, below in pairwise(rows))


def tile_size(stream: Codestream) -> Area:
    """The size of a tile in pixels, less what lies outside the image."""
    area, tile = stream.area, stream.first_tile
    size = Area(0, 0, min(tile.width, area.width), min(tile.height, area.height))
    return size.sampled(stream.step, stream.step)


def read_parts(data: Reader, stream: Codestream) -> Parts:
    found = Parts({stream.coding})
    walk, seen = _Headers(data, stream, found.markers), found.counts
    offset, previous = walk.skip(2, found.styles), None
    last = data.size - len(END) * (data.peek(data.size - len(END), 2) == END)
    owed: dict[int, int] = {}
    while offset + _HEADER.size <= data.size and data.peek(offset, 2) == TILE_PART:
        _, tile, length, parts = data.unpack(_HEADER, offset)
        if previous not in (None, tile) and seen[previous] != owed[previous]:
            found.is_sequential = False
        seen[tile], owed[tile], previous = seen[tile] + 1, parts or owed.get(tile, 0), tile
        # A length of 0 runs to the end marker.
        end = offset + max(length or last - offset, SHORTEST_PART)
        found.lengths[tile] = found.lengths.pop(tile, 0) + min(end, data.size) - offset
        if walk.skip(offset + SHORTEST_PART, found.styles) > end:
            found.missing = "the header of one of the codestream's tiles is cut short"
            return found
        offset = end
    found.end = offset
    is_zeroed = data.peek(offset - len(END), 4) == bytes(4)  # as by a download that stopped
    if (missing := count(stream) - len(seen)) > 0:
        found.missing = f"{missing:,} of the codestream's {count(stream):,} tiles are missing"
    elif offset > data.size or is_zeroed or any(seen[tile] < parts for tile, parts in owed.items()):
        found.missing = "parts of the codestream's tiles are missing"
    return found


class _Headers:
    def __init__(self, data: Reader, stream: Codestream, markers: set[bytes]) -> None:
        self._data, self._strays, self._markers = data, 0, markers
        self._index_size = 1 if len(stream.components) <= 256 else 2

    def skip(self, offset: int, styles: set[Coding]) -> int:
        """Where the header at `offset` ends. Its coding styles join `styles`."""
        while len(head := self._data.peek(offset, 4)) == 4:
            marker, length = head[:2], int.from_bytes(head[2:])
            if marker in (TILE_PART, _DATA, END):
                break
            self._markers.add(marker)
            if marker not in _KNOWN:
                length, self._strays = 0, self._strays + 1
            elif marker in (_COD, _COC):
                with suppress(DamagedFileError):  # OpenJPEG gives up there
                    segment = self._data.window(offset + 4, length - 2)
                    styles.add(read_style(segment, None if marker == _COD else self._index_size))
            if self._strays > _MOST_STRAY_WORDS or len(styles) > _MOST_STYLES:
                raise DamagedFileError("the file is damaged: the codestream's headers are absurd")
            offset += 2 + length
        return offset
