"""The distributions of JPEG XL's asymmetric numeral system, and their alias tables."""

from embedkit.containers.jxl.codestream import prefix
from embedkit.containers.jxl.codestream.bits import Bits, invalid

PRECISION = 12
TOTAL = 1 << PRECISION
FINAL_STATE = 0x130000

Table = list[tuple[int, int, int, int, int]]
"""For each bucket: where its own symbol ends and that one's count, then the symbol that has the
rest, that one's count, and what is added to a place in the bucket to give its offset."""

_RUN = 13
# The fixed code for the number of bits in a count, from 0 up to the mark of a run.
_CODES = (17, 11, 15, 3, 9, 7, 4, 2, 5, 6, 0, 33, 1, 65)
_LENGTHS = (5, 4, 4, 4, 4, 4, 3, 3, 3, 3, 3, 6, 7, 7)
_MAGNITUDES = prefix.table(zip(range(_RUN + 1), _CODES, _LENGTHS, strict=True))


def small_number(bits: Bits, width: int = 3) -> int:
    """Zero, or an exponent of `width` bits and its mantissa."""
    if not bits.flag():
        return 0
    exponent = bits.read(width)
    return (1 << exponent) + bits.read(exponent)


def read(bits: Bits, buckets: int) -> Table:
    counts = _read_counts(bits)
    if len(counts) > buckets:
        raise invalid("a distribution has too many symbols")
    return _build_alias_table(counts + [0] * (buckets - len(counts)))


def _read_counts(bits: Bits) -> list[int]:
    if bits.flag():
        symbols = [small_number(bits) for _ in range(bits.read(1) + 1)]
        counts = [0] * (max(symbols) + 1)
        counts[symbols[0]] = bits.read(PRECISION) if symbols[1:] else 0
        counts[symbols[-1]] += TOTAL - sum(counts)
        return counts
    if bits.flag():
        size = small_number(bits) + 1
        return [TOTAL // size + (symbol < TOTAL % size) for symbol in range(size)]
    return _read_listed_counts(bits)


def _read_listed_counts(bits: Bits) -> list[int]:
    width = next((count for count in range(3) if not bits.flag()), 3)
    shift = (1 << width) + bits.read(width) - 1
    size = small_number(bits) + 3
    magnitudes: list[int] = []  # -1 where the count before is repeated
    while len(magnitudes) < size:
        magnitude = bits.coded(_MAGNITUDES)
        magnitudes += [-1] * (small_number(bits) + 4) if magnitude == _RUN else [magnitude]
    implied = magnitudes.index(max(magnitudes))
    counts: list[int] = []
    for symbol, magnitude in enumerate(magnitudes[:size]):
        if magnitude < 0:
            counts.append(counts[-1] if counts else 0)
        elif magnitude == 0 or symbol == implied:
            counts.append(0)
        else:
            exponent = magnitude - 1
            kept = min(max(shift - (PRECISION - exponent >> 1), 0), exponent)
            counts.append((1 << exponent) + (bits.read(kept) << exponent - kept))
    counts[implied] = TOTAL - sum(counts)
    if counts[implied] <= 0 or magnitudes[implied] < 0 or shift > PRECISION + 1:
        raise invalid("a distribution does not add up")
    return counts


def _build_alias_table(counts: list[int]) -> Table:
    """Symbols that overflow their buckets fill up the others, in the order the standard fixes."""
    size = TOTAL // len(counts)
    symbols = range(len(counts))
    if TOTAL in counts:
        return [(0, 0, counts.index(TOTAL), TOTAL, size * bucket) for bucket in symbols]
    own, guests = list(counts), [(0, 0, 0)] * len(counts)
    over = [symbol for symbol in symbols if own[symbol] > size]
    under = [symbol for symbol in symbols if own[symbol] < size]
    while over:
        guest, host = over.pop(), under.pop()
        own[guest] -= size - own[host]
        guests[host] = guest, counts[guest], own[guest] - own[host]
        if own[guest] != size:
            (over if own[guest] > size else under).append(guest)
    return [(own[symbol], counts[symbol], *guests[symbol]) for symbol in symbols]
