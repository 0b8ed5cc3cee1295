"""The public face of the engine: a transform is built once, and applied to any number of arrays."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from embedkit import limits
from embedkit.profile import Cicp, ColorModel, Profile, ProfileLike
from embedkit.profile.header import Intent, intent_named
from embedkit.transform.cicp import parse_cicp
from embedkit.transform.engine import current_engine
from embedkit.transform.inks import ALL_SOLID
from embedkit.transform.linking import Linked, Recipe
from embedkit.transform.pipeline import pipeline_for
from embedkit.transform.plan import top_code


class Transform:
    """Converts colours from one profile to another. It pickles, and threads may share it.

    `source` and `target` are profiles, or code points such as "9-16-0-1". `via` lists what lies
    between: Abstract and DeviceLink profiles, or a device to pass through, as in a proof.
    `source_pcc` and `target_pcc` are iccMAX profiles whose connection conditions replace those of
    the two ends. With `gray`, pixels have one channel, which stands for an RGB source's neutrals.

    Two options need a CMYK target. With `keep_black`, gray and black ink alone become black ink
    alone. `ink_limit` is the percentage that a pixel's inks may total; black is never reduced.

    Profiles that cannot be linked raise ProfileError or UnsupportedError here, and never later.
    """

    def __init__(
        self,
        source: ProfileLike | Cicp,
        target: ProfileLike | Cicp,
        *,
        intent: Intent = "relative",
        bpc: bool = True,
        source_pcc: ProfileLike | None = None,
        target_pcc: ProfileLike | None = None,
        via: Iterable[ProfileLike] = (),
        gray: bool = False,
        keep_black: bool = False,
        ink_limit: float | None = None,
    ) -> None:
        chain = (source, *_several(via, "via"), target)
        recipe = _recipe(chain, intent, bpc, source_pcc, target_pcc, gray)
        self._prepare(_with_inks(recipe, keep_black, ink_limit))

    @classmethod
    def chain(
        cls,
        profiles: Iterable[ProfileLike | Cicp],
        *,
        intent: Intent = "relative",
        bpc: bool = True,
        source_pcc: ProfileLike | None = None,
        target_pcc: ProfileLike | None = None,
        gray: bool = False,
        keep_black: bool = False,
        ink_limit: float | None = None,
    ) -> Self:
        """A transform through any number of profiles. A lone device profile leads to its PCS."""
        self = cls.__new__(cls)
        chain = _several(profiles, "profiles")
        recipe = _recipe(chain, intent, bpc, source_pcc, target_pcc, gray)
        self._prepare(_with_inks(recipe, keep_black, ink_limit))
        return self

    def _prepare(self, recipe: Recipe) -> None:
        self._pipeline = pipeline_for(recipe)
        self._source, _, self._target = self._pipeline.linked
        self._engine = current_engine()
        self._limits = limits.overrides()

    @property
    def source_model(self) -> ColorModel:
        return self._source.model

    @property
    def target_model(self) -> ColorModel:
        return self._target.model

    @property
    def source_channels(self) -> int:
        return self._source.channels

    @property
    def target_channels(self) -> int:
        return self._target.channels

    @property
    def is_identity(self) -> bool:
        """Whether the source already equals the target: no probe colour is over one code off."""
        return self._pipeline.is_identity

    def apply(
        self,
        array: ArrayLike,
        *,
        dtype: DTypeLike | None = None,
        out: NDArray[Any] | None = None,
        threads: int | None = None,
    ) -> NDArray[Any]:
        """Convert a channels-last array of uint8, uint16 or floats. One more channel is alpha.

        Floats are 0..1 for a device, L* a* b* for Lab, and Y = 1 for XYZ; only tables clip them.
        The result has the type `dtype`, or else that of `out` or of the input. `out` may be the
        input. A large array is shared among `threads`, by default one for each core.
        """
        array = np.asarray(array)
        shape = self._result_shape(array.shape)
        if threads is not None and threads < 1:
            raise ValueError(f"threads must be at least 1, not {threads}")
        if out is None:
            out = np.empty(shape, array.dtype if dtype is None else dtype)
        else:
            _check_out(out, shape, dtype)
            if np.may_share_memory(array, out) and not _coincide(array, out):
                array = array.copy()
        plan = self._pipeline.plan(top_code(array.dtype), top_code(out.dtype), self._engine)
        if array.size:
            plan.run(array[None], out[None], threads)
        return out

    def _result_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        model, channels, _ = self._source
        if not shape or shape[-1] - channels not in (0, 1):
            raise ValueError(
                f"{model.label} pixels need a last axis of {channels}, or {channels + 1} with "
                f"alpha, but the array's shape is {shape}"
                + ("; array[..., None] adds one" if channels == 1 else "")
            )
        return (*shape[:-1], shape[-1] - channels + self._target.channels)

    def __getstate__(self) -> tuple[Recipe, limits.LimitOptions]:
        return self._pipeline.recipe, self._limits

    def __setstate__(self, state: tuple[Recipe, limits.LimitOptions]) -> None:
        with limits.applied(state[1]):
            self._prepare(state[0])

    def __repr__(self) -> str:
        recipe = self._pipeline.recipe
        names = (item.description if isinstance(item, Profile) else item for item in recipe.chain)
        return f"<Transform {' to '.join(repr(str(name)) for name in names)}, {recipe.intent}>"


def reference_stages(transform: Transform) -> Linked:
    """All that a transform does to floats, black and ink limit included, for `export`."""
    linked = transform._pipeline.linked
    return linked._replace(stages=transform._pipeline.inking.around(linked.stages, None, None))


def _several(items: Iterable[ProfileLike | Cicp], name: str) -> tuple[ProfileLike | Cicp, ...]:
    if isinstance(items, str | bytes | Profile):
        raise TypeError(f"{name} takes a list of profiles, even of one")
    return tuple(items)


def _recipe(
    chain: tuple[ProfileLike | Cicp, ...],
    intent: Intent,
    bpc: bool,
    source_pcc: ProfileLike | None,
    target_pcc: ProfileLike | None,
    gray: bool,
) -> Recipe:
    intent = intent_named(intent)
    if not chain:
        raise ValueError("a chain needs at least one profile")
    conditions = [None if pcc is None else Profile.load(pcc) for pcc in (source_pcc, target_pcc)]
    return Recipe(tuple(map(load, chain)), intent, bool(bpc), conditions[0], conditions[1], gray)


def _with_inks(recipe: Recipe, keep_black: bool, ink_limit: float | None) -> Recipe:
    if ink_limit is not None and not 100 <= ink_limit <= ALL_SOLID:
        raise ValueError(f"an ink limit is a percentage from 100 to 400, not {ink_limit!r}")
    return recipe._replace(keep_black=bool(keep_black), ink_limit=ink_limit)


def load(item: ProfileLike | Cicp) -> Profile | Cicp:
    if isinstance(item, Cicp):
        return item
    return (isinstance(item, str) and parse_cicp(item)) or Profile.load(item)


def _check_out(out: NDArray[Any], shape: tuple[int, ...], dtype: DTypeLike | None) -> None:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if out.shape != shape:
        raise ValueError(f"out must have the shape {shape}, not {out.shape}")
    if dtype is not None and out.dtype != dtype:
        raise ValueError(f"out holds {out.dtype}, but dtype asks for {np.dtype(dtype)}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")


def _coincide(array: NDArray[Any], out: NDArray[Any]) -> bool:
    """Whether each result lands on its own pixel, which will have been read by then."""
    alike = array.strides == out.strides and array.itemsize == out.itemsize
    return alike and array.__array_interface__["data"][0] == out.__array_interface__["data"][0]
