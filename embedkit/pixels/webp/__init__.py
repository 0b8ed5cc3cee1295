"""The pixels of WebP (RFC 9649, 2.5 to 2.7), with libwebp for each bitstream.

libwebp's animation encoder merges equal frames and alters the colours of transparent pixels, so
frames are coded one by one, and their chunks are put together here.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from math import inf
from typing import NamedTuple

import imagecodecs
import numpy as np

from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader
from embedkit.pixels.animation import Change, Disposal, Patch, changes, composited
from embedkit.pixels.codec import Capacity, Decoding, Encoding, library_errors
from embedkit.pixels.raster import Alpha, Picture, Raster, Samples, narrow
from embedkit.pixels.webp import rate
from embedkit.profile import ColorModel
from embedkit.records import Part

CAPACITY = Capacity(
    models=(ColorModel.RGB,),
    lossy=True,
    alpha=True,
    animation=True,
    orientation=True,
    resolution=False,
    max_side=16383,
)

_HEAD = struct.Struct("<4sI")
_ANIM = struct.Struct("<4sH")
_ANMF = struct.Struct("<3s3s6x3sB")  # like libwebp, we take the size from the bitstream
_VP8L = struct.Struct("<xI")
_VP8 = struct.Struct("<6xHH")
_FIRST_CHUNK = 12
_VP8X_CHUNK = 18
_ANIMATION_FLAG, _ALPHA_FLAG = 0x02, 0x10
_DISPOSE, _NO_BLEND = 0x01, 0x02
_LONGEST = 0xFFFFFF

_QUALITY = 90
_BLOCK = 8
# For lossless coding both numbers set only the effort.
_EFFORT, _METHOD = 25, 2


class _Native(NamedTuple):
    """Marks a picture that came from WebP."""

    background: bytes = bytes(4)
    """The BGRA that an animation suggests behind itself. Browsers ignore it."""


class _Coded(NamedTuple):
    """How a still or a frame was coded."""

    length: int
    quantiser: float | None
    """None if it is lossless."""
    is_frame: bool


def _chunk(name: bytes, data: bytes) -> bytes:
    return b"".join((_HEAD.pack(name, len(data)), data, bytes(len(data) % 2)))


def _triples(*numbers: int) -> bytes:
    return b"".join(number.to_bytes(3, "little") for number in numbers)


def _extended(flags: int, width: int, height: int, chunks: list[bytes]) -> bytes:
    header = _chunk(b"VP8X", bytes([flags, 0, 0, 0]) + _triples(width - 1, height - 1))
    return _chunk(b"RIFF", b"".join([b"WEBP", header, *chunks]))


@contextmanager
def decode(request: Decoding) -> Iterator[Picture]:
    reader, image = request.reader, request.images[0]
    patches = list(_patches(reader, image.parts))
    if not patches:
        raise DamagedFileError("the file is cut short or damaged: it has no pixel data")
    if any(part.kind == "ANMF" for part in image.parts):
        settings = [
            reader.unpack(_ANIM, part.offset) for part in image.parts if part.kind == "ANIM"
        ]
        background, plays = settings[0] if settings else (bytes(4), 0)
        rasters = composited(image, patches, request.warn, alpha=image.alpha)
        yield Picture(rasters, plays, _Native(background))
    else:
        still = patches[0]
        # The limit on pixels was checked against the canvas, not against the bitstream.
        if (still.width, still.height) != (image.width, image.height):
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
            native=still.native,
        )
        yield Picture((raster,), native=_Native())


def _patches(reader: Reader, parts: tuple[Part, ...]) -> Iterator[Patch]:
    left = top = duration = flags = 0
    pieces, is_frame = [], False
    for part in parts:
        if part.kind == "ANMF":
            *numbers, flags = reader.unpack(_ANMF, part.offset, "a frame")
            x, y, duration = (int.from_bytes(number, "little") for number in numbers)
            left, top, is_frame = 2 * x, 2 * y, True
        elif part.kind == "ALPH":
            pieces = [part]
        elif part.kind != "ANIM":
            lossy = part.kind == "VP8 "
            if lossy:
                width, height = (side & 0x3FFF for side in reader.unpack(_VP8, part.offset))
                alpha = bool(pieces)
            else:
                (bits,) = reader.unpack(_VP8L, part.offset)
                width, height = (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
                alpha, pieces = bool(bits >> 28 & 1), []
            length = sum(_HEAD.size + each.length for each in (*pieces, part))
            head = reader.peek(part.offset, rate.HEADER_BYTES)
            yield Patch(
                left,
                top,
                width,
                height,
                partial(_decoded, reader, [*pieces, part], width, height, alpha),
                not alpha,
                duration,
                blend=not flags & _NO_BLEND,
                disposal=Disposal.CLEAR if flags & _DISPOSE else Disposal.KEEP,
                lossy=lossy,
                native=_Coded(length, rate.quantiser(head) if lossy else None, is_frame),
            )
            pieces = []


def _decoded(reader: Reader, parts: list[Part], width: int, height: int, alpha: bool) -> Samples:
    chunks = [_chunk(p.kind.encode(), reader.read(p.offset, p.length, "its image")) for p in parts]
    file = _extended(_ALPHA_FLAG * alpha, width, height, chunks)
    with library_errors("decode the WebP"):
        return imagecodecs.webp_decode(file, hasalpha=alpha)


def encode(picture: Picture, request: Encoding) -> None:
    first = picture.rasters[0]
    native = picture.native if isinstance(picture.native, _Native) else None
    sources = [each.native for each in picture.rasters if isinstance(each.native, _Coded)]
    keeps_size = request.quality is None and any(each.quantiser is not None for each in sources)

    def coded(raster: Raster, pixels: Samples, room: float) -> bytes:
        """A lossless WebP stays so, as a PNG does, whatever is asked."""
        if request.quality is not None:
            return _encoded(pixels, request.quality if raster.lossy or native is None else None)
        if isinstance(old := raster.native, _Coded) and old.quantiser is not None:
            return rate.held(partial(_encoded, pixels), old.quantiser, room)
        return _encoded(pixels, _QUALITY if raster.lossy else None)

    if picture.plays is None:
        # The length of one frame's patch says nothing of the whole canvas.
        room = sources[0].length if keeps_size and not sources[0].is_frame else inf
        request.out.write(coded(first, first.array(), rate.MOST_GROWTH * room + _FIRST_CHUNK))
        return
    background = (native or _Native()).background
    chunks = [_chunk(b"ANIM", _ANIM.pack(background, min(picture.plays, 0xFFFF)))]
    room = 0 if keeps_size else inf  # What one frame leaves of its share goes to the next.
    for number, change in enumerate(changes(picture, grid=2)):
        frame, left, top, pixels, _ = change
        room = max(room, 0) + (rate.MOST_GROWTH * sources[number].length if keeps_size else 0)
        forms = [(_NO_BLEND, pixels)]
        if keeps_size and (sparse := _sparse(change)) is not None:
            forms.append((0, sparse))
        trials = (
            (how, _image_chunks(coded(frame, form, room + _FIRST_CHUNK))) for how, form in forms
        )
        blending, image = min(trials, key=lambda trial: len(trial[1]))
        room -= len(image)
        height, width = pixels.shape[:2]
        duration = min(round(frame.duration or 0), _LONGEST)
        place = _triples(left // 2, top // 2, width - 1, height - 1, duration)
        chunks.append(_chunk(b"ANMF", place + bytes([blending]) + image))
    flags = _ANIMATION_FLAG | _ALPHA_FLAG * (first.alpha is not Alpha.NONE)
    request.out.write(_extended(flags, first.width, first.height, chunks))


def _sparse(change: Change) -> Samples | None:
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
    return file[_FIRST_CHUNK + _VP8X_CHUNK * file.startswith(b"VP8X", _FIRST_CHUNK) :]


def _encoded(pixels: Samples, quality: float | None) -> bytes:
    codes = np.ascontiguousarray(narrow(pixels, 8))
    with library_errors("encode the WebP"):
        if quality is not None:
            return bytes(imagecodecs.webp_encode(codes, quality, lossless=False))
        return bytes(imagecodecs.webp_encode(codes, _EFFORT, lossless=True, method=_METHOD))
