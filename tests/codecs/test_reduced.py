"""Decoders that give a smaller picture, against Pillow's Lanczos on the whole."""

import io

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import embedkit
from embedkit.codecs import jp2, webp
from embedkit.codecs.codec import Decoding, Shrink
from embedkit.codecs.jp2 import tiled
from embedkit.codecs.webp import scaled
from embedkit.containers import jp2 as jp2_boxes
from embedkit.containers import webp as webp_chunks
from embedkit.files.reader import BytesReader
from embedkit.findings import ignore_warning
from fixtures.scene import scene
from tests.samples import saved

ADAPTERS = {jp2: jp2_boxes, webp: webp_chunks}
PHOTO = scene(403, 301)
SMOOTH = np.asarray(Image.fromarray(scene(50, 38)).resize((403, 301), Image.Resampling.BICUBIC))
NOISE = np.random.default_rng(1).integers(0, 256, PHOTO.shape, np.uint8)

needs_openjpeg = pytest.mark.skipif(not tiled.library(), reason="needs libopenjp2")
needs_libwebp = pytest.mark.skipif(not scaled.library(), reason="needs libwebp's own functions")


def decoded_width(codec, data, size):
    images = {0: ADAPTERS[codec].survey(BytesReader(data)).images[0]}
    request = Decoding(BytesReader(data), images, ignore_warning, shrinks={0: Shrink(size)})
    with codec.decode(request) as picture:
        return picture.rasters[0].array().shape[1]


def psnr_when_fitted(data, fit):
    small = Image.open(io.BytesIO(embedkit.convert(data, fit=fit, format="png").data))
    expected = Image.open(io.BytesIO(data)).resize(small.size, Image.Resampling.LANCZOS)
    error = np.mean((np.asarray(small, float) - np.asarray(expected, float)) ** 2)
    return 10 * np.log10(255**2 / max(error, 1e-9))


@needs_openjpeg
def test_only_a_smooth_jp2_is_read_from_the_level_next_to_its_new_size():
    assert decoded_width(jp2, saved(SMOOTH, "JPEG2000"), (160, 120)) < 210
    assert decoded_width(jp2, saved(NOISE, "JPEG2000"), (160, 120)) == 403


@pytest.mark.parametrize("pixels", [SMOOTH, PHOTO, NOISE], ids=["smooth", "photo", "noise"])
@pytest.mark.parametrize("tile", [None, (128, 128)])
@pytest.mark.parametrize("fit", [200, 160, 100])
def test_a_jp2_is_as_good_as_from_its_full_size(pixels, tile, fit):
    assert psnr_when_fitted(saved(pixels, "JPEG2000", tile_size=tile), fit) > 38


@needs_libwebp
def test_only_an_opaque_webp_is_decoded_smaller():
    assert decoded_width(webp, saved(PHOTO, "WEBP"), (80, 60)) == 135
    assert decoded_width(webp, saved(np.dstack((PHOTO, NOISE[..., 0])), "WEBP"), (80, 60)) == 403


@pytest.mark.parametrize("fit", [120, 80, 33, 1])
def test_a_webp_is_as_good_as_from_its_full_size(fit):
    assert psnr_when_fitted(saved(PHOTO, "WEBP"), fit) > 38


def test_a_webp_that_ends_early_is_damaged_at_any_size():
    whole = bytes(imagecodecs.webp_encode(NOISE, 80, lossless=False))
    body = whole[20 : 20 + len(whole) // 4 * 2]
    chunk = b"WEBPVP8 " + len(body).to_bytes(4, "little") + body
    with pytest.raises(embedkit.DamagedFileError):
        embedkit.convert(b"RIFF" + len(chunk).to_bytes(4, "little") + chunk, fit=40, format="png")


@pytest.mark.parametrize("fit", [None, 80])
def test_a_webp_is_the_same_on_any_number_of_threads(fit):
    data, options = saved(PHOTO, "WEBP"), {"fit": fit, "quality": 70, "to": "display-p3"}
    one, two = (embedkit.convert(data, threads=n, **options).data for n in (1, 2))
    assert one == two
