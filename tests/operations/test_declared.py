"""Colours that a file declares without a profile: in `convert`, `embed` and `inspect`."""

import io
import struct
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image, ImageCms

import embedkit
from embedkit import Cicp, Profile
from fixtures import make_jp2, make_tiff
from fixtures.make_heif import Item, av1, heif, nclx
from fixtures.make_jpeg import camera_exif, jpeg
from fixtures.scene import scene
from tests.operations.colours import chunks, srgb_encoded, to_png
from tests.samples import codes, distance, little_cms, opened, pixels, saved

RGB = scene(24, 16)
SAYS_SRGB = camera_exif(color_space=1, index="R98")
ADOBE_XY = (0.64, 0.33, 0.21, 0.71, 0.15, 0.06)


def avif(primaries, transfer, exif=None):
    image = av1(RGB)
    items = [image._replace(properties=(*image.properties, nclx(primaries, transfer)))]
    if exif:
        items.append(Item(b"Exif", (6).to_bytes(4) + exif, references=((b"cdsc", (1,)),)))
    return heif(*items)


def png(**payloads):
    return saved(RGB, "PNG", pnginfo=chunks(**payloads))


def colorimetry():
    exif = Image.Exif()
    exif[318], exif[319], exif[0x8769] = (0.3127, 0.329), ADOBE_XY, {0xA500: 2.2}
    return exif.tobytes()


def tiff_colorimetry():
    def rationals(*values):
        return [part for value in values for part in (round(value * 10_000), 10_000)]

    tags = [(318, 5, 2, rationals(0.3127, 0.329)), (319, 5, 6, rationals(*ADOBE_XY))]
    return make_tiff.written(RGB, extratags=tags)


@pytest.mark.parametrize(
    "data",
    [*(avif(1, transfer) for transfer in (1, 6, 14, 15)), *(avif(n, 6, SAYS_SRGB) for n in (5, 6))],
    ids=range(6),
)
def test_video_code_points_in_an_nclx_label_srgb_pixels(data):
    assert distance(pixels(to_png(data).data), RGB) == 0
    assert distance(embedkit.image_to_srgb(opened(data)), pixels(data)) == 0
    assert embedkit.to_srgb(data).action == "tagged"


@pytest.mark.parametrize(
    "data",
    [
        *(png(cICP=bytes((1, transfer, 0, 1))) for transfer in (1, 6, 14, 15)),
        png(gAMA=struct.pack(">I", 45455)),
        saved(RGB[..., 0], "PNG", pnginfo=chunks(gAMA=struct.pack(">I", 45455))),
    ],
    ids=range(6),
)
def test_a_pngs_video_curve_and_lone_gamma_label_srgb_pixels(data):
    result = embedkit.to_srgb(data, strict=True)
    assert (result.action, distance(pixels(result.data), pixels(data))) == ("tagged", 0)
    assert embedkit.inspect(result.data).images[0].signals == {}
    assert distance(embedkit.image_to_srgb(opened(data)), opened(data)) == 0
    embedkit.embed(data, ["srgb", "sgray"], if_missing=True, strict=True)


def test_a_video_curve_does_not_stay_to_overrule_a_bt709_profile():
    result = embedkit.embed(png(cICP=b"\1\1\0\1"), "rec709")
    assert (codes(result), b"cICP" in result.data) == (["signal-cleared"], False)


def test_bt601_primaries_hold_unless_exif_says_srgb():
    assert to_png(avif(6, 6)).source_cicp == Cicp(6, 13)


def test_code_points_from_an_option_keep_their_meaning():
    flat = np.full((2, 2, 3), 32, "u1")
    light = ((32 / 255 + 0.099) / 1.099) ** (1 / 0.45)  # ITU-R BT.709
    for result in (
        to_png(saved(flat, "PNG"), from_="1-1-0-1"),
        to_png(saved(flat, "PNG"), assume=Cicp(1, 6)),
    ):
        assert abs(pixels(result.data) - srgb_encoded(np.array(light))).max() <= 1


def test_exifs_srgb_beats_assume_and_the_file_is_still_tagged():
    result = embedkit.to_srgb(jpeg(exif=SAYS_SRGB), assume="prophoto", strict=True)
    assert (result.action, result.source_origin) == ("tagged", "exif")
    assert embedkit.extract(result.data) == Profile.load("srgb")


@pytest.mark.parametrize("name", ["prophoto", "srgb"])
def test_an_rgb_profile_on_gray_is_applied_along_its_neutrals(name):
    gray = scene(24, 16, 1)
    data, expected = saved(gray, "PNG", name), little_cms(gray.repeat(3, -1), name)[..., 1:2]
    result = embedkit.to_srgb(data)
    assert (result.source_origin, codes(result)) == ("embedded", ["profile-mismatch"])
    assert distance(pixels(result.data), expected) <= 1
    assert embedkit.extract(result.data) == Profile.load("sgray")
    with pytest.warns(UserWarning, match="neutrals"):
        assert distance(np.atleast_3d(embedkit.image_to_srgb(opened(data))), expected) <= 1


def test_pillow_is_given_a_tiffs_colorimetry():
    data = tiff_colorimetry()
    converted = embedkit.image_to_srgb(Image.open(io.BytesIO(data)))
    assert distance(converted, pixels(to_png(data).data)) == 0 < distance(converted, RGB)


# A file, the origin of its signal, and the profile that says the same.
DECLARING = {
    "R03": (jpeg(exif=camera_exif()), "exif", "adobe-rgb"),
    "R03 in WebP": (saved(RGB, "WEBP", exif=camera_exif()), "exif", "adobe-rgb"),
    "R03 in PNG": (saved(RGB, "PNG", exif=camera_exif()), "exif", "adobe-rgb"),
    "Exif's sRGB": (jpeg(exif=SAYS_SRGB), "exif", "srgb"),
    "Exif's sRGB in AVIF": (avif(2, 2, SAYS_SRGB), "exif", "srgb"),
    "colorimetry": (jpeg(exif=colorimetry()), "exif", "adobe-rgb"),
    "TIFF": (
        tiff_colorimetry(),
        "exif",
        Profile.rgb(
            np.reshape(ADOBE_XY, (3, 2)).tolist(),
            (0.3127, 0.329),
            Profile.load("srgb").tags["rTRC"],
        ),
    ),
    "nclx": (avif(12, 13), "nclx", "display-p3"),
    "Android": (avif(5, 6, SAYS_SRGB), "nclx", "srgb"),
    "PQ": (avif(9, 16), "nclx", "rec2100-pq"),
    "cICP": (png(cICP=b"\x0c\x0d\0\1"), "cicp", "display-p3"),
    "video frame": (png(cICP=b"\1\1\0\1"), "cicp", "srgb"),
    "gAMA alone": (png(gAMA=struct.pack(">I", 45455)), "gama-chrm", "srgb"),
    "gAMA": (png(gAMA=struct.pack(">I", 100_000)), "gama-chrm", "linear-srgb"),
    "sRGB chunk": (
        png(sRGB=b"\0"),
        "srgb-chunk",
        ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(),
    ),
    "ROMM": (make_jp2.jp2(RGB, make_jp2.enumerated(21)), "colr", "prophoto"),
}


@pytest.mark.parametrize(("data", "origin", "same"), DECLARING.values(), ids=DECLARING)
def test_if_missing_tags_only_with_the_colours_that_are_declared(data, origin, same):
    assert origin in embedkit.inspect(data).images[0].signals
    for other in {"srgb", "display-p3"} - {same if isinstance(same, str | Profile) else "srgb"}:
        left = embedkit.embed(data, other, if_missing=True)
        assert (left.action, left.data, codes(left)) == ("copied", data, ["colours-declared"])
    assert embedkit.extract(embedkit.embed(data, same, if_missing=True).data) == Profile.load(same)


def test_if_missing_tags_what_declares_nothing_of_its_pixels():
    inks = make_jp2.jp2(scene(8, 8, 4), make_jp2.enumerated(12))
    leftover = jpeg(scene(8, 8, 1), exif=camera_exif())
    for data, name in [(avif(2, 2), "prophoto"), (inks, "cmyk"), (leftover, "sgray")]:
        assert embedkit.embed(data, name, if_missing=True, jpx=True).action == "embedded"


def test_if_missing_leaves_a_preview_in_the_colours_of_its_page():
    data = make_tiff.pyramid(scene(64, 64), bytes(Profile.load("display-p3")))
    data = embedkit.strip(data, index=1).data
    assert embedkit.embed(data, "srgb", if_missing=True).action == "copied"


def test_signals_are_read_and_compared_without_numpy_or_pillow(tmp_path):
    for number, (data, _, _) in enumerate(DECLARING.values()):
        (tmp_path / str(number)).write_bytes(data)
    script = """import embedkit, pathlib, sys
for path in pathlib.Path(sys.argv[1]).iterdir():
    embedkit.inspect(path), embedkit.embed(path, "srgb", if_missing=True)
sys.exit(bool({"numpy", "PIL"} & set(sys.modules)))"""
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)


def test_a_space_that_no_signal_stands_for_is_not_missing():
    srgb = b"colr\x01\0\0" + (16).to_bytes(4)
    unknown = saved(scene(8, 8), "JPEG2000").replace(srgb, srgb[:-1] + bytes([99]))
    array = b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 9 9\n"
    array += b"[/CIEBasedABC << /WhitePoint [0.95 1 1.09] >>] setcolorspace\n%%EOF\n"
    for data, words in ((unknown, "number 99 (colr)"), (array, "CIEBasedABC (a colour space")):
        result = embedkit.embed(data, "srgb", if_missing=True)
        assert (result.data, codes(result)) == (data, ["colours-declared"])
        assert words in result.warnings[0].message
