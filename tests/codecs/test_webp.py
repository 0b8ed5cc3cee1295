import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import embedkit
from embedkit.codecs.webp import rate
from embedkit.errors import DamagedFileError
from fixtures.make_png import noise
from fixtures.make_webp import samples, webp
from fixtures.scene import scene
from tests import outside
from tests.samples import opened
from tests.web_formats import decoded, encoded, pillow_frames, raster_of, record, visible

RAMP = np.dstack(np.broadcast_arrays(*np.ogrid[:128:2, :128:2], 99)).astype(np.uint8)


def assert_decodes_as_libwebp_does(data):
    frames = [visible(None, frame) for frame in decoded(data)[1]]
    # libwebp blends frames in fixed point.
    tolerance = 2 if len(frames) > 1 else 0
    assert_allclose(frames, [visible(None, frame) for frame in pillow_frames(data)], atol=tolerance)


def coding(data):
    return dict(record(data).details)["compression"]


@pytest.mark.parametrize("row", outside.corpus("webp"))
def test_real_files_decode_as_libwebp_does(row):
    assert_decodes_as_libwebp_does(row["path"].read_bytes())


@pytest.mark.parametrize("data", samples().values(), ids=samples())
def test_each_kind_decodes_and_keeps_its_coding_and_alpha(data):
    assert_decodes_as_libwebp_does(data)
    once = embedkit.to_srgb(data, from_="adobe-rgb", strict=True).data
    assert coding(once) == coding(data)
    assert_array_equal(np.array(pillow_frames(once))[..., 3], np.array(pillow_frames(data))[..., 3])
    assert embedkit.to_srgb(once).data == once


@pytest.mark.parametrize("lossless", [False, True])
def test_partial_and_blended_frames_are_composited(lossless):
    frames = [np.zeros((24, 24, 4), np.uint8) for _ in range(5)]
    for number, frame in enumerate(frames):
        frame[:6] = 200, 30, 90, 255
        frame[4 * number : 4 * number + 5, 3:11] = 9, 250, 40 * number, 128 + 127 * (number % 2)
    assert_decodes_as_libwebp_does(webp(*frames, lossless=lossless, minimize_size=True))


def test_lossless_is_exact_even_under_transparent_pixels():
    pixels = noise(9, 9, 4)
    pixels[:4, :, 3] = 0
    data = encoded("webp", raster_of(pixels))
    assert_array_equal(pillow_frames(data), [pixels])
    assert_array_equal(decoded(data)[1], [pixels])


def test_lossy_stays_close_and_quality_governs_it():
    data = encoded("webp", raster_of(RAMP, lossy=True))
    assert coding(data) == "lossy"
    assert np.abs(pillow_frames(data, "RGB")[0] - RAMP.astype(int)).mean() < 1.5
    sizes = []
    for quality in 1, 50, 100:
        data = encoded("webp", raster_of(noise(32, 32, 3)), quality=quality)
        assert coding(data) == "lossy"
        sizes.append(len(data))
    assert sizes == sorted(set(sizes))


def test_an_animation_is_written_exactly_with_its_equal_frames():
    first = noise(7, 9, 4)
    second = first.copy()
    second[3:5, 5, 3] = 0
    frames = [first, second, second]
    rasters = (raster_of(frame, duration=10 * n + 20) for n, frame in enumerate(frames))
    data = encoded("webp", *rasters, plays=4)
    assert_array_equal(pillow_frames(data), frames)
    image = opened(data)
    durations = [(image.seek(n), image.load(), image.info["duration"])[2] for n in range(3)]
    assert (image.info["loop"], durations) == (4, [20, 30, 40])


def test_conversion_keeps_the_loop_count_and_the_background():
    data = webp(RAMP, RAMP[::-1].copy(), loop=7, background=(1, 2, 3, 4))
    info = opened(embedkit.to_srgb(data, from_="adobe-rgb").data).info
    assert (info["loop"], info["background"]) == (7, (1, 2, 3, 4))


def test_a_bitstream_larger_than_its_canvas_is_refused():
    data = bytearray(samples()["lossy-alpha-display-p3.webp"])
    data[24] = 0
    with pytest.raises(DamagedFileError, match="two sizes"):
        decoded(bytes(data))


def test_a_frames_size_is_that_of_its_bitstream():
    data = bytearray(samples()["animated-display-p3.webp"])
    data[data.index(b"ANMF") + 14] = 0
    assert_decodes_as_libwebp_does(bytes(data))


def test_a_quality_makes_a_lossless_webp_lossy():
    assert coding(embedkit.to_srgb(samples()["lossless-alpha.webp"], quality=80).data) == "lossy"


@pytest.mark.parametrize("quality", [5, 50, 75, 95])
def test_the_quantiser_tells_the_quality_that_libwebp_was_given(quality):
    data = webp(scene(160, 120), quality=quality)
    found = rate.read_quantiser(data[data.index(b"VP8 ") + 8 :])
    assert rate.quality_for_quantiser(found + 0.5) == pytest.approx(quality, abs=3)


def moving(count):
    """Two small things in opposite corners of a still scene."""
    frames = [scene(160, 120) for _ in range(count)]
    for number, frame in enumerate(frames):
        frame[4 * number :][:16, :16] = frame[-16:, 100 + 4 * number :][:, :16] = 255, 0, 0
    return frames


@pytest.mark.parametrize("quality", [10, 50, 90])
@pytest.mark.parametrize("count", [1, 5])
def test_lossy_stays_about_as_compact_and_as_good(quality, count):
    data = webp(*moving(count), quality=quality, minimize_size=True)
    result, exact = (
        embedkit.to_srgb(data, from_="adobe-rgb", format=format, no_tag=True).data
        for format in ("webp", "png")
    )
    assert len(result) < 1.3 * len(data)
    first_loss = np.abs(np.array(pillow_frames(data, "RGB"), int) - moving(count)).mean()
    loss = np.abs(np.array(pillow_frames(result), int) - pillow_frames(exact))
    assert loss[..., :3].mean() < 1.2 * first_loss
    assert not loss[..., 3].any()
