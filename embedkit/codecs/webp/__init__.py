"""The pixels of WebP (RFC 9649, 2.5 to 2.7), with libwebp for each bitstream.

libwebp's animation encoder merges equal frames and alters the colours of transparent pixels, so
frames are coded one by one, and their chunks are put together here.
"""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from math import inf

import imagecodecs
import numpy as np
from PIL import Image

from embedkit.codecs.animation import (
    Change,
    Disposal,
    Patch,
    changes_memory,
    composite_frames,
    compositing_memory,
    find_changes,
)
from embedkit.codecs.codec import Decoding, Encoding, detect_out_of_memory
from embedkit.codecs.size_search import MOST_GROWTH
from embedkit.codecs.webp import rate, scaled
from embedkit.containers.jpeg.layout import JpegLayout
from embedkit.containers.webp import layout as webp
from embedkit.containers.webp.chunks import read_frames
from embedkit.containers.webp.layout import FIRST_CHUNK, NO_BLEND, Frame, WebpLayout, pack
from embedkit.errors import DamagedFileError, library_errors
from embedkit.files.reader import Reader
from embedkit.pixels.costs import Shape
from embedkit.pixels.overlap import threads
from embedkit.pixels.raster import Alpha, Picture, Raster, Samples, narrow
from embedkit.pixels.resample import reduce_raster
from embedkit.profile import ColorModel

_VP8X_CHUNK = webp.CHUNK_HEAD.size + webp.VP8X.size
_LONGEST = 0xFFFFFF
_MOST_CODE_BYTES = 400 << 20
"""libwebp's tables for 65,536 groups of prefix codes (RFC 9649, 3.7.2.2), as measured."""

_MARGIN = 5 / 3
"""libwebp only averages, so Lanczos is left at least this much of the shrinking."""

_QUALITY = 90
_BLOCK = 8
_LONGEST_SIDE = 16383
# For lossless coding both numbers set only the effort.
_EFFORT, _METHOD = 25, 2


@contextmanager
def decode(request: Decoding[WebpLayout]) -> Iterator[Picture]:
    image = request.images[0]
    frames = list(read_frames(request.reader, image.layout))
    patches = [_make_patch(request.reader, frame) for frame in frames]
    if not patches:
        raise DamagedFileError("the file is cut short or damaged: it has no pixel data")
    if image.layout.plays is not None:
        rasters = composite_frames(request, patches, alpha=image.alpha)
        yield Picture(rasters, image.layout.plays, layout=image.layout)
        return
    still = patches[0]
    # The limit on pixels was checked against the canvas, not against the bitstream.
    if (still.area.width, still.area.height) != (image.width, image.height):
        raise DamagedFileError("the file is damaged: it gives its image two sizes")
    raster = Raster(
        image.width,
        image.height,
        ColorModel.RGB,
        3,
        8,
        lambda: iter([still.pixels()]),
        alpha=Alpha.NONE if still.opaque else Alpha.STRAIGHT,
        lossy=still.lossy,
        layout=still.layout,
    )
    if (factor := _choose_reduction(request, frames[0])) > 1:
        size = -(-image.width // factor), -(-image.height // factor)
        read = partial(decode_frame, request.reader, frames[0], size)
        # libwebp stretches the picture over the last row and column, and leaves no part spare.
        raster = reduce_raster(raster, factor, lambda: iter([read()]))
        raster = replace(raster, extent=None)
    yield Picture((raster,), layout=image.layout)


def _choose_reduction(request: Decoding[WebpLayout], frame: Frame) -> int:
    """libwebp would let the colours of transparent pixels bleed, and gains only on lossy ones."""
    if (shrink := request.shrinks.get(0)) and frame.lossy and not frame.alpha and scaled.library():
        spare = min(frame.area.width / shrink.size[0], frame.area.height / shrink.size[1])
        return int(spare / _MARGIN)
    return 1


def decoding_memory(request: Decoding[WebpLayout]) -> int:
    """A bitstream that is larger than the canvas is never decoded."""
    image = request.images[0]
    frames = list(read_frames(request.reader, image.layout))
    canvas = Shape(image.width, image.height, 4, 8, len(frames))
    total = max((_bitstream_memory(each, image.width * image.height) for each in frames), default=0)
    if image.layout.plays is None:
        return total
    blends = any(each.alpha and not (each.flags or 0) & NO_BLEND for each in frames)
    return total + compositing_memory(canvas, False, blends)


def _bitstream_memory(frame: Frame, most_pixels: int) -> int:
    """libwebp holds a lossless picture, or a lossy one's alpha, in 4 bytes a pixel of its own."""
    pixel = 3 + frame.alpha + (5 if frame.alpha or not frame.lossy else 0)
    total = pixel * min(frame.area.width * frame.area.height, most_pixels) + 4 * frame.length
    # No header gives the number of prefix codes. The most would dwarf an ordinary picture's need,
    # so it is counted only where the two together are large.
    return total + _MOST_CODE_BYTES * (total > _MOST_CODE_BYTES and pixel > 3)


def _make_patch(reader: Reader, frame: Frame) -> Patch:
    flags = frame.flags or 0
    return Patch(
        frame.area,
        partial(decode_frame, reader, frame),
        not frame.alpha,
        frame.duration,
        blend=not flags & NO_BLEND,
        disposal=Disposal.CLEAR if flags & webp.DISPOSE else Disposal.KEEP,
        lossy=frame.lossy,
        layout=frame,
    )


def decode_frame(reader: Reader, frame: Frame, size: tuple[int, int] | None = None) -> Samples:
    chunks = [pack(name, reader.read(*span, "its image")) for name, span in frame.chunks.items()]
    file = _pack_extended(
        webp.ALPHA_FLAG * frame.alpha, frame.area.width, frame.area.height, chunks
    )
    # A later frame's damage can be passed over, so want of memory is told from it here.
    needed = _bitstream_memory(frame, frame.area.width * frame.area.height)
    with detect_out_of_memory(needed), library_errors("decode the WebP"):
        if size:
            return scaled.decode(file, *size)
        return imagecodecs.webp_decode(file, hasalpha=frame.alpha)


def _pack_extended(flags: int, width: int, height: int, chunks: list[bytes]) -> bytes:
    return pack(b"RIFF", b"".join([b"WEBP", webp.pack_vp8x(flags, width, height), *chunks]))


def report_losses(picture: Picture, request: Encoding) -> None:
    """The format's capacity says all that a WebP loses."""


def encode(picture: Picture, request: Encoding) -> None:
    first = picture.rasters[0]
    layout = picture.layout if isinstance(picture.layout, WebpLayout) else None
    sources = [each.layout for each in picture.rasters if isinstance(each.layout, Frame)]
    keeps_size = request.quality is None and any(each.lossy for each in sources)

    def encode_frame(raster: Raster, pixels: Samples, room: float) -> bytes:
        if request.quality is not None:
            return _run_libwebp(pixels, request.quality)
        if isinstance(old := raster.layout, Frame) and old.lossy:
            return rate.encode_like_source(partial(_run_libwebp, pixels), old.head, room)
        return _run_libwebp(pixels, _QUALITY if raster.lossy else None)

    if picture.plays is None:
        # The length of one frame's patch says nothing of the whole canvas.
        room = sources[0].length if keeps_size and sources[0].flags is None else inf
        request.out.write(encode_frame(first, first.array(), MOST_GROWTH * room + FIRST_CHUNK))
        return
    background = layout.background if layout else bytes(4)
    control = pack(b"ANIM", webp.ANIM.pack(background, min(picture.plays, 0xFFFF)))
    flags = webp.ANIMATION_FLAG | webp.ALPHA_FLAG * (first.alpha is not Alpha.NONE)
    request.out.write(_pack_extended(flags, first.width, first.height, [control]))
    room = 0 if keeps_size else inf  # What one frame leaves of its share goes to the next.
    for number, change in enumerate(find_changes(picture, grid=2)):
        frame, left, top, pixels, _ = change
        room = max(room, 0) + (MOST_GROWTH * sources[number].length if keeps_size else 0)
        forms = [(NO_BLEND, pixels)]
        if keeps_size and (sparse := _clear_unchanged(change)) is not None:
            forms.append((0, sparse))
        trials = (
            (how, _image_chunks(encode_frame(frame, form, room + FIRST_CHUNK)))
            for how, form in forms
        )
        blending, image = min(trials, key=lambda trial: len(trial[1]))
        room -= len(image)
        height, width = pixels.shape[:2]
        duration = min(round(frame.duration or 0), _LONGEST)
        place = webp.triples(left // 2, top // 2, width - 1, height - 1, duration)
        request.out.write(pack(b"ANMF", webp.ANMF.pack(place, blending) + image))
    length = request.out.tell() - webp.CHUNK_HEAD.size
    request.out.seek(0)
    request.out.write(webp.CHUNK_HEAD.pack(b"RIFF", length))
    request.out.seek(0, os.SEEK_END)


def encoding_memory(shape: Shape) -> int:
    """libwebp takes a frame whole, and keeps references for lossless coding, or else tokens.

    A photo's tokens take a tenth of what those of noise do, but no header tells the two apart.
    """
    is_lossy = isinstance(shape.layout, JpegLayout) and not shape.layout.coding.is_lossless
    frames = changes_memory(shape) if shape.frames > 1 else shape.frame_bytes
    quality = shape.quality or _QUALITY
    tokens = 21 if quality <= 75 else 26 if quality <= _QUALITY else 34
    return frames + (tokens if is_lossy else 41) * shape.width * shape.height


def _clear_unchanged(change: Change) -> Samples | None:
    """The box with what stays as it was made transparent, if blending that gives the frame."""
    frame, left, top, pixels, before = change
    if before is None or frame.alpha is Alpha.NONE:
        return None
    differs = (pixels != before).any(axis=2)
    codes = narrow(pixels, 8).copy()
    if (codes[..., 3][differs] < 255).any():
        return None
    if frame.lossy:  # Whole blocks make a plainer mask, which costs less.
        rows, columns = np.indices(differs.shape, sparse=True)
        rows, columns = (rows + top % _BLOCK) // _BLOCK, (columns + left % _BLOCK) // _BLOCK
        blocks = rows * (columns.max() + 1) + columns
        differs = np.isin(blocks, blocks[differs]) & (codes[..., 3] == 255)
    if differs.all():
        return None
    # Lossy coding would smear a blank into the colours beside it, so there only alpha is cleared.
    codes[~differs, 3 if frame.lossy else 0 :] = 0
    return codes


def _image_chunks(file: bytes) -> bytes:
    return file[FIRST_CHUNK + _VP8X_CHUNK * file.startswith(b"VP8X", FIRST_CHUNK) :]


def _run_libwebp(pixels: Samples, quality: float | None) -> bytes:
    # NumPy calls an axis of one pixel contiguous whatever its stride, and imagecodecs does not.
    codes = narrow(pixels, 8).ravel().reshape(pixels.shape)
    with library_errors("encode the WebP"):
        if max(codes.shape) == _LONGEST_SIDE:  # imagecodecs stops one pixel short of the format.
            exact = {"lossless": True, "exact": True, "quality": _EFFORT, "method": _METHOD}
            settings = exact if quality is None else {"quality": quality}
            Image.fromarray(codes).save(file := io.BytesIO(), "webp", **settings)
            return file.getvalue()
        if quality is not None:
            return bytes(
                imagecodecs.webp_encode(codes, quality, lossless=False, numthreads=threads())
            )
        return bytes(imagecodecs.webp_encode(codes, _EFFORT, lossless=True, method=_METHOD))
