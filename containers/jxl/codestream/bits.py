"""The fields of a JPEG XL codestream, whose bits run from the least significant up."""

from dataclasses import dataclass

from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader

Choices = tuple[tuple[int, int], ...]
"""The four forms of a U32 field: each is a base, and how many bits are added to it."""

ENUM: Choices = ((0, 0), (1, 0), (2, 4), (18, 6))
HALF = 16
"""The bits of an F16 field."""

_NAME_LENGTH: Choices = ((0, 0), (0, 4), (16, 5), (48, 10))
_REFILL = 32
_CUT_SHORT = "the file is cut short or damaged: its codestream ends too soon"


class CutShortError(DamagedFileError):
    def __init__(self, cause: str = _CUT_SHORT) -> None:  # unpickling passes it
        super().__init__(cause)


def invalid(what: str) -> DamagedFileError:
    return DamagedFileError(f"the codestream is damaged: {what}")


@dataclass(frozen=True)
class Run:
    """Bits to be written. Adding runs puts them end to end."""

    value: int = 0
    length: int = 0

    def __add__(self, other: "Run") -> "Run":
        return Run(self.value | other.value << self.length, self.length + other.length)

    def padded(self) -> bytes:
        return self.value.to_bytes(-(-self.length // 8), "little")


def flag(value: object) -> Run:
    return Run(bool(value), 1)


def u32(value: int, choices: Choices) -> Run:
    for selector, (base, count) in enumerate(choices):
        if 0 <= value - base < 1 << count:
            return Run(selector, 2) + Run(value - base, count)
    raise ValueError(f"{value} does not fit its field")


def u64(value: int) -> Run:
    """In the longest of its forms, which holds any value of up to 60 bits."""
    run = Run(3, 2) + Run(value & 0xFFF, 12)
    for shift in range(12, value.bit_length(), 8):
        run += flag(True) + Run(value >> shift & 0xFF, 8)
    return run + flag(False)


def varint(value: int) -> bytes:
    """Seven bits a byte, with the top bit set on all but the last."""
    groups = [value >> shift & 0x7F for shift in range(0, value.bit_length() or 1, 7)]
    return bytes([*(group | 0x80 for group in groups[:-1]), groups[-1]])


class Bits:
    """Fields read in turn, from byte `start` of a codestream."""

    __slots__ = ("_count", "_held", "_next", "_reader")

    def __init__(self, reader: Reader, start: int = 0) -> None:
        self._reader = reader
        self._next = start
        self._held = self._count = 0

    @property
    def position(self) -> int:
        return 8 * self._next - self._count

    @property
    def left(self) -> int:
        return 8 * self._reader.size - self.position

    def _refill(self) -> None:
        more = self._reader.peek(self._next, _REFILL)
        self._held |= int.from_bytes(more, "little") << self._count
        self._count += 8 * len(more)
        self._next += len(more)

    def read(self, count: int) -> int:
        if count > self._count:
            self._refill()
            if count > self._count:
                raise CutShortError
        value = self._held & (1 << count) - 1
        self._held >>= count
        self._count -= count
        return value

    def coded(self, table: list[tuple[int, int]]) -> int:
        """A symbol of a prefix code, from a table of symbols and lengths by the next few bits."""
        if self._count < 16:
            self._refill()
        symbol, length = table[self._held & len(table) - 1]
        if length > self._count:
            raise CutShortError
        self._held >>= length
        self._count -= length
        return symbol

    def skip(self, count: int) -> None:
        if count > self.left:
            raise CutShortError
        self._next, rest = divmod(self.position + count, 8)
        self._held = self._count = 0
        self.read(rest)

    def align(self) -> int:
        """Go on to the start of a byte, and give its offset."""
        self.read(self._count % 8)
        return self.position // 8

    def between(self, start: int, end: int) -> Run:
        data = self._reader.read(start // 8, -(-end // 8) - start // 8)
        mask = (1 << end - start) - 1
        return Run(int.from_bytes(data, "little") >> start % 8 & mask, end - start)

    def since(self, start: int) -> Run:
        return self.between(start, self.position)

    def flag(self) -> bool:
        return bool(self.read(1))

    def u32(self, choices: Choices) -> int:
        base, count = choices[self.read(2)]
        return base + self.read(count)

    def signed(self, choices: Choices) -> int:
        value = self.u32(choices)
        return value >> 1 ^ -(value & 1)

    def u64(self) -> int:
        base, count = ((0, 0), (1, 4), (17, 8), (0, 12))[self.read(2)]
        value = base + self.read(count)
        while 12 <= count < 64 and self.flag():
            value |= self.read(min(8, 64 - count)) << count
            count += 8
        return value

    def varint(self) -> int:
        value = 0
        for shift in range(0, 63, 7):
            value |= self.read(7) << shift
            if not self.flag():
                return value
        raise invalid("a number has no end")

    def skip_name(self) -> None:
        self.skip(8 * self.u32(_NAME_LENGTH))

    def skip_extensions(self) -> None:
        self.skip(sum(self.u64() for _ in range(self.u64().bit_count())))
