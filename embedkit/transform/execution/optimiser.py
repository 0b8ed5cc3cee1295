"""Rewrites a pipeline into an equal but quicker one, for given types of sample at its ends.

Each pass accepts or declines by measuring its own error. No CLUT is ever resampled.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from embedkit.transform.curves import IDENTITY, Curve, Floats, Power, Table
from embedkit.transform.execution.approximations import (
    SPLINE_SHAPES,
    Binades,
    Shape,
    Spline,
    Steps,
    Warp,
)
from embedkit.transform.execution.engine import Engine
from embedkit.transform.stages import Clut, Curves, Matrix, RollOff, Stage, evaluate

TOLERANCE = 0.125
"""How far one approximation may move an 8-bit result, in codes, before it is rounded."""

_LINEAR = np.linspace(0, 1, 4096) ** 2
_BEYOND = np.array([-100, -0.01, 1.01, 100])


def simplify(stages: Iterable[Stage]) -> list[Stage]:
    """Multiply neighbouring matrices together, and drop the stages that do nothing."""
    result: list[Stage] = []
    for stage in stages:
        before = result[-1] if result else None
        if isinstance(stage, Matrix) and isinstance(before, Matrix):
            stage = before.then(stage)
            result.pop()
        elif isinstance(stage, Clut) and _only_clips(before):
            result.pop()
        elif isinstance(before, Clut) and _only_clips(stage) and _is_clipped(before):
            continue
        if not _is_identity(stage):
            result.append(stage)
    return result


def optimise(
    stages: Iterable[Stage],
    channels: int,
    source_top: int | None,
    target_top: int | None,
    engine: Engine,
) -> list[Stage]:
    """Fuse the ends of a pipeline that runs from stored samples to stored samples.

    A top is the greatest code of an integer type, and None for floats.
    """
    spline = SPLINE_SHAPES.get(engine)
    stages = simplify(stages)
    if source_top and channels == 1:
        return _look_up_all(stages, source_top)
    head: Sequence[_Chain] = ()
    tail: Sequence[_Chain] = ()
    if source_top and (count := _count_separable(stages)):
        head, stages = _chains(stages[:count]), stages[count:]
    if target_top == 255 and (count := _count_separable(stages[::-1])):
        chains = _chains(stages[-count:])
        if all(map(_suits_steps, set(chains))):
            tail, stages = chains, stages[:-count]
    elif target_top and (count := _count_separable(stages[::-1])):
        powers = [chain.power for chain in _chains(stages[-count:])]
        if all(powers):
            stages[-count:] = [Curves(tuple(filter(None, powers)))]

    if head and source_top:
        # With fewer pieces, a spline is no quicker than looking a byte up.
        budget = _error_budget(stages, tail) if engine is Engine.AVX512 and source_top == 255 else 0
        stages.insert(
            0, _convert_chains(head, lambda chain: _decoder(chain, source_top, budget, spline))
        )
    if tail:
        stages[-1:] = _fold_spread_into_matrix(
            stages[-1:], _convert_chains(tail, lambda chain: _encoder(chain, spline))
        )
    return stages


def _fold_spread_into_matrix(before: Sequence[Stage], encoders: Curves) -> list[Stage]:
    """A matrix can spread its results over the range of the splines after it, at no cost.

    A roll-off gets such a matrix too, since the kernels store bytes soonest after one.
    """
    splines = [c for c in encoders.curves if isinstance(c, Spline) and c.warp is Warp.LINEAR]
    if not (
        before and isinstance(before[0], Matrix | RollOff) and len(splines) == len(encoders.curves)
    ):
        return [*before, encoders]
    clipped = {curve: Spline(curve.coefficients, Warp.CLIPPED) for curve in splines}
    spread = Matrix.scaling([254] * len(splines), 1)
    return [*simplify([*before, spread]), Curves(tuple(clipped[curve] for curve in splines))]


def _look_up_all(stages: Sequence[Stage], top: int) -> list[Stage]:
    """One channel has so few codes that the whole pipeline fits in a table."""
    results = evaluate(stages, np.arange(top + 1.0)[None])
    spread = Matrix(np.ones((len(results), 1)))
    if (results == results[0]).all():
        return simplify([Curves((Steps(results[0]),)), spread])
    return [spread, Curves(tuple(map(Steps, results)))]


@dataclass(frozen=True)
class _Chain:
    """What a run of separable stages does to one channel. Alike channels compare equal."""

    parts: tuple[Curve | tuple[float, float], ...]

    def __call__(self, x: Floats) -> Floats:
        for part in self.parts:
            x = x * part[0] + part[1] if isinstance(part, tuple) else part(x)
        return x

    @cached_property
    def sampled(self) -> Floats:
        return self(_LINEAR)

    @cached_property
    def power(self) -> Power | None:
        """The chain as one curve, if the chain is a display's power and a scaling."""
        match self.parts:
            case ((scale, 0), Power(g, a, b, c, d, e, f)) if scale > 0:
                return Power(g, a * scale, b, c * scale, d / scale, e, f)
            case (Power(g, a, b, c, d, e, f), (scale, 0)) if scale > 0 and 1 / 3 < g < 3:
                root = scale ** (1 / g)
                return Power(g, a * root, b * root, c * scale, d, e * scale, f * scale)
        return None


def _count_separable(stages: Sequence[Stage]) -> int:
    """How many of the first stages keep the channels apart, provided that curves are among them."""
    count = 0
    for position, stage in enumerate(stages, 1):
        if isinstance(stage, Curves):
            count = position  # a scaling further in stays out: it sets the curves' domain
        elif not (isinstance(stage, Matrix) and stage.is_diagonal):
            break
    return count


def _chains(stages: Sequence[Stage]) -> list[_Chain]:
    columns: list[Iterable[Curve | tuple[float, float]]] = []
    for stage in stages:
        if isinstance(stage, Matrix):
            columns.append(zip(stage.rows.diagonal(), stage.offset, strict=True))
        elif isinstance(stage, Curves):
            columns.append(stage.curves)
    return [_Chain(parts) for parts in zip(*columns, strict=True)]


def _convert_chains(chains: Sequence[_Chain], convert: Callable[[_Chain], Curve]) -> Curves:
    converted = {chain: convert(chain) for chain in set(chains)}
    return Curves(tuple(converted[chain] for chain in chains))


def _decoder(chain: _Chain, top: int, budget: float, spline: Shape | None) -> Curve:
    if spline and top > 255 and chain.power and Binades.of(chain.power):
        return chain.power  # quicker than a table that is too long for the first-level cache
    codes = np.arange(top + 1.0)
    exact = chain(codes)
    if spline and budget:
        fitted = Spline.fit(chain, Warp.CODE, spline)
        if np.abs(fitted(codes) - exact).max() <= budget:
            return fitted
    return Steps(exact)


def _error_budget(middle: Sequence[Stage], tail: Sequence[_Chain]) -> float:
    """The error in the first curves that the rest of the pipeline keeps within the tolerance."""
    # A roll-off is steepest where it changes nothing.
    middle = simplify(s.to_cones.then(s.target) if isinstance(s, RollOff) else s for s in middle)
    if not tail or len(middle) > 1 or not all(isinstance(stage, Matrix) for stage in middle):
        return 0
    slope = max((np.abs(np.diff(chain.sampled)) / np.diff(_LINEAR)).max() for chain in set(tail))
    for stage in middle:
        if isinstance(stage, Matrix):
            slope *= np.abs(stage.rows).sum(axis=1).max()
    return float(TOLERANCE / slope) if slope else 0


def _suits_steps(chain: _Chain) -> bool:
    """Whether the codes stay put outside 0..1, and change little from one step to the next."""
    inside, beyond = chain.sampled.clip(0, 255), chain(_BEYOND).clip(0, 255)
    errors = np.concatenate([np.diff(inside) / 2, beyond - inside[[0, 0, -1, -1]]])
    return bool(np.abs(errors).max() <= TOLERANCE)


def _encoder(chain: _Chain, spline: Shape | None) -> Curve:
    exact = chain.sampled
    for warp in (Warp.LINEAR, Warp.ROOT):
        fitted = spline and Spline.fit(chain, warp, spline)
        if fitted and np.abs(fitted(_LINEAR) - exact).max() <= TOLERANCE:
            return fitted
    return Steps(exact, Warp.ROOT)


def _is_identity(stage: Stage) -> bool:
    if isinstance(stage, Matrix):
        outputs, inputs = stage.rows.shape
        departure = np.abs(stage.rows - np.eye(outputs, inputs)).max() + np.abs(stage.offset).max()
        return bool(outputs == inputs and departure < 1e-12)
    return isinstance(stage, Curves) and all(curve == IDENTITY for curve in stage.curves)


def _only_clips(stage: Stage | None) -> bool:
    return isinstance(stage, Curves) and all(
        isinstance(curve, Table) and curve.only_clips for curve in stage.curves
    )


def _is_clipped(clut: Clut) -> bool:
    return bool(clut.nodes.min() >= 0 and clut.nodes.max() <= 1)
