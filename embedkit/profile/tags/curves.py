"""Tone curves: curveType (ICC.1:1998-09 6.5.2) and parametricCurveType (ICC.1:2022 10.18)."""

import math
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self, TypeAlias

from embedkit.profile.numbers import pack_fixed
from embedkit.profile.tags.base import UINT32, Cursor, Table, TagValue, require

_FUNCTION_TYPE = struct.Struct(">H2x")
_NO_ENTRIES = Table()
_PARAMETER_COUNTS = {0: 1, 1: 3, 2: 4, 3: 5, 4: 7}


@dataclass(frozen=True)
class Curve(TagValue):
    """The identity (no entries), a gamma (one entry), or evenly spaced 16-bit samples."""

    signature = "curv"
    table: Table = _NO_ENTRIES

    def __post_init__(self) -> None:
        require(self.table.dtype == ">u2", "a curve's entries must have 16 bits")

    @classmethod
    def from_gamma(cls, gamma: float) -> Self:
        """The nearest gamma that this type holds: a multiple of 1/256."""
        return cls(Table.of([round(gamma * 256)]))

    @classmethod
    def from_samples(cls, samples: Iterable[float]) -> Self:
        """A curve through two or more values of 0..1."""
        table = Table.quantized(samples)
        require(len(table) >= 2, "a sampled curve needs at least two samples")
        return cls(table)

    @property
    def gamma(self) -> float | None:
        """The exponent, or None if the curve is sampled."""
        if len(self.table) > 1:
            return None
        return self.table[0] / 256 if self.table else 1.0

    def __call__(self, x: float) -> float:
        x = min(max(x, 0.0), 1.0)
        if self.gamma is not None:
            return _power(x, self.gamma)
        position = x * (len(self.table) - 1)
        index = min(int(position), len(self.table) - 2)
        low, high = self.table[index], self.table[index + 1]
        return (low + (high - low) * (position - index)) / self.table.scale

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(cursor.table(cursor.uint32(), ">u2"))

    def body(self) -> bytes:
        return UINT32.pack(len(self.table)) + self.table.data


@dataclass(frozen=True)
class ParametricCurve(TagValue):
    """One of five formulas, whose `parameters` are the first few of g, a, b, c, d, e, f.

    0: x^g
    1: (ax + b)^g      from -b/a on, else 0
    2: (ax + b)^g + c  from -b/a on, else c
    3: (ax + b)^g      from d on, else cx
    4: (ax + b)^g + e  from d on, else cx + f
    """

    signature = "para"
    function: int
    parameters: tuple[float, ...]

    def __post_init__(self) -> None:
        count = _PARAMETER_COUNTS.get(self.function)
        require(count is not None, f"there is no parametric curve of type {self.function}")
        require(
            len(self.parameters) == count,
            f"a parametric curve of type {self.function} takes {count} parameters",
        )

    @property
    def general(self) -> tuple[float, ...]:
        """The g, a, b, c, d, e, f with which formula 4 gives the same curve."""
        g, a, b, c, d, e, f = (*self.parameters, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)[:7]
        if self.function == 0:
            return g, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
        if self.function in (1, 2):
            return g, a, b, 0.0, -b / a if a else 0.0, c, c
        return g, a, b, c, d, e, f

    def __call__(self, x: float) -> float:
        g, a, b, c, d, e, f = self.general
        return _power(a * x + b, g) + e if x >= d else c * x + f

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        (function,) = cursor.unpack(_FUNCTION_TYPE)
        return cls(function, cursor.fixed(_PARAMETER_COUNTS.get(function, 0)))

    def body(self) -> bytes:
        return _FUNCTION_TYPE.pack(self.function) + pack_fixed(self.parameters)


ToneCurve: TypeAlias = Curve | ParametricCurve


def _power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent) if base > 0 else 0.0
    except OverflowError:
        return math.inf
