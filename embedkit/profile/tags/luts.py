"""Look-up tables: lut16Type and lut8Type (ICC.1:1998-09 6.5.6, 6.5.7), and v4's lutAToBType and
lutBToAType (ICC.1:2022 10.12, 10.13)."""

import math
import struct
from dataclasses import dataclass
from typing import ClassVar, Self

from embedkit import limits
from embedkit.profile.numbers import pack_fixed, pad_to_four
from embedkit.profile.tags.base import PREAMBLE_SIZE, Cursor, DType, Table, TagValue, require
from embedkit.profile.tags.curves import Curve, ParametricCurve, ToneCurve

_SHAPE = struct.Struct(">BBBx")  # inputs, outputs, grid points
_TABLE_LENGTHS = struct.Struct(">HH")
_STAGES = struct.Struct(">BB2x5I")  # inputs, outputs, offsets of B, matrix, M, CLUT, A
_GRID = struct.Struct(">16sB3x")  # grid points by input, bytes in an entry

IDENTITY_TABLE = Table.of([0, 0xFFFF])
IDENTITY_MATRIX = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
_MAX_INPUTS = 16


@dataclass(frozen=True)
class Clut:
    """A table of shape (*grid, outputs): the first input varies slowest."""

    grid: tuple[int, ...]
    outputs: int
    table: Table

    def __post_init__(self) -> None:
        entries = self.entries(self.grid, self.outputs)
        require(len(self.table) == entries, f"a CLUT of this shape needs {entries:,} entries")

    @property
    def inputs(self) -> int:
        return len(self.grid)

    @staticmethod
    def entries(grid: tuple[int, ...], outputs: int) -> int:
        require(1 <= len(grid) <= _MAX_INPUTS, f"a CLUT has 1 to {_MAX_INPUTS} inputs")
        require(min(grid) >= 2, "a CLUT needs at least two grid points along each input")
        require(outputs >= 1, "a CLUT needs at least one output")
        return math.prod(grid) * outputs

    @classmethod
    def read(cls, cursor: Cursor, grid: tuple[int, ...], outputs: int, dtype: DType) -> Self:
        entries = cls.entries(grid, outputs)
        limits.check("max_clut_entries", entries)
        return cls(grid, outputs, cursor.table(entries, dtype))


@dataclass(frozen=True)
class _LegacyLut(TagValue):
    """The 3x3 `matrix` (row by row, for XYZ input only), input tables, CLUT, output tables."""

    dtype: ClassVar[DType]
    input_tables: tuple[Table, ...]
    clut: Clut | None
    """None where the tag has no grid points, as Little CMS writes for curves alone."""
    output_tables: tuple[Table, ...]
    matrix: tuple[float, ...] = IDENTITY_MATRIX

    def __post_init__(self) -> None:
        require(len(self.matrix) == 9, "the matrix must have nine numbers")
        for tables in (self.input_tables, self.output_tables):
            require(len(tables) > 0, "it has no channels")
            require(len(set(map(len, tables))) == 1, "the tables of one side differ in length")
            require(len(tables[0]) >= 2, "a table needs at least two entries")
        stored = [*self.input_tables, *self.output_tables]
        if self.clut:
            stored.append(self.clut.table)
            require(len(set(self.clut.grid)) == 1, "the grid must be the same along each input")
        require(all(t.dtype == self.dtype for t in stored), f"the tables must be {self.dtype!r}")
        _require_connected(self.inputs, self.clut, self.outputs)

    @property
    def inputs(self) -> int:
        return len(self.input_tables)

    @property
    def outputs(self) -> int:
        return len(self.output_tables)

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        inputs, outputs, points = cursor.unpack(_SHAPE)
        matrix = cursor.fixed(9)
        before, after = cursor.unpack(_TABLE_LENGTHS) if cls.dtype == ">u2" else (256, 256)
        input_tables = tuple(cls._read_table(cursor, before) for _ in range(inputs))
        clut = Clut.read(cursor, (points,) * inputs, outputs, cls.dtype) if points else None
        output_tables = tuple(cls._read_table(cursor, after) for _ in range(outputs))
        return cls(input_tables, clut, output_tables, matrix)

    @classmethod
    def _read_table(cls, cursor: Cursor, length: int) -> Table:
        # Little CMS takes a table without entries for the identity.
        return cursor.table(length, cls.dtype) if length else IDENTITY_TABLE

    def body(self) -> bytes:
        lengths = len(self.input_tables[0]), len(self.output_tables[0])
        require(self.dtype == ">u2" or lengths == (256, 256), "8-bit tables have 256 entries")
        tables = (
            *self.input_tables,
            self.clut.table if self.clut else Table(),
            *self.output_tables,
        )
        return b"".join(
            [
                _SHAPE.pack(self.inputs, self.outputs, self.clut.grid[0] if self.clut else 0),
                pack_fixed(self.matrix),
                _TABLE_LENGTHS.pack(*lengths) if self.dtype == ">u2" else b"",
                *(table.data for table in tables),
            ]
        )


class Lut8(_LegacyLut):
    signature = "mft1"
    dtype = ">u1"


class Lut16(_LegacyLut):
    signature = "mft2"
    dtype = ">u2"


@dataclass(frozen=True)
class _StagedLut(TagValue):
    """Up to five stages. An absent stage is None, or has no curves."""

    b_is_input: ClassVar[bool]
    inputs: int
    outputs: int
    b_curves: tuple[ToneCurve, ...] = ()
    matrix: tuple[float, ...] | None = None
    """Nine coefficients row by row, then three offsets."""
    m_curves: tuple[ToneCurve, ...] = ()
    clut: Clut | None = None
    a_curves: tuple[ToneCurve, ...] = ()

    def __post_init__(self) -> None:
        a_side, b_side = self._sides(self.inputs, self.outputs)
        require(min(a_side, b_side) > 0, "it has no channels")
        for curves, count in [
            (self.a_curves, a_side),
            (self.m_curves, b_side),
            (self.b_curves, b_side),
        ]:
            require(len(curves) in (0, count), "a set of curves must have one for each channel")
        if self.matrix is not None:
            require(len(self.matrix) == 12, "the matrix must have twelve numbers")
            require(b_side == 3, "the matrix needs three channels")
        if self.clut:
            require(self.clut.table.dtype in (">u1", ">u2"), "the CLUT must have 8 or 16 bits")
        _require_connected(self.inputs, self.clut, self.outputs)

    @classmethod
    def _sides(cls, inputs: int, outputs: int) -> tuple[int, int]:
        return (outputs, inputs) if cls.b_is_input else (inputs, outputs)

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        inputs, outputs, b, matrix, m, clut, a = cursor.unpack(_STAGES)
        a_side, b_side = cls._sides(inputs, outputs)
        return cls(
            inputs,
            outputs,
            _read_curves(cursor, b, b_side),
            cursor.at(matrix).fixed(12) if matrix else None,
            _read_curves(cursor, m, b_side),
            _read_clut(cursor.at(clut), inputs, outputs) if clut else None,
            _read_curves(cursor, a, a_side),
        )

    def body(self) -> bytes:
        stages = [
            _pack_curves(self.b_curves),
            pack_fixed(self.matrix or ()),
            _pack_curves(self.m_curves),
            _pack_clut(self.clut) if self.clut else b"",
            _pack_curves(self.a_curves),
        ]
        offsets, position = [], PREAMBLE_SIZE + _STAGES.size
        for stage in stages:
            offsets.append(position if stage else 0)
            position += len(stage)
        return _STAGES.pack(self.inputs, self.outputs, *offsets) + b"".join(stages)


class LutAToB(_StagedLut):
    """A curves, CLUT, M curves, matrix, B curves."""

    signature = "mAB "
    b_is_input = False


class LutBToA(_StagedLut):
    """B curves, matrix, M curves, CLUT, A curves."""

    signature = "mBA "
    b_is_input = True


def _require_connected(inputs: int, clut: Clut | None, outputs: int) -> None:
    connected = (clut.inputs, clut.outputs) == (inputs, outputs) if clut else inputs == outputs
    require(connected, f"no CLUT leads from its {inputs} inputs to its {outputs} outputs")


def _read_curves(cursor: Cursor, offset: int, count: int) -> tuple[ToneCurve, ...]:
    if not offset:
        return ()
    cursor.position = offset
    choices: tuple[type[ToneCurve], ...] = (Curve, ParametricCurve)
    curves = []
    for _ in range(count):
        curves.append(cursor.nested(*choices))
        cursor.align()
    return tuple(curves)


def _pack_curves(curves: tuple[ToneCurve, ...]) -> bytes:
    return b"".join(pad_to_four(bytes(curve)) for curve in curves)


def _read_clut(cursor: Cursor, inputs: int, outputs: int) -> Clut:
    grid, size = cursor.unpack(_GRID)
    require(size in (1, 2), f"its CLUT has entries of {size} bytes, not of 1 or 2")
    return Clut.read(cursor, tuple(grid[:inputs]), outputs, ">u1" if size == 1 else ">u2")


def _pack_clut(clut: Clut) -> bytes:
    return _GRID.pack(bytes(clut.grid), clut.table.item_size) + pad_to_four(clut.table.data)
