import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

import embedkit
from embedkit import Profile, image_to_srgb
from fixtures.make_jpeg import camera_exif, jpeg
from fixtures.make_png import noise
from fixtures.scene import scene
from tests.samples import distance, little_cms, opened, saved

RGB = scene(24, 16)


def tagged(image, profile):
    image.info["icc_profile"] = bytes(Profile.load(profile))
    return image


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "RGBX", "P", "YCbCr"])
def test_rgb_modes(mode):
    image = tagged(Image.fromarray(RGB).convert(mode), "adobe-rgb")
    before = image.tobytes()
    result = image_to_srgb(image)
    expected = little_cms(np.asarray(image.convert("RGB")), "adobe-rgb")
    assert distance(np.asarray(result.convert("RGB")), expected) <= 1
    assert result.mode == (mode if mode in ("RGBA", "P") else "RGB")
    assert result.info["icc_profile"] == bytes(Profile.load("srgb"))
    assert (image.tobytes(), image.info["icc_profile"]) == (
        before,
        bytes(Profile.load("adobe-rgb")),
    )


@pytest.mark.parametrize(("mode", "scale"), [("L", 1), ("I;16", 257), ("I", 257)])
def test_gray_stays_gray(mode, scale):
    gray = RGB[..., :1].astype("u1" if scale == 1 else "u2") * scale
    result = image_to_srgb(tagged(Image.fromarray(gray[..., 0]).convert(mode), Profile.gray(1.8)))
    assert (result.mode, result.info["icc_profile"]) == (mode, bytes(Profile.load("sgray")))
    assert distance(np.atleast_3d(result), little_cms(gray, Profile.gray(1.8), "sgray")) <= 1


def test_cmyk_without_a_profile_warns():
    image = opened(jpeg(scene(24, 16, 4)))
    with pytest.warns(UserWarning, match="assumed-cmyk"):
        result = image_to_srgb(image)
    assert distance(np.asarray(result), little_cms(np.asarray(image), "cmyk")) <= 1
    with pytest.raises(embedkit.RefusedError):
        image_to_srgb(image, strict=True)


def test_lab():
    image = Image.fromarray(RGB // 2 + 60)
    spaces = [ImageCms.createProfile(name) for name in ("sRGB", "LAB")]
    lab = ImageCms.profileToProfile(image, *spaces, outputMode="LAB")
    lab.info.clear()
    assert distance(np.asarray(image_to_srgb(lab)), np.asarray(image)) <= 4


def test_exif_adobe_rgb_is_honoured_once():
    image = opened(jpeg(RGB, exif=camera_exif()))
    result = image_to_srgb(image)
    assert distance(np.asarray(result), little_cms(np.asarray(image), "adobe-rgb")) <= 1
    assert result.getexif().get_ifd(0x8769)[0xA001] == 1
    assert image_to_srgb(result).tobytes() == result.tobytes()


@pytest.mark.parametrize("chunk", [b"cICP\x0c\x0d\0\1", b"gAMA\0\1\x86\xa0"])
def test_png_signals_count_as_they_do_for_a_file(chunk):
    data = saved(RGB, "PNG")
    data = data[:33] + b"\0\0\0\4" + chunk + struct.pack(">I", zlib.crc32(chunk)) + data[33:]
    result = image_to_srgb(opened(data))
    assert result.tobytes() == opened(embedkit.to_srgb(data).data).tobytes() != RGB.tobytes()
    assert "gamma" not in result.info


def test_a_colour_key_becomes_alpha():
    key = tuple(RGB[0, 0].tolist())
    result = image_to_srgb(opened(saved(RGB, "PNG", "prophoto", transparency=key)))
    assert (np.asarray(result)[..., 3] == 255 * (key != RGB).any(axis=-1)).all()
    assert "transparency" not in result.info


@pytest.mark.parametrize("loaded", [False, True])
def test_the_profile_of_a_gif_counts_though_pillow_does_not_report_it(loaded):
    image = opened(embedkit.embed(saved(RGB, "GIF"), "adobe-rgb").data)
    if loaded:
        image.load()
    result = np.asarray(image_to_srgb(image).convert("RGB"))
    assert distance(result, little_cms(np.asarray(image.convert("RGB")), "adobe-rgb")) <= 1


def test_so_does_that_of_a_jp2():
    image = opened(embedkit.embed(saved(RGB, "JPEG2000"), "adobe-rgb").data)
    assert distance(np.asarray(image_to_srgb(image)), little_cms(RGB, "adobe-rgb")) <= 1


def test_a_profile_that_lacks_a_chunk_is_damaged_not_absent():
    data = jpeg(RGB, "adobe-rgb").replace(b"ICC_PROFILE\0\1\1", b"ICC_PROFILE\0\1\2")
    with pytest.warns(UserWarning, match="profile-damaged"):
        image_to_srgb(opened(data))


def test_a_file_that_is_cut_short_raises_our_error():
    with pytest.raises(embedkit.DamagedFileError):
        image_to_srgb(opened(jpeg(RGB)[:-20]))


def test_the_key_of_a_bilevel_image_stays():
    image = tagged(Image.new("1", (2, 2)), Profile.gray(1.0))
    image.info["transparency"] = 255
    assert image_to_srgb(image).info["transparency"] == 255


def test_the_profile_of_a_bmp_counts_though_pillow_does_not_report_it():
    pixels = scene(16, 8)
    converted = image_to_srgb(opened(embedkit.embed(saved(pixels, "BMP"), "prophoto").data))
    expected = image_to_srgb(opened(saved(pixels, "PNG", "prophoto")))
    assert distance(converted, expected) == 0 < distance(converted, pixels)


def test_a_tiff_page_has_its_own_signals_after_a_pyramid():
    pixels, file = scene(16, 8), io.BytesIO()
    white, primaries = (31, 100, 33, 100), (7, 10, 3, 10, 2, 10, 7, 10, 1, 10, 1, 20)
    with tifffile.TiffWriter(file) as tiff:
        tiff.write(pixels, subifds=1)
        tiff.write(pixels[::2, ::2], subfiletype=1)
        tiff.write(pixels, extratags=[(318, 5, 2, white), (319, 5, 6, primaries)])
    (image := Image.open(file)).seek(1)
    with pytest.warns(UserWarning, match="gives no gamma"):
        converted = image_to_srgb(image)
    expected = opened(embedkit.to_srgb(file.getvalue(), index=2).data)
    assert distance(converted, expected) == 0 < distance(converted, pixels)


@pytest.mark.parametrize("turn", range(1, 9))
def test_upright_turns_as_pillow_does(turn):
    data = jpeg(noise(16, 24, 3), "srgb", exif=camera_exif(orientation=turn))
    image = embedkit.image_to_srgb(Image.open(io.BytesIO(data)), upright=True)
    assert np.array_equal(image, ImageOps.exif_transpose(Image.open(io.BytesIO(data))))
    assert image.getexif()[274] == image._getexif()[274] == 1


def test_thumbnailers_find_the_orientation():
    data = jpeg(noise(16, 24, 3), "display-p3", exif=camera_exif(orientation=6))
    image = embedkit.image_to_srgb(Image.open(io.BytesIO(data)))
    assert (image.size, image._getexif()[274], image._getexif()[40961]) == ((24, 16), 6, 1)


def test_an_image_whose_exif_is_none_is_converted():
    image = Image.new("RGB", (2, 2))
    image.info["exif"] = None  # as pillow-heif leaves it
    assert embedkit.image_to_srgb(image, upright=True)._getexif() is None


def test_deep_gray_with_alpha_takes_its_gray_profile():
    samples = np.full((2, 2, 2), (0x8080, 0x4040), np.uint16)
    data = embedkit.embed(imagecodecs.png_encode(samples), embedkit.Profile.gray(1.0)).data
    assert embedkit.image_to_srgb(Image.open(io.BytesIO(data))).getpixel((0, 0)) == (188, 64)
