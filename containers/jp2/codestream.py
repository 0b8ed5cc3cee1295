"""The main header of a JPEG 2000 codestream: ITU-T T.800 A.5 and A.6."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from math import gcd

from embedkit.containers.boxes import Fields
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader
from embedkit.layouts import Area
from embedkit.layouts.jp2 import Codestream, Coding, Component
from embedkit.records import Part

COMMENT, END = b"\xff\x64", b"\xff\xd9"

_START = b"\xff\x4f\xff\x51"
_CINEMA_PROFILES = (3, 4)  # Rsiz, for 2K and 4K
_SIZ, _COD, _SOT = b"\xff\x51", b"\xff\x52", b"\xff\x90"
_SEGMENT = struct.Struct(">2sH")
_SIZE = struct.Struct(">2x8IH")
_COMPONENT = struct.Struct(">BBB")
_STYLE = struct.Struct(">BB2xBBBBxB")
_MOST_SEGMENTS = 70_000  # Four for each of 16,384 components, and some to spare.


def is_codestream(reader: Reader) -> bool:
    return reader.peek(0, len(_START)) == _START


def is_cinema(stream: Reader) -> bool:
    """Whether it is a frame of digital cinema, whose samples are X'Y'Z' (SMPTE ST 428-1)."""
    return int.from_bytes(stream.peek(len(_START) + 2, 2)) in _CINEMA_PROFILES


def segments(stream: Reader) -> Iterator[tuple[bytes, Part]]:
    """Each marker before the first tile, and the place of its parameters."""
    if not is_codestream(stream):
        return
    offset = 2
    for _ in range(_MOST_SEGMENTS):
        if offset + _SEGMENT.size > stream.size:
            return
        marker, length = stream.unpack(_SEGMENT, offset)
        if marker == _SOT or marker[0] != 0xFF or not 2 <= length <= stream.size - offset - 2:
            return
        yield marker, Part("parameters", offset + _SEGMENT.size, length - 2)
        offset += 2 + length


def read_header(stream: Reader) -> Codestream | None:
    """None if the header is broken, which need not stop work on the boxes."""
    header = None
    with suppress(DamagedFileError):
        for marker, (_, offset, length) in segments(stream):
            if marker == _SIZ:
                header = _size(Fields(stream.read(offset, length), "SIZ"))
            elif marker == _COD and header:
                return header._replace(coding=_coding(Fields(stream.read(offset, length), "COD")))
    return None


def component(depth: int, dx: int = 1, dy: int = 1) -> Component:
    """From the byte by which both codestreams and boxes give a depth and a sign."""
    return Component((depth & 0x7F) + 1, bool(depth & 0x80), dx, dy)


def _size(fields: Fields) -> Codestream | None:
    right, bottom, left, top, width, height, x, y, count = fields.unpack(_SIZE)
    components = tuple(component(*fields.unpack(_COMPONENT)) for _ in range(count))
    steps = [step for plane in components for step in (plane.dx, plane.dy)]
    if not (x <= left < min(right, x + width) and y <= top < min(bottom, y + height)):
        return None
    if not steps or 0 in steps:
        return None
    area, tile = Area(left, top, right, bottom), Area(x, y, x + width, y + height)
    return Codestream(area, tile, components, step=gcd(*steps))


def _coding(fields: Fields) -> Coding:
    style, progression, transform, levels, width, height, wavelet = fields.unpack(_STYLE)
    sizes = fields.take(levels + 1) if style & 1 else b""
    precincts = tuple((1 << (size & 15), 1 << (size >> 4)) for size in sizes)
    block = (4 << (width & 15), 4 << (height & 15))
    return Coding(wavelet == 1, bool(transform), levels, progression, block, precincts)
