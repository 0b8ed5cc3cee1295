"""Gamut compression: rolls vivid colours off where a target would clip them.

A colour moves towards gray along a line of constant hue, in Oklab's cones (Ottosson, 2020). On each
line, the stretch from a knee to the source's edge is squeezed in between the knee and the target's.

Between two sets of primaries a formula finds both edges, in half the time of a look-up table. Where
either profile has tables, the edges are measured, and the result is a table too.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from embedkit.errors import ProfileError
from embedkit.profile import ColorModel, Profile
from embedkit.transform import models
from embedkit.transform.curves import Floats, Table
from embedkit.transform.execution.optimiser import simplify
from embedkit.transform.execution.samples import CONNECTION_MODELS, Space
from embedkit.transform.stages import (
    Clut,
    Curves,
    Gain,
    Matrix,
    RollOff,
    Stage,
    evaluate,
    share_to_cut,
)

_KNEE = 0.8  # colours within this share of the target's greatest chroma never move
_LIGHT_KNEE = 0.75  # nor do those within this share of its peak grow darker
_GRAY = (0.25, 0.65, 0.1)
_UNSEEN = 1e-4  # in chroma
_FOCUS = 0.55
_TILT = 12.0  # how readily lightness gives way, so that a bright colour need not turn pale
_POINTS = 33
_HUES, _LEVELS = 90, 64  # the cells in which a sampled gamut's edge is measured
_SAMPLES = 60_000
_MOST_CHROMA = 0.8
_HALVINGS = 13
_LIGHT_SLACK, _CHROMA_SLACK = 0.003, 0.004  # what two profiles of one gamut may differ by
_WORKING_SPACES = ("display-p3", "rec2020", "prophoto")

_SRGB_TO_CONES = Matrix(
    [
        [0.4122214708, 0.5363325363, 0.0514459929],
        [0.2119034982, 0.6806995451, 0.1073969566],
        [0.0883024619, 0.2817188376, 0.6299787005],
    ]
)
_ROOTS_TO_OKLAB = Matrix(
    [
        [0.2104542553, 0.7936177850, -0.0040720468],
        [1.9779984951, -2.4285922050, 0.4505937099],
        [0.0259040371, 0.7827717662, -0.8086757660],
    ]
)
# Lines of hue in Oklab's own cones graze sRGB's edge near blue, which would show as a contour.
_BROADER_CONES = Matrix([[1.0, 0.0, 0.06], [0.0, 1.0, 0.06], [0.0, 0.0, 1.0]])
_OKLAB_TO_ROOTS = _ROOTS_TO_OKLAB.inverse()


def compress_gamut(
    source: Space, given: Sequence[Stage], target: Space, shown: Sequence[Stage]
) -> list[Stage] | None:
    """The `given` stages, and after them what brings their colours into the target's gamut.

    `given` leads from the `source` to XYZ, and `shown` from the `target` to the same XYZ. The
    result is None if the source fits in the target.
    """
    if source.model in CONNECTION_MODELS:  # These have no edge, so the widest RGB lends its own.
        widest = _colorants(_WORKING_SPACES[-1])
        wide: _Gamut = _Box([*given, widest.inverse()], widest, 1)
    else:
        wide = _measure_gamut(source, given)
    narrow = _measure_gamut(target, shown)
    box = wide.enclosure()
    # Light above the target's peak is a matter for a tone map.
    top = min(box.top, narrow.top if isinstance(narrow, _Box) else 1)
    if wide is box:
        wide = box = _Box(box.head, box.to_xyz, top)
    if narrow.holds(wide):
        return None

    if isinstance(wide, _Box) and isinstance(narrow, _Box):
        return _compress_by_formula(wide, narrow)
    return _compress_by_table(wide, narrow, box, top)


def _compress_by_formula(wide: "_Box", narrow: "_Box") -> list[Stage]:
    """The gray that colours move towards is the source's, which absolute intent may tint."""
    unit = Matrix.scaling([wide.top] * 3)
    to_cones = _with_white_at_one(wide.to_xyz.then(_xyz_to_cones()).then(_BROADER_CONES))
    direct = unit.then(wide.to_xyz).then(narrow.to_xyz.inverse())
    target = to_cones.inverse().then(_with_white_at_one(direct))
    knees, peak = (_KNEE, _LIGHT_KNEE), narrow.top / wide.top
    roll_off = RollOff(to_cones, target, _GRAY, knees, peak)
    restore = Matrix.scaling(direct.rows.sum(axis=1), direct.offset)
    return [*wide.head, unit.inverse(), roll_off, restore, narrow.to_xyz]


def _with_white_at_one(matrix: Matrix) -> Matrix:
    white = matrix.rows.sum(axis=1, keepdims=True)
    if not white.min() > 0:
        raise ProfileError(
            "the source's white is no colour that the target has, so its gamut cannot be compressed"
        )
    return Matrix(matrix.rows / white)


def _compress_by_table(wide: "_Gamut", narrow: "_Gamut", box: "_Box", top: float) -> list[Stage]:
    """The table takes and gives linear light, and is interpolated linearly in light.

    So wherever its nodes do not move, it changes nothing. They lie closer together in the shadows.
    """
    levels = top * np.linspace(0, 1, _POINTS) ** 2
    grid = np.stack(np.meshgrid(levels, levels, levels, indexing="ij")).reshape(3, -1)
    nodes, lines = box.to_xyz(grid), _Lines(top)
    hue, foot, chroma = lines.locate(nodes)
    inner, outer = (each.edge(lines, hue, foot).clip(1e-6) for each in (narrow, wide))
    cut = share_to_cut(chroma / inner, chroma / outer, _KNEE)
    moved = lines.to_xyz((foot + chroma * (1 - cut) * lines.direction(hue, foot)) ** 3)
    nodes = np.where(cut * chroma > _UNSEEN, moved, nodes)
    after: list[Stage] = []
    if isinstance(narrow, _Box):
        nodes, after = narrow.to_xyz.inverse()(nodes).clip(0, narrow.top), [narrow.to_xyz]
    even = np.linspace(0, top, (_POINTS - 1) ** 2 + 1)  # which includes each of the levels
    shaper = Table(np.interp(even, levels, np.linspace(0, 1, _POINTS)), 0, top)
    table = Clut(nodes.T.reshape(_POINTS, _POINTS, _POINTS, 3).astype(np.float32))
    return [*box.head, Curves((shaper,) * 3), table, *after]


class _Lines:
    """The lines that colours move along. Each has a hue, and a foot on the axis of grays.

    A line's lightness is foot * (1 + tilt * chroma * (foot - focus)). So the lines lean towards a
    middle gray, but are level near black. Oklab is scaled so that `top` has a lightness of 1.
    """

    def __init__(self, top: float) -> None:
        self._from_xyz = Matrix(_xyz_to_cones().rows / top)
        self.to_xyz = self._from_xyz.inverse()

    def locate(self, xyz: Floats) -> tuple[Floats, Floats, Floats]:
        """The hue in turns, the foot and the chroma of each colour."""
        lightness, red, yellow = _ROOTS_TO_OKLAB(np.cbrt(self._from_xyz(xyz)))
        hue, chroma = np.arctan2(yellow, red) / (2 * np.pi) % 1, np.hypot(red, yellow)
        a, b, lightness = _TILT * chroma, 1 - _TILT * chroma * _FOCUS, lightness.clip(0)
        return hue, 2 * lightness / (b + np.sqrt(b * b + 4 * a * lightness) + 1e-12), chroma

    def direction(self, hue: Floats, foot: Floats) -> Floats:
        """What a unit of chroma adds to the cube roots of the cones' responses."""
        lean, angle = _TILT * foot * (foot - _FOCUS), 2 * np.pi * hue
        return _OKLAB_TO_ROOTS(np.stack([lean, np.cos(angle), np.sin(angle)]))


class _Box:
    """The gamut of three lights that each run from 0 to `top`. The `head` leads to those lights."""

    def __init__(self, head: Sequence[Stage], to_xyz: Matrix, top: float) -> None:
        self.head, self.to_xyz, self.top = head, to_xyz, top

    @cached_property
    def surface(self) -> Floats:
        return self.to_xyz(self.top * _sample_faces(3) ** 2)

    def enclosure(self) -> "_Box":
        return self

    def holds(self, other: "_Gamut") -> bool:
        light = self.to_xyz.inverse()(_lit_surface(other))
        slack = _LIGHT_SLACK * other.top
        return bool(light.min() > -slack and light.max() < self.top + slack)

    def edge(self, lines: _Lines, hue: Floats, foot: Floats) -> Floats:
        """The chroma at which each line leaves the gamut, by bisection."""
        to_light = lines.to_xyz.then(self.to_xyz.inverse())
        rows, offset, direction, start = (
            each.astype(np.float32)
            for each in (to_light.rows, to_light.offset[:, None], lines.direction(hue, foot), foot)
        )
        chroma = np.zeros_like(start)
        for halving in range(1, _HALVINGS + 1):
            trial = chroma + _MOST_CHROMA / 2**halving
            roots = start + trial * direction
            light = np.einsum("ij,jn->in", rows, roots * roots * roots) + offset
            is_inside = (light.min(axis=0) >= 0) & (light.max(axis=0) <= self.top)
            chroma = np.where(is_inside, trial, chroma)
        return chroma.astype(np.float64)


class _Cloud:
    """A gamut that is known by samples of its surface, as that of a profile with tables is."""

    top = 1.0

    def __init__(self, channels: int, stages: Sequence[Stage]) -> None:
        self._stages = stages
        self.surface = np.nan_to_num(evaluate(stages, _sample_faces(channels)))

    def enclosure(self) -> _Box:
        """The tightest working space that holds the gamut, so that few nodes go unused."""
        for name in _WORKING_SPACES:
            to_xyz = _colorants(name)
            light = to_xyz.inverse()(_lit_surface(self))
            if light.min() > -_LIGHT_SLACK:
                break
        return _Box([*self._stages, to_xyz.inverse()], to_xyz, max(float(light.max()), 1))

    def holds(self, other: "_Gamut") -> bool:
        lines = _Lines(1)
        return bool((_find_edges(other, lines) - _find_edges(self, lines)).max() < _CHROMA_SLACK)

    def edge(self, lines: _Lines, hue: Floats, foot: Floats) -> Floats:
        edges = _find_edges(self, lines)[[-1, *range(_HUES), 0], :, None].astype(np.float32)
        chroma: Floats = Clut(edges)(np.stack([(hue * _HUES + 0.5) / (_HUES + 1), foot]))[0]
        return chroma


_Gamut = _Box | _Cloud


def _measure_gamut(space: Space, stages: Sequence[Stage]) -> _Gamut:
    *head, last = simplify(stages) or [Matrix(np.eye(3))]
    is_video = bool(space.signal) and not any(isinstance(stage, Clut) for stage in head)
    is_shaper = space.model is ColorModel.RGB and all(isinstance(s, Curves | Gain) for s in head)
    if (is_video or is_shaper) and isinstance(last, Matrix) and last.rows.shape == (3, 3):
        white = (1, 128 / 255, 128 / 255) if space.signal and space.signal.matrix else (1, 1, 1)
        top = float(evaluate(head, np.array(white, np.float64)[:, None]).max())
        if top > 0 and np.linalg.matrix_rank(last.rows) == 3:
            return _Box(head, last, top)
    return _Cloud(space.channels, stages)


def _lit_surface(gamut: _Gamut) -> Floats:
    """Without the deepest shadows, which black point compensation may take below zero."""
    lit: Floats = gamut.surface[:, gamut.surface[1] >= 0.05 * gamut.surface[1].max()]
    return lit


def _find_edges(gamut: _Gamut, lines: _Lines) -> Floats:
    """The greatest chroma of the samples in each cell of hue and foot."""
    hue, foot, chroma = lines.locate(gamut.surface)
    edges = np.zeros((_HUES, _LEVELS + 1))
    level = (foot.clip(0, 1) * _LEVELS).round().astype(np.intp)
    np.maximum.at(edges, ((hue * _HUES).astype(np.intp) % _HUES, level), chroma)
    # Fill the pits where a cell caught no sample of the outer surface.
    rising, falling = (np.maximum.accumulate(edges[:, ::way], axis=1)[:, ::way] for way in (1, -1))
    edges = np.minimum(rising, falling)
    for extreme in (np.max, np.min):
        padded = np.pad(np.pad(edges, ((1, 1), (0, 0)), "wrap"), ((0, 0), (1, 1)), "edge")
        edges = extreme(np.lib.stride_tricks.sliding_window_view(padded, (3, 3)), axis=(2, 3))
    return edges


def _sample_faces(channels: int) -> Floats:
    """Device values of which two vary and the rest are 0 or 1. A gamut's surface is among these."""
    pairs = np.array(list(combinations(range(channels), 2)))
    number = np.arange(_SAMPLES)
    corner, pair = np.divmod(number, len(pairs))
    values = (corner >> np.arange(channels)[:, None] & 1).astype(np.float64)
    # The R2 sequence scatters evenly. A cosine crowds it towards the corners, such as white.
    scatter = np.outer((0.7548776662, 0.5698402910), number) % 1
    values[pairs[pair].T, number] = (0.5 - 0.501 * np.cos(np.pi * scatter)).clip(0, 1)
    return values


def _colorants(name: str) -> Matrix:
    return models.colorants(Profile.load(name))


def _xyz_to_cones() -> Matrix:
    return _colorants("srgb").inverse().then(_SRGB_TO_CONES)
