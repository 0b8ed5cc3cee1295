"""Finds damage in a TIFF segment that its decoder passes over, making up pixels."""

import logging
import re
import struct
from contextlib import suppress
from contextvars import ContextVar

import imagecodecs

from embedkit.pixels.tiff.compression import FAX_SCHEMES, JPEG_2000_SCHEMES
from embedkit.pixels.tiff.storage import Compression, Storage

_END = b"\xff\xd9"
_HEADER, _LONG_ENTRY = struct.Struct("<4sIH"), struct.Struct("<HHII")
_SURPLUS = re.compile(r"(\d+) extraneous bytes before marker 0x(..)")
_BAD_LINE = re.compile("Premature EO|Line length mismatch|Bad code word")

_complaints: ContextVar[list[str]] = ContextVar("embedkit_libtiff_complaints")


def _overhear(record: logging.LogRecord) -> bool:
    """Takes what libtiff logs during our own calls, and lets the rest through."""
    if (heard := _complaints.get(None)) is not None:
        heard.append(record.getMessage())
    return heard is None


logging.getLogger("imagecodecs").addFilter(_overhear)


def is_damaged(storage: Storage, data: memoryview, rows: int, strict: bool) -> bool:
    """JPEG takes most of a second decoding to check, and so is checked only if `strict`."""
    if storage.compression in FAX_SCHEMES:
        return _has_bad_lines(storage, bytes(data), rows)
    if storage.compression in JPEG_2000_SCHEMES:
        return _END not in bytes(data)
    return strict and storage.compression == Compression.JPEG and _is_corrupt(storage, bytes(data))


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


def _has_bad_lines(storage: Storage, data: bytes, rows: int) -> bool:
    """Only libtiff tells of them, so it is given the segment as a file of its own."""
    tags = {256: storage.columns, 257: rows, 259: storage.compression, 262: 0, 273: 0}
    tags |= {279: len(data), 292: storage.fax_options}
    tags[273] = _HEADER.size + len(tags) * _LONG_ENTRY.size + 4
    entries = b"".join(_LONG_ENTRY.pack(tag, 4, 1, value) for tag, value in tags.items())
    heard: list[str] = []
    token = _complaints.set(heard)
    try:
        with suppress(RuntimeError, IndexError):
            file = _HEADER.pack(b"II*\0", 8, len(tags)) + entries + bytes(4) + data
            imagecodecs.tiff_decode(file, verbose=1)
    finally:
        _complaints.reset(token)
    return any(map(_BAD_LINE.search, heard))
