"""The pixels of GIF (GIF89a, sections 20 to 23), with Pillow's LZW decoder.

There is no encoder: from GIF to GIF only the colour tables are rewritten.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from PIL import Image

from embedkit.layouts.gif import GRAYS, Frame, GifLayout
from embedkit.pixels.animation import Disposal, Patch, composited
from embedkit.pixels.codec import Decoding, library_errors
from embedkit.pixels.raster import Picture, Raster, Samples
from embedkit.profile import ColorModel

# 4 is not in the standard, but browsers take it as 3.
_DISPOSALS = {2: Disposal.CLEAR, 3: Disposal.RESTORE, 4: Disposal.RESTORE}


@contextmanager
def decode(request: Decoding[GifLayout]) -> Iterator[Picture]:
    image = request.images[0]
    frames = image.layout.frames
    shared = request.reader.read(*image.layout.table)
    tables = [request.reader.peek(*frame.table) or shared for frame in frames]
    if not all(tables):
        request.warn("assumed-layout", "an image has no colour table; it is read as gray")
    first = frames[0].area
    if len(frames) == 1 and (first.width, first.height) == (image.width, image.height):
        yield Picture((_still(request, frames[0], tables[0]),))
    else:
        patches = [_patch(request, *each) for each in zip(frames, tables, strict=True)]
        plays = image.layout.plays if len(frames) > 1 else None
        yield Picture(composited(image, patches, request.warn), plays)


def _indices(request: Decoding, frame: Frame) -> Samples:
    image = Image.new("L", (frame.area.width, frame.area.height), frame.transparent or 0)
    codes = request.reader.window(*frame.codes)
    with library_errors("decode the GIF"):
        data, bits = codes.peek(1, codes.size), codes.read(0, 1)[0]
        try:
            image.frombytes(data, "gif", bits, frame.interlaced, -1)
        except ValueError as error:
            # Viewers show what there is of an image whose codes stop before its last pixel.
            if "not enough" not in str(error) or frame.cut or not data[0]:
                raise
            request.warn("damaged-pixels", "an image's data ends early; the rest is left blank")
        return np.asarray(image)


def _palette(frame: Frame, table: bytes) -> Samples:
    """RGBA for all 256 indices, since codes may be wider than their table."""
    palette = np.full((256, 4), 255, np.uint8)
    palette[:, :3] = np.frombuffer((table or GRAYS).ljust(3 * 256, b"\0"), np.uint8).reshape(-1, 3)
    if frame.transparent is not None:
        palette[frame.transparent, 3] = 0
    return palette


def _patch(request: Decoding, frame: Frame, table: bytes) -> Patch:
    opaque = frame.transparent is None

    def pixels() -> Samples:
        return _palette(frame, table)[:, : 3 if opaque else 4].take(_indices(request, frame), 0)

    disposal = _DISPOSALS.get(frame.disposal, Disposal.KEEP)
    return Patch(frame.area, pixels, opaque, frame.duration, disposal=disposal)


def _still(request: Decoding, frame: Frame, table: bytes) -> Raster:
    image, indices = request.images[0], _indices(request, frame)
    bits = max(image.depth, int(indices.max()).bit_length())
    palette = _palette(frame, table)[: 1 << bits]
    return Raster(
        image.width,
        image.height,
        ColorModel.RGB,
        3,
        bits,
        partial(iter, [indices[..., None]]),
        palette=palette[:, :3].copy(),
        palette_alpha=None if palette[:, 3].all() else palette[:, 3],
        resolution=image.resolution,
    )
