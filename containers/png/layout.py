"""How the pixels of a PNG are stored (PNG third edition, 7, 8 and 11)."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from embedkit.containers.layout import Layout
from embedkit.containers.png.chunks import Chunk, find, require, walk
from embedkit.containers.records import Resolution
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader

IHDR = struct.Struct(">IIBBxxB")
PHYS = struct.Struct(">IIB")
ACTL = struct.Struct(">II")
FCTL = struct.Struct(">5I2H2B")
METRES_PER_INCH = 0.0254
INDEXED = 3
COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
"""By the number of channels."""
CHANNELS = {INDEXED: 1} | {type: channels for channels, type in COLOUR_TYPES.items()}

# By colour type (11.2.1).
_DEPTHS = {0: (1, 2, 4, 8, 16), 2: (8, 16), INDEXED: (1, 2, 4, 8), 4: (8, 16), 6: (8, 16)}
# The top, left, and steps down and across of each pass.
_ADAM7 = ((0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2))
_ADAM7_LAST = (1, 0, 2, 1)


class Scanlines(NamedTuple):
    """The shape of an image, a frame or a pass."""

    width: int
    height: int
    bits: int
    channels: int
    interlaced: bool = False

    @property
    def row_bytes(self) -> int:
        return (self.width * self.channels * self.bits + 7) // 8

    @property
    def pixel_bytes(self) -> int:
        """How far to the left the filters look."""
        return max(1, self.channels * self.bits // 8)

    @property
    def stream_bytes(self) -> int:
        """The size of all the scanlines, inflated."""
        parts = (part for _, part in self.list_passes()) if self.interlaced else [self]
        return sum(part.height * (1 + part.row_bytes) for part in parts)

    def list_passes(self) -> Iterator[tuple[tuple[slice, slice], "Scanlines"]]:
        """The pixels of each pass of Adam7 that has any, and their shape."""
        for top, left, down, across in (*_ADAM7, _ADAM7_LAST):
            width, height = len(range(left, self.width, across)), len(range(top, self.height, down))
            if width and height:
                pixels = slice(top, None, down), slice(left, None, across)
                yield pixels, Scanlines(width, height, self.bits, self.channels)


class Frame(NamedTuple):
    control: Chunk
    runs: list[Chunk]


@dataclass(frozen=True)
class PngLayout(Layout):
    colour_type: int
    scanlines: Scanlines
    chunks: list[Chunk] = field(hash=False)

    @property
    def is_apple(self) -> bool:
        """Whether the file is of Xcode's CgBI variant."""
        return find(self.chunks, b"CgBI") is not None

    @property
    def runs(self) -> list[Chunk]:
        """The pixel data of the default image."""
        return [chunk for chunk in self.chunks if chunk.type == b"IDAT"]

    @property
    def animation(self) -> Chunk | None:
        """acTL, which counts only before the pixels."""
        opening = find(self.chunks, b"acTL", b"IDAT")
        return opening if opening and opening.type == b"acTL" else None

    def list_frames(self) -> list[Frame]:
        frames: list[Frame] = []
        for chunk in self.chunks if self.animation else ():
            if chunk.type == b"fcTL":
                frames.append(Frame(chunk, []))
            elif frames and chunk.type in (b"IDAT", b"fdAT"):
                frames[-1].runs.append(chunk)
        return frames


def read_layout(reader: Reader) -> PngLayout:
    chunks = walk(reader)
    body = require(chunks, b"IHDR").body(reader)
    if body.size < IHDR.size:
        raise DamagedFileError("the file is cut short or damaged: its IHDR chunk is too short")
    width, height, depth, colour_type, interlace = body.unpack(IHDR, 0)
    if depth not in _DEPTHS.get(colour_type, ()):
        raise DamagedFileError(f"PNG has no colour type {colour_type} of {depth} bits")
    if not (width and height):
        raise DamagedFileError(f"the file gives its size as {width} by {height} pixels")
    scanlines = Scanlines(width, height, depth, CHANNELS[colour_type], interlace != 0)
    return PngLayout(colour_type, scanlines, chunks)


def read_resolution(reader: Reader, chunks: list[Chunk]) -> Resolution | None:
    chunk = find(chunks, b"pHYs")
    if chunk is None or chunk.body(reader).size < PHYS.size:
        return None
    x, y, unit = chunk.body(reader).unpack(PHYS, 0)
    if not (x and y):
        return None
    return (
        Resolution(_round_per_inch(x), _round_per_inch(y)) if unit == 1 else Resolution(x, y, False)
    )


def _round_per_inch(per_metre: int) -> float:
    """The whole number that was meant, if any: 2835 is 72, not 72.009."""
    exact = per_metre * METRES_PER_INCH
    return round(exact) if round(round(exact) / METRES_PER_INCH) == per_metre else exact
