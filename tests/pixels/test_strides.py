"""Copies keep every sample, however the pixels lie in memory."""

import numpy as np
import pytest

from embedkit.pixels.raster import Raster
from embedkit.pixels.strides import pack_pixels, with_spare
from embedkit.profile import ColorModel

VIEWS = {
    "as it is": lambda a: a,
    "upside down": lambda a: a[::-1],
    "mirrored": lambda a: a[:, ::-1],
    "turned": lambda a: a.swapaxes(0, 1)[:, ::-1],
    "one channel fewer": lambda a: a[..., :-1],
    "channels reversed": lambda a: a[..., ::-1],
}


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("dtype", ["u1", ">u2", "f4"])
@pytest.mark.parametrize("channels", [2, 3, 4, 5])
def test_packing_keeps_each_sample(view, dtype, channels):
    given = VIEWS[view](np.random.default_rng(1).integers(0, 256, (70, 45, channels)).astype(dtype))
    made = pack_pixels(given)
    assert (made.flags.c_contiguous, made.dtype) == (True, given.dtype)
    assert np.array_equal(made, given)


@pytest.mark.parametrize("spare", [(1, 1, 1), (1, 0, 1), (0, 1, 0)])
def test_bands_with_and_without_a_spare_byte_are_gathered(spare):
    memory = np.random.default_rng(2).integers(0, 256, (9, 5, 4), np.uint8)
    parts = zip(np.split(memory[..., :3], 3), spare, strict=True)
    bands = [part if skips else part.copy() for part, skips in parts]
    whole = Raster(5, 9, ColorModel.RGB, 3, 8, lambda: iter(bands)).array()
    assert np.array_equal(whole, memory[..., :3])
    assert with_spare(whole).shape[2] == 3 + spare[0]
