"""The header of a box: ITU-T T.800 I.4, ISO/IEC 14496-12 4.2.

size:4  type:4  [size:8 if size is 1]  body        a size of 0 means "to the end"
"""

import struct
from collections.abc import Iterator

from embedkit.files.reader import Reader

MAX_UINT32 = 0xFFFFFFFF
HEADER = struct.Struct(">I4s")
_LONG_HEADER = struct.Struct(">I4sQ")


def extents(reader: Reader, start: int, end: int) -> Iterator[tuple[bytes, int, int, int, int]]:
    """The type, start, body, end and declared size of each box, up to any that is nonsense."""
    while start + HEADER.size <= end:
        size, kind = reader.unpack(HEADER, start)
        body = start + HEADER.size
        if size == 1 and start + _LONG_HEADER.size <= end:
            size, body = reader.unpack(_LONG_HEADER, start)[2], start + _LONG_HEADER.size
        if 0 < size < body - start:
            return
        stop = min(start + size, end) if size else end
        yield kind, start, body, stop, size
        start = stop


def pack(kind: bytes, *body: bytes) -> bytes:
    return pack_header(kind, sum(map(len, body))) + b"".join(body)


def pack_header(kind: bytes, length: int, long: bool = False) -> bytes:
    """For a body of `length` bytes."""
    if long or HEADER.size + length > MAX_UINT32:
        return _LONG_HEADER.pack(1, kind, _LONG_HEADER.size + length)
    return HEADER.pack(HEADER.size + length, kind)
