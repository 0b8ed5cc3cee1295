"""Shrinking rasters of extreme shapes: the result, and the memory that it takes."""

import numpy as np
import pytest
from PIL import Image

from embedkit.pixels.costs import Shape
from embedkit.pixels.raster import Alpha, Raster
from embedkit.pixels.resample import shrink_raster, shrinking_memory
from embedkit.profile import ColorModel
from tests import peaks

SHRINKING = """
import numpy as np
from embedkit.pixels import lanczos
from embedkit.pixels.raster import Alpha, Raster, sample_type
from embedkit.pixels.resample import shrink_raster
from embedkit.profile import ColorModel
width, height, channels, bits = {shape}
rows = min(max((1 << 18) // width, 1), height)
band = np.full((rows, width, channels), 7, sample_type(bits))
tops = range(0, height, rows)
bands = lambda: (band[: height - top].copy() if rows > 1 else band for top in tops)
alpha = Alpha.STRAIGHT if channels == 4 else Alpha.NONE
raster = Raster(width, height, ColorModel.RGB, min(channels, 3), bits, bands, alpha=alpha)
"""


def raster_of(samples, rows, **fields):
    height, width, _ = samples.shape
    bands = [samples[top : top + rows] for top in range(0, height, rows)]
    return Raster(width, height, ColorModel.RGB, 3, 8, lambda: iter(bands), **fields)


@pytest.mark.parametrize(
    ("shape", "size"),
    [
        ((3, 300_001), (101, 1)),
        ((70_003, 2), (1, 100)),
        ((1500, 1900), (5, 4)),
        ((70, 9000), (900, 7)),
    ],
)
@pytest.mark.parametrize("rows", [1, 37, 100_000])
def test_an_extreme_shrinking_is_pillows(shape, size, rows):
    y, x = np.indices(shape)
    waves = [np.sin(40 * x / shape[1] + 30 * y / shape[0] + phase) for phase in range(3)]
    samples = (128 + 100 * np.dstack(waves)).astype(np.uint8)
    expected = np.asarray(Image.fromarray(samples).resize(size, Image.Resampling.LANCZOS))
    result = shrink_raster(raster_of(samples, max(rows, shape[0] // 2000)), size).array()
    assert result.dtype == np.uint8
    assert np.abs(result.astype(int) - expected).max() <= 2


def test_a_hidden_colour_leaves_no_trace_in_a_long_row():
    samples = np.tile(np.array([[200, 0, 0, 255], [0, 255, 0, 0]], np.uint8), (1, 5000, 1))
    result = shrink_raster(raster_of(samples, 1, alpha=Alpha.STRAIGHT), (4, 1)).array()
    assert np.abs(result.astype(int) - (200, 0, 0, 128)).max() <= 1


@pytest.mark.parametrize(
    ("shape", "size"),
    [
        ((4000, 3000, 3, 8), (1600, 1200)),
        ((4000, 3000, 3, 8), (200, 150)),
        ((2000, 1500, 4, 8), (1600, 1200)),
        ((2000, 1500, 3, 16), (200, 150)),
        ((100_000, 100, 3, 8), (1600, 2)),
        ((10_000_000, 1, 3, 8), (1600, 1)),
        ((1, 10_000_000, 3, 8), (1, 1600)),
    ],
)
def test_the_estimate_holds(shape, size):
    call = f"sum(1 for _ in shrink_raster(raster, {size}).bands())"
    cost = peaks.measure(call, SHRINKING.format(shape=shape))
    peaks.assert_bounds(
        shrinking_memory(Shape(*shape, is_direct=True), size, shape[2] == 4), cost.peak
    )
