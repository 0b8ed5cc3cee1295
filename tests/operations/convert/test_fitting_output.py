"""Outputs that stay what their inputs were: palettes, single pictures and smooth highlights."""

import io

import numpy as np
import pytest
import tifffile
from PIL import Image

import embedkit
from fixtures.make_tiff import assembled, strip_tags, written
from fixtures.scene import scene
from tests.samples import opened, pixels, saved


@pytest.mark.parametrize("has_alpha", [False, True])
def test_a_shrunk_palette_png_stays_a_palette(has_alpha):
    samples = np.dstack((scene(300, 200), np.full((200, 300), 255, np.uint8)))
    samples[:80, :150] = 10, 120, 250, 255
    samples[150:, :, 3] = 0 if has_alpha else 255
    image = Image.fromarray(samples if has_alpha else samples[..., :3]).quantize(200)
    data = embedkit.convert(saved(image, "png"), fit=150).data
    assert opened(data).mode == "P"
    found, source = pixels(data, "RGBA").astype(int), image.convert("RGBA")
    expected = np.asarray(source.resize((150, 100), Image.Resampling.LANCZOS))
    assert np.abs(found - expected)[:70].mean() < 3
    assert (found[:30, :60] == source.getpixel((0, 0))).all()
    assert (found[:70, :, 3] == 255).all()
    assert (found[80:, :, 3] == (0 if has_alpha else 255)).all()


@pytest.mark.parametrize("shape", [(2, 16383, 3), (16383, 2, 4)])
def test_webp_takes_its_longest_side(shape):
    samples = np.random.default_rng(1).integers(0, 256, shape, np.uint8)
    data = saved(samples, "png")
    assert (pixels(embedkit.convert(data, format="webp").data) == samples).all()
    assert pixels(embedkit.convert(data, format="webp", quality=70).data).shape == shape


@pytest.mark.parametrize("side", [50, 10])
def test_a_highlight_far_out_of_range_gets_no_black_ring(side):
    samples = np.full((100, 100, 3), 0.5, np.float32)
    samples[43:57, 43:57] = 5000
    small = tifffile.imread(
        io.BytesIO(
            embedkit.convert(written(samples, photometric="rgb"), fit=side, to="source").data
        )
    )
    assert small.min() > 0.4
    assert small.mean() == pytest.approx(samples.mean(), rel=0.1)


@pytest.mark.parametrize(("exif", "role"), [({34665: {40961: 1}}, "preview"), ({}, "page")])
def test_the_thumbnail_of_an_exif_tiff_is_no_page(exif, role):
    data = assembled(strip_tags(64, 48, 3, 2) | exif, strip_tags(16, 12, 3, 2), body=bytes(9216))
    assert embedkit.inspect(data).images[1].role == role


def test_a_stack_with_a_directory_for_each_slice_loses_none():
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        for _ in range(3):
            writer.write(scene(60, 40), description="ImageJ=\nimages=3\nslices=3", metadata=None)
    whole = embedkit.convert(file.getvalue(), compression="lzw")
    again = embedkit.convert(embedkit.convert(file.getvalue(), index=1).data, compression="lzw")
    assert "images-dropped" not in [each.code for each in (*whole.warnings, *again.warnings)]
