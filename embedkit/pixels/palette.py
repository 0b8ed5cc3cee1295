"""Looking a raster's indices up in its palette."""

import numpy as np

from embedkit.pixels.raster import (
    Alpha,
    Raster,
    Samples,
    as_type,
    band_rows,
    row_slices,
    sample_type,
)


def is_gray(palette: Samples) -> bool:
    """Whether every entry of an RGB or RGBA palette is a gray."""
    return bool((palette[:, 1:3] == palette[:, :1]).all())


def look_up_colours(palette: Samples, indices: Samples) -> Samples:
    """Works on a few rows at a time, since NumPy first widens each index to 8 bytes."""
    colours = np.empty((*indices.shape, palette.shape[1]), palette.dtype)
    for rows in row_slices(len(indices), band_rows(indices.shape[1], 1 << 16)):
        palette.take(indices[rows], 0, colours[rows], "clip")
    return colours


def expand_palette(raster: Raster, bits: int, as_floats: bool = False) -> Raster:
    """`raster` in direct colours of a depth. With `as_floats`, the colours are not rounded."""
    assert raster.palette is not None
    dtype = sample_type(bits, as_floats)
    table = as_type(raster.palette, dtype)
    if raster.palette_alpha is not None:
        table = np.column_stack((table, as_type(raster.palette_alpha, dtype)))

    def expand(band: Samples) -> Samples:
        colours = table.take(band[..., 0], axis=0, mode="clip")
        if band.shape[-1] == 1:
            return colours
        return np.concatenate((colours, as_type(band[..., 1:], dtype)), axis=-1)

    cover = raster.alpha if raster.palette_alpha is None else Alpha.STRAIGHT
    return raster.map_bands(expand, bits=bits, alpha=cover, palette=None, palette_alpha=None)
