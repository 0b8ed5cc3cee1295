"""How the pixels of a JPEG image are stored, and the markers of its stream (ITU-T T.81 B.1)."""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from embedkit.containers.layout import Layout, Span
from embedkit.files.reader import Reader

SOI, EOI, SOS, DQT, DNL, JPEG_LS, COM = 0xD8, 0xD9, 0xDA, 0xDB, 0xDC, 0xF7, 0xFE
DHT, DAC, DRI, DHP = 0xC4, 0xCC, 0xDD, 0xDE
APP0, APP1, APP2, APP8, APP11, APP13, APP14, APP15 = 0xE0, 0xE1, 0xE2, 0xE8, 0xEB, 0xED, 0xEE, 0xEF
FRAME_MARKERS = frozenset({*range(0xC0, 0xD0), JPEG_LS}) - {DHT, 0xC8, DAC}
BETWEEN_SCANS = frozenset({DHT, DAC, SOS, DQT, DNL, DRI, COM, *range(APP0, APP15 + 1)})
END_OF_IMAGE = b"\xff\xd9"
NEXT_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
VIDEO = re.compile(rb"ftyp(?<=\0\0\0.ftyp)", re.DOTALL)

SEGMENT = struct.Struct(">BBH")  # FF, marker, length
JFIF_DENSITY = struct.Struct(">BHH")  # unit, x, y
ADOBE_TRANSFORM = 11  # the offset of the flag in Adobe's APP14 payload


class Coding(NamedTuple):
    process: str
    sampling: tuple[tuple[int, int], ...]
    """Each component's horizontal and vertical sampling factor."""
    tables: tuple[tuple[int, ...], ...]
    """Each component's quantisation table, row by row; empty if any is missing."""
    table_numbers: tuple[int, ...]
    has_adobe_marker: bool
    is_ycc: bool
    """Whether the components are YCbCr or YCCK, rather than gray, RGB or CMYK as it is."""
    is_arithmetic: bool
    is_optimised: bool
    """Whether the entropy coding was fitted to the image."""
    bare: Reader
    """The stream, under a header that holds only what decoding needs."""
    data_offset: int
    """Where the first scan's data starts in `bare`."""

    @property
    def is_lossless(self) -> bool:
        return self.process in ("lossless", "jpeg-ls")

    @property
    def is_inverted(self) -> bool:
        """Adobe's writers, and so nearly all, store inks inverted.

        Tools that strip metadata take Adobe's marker too, so Pillow, libvips, ImageMagick and the
        browsers invert without it.
        """
        return len(self.sampling) == 4 and (self.has_adobe_marker or not self.is_lossless)


class MpEntry(NamedTuple):
    type: int
    size: int
    start: int
    """In the file."""
    position: int
    """Of the entry's size field in the file."""
    stale: bool = False
    """Whether the index gives another place than `start`."""


class MpIndex(NamedTuple):
    order: str = ">"
    base: int = 0
    """Where its offsets count from."""
    entries: tuple[MpEntry, ...] = ()

    @property
    def size_and_offset(self) -> struct.Struct:
        return struct.Struct(self.order + "II")


@dataclass(frozen=True)
class JpegLayout(Layout):
    stream: Reader = field(compare=False)
    """From the start of the image to the next one, to a known trailer or to the end of the file."""
    read_coding: Callable[[], Coding] = field(compare=False)
    mpf: Span | None
    """The image's MPF segment, in `stream`."""
    entry: MpEntry | None
    index: MpIndex

    @cached_property
    def coding(self) -> Coding:
        return self.read_coding()


def landmarks(stream: bytes) -> tuple[int, int, int]:
    """Where the frame header, the scan header and the scan's data start in libjpeg's output."""
    offset, frame = 2, 0
    while True:
        _, marker, length = SEGMENT.unpack_from(stream, offset)
        if marker == SOS:
            return frame, offset, offset + 2 + length
        frame = offset if marker in FRAME_MARKERS else frame
        offset += 2 + length


def segment_end(stream: bytes | bytearray, start: int) -> int:
    return start + 2 + int.from_bytes(stream[start + 2 : start + 4])
