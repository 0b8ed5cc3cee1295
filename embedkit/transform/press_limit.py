"""A press profile's own ink limit, as Little CMS's cmsDetectTAC finds it.

That is the most ink that the perceptual table gives anywhere on a grid of Lab colours. `info` shows
it and imports no NumPy, so this module alone evaluates a table with the standard library.
"""

from __future__ import annotations  # so that the tables' tags are imported only when needed

import struct
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import accumulate, product
from operator import mul

from embedkit.errors import EmbedkitError
from embedkit.profile import ColorModel, DeviceClass, Profile, tags
from embedkit.profile.colorimetry import PERCEPTUAL_BLACK, cie_root, luminance
from embedkit.profile.numbers import D50
from embedkit.profile.profile import usable_tags

Axes = Sequence[Sequence[float]]
"""Three lists of values, which stand for all their combinations."""
Function = Callable[[float], float]

INKS = (ColorModel.CMYK, ColorModel.CMY, ColorModel.MULTICHANNEL)

_LIGHTNESSES = range(0, 101, 20)
_CHROMAS = [255 * step / 73 - 128 for step in range(74)]


@lru_cache(8)
def ink_limit(profile: Profile) -> float | None:
    """In percent, to one decimal; None for what is no press, or has no table to tell by."""
    if profile.device_class is not DeviceClass.OUTPUT or profile.model not in INKS:
        return None
    try:
        table = usable_tags(profile).get("B2A0")
        if not isinstance(table, tags.Lut8 | tags.Lut16 | tags.LutBToA):
            return None
        if not table.clut or (table.inputs, table.outputs) != (3, profile.channels):
            return None
        grids = _encoded_grids(profile, legacy=isinstance(table, tags.Lut16))
        first, matrix, second, last = _parts(table)
        grids = _curved(second, _multiplied(matrix, _curved(first, grids)))
        return round(100 * _most_ink(table.clut, last, grids, profile.pcs is ColorModel.LAB), 1)
    except (EmbedkitError, ArithmeticError):  # `check` is there to say what is wrong
        return None


def _encoded_grids(profile: Profile, legacy: bool) -> Iterator[Axes]:
    """The colours of each lightness, in the 0..1 of the table's input."""
    blacks = PERCEPTUAL_BLACK if profile.version >= (4,) else (0, 0, 0)
    lows = [black / white for black, white in zip(blacks, D50, strict=True)]
    scale = 0xFF00 / 0xFFFF if legacy else 1
    for lightness in _LIGHTNESSES:
        f = (lightness + 16) / 116
        compressed = [f + a / 500 for a in _CHROMAS], [f], [f - b / 200 for b in _CHROMAS]
        ratios = [
            [low + (1 - low) * luminance(116 * value - 16) for value in axis]
            for axis, low in zip(compressed, lows, strict=True)
        ]
        if profile.pcs is ColorModel.LAB:
            xs, [y], zs = ([cie_root(value) for value in axis] for axis in ratios)
            yield (
                [scale * (116 * y - 16) / 100],
                [scale * (500 * (x - y) + 128) / 255 for x in xs],
                [scale * (200 * (y - z) + 128) / 255 for z in zs],
            )
        else:
            pairs = zip(ratios, D50, strict=True)
            yield [[value * white * 32768 / 65535 for value in axis] for axis, white in pairs]


def _parts(
    table: tags.Lut8 | tags.Lut16 | tags.LutBToA,
) -> tuple[Sequence[Function], Sequence[float], Sequence[Function], Sequence[Function]]:
    """The curves, the matrix with its offsets and the curves before the CLUT; and those after."""
    if isinstance(table, tags.LutBToA):
        outputs = table.a_curves or [tags.Curve()] * table.outputs
        return table.b_curves, table.matrix or (), table.m_curves, outputs
    before, after = (
        list(map(_sampled, side)) for side in (table.input_tables, table.output_tables)
    )
    return (), (*table.matrix, 0, 0, 0), before, after


def _sampled(table: tags.Table) -> Function:
    values = [value / table.scale for value in table]

    def function(x: float) -> float:
        cell, fraction = _located(x, len(values))
        return values[cell] + fraction * (values[cell + 1] - values[cell])

    return function


def _located(x: float, points: int) -> tuple[int, float]:
    position = min(max(0, x), 1) * (points - 1)
    cell = min(int(position), points - 2)
    return cell, position - cell


def _curved(curves: Sequence[Function], grids: Iterator[Axes]) -> Iterator[Axes]:
    curves = [cache(curve) for curve in curves]
    for axes in grids:
        yield [list(map(*pair)) for pair in zip(curves, axes, strict=True)] if curves else axes


def _multiplied(matrix: Sequence[float], grids: Iterator[Axes]) -> Iterator[Axes]:
    """A matrix that mixes the axes leaves no grid, but single colours."""
    rows, offsets = [matrix[start : start + 3] for start in (0, 3, 6)], matrix[9:]
    for axes in grids:
        if not matrix:
            yield axes
        elif any(matrix[index] for index in range(9) if index % 4):
            for colour in product(*axes):
                yield [[sum(map(mul, rows[i], colour)) + offsets[i]] for i in range(3)]
        else:
            yield [[rows[i][i] * value + offsets[i] for value in axes[i]] for i in range(3)]


def _most_ink(
    clut: tags.Clut, curves: Sequence[Function], grids: Iterator[Axes], trilinear: bool
) -> float:
    """Cells are passed over where not even the most of each ink at any corner would be more."""
    nodes, size, scale, inks = clut.table.data, clut.table.item_size, clut.table.scale, clut.outputs
    steps = inks * clut.grid[1] * clut.grid[2], inks * clut.grid[2], inks
    corners = [sum(map(mul, steps, sides)) for sides in product((0, 1), repeat=3)]
    ceilings = [list(accumulate((f(i / 255) for i in range(257)), max)) for f in curves]
    weigh = _trilinear if trilinear else _tetrahedral
    layout = struct.Struct(f">{inks}{'B' if size == 1 else 'H'}")
    node = cache(lambda at: layout.unpack_from(nodes, at * size))
    most = 0.0
    for axes in grids:
        for cell in product(*map(_by_cell, axes, clut.grid)):
            places, fractions = zip(*cell, strict=True)
            origin = sum(map(mul, steps, places))
            columns = list(zip(*[node(origin + corner) for corner in corners], strict=True))
            levels = [255 * max(column) // scale + 1 for column in columns]
            if sum(ceiling[level] for ceiling, level in zip(ceilings, levels, strict=True)) > most:
                for point in product(*fractions):
                    weights = weigh(*point)
                    values = (sum(map(mul, weights, column)) / scale for column in columns)
                    most = max(most, sum(f(v) for f, v in zip(curves, values, strict=True)))
    return most


def _by_cell(axis: Sequence[float], points: int) -> list[tuple[int, set[float]]]:
    cells: dict[int, set[float]] = {}
    for value in axis:
        cell, fraction = _located(value, points)
        cells.setdefault(cell, set()).add(fraction)
    return list(cells.items())


def _trilinear(x: float, y: float, z: float) -> list[float]:
    return [a * b * c for a in (1 - x, x) for b in (1 - y, y) for c in (1 - z, z)]


def _tetrahedral(x: float, y: float, z: float) -> list[float]:
    weights, corner, left = [0.0] * 8, 0, 1.0
    for fraction, step in sorted([(x, 4), (y, 2), (z, 1)], reverse=True):
        weights[corner], corner, left = left - fraction, corner + step, fraction
    weights[corner] = left
    return weights
