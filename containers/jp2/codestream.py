"""The main header of a JPEG 2000 codestream: ITU-T T.800 A.5 and A.6."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from math import gcd, prod
from typing import NamedTuple

from embedkit.containers.layout import Area, Span
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader

START = b"\xff\x4f\xff\x51"
COMMENT, TILE_PART, END = b"\xff\x64", b"\xff\x90", b"\xff\xd9"
ORDERS = ("LRCP", "RLCP", "RPCL", "PCRL", "CPRL")  # Table A.16
PACKET_MARKERS = {"sop": 2, "eph": 4}  # Table A.13
BLOCK_STYLES = {"bypass": 1, "reset": 2, "termall": 4, "causal": 8, "pterm": 16, "segmark": 32}
"""Table A.19."""
INDEXES = {"plt": b"\xff\x58", "tlm": b"\xff\x55"}
_SEGMENT = struct.Struct(">2sH")

_CINEMA_PROFILES = (3, 4)  # Rsiz, for 2K and 4K
_EXTENDED = 0x8000  # in Rsiz
_SIZ, _COD = b"\xff\x51", b"\xff\x52"
_BARE = range(0x30, 0x40)  # Markers that have no length and no parameters (T.800 A.1).
_SIZE = struct.Struct(">2x8IH")
_COMPONENT = struct.Struct(">BBB")
_GENERAL_STYLE, _COMPONENT_STYLE = struct.Struct(">xBHB"), struct.Struct(">5B")
_MOST_SEGMENTS = 70_000  # Four for each of 16,384 components, and some to spare.


class Component(NamedTuple):
    """A plane of a JPEG 2000 codestream, with a sample at every `dx` by `dy` grid points."""

    bits: int
    signed: bool = False
    dx: int = 1
    dy: int = 1

    @property
    def depth_byte(self) -> int:
        return self.bits - 1 | self.signed << 7


class Coding(NamedTuple):
    """The coding style of a codestream (T.800 A.6.1)."""

    reversible: bool = True
    decorrelated: bool = True
    """Whether the first three components go through the multiple component transform."""
    levels: int = 5
    progression: int = 0
    block: tuple[int, int] = (64, 64)
    precincts: tuple[tuple[int, int], ...] = ()
    """Width and height at each resolution, from the lowest."""
    layers: int = 1
    markers: frozenset[str] = frozenset()
    """Names from PACKET_MARKERS, BLOCK_STYLES and INDEXES."""
    parts: str = ""
    """The letter of the progression at each step of which a tile-part starts."""

    def count_parts(self, components: int) -> int:
        """The parts of each tile. 0 if the order has positions first, whose number varies."""
        letters = ORDERS[self.progression][: ORDERS[self.progression].find(self.parts) + 1]
        steps = {"L": self.layers, "R": self.levels + 1, "C": components, "P": 0}
        return prod(steps[letter] for letter in letters) if self.parts else 1


class Codestream(NamedTuple):
    """The main header of a codestream. Areas are on its reference grid (T.800 B.2)."""

    area: Area
    first_tile: Area
    components: tuple[Component, ...]
    coding: Coding = Coding()
    step: int = 1
    """Grid points to a pixel: over 1 only if every component is subsampled (T.800 I.5.3.1.1)."""


def is_codestream(reader: Reader) -> bool:
    return reader.peek(0, len(START)) == START


def is_cinema(stream: Reader) -> bool:
    """Whether it is a frame of digital cinema, whose samples are X'Y'Z' (SMPTE ST 428-1)."""
    return _read_capabilities(stream) in _CINEMA_PROFILES


def is_extended(stream: Reader) -> bool:
    """Whether it uses extensions of part 2 (T.801 A.2)."""
    return bool(_read_capabilities(stream) & _EXTENDED)


def _read_capabilities(stream: Reader) -> int:
    return int.from_bytes(stream.peek(len(START) + 2, 2))


def segments(stream: Reader) -> Iterator[tuple[bytes, Span]]:
    """Each marker before the first tile, and the place of its parameters."""
    if not is_codestream(stream):
        return
    offset = 2
    for _ in range(_MOST_SEGMENTS):
        if offset + _SEGMENT.size > stream.size:
            return
        marker, length = stream.unpack(_SEGMENT, offset)
        if marker[0] == 0xFF and marker[1] in _BARE:
            place = Span(offset + 2, 0)
        elif marker != TILE_PART and marker[0] == 0xFF and 2 <= length <= stream.size - offset - 2:
            place = Span(offset + _SEGMENT.size, length - 2)
        else:
            return
        yield marker, place
        offset = place.offset + place.length


def read_header(stream: Reader) -> Codestream | None:
    """None if the header is broken, which need not stop work on the boxes."""
    header = None
    with suppress(DamagedFileError):
        for marker, (offset, length) in segments(stream):
            if marker == _SIZ:
                header = _read_size(stream.window(offset, length))
            elif marker == _COD and header:
                return header._replace(coding=read_style(stream.window(offset, length)))
    return None


def component(depth: int, dx: int = 1, dy: int = 1) -> Component:
    """From the byte by which both codestreams and boxes give a depth and a sign."""
    return Component((depth & 0x7F) + 1, bool(depth & 0x80), dx, dy)


def redeclare_depth(data: bytes, count: int, like: Component) -> bytes:
    """The codestream with one depth and sign claimed for all of its `count` components."""
    patched, first = bytearray(data), len(START) + 2 + _SIZE.size
    patched[first : first + count * _COMPONENT.size : _COMPONENT.size] = [like.depth_byte] * count
    return bytes(patched)


def _read_size(segment: Reader) -> Codestream | None:
    right, bottom, left, top, width, height, x, y, count = segment.unpack(_SIZE, 0)
    rows = _COMPONENT.iter_unpack(segment.read(_SIZE.size, count * _COMPONENT.size))
    components = tuple(component(*row) for row in rows)
    steps = [step for plane in components for step in (plane.dx, plane.dy)]
    if not (x <= left < min(right, x + width) and y <= top < min(bottom, y + height)):
        return None
    if not steps or 0 in steps:
        return None
    area, tile = Area(left, top, right, bottom), Area(x, y, x + width, y + height)
    return Codestream(area, tile, components, step=gcd(*steps))


def read_style(segment: Reader, index_size: int | None = None) -> Coding:
    """Read a COD segment, or a COC segment whose component's index takes `index_size` bytes."""
    progression, layers, transform = (0, 1, 0) if index_size else segment.unpack(_GENERAL_STYLE, 0)
    start = index_size + 1 if index_size else _GENERAL_STYLE.size
    levels, width, height, style, wavelet = segment.unpack(_COMPONENT_STYLE, start)
    flags = segment.read(index_size or 0, 1)[0]
    sizes = segment.read(start + _COMPONENT_STYLE.size, levels + 1) if flags & 1 else b""
    precincts = tuple((1 << (size & 15), 1 << (size >> 4)) for size in sizes)
    block = (4 << (width & 15), 4 << (height & 15))
    markers = frozenset(name for name, bit in PACKET_MARKERS.items() if flags & bit)
    markers |= {name for name, bit in BLOCK_STYLES.items() if style & bit}
    reversible, decorrelated = wavelet == 1, bool(transform)
    return Coding(reversible, decorrelated, levels, progression, block, precincts, layers, markers)
