"""The pixels of GIF (GIF89a, sections 20 to 23), with Pillow's LZW coder.

A GIF is encoded only when it has been shrunk. Otherwise its colour tables are rewritten.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial

import numpy as np
from PIL import GifImagePlugin, Image

from embedkit.codecs import animation
from embedkit.codecs.animation import Change, Disposal, Patch
from embedkit.codecs.codec import Decoding, Encoding
from embedkit.containers.gif.blocks import GRAYS, SCREEN, Frame, GifLayout, pack_plays
from embedkit.containers.records import ImageRecord
from embedkit.errors import library_errors
from embedkit.pixels.costs import Shape
from embedkit.pixels.overlap import in_parallel, most_under_way, threads
from embedkit.pixels.palette import look_up_colours
from embedkit.pixels.raster import Alpha, Picture, Raster, Samples
from embedkit.profile import ColorModel

# 4 is not in the standard, but browsers take 4 as 3.
_DISPOSALS = {2: Disposal.CLEAR, 3: Disposal.RESTORE, 4: Disposal.RESTORE}
_KEEP, _CLEAR = 1, 2
_NO_SHARED_TABLE = 0x70  # and 8 bits a primary
_TRANSPARENT = 255
_PARALLEL_PIXELS = 1 << 19
"""Larger frames are coded one at a time, to save memory."""


@contextmanager
def decode(request: Decoding[GifLayout]) -> Iterator[Picture]:
    image = request.images[0]
    frames = image.layout.frames
    shared = request.reader.read(*image.layout.table)
    tables = [request.reader.peek(*frame.table) or shared for frame in frames]
    if not all(tables):
        request.warn("assumed-layout", "an image has no colour table; it is read as gray")
    if _is_still(image):
        yield Picture((_open_still(request, frames[0], tables[0]),))
    else:
        patches = [_make_patch(request, *each) for each in zip(frames, tables, strict=True)]
        plays = image.layout.plays if len(frames) > 1 else None
        palettes = [_make_palette(frames[0], table) for table in set(tables)]
        yield Picture(animation.composite_frames(request, patches, palettes=palettes), plays)


def decoding_memory(request: Decoding[GifLayout]) -> int:
    image = request.images[0]
    frames = image.layout.frames
    patch = max(frame.area.width * frame.area.height for frame in frames)
    indices = 3 * patch + 2 * max(frame.codes.length for frame in frames)
    if _is_still(image):
        return indices
    restores = any(_DISPOSALS.get(frame.disposal) is Disposal.RESTORE for frame in frames)
    canvas = Shape(image.width, image.height, 4, 8, len(frames))
    return indices + 2 * patch + animation.compositing_memory(canvas, restores)


def _is_still(image: ImageRecord[GifLayout]) -> bool:
    sizes = [(frame.area.width, frame.area.height) for frame in image.layout.frames[:2]]
    return sizes == [(image.width, image.height)]


def _decode_indices(request: Decoding, frame: Frame) -> Samples:
    image = Image.new("L", (frame.area.width, frame.area.height), frame.transparent or 0)
    codes = request.reader.window(*frame.codes)
    with library_errors("decode the GIF"):
        data, bits = codes.peek(1, codes.size), codes.read(0, 1)[0]
        try:
            image.frombytes(data, "gif", bits, frame.interlaced, -1)
        except ValueError as error:
            # Viewers show what there is of an image whose codes stop before its last pixel.
            if "not enough" not in str(error) or not any(data[:1]):
                raise
            request.report_missing("the file is cut short or damaged: an image's data ends early")
        return np.asarray(image)


def _make_palette(frame: Frame, table: bytes) -> Samples:
    """RGBA for all 256 indices, since codes may be wider than their table."""
    palette = np.full((256, 4), 255, np.uint8)
    palette[:, :3] = np.frombuffer((table or GRAYS).ljust(3 * 256, b"\0"), np.uint8).reshape(-1, 3)
    if frame.transparent is not None:
        palette[frame.transparent, 3] = 0
    return palette


def _make_patch(request: Decoding, frame: Frame, table: bytes) -> Patch:
    opaque = frame.transparent is None

    def decode_pixels() -> Samples:
        palette, indices = (
            _make_palette(frame, table)[:, : 3 if opaque else 4],
            _decode_indices(request, frame),
        )
        return look_up_colours(palette, indices)

    disposal = _DISPOSALS.get(frame.disposal, Disposal.KEEP)
    return Patch(frame.area, decode_pixels, opaque, frame.duration, disposal=disposal)


def _open_still(request: Decoding, frame: Frame, table: bytes) -> Raster:
    image, read_indices = request.images[0], cache(partial(_decode_indices, request, frame))
    bits, code_size = image.depth, int.from_bytes(request.reader.peek(frame.codes.offset, 1))
    # Only the pixels tell if an index lies past the table, or if a cut frame lacks any.
    if frame.cut or code_size > bits or (frame.transparent or 0) >> bits:
        bits = max(bits, int(read_indices().max()).bit_length())
    palette = _make_palette(frame, table)[: 1 << bits]
    return Raster(
        image.width,
        image.height,
        ColorModel.RGB,
        3,
        bits,
        lambda: iter([read_indices()[..., None]]),
        palette=palette[:, :3].copy(),
        palette_alpha=None if palette[:, 3].all() else palette[:, 3],
        resolution=image.resolution,
    )


def report_losses(picture: Picture, request: Encoding) -> None:
    """Only a GIF's own frames come here, and shrinking them is what the caller asked for."""


def encode(picture: Picture, request: Encoding) -> None:
    """Each frame gets a colour table of its own. A pixel shows if it is at least half opaque."""
    first, out = picture.rasters[0], request.out
    aspect = round(64 * first.resolution.y / first.resolution.x) - 15 if first.resolution else 0
    out.write(SCREEN.pack(b"GIF89a", first.width, first.height, _NO_SHARED_TABLE, aspect))
    out.write(pack_plays(1 if picture.plays is None else picture.plays))
    if first.alpha is Alpha.NONE:
        changes = animation.find_changes(picture)
    else:
        changes = (Change(frame, 0, 0, frame.array(), None) for frame in picture.rasters)
    is_small = first.width * first.height <= _PARALLEL_PIXELS
    for blocks in (in_parallel if is_small else map)(_encode_frame, changes):
        out.writelines(blocks)
    out.write(b";")


def encoding_memory(shape: Shape) -> int:
    """Pillow's quantiser keeps a table of the colours, and a mask becomes 16 bytes a pixel."""
    held = animation.changes_memory(shape) if shape.frames > 1 else shape.frame_bytes
    pixels = shape.width * shape.height
    coding = 30 * pixels + 24 * min(pixels, 1 << 24)
    if pixels > _PARALLEL_PIXELS:
        return held + coding
    waiting = min(most_under_way(), shape.frames - 1) * 4 * pixels
    return held + waiting + min(threads(), shape.frames) * coding


def _encode_frame(change: Change) -> list[bytes]:
    frame, left, top, pixels, before = change
    disposal, shown = _KEEP, np.full(pixels.shape[:2], before is None)
    if frame.alpha is not Alpha.NONE:
        # A pixel becomes transparent again only if the frame before it is cleared.
        disposal, shown = _CLEAR, pixels[..., 3] >= 128
    elif before is not None:
        for channel in range(3):  # `any` is slow along so short an axis
            shown |= pixels[..., channel] != before[..., channel]
    fields = {"duration": frame.duration or 0, "disposal": disposal, "include_color_table": True}
    with library_errors("encode the GIF"):
        indices = np.full(shown.shape, _TRANSPARENT, np.uint8)
        table = b""
        if shown.any():
            listed = pixels.reshape(shown.size, -1).compress(shown.ravel(), axis=0)
            colours = Image.fromarray(listed[None, :, :3]).quantize(_TRANSPARENT)
            indices[shown], table = np.asarray(colours)[0], bytes(colours.getpalette() or ())
        image = Image.fromarray(indices)
        if frame.alpha is not Alpha.NONE or not shown.all():
            fields["transparency"], table = _TRANSPARENT, table.ljust(3 * 256, b"\0")
        image.putpalette(table)
        return GifImagePlugin.getdata(image, (left, top), **fields)
