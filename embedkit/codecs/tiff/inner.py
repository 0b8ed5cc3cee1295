"""The headers of segments that are images of their own, which their decoders believe over TIFF's.

Each is read before its decoder sees it, and held to the size of its strip or tile.
Other formats' code is imported when it is needed, since most TIFFs need none of it.
"""

import re
import struct
from collections.abc import Callable
from typing import NamedTuple

from embedkit import limits
from embedkit.codecs.tiff.storage import Storage
from embedkit.containers.jpeg import segments as jpeg
from embedkit.containers.tiff.codes import JPEG_2000_SCHEMES, Compression
from embedkit.errors import DamagedFileError
from embedkit.files.reader import BytesReader
from embedkit.pixels.overlap import threads

_PADDING = 16
_PADDED_STRIP_PIXELS = 1 << 22
"""Some writers code the last strip as tall as the others would be, even if it is the only one."""
_NO_HEADER = "the file is damaged: a strip or tile has no header"
_SEGMENT_WORK, _BLOCK_WORK = 1 << 15, 150
_PNG_SIZE, _PNG_CHUNK = struct.Struct(">16xII"), struct.Struct(">I4s")
_JPEG_XR_TAGS = {*range(0xBC01, 0xBC05), *range(0xBC80, 0xBC84), *range(0xBCC0, 0xBCC6), 0x8773}
_PNG_SIGNATURE_BYTES = 8
_PNG_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")


class Inner(NamedTuple):
    data: bytes
    """What the decoder is to be given."""
    width: int
    height: int
    channels: int = 1
    memory: int = 0
    """What the decoder holds besides its result."""
    work: int = _SEGMENT_WORK
    """What decoding takes however few the pixels are, as `check_work` counts."""
    missing: str | None = None


def holds_images(storage: Storage) -> bool:
    return storage.compression in _READERS


def check_segment(storage: Storage, data: bytes, number: int) -> Inner:
    found = _READERS[storage.compression](data)
    room = (storage.rows + _PADDING) * (storage.columns + _PADDING)
    if not storage.tiled and number % storage.down == storage.down - 1:
        room = max(room, _PADDED_STRIP_PIXELS // storage.planes)
    if found.width * found.height > room or found.channels > max(storage.interleaved, 4):
        raise DamagedFileError(
            f"the file is damaged: a strip or tile of {storage.columns:,} x {storage.rows:,} "
            f"pixels holds an image of {found.width:,} x {found.height:,} x {found.channels:,}"
        )
    limits.check("max_memory", found.memory * min(threads(), storage.segments))
    return found


def _read_jpeg(data: bytes) -> Inner:
    """Old-style JPEG may have its header elsewhere, and libtiff checks that against the tags."""
    reader, scans = BytesReader(data), data.count(b"\xff\xda")
    limits.check("max_scans", scans)
    for marker, start, _, _ in jpeg.walk(reader, 0):
        if marker in jpeg.FRAME_MARKERS:
            _, height, width, count = reader.unpack(jpeg.FRAME, start + jpeg.SEGMENT.size)
            # With several scans libjpeg keeps every coefficient, or lossless difference.
            kept = 4 if marker & 3 == 3 else 2
            rows = height if scans > 1 or marker & 3 == 2 else 0
            memory = kept * count * width * (rows + 32)
            return Inner(data, width, height, count, memory, _SEGMENT_WORK * scans)
    return Inner(data, 0, 0)


def _read_jpeg_2000(data: bytes) -> Inner:
    from embedkit.codecs.jp2 import cost as jp2_cost
    from embedkit.containers.boxes import walk
    from embedkit.containers.jp2 import tiles
    from embedkit.containers.jp2.codestream import is_codestream, read_header

    reader = codestream = BytesReader(data)
    if not is_codestream(reader):
        boxes = walk(reader)
        start = next((body for kind, _, body, *_ in boxes if kind == b"jp2c"), reader.size)
        codestream = BytesReader(data[start:])
        if b"pclr" in data[:start]:  # OpenJPEG would make a plane of each of 255 columns.
            data = data[start:]
    if (stream := read_header(codestream)) is None:
        raise DamagedFileError(_NO_HEADER)
    parts = jp2_cost.read_and_check_parts(codestream, stream)
    memory = jp2_cost.whole_memory(stream, parts)
    work = _SEGMENT_WORK * tiles.count(stream) + _BLOCK_WORK * jp2_cost.count_visits(stream, parts)
    size = stream.area.width, stream.area.height, len(stream.components)
    return Inner(data, *size, memory, work, parts.missing)


def _read_jpeg_xl(data: bytes) -> Inner:
    from embedkit.codecs.jxl import cost as jxl_cost
    from embedkit.containers.jxl import layout as jxl
    from embedkit.containers.jxl.codestream import frames, header

    reader = BytesReader(data)
    codestream = jxl.join_pieces(reader, jxl.find_pieces(reader))
    head, _, length = header.read(codestream)
    found = list(frames.walk(codestream, head, length))
    width, height, _ = head.size
    # The allowance for hidden layers is one file's, and a TIFF has any number of segments.
    area = sum(max(frame.area, width * height) for frame in found)
    if area > 8 * width * height:
        raise DamagedFileError("the file is damaged: a strip or tile holds layers or an animation")
    channels = jxl_cost.delivered_samples(head, found) // (width * height)
    memory, work = jxl_cost.library_memory(head, found), 4 * _SEGMENT_WORK * len(found)
    return Inner(codestream.whole(), width, height, channels, memory, work)


def _read_webp(data: bytes) -> Inner:
    """RFC 9649 2.5 to 2.7. libwebp holds a frame to the size of its canvas."""
    kind, head = data[12:16], data[20:30]
    if kind == b"VP8X":
        width, height = (int.from_bytes(head[at : at + 3], "little") + 1 for at in (4, 7))
    elif kind == b"VP8L":
        width, height = ((int.from_bytes(head[1:5], "little") >> at & 0x3FFF) + 1 for at in (0, 14))
    elif kind == b"VP8 ":
        width, height = (int.from_bytes(head[at : at + 2], "little") & 0x3FFF for at in (6, 8))
    if kind not in (b"VP8X", b"VP8L", b"VP8 ") or (kind == b"VP8X" and head[0] & 2):
        raise DamagedFileError("the file is damaged: a strip or tile is no still WebP image")
    return Inner(data, width, height, 4, 6 * width * height)


def _read_png(data: bytes) -> Inner:
    """The PNG loses its text and its profile, of which libpng would inflate gigabytes."""
    reader, offset = BytesReader(data), _PNG_SIGNATURE_BYTES
    kept = [data[:offset]]
    while offset + _PNG_CHUNK.size <= len(data):
        length, kind = reader.unpack(_PNG_CHUNK, offset)
        start, offset = offset, offset + _PNG_CHUNK.size + length + 4
        kept += [data[start:offset]] * (kind in _PNG_PIXEL_CHUNKS)
    data = b"".join(kept)
    if data[12:16] != b"IHDR":
        raise DamagedFileError(_NO_HEADER)
    width, height = BytesReader(data).unpack(_PNG_SIZE, 0)
    return Inner(data, width, height, 4, 2 * len(data))


def _read_jpeg_xr(data: bytes) -> Inner:
    """ITU-T T.832 8.3. Alpha may have a header of its own."""
    start = int.from_bytes(data[4:8], "little") + 2
    entries = range(start, start + 12 * int.from_bytes(data[start - 2 : start], "little"), 12)
    # jxrlib prints each tag that it does not know.
    if not {int.from_bytes(data[at : at + 2], "little") for at in entries} <= _JPEG_XR_TAGS:
        raise DamagedFileError("the file is damaged: a strip or tile has tags unknown to JPEG XR")
    sizes = [(0, 0)]
    for found in re.finditer(b"WMPHOTO", data):
        is_short = BytesReader(data).read(found.start() + 10, 1) >= b"\x80"
        layout = struct.Struct(">12xHH" if is_short else ">12xII")
        sizes.append(BytesReader(data).unpack(layout, found.start()))
    width, height = (max(sides) + 1 for sides in zip(*sizes, strict=True))
    return Inner(data, width, height, 1, 32 * width * height)


# The plain numbers are rare schemes, which only tifffile decodes.
_READERS: dict[int, Callable[[bytes], Inner]] = {
    **dict.fromkeys((Compression.JPEG, Compression.OLD_JPEG, 33007, 34892), _read_jpeg),
    **dict.fromkeys(JPEG_2000_SCHEMES, _read_jpeg_2000),
    **dict.fromkeys((Compression.JPEG_XL, 52546), _read_jpeg_xl),
    **dict.fromkeys((Compression.WEBP, 34927), _read_webp),
    Compression.PNG: _read_png,
    **dict.fromkeys((22610, 34934), _read_jpeg_xr),
}
