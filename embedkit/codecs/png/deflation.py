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

from embedkit.containers.png.chunks import UINT
from embedkit.pixels.overlap import in_parallel
from embedkit.pixels.raster import Samples, band_rows, row_slices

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
    slack: float = 1
    """How much larger than libdeflate's its output may be."""


_QUICK = _Effort(1, zlib_ng.Z_RLE), _Effort(2), _Effort(3), _Effort(4, slack=1.02)
_THOROUGH = _Effort(6)


def deflate_pieces(pieces: Iterable[Piece], size: int) -> Iterator[bytes]:
    """The zlib stream of `size` bytes of scanlines, in parts."""
    if size <= PIECE_BYTES:  # libdeflate is the better coder, but its streams cannot be joined
        yield _run_libdeflate(np.concatenate([filter_rows(piece, piece.usual) for piece in pieces]))
        return
    head, checksum = _ZLIB_HEAD, zlib_ng.adler32(b"")
    for lines, data in in_parallel(_deflate_piece, pieces):
        checksum = zlib_ng.adler32(lines.data, checksum)
        yield head + data
        head = b""
    yield _LAST_BLOCK + UINT.pack(checksum)


def _deflate_piece(piece: Piece) -> tuple[Samples, bytes]:
    """A piece's scanlines, and their blocks."""
    if _measure_flat_share(piece) > _DRAWN:
        return _deflate_drawing(piece)
    samples = _sample_lines(piece, Filter if piece.filtered else [piece.usual], _PHOTO_RUNS)
    best = _choose_filter(samples)
    filters = sorted({best, piece.usual})
    aim = len(_run_libdeflate(samples[piece.usual]))
    enough = (
        (each, effort)
        for effort in _QUICK
        for each in filters
        if len(_run_zlib(samples[each], effort)) <= aim * effort.slack
    )
    filter, effort = next(enough, (best, _THOROUGH))
    lines = filter_rows(piece, filter)
    return lines, _run_zlib(lines, effort)


def _deflate_drawing(piece: Piece) -> tuple[Samples, bytes]:
    """Text repeats best unfiltered. Plain ground does not, but is quickly tried both ways."""
    filters = (Filter.PAETH, Filter.UP, Filter.NONE) if piece.filtered else (Filter.NONE,)
    best = _choose_filter(_sample_lines(piece, filters, _DRAWING_RUNS))
    lines = filter_rows(piece, best)
    data = _run_zlib(lines, _THOROUGH)
    if piece.filtered and best is Filter.NONE and len(data) * _PLAIN < lines.size:
        usual = filter_rows(piece, piece.usual)
        if len(other := _run_zlib(usual, _THOROUGH)) < len(data):
            return usual, other
    return lines, data


def _choose_filter(lines: Mapping[Filter, Samples]) -> Filter:
    if len(lines) == 1:
        return next(iter(lines))
    return min(lines, key=lambda each: len(_run_libdeflate(lines[each], level=1)))


def _measure_flat_share(piece: Piece) -> float:
    """How many stretches of 32 bytes repeat the pixels on their left."""
    data, back = piece.rows.reshape(-1), piece.pixel_bytes
    size = (len(data) - back) // 32 * 32
    same = data[:size].view(np.uint64) == data[back : back + size].view(np.uint64)
    return np.count_nonzero(same.view(np.uint32) == _FOUR_TRUE) / max(size // 32, 1)


def _run_libdeflate(lines: Samples, level: int = _LIBDEFLATE_LEVEL) -> bytes:
    return bytes(imagecodecs.deflate_encode(lines.tobytes(), level=level))


def _run_zlib(lines: Samples, effort: _Effort) -> bytes:
    stream = zlib_ng.compressobj(effort.level, wbits=-zlib_ng.MAX_WBITS, strategy=effort.strategy)
    return stream.compress(lines.data) + stream.flush(zlib_ng.Z_SYNC_FLUSH)


def _sample_lines(piece: Piece, filters: Iterable[Filter], places: int) -> dict[Filter, Samples]:
    """For each filter, the scanlines of a few runs of rows that are spread over the piece."""
    count, size = len(piece.rows) - 1, piece.rows.shape[1]
    step = -(-count // places)
    run = min(band_rows(size, _RUN_BYTES), step)
    tops = np.arange(step // 2, count, step).clip(max=count - run)
    runs = piece.rows[tops[:, None] + np.arange(run + 1), :_RUN_BYTES]
    samples = {each: np.empty((len(tops), run, 1 + runs.shape[2]), np.uint8) for each in filters}
    for each, lines in samples.items():
        _fill_lines(lines, runs, piece.pixel_bytes, each)
    return {each: lines.reshape(-1) for each, lines in samples.items()}


def filter_rows(piece: Piece, filter: Filter) -> Samples:
    """The bytes of scanlines, each led by its filter type."""
    count, size = len(piece.rows) - 1, piece.rows.shape[1]
    lines = np.empty((count, 1 + size), np.uint8)
    for band in row_slices(count, band_rows(size, _CACHED_BYTES)):
        _fill_lines(lines[band], piece.rows[band.start : band.stop + 1], piece.pixel_bytes, filter)
    return lines.reshape(-1)


def _fill_lines(lines: Samples, rows: Samples, back: int, filter: Filter) -> None:
    """The last two axes are rows and bytes, so that many runs of rows take one call."""
    lines[..., 0] = filter
    np.subtract(rows[..., 1:, :], _predict_bytes(rows, back, filter), out=lines[..., 1:])


def _predict_bytes(rows: Samples, back: int, filter: Filter) -> Samples | int:
    """The filter's prediction for each byte of the rows after the first (9.2)."""
    if filter in (Filter.NONE, Filter.UP):
        return rows[..., :-1, :] if filter is Filter.UP else 0
    shifted = np.empty_like(rows)
    shifted[..., :back], shifted[..., back:] = 0, rows[..., :-back]
    left, up, corner = shifted[..., 1:, :], rows[..., :-1, :], shifted[..., :-1, :]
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
