"""Inflating the metadata in brob boxes (ISO/IEC 18181-2): a box's type, then a Brotli stream."""

import imagecodecs

from embedkit import limits
from embedkit.containers.boxes import pack
from embedkit.containers.jxl.image import top_boxes
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn

# A stream does not state its size, and imagecodecs would find room for any unless it is given some.
_FIRST_ROOM = 1 << 18
# imagecodecs has one error for a broken stream and for too little room. This mark tells which.
_UNTOUCHED = b"\xffnot written to\xfe"


def inflated(reader: Reader, warn: Warn) -> Reader:
    """The file with its first compressed Exif, XMP and JUMBF as plain boxes."""
    wanted = {b"Exif": "Exif", b"xml ": "XMP", b"jumb": "JUMBF"}
    splices, total = [], 0
    for kind, start, body, end, *_ in top_boxes(reader):
        inner = reader.peek(body, min(4, end - body)) if kind == b"brob" else b""
        if name := wanted.pop(inner, None):
            data = _decompress_stream(reader.read(body + 4, end - body - 4), total)
            total += len(data)
            if not data:
                warn("metadata-damaged", f"the compressed {name} is broken, and was left out")
            splices.append(Splice(start, end - start, pack(inner, data) if data else b""))
    return reader.spliced(splices)


def _decompress_stream(stream: bytes, taken: int) -> bytes:
    """Nothing if the stream is broken. `taken` bytes of the limit have gone to other boxes."""
    size, most = _FIRST_ROOM, limits.value("max_metadata_bytes") - taken
    while stream:
        room = bytearray(min(size, most) + len(_UNTOUCHED))
        room[-len(_UNTOUCHED) :] = _UNTOUCHED
        try:
            data = bytes(imagecodecs.brotli_decode(stream, out=room))
        except imagecodecs.BrotliError:
            if room.endswith(_UNTOUCHED):
                break
            limits.check("max_metadata_bytes", taken + len(room))
            size *= 8
        else:
            limits.check("max_metadata_bytes", taken + len(data))
            return data
    return b""
