import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import embedkit
from fixtures.make_gif import LOOP, TABLE, control, gif, icc, image, samples
from fixtures.make_png import noise
from tests import outside
from tests.web_formats import ADOBE, SRGB, Warnings, decoded, little_cms, pillow_frames, visible

COLOURS = np.frombuffer(TABLE, np.uint8).reshape(-1, 3)


def row(*indices, left=0):
    return image(np.array([indices], np.uint8), left)


@pytest.mark.parametrize("entry", outside.corpus("gif"))
def test_real_files_decode_as_pillow_does(entry):
    data = entry["path"].read_bytes()
    picture, frames = decoded(data, Warnings())
    expected = pillow_frames(data)
    assert len(frames) == len(expected)
    for raster, ours, theirs in zip(picture.rasters, frames, expected, strict=True):
        assert_array_equal(visible(raster, ours), visible(None, theirs))


def test_a_still_is_a_palette_raster_with_its_transparent_entry():
    indices = noise(4, 5, 1, 4)
    picture, (found,) = decoded(gif(5, 4, control(transparent=3), image(indices)))
    assert picture.plays is None
    assert_array_equal(found, indices)
    assert_array_equal(picture.rasters[0].palette, COLOURS)
    assert np.flatnonzero(picture.rasters[0].palette_alpha == 0).tolist() == [3]


def test_interlaced_rows_are_put_in_order():
    source = Image.fromarray(noise(20, 20, 3)).quantize(200)
    source.save(out := io.BytesIO(), "GIF", interlace=True)
    picture, (found,) = decoded(out.getvalue())
    assert_array_equal(picture.rasters[0].palette[found[..., 0]], source.convert("RGB"))


def test_a_still_smaller_than_its_screen_has_a_transparent_margin():
    assert decoded(gif(2, 1, row(5, left=1)))[1][0].tolist() == [[[0] * 4, [*COLOURS[5], 255]]]


def test_frames_are_composited_by_their_disposal():
    frames = [
        control(1, 1) + row(1, 2),
        control(2, 3, transparent=0) + row(3, 0),
        control(3, 2) + row(4, left=1),
        control(0, transparent=0) + row(0, 0),
    ]
    picture, canvases = decoded(gif(2, 1, *frames))
    table = np.column_stack((COLOURS, [0] + [255] * 15))
    expected = table[[[[1, 2]], [[3, 2]], [[1, 4]], [[1, 0]]]]
    assert_array_equal([visible(None, c) for c in canvases], expected * (expected[..., 3:] > 0))
    assert [raster.duration for raster in picture.rasters] == [10, 20, 30, 0]


def test_transparency_that_never_shows_gives_no_alpha():
    data = gif(2, 1, row(1, 2), control(transparent=0) + row(0, 3))
    assert_array_equal(decoded(data)[1], COLOURS[[[[1, 2]], [[1, 3]]]])


@pytest.mark.parametrize(("loop", "plays"), [(b"", 1), (LOOP, 3), (LOOP[:-3] + bytes(3), 0)])
def test_the_loop_count_is_of_repeats_after_the_first_play(loop, plays):
    assert decoded(gif(1, 1, loop, row(1), row(2)))[0].plays == plays


def test_a_missing_table_is_read_as_gray_with_a_warning():
    warn = Warnings()
    picture, (found,) = decoded(gif(2, 1, row(0, 99), table=b""), warn)
    assert picture.rasters[0].palette[found[0, :, 0]].tolist() == [[0] * 3, [99] * 3]
    assert warn == ["assumed-layout"]


def test_a_damaged_later_frame_is_named_and_the_rest_is_kept():
    warn = Warnings()
    assert_array_equal(
        decoded(gif(2, 1, row(1, 2), row(3, 4))[:-5], warn)[1][0], COLOURS[None, 1:3]
    )
    assert warn == ["damaged-pixels"]


def test_conversion_rewrites_the_table_as_little_cms_would():
    pixels = image(noise(4, 5, 1, 4))
    once = embedkit.to_srgb(gif(5, 4, icc(bytes(ADOBE)), pixels), strict=True).data
    table = once[13 : 13 + len(TABLE)]
    assert once == gif(5, 4, icc(bytes(SRGB)), pixels, table=table)
    expected = 255 * little_cms(COLOURS[None] / 255, ADOBE)
    assert np.abs(np.frombuffer(table, np.uint8).astype(int) - expected.ravel()).max() <= 1
    assert embedkit.to_srgb(once).data == once


@pytest.mark.parametrize("format", ["png", "webp"])
def test_an_animation_keeps_its_frames_in_another_format(format):
    data = samples()["animated-adobe-rgb.gif"]
    result = embedkit.convert(data, to=ADOBE, format=format).data
    assert_array_equal(pillow_frames(result), pillow_frames(data))
