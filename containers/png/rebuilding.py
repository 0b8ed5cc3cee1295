"""A PNG made anew of the chunks that hold its pixels, their size and their timing (5.6, 10, 11)."""

import zlib
from collections.abc import Iterator

from embedkit.containers.png import chunks as png
from embedkit.containers.png.chunks import CHUNK_HEAD, SIGNATURE, UINT, Chunk, find, pack
from embedkit.containers.png.layout import (
    ACTL,
    FCTL,
    IHDR,
    INDEXED,
    PHYS,
    PngLayout,
    read_layout,
    read_resolution,
)
from embedkit.files.reader import Reader, Splice, joined

_COLOUR_KEYS = {0: 2, 2: 6}  # the length of tRNS
_PIECE = 1 << 18


class _Unproven(Exception):
    """The file may hold more than its picture, or is too damaged to tell."""


def rebuild(reader: Reader) -> list[Splice] | None:
    try:
        return [Splice(0, reader.size, joined(_write_parts(reader, read_layout(reader))))]
    except (_Unproven, zlib.error):
        return None


def _write_parts(reader: Reader, layout: PngLayout) -> Iterator[bytes | Reader]:
    shape, type, frames = layout.scanlines, layout.colour_type, layout.list_frames()

    def read_body(name: bytes, most: int) -> bytes:
        chunk = find(layout.chunks, name)
        return chunk.body(reader).peek(0, most) if chunk else b""

    if layout.is_apple:
        raise _Unproven
    yield SIGNATURE + pack(b"IHDR", IHDR.pack(*shape[:3], type, shape.interlaced))
    palette = read_body(b"PLTE", 3 << shape.bits) if type == INDEXED else b""
    if colours := len(palette) // 3:
        yield pack(b"PLTE", palette[: 3 * colours])
    if transparency := read_body(b"tRNS", _COLOUR_KEYS.get(type, colours)):
        yield pack(b"tRNS", transparency)
    if read_resolution(reader, layout.chunks):
        yield pack(b"pHYs", read_body(b"pHYs", PHYS.size))
    if not frames:
        yield from _copy_stream(reader, layout.runs, shape.stream_bytes, 0)[0]
    else:
        # A default image that is no frame is a second picture, which most viewers never show.
        has_poster = frames[0].runs != layout.runs
        control = read_body(b"acTL", ACTL.size)
        if has_poster or int.from_bytes(control[:4]) != len(frames):
            raise _Unproven
        yield pack(b"acTL", control)
        number = 0
        for frame in frames:
            control = frame.control.body(reader).peek(0, FCTL.size)
            yield pack(b"fcTL", UINT.pack(number) + control[4:])
            width, height = int.from_bytes(control[4:8]), int.from_bytes(control[8:12])
            size = shape._replace(width=width, height=height).stream_bytes
            parts, number = _copy_stream(reader, frame.runs, size, number + 1)
            yield from parts
    yield pack(b"IEND", b"")


def _copy_stream(
    reader: Reader, runs: list[Chunk], size: int, number: int
) -> tuple[list[bytes | Reader], int]:
    """The chunks up to the end of a zlib stream of `size` bytes, and the next sequence number."""
    stream, parts = zlib.decompressobj(), list[bytes | Reader]()
    for run in runs:
        offset = run.offset
        while offset < run.end:
            length, type = reader.unpack(CHUNK_HEAD, offset)
            start = offset + CHUNK_HEAD.size
            label = UINT.pack(number) if type == b"fdAT" else b""
            if type != run.type or reader.peek(start, min(len(label), length)) != label:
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
        parts.append(reader.window(run.offset, run.end - run.offset))
    raise _Unproven
