"""Decoding a strip or tile in one of the CCITT codings (TIFF 6.0, sections 10 and 11).

libtiff decodes it, as a file of its own. The separate decoders in imagecodecs tell of no damage,
and lose their step at the runs of length zero that some scanners write. They serve only where
libtiff finds damage, since it may then leave rows unwritten.
"""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

import imagecodecs
import numpy as np

from embedkit.layouts.tiff import Compression, Dialect, Tag, Type
from embedkit.pixels.raster import Samples
from embedkit.pixels.tiff.storage import Storage

_BAD_LINE = re.compile("Premature EO|Line length mismatch|Bad code word")

_complaints: ContextVar[list[str]] = ContextVar("embedkit_libtiff_complaints")
_logger = logging.getLogger("imagecodecs")


def _overhear(message: object, *arguments: object, **options: Any) -> None:
    """Takes libtiff's warnings during our own calls, and logs the rest."""
    if (heard := _complaints.get(None)) is not None:
        heard.append(str(message))
    else:
        options.setdefault("stacklevel", 2)
        logging.Logger.warning(_logger, message, *arguments, **options)


# A filter would hear nothing in a program that has turned warnings or this logger off.
_logger.warning = _overhear  # type: ignore[method-assign, assignment]


def decode(
    storage: Storage, data: bytes, rows: int, room: memoryview, on_damage: Callable[[], None]
) -> Samples:
    """The codes, which lie in `room`. `on_damage` is called if some cannot be read."""
    size = rows, storage.columns
    out = np.ndarray(size, np.uint8, room)
    if not _by_libtiff(storage, data, out.view(bool)):
        on_damage()  # First, for if these give up, libtiff decodes the whole image in silence.
        if storage.compression == Compression.CCITT_G4:
            imagecodecs.ccittfax4_decode(data, *size, out=out)
        elif storage.compression == Compression.CCITT_G3:
            imagecodecs.ccittfax3_decode(data, *size, t4options=storage.fax_options, out=out)
        else:
            imagecodecs.ccittrle_decode(data, *size, out=out)
    return out.reshape(*size, storage.interleaved).view(storage.dtype)


def _by_libtiff(storage: Storage, data: bytes, out: Samples) -> bool:
    """Whether it filled `out` with no complaint of a line."""
    dialect = Dialect("<")
    start, end = dialect.header_length, dialect.header_length + len(data)
    numbers = {Tag.WIDTH: storage.columns, Tag.HEIGHT: len(out), Tag.PHOTOMETRIC: 0}
    numbers |= {Tag.COMPRESSION: storage.compression, Tag.T4_OPTIONS: storage.fax_options}
    numbers |= {Tag.STRIP_OFFSETS: start, Tag.STRIP_BYTE_COUNTS: len(data)}
    directory = dialect.pack_directory({tag: (Type.LONG, [n]) for tag, n in numbers.items()}, end)
    heard: list[str] = []
    token = _complaints.set(heard)
    try:
        with suppress(RuntimeError, IndexError):
            imagecodecs.tiff_decode(dialect.pack_header(end) + data + directory, verbose=1, out=out)
            return not any(map(_BAD_LINE.search, heard))
    finally:
        _complaints.reset(token)
    return False
