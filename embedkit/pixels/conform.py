"""Cutting a raster down to what a format can hold. Each loss is named in a warning."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from embedkit import pixels
from embedkit.errors import RefusedError
from embedkit.findings import Warn
from embedkit.pixels import alpha
from embedkit.pixels.codec import Capacity
from embedkit.pixels.raster import Alpha, Raster, Samples, as_type, sample_type
from embedkit.profile import ColorModel

# Exif orientation: whether to swap the axes, then the step along rows and along columns.
_TURNS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


class Depth(NamedTuple):
    bits: int
    floating: bool = False


class Recolouring(Protocol):
    """What is needed here of a `Transform`."""

    @property
    def is_identity(self) -> bool: ...

    def apply(self, samples: Samples, /) -> Samples: ...


class Fitter(NamedTuple):
    capacity: Capacity
    label: str
    """The format's name in messages."""
    warn: Warn

    def depth(
        self,
        raster: Raster,
        model: ColorModel,
        asked: int | None,
        change: Recolouring | None = None,
    ) -> Depth:
        """The depth at which `raster` is written once `change` has made it of `model`."""
        depths = self.capacity.depths
        if model is ColorModel.GRAY and raster.alpha is Alpha.NONE:
            depths = tuple(sorted({*depths, *self.capacity.gray_depths}))
        if raster.floating and self.capacity.floats and asked is None:
            return Depth(raster.bits, floating=True)
        # Few levels of gray would be no levels at all of the tints that they become.
        widened = raster.palette is not None or raster.model is not model
        widened = widened or (change is not None and _leaves_its_levels(raster, change))
        wanted = asked or (max(raster.bits, 8) if widened else raster.bits)
        bits = next((each for each in depths if each >= wanted), depths[-1])
        if bits < wanted or (raster.floating and asked is None):
            kind = " floating-point" if raster.floating and asked is None else ""
            self.warn(
                "depth-reduced",
                f"{wanted}-bit{kind} samples are written to {self.label} with {bits} bits",
            )
        return Depth(bits)

    def fit(
        self, raster: Raster, depth: Depth, keep_palette: bool, background: Callable[[], Samples]
    ) -> Raster:
        capacity = self.capacity
        if raster.model not in capacity.models:
            in_tiff = raster.model in pixels.encoder("tiff").CAPACITY.models
            remedy = "pass --format tiff" if in_tiff else "choose another --to"
            raise RefusedError(f"{self.label} cannot hold {raster.model.label} pixels; {remedy}")
        if max(raster.width, raster.height) > capacity.max_side:
            in_png = raster.model in pixels.encoder("png").CAPACITY.models
            raise RefusedError(
                f"{self.label} holds at most {capacity.max_side:,} pixels a side, and the image "
                f"is {raster.width:,} x {raster.height:,}; "
                f"pass --format {'png or tiff' if in_png else 'tiff'}"
            )
        if raster.palette is not None and not (keep_palette and self._holds_palette(raster)):
            raster = _expanded(raster, depth)
        if raster.extras and not capacity.extras:
            self.warn("channels-dropped", f"{self.label} cannot hold the image's extra channels")
            kept = raster.channels - raster.extras
            raster = raster.mapped(lambda band: band[..., :kept], extras=0)
        if raster.alpha is Alpha.PREMULTIPLIED and not capacity.premultiplied:
            raster = _straightened(raster)
        if raster.alpha is not Alpha.NONE and not capacity.alpha:
            self.warn(
                "alpha-flattened",
                f"{self.label} holds no transparency; the image is flattened on the --background",
            )
            raster = _flattened(raster, background())
        if raster.resolution and raster.resolution.absolute and not capacity.resolution:
            self.warn("metadata-dropped", f"{self.label} has no field for the resolution")
        return raster

    def _holds_palette(self, raster: Raster) -> bool:
        return (
            self.capacity.palette
            and raster.model is ColorModel.RGB
            and (self.capacity.wide_palette or (raster.channels == 1 and raster.bits <= 8))
            and (raster.palette_alpha is None or self.capacity.palette_alpha)
        )


def _leaves_its_levels(raster: Raster, change: Recolouring) -> bool:
    """Whether samples of under 8 bits move, so that their own depth would round them back."""
    if raster.bits >= 8 or change.is_identity:
        return False
    if raster.bits * raster.colours > 16:  # too many colours to try
        return True
    codes = np.indices([1 << raster.bits] * raster.colours, np.float32)
    levels = np.stack(list(codes), axis=-1) / ((1 << raster.bits) - 1)
    return bool(np.abs(change.apply(levels).clip(0, 1) - levels).max() > 1 / 255)


def turned(raster: Raster, orientation: int) -> Raster:
    """`raster` as an Exif `orientation` says that it is to be shown."""
    if orientation not in _TURNS:
        return raster
    swap, down, across = _TURNS[orientation]

    def bands() -> Iterator[Samples]:
        whole = raster.array()
        yield np.ascontiguousarray((whole.swapaxes(0, 1) if swap else whole)[::down, ::across])

    upright = replace(raster, bands=bands, upright=True)
    if not swap:
        return upright
    dots = raster.resolution and raster.resolution._replace(
        x=raster.resolution.y, y=raster.resolution.x
    )
    return replace(upright, width=raster.height, height=raster.width, resolution=dots)


def _expanded(raster: Raster, depth: Depth) -> Raster:
    assert raster.palette is not None
    dtype = sample_type(*depth)
    table = as_type(raster.palette, dtype)
    if raster.palette_alpha is not None:
        table = np.column_stack((table, as_type(raster.palette_alpha, dtype)))

    def expand(band: Samples) -> Samples:
        colours = table.take(band[..., 0], axis=0, mode="clip")
        if band.shape[-1] == 1:
            return colours
        return np.concatenate((colours, as_type(band[..., 1:], dtype)), axis=-1)

    cover = raster.alpha if raster.palette_alpha is None else Alpha.STRAIGHT
    return raster.mapped(expand, bits=depth.bits, alpha=cover, palette=None, palette_alpha=None)


def _straightened(raster: Raster) -> Raster:
    def straighten(band: Samples) -> Samples:
        colours, others = np.split(band, [raster.colours], axis=-1)
        straight = as_type(alpha.divided(colours, others[..., :1]), band.dtype)
        return np.concatenate((straight, others), axis=-1)

    return raster.mapped(straighten, alpha=Alpha.STRAIGHT)


def _flattened(raster: Raster, background: Samples) -> Raster:
    def flatten(band: Samples) -> Samples:
        colours, cover = np.split(band, [raster.colours], axis=-1)
        return alpha.over(colours, cover, background)

    return raster.mapped(flatten, alpha=Alpha.NONE)
