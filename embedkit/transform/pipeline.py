"""A linked chain with its runners, and the cache that shares such pipelines."""

from functools import cached_property, lru_cache

import numpy as np

from embedkit import limits
from embedkit.errors import EmbedkitError
from embedkit.profile import ColorModel, Profile
from embedkit.transform.black_ink import black_curve
from embedkit.transform.curves import Floats, Table
from embedkit.transform.execution.engine import Engine
from embedkit.transform.execution.runner import TransformRunner
from embedkit.transform.inks import ALL_SOLID, Inking
from embedkit.transform.linking import Linked, Recipe, link
from embedkit.transform.models import is_link
from embedkit.transform.stages import Clut, Curves, Matrix, evaluate

SAME_WITHIN = 1.5
"""In 8-bit codes: closer than this, no rounded result would change by more than one."""

_CURVE_DRIFT = 8  # more codes than a sampled curve and its inverse lose between them
_SMALL, _LARGE = 256 << 10, 16 << 20  # bytes of profile in a recipe


class Pipeline:
    """Threads may race to fill in a runner or a property; each then computes the same."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self._runners: dict[tuple[int | None, int | None, Engine], TransformRunner] = {}
        if recipe.keep_black or recipe.ink_limit is not None:
            self.linked, self.inking = _link_for_press(recipe)
        else:
            self.linked, self.inking = link(recipe), Inking()

    def runner(
        self, source_top: int | None, target_top: int | None, engine: Engine
    ) -> TransformRunner:
        key = source_top, target_top, engine
        if key not in self._runners:
            self._runners[key] = TransformRunner(self.linked, self.inking, *key)
        return self._runners[key]

    @cached_property
    def is_identity(self) -> bool:
        source, stages, target = self.linked
        if source[:2] != target[:2] or self.inking.limit < ALL_SOLID:
            return False
        if self.inking.black is not None:
            return False
        probes = _probes(source.channels)
        result = _evaluate_codes(self.linked, probes)
        change = np.abs(result - probes).max()
        if change < SAME_WITHIN:
            return True
        recipe = self.recipe
        has_clut = any(isinstance(stage, Clut) for stage in stages)
        # Tables do not undo one another exactly, least of all a press's; so the source also
        # equals the target if it gives what the target itself would give as a source.
        if len(recipe.chain) != 2 or any(map(is_link, recipe.chain)):
            return False
        if change > _CURVE_DRIFT and not has_clut and recipe.chain[0] != recipe.chain[1]:
            return False
        twice = recipe._replace(chain=recipe.chain[-1:] * 2, source_pcc=recipe.target_pcc)
        try:
            return bool(np.abs(result - _evaluate_codes(link(twice), probes)).max() < SAME_WITHIN)
        except EmbedkitError:
            return False


def _link_for_press(recipe: Recipe) -> tuple[Linked, Inking]:
    usual = pipeline_for(recipe._replace(keep_black=False, ink_limit=None))
    source, stages, target = usual.linked
    if target.model is not ColorModel.CMYK:
        raise ValueError(f"keep_black and ink_limit need a CMYK target, not {target.model.label}")
    black = None
    if usual.is_identity:
        stages = []  # the inks are this press's already, and separating them anew would move all
    elif recipe.keep_black and source.model is ColorModel.CMYK:
        black = black_curve(recipe, from_gray=False)
    elif recipe.keep_black and source.model is ColorModel.GRAY:
        curve = Table(black_curve(recipe, from_gray=True))
        stages = [Curves((curve,)), Matrix([[0], [0], [0], [1]])]
    return Linked(source, stages, target), Inking(black, recipe.ink_limit or ALL_SOLID)


@lru_cache(4)
def _probes(channels: int) -> Floats:
    """8-bit codes: every gray, and a scatter that reaches the faces and corners of the cube."""
    strides = 2 ** (np.arange(1, channels + 1) / (channels + 1))  # no two are commensurate
    scatter = np.outer(strides, np.arange(1024)) % 1 * 383 - 64
    return np.hstack([np.tile(np.arange(256.0), (channels, 1)), scatter.round().clip(0, 255)])


def _evaluate_codes(linked: Linked, codes: Floats) -> Floats:
    decode, encode = linked.source.from_samples(255), linked.target.to_samples(255)
    return evaluate([decode, *linked.stages, encode], codes).clip(0, 255)


def _build(recipe: Recipe, _clut_limit: int) -> Pipeline:
    return Pipeline(recipe)


_small_pipelines = lru_cache(32)(_build)
_large_pipelines = lru_cache(4)(_build)


def pipeline_for(recipe: Recipe) -> Pipeline:
    """Recent pipelines are kept: many of small profiles, a few of large ones, none of huge ones."""
    members = (*recipe.chain, recipe.source_pcc, recipe.target_pcc)
    size = sum(len(member) for member in members if isinstance(member, Profile))
    build = _small_pipelines if size <= _SMALL else _large_pipelines if size <= _LARGE else _build
    # What a raised limit let in must not be served under a lower limit.
    return build(recipe, limits.value("max_clut_entries"))
