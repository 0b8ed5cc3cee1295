import io

import imagecodecs
import numpy as np
import pytest
import tifffile

import embedkit
from embedkit import DamagedFileError
from embedkit.codecs import psd
from fixtures import make_psd
from fixtures.make_png import noise
from fixtures.make_psd import document, layers, resource
from tests import outside
from tests.samples import codes, distance, little_cms, pixels
from tests.web_formats import P3

PIXELS = noise(5, 7, 3)


def samples(data, **options):
    converted = embedkit.convert(data, format="tiff", **options).data
    return np.atleast_3d(tifffile.imread(io.BytesIO(converted)))


@pytest.mark.parametrize("psb", [False, True])
@pytest.mark.parametrize("compression", range(4))
@pytest.mark.parametrize("bits", [8, 16, 32])
def test_each_depth_and_compression_in_several_bands(bits, compression, psb, monkeypatch):
    monkeypatch.setattr(psd, "BAND_BYTES", 50)
    stored = (PIXELS / 255).astype("f4") if bits == 32 else noise(5, 7, 3, bits)
    data = document(stored, compression=compression, psb=psb)
    assert distance(samples(data, from_="srgb"), stored) == 0


def test_a_set_bit_is_black():
    bits = noise(5, 11, 1, 1)
    converted = embedkit.convert(document(bits, make_psd.BITMAP), format="png", strict=True)
    assert distance(pixels(converted.data, "L"), 255 - 255 * bits) == 0


def test_an_indexed_image_keeps_its_transparent_entry():
    palette, indices = noise(1, 256, 3)[0], np.array([[[3], [9]]], np.uint8)
    data = document(
        indices, make_psd.INDEXED, resource(1047, b"\0\x09"), colours=palette.T.tobytes()
    )
    converted = embedkit.convert(data, format="png").data
    assert distance(pixels(converted, "RGBA"), [[[*palette[3], 255], [*palette[9], 0]]]) == 0


def test_inks_are_stored_inverted_but_extra_channels_are_not():
    stored = noise(5, 7, 5)
    expected = np.dstack((255 - stored[..., :4], stored[..., 4]))
    assert distance(samples(document(stored, make_psd.CMYK), to="cmyk"), expected) == 0


@pytest.mark.parametrize(
    ("stored", "top"),
    [(np.array([[[128] * 3]], "u1"), 255), (np.array([[[32896, 32768, 32768]]], "u2"), 65535)],
)
def test_the_middle_of_lab_is_neutral(stored, top):
    rgb = samples(document(stored, make_psd.LAB))[0, 0].astype(int)
    assert np.ptp(rgb) <= top // 10_000
    assert rgb[0] / top == pytest.approx(0.4683, abs=0.003)  # L* 50.2 by the sRGB formula


@pytest.mark.parametrize(
    ("mode", "channels", "resources"),
    [(make_psd.RGB, 3, b""), (make_psd.GRAY, 1, b""), (make_psd.RGB, 3, resource(1039, bytes(P3)))],
    ids=["rgb", "gray", "tagged"],
)
def test_32_bit_samples_are_linear_light(mode, channels, resources):
    data = document(np.full((1, 1, channels), 0.214041, "f4"), mode, resources)
    assert samples(data) == pytest.approx(0.5, abs=0.001)


def test_32_bit_samples_keep_their_profiles_primaries():
    stored = np.array([[[1, 0.214041, 0.214041]]], "f4")
    converted = samples(document(stored, resources=resource(1039, bytes(P3))), depth=16)
    assert distance(converted, little_cms(np.array([[[65535, 32768, 32768]]], "u2"), P3)) <= 60


@pytest.mark.parametrize(
    "section",
    [layers(-1), layers(-1, key=b"Layr"), layers(1) + b"8BIMMtrn" + bytes(4)],
    ids=["count", "keyed count", "Mtrn"],
)
def test_merged_alpha_is_lifted_off_its_white_matte(section):
    straight = np.array([[[0, 100, 250, 255], [0, 100, 250, 102], [255, 255, 255, 0]]], "u1")
    cover = straight[..., 3:] / 255
    stored = np.dstack((straight[..., :3] * cover + 255 * (1 - cover), straight[..., 3]))
    data = document(stored.round().astype("u1"), layer_section=section)
    assert distance(pixels(embedkit.convert(data, format="png", strict=True).data), straight) <= 1


def test_colours_that_were_never_matted_stay_as_they_are():
    straight = noise(5, 7, 4)
    assert distance(samples(document(straight, layer_section=layers(-1))), straight) == 0


def test_a_saved_selection_is_no_transparency():
    result = embedkit.convert(document(noise(5, 7, 4), layer_section=layers(1)), format="png")
    assert distance(pixels(result.data), noise(5, 7, 4)[..., :3]) == 0
    assert codes(result) == ["channels-dropped"]


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (document(PIXELS, layer_section=layers(2)), "layers-flattened"),
        (document(PIXELS[..., :1], make_psd.DUOTONE), "assumed-layout"),
        (document(PIXELS, make_psd.MULTICHANNEL), "assumed-layout"),
    ],
    ids=["layers", "duotone", "multichannel"],
)
def test_each_loss_or_guess_is_reported(data, code):
    assert codes(embedkit.convert(data, format="tiff")) == [code]


def test_a_short_row_is_filled_only_by_force():
    data = document(PIXELS)[:-8] + bytes(8)
    with pytest.raises(DamagedFileError, match="too short"):
        embedkit.convert(data, format="tiff")
    assert codes(embedkit.convert(data, format="tiff", force=True)) == ["damaged-pixels"]


def test_an_image_may_have_57_channels():
    planes = noise(5, 4, 57)
    result = embedkit.convert(document(planes), format="png")
    assert np.array_equal(imagecodecs.png_decode(result.data), planes[..., :3])


@pytest.mark.parametrize("compression", range(4))
def test_a_cut_composite_is_damaged(compression):
    with pytest.raises(DamagedFileError, match="cut short"):
        samples(document(PIXELS, compression=compression)[:-20])


@pytest.mark.parametrize("name", ["buttons.psd", "masks2.psd", "rgba.psd", "test_bitmap.psd"])
def test_real_files_match_imagemagick(name):
    path = outside.data(f"corpus/psd/{name}")
    theirs = pixels(outside.run("convert", f"{path}[0]", "png32:-"), "RGBA")
    assert distance(pixels(embedkit.convert(path, format="png").data, "RGBA"), theirs) <= 1
