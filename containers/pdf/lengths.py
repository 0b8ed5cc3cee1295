"""How long a stream's data would be once decoded, piece by piece, without holding the result."""

import zlib
from collections.abc import Iterator
from contextlib import suppress

from embedkit.containers.pdf import budget

LZW_RATIO = 2731  # a code of 12 bits stands for at most 4,096 bytes
_LZW_CLEAR, _LZW_END = 256, 257
_RUNS_END = 128
_PIECE = 1 << 16


def measure_flate(data: bytes) -> Iterator[int]:
    inflater = zlib.decompressobj()
    with suppress(zlib.error):
        for start in range(0, len(data), _PIECE >> 4):
            rest = data[start : start + (_PIECE >> 4)]
            while rest and not inflater.eof:
                yield len(inflater.decompress(rest, _PIECE))
                rest = inflater.unconsumed_tail


def measure_lzw(data: bytes, early: bool) -> Iterator[int]:
    table: list[int] = []
    held = count = 0
    for byte in data:
        held, count = held << 8 | byte, count + 8
        width = min(12, (_LZW_END + len(table) + early).bit_length())
        if count < width:
            continue
        budget.spend_steps(1)
        count -= width
        code, held = held >> count, held & (1 << count) - 1
        if code == _LZW_CLEAR:
            table.clear()
        elif code == _LZW_END or code - _LZW_END > len(table):
            return
        else:
            length = 1 if code < _LZW_CLEAR else table[code - _LZW_END - 1]
            table.append(length + 1)
            yield length


def measure_runs(data: bytes) -> Iterator[int]:
    at = 0
    while at < len(data):
        budget.spend_steps(1)
        code = data[at]
        if code > _RUNS_END:
            yield 257 - code
            at += 2
        elif code < _RUNS_END:
            yield code + 1
            at += code + 2
        else:  # qpdf reads on after the end mark
            at += 1
