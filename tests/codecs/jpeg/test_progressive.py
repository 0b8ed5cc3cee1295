"""--progressive, as Pillow reads its results."""

import numpy as np
import pytest

import embedkit
from fixtures.make_png import noise
from fixtures.scene import scene
from tests.samples import opened, pixels, saved


@pytest.mark.parametrize("format", ["PNG", "JPEG"])
@pytest.mark.parametrize("to", ["srgb", "sgray", "cmyk"])
def test_a_progressive_file_shows_what_a_baseline_one_does(format, to):
    source, options = saved(scene(700, 500), format, "display-p3"), {"format": "jpeg", "to": to}
    baseline, progressive = (
        embedkit.convert(source, progressive=asked, **options).data for asked in (False, True)
    )
    assert opened(progressive).info.get("progressive")
    assert not opened(baseline).info.get("progressive")
    assert np.array_equal(pixels(progressive), pixels(baseline))


def test_a_file_that_could_be_copied_becomes_progressive():
    source = saved(scene(64, 48), "JPEG", "srgb")
    assert opened(embedkit.convert(source, progressive=True).data).info.get("progressive")


@pytest.mark.parametrize("quality", [94, 100])
def test_noise_is_progressive_too(quality):
    source = saved(noise(400, 400, 3), "PNG")
    result = embedkit.convert(source, format="jpeg", progressive=True, quality=quality)
    assert opened(result.data).info.get("progressive")
