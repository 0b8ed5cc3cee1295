"""Covering a box, a free side, square pixels, a budget of bytes, and the primary picture."""

import numpy as np
import pytest
from PIL import Image, ImageOps

import embedkit
from embedkit import RefusedError
from fixtures.scene import scene
from tests.outside import data
from tests.samples import FIXTURES, codes, distance, opened, pixels, saved

RGB = scene(300, 200)
PNG = saved(RGB, "PNG", "srgb")


@pytest.mark.parametrize("turn", [1, 6])
@pytest.mark.parametrize("box", [(50, 50), (120, 40), (20, 80)])
def test_cover_gives_what_pillow_fits_about_the_centre(box, turn):
    exif = Image.Exif()
    exif[274] = turn
    source = saved(RGB, "PNG", exif=exif)
    wanted = ImageOps.fit(ImageOps.exif_transpose(opened(source)), box, Image.Resampling.LANCZOS)
    shown = ImageOps.exif_transpose(opened(embedkit.convert(source, cover=box).data))
    assert shown.size == box
    assert np.abs(np.asarray(shown, int) - np.asarray(wanted)).mean() < 2


def test_a_smaller_picture_is_only_cropped_to_the_shape():
    assert distance(pixels(embedkit.convert(PNG, cover=1000).data), RGB[:, 50:250]) == 0
    assert embedkit.convert(PNG, cover="600x400").action == "copied"


@pytest.mark.parametrize(
    ("fit", "size"),
    [("30x", (30, 20)), ("x30", (45, 30)), ((None, 30), (45, 30)), ("900x", (300, 200))],
)
def test_a_side_of_fit_may_be_free(fit, size):
    assert opened(embedkit.convert(PNG, fit=fit).data).size == size


@pytest.mark.parametrize(
    "options",
    [
        {"fit": "x"},
        {"fit": (None, None)},
        {"cover": "30x"},
        {"cover": 3, "fit": 3},
        {"sizes": "3,"},
    ],
)
def test_a_size_that_means_nothing_is_a_wrong_call(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        embedkit.convert(PNG, **options)


@pytest.mark.parametrize(
    ("options", "size"),
    [({}, (200, 100)), ({"upright": True}, (200, 200)), ({"fit": 150}, (150, 150))],
)
def test_oblong_pixels_are_made_square(options, size):
    fax = saved(Image.new("1", (200, 100)), "TIFF", dpi=(200, 100))
    image = opened(embedkit.convert(fax, format="png", **options).data)
    across, down = image.info["dpi"]
    assert image.size == size
    assert (image.width / across, image.height / down) == pytest.approx((1, 1), abs=0.01)


def test_the_outside_fax_is_no_longer_squashed():
    result = embedkit.to_srgb(data("cases/picture/fax.tif"), format="jpeg", fit=1600)
    assert opened(result.data).size == (1232, 1600)


@pytest.mark.parametrize("format", ["jpeg", "webp", "avif", "jxl", "jp2"])
def test_max_bytes_takes_the_best_quality_whose_whole_file_fits(format):
    source = saved(RGB[:100, :150], "PNG", "display-p3")
    at_60 = embedkit.convert(source, format=format, quality=60).data
    assert (
        0.9 * len(at_60)
        < len(embedkit.convert(source, format=format, max_bytes=len(at_60)).data)
        <= len(at_60)
    )
    assert embedkit.convert(source, format=format, quality=60, max_bytes="1M").data == at_60


def test_max_bytes_counts_the_gain_map_and_leaves_a_file_that_fits():
    whole = embedkit.convert(FIXTURES / "ultra-hdr.jpg", quality=95).data
    smaller = embedkit.convert(FIXTURES / "ultra-hdr.jpg", max_bytes=len(whole) - 100).data
    assert len(smaller) <= len(whole) - 100
    assert [image.role for image in embedkit.inspect(smaller).images] == ["page", "gain-map"]
    assert embedkit.convert(whole, max_bytes=len(whole)).action == "copied"


@pytest.mark.parametrize("format", ["jpeg", "png"])
def test_a_budget_that_nothing_meets_is_an_error(format):
    with pytest.raises(RefusedError, match=r"takes [\d,]+ bytes, and `max_bytes` allows 300"):
        embedkit.convert(PNG, format=format, max_bytes=300)


@pytest.mark.parametrize(
    "name", ["animated-adobe-rgb.gif", "planar-16-bit-pages.tif", "stereo.mpo"]
)
def test_the_primary_picture_of_an_animation_or_a_document_is_the_first(name):
    first = embedkit.convert(FIXTURES / name, format="png", index=0)
    assert embedkit.convert(FIXTURES / name, format="png", index="primary").data == first.data


def test_flatten_blends_alpha_in_a_format_that_holds_it():
    clear = saved(np.full((2, 2, 4), (200, 100, 0, 51), "u1"), "PNG", "srgb")
    result = embedkit.convert(clear, flatten=True, background="black")
    assert (pixels(result.data)[0, 0].tolist(), codes(result)) == ([40, 20, 0], [])
    indexed = saved(Image.new("P", (2, 2)), "PNG", transparency=0)
    assert pixels(embedkit.convert(indexed, flatten=True).data)[0, 0].tolist() == [255] * 3
