import io
import struct
import sys

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageOps, ImageSequence

import embedkit
from embedkit import LimitError, UnsupportedError
from fixtures.make_heif import (
    ALPHA,
    animation,
    auxiliary,
    av1,
    heic,
    heif,
    ispe,
    item_of,
    nclx,
    prof,
    taken,
)
from fixtures.make_jp2 import box
from fixtures.scene import scene
from tests import outside
from tests.containers.test_heif import survey
from tests.pixels.test_jp2 import as_srgb
from tests.samples import FIXTURES, codes, distance, little_cms, opened, pixels, saved

COLOUR = scene(96, 64)
WITHOUT_LOSS = {"quality": -1, "chroma": 444, "matrix_coefficients": 0}


@pytest.fixture
def pillow_heif():
    return pytest.importorskip("pillow_heif")


@pytest.fixture(params=["avif", "heic"])
def coded(request):
    """Makes an item of either kind, without loss."""
    if request.param == "avif":
        return av1
    pytest.importorskip("pillow_heif")
    return lambda samples: item_of(heic(samples, **WITHOUT_LOSS), b"hvc1")


def test_cropping_turning_and_mirroring_are_each_applied_once(coded):
    aperture = box(b"clap", struct.pack(">4IiIiI", 40, 1, 20, 1, -8, 1, 4, 2))
    steps = (aperture, box(b"irot", b"\1"), box(b"imir", b"\1"))
    data = heif(coded(COLOUR).having(nclx(1, 13), *steps))
    (image,) = survey(data).images
    assert (image.width, image.height) == (20, 40)
    assert np.array_equal(as_srgb(data), np.rot90(COLOUR[24:44, 20:60])[:, ::-1])


def test_any_image_of_a_file_can_be_chosen(coded):
    items = [coded(scene(64, 64, seed=seed)).having(nclx(1, 13)) for seed in range(3)]
    data = heif(items[0], items[1].having(references=((b"thmb", (3,)),)), items[2], primary=3)
    for index in range(3):
        assert np.array_equal(as_srgb(data, index=index), scene(64, 64, seed=index))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_avif_comes_out_as_its_exif_would_show_it(orientation):
    tags = Image.Exif()
    tags[0x0112] = orientation
    data = saved(COLOUR, "AVIF", exif=tags)
    result = opened(embedkit.to_srgb(data, format="png").data)
    assert np.array_equal(result, ImageOps.exif_transpose(opened(data)))
    assert result.getexif().get(0x0112, 1) == 1


def test_a_heic_that_has_its_rotation_in_exif_too_is_turned_once(pillow_heif):
    tags = Image.Exif()
    tags[0x0112] = 6
    data = heic(COLOUR, exif=tags.tobytes(), **WITHOUT_LOSS)
    result = opened(embedkit.to_srgb(data, format="png").data)
    assert np.array_equal(ImageOps.exif_transpose(result), np.rot90(COLOUR, -1))


@pytest.mark.parametrize("bits", [8, 10, 12])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_avif_keeps_its_depth_its_channels_and_every_sample(bits, channels):
    top = (1 << bits) - 1
    samples = np.random.default_rng(bits).integers(
        0, top + 1, (5, 3, channels), np.min_scalar_type(top)
    )
    data = bytes(imagecodecs.avif_encode(samples[None], 100, bitspersample=bits))
    assert distance(as_srgb(data, depth=16), samples / top * 65535) <= 0.5
    result = embedkit.to_srgb(data, quality=100).data
    assert np.array_equal(np.atleast_3d(imagecodecs.avif_decode(result)), samples)


def test_lossless_avif_stays_lossless():
    result = embedkit.to_srgb(heif(av1(COLOUR).having(nclx(2, 2), prof("adobe-rgb"))), strict=True)
    assert distance(pixels(result.data), little_cms(COLOUR, "adobe-rgb")) <= 1
    assert embedkit.to_srgb(result.data).data == result.data


@pytest.mark.parametrize(("subsampling", "channels"), [("4:2:0", 3), ("4:4:4", 3), ("4:2:2", 4)])
def test_lossy_avif_keeps_its_subsampling_and_stays_small(subsampling, channels):
    data = saved(scene(200, 150, channels), "AVIF", "adobe-rgb", subsampling=subsampling, speed=9)
    result = embedkit.to_srgb(data).data
    assert dict(survey(result).images[0].details)["chroma"] == subsampling
    assert len(result) < 3 * len(data)
    assert np.abs(pixels(result).astype(int) - as_srgb(data)).mean() < 2.5


@pytest.mark.parametrize("channels", [1, 2])
def test_gray_stays_gray_at_a_lossy_quality(channels):
    samples = scene(96, 64, channels)
    lossy, lossless = (
        embedkit.to_srgb(saved(samples, "PNG"), format="avif", quality=q).data for q in (60, 100)
    )
    assert len(lossy) < len(lossless)
    decoded = np.atleast_3d(imagecodecs.avif_decode(lossy))
    assert decoded.shape == samples.shape
    assert np.abs(decoded.astype(int) - samples).mean() < 5


def test_premultiplied_alpha_is_divided_out_once(coded):
    cover = np.full((64, 64), 51, "u1")
    alpha = av1(cover) if coded is av1 else item_of(heic(cover, "L", quality=-1), b"hvc1")
    colour = coded(np.full((64, 64, 3), (40, 20, 10), "u1"))
    data = heif(
        colour.having(nclx(1, 13), references=((b"prem", (2,)),)),
        alpha.having(auxiliary(ALPHA), references=((b"auxl", (1,)),)),
    )
    assert distance(as_srgb(data)[0, 0], (200, 100, 50, 51)) <= 1


def test_an_animation_keeps_its_frames_and_timing_and_has_no_date():
    frames = [np.dstack((np.roll(COLOUR, 9 * n, 1), COLOUR[..., n])) for n in range(3)]
    data = animation(frames, [40, 40, 250], icc_profile=bytes(embedkit.Profile.load("adobe-rgb")))
    result = embedkit.to_srgb(data, quality=100).data
    for old, new in zip(
        ImageSequence.Iterator(opened(data)), ImageSequence.Iterator(opened(result)), strict=True
    ):
        assert (
            distance(np.asarray(new)[..., :3], little_cms(np.asarray(old)[..., :3], "adobe-rgb"))
            <= 1
        )
        assert new.info["duration"] == old.info["duration"]
    assert not any(any(taken(result, kind)[12:28]) for kind in (b"mvhd", b"tkhd", b"mdhd"))
    still = result.replace(b"ftypavis", b"ftypavif")
    assert np.array_equal(pixels(still), pixels(result))


@pytest.mark.parametrize("plays", [0, 1, 3])
def test_the_play_count_survives_a_trip_through_avif(plays):
    out, (first, second) = io.BytesIO(), map(Image.fromarray, (COLOUR, COLOUR[::-1]))
    first.save(out, "PNG", save_all=True, append_images=[second], duration=[30, 70], loop=plays)
    back = opened(
        embedkit.to_srgb(embedkit.to_srgb(out.getvalue(), format="avif").data, format="png").data
    )
    assert (back.info["loop"], back.n_frames, back.info["duration"]) == (plays, 2, 30)


@pytest.mark.parametrize(("mode", "channels"), [("I;16", 1), ("LA;16", 2), ("RGB;16", 3)])
def test_heic_keeps_ten_bits_and_white_stays_white(pillow_heif, mode, channels):
    samples = scene(64, 64, channels).astype("u2") * 4 + 3
    samples[0, 0] = 1023
    data = heic(samples << 6, mode, **(WITHOUT_LOSS if channels == 3 else {"quality": -1}))
    assert survey(data).images[0].depth == 10
    assert distance(as_srgb(data), samples / 1023 * 65535) <= 0.5


def test_libheif_leaves_the_colours_to_us(pillow_heif):
    data = heic(COLOUR, color_primaries=12, transfer_characteristics=13, **WITHOUT_LOSS)
    assert distance(as_srgb(data), little_cms(COLOUR, "display-p3")) <= 1


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(UnsupportedError, match="pip install pillow-heif"):
        embedkit.to_srgb(FIXTURES / "display-p3.heic")
    assert embedkit.extract(FIXTURES / "display-p3.heic") is not None


def test_a_size_that_is_absurd_is_refused_even_if_it_is_cropped_away():
    configuration, _, depths = av1(COLOUR).properties
    aperture = box(b"clap", struct.pack(">4IiIiI", 4, 1, 4, 1, 0, 1, 0, 1))
    huge = av1(COLOUR)._replace(properties=(configuration, ispe(16_000, 16_000), depths, aperture))
    with pytest.raises(LimitError, match="--max-pixels"):
        as_srgb(heif(huge), max_pixels=1_000_000)


@pytest.mark.parametrize("row", outside.corpus("heif"))
def test_real_files_match_little_cms_on_independently_decoded_pixels(row):
    data = row["path"].read_bytes()
    if row["path"].suffix == ".avif":
        expected = np.asarray(ImageOps.exif_transpose(opened(data)))
    else:
        expected = np.array(pytest.importorskip("pillow_heif").open_heif(data))
    if profile := embedkit.extract(data):
        expected = little_cms(expected, profile)
    result = embedkit.to_srgb(data, format="png")
    assert distance(pixels(result.data), expected) <= 1
    assert codes(result) == []
