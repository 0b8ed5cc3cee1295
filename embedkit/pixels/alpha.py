"""Arithmetic between colours and their alpha."""

import numpy as np

from embedkit.pixels.raster import Samples, as_type, full_scale

_FLOAT = np.dtype(np.float32)


def unpremultiply(colours: Samples, cover: Samples) -> Samples:
    """Premultiplied colours as straight ones, in floats. Where nothing shows they are 0."""
    weight = as_type(cover, _FLOAT)
    straight = np.zeros(colours.shape, _FLOAT)
    with np.errstate(all="ignore"):
        np.divide(as_type(colours, _FLOAT), weight, out=straight, where=weight > 0)
    # Rounding, or a lossy codec, can leave an integer colour above its alpha.
    return straight if colours.dtype.kind == "f" else np.minimum(straight, 1, out=straight)


def premultiply(colours: Samples, cover: Samples) -> Samples:
    """Straight colours as premultiplied ones, in floats."""
    with np.errstate(all="ignore"):
        product: Samples = as_type(colours, _FLOAT) * as_type(cover, _FLOAT)
    return product


def blend_over(colours: Samples, cover: Samples, background: Samples) -> Samples:
    """Straight colours laid on a `background` of floats, blended as stored, as browsers do."""
    top = full_scale(cover.dtype)
    if cover.min() == top == cover.max():
        return colours
    if colours.dtype.kind == "f":
        blended = premultiply(colours, cover) + background * (1 - as_type(cover, _FLOAT))
        return as_type(blended, colours.dtype)
    # NumPy is several times quicker on planes than on a last axis of three.
    blended, weight = np.empty(colours.shape, colours.dtype), cover[..., 0] / np.float32(top)
    for channel, behind in enumerate((background * top).astype(_FLOAT)):
        plane = colours[..., channel] - behind
        plane *= weight
        np.add(plane, behind + 0.5, out=blended[..., channel], casting="unsafe")
    return blended
