"""A pipeline made ready for one pair of sample types on one engine, and run over arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from embedkit.runtime.cores import cores
from embedkit.runtime.threads import Threads
from embedkit.transform.curves import Floats
from embedkit.transform.execution import engine as engines
from embedkit.transform.execution.engine import Engine
from embedkit.transform.execution.optimiser import optimise
from embedkit.transform.execution.program import lower
from embedkit.transform.inks import Inking
from embedkit.transform.linking import Linked
from embedkit.transform.stages import LARGEST, evaluate, finite

Array = NDArray[Any]

_KERNEL_TYPES = frozenset(map(np.dtype, (np.uint8, np.uint16, np.float32)))
_CHUNK = 1 << 13  # pixels whose temporary arrays stay in the second-level cache
_SHARE = 1 << 18  # pixels that are worth handing to a thread


def top_code(dtype: np.dtype[Any]) -> int | None:
    """The greatest value of an integer sample, or None for a float."""
    if dtype.kind == "f" and dtype.itemsize <= 8:
        return None
    if dtype.kind == "u" and dtype.itemsize <= 2:
        return (1 << 8 * dtype.itemsize) - 1
    raise TypeError(f"samples must be uint8, uint16 or float, not {dtype}")


class TransformRunner:
    def __init__(
        self,
        linked: Linked,
        inking: Inking,
        source_top: int | None,
        target_top: int | None,
        engine: Engine,
    ) -> None:
        self._channels = channels = linked.source.channels
        self._alpha_scale = (target_top or 1) / (source_top or 1)
        self._engine = engine
        stages = [
            linked.source.from_samples(source_top),
            *linked.stages,
            linked.target.to_samples(target_top),
        ]
        with np.errstate(all="ignore"):
            stages = optimise(stages, channels, source_top, target_top, engine)
            self._stages = inking.around(stages, source_top, target_top)
            self.program = None if engine is Engine.NUMPY else lower(self._stages, channels)

    def run(self, source: Array, target: Array, threads: int | None) -> None:
        """Fill `target`. Both have the same leading shape, of one axis or more, and some pixels."""
        shares = source.size // source.shape[-1] // _SHARE
        workers = min(threads or cores(), shares) if shares > 1 else 1
        if workers == 1:
            self._run(source, target)
            return
        # A pool that outlived the call would not survive a fork.
        with Threads(workers) as pool:
            list(pool.map(self._run, *zip(*_split_arrays(source, target, _SHARE), strict=True)))

    def _run(self, source: Array, target: Array) -> None:
        has_alpha = source.shape[-1] > self._channels
        if self.program and source.dtype in _KERNEL_TYPES and target.dtype in _KERNEL_TYPES:
            self._run_kernels(source, target, has_alpha)
            return
        with np.errstate(all="ignore"):
            for given, result in _split_arrays(source, target, _CHUNK):
                if has_alpha:
                    alpha = given[..., -1].astype(np.float64) * self._alpha_scale
                    self._run_chunk(given[..., :-1], result[..., :-1])
                    result[..., -1] = _round_for_type(alpha, result.dtype)
                else:
                    self._run_chunk(given, result)

    def _run_chunk(self, source: Array, target: Array) -> None:
        if self.program:
            staged = np.empty(target.shape, _kernel_type(target.dtype))
            self._run_kernels(source.astype(_kernel_type(source.dtype), copy=False), staged, False)
            target[...] = (
                _round_for_type(staged, target.dtype) if target.dtype.char == "e" else staged
            )
            return
        planes = (
            np.moveaxis(source, -1, 0).astype(np.float64, order="C").reshape(self._channels, -1)
        )
        planes = evaluate(self._stages, finite(planes) if source.dtype.kind == "f" else planes)
        for channel, plane in enumerate(_round_for_type(planes, target.dtype)):
            target[..., channel] = plane.reshape(target.shape[:-1])

    def _run_kernels(self, source: Array, target: Array, has_alpha: bool) -> None:
        assert self.program
        engines.kernels.run(
            *self.program, source, target, has_alpha, self._alpha_scale, self._engine
        )


def _kernel_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype(np.float32) if dtype.kind == "f" else dtype.newbyteorder("=")


def _round_for_type(values: Floats, dtype: np.dtype[Any]) -> Floats:
    """Values that assignment turns into the nearest sample of the type."""
    if top := top_code(dtype):
        return np.fmin(np.fmax(values + 0.5, 0), top)
    return finite(values, min(LARGEST, float(np.finfo(dtype).max)))


def _split_arrays(source: Array, target: Array, most: int) -> Iterator[tuple[Array, Array]]:
    """Matching views of at most so many pixels, which together cover both arrays."""
    row = source[0].size // source.shape[-1]
    if row > most:
        for source_row, target_row in zip(source, target, strict=True):
            yield from _split_arrays(source_row, target_row, most)
    else:
        step = most // row
        for start in range(0, len(source), step):
            yield source[start : start + step], target[start : start + step]
