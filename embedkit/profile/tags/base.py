"""What all tag types are made of: ICC.1:1998-09 6.5, and the tables of numbers inside them."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Protocol, Self, TypeVar

from embedkit.errors import ProfileError
from embedkit.profile.header import Header
from embedkit.profile.numbers import (
    XYZNumber,
    pack_signature,
    pad_to_four,
    unpack_fixed,
    unpack_signature,
)

UINT32 = struct.Struct(">I")
POSITION = struct.Struct(">II")
PREAMBLE_SIZE = 8
"""The type signature and four reserved bytes, with which every tag and element starts."""

DType = Literal[">u1", ">u2", ">u4", ">u8", ">f2", ">f4", ">f8"]
_STRUCT_CODES = {">u1": "B", ">u2": "H", ">u4": "I", ">u8": "Q", ">f2": "e", ">f4": "f", ">f8": "d"}


@dataclass(frozen=True, repr=False)
class Table:
    """Numbers as the profile stores them. `numpy.frombuffer(data, dtype)` views them."""

    data: bytes = b""
    dtype: DType = ">u2"

    @classmethod
    def of(cls, values: Iterable[float], dtype: DType = ">u2") -> Self:
        values = tuple(values)
        return cls(struct.pack(f">{len(values)}{_STRUCT_CODES[dtype]}", *values), dtype)

    @classmethod
    def quantized(cls, values: Iterable[float], dtype: DType = ">u2") -> Self:
        """Store values of 0..1 as integers, rounded as ICC.1A:1999-04 1.2 says."""
        scale = cls(dtype=dtype).scale
        return cls.of((int(min(max(value, 0), 1) * scale + 0.5) for value in values), dtype)

    @property
    def item_size(self) -> int:
        return int(self.dtype[2])

    @property
    def scale(self) -> int:
        """The stored number that means 1.0."""
        return 1 if self.dtype[1] == "f" else (1 << 8 * self.item_size) - 1

    def __len__(self) -> int:
        return len(self.data) // self.item_size

    def __iter__(self) -> Iterator[float]:
        return (n for (n,) in struct.iter_unpack(">" + _STRUCT_CODES[self.dtype], self.data))

    def __getitem__(self, index: int) -> float:
        offset = range(len(self))[index] * self.item_size
        value: float = struct.unpack_from(">" + _STRUCT_CODES[self.dtype], self.data, offset)[0]
        return value

    def __repr__(self) -> str:
        return f"<Table of {len(self):,} {self.dtype!r}>"


class Readable(Protocol):
    signature: ClassVar[str]

    @classmethod
    def read(cls, cursor: "Cursor") -> Self: ...


_Value = TypeVar("_Value", bound=Readable)


class Cursor:
    """Reads through one tag, and refuses to leave it."""

    def __init__(
        self, data: bytes | memoryview, header: Header | None = None, *, tolerant: bool = False
    ) -> None:
        self.header = header
        self.tolerant = tolerant
        """Whether a part may run past the size that is declared for it."""
        self.position = 0
        self._data = memoryview(data)
        # Offsets may point at the same bytes many times over, so the parts of a tag draw on one
        # allowance: ample for curves and strings that are shared, too small for a bomb.
        self._allowance = [len(data) + min(64 * len(data), 16 << 20)]

    @property
    def remaining(self) -> int:
        return max(len(self._data) - self.position, 0)

    def at(self, offset: int, size: int | None = None) -> "Cursor":
        """A cursor on a part that has offsets of its own."""
        part = Cursor(self._data[offset:][:size], self.header, tolerant=self.tolerant)
        part._allowance = self._allowance
        return part

    def align(self) -> None:
        self.position += -self.position % 4

    def take(self, size: int) -> bytes:
        if size > self.remaining:
            raise ProfileError(f"it needs {size:,} more bytes where {self.remaining:,} are left")
        self._allowance[0] -= size
        if self._allowance[0] < 0:
            raise ProfileError("its parts overlap far more than any sharing explains")
        self.position += size
        return bytes(self._data[self.position - size : self.position])

    def rest(self) -> bytes:
        return self.take(self.remaining)

    def unpack(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size))

    def rows(self, layout: struct.Struct, count: int) -> Iterator[tuple[Any, ...]]:
        return layout.iter_unpack(self.take(layout.size * count))

    def uint32(self) -> int:
        return int.from_bytes(self.take(4))

    def fixed(self, count: int, *, signed: bool = True) -> tuple[float, ...]:
        return unpack_fixed(self.take(4 * count), signed=signed)

    def floats(self, count: int) -> tuple[float, ...]:
        return tuple(self.table(count, ">f4"))

    def xyz(self) -> XYZNumber:
        return XYZNumber(*self.fixed(3))

    def table(self, count: int, dtype: DType) -> Table:
        return Table(self.take(count * Table(dtype=dtype).item_size), dtype)

    def signature(self) -> str:
        return unpack_signature(self.take(4))

    def type_signature(self) -> str:
        return unpack_signature(self.take(PREAMBLE_SIZE)[:4])

    def positioned(self, count: int) -> Iterator["Cursor"]:
        """A cursor on each part that a table of offsets and sizes lists."""
        # Writers disagree on what the size includes, so only the offset is relied on.
        return (self.at(offset) for offset, _size in self.rows(POSITION, count))

    def nested(self, *choices: type[_Value]) -> _Value:
        """Read a value that is stored whole inside this one, and must be of one of these types."""
        part = self.at(self.position)
        kind = part.type_signature()
        for choice in choices:
            if choice.signature == kind:
                value = choice.read(part)
                self.position += part.position
                return value
        expected = " or ".join(repr(choice.signature) for choice in choices)
        raise ProfileError(f"it holds {kind!a} where {expected} belongs")


class Encoded:
    """Something that is stored as a type signature, four reserved bytes and a body."""

    signature: ClassVar[str]

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        """Decode the body, at which `cursor` stands."""
        raise NotImplementedError

    def body(self) -> bytes:
        raise NotImplementedError

    def __bytes__(self) -> bytes:
        return preamble(self.signature) + self.body()


class TagValue(Encoded):
    """The value of a tag. `signature` is its type's."""


@dataclass(frozen=True)
class RawTag(TagValue):
    """A tag of a private or unknown type."""

    kind: str
    data: bytes

    def __bytes__(self) -> bytes:
        return preamble(self.kind) + self.data


def preamble(signature: str) -> bytes:
    return pack_signature(signature) + bytes(4)


def pack_floats(values: Iterable[float]) -> bytes:
    return Table.of(values, ">f4").data


def pack_positioned(start: int, parts: Sequence[bytes | None]) -> bytes:
    """A table of offsets and sizes that stands at `start`, then the parts that are not None."""
    position = start + POSITION.size * len(parts)
    table, data = [], []
    for part in parts:
        table.append(POSITION.pack(0, 0) if part is None else POSITION.pack(position, len(part)))
        data.append(pad_to_four(part or b""))
        position += len(data[-1])
    return b"".join(table + data)


def require(condition: bool, fault: str) -> None:
    """Refuse a value that no profile could hold, be it read or made by the caller."""
    if not condition:
        raise ProfileError(fault)
