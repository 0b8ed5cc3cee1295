"""The small inputs of the outside test data, each against the result that its README gives."""

import re

import numpy as np
import pytest
import tifffile
from PIL import Image

import embedkit
from embedkit.cli import main
from tests.outside import data, run
from tests.samples import codes, opened, pixels


def case(name):
    if name.endswith(".heic"):
        pytest.importorskip("pillow_heif")
    return data(f"cases/{name}")


def is_all(samples, colour, slack=1):
    return np.abs(np.asarray(samples, int) - colour).max() <= slack


@pytest.mark.parametrize(
    ("name", "colour", "slack", "warnings"),
    [
        ("android.heic", 32, 3, []),
        ("exif-primaries.jpg", (0, 161, 73), 3, []),
        ("gray-rgb-profile.jpg", 119, 1, ["profile-mismatch"]),
        ("corbis.png", (230, 79, 32), 1, []),
        ("ycc.svs", (200, 80, 140), 3, []),
        ("second-is-primary.heic", (255, 0, 0), 3, ["images-dropped"]),
        ("progressive-no-eoi.jpg", (230, 79, 32), 3, ["damaged-pixels"]),
    ],
)
def test_the_colour_is_right(name, colour, slack, warnings):
    result = embedkit.convert(case(name), format="png")
    assert is_all(pixels(result.data, "RGB")[:8], colour, slack)  # noise may lie below
    assert set(warnings) <= set(codes(result))


def test_method_3_is_ignored_in_a_plain_jp2():
    result = embedkit.convert(case("meth3.jp2"), format="png")
    assert is_all(pixels(result.data)[:, 2], (76, 153, 102))


def test_short_element_sizes_are_read():
    transform = embedkit.Transform(case("short-mpet.icc"), "srgb")
    assert is_all(transform.apply(np.full(transform.source_channels, 51, "u1")), 124)


def test_each_band_of_a_pict_has_its_own_profile():
    path = case("two.pict")
    whole = pixels(embedkit.convert(path, format="png").data, "RGB")
    for index, row in enumerate((0, -1)):
        profile = embedkit.extract(path, index=index)
        alone = embedkit.convert(embedkit.embed(path, profile).data, format="png")
        assert is_all(whole[row], pixels(alone.data, "RGB")[row])
    assert not is_all(whole[0], whole[-1])


def test_a_stale_colour_space_array_does_not_stay_unannounced():
    before = case("csa.eps").read_bytes()
    result = embedkit.embed(before, "prophoto")
    matrix = re.search(rb"/Matrix(ABC|LMN)\s*\[[^]]*]", before)[0]
    assert matrix not in result.data or result.warnings


def test_every_level_of_a_slide_is_converted(tmp_path):
    with tifffile.TiffFile(embedkit.convert(case("slide.svs"), tmp_path / "a.svs").path) as slide:
        assert len(slide.pages) > 1
        assert all(is_all(page.asarray(), (230, 79, 143), 3) for page in slide.pages)


@pytest.mark.parametrize(
    ("name", "output"), [("cut.jpg", "out.jpg"), ("hole.jpg", "out.png"), ("hole.jpg", "out.jpg")]
)
def test_strict_fails_on_missing_scan_data(name, output, tmp_path):
    assert main(["convert", str(case(name)), "--strict", "-o", str(tmp_path / output)]) == 1
    assert list(tmp_path.iterdir()) == []


def test_check_finds_a_cut():
    assert main(["check", str(case("cut.jpg"))]) == 1


def test_a_motion_photo_keeps_its_video_or_stops_claiming_it():
    before = case("motion.heic").read_bytes()
    result = embedkit.convert(before, format="jpeg")
    if before[before.rindex(b"ftyp") - 4 :] not in result.data:
        assert "metadata-dropped" in codes(result)
        assert not re.search(rb"MotionPhoto(=.|>)1|video/", result.data)
    assert b"image/heic" not in result.data


def test_face_regions_turn_with_the_pixels():
    result = embedkit.convert(case("faces.heic"), format="jpeg").data
    tags = (
        "-RegionAreaX",
        "-RegionAreaY",
        "-RegionAppliedToDimensionsW",
        "-RegionAppliedToDimensionsH",
    )
    found = run("exiftool", "-s3", *tags, "-", stdin=result).split()
    assert (opened(result).size, list(map(float, found))) == ((64, 128), [0.75, 0.25, 64, 128])


def test_a_content_credential_is_dropped_with_a_warning():
    result = embedkit.convert(case("c2pa.jpg"))
    assert b"c2pa" not in result.data
    assert "credential-dropped" in codes(result)


def test_a_clipping_path_passes_from_tiff_to_jpeg():
    path = case("clip-path.tif")
    with Image.open(path) as tiff:
        resources = bytes(tiff.tag_v2[34377])
    kept = opened(embedkit.convert(path, format="jpeg").data).info["photoshop"]
    assert resources.endswith(kept[2000])


def test_lossy_webp_keeps_about_its_size():
    path = case("q50.webp")
    result = embedkit.convert(path)
    assert result.action == "converted"
    assert 0.7 < len(result.data) / path.stat().st_size < 1.3


def test_black_text_stays_black_between_two_presses():
    presses = {
        "from_": data("field/profiles/coated.icc"),
        "to": data("field/profiles/uncoated.icc"),
    }
    text = pixels(case("black-text.tif").read_bytes())[..., 3] == 255
    usual = embedkit.convert(case("black-text.tif"), no_keep_black=True, **presses)
    assert is_all(pixels(usual.data)[text], (211, 128, 67, 243))
    assert codes(usual) == ["black-separated"]
    kept = embedkit.convert(case("black-text.tif"), **presses)
    assert is_all(pixels(kept.data)[text], (0, 0, 0, 255), 0)
    assert codes(kept) == []
