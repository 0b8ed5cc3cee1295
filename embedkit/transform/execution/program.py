"""Lowers stages to the operations of the C kernels, as c/program.h lays them out.

The kernels trust a program, so every size and offset in one is settled here.
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from embedkit.transform.curves import IDENTITY, Curve, Formula, Power, Table
from embedkit.transform.execution.approximations import SPLINE_SHAPES, Binades, Spline, Steps
from embedkit.transform.stages import (
    Clut,
    Curves,
    Gain,
    InkLimit,
    KeepBlack,
    Matrix,
    RollOff,
    Stage,
)

PLANES = 4
"""The most colour channels that the kernels hold, and the floats in a CLUT's node."""

_BLACK_PLANE = PLANES + 1
_OP_SIZES = 6
_MOST_ENTRIES = 1 << 24  # a float32 holds every index up to here exactly
_MOST_NUMBERS = (1 << 31) - 1
_MOST_NODES = 1 << 22  # the kernels need their own copy of a CLUT, at 16 bytes a node
_FORMULA_ENTRIES = 16385
_ALIGNMENT = 16  # in floats: a cache line


class Kind(IntEnum):
    MATRIX = 0
    POWER = 1
    TABLE = 2
    STEPS = 3
    SPLINE = 4
    PEAK = 5
    SCALE = 6
    TETRAHEDRAL = 7
    TRILINEAR = 8
    SPARE_BLACK = 9
    MIX_BLACK = 10
    INK_LIMIT = 11
    BINADES = 12
    ROLL_OFF = 13


class Program(NamedTuple):
    ops: NDArray[np.int32]
    numbers: NDArray[np.float32]


class _NoKernelError(Exception):
    """Only NumPy evaluates this stage."""


def lower(stages: Iterable[Stage], channels: int) -> Program | None:
    """The program for pixels of so many `channels`, or None if the kernels cannot run it."""
    assembler = _Assembler(channels)
    try:
        for stage in stages:
            assembler.stage(stage)
        return assembler.finish()
    except _NoKernelError:
        return None


def _require(condition: bool) -> None:
    if not condition:
        raise _NoKernelError


class _Assembler:
    def __init__(self, channels: int) -> None:
        self.channels = channels
        self.ops: list[list[int]] = []
        self.parts: list[tuple[int, NDArray[np.float32]]] = []
        self.length = 0
        self.placed: dict[Curve, list[list[int]]] = {}

    def emit(self, kind: Kind, numbers: ArrayLike = (), *sizes: int) -> None:
        part = np.asarray(numbers, np.float32).ravel()
        self.ops.append([kind, self.length, *sizes, *[0] * (_OP_SIZES - len(sizes))])
        self.parts.append((self.length, part))
        self.length += -(-len(part) // _ALIGNMENT) * _ALIGNMENT
        _require(self.length <= _MOST_NUMBERS)

    def finish(self) -> Program:
        _require(self.channels <= PLANES)
        room = np.zeros(self.length + _ALIGNMENT, np.float32)
        start = -room.ctypes.data // room.itemsize % _ALIGNMENT
        numbers = room[start : start + self.length]
        for at, part in self.parts:
            numbers[at : at + len(part)] = part
        return Program(np.array(self.ops, np.int32), numbers)

    def stage(self, stage: Stage) -> None:
        _require(self.channels <= PLANES)
        match stage:
            case Curves(curves):
                _require(len(curves) == self.channels)
                for plane, curve in enumerate(curves):
                    self.shared_curve(curve, plane)
            case Matrix():
                outputs, inputs = stage.rows.shape
                _require(inputs == self.channels)
                self.emit(Kind.MATRIX, np.column_stack([stage.rows, stage.offset]), inputs, outputs)
                self.channels = outputs
            case Clut():
                self.clut(stage)
            case Gain(curve, weights):
                _require(self.channels == 3)
                if weights is None:
                    self.emit(Kind.PEAK)
                else:
                    self.stage(Matrix([*np.eye(3), weights]))
                self.curve(curve, 3)
                self.emit(Kind.SCALE)
                self.channels = 3
            case RollOff(to_cones, target, gray, knees, peak):
                matrices = (to_cones.then(target), to_cones, target)
                rows = [matrix.rows.ravel() for matrix in matrices]
                self.emit(Kind.ROLL_OFF, np.hstack([*rows, gray, knees, peak, stage.LEAST_MIDDLE]))
            case KeepBlack(usual, black, noise, reach):
                self.emit(Kind.SPARE_BLACK, [noise, 1 / (reach - noise)])
                self.curve(black, _BLACK_PLANE)
                for each in usual:
                    self.stage(each)
                self.emit(Kind.MIX_BLACK)
            case InkLimit(total, solid, whole):
                self.emit(Kind.INK_LIMIT, [total, solid], whole)

    def shared_curve(self, curve: Curve, plane: int) -> None:
        """Channels that have the same curve use one copy of its numbers, to spare the cache."""
        if curve in self.placed:
            self.ops += [[kind, at, plane, *rest] for kind, at, _, *rest in self.placed[curve]]
        else:
            start = len(self.ops)
            self.curve(curve, plane)
            self.placed[curve] = self.ops[start:]

    def curve(self, curve: Curve, plane: int) -> None:
        match curve:
            case Power():
                if binades := Binades.of(curve):
                    self.emit(Kind.BINADES, np.hstack(binades), plane)
                elif curve != IDENTITY:
                    self.emit(Kind.POWER, list(vars(curve).values()), plane)
            case Table(values, low, high):
                _require(2 <= len(values) <= _MOST_ENTRIES)
                scale = (len(values) - 1) / (high - low)
                self.emit(Kind.TABLE, np.append([scale, -low * scale], values), plane, len(values))
            case Formula(_, low, high, steep=False):
                self.curve(Table(curve(np.linspace(low, high, _FORMULA_ENTRIES)), low, high), plane)
            case Formula(high=high):
                self.curve(Power(1 / 4, 1 / high), plane)
                self.curve(Table(curve(high * np.linspace(0, 1, _FORMULA_ENTRIES) ** 4)), plane)
            case Steps(values, warp):
                _require(1 <= len(values) <= _MOST_ENTRIES // 2)
                self.emit(Kind.STEPS, values, plane, len(values), warp)
            case Spline(coefficients, warp):
                _require(coefficients.shape in SPLINE_SHAPES.values())
                self.emit(Kind.SPLINE, coefficients, plane, warp)
            case _:
                raise _NoKernelError

    def clut(self, clut: Clut) -> None:
        *grid, outputs = clut.nodes.shape
        inputs = len(grid)
        _require(inputs == self.channels and outputs <= PLANES and min(grid) >= 2)
        _require(inputs == 3 or (inputs == 4 and not clut.multilinear))
        _require(clut.nodes.size // outputs <= _MOST_NODES)
        nodes = np.zeros((*grid[::-1], PLANES), np.float32)
        nodes[..., :outputs] = clut.nodes.transpose(*reversed(range(inputs)), inputs)
        self.emit(Kind.TRILINEAR if clut.multilinear else Kind.TETRAHEDRAL, nodes, inputs, *grid)
        self.channels = outputs
