"""A transform as curves, a grid and curves again: the shape that every exported format has.

Values run from 0 to 1 at both ends, with Lab and XYZ encoded as in a v4 profile's tables. Which
curves suit a transform is settled by trying each kind on a coarse grid.
"""

from collections.abc import Iterator, Sequence
from itertools import takewhile
from math import floor
from typing import NamedTuple

import numpy as np

from embedkit import limits
from embedkit.profile import ColorModel
from embedkit.profile.colorimetry import SRGB_CURVE
from embedkit.transform.curves import Floats, Power, Table
from embedkit.transform.linking import Linked
from embedkit.transform.stages import Clut, Curves, Matrix, Stage, evaluate

OUTPUT_STEPS = 3855
"""An output curve's steps divide 65,535, so that a node's zero can fall on a sample."""

_BATCH = 1 << 15
_PROBES = 4096
_NEGLIGIBLE = 1e-4  # so that no curve is chosen to better an error that nobody would see
_COARSE_NODES = 100_000
_SRGB = Power(*SRGB_CURVE)
_KNEES = (0.03, 0.2, 2.0)  # Light is stored linearly below a knee, and as a logarithm above.
# Lab's neutrals, at 128/255, are moved onto a grid's middle nodes, and so stay neutral.
_CENTRED = Table(np.interp(np.arange(256), (0, 128, 255), (0, 0.5, 1)))
_UNCENTRED = Table(np.array((0, 128 / 255, 1)))


class Sampled(NamedTuple):
    before: Sequence[Stage]
    nodes: Floats
    """Of shape (points, ..., points, outputs)."""
    after: Sequence[Stage] = ()

    def __call__(self, planes: Floats) -> Floats:
        grid = Clut(self.nodes.astype(np.float32))
        return evaluate([*self.before, grid, *self.after], planes).clip(0, 1)


class Parts(NamedTuple):
    """Stages, of which those at the `head` and the `tail` treat each channel by itself."""

    head: list[Stage]
    core: list[Stage]
    tail: list[Stage]

    @classmethod
    def of(cls, stages: Sequence[Stage]) -> "Parts":
        stages = [stage for stage in stages if not _changes_nothing(stage)]
        head = list(takewhile(_is_separable, stages))
        tail = list(takewhile(_is_separable, reversed(stages[len(head) :])))[::-1]
        return cls(head, list(stages[len(head) : len(stages) - len(tail)]), tail)


def _is_separable(stage: Stage) -> bool:
    return isinstance(stage, Curves) or (isinstance(stage, Matrix) and stage.is_diagonal)


def _changes_nothing(stage: Stage) -> bool:
    if not (isinstance(stage, Matrix) and stage.is_diagonal):
        return False
    return np.allclose(stage.rows.diagonal(), 1, 0, 1e-9) and np.allclose(stage.offset, 0, 0, 1e-9)


def wrap_in_encodings(linked: Linked) -> list[Stage]:
    return [linked.source.from_table(), *linked.stages, linked.target.from_table().inverse()]


def evaluate_ramps(stages: Sequence[Stage], channels: int, points: int) -> Floats:
    """What the stages make of even steps from 0 to 1 in all channels at once."""
    return evaluate(stages, np.tile(np.linspace(0, 1, points), (channels, 1)))


def find_powers(stages: Sequence[Stage]) -> list[Power]:
    """Each channel's formula, if the stages are one set of power curves; otherwise empty."""
    curves = stages[0].curves if len(stages) == 1 and isinstance(stages[0], Curves) else ()
    powers = [curve for curve in curves if isinstance(curve, Power)]
    return powers if len(powers) == len(curves) else []


def choose_span(values: Floats, steps: int) -> tuple[float, float]:
    """A range that holds the values, and has both their greatest and zero on one of its steps."""
    low, high = min(float(values.min()), 0), float(values.max())
    high = max(high, -low / (steps - 1) * 1.001, 1e-6)
    return high - steps * high / floor(steps * (high / (high - low))), high


def sample(
    linked: Linked,
    points: int,
    *,
    exact_grid: bool = False,
    shaper_gain: float = 1.1,
    output_curves: bool = False,
) -> Sampled:
    """At most `points` along each input: fewer, to match a profile's grid, unless `exact_grid`.

    Input curves are used only if they make the error `shaper_gain` times smaller.
    """
    channels, stages = linked.source.channels, wrap_in_encodings(linked)
    limits.check("max_clut_entries", points**channels * linked.target.channels)
    parts = Parts.of(stages)
    probes = _probes(channels)
    wanted = evaluate(stages, probes).clip(0, 1)
    tail = parts.tail if output_curves else []

    trials = []
    for number, (before, rest, cells) in enumerate(_list_shapers(linked, parts)):
        rest = rest if tail else [*rest, *parts.tail]
        is_aligned = 0 < cells < points and not (exact_grid and (points - 1) % cells)
        fine = (points - 1) // cells * cells + 1 if is_aligned else points
        coarse = fine
        while coarse**channels > _COARSE_NODES and coarse > 2:
            coarse = coarse // 2 + 1
        values = _evaluate_grid(rest, channels, coarse)
        for knee in (None, *_KNEES) if tail else (None,):
            errors = np.abs(_encode_nodes(before, values, tail, knee)(probes) - wanted)
            # Per cell, so that grids compare; the fourth power heeds the worst colours most.
            error = (np.mean(errors**4) ** 0.25 + _NEGLIGIBLE) * (coarse - 1) / (fine - 1)
            trials.append((error * (shaper_gain if number else 1), before, rest, fine, knee))
    _, before, rest, fine, knee = min(trials, key=lambda trial: trial[0])
    return _encode_nodes(before, _evaluate_grid(rest, channels, fine), tail, knee)


def _probes(channels: int) -> Floats:
    """A scatter through the cube, half of it crowded toward zero, where curves are steep."""
    scatter = np.random.default_rng(0).random((channels, _PROBES))
    scatter[:, ::2] **= 3
    return scatter


def _list_shapers(linked: Linked, parts: Parts) -> Iterator[tuple[list[Stage], list[Stage], int]]:
    """Input curves; what leads from them to the tail; and the cells of a grid that follows them."""
    head, core, _ = parts
    model, channels, _ = linked.source
    if model is ColorModel.LAB:
        line = Power.gamma(1)
        undo = Curves((line, _UNCENTRED, _UNCENTRED))
        yield [Curves((line, _CENTRED, _CENTRED))], [undo, *head, *core], 0
    else:
        yield [], [*head, *core], 0
    if not core:
        yield head, [], 0
    elif isinstance(core[0], Clut):
        yield head, core, max(core[0].nodes.shape[:-1]) - 1
    elif model in (ColorModel.RGB, ColorModel.GRAY, ColorModel.XYZ):
        light = evaluate_ramps(head, channels, 256)
        if light.min() >= 0 and (top := light.max(axis=1)).min() > 0:
            even: list[Stage] = [Matrix.scaling(1 / top), Curves((_SRGB.inverse(),) * channels)]
            yield [*head, *even], [Curves((_SRGB,) * channels), Matrix.scaling(top), *core], 0


def _evaluate_grid(stages: Sequence[Stage], channels: int, points: int) -> Floats:
    shape, count = (points,) * channels, points**channels
    batches = (np.arange(start, min(start + _BATCH, count)) for start in range(0, count, _BATCH))
    planes = (np.array(np.unravel_index(batch, shape)) / (points - 1) for batch in batches)
    values = np.hstack([np.nan_to_num(evaluate(stages, each)) for each in planes])
    return values.T.reshape(*shape, -1)


def _encode_nodes(
    before: Sequence[Stage], values: Floats, tail: Sequence[Stage], knee: float | None
) -> Sampled:
    """With a `knee`, the nodes hold unclipped light, which has no crease at the gamut's edge."""
    outputs = values.shape[-1]
    if knee is None:
        final = evaluate(tail, values.reshape(-1, outputs).T)
        return Sampled(before, final.T.reshape(values.shape).clip(0, 1))
    packed = np.arcsinh(values / knee)
    low, high = choose_span(packed, OUTPUT_STEPS)
    unpack = Curves((lambda x: knee * np.sinh(low + x * (high - low)),) * outputs)
    return Sampled(before, (packed - low) / (high - low), [unpack, *tail])
