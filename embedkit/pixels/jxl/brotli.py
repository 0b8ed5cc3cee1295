"""Inflating the metadata in brob boxes (ISO/IEC 18181-2): a box's type, then a Brotli stream."""

from contextlib import suppress

import imagecodecs

from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn
from embedkit.layouts.boxes import extents, pack
from embedkit.layouts.jxl import is_boxed

# A stream does not state its size, and imagecodecs would find room for any unless it is given some.
_ROOMS = (1 << 18, 1 << 22, 1 << 26)


def inflated(reader: Reader, warn: Warn) -> Reader:
    """The file with its first compressed Exif, XMP and JUMBF as plain boxes."""
    wanted = {b"Exif": "Exif", b"xml ": "XMP", b"jumb": "JUMBF"}
    splices = []
    for kind, start, body, end, _ in extents(reader, 0, reader.size if is_boxed(reader) else 0):
        inner = reader.peek(body, min(4, end - body)) if kind == b"brob" else b""
        if name := wanted.pop(inner, None):
            data = _decompressed(reader.read(body + 4, end - body - 4))
            if data is None:
                warn(
                    "metadata-damaged",
                    f"the compressed {name} is broken or over {_ROOMS[-1] >> 20} MiB, "
                    "and was left out",
                )
            splices.append(Splice(start, end - start, pack(inner, data) if data else b""))
    return reader.spliced(splices)


def _decompressed(stream: bytes) -> bytes | None:
    for room in _ROOMS if stream else ():
        with suppress(imagecodecs.BrotliError):
            return bytes(imagecodecs.brotli_decode(stream, out=room))
    return None
