"""Decoding a strip or tile in one of the CCITT codings (TIFF 6.0, sections 10 and 11).

libtiff decodes it, as a file of its own. The separate decoders in imagecodecs tell of no damage,
and lose their step at the runs of length zero that some scanners write. They serve only where
libtiff finds damage, since it may then leave rows unwritten.
"""

import re
from collections.abc import Callable
from contextlib import suppress

import imagecodecs
import numpy as np

from embedkit.codecs.tiff.complaints import collect_complaints
from embedkit.codecs.tiff.storage import Storage
from embedkit.containers.ifd.dialect import Dialect
from embedkit.containers.ifd.fields import make_field, pack_directories
from embedkit.containers.ifd.tags import Tag, Type
from embedkit.containers.tiff.codes import Compression
from embedkit.pixels.raster import Samples

_BAD_LINE = re.compile("Premature EO|Line length mismatch|Bad code word")
_RUNS_OUT = re.compile("Premature EOF|without EOL")


def decode(
    storage: Storage, data: bytes, rows: int, room: memoryview, on_damage: Callable[[bool], None]
) -> Samples:
    """The codes, which lie in `room`. `on_damage` is told whether the last rows are lost."""
    size = rows, storage.columns
    out = np.ndarray(size, np.uint8, room)
    heard = _decode_by_libtiff(storage, data, out.view(bool))
    if heard is None or _BAD_LINE.search(heard):
        # Group 3 finds its step again at the next line, and Group 4 never does.
        is_lost = (
            not heard or _RUNS_OUT.search(heard) or storage.compression == Compression.CCITT_G4
        )
        on_damage(bool(is_lost))  # First, for the decoders below may give up.
        if storage.compression == Compression.CCITT_G4:
            imagecodecs.ccittfax4_decode(data, *size, out=out)
        elif storage.compression == Compression.CCITT_G3:
            imagecodecs.ccittfax3_decode(data, *size, t4options=storage.fax_options, out=out)
        else:
            imagecodecs.ccittrle_decode(data, *size, out=out)
    return out.reshape(*size, storage.interleaved).view(storage.dtype)


def _decode_by_libtiff(storage: Storage, data: bytes, out: Samples) -> str | None:
    """libtiff's complaints as it fills `out`; None if it gives up."""
    dialect = Dialect("<")
    start, end = dialect.header_length, dialect.header_length + len(data)
    numbers = {Tag.WIDTH: storage.columns, Tag.HEIGHT: len(out), Tag.PHOTOMETRIC: 0}
    numbers |= {Tag.COMPRESSION: storage.compression, Tag.T4_OPTIONS: storage.fax_options}
    numbers |= {Tag.STRIP_OFFSETS: start, Tag.STRIP_BYTE_COUNTS: len(data)}
    fields = [make_field(tag, Type.LONG, [number], dialect) for tag, number in numbers.items()]
    directory = pack_directories([fields], dialect, end)
    with collect_complaints() as heard, suppress(RuntimeError, IndexError):
        imagecodecs.tiff_decode(dialect.pack_header(end) + data + directory, verbose=1, out=out)
        return "\n".join(heard)
    return None
