"""Rows in PackBits, as PICT and PSD store them (Apple Technical Note 1023)."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import imagecodecs
import numpy as np

from embedkit.containers.packbits import expand_runs
from embedkit.pixels.raster import Samples

_MARK = b"\x9d\x1e\xe7\x42"


def unpack_rows(rows: list[bytes], length: int, report_missing: Callable[[str], None]) -> Samples:
    """Sound rows take one call. A literal mark after each shows that it ended where it should."""
    joined = (bytes([len(_MARK) - 1]) + _MARK).join([*rows, b""])
    marked = np.zeros((len(rows), length + len(_MARK)), np.uint8)
    with suppress(imagecodecs.PackbitsError):
        imagecodecs.packbits_decode(joined, out=marked.reshape(-1).data)
        if marked[:, length:].tobytes() == _MARK * len(rows):
            return marked[:, :length]
    return stack_rows(map(unpack_row, rows), length, report_missing)


def unpack_row(row: bytes, unit: int = 1) -> bytes:
    """What there is of a row whose runs repeat `unit` bytes."""
    if unit == 1:
        with suppress(imagecodecs.PackbitsError):
            return bytes(imagecodecs.packbits_decode(row))
    return expand_runs(row, unit)[0]


def stack_rows(
    rows: Iterable[bytes], length: int, report_missing: Callable[[str], None]
) -> Samples:
    """Unpacked rows as one array. Writers overshoot a row's end, and no reader minds."""
    joined = bytearray()
    for row in rows:
        if len(row) < length:
            report_missing("some rows of pixels are too short")
        joined += row[:length].ljust(length, b"\0")
    return np.frombuffer(joined, np.uint8).reshape(-1, length)


def pack_row(row: bytes) -> bytes:
    """A row that is never longer than its bytes would be as literals."""
    packed = bytes(imagecodecs.packbits_encode(row))
    if len(packed) <= len(row) + -(-len(row) // 128):
        return packed
    literals = (row[start : start + 128] for start in range(0, len(row), 128))
    return b"".join(bytes([len(literal) - 1]) + literal for literal in literals)
