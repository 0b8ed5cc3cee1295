"""Finds damage in a TIFF segment that its decoder passes over, making up pixels."""

import re
import zlib

from embedkit.layouts.tiff import JPEG_2000_SCHEMES, Compression
from embedkit.pixels.tiff.storage import Storage

_PIECE = 1 << 14
_END = b"\xff\xd9"
_SURPLUS = re.compile(r"(\d+) extraneous bytes before marker 0x(..)")


def is_damaged(storage: Storage, data: memoryview, strict: bool) -> bool:
    """JPEG takes most of a second decoding to check, and so is checked only if `strict`."""
    if storage.compression in JPEG_2000_SCHEMES:
        return _END not in bytes(data)
    return strict and storage.compression == Compression.JPEG and _is_corrupt(storage, bytes(data))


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


def _is_corrupt(storage: Storage, data: bytes) -> bool:
    import simplejpeg

    stream = storage.jpeg_tables[:-2] + data[2:] if storage.jpeg_tables else data
    space = "CMYK" if storage.interleaved == 4 else "GRAY"
    try:
        simplejpeg.decode_jpeg(stream, space, min_height=1, min_width=1)
    except ValueError as error:
        if not (surplus := _SURPLUS.search(str(error))):
            return bool(re.search("Corrupt JPEG data|Premature end", str(error)))
        # Zeros are padding. Other bytes are left over when the decoder has lost its step.
        if surplus[2] == "d9":
            return any(data.rpartition(_END)[0][-int(surplus[1]) :])
        return "d0" <= surplus[2] <= "d7"
    return False
