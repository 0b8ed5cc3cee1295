"""How the pixels of a PNG are stored, and its chunks' framing (PNG third edition, 5 and 11)."""

import struct
import zlib
from dataclasses import dataclass
from typing import NamedTuple

from embedkit.containers.layout import Layout, Span

SIGNATURE = b"\x89PNG\r\n\x1a\n"
CHUNK_HEAD = struct.Struct(">I4s")
UINT = struct.Struct(">I")
IHDR = struct.Struct(">IIBBxxB")
PHYS = struct.Struct(">IIB")
METRES_PER_INCH = 0.0254
INDEXED = 3


class Frame(NamedTuple):
    control: Span
    runs: list[Span]


@dataclass(frozen=True)
class PngLayout(Layout):
    """Each span is a whole chunk, or a run of IDAT or fdAT chunks."""

    colour_type: int
    interlaced: bool
    is_apple: bool
    """Whether it is Xcode's CgBI variant."""
    header: Span | None
    palette: Span | None
    transparency: Span | None
    animation: Span | None
    runs: tuple[Span, ...]
    """Of the default image."""
    frames: tuple[Frame, ...]


def pack(type: bytes, data: bytes) -> bytes:
    crc = zlib.crc32(data, zlib.crc32(type))
    return b"".join((CHUNK_HEAD.pack(len(data), type), data, UINT.pack(crc)))
