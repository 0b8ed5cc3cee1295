"""An entropy-coded stream of integers (ISO/IEC 18181-1, annex C).

A context map picks a distribution, a prefix code or ANS gives a token, and raw bits complete the
value. With LZ77, high tokens copy earlier values instead.
"""

from typing import NamedTuple

from embedkit.containers.jxl.codestream import ans, prefix
from embedkit.containers.jxl.codestream.bits import Bits, Choices, Run, flag, invalid

_FIRST_COPY: Choices = ((224, 0), (512, 0), (4096, 0), (8, 15))
_SHORTEST_COPY: Choices = ((3, 0), (4, 0), (5, 2), (9, 8))
_WINDOW = 1 << 20
_NEVER = 1 << 16
_PREFIX_BITS = 15
_MIRRORED = bytes(prefix.reverse_bits(byte, 8) for byte in range(256))


class _Hybrid(NamedTuple):
    """Tokens from `split` up hold an exponent, and the `high` and `low` bits of a mantissa."""

    split: int
    high: int = 0
    low: int = 0

    @classmethod
    def read(cls, bits: Bits, token_bits: int) -> "_Hybrid":
        exponent = bits.read(token_bits.bit_length())
        if exponent == token_bits:
            return cls(1 << exponent)
        high = bits.read(exponent.bit_length())
        low = bits.read((exponent - high).bit_length())
        if high + low > exponent:
            raise invalid("a token has more bits than its value")
        return cls(1 << exponent, high, low)

    def value(self, token: int, bits: Bits) -> int:
        split, high, low = self
        if token < split:
            return token
        count = split.bit_length() - 1 - high - low + (token - split >> high + low)
        if count > 32:
            raise invalid("a coded number is too long")
        top = 1 << high | token >> low & (1 << high) - 1
        return (top << count | bits.read(count)) << low | token & (1 << low) - 1


class Stream:
    """Reads the distributions for a number of `contexts`, and then a value on each request."""

    def __init__(self, bits: Bits, contexts: int, may_copy: bool = True) -> None:
        self._bits = bits
        self._first_copy, self._to_copy, self._distance = _NEVER, 0, 0
        self._history: list[int] = []
        if copies := bits.flag():
            if not may_copy:
                raise invalid("its context maps are nested too deeply")
            self._first_copy, self._shortest = bits.u32(_FIRST_COPY), bits.u32(_SHORTEST_COPY)
            self._lengths = _Hybrid.read(bits, 8)
        self._copies = copies
        self._clusters = _read_context_map(bits, contexts + copies)  # the last is for distances
        clusters = range(max(self._clusters) + 1)
        prefixed = bits.flag()
        token_bits = _PREFIX_BITS if prefixed else 5 + bits.read(2)
        self._hybrids = [_Hybrid.read(bits, token_bits) for _ in clusters]
        if prefixed:
            sizes = [ans.small_number(bits, 4) + 1 for _ in clusters]
            if max(sizes) > 1 << _PREFIX_BITS:
                raise invalid("a prefix code has too many symbols")
            self._codes = [prefix.read(bits, size) for size in sizes]
        else:
            self._tables = [ans.read(bits, 1 << token_bits) for _ in clusters]
            self._bucket_bits = ans.PRECISION - token_bits
        self._state = ans.FINAL_STATE if prefixed else bits.read(32)
        self._token = self._read_prefix_token if prefixed else self._read_ans_token

    def _read_prefix_token(self, cluster: int) -> int:
        return self._bits.coded(self._codes[cluster])

    def _read_ans_token(self, cluster: int) -> int:
        state, shift = self._state, self._bucket_bits
        token, place = (state & 0xFFF) >> shift, state & (1 << shift) - 1
        own, count, guest, guest_count, offset = self._tables[cluster][token]
        if place >= own:
            token, count, place = guest, guest_count, place + offset
        state = count * (state >> 12) + place
        self._state = state if state > 0xFFFF else state << 16 | self._bits.read(16)
        return token

    def read(self, context: int) -> int:
        if not self._to_copy:
            cluster = self._clusters[context]
            value = self._token(cluster)
            if value < self._first_copy:
                if value >= (hybrid := self._hybrids[cluster]).split:
                    value = hybrid.value(value, self._bits)
                if self._copies:
                    self._remember(value)
                return value
            self._start_copy(value - self._first_copy)
        self._to_copy -= 1
        value = self._history[-self._distance] if self._distance else 0
        self._remember(value)
        return value

    def _remember(self, value: int) -> None:
        self._history.append(value)
        if len(self._history) > 2 * _WINDOW:
            del self._history[:_WINDOW]

    def _start_copy(self, token: int) -> None:
        self._to_copy = self._lengths.value(token, self._bits) + self._shortest
        cluster = self._clusters[-1]
        distance = self._hybrids[cluster].value(self._token(cluster), self._bits) + 1
        self._distance = min(distance, len(self._history), _WINDOW)

    def close(self) -> None:
        if self._state != ans.FINAL_STATE:
            raise invalid("entropy-coded data fails its final check")


def _read_context_map(bits: Bits, contexts: int) -> list[int]:
    if contexts == 1:
        return [0]
    if bits.flag():
        width = bits.read(2)
        clusters = [bits.read(width) for _ in range(contexts)]
    else:
        moves_to_front = bits.flag()
        stream = Stream(bits, 1, may_copy=contexts > 2)
        clusters = [stream.read(0) for _ in range(contexts)]
        stream.close()
        if moves_to_front and max(clusters) < contexts:
            recent = list(range(contexts))
            for context, rank in enumerate(clusters):
                recent.insert(0, recent.pop(rank))
                clusters[context] = recent[0]
    if len(set(clusters)) <= max(clusters):
        raise invalid("a context map leaves a distribution unused")
    return clusters


def pack_stream(data: bytes) -> Run:
    """`data` as a stream of several contexts that share one code, of 8 bits for every byte."""
    one_cluster = flag(True) + Run(0, 2)
    whole_tokens = Run(_PREFIX_BITS, 4)
    alphabet = flag(True) + Run(7, 4) + Run(127, 7)
    head = flag(False) + one_cluster + flag(True) + whole_tokens + alphabet + prefix.EIGHT_BITS
    return head + Run(int.from_bytes(data.translate(_MIRRORED), "little"), 8 * len(data))
