"""Finds damage in a TIFF segment that its decoder passes over, making up pixels."""

import zlib
from typing import TYPE_CHECKING

from embedkit.codecs.tiff.storage import Storage
from embedkit.containers.jpeg.segments import END_OF_IMAGE
from embedkit.files.reader import BytesReader
from embedkit.pixels.raster import Samples

if TYPE_CHECKING:
    from embedkit.codecs.jpeg.damage import Fault

_PIECE = 1 << 14


def find_jpeg_fault(storage: Storage, data: bytes, image: Samples, strict: bool) -> "Fault | None":
    """Looking takes most of a second decoding, and so needs a sign, or `strict`."""
    # Where its data runs out, libjpeg leaves mid-gray. Only an earlier scan would hide that.
    is_filled = (abs(image[-1, -1].astype(int) - (1 << storage.bits - 1)) <= 1).all()
    if not (strict or is_filled or data.count(b"\xff\xda") > 1 or END_OF_IMAGE not in data):
        return None
    from embedkit.codecs.jpeg.damage import NO_END, find_fault

    fault = find_fault(BytesReader(storage.join_jpeg_tables(data)), strict)
    return None if fault is NO_END else fault  # A byte count says where a segment ends.


def fails_checksum(data: memoryview, capacity: int) -> bool:
    """Whether Deflate data is corrupt, and not merely longer than its segment."""
    stream, left = zlib.decompressobj(), 2 * capacity + _PIECE  # Some writers pad a segment.
    try:
        for start in range(0, len(data), _PIECE):
            left -= len(stream.decompress(data[start : start + _PIECE]))
            if stream.eof or left < 0:
                break
    except zlib.error:
        return True
    return left < 0
