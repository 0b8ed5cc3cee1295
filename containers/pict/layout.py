"""What a QuickDraw picture draws. Inside Macintosh: Imaging With QuickDraw, appendix A."""

import struct
from dataclasses import dataclass
from typing import NamedTuple

from embedkit.containers.formats import Format
from embedkit.containers.layout import Layout, Span
from embedkit.containers.records import ImageRecord

BLACK, WHITE = (0, 0, 0), (255, 255, 255)
APPLICATION_BYTES = 512
VERSION_2 = b"\x00\x11\x02\xff"
CLIP, PACK_BITS_RECT, DIRECT_BITS_RECT, END = 0x01, 0x98, 0x9A, 0xFF
EXTENDED_HEADER = b"\x0c\x00\xff\xfe"
WORD = struct.Struct(">H")
RECT = struct.Struct(">4h")
HEADER = struct.Struct(">4s2xII4h4x")  # HeaderOp and its version, hRes, vRes, srcRect
PIXMAP = struct.Struct(">H4h2xH4xIIHHHH12x")
"""rowBytes, bounds, packType, hRes, vRes, pixelType, pixelSize, cmpCount, cmpSize."""
IS_PIXMAP = 0x8000  # in rowBytes
PLACEMENT = struct.Struct(">4h4hH")  # srcRect, dstRect, mode
COLOUR_TABLE = struct.Struct(">4xHh")  # ctFlags, and the number of entries less one


class Rect(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int

    @property
    def width(self) -> int:
        return max(self.right - self.left, 0)

    @property
    def height(self) -> int:
        return max(self.bottom - self.top, 0)

    def translate(self, down: int, across: int) -> "Rect":
        return Rect(self.top + down, self.left + across, self.bottom + down, self.right + across)

    def __and__(self, other: "Rect") -> "Rect":
        return Rect(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))


class Port(NamedTuple):
    """The state of the drawing."""

    origin: tuple[int, int] = (0, 0)
    """Down, across."""
    clip: Span | None = None
    foreground: tuple[int, ...] = BLACK
    background: tuple[int, ...] = WHITE


class PixMap(NamedTuple):
    """The defaults are those of a plain BitMap."""

    stride: int
    bounds: Rect
    packing: int = 0
    depth: int = 1
    planes: int = 1


class Bitmap(NamedTuple):
    map: PixMap
    colours: Span | None
    rows: Span
    count_width: int
    """The bytes of the count before each packed row; 0 if the rows are not packed."""
    source: Rect
    target: Rect
    mode: int
    mask: Span | None


class QuickTimeImage(NamedTuple):
    data: Span
    file: tuple[Format, ImageRecord] | None
    """The format and the image of `data`, if that is a whole file such as a JPEG."""
    description: int
    """The offset of the image description, which gives the next five fields."""
    codec: bytes
    width: int
    height: int
    data_size: int
    depth: int
    matrix: tuple[int, ...]
    has_matte: bool
    source: Rect
    mode: int
    mask: Span | None


class Step(NamedTuple):
    offset: int
    drawn: Bitmap | QuickTimeImage | str
    """A string names vector drawing."""
    port: Port
    is_fallback: bool = False
    """Whether the step follows a QuickTime image, perhaps for machines without QuickTime."""


@dataclass(frozen=True)
class PictLayout(Layout):
    frame: Rect
    """What is shown, in the coordinates that the opcodes use."""
    damage: Span | None
    """The rest of the file, from where its opcodes cannot be followed."""
    has_old_profile: bool
    is_matched: bool
    """False if an image is drawn while comment 223 has colour matching off."""
    notes: tuple[Span, ...]
    """The data of the comments that applications keep for themselves, from their kind on."""
    files: tuple[QuickTimeImage, ...]
    """All the picture's images that are whole files."""
    group: int | None = None
    """Shared by the records under equal profiles; None if they take no part in the drawing."""
    steps: tuple[Step, ...] = ()
    """The steps of the whole group."""
    is_partial: bool = False
    """Whether other groups draw too."""

    @property
    def has_drawing(self) -> bool:
        return any(isinstance(step.drawn, str) and not step.is_fallback for step in self.steps)
