"""multiProcessElementsType (ICC.1:2022 10.16), with the elements that the colorimetric encoding
ICS adds from iccMAX (table 9). Every element has `inputs` and `outputs`."""

import struct
from dataclasses import dataclass
from itertools import pairwise
from typing import Self, TypeAlias

from embedkit.profile.tags.arrays import (
    Float16Array,
    Float32Array,
    Float64Array,
    NumberArray,
    UInt8Array,
    UInt16Array,
)
from embedkit.profile.tags.base import (
    POSITION,
    PREAMBLE_SIZE,
    UINT32,
    Cursor,
    DType,
    Encoded,
    Table,
    TagValue,
    pack_floats,
    pack_positioned,
    preamble,
    require,
)
from embedkit.profile.tags.luts import Clut

_CHANNELS = struct.Struct(">HH")
_SHORT = struct.Struct(">H2x")
_GRID = struct.Struct("16s")
_SAMPLING = struct.Struct(">IffHH")  # count, first and last input, extension, storage
_ELEMENT_HEAD_SIZE = PREAMBLE_SIZE + _CHANNELS.size

_STORAGE: tuple[DType, ...] = (">f4", ">f2", ">u2", ">u1")
_PARAMETER_COUNTS = {0: 4, 1: 5, 2: 5, 3: 5, 4: 5, 5: 6, 6: 7, 7: 6}
_OTHER_ELEMENTS = {
    "calc": "calculator",
    "clcf": "sampled calculator curve",
    "bACS": "begin ACS",
    "eACS": "end ACS",
    "JtoX": "Jab to XYZ",
    "XtoJ": "XYZ to Jab",
    "smet": "sparse matrix",
    "tmap": "tone map",
    "emtx": "emission matrix",
    "iemx": "inverse emission matrix",
    "eclt": "emission CLUT",
    "rclt": "reflectance CLUT",
    "eobs": "emission observer",
    "robs": "reflectance observer",
}


@dataclass(frozen=True)
class FormulaSegment(Encoded):
    """A formula, with its parameters in the order of storage. Types from 3 on are iccMAX's.

    0: (ax + b)^g + c                           g, a, b, c
    1: a log10(b x^g + c) + d                   g, a, b, c, d
    2: a b^(cx + d) + e                         a, b, c, d, e
    3: a (bx + c)^g + d                         g, a, b, c, d
    4: a ln(d x^g - b) + c                      g, a, b, c, d
    5: e exp((d x^g - c) / a) + b               g, a, b, c, d, e
    6: d (max(e x^g - a, 0) / (b - c x^g))^w    w, g, a, b, c, d, e
    7: d ((a + b x^g) / (1 + c x^g))^w          w, g, a, b, c, d
    """

    signature = "parf"
    function: int
    parameters: tuple[float, ...]

    def __post_init__(self) -> None:
        count = _PARAMETER_COUNTS.get(self.function)
        require(count is not None, f"there is no formula segment of type {self.function}")
        require(
            len(self.parameters) == count,
            f"a formula segment of type {self.function} takes {count} parameters",
        )

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        (function,) = cursor.unpack(_SHORT)
        return cls(function, cursor.floats(_PARAMETER_COUNTS.get(function, 0)))

    def body(self) -> bytes:
        return _SHORT.pack(self.function) + pack_floats(self.parameters)


@dataclass(frozen=True)
class SampledSegment(Encoded):
    """Evenly spaced float32 samples. The one at the start is not stored: it is the value with
    which the segment before ends."""

    signature = "samf"
    table: Table

    def __post_init__(self) -> None:
        require(self.table.dtype == ">f4", "a sampled segment must be '>f4'")
        require(len(self.table) > 0, "a sampled segment has no samples")

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(cursor.table(cursor.uint32(), ">f4"))

    def body(self) -> bytes:
        return UINT32.pack(len(self.table)) + self.table.data


_Segment: TypeAlias = FormulaSegment | SampledSegment


@dataclass(frozen=True)
class SegmentedCurve(Encoded):
    """Segment i covers breakpoints[i - 1] < x <= breakpoints[i]; the outer two are unbounded."""

    signature = "curf"
    breakpoints: tuple[float, ...]
    segments: tuple[_Segment, ...]

    def __post_init__(self) -> None:
        require(
            len(self.segments) == len(self.breakpoints) + 1,
            "a curve needs one segment more than it has breakpoints",
        )
        require(all(a <= b for a, b in pairwise(self.breakpoints)), "breakpoints must ascend")
        require(
            all(isinstance(self.segments[end], FormulaSegment) for end in (0, -1)),
            "the first and the last segment of a curve are unbounded, so must be formulas",
        )

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        (count,) = cursor.unpack(_SHORT)
        breakpoints = cursor.floats(max(count - 1, 0))
        choices: tuple[type[_Segment], ...] = (FormulaSegment, SampledSegment)
        return cls(breakpoints, tuple(cursor.nested(*choices) for _ in range(count)))

    def body(self) -> bytes:
        head = _SHORT.pack(len(self.segments)) + pack_floats(self.breakpoints)
        return head + b"".join(map(bytes, self.segments))


@dataclass(frozen=True)
class SampledCurve(Encoded):
    """iccMAX's single sampled curve: samples at even steps from input `first` to input `last`."""

    signature = "sngf"
    first: float
    last: float
    table: Table
    extrapolate: bool = False
    """Whether the end intervals go on as straight lines; otherwise the input is clipped."""

    def __post_init__(self) -> None:
        require(self.table.dtype in _STORAGE, f"the samples must be one of {_STORAGE}")
        require(len(self.table) >= 2, "a sampled curve needs at least two samples")

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        count, first, last, extension, storage = cursor.unpack(_SAMPLING)
        require(extension <= 1, f"there is no curve extension of type {extension}")
        return cls(first, last, cursor.table(count, _storage(storage)), bool(extension))

    def body(self) -> bytes:
        storage = _STORAGE.index(self.table.dtype)
        head = _SAMPLING.pack(len(self.table), self.first, self.last, self.extrapolate, storage)
        return head + self.table.data


_FloatCurve: TypeAlias = SegmentedCurve | SampledCurve


@dataclass(frozen=True)
class CurveSetElement(Encoded):
    signature = "cvst"
    curves: tuple[_FloatCurve, ...]

    @property
    def inputs(self) -> int:
        return len(self.curves)

    outputs = inputs

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        inputs, outputs = cursor.unpack(_CHANNELS)
        require(inputs == outputs, "a curve set must have as many outputs as inputs")
        choices: tuple[type[_FloatCurve], ...] = (SegmentedCurve, SampledCurve)
        return cls(tuple(part.nested(*choices) for part in cursor.positioned(inputs)))

    def body(self) -> bytes:
        curves = pack_positioned(_ELEMENT_HEAD_SIZE, [bytes(curve) for curve in self.curves])
        return _CHANNELS.pack(self.inputs, self.inputs) + curves


@dataclass(frozen=True)
class MatrixElement(Encoded):
    signature = "matf"
    inputs: int
    outputs: int
    matrix: tuple[float, ...]
    """A row of `inputs` coefficients for each output."""
    offsets: tuple[float, ...]

    def __post_init__(self) -> None:
        require(
            (len(self.matrix), len(self.offsets)) == (self.inputs * self.outputs, self.outputs),
            "a matrix element needs a row and an offset for each output",
        )

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        inputs, outputs = cursor.unpack(_CHANNELS)
        return cls(inputs, outputs, cursor.floats(inputs * outputs), cursor.floats(outputs))

    def body(self) -> bytes:
        return _CHANNELS.pack(self.inputs, self.outputs) + pack_floats(self.matrix + self.offsets)


@dataclass(frozen=True)
class ClutElement(Encoded):
    """A float32 CLUT over inputs of 0..1."""

    signature = "clut"
    clut: Clut

    @property
    def inputs(self) -> int:
        return self.clut.inputs

    @property
    def outputs(self) -> int:
        return self.clut.outputs

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        inputs, outputs = cursor.unpack(_CHANNELS)
        dtype = cls._read_storage(cursor)
        (grid,) = cursor.unpack(_GRID)
        require(inputs <= len(grid), f"a CLUT has 1 to {len(grid)} inputs")
        return cls(Clut.read(cursor, tuple(grid[:inputs]), outputs, dtype))

    def body(self) -> bytes:
        head = _CHANNELS.pack(self.inputs, self.outputs) + self._pack_storage()
        return head + _GRID.pack(bytes(self.clut.grid)) + self.clut.table.data

    @staticmethod
    def _read_storage(cursor: Cursor) -> DType:
        return ">f4"

    def _pack_storage(self) -> bytes:
        require(self.clut.table.dtype == ">f4", "a CLUT element must be '>f4'")
        return b""


class ExtendedClutElement(ClutElement):
    """A CLUT that may also be stored as float16, or as integers that stand for 0..1."""

    signature = "xclt"

    @staticmethod
    def _read_storage(cursor: Cursor) -> DType:
        # The reference implementation writes the first half of this 32-bit field.
        return _storage(max(cursor.unpack(_CHANNELS)))

    def _pack_storage(self) -> bytes:
        return _SHORT.pack(_STORAGE.index(self.clut.table.dtype))


@dataclass(frozen=True)
class TintArrayElement(Encoded):
    """Rows of `outputs` values, at even steps of one input from 0 to 1."""

    signature = "tint"
    inputs = 1
    outputs: int
    array: NumberArray

    def __post_init__(self) -> None:
        count = len(self.array.table)
        require(
            0 < 2 * self.outputs <= count and count % self.outputs == 0,
            "a tint array needs two or more whole rows",
        )

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        inputs, outputs = cursor.unpack(_CHANNELS)
        require(inputs == 1, "a tint array has one input")
        array = cursor.nested(Float32Array, Float16Array, Float64Array, UInt16Array, UInt8Array)
        return cls(outputs, array)

    def body(self) -> bytes:
        return _CHANNELS.pack(self.inputs, self.outputs) + bytes(self.array)


@dataclass(frozen=True)
class RawElement:
    """An element that embedkit keeps but cannot apply."""

    kind: str
    inputs: int
    outputs: int
    data: bytes

    @property
    def name(self) -> str:
        """The element's name in messages, such as "calculator ('calc')"."""
        kind = "clcf" if self.kind == CurveSetElement.signature else self.kind
        return f"{_OTHER_ELEMENTS.get(kind, 'unknown')} ({kind!a})"

    @property
    def is_marker(self) -> bool:
        """Whether the element only marks an alternate connection space, and changes no value."""
        return self.kind in ("bACS", "eACS") and self.inputs == self.outputs

    def __bytes__(self) -> bytes:
        return preamble(self.kind) + _CHANNELS.pack(self.inputs, self.outputs) + self.data


Element: TypeAlias = CurveSetElement | MatrixElement | ClutElement | TintArrayElement | RawElement

_ELEMENTS = (CurveSetElement, MatrixElement, ClutElement, ExtendedClutElement, TintArrayElement)
_SELF_DELIMITING = ("cvst", "matf", "clut")


@dataclass(frozen=True)
class MultiProcess(TagValue):
    """A pipeline on unclipped floats. Without elements it passes its input through."""

    signature = "mpet"
    inputs: int
    outputs: int
    elements: tuple[Element, ...] = ()

    def __post_init__(self) -> None:
        given = [self.inputs, *(element.outputs for element in self.elements)]
        taken = [*(element.inputs for element in self.elements), self.outputs]
        require(given == taken, "its elements do not connect: their channel counts differ")
        require(min(given) > 0, "it has no channels")

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        inputs, outputs = cursor.unpack(_CHANNELS)
        positions = cursor.rows(POSITION, cursor.uint32())
        return cls(inputs, outputs, tuple(_read_element(cursor, *at) for at in positions))

    def body(self) -> bytes:
        head = _CHANNELS.pack(self.inputs, self.outputs) + UINT32.pack(len(self.elements))
        parts = [bytes(element) for element in self.elements]
        return head + pack_positioned(PREAMBLE_SIZE + len(head), parts)


def _read_element(tag: Cursor, offset: int, size: int) -> Element:
    # Up to 2.17, Little CMS left the preamble out of the size, and it never reads the size.
    is_unbounded = tag.tolerant and tag.at(offset).signature() in _SELF_DELIMITING
    cursor = tag.at(offset, None if is_unbounded else size)
    kind = cursor.type_signature()
    if not (kind == CurveSetElement.signature and _uses_calculator(cursor)):
        for element in _ELEMENTS:
            if element.signature == kind:
                return element.read(cursor)
    inputs, outputs = cursor.unpack(_CHANNELS)
    return RawElement(kind, inputs, outputs, cursor.rest())


def _uses_calculator(curve_set: Cursor) -> bool:
    cursor = curve_set.at(0)
    cursor.position = PREAMBLE_SIZE
    inputs, _outputs = cursor.unpack(_CHANNELS)
    return any(part.signature() == "clcf" for part in cursor.positioned(inputs))


def _storage(code: int) -> DType:
    require(code < len(_STORAGE), f"there is no value encoding of type {code}")
    return _STORAGE[code]
