"""The pixels of GIF (GIF89a, sections 20 to 23), with Pillow's LZW decoder.

There is no encoder: from GIF to GIF only the colour tables are rewritten.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np
from PIL import Image

from embedkit.files.reader import Reader
from embedkit.findings import Warn
from embedkit.pixels.animation import Disposal, Patch, composited
from embedkit.pixels.codec import Decoding, library_errors
from embedkit.pixels.raster import Picture, Raster, Samples
from embedkit.profile import ColorModel
from embedkit.records import Part

_DESCRIPTOR = struct.Struct("<xHHHHB")
_CONTROL = struct.Struct("<3xBHB")
_LOOP = struct.Struct("<15xBH")
_HAS_TABLE, _INTERLACED = 0x80, 0x40
# 4 is not in the standard, but browsers take it as 3.
_DISPOSALS = {2: Disposal.CLEAR, 3: Disposal.RESTORE, 4: Disposal.RESTORE}


class _Frame(NamedTuple):
    left: int
    top: int
    width: int
    height: int
    interlaced: bool
    table: bytes
    codes: Reader
    """The code size, then the sub-blocks."""
    transparent: int | None
    duration: int
    disposal: Disposal

    def indices(self, warn: Warn) -> Samples:
        image = Image.new("L", (self.width, self.height), self.transparent or 0)
        with library_errors("decode the GIF"):
            data, bits = self.codes.peek(1, self.codes.size), self.codes.read(0, 1)[0]
            try:
                image.frombytes(data, "gif", bits, self.interlaced, -1)
            except ValueError as error:
                # Viewers show what there is of an image whose codes stop before its last pixel.
                if "not enough" not in str(error) or not _is_closed(data):
                    raise
                warn("damaged-pixels", "an image's data ends early; the rest is left blank")
            return np.asarray(image)

    def palette(self) -> Samples:
        """RGBA for all 256 indices, since codes may be wider than their table."""
        palette = np.full((256, 4), 255, np.uint8)
        palette[:, :3] = np.frombuffer(self.table.ljust(3 * 256, b"\0"), np.uint8).reshape(-1, 3)
        if self.transparent is not None:
            palette[self.transparent, 3] = 0
        return palette

    def patch(self, warn: Warn) -> Patch:
        opaque = self.transparent is None
        return Patch(
            self.left,
            self.top,
            self.width,
            self.height,
            lambda: self.palette()[:, : 3 if opaque else 4].take(self.indices(warn), axis=0),
            opaque,
            self.duration,
            disposal=self.disposal,
        )


def _is_closed(sub_blocks: bytes) -> bool:
    """Whether there are some, and they reach the empty one, as those of a cut file do not."""
    place = 0
    while place < len(sub_blocks) and sub_blocks[place]:
        place += sub_blocks[place] + 1
    return 0 < place < len(sub_blocks)


@contextmanager
def decode(request: Decoding) -> Iterator[Picture]:
    image = request.images[0]
    frames = list(_frames(request))
    first = frames[0]
    if len(frames) > 1:
        rasters = composited(image, [frame.patch(request.warn) for frame in frames], request.warn)
        yield Picture(rasters, plays=_plays(request.reader, image.parts))
    elif (first.width, first.height) != (image.width, image.height):
        yield Picture(composited(image, [first.patch(request.warn)], request.warn))
    else:
        yield Picture((_still(first, request),))


def _frames(request: Decoding) -> Iterator[_Frame]:
    reader = request.reader
    table, *parts = request.images[0].parts
    shared = reader.read(table.offset, table.length)
    flags = delay = index = 0
    for kind, offset, length in parts:
        if kind == "control" and length >= _CONTROL.size:
            flags, delay, index = reader.unpack(_CONTROL, offset)
        elif kind == "image":
            left, top, width, height, layout = reader.unpack(_DESCRIPTOR, offset)
            start = offset + _DESCRIPTOR.size
            local = reader.peek(start, 6 << layout % 8) if layout & _HAS_TABLE else b""
            if not (local or shared):
                request.warn("assumed-layout", "an image has no colour table; it is read as gray")
                shared = np.arange(256, dtype=np.uint8).repeat(3).tobytes()
            start += len(local)
            yield _Frame(
                left,
                top,
                width,
                height,
                interlaced=bool(layout & _INTERLACED),
                table=local or shared,
                codes=reader.window(start, offset + length - start),
                transparent=index if flags & 1 else None,
                duration=10 * delay,
                disposal=_DISPOSALS.get(flags >> 2 & 7, Disposal.KEEP),
            )
            flags = delay = index = 0


def _plays(reader: Reader, parts: tuple[Part, ...]) -> int:
    """Netscape's extension counts the repeats after the first play; without it there are none."""
    for part in parts:
        if part.kind == "loop" and part.length >= _LOOP.size:
            subject, repeats = reader.unpack(_LOOP, part.offset)
            if subject == 1:
                return int(repeats and repeats + 1)
    return 1


def _still(frame: _Frame, request: Decoding) -> Raster:
    indices = frame.indices(request.warn)
    bits = max(request.images[0].depth, int(indices.max()).bit_length())
    palette = frame.palette()[: 1 << bits]
    return Raster(
        frame.width,
        frame.height,
        ColorModel.RGB,
        3,
        bits,
        partial(iter, [indices[..., None]]),
        palette=palette[:, :3].copy(),
        palette_alpha=None if palette[:, 3].all() else palette[:, 3],
        resolution=request.images[0].resolution,
    )
