"""Passing a raster's colours through a transform, with alpha and extra channels set aside."""

from dataclasses import replace
from typing import Any

import numpy as np

from embedkit.operations.convert.policy import Route
from embedkit.operations.convert.rasters.conform import Depth
from embedkit.pixels import alpha
from embedkit.pixels.raster import Alpha, Raster, Samples, as_type, sample_type
from embedkit.profile import ColorModel
from embedkit.transform import Transform


def recolour_raster(raster: Raster, route: Route, depth: Depth) -> Raster:
    """`raster` in the target's colours and at `depth`, rounded only once."""
    transform = route.transform
    fields: dict[str, Any] = {"model": route.model, "colours": transform.target_channels}
    dtype = sample_type(*depth)
    if raster.palette is not None:
        kind = max(raster.palette.dtype, dtype, key=lambda each: each.itemsize)
        return replace(raster, palette=_apply(transform, raster.palette.copy(), kind), **fields)

    def recolour(band: Samples) -> Samples:
        if raster.channels == raster.colours:
            return _apply(transform, band, dtype)
        colours, others = band[..., : raster.colours], band[..., raster.colours :]
        if raster.alpha is Alpha.PREMULTIPLIED and not transform.is_identity:
            cover = others[..., :1]
            straight = transform.apply(alpha.unpremultiply(colours, cover))
            if not depth.floating:
                straight = straight.clip(0, 1)  # or a colour could exceed its alpha
            colours = as_type(alpha.premultiply(straight, cover), dtype)
        elif others.shape[-1] == 1 and ColorModel.LAB not in (raster.model, route.model):
            return _apply(transform, band, dtype)  # the kernels carry one trailing channel
        else:
            colours = _apply(transform, colours, dtype)
        return np.concatenate((colours, as_type(others, dtype)), axis=-1)

    return raster.map_bands(recolour, bits=depth.bits, floating=depth.floating, **fields)


def recolour_table(transform: Transform, table: bytes) -> bytes:
    """A palette of 8-bit RGB triples, converted."""
    return transform.apply(np.frombuffer(table, np.uint8).reshape(-1, 3)).tobytes()


def _apply(transform: Transform, samples: Samples, dtype: np.dtype[Any]) -> Samples:
    if transform.is_identity and transform.source_model is not ColorModel.LAB:
        return as_type(samples, dtype)
    channels = samples.shape[-1] - transform.source_channels + transform.target_channels
    # Writing over the input spares a buffer, and leaves pixels where the JPEG codec wants them.
    fits = channels == samples.shape[-1] or (channels, samples.shape[-1]) == (3, 4)
    if fits and samples.dtype == dtype and samples.flags.writeable:
        return transform.apply(samples, out=samples[..., :channels])
    return transform.apply(samples, dtype=dtype)
