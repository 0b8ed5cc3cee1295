"""Cutting a raster down to what a format can hold. Each loss is named in a warning."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from embedkit.containers.formats import ROOMIEST, Capacity, Format, fallback_for
from embedkit.errors import RefusedError
from embedkit.findings import Warn
from embedkit.operations.convert.output_format import refuse_format
from embedkit.operations.convert.policy import Route
from embedkit.operations.convert.request import Request
from embedkit.pixels import alpha, palette
from embedkit.pixels.raster import Alpha, Raster, Samples, as_type
from embedkit.profile import ColorModel
from embedkit.transform import Transform
from embedkit.wording import option


class Depth(NamedTuple):
    bits: int
    floating: bool = False


FLOATS = Depth(32, floating=True)
"""What a depth of 32 asks for. Only an array has it."""


def output_depth(
    raster: Raster, route: Route, format: Format, asked: int | None, warn: Warn
) -> Depth:
    """The depth at which `raster` is written once it has taken `route`."""
    if asked == FLOATS.bits:
        return FLOATS
    model, depths = route.model, format.capacity.depths
    if model is ColorModel.GRAY and raster.alpha is Alpha.NONE:
        depths = tuple(sorted({*depths, *format.capacity.gray_depths}))
    if raster.floating and format.capacity.floats and asked is None:
        return Depth(raster.bits, floating=True)
    # Few levels of gray would be no levels at all of the tints that they become.
    widened = raster.palette is not None or raster.model is not model
    widened = widened or _leaves_its_levels(raster, route.transform)
    wanted = asked or (max(raster.bits, 8) if widened else raster.bits)
    bits = next((each for each in depths if each >= wanted), depths[-1])
    if bits < wanted or (raster.floating and asked is None):
        kind = " floating-point" if raster.floating and asked is None else ""
        warn(
            "depth-reduced",
            f"{wanted}-bit{kind} samples are written to {format.label} with {bits} bits",
        )
    return Depth(bits)


def conform_to_format(
    request: Request, raster: Raster, depth: Depth, background: Callable[[], Samples]
) -> Raster:
    format, capacity, warn = request.format, request.format.capacity, request.warn
    blends_palette = request.flattens and raster.palette_alpha is not None
    keep_palette = request.options["depth"] != 16 and not blends_palette
    better = fallback_for(raster.model)
    if raster.model not in capacity.models:
        cause = f"{format.label} cannot hold {raster.model.label} pixels"
        if better is None or not format.package:  # An array has no other format.
            raise RefusedError(cause, remedy=f"choose another target with {option('to')}")
        raise refuse_format(cause, ROOMIEST)
    if max(raster.width, raster.height) > capacity.max_side:
        raise refuse_format(
            f"{format.label} holds at most {capacity.max_side:,} pixels a side, and the image "
            f"is {raster.width:,} x {raster.height:,}",
            better or ROOMIEST,
        )
    if raster.palette is not None and not (keep_palette and _holds_palette(capacity, raster)):
        raster = palette.expand_palette(raster, depth.bits)
    if raster.extras and not capacity.extras:
        warn("channels-dropped", f"{format.label} cannot hold the image's extra channels")
        kept = raster.channels - raster.extras
        raster = raster.map_bands(lambda band: band[..., :kept], extras=0)
    if raster.alpha is Alpha.PREMULTIPLIED and (request.flattens or not capacity.premultiplied):
        raster = _straighten(raster)
    if raster.alpha is not Alpha.NONE and request.flattens:
        if not request.options["flatten"]:
            onto = f"the image is flattened on {option('background')}"
            warn("alpha-flattened", f"{format.label} holds no transparency; {onto}")
        raster = _flatten(raster, background())
    is_printable = raster.resolution and raster.resolution.absolute
    if is_printable and not (capacity.resolution or request.strips):
        warn("metadata-dropped", f"{format.label} has no field for the resolution")
    return raster


def _holds_palette(capacity: Capacity, raster: Raster) -> bool:
    return (
        capacity.palette
        and raster.model is ColorModel.RGB
        and (capacity.wide_palette or (raster.channels == 1 and raster.bits <= 8))
        and (raster.palette_alpha is None or capacity.palette_alpha)
    )


def _leaves_its_levels(raster: Raster, change: Transform) -> bool:
    """Whether samples of under 8 bits move, so that their own depth would round them back."""
    if raster.bits >= 8 or change.is_identity:
        return False
    if raster.bits * raster.colours > 16:  # too many colours to try
        return True
    codes = np.indices([1 << raster.bits] * raster.colours, np.float32)
    levels = np.stack(list(codes), axis=-1) / ((1 << raster.bits) - 1)
    return bool(np.abs(change.apply(levels).clip(0, 1) - levels).max() > 1 / 255)


def _straighten(raster: Raster) -> Raster:
    def straighten(band: Samples) -> Samples:
        colours, others = np.split(band, [raster.colours], axis=-1)
        straight = as_type(alpha.unpremultiply(colours, others[..., :1]), band.dtype)
        return np.concatenate((straight, others), axis=-1)

    return raster.map_bands(straighten, alpha=Alpha.STRAIGHT)


def _flatten(raster: Raster, background: Samples) -> Raster:
    def flatten(band: Samples) -> Samples:
        colours, cover, extras = np.split(band, [raster.colours, raster.colours + 1], axis=-1)
        blended = alpha.blend_over(colours, cover, background)
        return np.concatenate((blended, extras), axis=-1) if raster.extras else blended

    return raster.map_bands(flatten, alpha=Alpha.NONE)
