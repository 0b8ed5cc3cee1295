"""The kinds of fault that real uploads have, each with its right value."""

import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageCms

import embedkit
from embedkit import Cicp, Profile
from embedkit.profile import tags
from embedkit.profile.tags import RawTag
from fixtures.make_jpeg import camera_exif, jpeg
from fixtures.scene import scene
from tests.operations.colours import chunks, negating_link, srgb_encoded, to_png
from tests.samples import codes, distance, little_cms, opened, pixels, saved

RGB, GRAY, CMYK = scene(24, 16), scene(24, 16, 1), scene(24, 16, 4)
SRGB = Profile.load("srgb")


@pytest.mark.parametrize(
    "exif", [camera_exif(), camera_exif(color_space=2, index="")], ids=["R03", "2"]
)
@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP"])
def test_adobe_rgb_declared_only_in_exif(exif, format):
    data = saved(RGB, format, exif=exif)
    result = to_png(data, assume="prophoto")
    assert (result.source_origin, result.source_profile) == ("exif", Profile.load("adobe-rgb"))
    assert distance(pixels(result.data), little_cms(pixels(data), "adobe-rgb")) <= 1
    assert to_png(embedkit.to_srgb(data, no_tag=True).data).source_profile == SRGB


def test_from_beats_a_profile_which_beats_exif_and_assume():
    data = jpeg(RGB, "display-p3", exif=camera_exif())
    for options, origin, name in [
        ({"assume": "rec2020"}, "embedded", "display-p3"),
        ({"from_": "prophoto"}, "from", "prophoto"),
    ]:
        result = to_png(data, **options)
        assert result.source_origin == origin
        assert distance(pixels(result.data), little_cms(pixels(data), name)) <= 1


def test_assume_serves_where_the_file_says_nothing():
    result = to_png(saved(RGB, "PNG"), assume="rec2020")
    assert result.source_origin == "assume"
    assert distance(pixels(result.data), little_cms(RGB, "rec2020")) <= 1


@pytest.mark.parametrize("samples", [RGB, GRAY], ids=["rgb", "gray"])
def test_png_with_only_a_gamma(samples):
    result = to_png(saved(samples, "PNG", pnginfo=chunks(gAMA=struct.pack(">I", 100_000))))
    assert distance(pixels(result.data), srgb_encoded(samples / 255)) <= 1
    assert b"gAMA" not in result.data


def test_png_with_gamma_and_chromaticities():
    adobe = struct.pack(">8I", 31270, 32900, 64000, 33000, 21000, 71000, 15000, 6000)
    result = to_png(saved(RGB, "PNG", pnginfo=chunks(gAMA=struct.pack(">I", 45471), cHRM=adobe)))
    assert distance(pixels(result.data), little_cms(RGB, "adobe-rgb")) <= 1


@pytest.mark.parametrize(
    ("cicp", "name"), [(b"\x0c\x0d\0\1", "display-p3"), (b"\1\x0d\0\1", "srgb")]
)
def test_cicp_beats_a_different_iccp(cicp, name):
    data = saved(RGB, "PNG", "prophoto")
    chunk = b"\0\0\0\4cICP" + cicp + struct.pack(">I", zlib.crc32(b"cICP" + cicp))
    result = embedkit.to_srgb(data[:33] + chunk + data[33:])
    assert (result.source_origin, result.source_cicp) == ("cicp", Cicp(cicp[0], 13))
    assert distance(pixels(result.data), little_cms(RGB, name)) <= 1
    assert embedkit.extract(result.data) == SRGB


def test_avif_with_only_nclx():
    data = imagecodecs.avif_encode(RGB, 100, primaries=12, transfer=13)
    result = to_png(data)
    assert result.source_origin == "nclx"
    assert (
        distance(pixels(result.data), little_cms(imagecodecs.avif_decode(data), "display-p3")) <= 1
    )


@pytest.mark.parametrize(("transfer", "white"), [(16, 0.5807), (18, 0.75)], ids=["PQ", "HLG"])
def test_hdr_neutrals_stay_neutral_and_highlights_roll_off(transfer, white):
    levels = np.array([0, 0.38, white, white + 0.08, 1])  # BT.2408: black, gray card, white
    signal = np.tile((levels * 1023).round().astype("u2")[None, :, None], (4, 1, 3))
    data = imagecodecs.avif_encode(signal, 100, bitspersample=10, primaries=9, transfer=transfer)
    row = pixels(to_png(data, depth=8).data)[0].astype(int)
    assert np.ptp(row, axis=1).max() == 0
    black, card, diffuse, bright, peak = row[:, 0]
    assert black == 0
    assert abs(card - srgb_encoded(np.array(26 / 203))) <= 3
    assert 215 < diffuse < bright <= peak == 255


def test_cmyk_without_a_profile_takes_the_built_in_and_says_so():
    data = saved(Image.frombytes("CMYK", (24, 16), CMYK.tobytes()), "TIFF")
    result = to_png(data)
    assert (result.source_origin, codes(result)) == ("default", ["assumed-cmyk"])
    assert distance(pixels(result.data), little_cms(CMYK, "cmyk")) <= 1


NO_TRANSFORM = Profile.load("prophoto").edit(dict.fromkeys(("rXYZ", "gXYZ", "bXYZ")))
NO_LIGHT = NO_TRANSFORM.edit(
    dict.fromkeys(("rXYZ", "gXYZ", "bXYZ"), tags.RawTag("XYZ ", bytes(12)))
)
RGBA = np.dstack((RGB, GRAY))


@pytest.mark.parametrize(
    ("samples", "profile", "code"),
    [
        (RGBA, "cmyk", "profile-mismatch"),
        (RGB, "lab", "profile-mismatch"),
        (GRAY, "cmyk", "profile-mismatch"),
        (RGB, bytes(Profile.load("prophoto"))[:300], "profile-damaged"),
        (RGB, NO_TRANSFORM, "profile-unusable"),
        (RGB, NO_LIGHT, "profile-unusable"),
    ],
    ids=["cmyk on rgba", "lab on rgb", "cmyk on gray", "cut", "no transform", "no light"],
)
def test_a_profile_that_cannot_serve_is_passed_over_and_replaced(samples, profile, code):
    data = saved(samples, "PNG", profile)
    result = embedkit.to_srgb(data)
    assert (result.source_origin, codes(result)) == ("default", [code])
    assert (pixels(result.data) == samples).all()
    assert embedkit.extract(result.data) == Profile.load("sgray" if samples is GRAY else "srgb")
    with pytest.raises(embedkit.RefusedError, match=f"{code}.*leave out strict"):
        embedkit.to_srgb(data, strict=True)


def test_an_rgb_profile_on_cmyk_is_passed_over():
    data = jpeg(CMYK, "adobe-rgb")
    result = to_png(data)
    assert codes(result) == ["profile-mismatch", "assumed-cmyk"]
    assert distance(pixels(result.data), little_cms(pixels(data), "cmyk")) <= 1


def test_a_target_that_cannot_be_linked_is_an_error():
    with pytest.raises(embedkit.ProfileError):
        embedkit.convert(saved(RGB, "PNG", "display-p3"), to=NO_TRANSFORM)


def test_a_wide_gamut_profile_that_calls_itself_srgb_is_converted():
    liar = Profile.load("prophoto").edit({"desc": "sRGB IEC61966-2.1"})
    result = embedkit.to_srgb(saved(RGB, "PNG", liar))
    assert distance(pixels(result.data), little_cms(RGB, "prophoto")) <= 1


def test_a_table_overrides_an_srgb_matrix():
    corners = np.indices((2, 2, 2)).reshape(3, -1).T @ np.array([[0.2] * 3, [0.5] * 3, [0.2] * 3])
    ramps = struct.pack(">6H", *[0, 65535] * 3)
    table = bytes((3, 3, 2, 0)) + (np.eye(3) * 65536).astype(">i4").tobytes()
    table += struct.pack(">2H", 2, 2) + ramps + (corners * 32768).astype(">u2").tobytes() + ramps
    profile = SRGB.edit({"A2B0": RawTag("mft2", table)})
    result = pixels(embedkit.to_srgb(saved(RGB, "PNG", profile)).data)
    assert distance(result, little_cms(RGB, profile)) <= 1 < distance(result, RGB)


@pytest.mark.parametrize("format", ["JPEG", "PNG", "TIFF", "WEBP"])
def test_srgb_under_another_name_is_copied_byte_for_byte(format):
    theirs = Profile(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    data = saved(RGB, format, theirs.edit({"desc": "Some monitor"}))
    result = embedkit.to_srgb(data, strict=True)
    assert (result.action, result.data) == ("copied", data)


def test_an_untagged_jpeg_is_tagged_without_being_coded_again():
    result = embedkit.to_srgb(jpeg(), strict=True)
    assert (result.action, result.source_origin) == ("tagged", "default")
    assert embedkit.extract(result.data) == SRGB
    assert embedkit.strip(result.data).data == jpeg()


def test_gray_stays_gray_with_its_alpha():
    dot_gain = Profile.gray(1.6)
    result = embedkit.to_srgb(saved(np.dstack((GRAY, RGB[..., :1])), "PNG", dot_gain))
    gray, alpha = np.split(pixels(result.data), 2, axis=-1)
    assert distance(gray, little_cms(GRAY, dot_gain)[..., :1]) <= 1
    assert (alpha == RGB[..., :1]).all()
    assert embedkit.extract(result.data) == Profile.load("sgray")


@pytest.mark.parametrize("options", [{"format": "webp"}, {"to": "adobe-rgb"}])
def test_gray_becomes_rgb_where_it_must(options):
    result = embedkit.convert(saved(GRAY, "PNG", "sgray"), **options).data
    assert distance(pixels(result), little_cms(GRAY, "sgray", options.get("to", "srgb"))) <= 1


@pytest.mark.parametrize(("depth", "top", "slack"), [(None, 65535, 16), (8, 255, 0.6)])
def test_sixteen_bit_shadows_in_linear_light_are_not_crushed(depth, top, slack):
    shadows = np.repeat(np.arange(512, dtype="u2").reshape(16, 32, 1), 3, axis=-1)
    data = embedkit.embed(imagecodecs.png_encode(shadows), "linear-srgb").data
    result = imagecodecs.png_decode(embedkit.to_srgb(data, depth=depth, strict=True).data)
    assert distance(result, srgb_encoded(shadows / 65535, top)) <= slack


@pytest.mark.parametrize("intent", ["perceptual", "relative", "saturation", "absolute"])
@pytest.mark.parametrize("bpc", [True, False])
def test_intent_and_black_point_compensation_reach_the_engine(intent, bpc):
    options = {"intent": intent, "no_bpc": not bpc, "to": "cmyk", "format": "tiff"}
    result = embedkit.convert(saved(RGB, "PNG"), **options).data
    assert opened(result).info["icc_profile"] == bytes(Profile.load("cmyk"))
    assert distance(pixels(result), little_cms(RGB, "srgb", "cmyk", intent, bpc)) <= 1


@pytest.mark.parametrize("source", ["12-13-0-1", Cicp(12, 13)])
def test_the_source_can_be_given_as_code_points(source):
    result = to_png(saved(RGB, "PNG"), from_=source)
    assert distance(pixels(result.data), little_cms(RGB, "display-p3")) <= 1


@pytest.mark.parametrize("option", ["via", "from_", "to"])
def test_a_device_link_is_applied(option):
    result = embedkit.convert(saved(RGB, "PNG"), **{option: negating_link()})
    assert (pixels(result.data) == 255 - RGB).all()
    tagged = option != "to"
    assert embedkit.extract(result.data) == (SRGB if tagged else None)
    assert codes(result) == ([] if tagged else ["untagged"])


def test_a_device_link_is_not_embedded_unless_forced():
    with pytest.raises(embedkit.RefusedError, match=r"DeviceLink.*force=True"):
        embedkit.embed(jpeg(), negating_link())
    forced = embedkit.embed(jpeg(), negating_link(), force=True).data
    assert "profile-not-embeddable" in [finding.code for finding in embedkit.check(forced)]
    assert codes(embedkit.to_srgb(forced)) == ["profile-unusable"]


@pytest.mark.parametrize("transfer", [16, 18], ids=["PQ", "HLG"])
def test_heic_with_only_an_hdr_nclx(transfer):
    pillow_heif, out = pytest.importorskip("pillow_heif"), io.BytesIO()
    signal = np.full((64, 64, 3), round(0.38 * 65535), "u2")  # BT.2408: a gray card, 26 cd/m2
    code_points = {"color_primaries": 9, "transfer_characteristics": transfer}
    image = pillow_heif.from_bytes("RGB;16", (64, 64), signal.tobytes())
    image.save(out, quality=-1, chroma=444, matrix_coefficients=9, **code_points)
    result = to_png(out.getvalue(), depth=8)
    assert (result.source_origin, result.source_cicp) == ("nclx", Cicp(9, transfer))
    assert (
        distance(pixels(result.data), np.full((64, 64, 3), srgb_encoded(np.array(26 / 203)))) <= 3
    )
