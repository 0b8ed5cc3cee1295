"""Prefix codes, which JPEG XL stores as Brotli does (RFC 7932, 3.2 to 3.5)."""

from collections.abc import Iterable

from embedkit.containers.jxl.codestream.bits import Bits, Run, invalid

Table = list[tuple[int, int]]
"""A symbol and its length, for each value of as many bits as the longest code has."""

_LONGEST = 15
_FREE_SYMBOLS = 512
"""Every byte, and as many lengths of a copy. Equal lengths take no bits, but each takes time."""
_REPEAT, _ZEROS = 16, 17
_ORDER = (1, 2, 3, 4, 0, 5, _ZEROS, 6, _REPEAT, 7, 8, 9, 10, 11, 12, 13, 14, 15)
_SIMPLE_LENGTHS = ((0,), (1, 1), (1, 2, 2), (2, 2, 2, 2), (1, 2, 3, 3))


def reverse_bits(code: int, length: int) -> int:
    return int(f"{code:0{length}b}"[::-1], 2)


def table(codes: Iterable[tuple[int, int, int]]) -> Table:
    """From each symbol, its bits as they are read, and their number."""
    codes = list(codes)
    entries = [(0, 0)] * (1 << max(length for _, _, length in codes))
    for symbol, code, length in codes:
        entries[code :: 1 << length] = [(symbol, length)] * (len(entries) >> length)
    return entries


def _build_canonical_table(lengths: dict[int, int]) -> Table:
    if len(lengths) == 1:
        return [(min(lengths), 0)]
    if sum(1 << _LONGEST - length for length in lengths.values()) != 1 << _LONGEST:
        raise invalid("a prefix code is not complete")
    codes, used = [], 0
    for length, symbol in sorted((length, symbol) for symbol, length in lengths.items()):
        codes.append((symbol, reverse_bits(used >> _LONGEST - length, length), length))
        used += 1 << _LONGEST - length
    return table(codes)


_LENGTH_CODE = _build_canonical_table({0: 2, 1: 4, 2: 3, 3: 2, 4: 2, 5: 4})

EIGHT_BITS = sum((Run(symbol == 8, 2) for symbol in _ORDER), Run(0, 2))
"""The code of 256 symbols alike. It names the one length 8, which then takes no bits to repeat."""


def read(bits: Bits, size: int) -> Table:
    """The code for an alphabet of `size` symbols."""
    if size == 1:
        return [(0, 0)]
    skipped = bits.read(2)
    if skipped == 1:
        return _read_simple_code(bits, size)
    lengths, room = {}, 32
    for symbol in _ORDER[skipped:]:
        if room > 0 and (length := bits.coded(_LENGTH_CODE)):
            lengths[symbol] = length
            room -= 32 >> length
    start = bits.position
    lengths = _read_lengths(bits, _build_canonical_table(lengths), size)
    if len(lengths) > _FREE_SYMBOLS + bits.position - start:
        raise invalid("a prefix code has far more symbols than it took bits")
    return _build_canonical_table(lengths)


def _read_simple_code(bits: Bits, size: int) -> Table:
    symbols = [bits.read((size - 1).bit_length()) for _ in range(bits.read(2) + 1)]
    if max(symbols) >= size or len(set(symbols)) < len(symbols):
        raise invalid("a prefix code has impossible symbols")
    shape = len(symbols) - 1 + (len(symbols) == 4 and bits.flag())
    return _build_canonical_table(dict(zip(symbols, _SIMPLE_LENGTHS[shape], strict=True)))


def _read_lengths(bits: Bits, code: Table, size: int) -> dict[int, int]:
    lengths: dict[int, int] = {}
    symbol, room, last_length, last_token, run = 0, 1 << _LONGEST, 8, 0, 0
    while symbol < size and room > 0:
        token = bits.coded(code)
        if token < _REPEAT:
            length, count, last_length = token, 1, token or last_length
        else:  # Repeats that follow each other are the digits of one count.
            length, extra = (last_length, 2) if token == _REPEAT else (0, 3)
            before = run if token == last_token else 0
            run = (before and before - 2 << extra) + 3 + bits.read(extra)
            count = run - before
        if symbol + count > size:
            raise invalid("a prefix code has too many symbols")
        if length:
            lengths |= dict.fromkeys(range(symbol, symbol + count), length)
            room -= count << _LONGEST - length
        symbol, last_token = symbol + count, token
    return lengths
