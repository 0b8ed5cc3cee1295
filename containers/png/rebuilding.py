"""A PNG made anew of the chunks that hold its pixels, their size and their timing (5.6, 10, 11)."""

import zlib
from collections.abc import Iterator

from embedkit.containers.layout import Span
from embedkit.containers.png import chunks as png
from embedkit.containers.png.layout import (
    CHUNK_HEAD,
    IHDR,
    INDEXED,
    PHYS,
    SIGNATURE,
    UINT,
    PngLayout,
    pack,
)
from embedkit.containers.records import ImageRecord
from embedkit.files.reader import Reader, joined

_CHANNELS = {0: 1, 2: 3, INDEXED: 1, 4: 2, 6: 4}
_COLOUR_KEYS = {0: 2, 2: 6}  # the length of tRNS
_ACTL_SIZE, _FCTL_SIZE = 8, 26
# The top, left, and steps down and across of each pass.
_ADAM7 = ((0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2))
_PASSES = {False: ((0, 0, 1, 1),), True: (*_ADAM7, (1, 0, 2, 1))}
_PIECE = 1 << 18


class _Unproven(Exception):
    """The file may hold more than its picture, or is too damaged to tell."""


def rebuild_file(reader: Reader, image: ImageRecord[PngLayout]) -> Reader | None:
    try:
        return joined(_parts(reader, image))
    except (_Unproven, zlib.error):
        return None


def _parts(reader: Reader, image: ImageRecord[PngLayout]) -> Iterator[bytes | Reader]:
    layout, type = image.layout, image.layout.colour_type

    def body(chunk: Span | None, most: int) -> bytes:
        if chunk is None:
            return b""
        return reader.peek(chunk.offset + CHUNK_HEAD.size, min(chunk.length - png.FRAMING, most))

    if layout.is_apple:
        raise _Unproven
    fields = image.width, image.height, image.depth, type, layout.interlaced
    yield SIGNATURE + pack(b"IHDR", IHDR.pack(*fields))
    palette = body(layout.palette, 3 << image.depth) if type == INDEXED else b""
    if colours := len(palette) // 3:
        yield pack(b"PLTE", palette[: 3 * colours])
    if transparency := body(layout.transparency, _COLOUR_KEYS.get(type, colours)):
        yield pack(b"tRNS", transparency)
    if image.resolution:
        yield pack(b"pHYs", body(png.require(png.walk(reader), b"pHYs").span, PHYS.size))
    if not (layout.animation and layout.frames):
        yield from _coded(reader, layout.runs, _stream_size(image, image.width, image.height), 0)[0]
    else:
        # A default image that is no frame is a second picture, which most viewers never show.
        has_poster = tuple(layout.frames[0].runs) != layout.runs
        control = body(layout.animation, _ACTL_SIZE)
        if has_poster or int.from_bytes(control[:4]) != len(layout.frames):
            raise _Unproven
        yield pack(b"acTL", control)
        number = 0
        for frame in layout.frames:
            control = body(frame.control, _FCTL_SIZE)
            yield pack(b"fcTL", UINT.pack(number) + control[4:])
            size = _stream_size(image, int.from_bytes(control[4:8]), int.from_bytes(control[8:12]))
            parts, number = _coded(reader, tuple(frame.runs), size, number + 1)
            yield from parts
    yield pack(b"IEND", b"")


def _stream_size(image: ImageRecord[PngLayout], width: int, height: int) -> int:
    """Of the filtered scanlines."""
    bits, size = image.depth * _CHANNELS[image.layout.colour_type], 0
    for top, left, down, across in _PASSES[image.layout.interlaced]:
        if columns := len(range(left, width, across)):
            size += len(range(top, height, down)) * (1 + (columns * bits + 7) // 8)
    return size


def _coded(
    reader: Reader, runs: tuple[Span, ...], size: int, number: int
) -> tuple[list[bytes | Reader], int]:
    """The chunks up to the end of a zlib stream of `size` bytes, and the next sequence number."""
    stream, parts = zlib.decompressobj(), list[bytes | Reader]()
    for run in runs:
        offset, kind = run.offset, reader.read(run.offset + 4, 4)
        while offset < run.offset + run.length:
            length, type = reader.unpack(CHUNK_HEAD, offset)
            start = offset + CHUNK_HEAD.size
            label = UINT.pack(number) if type == b"fdAT" else b""
            if type != kind or reader.peek(start, min(len(label), length)) != label:
                raise _Unproven
            number += bool(label)
            crc, used = zlib.crc32(type + label), len(label)
            while used < length and not stream.eof:
                piece = reader.read(start + used, min(length - used, _PIECE), "its pixel data")
                inflated = len(stream.decompress(piece, _PIECE))
                while inflated:
                    if (size := size - inflated) < 0:
                        raise _Unproven  # rows beyond the image's height
                    tail = stream.unconsumed_tail
                    inflated = 0 if stream.eof else len(stream.decompress(tail, _PIECE))
                piece = piece[: len(piece) - len(stream.unused_data)]
                crc, used = zlib.crc32(piece, crc), used + len(piece)
            if stream.eof:
                parts += reader.window(run.offset, offset - run.offset), CHUNK_HEAD.pack(used, type)
                return [*parts, reader.window(start, used), UINT.pack(crc)], number
            if reader.peek(start + length, UINT.size) != UINT.pack(crc):
                raise _Unproven
            offset += png.FRAMING + length
        parts.append(reader.window(*run))
    raise _Unproven
