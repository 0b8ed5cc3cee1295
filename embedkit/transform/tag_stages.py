"""Turns the values of curve and table tags into stages.

ICC.1:1998-09 6.5.6 and 6.5.7; ICC.1:2022 10.12, 10.13 and 10.16; the ICS's table 9.
"""

from __future__ import annotations  # so that a family of tags is imported only if a profile has it

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from embedkit.errors import ProfileError, UnsupportedError
from embedkit.profile import tags
from embedkit.transform.curves import Curve, Floats, Power, Segmented, Table
from embedkit.transform.execution.samples import Space
from embedkit.transform.stages import Clut, Curves, Matrix, Stage

if TYPE_CHECKING:
    Lut = tags.Lut8 | tags.Lut16 | tags.LutAToB | tags.LutBToA | tags.MultiProcess

# These limits, far beyond any real profile, bound the memory and time that a pixel can cost.
MOST_CHANNELS = 64
MOST_ELEMENTS = 256


def tone_curve(tag: tags.ToneCurve) -> Power | Table:
    if isinstance(tag, tags.ParametricCurve):
        return Power(*tag.general) if tag.function else Power.gamma(tag.parameters[0])
    return Table(_values(tag.table)) if tag.gamma is None else Power.gamma(tag.gamma)


def tone_curves(stored: Sequence[tags.ToneCurve], *, inverse: bool = False) -> list[Stage]:
    """One stage, in which equal curves are one object; or none, if there are no curves."""
    curves = {tag: tone_curve(tag) for tag in set(stored)}
    if inverse:
        curves = {tag: curve.inverse() for tag, curve in curves.items()}
    return [Curves(tuple(curves[tag] for tag in stored))] if stored else []


def is_lut(tag: object) -> TypeGuard[Lut]:
    return isinstance(tag, tags.Lut8 | tags.Lut16 | tags.LutAToB | tags.LutBToA | tags.MultiProcess)


def lut_stages(tag: Lut, source: Space, target: Space, *, multilinear: bool) -> list[Stage]:
    """The stages from the values of one space to those of the other, encodings included."""
    if (tag.inputs, tag.outputs) != (source.channels, target.channels):
        raise ProfileError(
            f"a table leads from {tag.inputs} channels to {tag.outputs}, where the profile's "
            f"header needs {source.channels} to {target.channels}"
        )
    if isinstance(tag, tags.MultiProcess):
        return _element_stages(tag)

    _check_channels(max(tag.inputs, tag.outputs))
    clut = _clut(tag.clut, multilinear) if tag.clut else []
    if isinstance(tag, tags.Lut8 | tags.Lut16):
        stages: list[Stage] = [_tables(tag.input_tables), *clut, _tables(tag.output_tables)]
        if tag.inputs == 3:  # meant for XYZ input only, but Little CMS applies it to any
            stages.insert(0, Matrix(np.reshape(tag.matrix, (3, 3))))
    else:
        matrix = [Matrix(np.reshape(tag.matrix[:9], (3, 3)), tag.matrix[9:])] if tag.matrix else []
        a, m, b = map(tone_curves, (tag.a_curves, tag.m_curves, tag.b_curves))
        stages = [*a, *clut, *m, *matrix, *b]
        if isinstance(tag, tags.LutBToA):
            stages.reverse()
    legacy = isinstance(tag, tags.Lut16)
    return [source.from_table(legacy=legacy).inverse(), *stages, target.from_table(legacy=legacy)]


def _values(table: tags.Table) -> Floats:
    return _require_finite(np.frombuffer(table.data, table.dtype)) / table.scale


def _require_finite(numbers: ArrayLike) -> Floats:
    if not np.isfinite(numbers).all():
        raise ProfileError("a table holds NaN or infinity, so it defines no colours")
    return np.asarray(numbers, np.float64)


def _check_channels(count: int) -> None:
    if count > MOST_CHANNELS:
        raise UnsupportedError(f"a table has {count} channels; at most {MOST_CHANNELS} are applied")


def _tables(stored: Sequence[tags.Table]) -> Curves:
    tables = {table: Table(_values(table)) for table in set(stored)}
    return Curves(tuple(tables[table] for table in stored))


def _clut(clut: tags.Clut, multilinear: bool = False) -> list[Stage]:
    if clut.inputs == 1:
        return _ramps(clut.table, clut.outputs)
    nodes = np.frombuffer(clut.table.data, clut.table.dtype).astype(np.float32)
    nodes /= clut.table.scale
    _require_finite([nodes.min(), nodes.max()])
    return [Clut(nodes.reshape(*clut.grid, clut.outputs), multilinear)]


def _ramps(rows: tags.Table, outputs: int) -> list[Stage]:
    """A table of one input is a curve for each output."""
    columns = _values(rows).reshape(-1, outputs).T
    return [Matrix(np.ones((outputs, 1))), Curves(tuple(map(Table, columns)))]


def _element_stages(tag: tags.MultiProcess) -> list[Stage]:
    if len(tag.elements) > MOST_ELEMENTS:
        raise UnsupportedError(
            f"a table has {len(tag.elements):,} elements; at most {MOST_ELEMENTS} are applied"
        )
    _check_channels(tag.inputs)
    stages: list[Stage] = []
    for element in tag.elements:
        if isinstance(element, tags.RawElement):
            if element.is_marker:
                continue
            raise UnsupportedError(
                f"the profile needs the {element.name} element, which embedkit does not apply; "
                "it can still be extracted and embedded"
            )
        _check_channels(element.outputs)
        match element:
            case tags.CurveSetElement(curves):
                stages.append(Curves(tuple(map(_float_curve, curves))))
            case tags.MatrixElement(inputs, outputs, matrix, offsets):
                stages.append(
                    Matrix(
                        _require_finite(matrix).reshape(outputs, inputs), _require_finite(offsets)
                    )
                )
            case tags.ClutElement(clut):
                stages += _clut(clut)
            case tags.TintArrayElement(outputs, array):
                stages += _ramps(array.table, outputs)
    return stages


def _float_curve(curve: tags.SegmentedCurve | tags.SampledCurve) -> Curve:
    if isinstance(curve, tags.SampledCurve):
        return _sampled_curve(curve)
    breaks = curve.breakpoints
    pieces: list[Curve] = []
    for i, segment in enumerate(curve.segments):
        if isinstance(segment, tags.FormulaSegment):
            pieces.append(
                partial(_FORMULAS[segment.function], *_require_finite(segment.parameters))
            )
        elif breaks[i - 1] == breaks[i]:
            pieces.append(Table(np.repeat(_values(segment.table)[-1], 2)))
        else:
            low, high = _require_finite(breaks[i - 1 : i + 1])
            samples = np.append(pieces[-1](np.array([low])), _values(segment.table))
            pieces.append(Table(_require_finite(samples), low, high))
    return Segmented(breaks, tuple(pieces))


def _sampled_curve(curve: tags.SampledCurve) -> Curve:
    (low, high), values = _require_finite([curve.first, curve.last]), _values(curve.table)
    if low >= high:
        raise ProfileError("a sampled curve ends before it begins")
    inside = Table(values, low, high)
    if not curve.extrapolate:
        return inside
    before, after = np.diff(values)[[0, -1]] * (len(values) - 1) / (high - low)
    return Segmented(
        (low, high),
        (
            lambda x: values[0] + before * (x - low),
            inside,
            lambda x: values[-1] + after * (x - high),
        ),
    )


def _pow(x: Floats, g: float) -> Floats:
    """A fractional power of a negative number is 0, and not NaN."""
    return (x if g == round(g) else np.maximum(x, 0)) ** g


# As tags.FormulaSegment lists them.
_FORMULAS: dict[int, Callable[..., Floats]] = {
    0: lambda g, a, b, c, x: _pow(a * x + b, g) + c,
    1: lambda g, a, b, c, d, x: a * _log(b * _pow(x, g) + c) / np.log(10) + d,
    2: lambda a, b, c, d, e, x: a * b ** (c * x + d) + e,
    3: lambda g, a, b, c, d, x: a * _pow(b * x + c, g) + d,
    4: lambda g, a, b, c, d, x: a * _log(d * _pow(x, g) - b) + c,
    5: lambda g, a, b, c, d, e, x: e * np.exp((d * _pow(x, g) - c) / a) + b,
    6: lambda w, g, a, b, c, d, e, x: (
        d * _pow(np.maximum(e * _pow(x, g) - a, 0) / (b - c * _pow(x, g)), w)
    ),
    7: lambda w, g, a, b, c, d, x: d * _pow((a + b * _pow(x, g)) / (1 + c * _pow(x, g)), w),
}


def _log(x: Floats) -> Floats:
    """The logarithm of positive numbers, and 0 for the rest."""
    return np.log(np.where(x > 0, x, 1))
