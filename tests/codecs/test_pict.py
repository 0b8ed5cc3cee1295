import io
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import embedkit
from embedkit import DamagedFileError, LimitError, RefusedError, UnsupportedError
from fixtures.make_pict import (
    FALLBACK_TEXT,
    comment,
    direct,
    encoded,
    icc,
    indexed,
    picture,
    quicktime,
    region,
)
from fixtures.make_png import noise
from tests import outside
from tests.legacy_formats import profiles
from tests.samples import codes, distance, little_cms, opened, pixels, saved
from tests.web_formats import ADOBE, P3, SRGB

PIXELS = noise(4, 6, 3)
BITMAP = direct(PIXELS)
RECT = struct.pack(">4h", 0, 0, 4, 6)
WHITE = np.full((4, 6, 3), 255, np.uint8)


def drawn(data, mode="RGB"):
    return pixels(embedkit.convert(data, format="png", strict=True).data, mode)


def pict(*opcodes, **options):
    return picture(6, 4, *opcodes, **options)


def imagemagick(data, source="pict"):
    return pixels(outside.run("convert", f"{source}:-", "png32:-", stdin=data), "RGBA")


@pytest.mark.parametrize("width", [1, 5, 62, 63, 300])
@pytest.mark.parametrize("packing", [0, 1, 2, 4])
def test_direct_pixels_in_each_packing(packing, width):
    expected = noise(3, width, 3)
    expected[1] = 7
    assert distance(drawn(picture(width, 3, direct(expected, packing))), expected) == 0


@pytest.mark.parametrize("packing", [0, 1, 3])
def test_five_bit_samples_fill_the_range(packing):
    stored = noise(3, 130, 3, 5)
    stored[1] = (31, 0, 16)
    assert distance(drawn(picture(130, 3, direct(stored, packing, 16))), stored * (255 / 31)) <= 0.5


@pytest.mark.parametrize("flags", [0, 0x8000])
@pytest.mark.parametrize("width", [5, 301])
@pytest.mark.parametrize("depth", [1, 2, 4, 8])
def test_indexed_pixels_keep_their_palette(depth, width, flags):
    indices, palette = noise(3, width, 1, depth)[..., 0], noise(1, 1 << depth, 3)[0]
    data = picture(width, 3, indexed(indices, palette, depth, flags))
    assert distance(drawn(data), palette[indices]) == 0
    assert opened(embedkit.convert(data, format="png").data).mode == "P"


@pytest.mark.parametrize("version", [1, 2])
def test_a_set_bit_is_black(version):
    bits = noise(3, 70, 1, 1)
    data = picture(70, 3, indexed(bits[..., 0]), version=version)
    assert distance(drawn(data, "L"), 255 - 255 * bits) == 0


def test_a_fourth_plane_is_alpha_unless_it_is_all_zero():
    rgba = noise(4, 6, 4)
    assert distance(drawn(pict(direct(rgba)), None), rgba) == 0
    rgba[..., 3] = 0
    assert distance(drawn(pict(direct(rgba)), None), rgba[..., :3]) == 0


def test_bands_of_different_kinds_make_one_picture():
    palette = PIXELS[2:].reshape(-1, 3)
    lower = indexed(np.arange(12).reshape(2, 6), palette, 4, top=2)
    assert distance(drawn(pict(direct(PIXELS[:2]), lower)), PIXELS) == 0


def test_source_target_origin_and_clip_place_a_bitmap_on_white():
    origin, clip = (0x0C, struct.pack(">hh", 10, 20)), (0x01, region((20, 10, 24, 14)))
    bitmap = direct(PIXELS, source=(1, 2, 3, 4), target=(20, 11, 24, 15))
    expected = WHITE.copy()
    expected[:, 1:4] = PIXELS[1:3, 2:4].repeat(2, 0).repeat(2, 1)[:, :3]
    assert distance(drawn(pict(origin, clip, bitmap)), expected) == 0


def test_a_mask_region_cuts_a_bitmap():
    mask = region((0, 0, 4, 6), (0, 0, 2), (2, 2, 6), (4, 0, 6))
    expected = PIXELS.copy()
    expected[:2, 2:] = 255
    assert distance(drawn(pict(direct(PIXELS, mask=mask))), expected) == 0


def test_a_bitmap_finer_than_the_frame_loses_no_pixel():
    result = embedkit.convert(picture(3, 2, direct(PIXELS, target=(0, 0, 2, 3))), format="png")
    assert distance(pixels(result.data), PIXELS) == 0
    assert opened(result.data).info["dpi"] == pytest.approx((144, 144), abs=0.1)


RED, BLUE, GRAY = (255, 0, 0), (0, 0, 255), (100, 100, 100)


@pytest.mark.parametrize(
    ("mode", "under_black", "under_white"),
    [(0, RED, BLUE), (1, RED, GRAY), (2, (155,) * 3, GRAY), (3, BLUE, GRAY), (4, BLUE, RED)],
)
def test_boolean_transfer_modes_follow_imaging_with_quickdraw(mode, under_black, under_white):
    red, blue = (0x0E, (205).to_bytes(4)), (0x1B, b"\0\0\0\0\xff\xff")
    ground = direct(np.array([[GRAY, GRAY]], np.uint8))
    data = picture(2, 1, ground, red, blue, indexed(np.array([[1, 0]]), mode=mode))
    assert distance(drawn(data), [[under_black, under_white]]) == 0


@pytest.mark.parametrize(
    ("opcodes", "name"),
    [
        ([BITMAP, (0x30, RECT)], r"frameRect \(opcode 0x0030\)"),
        ([(0x51, RECT), direct(PIXELS[:2])], "paintOval"),
        ([BITMAP, FALLBACK_TEXT[-1]], "LongText"),
        ([BITMAP, comment(192, b"stroke")], "PostScript"),
        ([], "no bitmap"),
    ],
)
def test_drawing_that_would_be_lost_is_refused_by_name(opcodes, name):
    with pytest.raises(UnsupportedError if opcodes else RefusedError, match=name):
        drawn(pict(*opcodes))
    assert embedkit.extract(embedkit.embed(pict(*opcodes), P3).data) == P3  # the remedy


@pytest.mark.parametrize(
    "opcodes",
    [
        [(0x31, RECT), BITMAP],
        [BITMAP, (0x07, bytes(4)), (0x20, RECT)],
        [BITMAP, (0x01, region((0, 0, 0, 0))), (0x31, RECT)],
    ],
    ids=["covered", "no pen", "empty clip"],
)
def test_drawing_that_cannot_be_seen_is_no_loss(opcodes):
    assert distance(drawn(pict(*opcodes)), PIXELS) == 0


@pytest.mark.parametrize("fallback", [FALLBACK_TEXT, [direct(0 * PIXELS)]], ids=["text", "bitmap"])
@pytest.mark.parametrize("channels", [slice(3), 0], ids=["rgb", "gray"])
def test_quicktime_bands_are_drawn_without_their_fallback(fallback, channels):
    upper, lower = (encoded(noise(4, 6, 3, seed=seed)[..., channels]) for seed in (1, 2))
    data = picture(6, 8, quicktime(upper, 6, 4), *fallback, quicktime(lower, 6, 4, top=4))
    assert distance(drawn(data, None), np.vstack((pixels(upper), pixels(lower)))) == 0


def test_a_quicktime_jpeg_is_converted_from_its_own_profile():
    jpeg = encoded(PIXELS, icc_profile=bytes(P3))
    assert distance(drawn(pict(quicktime(jpeg, 6, 4))), little_cms(pixels(jpeg), P3)) <= 1


@pytest.mark.parametrize(
    ("codec", "data"),
    [
        (b"raw ", PIXELS.tobytes()),
        (b"png ", encoded(PIXELS, "PNG")),
        (b"tiff", encoded(PIXELS, "TIFF")),
    ],
    ids=["raw", "png", "tiff"],
)
def test_quicktimes_lossless_codecs(codec, data):
    assert distance(drawn(pict(quicktime(data, 6, 4, codec))), PIXELS) == 0


@pytest.mark.parametrize(
    ("opcode", "cause"),
    [
        (quicktime(bytes(20), 6, 4, b"cvid"), "'cvid' codec"),
        (quicktime(encoded(PIXELS), 6, 4, skew=1 << 16), "rotated"),
        (direct(PIXELS, mode=32), "transfer mode 32"),
    ],
    ids=["codec", "matrix", "mode"],
)
def test_what_is_not_rendered_is_named(opcode, cause):
    with pytest.raises(UnsupportedError, match=cause):
        drawn(pict(opcode))


def two_bands(upper, lower):
    return pict(*icc(upper), direct(PIXELS[:2]), *icc(lower), direct(PIXELS[2:], top=2))


@pytest.mark.parametrize("format", ["png", "tiff", "pict"])
def test_a_profile_repeated_for_each_band_is_one_profile(format):
    converted = embedkit.convert(two_bands(P3, P3), format=format, strict=True).data
    assert distance(drawn(converted), little_cms(PIXELS, P3)) <= 1


@pytest.mark.parametrize("format", ["png", "tiff", "pict"])
def test_each_band_is_converted_by_its_own_profile(format):
    converted = embedkit.convert(two_bands(P3, ADOBE), format=format, strict=True).data
    expected = np.vstack((little_cms(PIXELS[:2], P3), little_cms(PIXELS[2:], ADOBE)))
    assert distance(drawn(converted), expected) <= 1


@pytest.mark.parametrize("options", [{"to": "cmyk"}, {"to": "sgray"}, {"to": P3, "depth": 16}])
def test_bands_reach_any_target_as_they_would_alone(options):
    def converted(data):
        return tifffile.imread(io.BytesIO(embedkit.convert(data, format="tiff", **options).data))

    upper, lower = (converted(two_bands(each, each)) for each in (P3, ADOBE))
    assert distance(converted(two_bands(P3, ADOBE)), np.vstack((upper[:2], lower[2:]))) == 0


def test_the_last_bitmap_drawn_decides_a_pixels_profile():
    data = pict(
        *icc(P3),
        BITMAP,
        comment(221),
        direct(PIXELS[1:], top=1),
        *icc(P3),
        direct(PIXELS[3:], top=3),
    )
    expected = little_cms(PIXELS, P3).copy()
    expected[1:3] = PIXELS[1:3]
    assert distance(drawn(data), expected) <= 1


def test_a_gray_band_keeps_its_gray_profile():
    gray = bytes(embedkit.Profile.gray(1.0, description="Linear"))
    band = quicktime(encoded(np.full((4, 6), 51, np.uint8), "PNG", icc_profile=gray), 6, 4, b"png ")
    data = picture(6, 8, band, *icc(P3), direct(PIXELS, top=4))
    expected = np.vstack((np.full_like(PIXELS, 124), little_cms(PIXELS, P3)))
    assert distance(drawn(data), expected) <= 1


def test_index_converts_what_lies_under_one_profile():
    result = embedkit.convert(two_bands(P3, ADOBE), format="png", index=1)
    assert distance(pixels(result.data), np.vstack((WHITE[:2], little_cms(PIXELS[2:], ADOBE)))) <= 1
    assert codes(result) == ["images-dropped"]


@pytest.mark.parametrize("format", ["png", "pict"])
def test_quicktime_bands_keep_their_own_profiles(format):
    upper, lower = (encoded(PIXELS, "PNG", icc_profile=bytes(each)) for each in (SRGB, ADOBE))
    data = picture(6, 8, quicktime(upper, 6, 4, b"png "), quicktime(lower, 6, 4, b"png ", top=4))
    expected = np.vstack((PIXELS, little_cms(PIXELS, ADOBE)))
    assert distance(drawn(embedkit.convert(data, format=format).data), expected) <= 1
    assert profiles(embedkit.embed(data, P3, index=0).data) == [P3, ADOBE]


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (pict(*icc(P3), comment(223), BITMAP), "matching-disabled"),
        (pict(comment(220, b"old"), BITMAP), "profile-unusable"),
        (pict(BITMAP)[:-2], "damaged-pixels"),
    ],
    ids=["223", "220", "no end"],
)
def test_each_guess_is_reported(data, code):
    assert codes(embedkit.convert(data, format="png")) == [code]


def test_a_picture_cut_in_a_band_is_not_converted():
    with pytest.raises(DamagedFileError, match="cut short"):
        drawn(two_bands(P3, P3)[:-10])


def test_a_huge_bitmap_in_a_small_frame_meets_the_pixel_limit():
    with pytest.raises(LimitError, match="max_pixels"):
        embedkit.convert(picture(1, 1, BITMAP), format="png", max_pixels=10)


def image(kind, width):
    if kind in ("rgb", "rgba"):
        samples = noise(3, width, len(kind))
        samples[1] = (np.arange(width) * 2 // 3)[:, None] % 256  # PackBits at its worst
        return Image.fromarray(samples)
    return Image.fromarray(noise(3, width, 3)).quantize(kind)


@pytest.mark.parametrize("width", [1, 7, 62, 63, 251, 5000])
@pytest.mark.parametrize("kind", ["rgb", "rgba", 2, 4, 16, 200])
def test_what_is_written_reads_back(kind, width):
    source = image(kind, width)
    written = embedkit.convert(saved(source, "PNG"), format="pict", strict=True).data
    assert distance(drawn(written, "RGBA"), source.convert("RGBA")) == 0


@pytest.mark.parametrize("width", [40, 55, 64, 220, 300])
@pytest.mark.parametrize("kind", ["rgb", "rgba", 200])
def test_imagemagick_reads_what_is_written(kind, width):
    source = image(kind, width)
    written = embedkit.convert(saved(source, "PNG"), format="pict").data
    assert distance(imagemagick(written), source.convert("RGBA")) == 0


@pytest.mark.parametrize(
    ("kind", "width"), [("rgb", 1), ("rgb", 64), ("rgba", 55), (200, 3), (200, 220), ("rgb", 300)]
)
def test_what_imagemagick_writes_is_read_though_it_counts_rows_its_own_way(kind, width):
    source = image(kind, width)
    written = outside.run("convert", "png:-", "pict:-", stdin=saved(source, "PNG"))
    assert distance(drawn(written, "RGBA"), source.convert("RGBA")) == 0


@pytest.mark.parametrize(("name", "tolerance"), [("mire16.pict", 7), ("qt_mire.pict", 0)])
def test_real_pictures_match_imagemagick(name, tolerance):
    data = outside.data(f"corpus/pict/{name}").read_bytes()
    assert distance(drawn(data, "RGBA"), imagemagick(data)) <= tolerance  # it only shifts 5 bits


def test_the_resolution_and_the_target_profile_are_written():
    written = embedkit.convert(pict(*icc(P3), BITMAP, dpi=144), to=ADOBE).data
    assert written[514:522] == struct.pack(">4h", 0, 0, 2, 3)
    assert embedkit.inspect(written).images[0].resolution == (144, 144, True)
    assert embedkit.extract(written) == ADOBE


def test_a_deep_quicktime_image_that_is_drawn_with_8_bits_is_a_loss():
    deep = bytes(imagecodecs.png_encode(np.full((4, 4, 3), 1000, np.uint16)))
    data = picture(8, 8, quicktime(deep, 4, 4, b"png "))
    assert "depth-reduced" in [each.code for each in embedkit.to_srgb(data, format="png").warnings]
