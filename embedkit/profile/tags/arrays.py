"""Arrays that fill their tag: ICC.1:1998-09 6.5.13, 6.5.18 and 6.5.20-23, and iccMAX's floats."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Self

from embedkit.profile.numbers import pack_fixed
from embedkit.profile.tags.base import Cursor, DType, Table, TagValue, require


@dataclass(frozen=True)
class _FixedArray(TagValue):
    signed: ClassVar[bool]
    values: tuple[float, ...]

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(cursor.fixed(cursor.remaining // 4, signed=cls.signed))

    def body(self) -> bytes:
        return pack_fixed(self.values, signed=self.signed)


class S15Fixed16Array(_FixedArray):
    signature, signed = "sf32", True


class U16Fixed16Array(_FixedArray):
    signature, signed = "uf32", False


@dataclass(frozen=True)
class NumberArray(TagValue):
    """What the arrays of integers and of floats have in common."""

    dtype: ClassVar[DType]
    table: Table

    def __post_init__(self) -> None:
        require(self.table.dtype == self.dtype, f"the table must be {self.dtype!r}")

    @classmethod
    def of(cls, values: Iterable[float]) -> Self:
        return cls(Table.of(values, cls.dtype))

    @property
    def values(self) -> tuple[float, ...]:
        return tuple(self.table)

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(cursor.table(cursor.remaining // Table(dtype=cls.dtype).item_size, cls.dtype))

    def body(self) -> bytes:
        return self.table.data


class UInt8Array(NumberArray):
    signature, dtype = "ui08", ">u1"


class UInt16Array(NumberArray):
    signature, dtype = "ui16", ">u2"


class UInt32Array(NumberArray):
    signature, dtype = "ui32", ">u4"


class UInt64Array(NumberArray):
    signature, dtype = "ui64", ">u8"


class Float16Array(NumberArray):
    signature, dtype = "fl16", ">f2"


class Float32Array(NumberArray):
    signature, dtype = "fl32", ">f4"


class Float64Array(NumberArray):
    signature, dtype = "fl64", ">f8"
