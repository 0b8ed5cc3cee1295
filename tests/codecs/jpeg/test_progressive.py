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


@pytest.mark.parametrize("quality", [30, 75, 92])
@pytest.mark.parametrize("fit", [400, 150, 60])
@pytest.mark.parametrize("restart_marker_rows", [0, 1])
def test_a_shrunk_progressive_file_shows_what_a_baseline_one_does(
    quality, fit, restart_marker_rows
):
    picture = scene(1024, 768) // 4 * 3 + noise(768, 1024, 3) // 4
    options = {"quality": quality, "restart_marker_rows": restart_marker_rows}
    baseline, progressive = (
        embedkit.read(saved(picture, "JPEG", progressive=asked, **options), fit=fit)
        for asked in (False, True)
    )
    assert np.mean((baseline.astype(float) - progressive) ** 2) < 1.5


def test_a_shrunk_progressive_file_that_is_cut_short_is_refused():
    source = saved(scene(1024, 768), "JPEG", progressive=True, quality=92)
    with pytest.raises(embedkit.DamagedFileError, match="cut short"):
        embedkit.read(source[: len(source) // 2], fit=60)


def test_a_small_output_has_fitted_huffman_tables():
    picture = scene(320, 240)
    result = embedkit.convert(saved(picture, "PNG"), format="jpeg", quality=85)
    fitted = saved(picture, "JPEG", quality=85, optimize=True)
    assert result.data[result.data.index(b"\xff\xc4") :] == fitted[fitted.index(b"\xff\xc4") :]
