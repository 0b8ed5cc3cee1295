"""Shrinking rasters of extreme shapes: the result, and the memory that it takes."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from embedkit.pixels.costs import Shape
from embedkit.pixels.raster import Alpha, Raster
from embedkit.pixels.resample import shrink_raster, shrinking_memory
from embedkit.profile import ColorModel
from embedkit.transform.execution.engine import BEST
from tests import peaks

SHRINKING = """
import numpy as np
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


def by_pillow(planes, size):
    """In floats, which Pillow neither rounds nor clips."""
    images = (Image.fromarray(plane.astype(np.float32)) for plane in np.moveaxis(planes, 2, 0))
    return np.dstack([np.asarray(each.resize(size, Image.Resampling.LANCZOS)) for each in images])


@pytest.mark.parametrize("engine", ["portable", "avx2", "avx512"])
@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("alpha", Alpha)
@pytest.mark.parametrize("channels", [2, 3, 4, 6])
def test_each_kind_of_pixel_is_rounded_only_once(engine, bits, alpha, channels, monkeypatch):
    if not BEST:
        pytest.skip("needs the C kernels")
    monkeypatch.setenv("EMBEDKIT_ENGINE", engine)
    random, top = np.random.default_rng(channels), (1 << bits) - 1
    for shape, size in [((23, 701), (517, 9)), ((2, 3), (2, 1)), ((31, 17), (17, 30))]:
        samples = random.integers(0, top + 1, (*shape, channels), f"uint{bits}")
        samples[..., -1] |= 1 << bits - 1  # Dividing by a faint alpha would magnify any error.
        weighted = samples.astype(float)
        if alpha is not Alpha.NONE:
            weighted[..., :-1] = np.rint(weighted[..., :-1] * weighted[..., -1:]) / top
        if alpha is Alpha.PREMULTIPLIED:
            weighted = samples = weighted.astype(samples.dtype)
        expected = by_pillow(weighted, size)
        colours, cover = expected[..., :-1], expected[..., -1:]
        if alpha is Alpha.STRAIGHT:
            colours *= top / cover
        elif alpha is Alpha.PREMULTIPLIED:
            colours[:] = np.minimum(colours * top / np.maximum(cover, top), cover)
        raster = raster_of(samples, 5, alpha=alpha)
        raster = replace(raster, bits=bits, colours=channels - (alpha is not Alpha.NONE))
        result = shrink_raster(raster, size).array()
        assert result.dtype == samples.dtype
        assert np.abs(result - expected.clip(0, top)).max() < 0.6


def test_the_result_does_not_depend_on_a_decoders_bands():
    samples = np.random.default_rng(0).integers(0, 256, (700, 900, 3), np.uint8)
    one, other = (shrink_raster(raster_of(samples, rows), (401, 312)).array() for rows in (7, 700))
    assert np.array_equal(one, other)


def test_bands_that_are_too_narrow_are_refused():
    raster = replace(raster_of(np.zeros((9, 9, 3), np.uint8), 9), width=900)
    with pytest.raises(ValueError, match="bands"):
        shrink_raster(raster, (4, 4)).array()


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
