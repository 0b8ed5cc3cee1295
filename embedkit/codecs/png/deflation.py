"""Filters and deflates PNG's scanlines, in pieces that threads take side by side (clauses 9, 10).

Each piece ends on a byte, so they join into one stream (RFC 1951 3.2.4). Their bounds depend on the
image alone. No one filter or effort suits photographs, drawings and noise alike, so a sample of
each piece picks its filter, and the least effort that does as well as libdeflate after Paeth.
"""

from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple

import imagecodecs
import numpy as np
from zlib_ng import zlib_ng

from embedkit.containers.png.layout import UINT
from embedkit.pixels.overlap import in_parallel
from embedkit.pixels.raster import Samples

PIECE_BYTES = 1 << 20

_CACHED_BYTES = 1 << 17
_ZLIB_HEAD, _LAST_BLOCK = b"\x78\x5e", b"\x03\x00"
_LIBDEFLATE_LEVEL = 5
_PHOTO_RUNS, _DRAWING_RUNS, _RUN_BYTES = 3, 8, 1 << 14
_FOUR_TRUE = 0x01010101
_PLAIN = 64
"""How far a piece shrinks that has next to nothing on it."""
_DRAWN = 0.1
"""With this share of flat colour a piece may hold text, whose repeats a sample may miss."""


class Filter(IntEnum):
    NONE = 0
    SUB = 1
    UP = 2
    AVERAGE = 3
    PAETH = 4


class Piece(NamedTuple):
    rows: Samples
    """(rows, bytes), led by the row above the first."""
    pixel_bytes: int
    filtered: bool
    """Indices and packed samples are not, since their differences mean nothing."""

    @property
    def usual(self) -> Filter:
        return Filter.PAETH if self.filtered else Filter.NONE


class _Effort(NamedTuple):
    level: int
    strategy: int = zlib_ng.Z_DEFAULT_STRATEGY


_QUICK = _Effort(1, zlib_ng.Z_RLE), _Effort(2), _Effort(3)
_THOROUGH = _Effort(6)


def deflated(pieces: Iterable[Piece], size: int) -> Iterator[bytes]:
    """The zlib stream of `size` bytes of scanlines, in parts."""
    if size <= PIECE_BYTES:  # libdeflate is the better coder, but its streams cannot be joined
        yield _by_libdeflate(np.concatenate([_lines(piece, piece.usual) for piece in pieces]))
        return
    head, checksum = _ZLIB_HEAD, zlib_ng.adler32(b"")
    for lines, data in in_parallel(_coded, pieces):
        checksum = zlib_ng.adler32(lines.data, checksum)
        yield head + data
        head = b""
    yield _LAST_BLOCK + UINT.pack(checksum)


def _coded(piece: Piece) -> tuple[Samples, bytes]:
    """A piece's scanlines, and their blocks."""
    if _flat_share(piece) > _DRAWN:
        return _drawing(piece)
    samples = {each: _sample(piece, each) for each in (Filter if piece.filtered else [piece.usual])}
    best = _most_compact(samples)
    filters = sorted({best, piece.usual})
    aim = len(_by_libdeflate(samples[piece.usual]))
    quick = ((each, effort) for effort in _QUICK for each in filters)
    enough = (way for way in quick if len(_blocks(samples[way[0]], way[1])) <= aim)
    filter, effort = next(enough, (best, _THOROUGH))
    lines = _lines(piece, filter)
    return lines, _blocks(lines, effort)


def _drawing(piece: Piece) -> tuple[Samples, bytes]:
    """Text repeats best unfiltered. Plain ground does not, but it is quickly tried both ways."""
    filters = (Filter.PAETH, Filter.UP, Filter.NONE) if piece.filtered else (Filter.NONE,)
    best = _most_compact({each: _sample(piece, each, _DRAWING_RUNS) for each in filters})
    lines = _lines(piece, best)
    data = _blocks(lines, _THOROUGH)
    if best is not piece.usual and len(data) * _PLAIN < lines.size:
        usual = _lines(piece, piece.usual)
        if len(other := _blocks(usual, _THOROUGH)) < len(data):
            return usual, other
    return lines, data


def _most_compact(lines: Mapping[Filter, Samples]) -> Filter:
    if len(lines) == 1:
        return next(iter(lines))
    return min(lines, key=lambda each: len(_by_libdeflate(lines[each], level=1)))


def _flat_share(piece: Piece) -> float:
    """How many stretches of 32 bytes repeat the pixels on their left."""
    data, back = piece.rows.reshape(-1), piece.pixel_bytes
    size = (len(data) - back) // 32 * 32
    same = data[:size].view(np.uint64) == data[back : back + size].view(np.uint64)
    return np.count_nonzero(same.view(np.uint32) == _FOUR_TRUE) / max(size // 32, 1)


def _by_libdeflate(lines: Samples, level: int = _LIBDEFLATE_LEVEL) -> bytes:
    return bytes(imagecodecs.deflate_encode(lines.tobytes(), level=level))


def _blocks(lines: Samples, effort: _Effort) -> bytes:
    stream = zlib_ng.compressobj(effort.level, wbits=-zlib_ng.MAX_WBITS, strategy=effort.strategy)
    return stream.compress(lines.data) + stream.flush(zlib_ng.Z_SYNC_FLUSH)


def _sample(piece: Piece, filter: Filter, places: int = _PHOTO_RUNS) -> Samples:
    """The scanlines of a few runs of rows, spread over the piece."""
    count, size = len(piece.rows) - 1, piece.rows.shape[1]
    run, step = max(_RUN_BYTES // size, 1), -(-count // places)
    runs = (piece.rows[top : top + run + 1, :_RUN_BYTES] for top in range(step // 2, count, step))
    return np.concatenate([_lines(piece._replace(rows=rows), filter) for rows in runs])


def _lines(piece: Piece, filter: Filter) -> Samples:
    """The bytes of scanlines, each led by its filter type."""
    count, size = len(piece.rows) - 1, piece.rows.shape[1]
    lines = np.empty((count, 1 + size), np.uint8)
    lines[:, 0] = filter
    step = max(1, _CACHED_BYTES // size)
    for top in range(0, count, step):
        rows = piece.rows[top : top + step + 1]
        predicted = _predicted(rows, piece.pixel_bytes, filter)
        np.subtract(rows[1:], predicted, out=lines[top : top + step, 1:])
    return lines.reshape(-1)


def _predicted(rows: Samples, back: int, filter: Filter) -> Samples | int:
    """For each byte of the rows after the first (9.2)."""
    if filter in (Filter.NONE, Filter.UP):
        return rows[:-1] if filter is Filter.UP else 0
    shifted = np.zeros_like(rows)
    shifted[:, back:] = rows[:, :-back]
    left, up, corner = shifted[1:], rows[:-1], shifted[:-1]
    if filter is Filter.SUB:
        return left
    low, high = np.minimum(left, up), np.maximum(left, up)
    if filter is Filter.AVERAGE:
        mean: Samples = low + (high - low) // 2
        return mean
    # Paeth's is whichever neighbour is nearest to left + up - corner (9.4). The three distances
    # reduce to two comparisons. Sums that wrap stand in for slow selections.
    pivot = corner * np.int16(3) - left - up
    choice: Samples = corner + (low - corner) * (pivot >= high) + (high - corner) * (pivot <= low)
    return choice
