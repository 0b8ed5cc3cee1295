"""The public face of the engine: a transform is built once, and applied to any number of arrays."""

from collections.abc import Iterable
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from embedkit import limits
from embedkit.profile import Cicp, ColorModel, Profile, ProfileLike
from embedkit.profile.header import Intent, intent_named
from embedkit.transform.cicp import parse_cicp
from embedkit.transform.execution.engine import current_engine
from embedkit.transform.execution.runner import top_code
from embedkit.transform.inks import ALL_SOLID
from embedkit.transform.linking import Linked, Recipe
from embedkit.transform.pipeline import pipeline_for


class Transform:
    """Converts arrays of colours from one profile to another. Threads may share it.

    Profiles that cannot be linked raise `ProfileError` or `UnsupportedError` here, and never in
    `apply`. A transform can be pickled, to pass it between processes of one embedkit version.

    Args:
        source: The colours that pixels have: whatever `Profile.load` takes, or code points such as
            "9-16-0-1".
        target: The colours that they are to get, in the same forms.
        intent: "perceptual", "relative", "saturation" or "absolute".
        bpc: Whether to use black point compensation.
        source_pcc: An iccMAX profile whose connection conditions replace the source's.
        target_pcc: The same for the target.
        via: A list of profiles to pass through: Abstract or DeviceLink profiles, or a press for a
            soft proof.
        gray: Take pixels of one channel, which stand for the neutrals of an RGB source.
        keep_black: For a CMYK target: print a gray source, and a CMYK source's pure black, with
            black ink alone. It does nothing to RGB pixels.
        ink_limit: For a CMYK target: the percentage that a pixel's inks may total, from 100 to 400.
            Black is never reduced.
        gamut: "clip" cuts off the colours that the target lacks. "compress" rolls them off at the
            same hue, and so keeps their detail. Colours well inside the target stay as they are.
        paper: For a soft proof: show the press in `via` by absolute intent, with its paper's tint.
        peak: For a PQ or HLG source: its brightest level in cd/m2, which the tone map brings to
            white. By default it is 10,000 for PQ and 1,000 for HLG.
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
        gamut: Literal["clip", "compress"] = "clip",
        paper: bool = False,
        peak: float | None = None,
    ) -> None:
        chain = (source, *_require_list(via, "via"), target)
        pccs = source_pcc, target_pcc
        recipe = _make_recipe(chain, intent, bpc, pccs, gray, keep_black, ink_limit)
        self._prepare(recipe._replace(gamut=gamut, paper=bool(paper), peak=peak))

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
        gamut: Literal["clip", "compress"] = "clip",
        paper: bool = False,
    ) -> Self:
        """Return a transform through a list of `profiles`, from the first to the last.

        A list of one device profile leads to that profile's connection space. `intent`, `bpc`,
        `source_pcc`, `target_pcc`, `gray`, `keep_black`, `ink_limit`, `gamut` and `paper` are as
        for `Transform`.
        """
        self = cls.__new__(cls)
        chain = _require_list(profiles, "profiles")
        pccs = source_pcc, target_pcc
        recipe = _make_recipe(chain, intent, bpc, pccs, gray, keep_black, ink_limit)
        self._prepare(recipe._replace(gamut=gamut, paper=bool(paper)))
        return self

    def _prepare(self, recipe: Recipe) -> None:
        if recipe.gamut not in ("clip", "compress"):
            raise ValueError(f"gamut is clip or compress, not {recipe.gamut!r}")
        self._pipeline = pipeline_for(recipe)
        self._source, _, self._target = self._pipeline.linked
        self._engine = current_engine()
        self._limits = limits.overrides()

    @property
    def source_model(self) -> ColorModel:
        """The colour model of the pixels that `apply` takes."""
        return self._source.model

    @property
    def target_model(self) -> ColorModel:
        """The colour model of the pixels that `apply` returns."""
        return self._target.model

    @property
    def source_channels(self) -> int:
        """The number of channels that `apply` takes, without alpha."""
        return self._source.channels

    @property
    def target_channels(self) -> int:
        """The number of channels that `apply` returns, without alpha."""
        return self._target.channels

    @property
    def is_identity(self) -> bool:
        """Whether the source already equals the target: no colour moves by 1.5 8-bit codes."""
        return self._pipeline.is_identity

    def apply(
        self,
        array: ArrayLike,
        *,
        dtype: DTypeLike | None = None,
        out: NDArray[Any] | None = None,
        threads: int | None = None,
    ) -> NDArray[Any]:
        """Convert an array of pixels.

        Args:
            array: Samples of uint8, uint16 or a float type, with the channels on the last axis. One
                extra channel is taken as alpha. Floats run from 0 to 1 for a device, are L* a* b*
                for Lab, and have Y = 1 for XYZ.
            dtype: The type of the result. By default it is that of `out`, or else that of `array`.
            out: An array to write the result into. It may be `array` itself.
            threads: How many threads share a large array. By default there is one for each core.

        Returns:
            The converted array. Integers are rounded and clipped. Floats can lie outside 0 to 1, as
            only a profile's tables clip them.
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
        runner = self._pipeline.runner(top_code(array.dtype), top_code(out.dtype), self._engine)
        if array.size:
            runner.run(array[None], out[None], threads)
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
        with limits.override(state[1]):
            self._prepare(state[0])

    def __repr__(self) -> str:
        recipe = self._pipeline.recipe
        names = (item.description if isinstance(item, Profile) else item for item in recipe.chain)
        return f"<Transform {' to '.join(repr(str(name)) for name in names)}, {recipe.intent}>"


def reference_stages(transform: Transform) -> Linked:
    """All that a transform does to floats, black and ink limit included, for `export`."""
    linked = transform._pipeline.linked
    return linked._replace(stages=transform._pipeline.inking.around(linked.stages, None, None))


def _require_list(items: Iterable[ProfileLike | Cicp], name: str) -> tuple[ProfileLike | Cicp, ...]:
    if isinstance(items, str | bytes | Profile):
        raise TypeError(f"{name} takes a list of profiles, even of one")
    return tuple(items)


def _make_recipe(
    chain: tuple[ProfileLike | Cicp, ...],
    intent: Intent,
    bpc: bool,
    pccs: Iterable[ProfileLike | None],
    gray: bool,
    keep_black: bool,
    ink_limit: float | None,
) -> Recipe:
    intent = intent_named(intent)
    if not chain:
        raise ValueError("a chain needs at least one profile")
    if ink_limit is not None and not 100 <= ink_limit <= ALL_SOLID:
        raise ValueError(f"an ink limit is a percentage from 100 to 400, not {ink_limit!r}")
    first, last = (None if pcc is None else Profile.load(pcc) for pcc in pccs)
    members = tuple(map(load, chain))
    return Recipe(members, intent, bool(bpc), first, last, gray, bool(keep_black), ink_limit)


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
