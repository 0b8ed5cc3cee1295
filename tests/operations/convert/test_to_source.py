"""`to="source"` changes the file, and keeps each image's samples and profile."""

import imagecodecs
import numpy as np
import pytest
import tifffile

import embedkit
from embedkit import Profile, RefusedError
from embedkit.cli import main
from fixtures.make_tiff import written
from fixtures.scene import scene
from tests.samples import FIXTURES, codes, distance, opened, pixels, saved

RGB = scene(48, 32)
DEEP = RGB.astype("u2") * 255 + 3
MASTERS = {
    "deep": (DEEP, "prophoto"),
    "plain": (RGB, "adobe-rgb"),
    "gray": (DEEP[..., 0], "sgray"),
    "untagged": (RGB, None),
    "untagged-gray": (RGB[..., 1], None),
}


@pytest.mark.parametrize("format", ["jp2", "png", "jxl"])
def test_a_folder_of_mixed_spaces_keeps_its_samples_and_profiles(format, tmp_path):
    (folder := tmp_path / "in").mkdir()
    for name, (samples, profile) in MASTERS.items():
        icc = profile and bytes(Profile.load(profile))
        tifffile.imwrite(folder / f"{name}.tif", samples, iccprofile=icc)
    words = ["convert", str(folder), "-o", f"{tmp_path}/out/", "--to", "source"]
    assert main([*words, "--format", format]) == 0
    for name, (samples, profile) in MASTERS.items():
        new = (tmp_path / f"out/{name}.{format}").read_bytes()
        assert embedkit.extract(new) == (profile and Profile.load(profile))
        stream = new[new.index(b"\xff\x4f\xff\x51") :] if format == "jp2" else new
        decode = {"jp2": "jpeg2k", "jxl": "jpegxl"}.get(format, format)
        assert distance(getattr(imagecodecs, f"{decode}_decode")(stream), samples) == 0


@pytest.mark.parametrize("format", ["tiff", "jp2", "webp", "jxl"])
def test_a_lossy_source_loses_no_more_in_another_format(format):
    source = saved(RGB, "JPEG")
    new = embedkit.convert(source, to="source", format=format).data
    decoded = imagecodecs.jpegxl_decode(new) if format == "jxl" else pixels(new)
    assert distance(decoded, pixels(source)) == 0


def test_a_file_that_needs_nothing_else_is_copied():
    for name in ("photo.jpg", "plain-87a.gif", "pq-10-bit.avif"):
        result = embedkit.convert(FIXTURES / name, to="source")
        assert (result.action, result.data) == ("copied", (FIXTURES / name).read_bytes())


def test_untagged_inks_are_not_assumed_to_be_anything():
    inks = np.dstack((RGB, RGB[..., :1]))
    result = embedkit.convert(
        written(inks, photometric="separated"), to="source", compression="lzw"
    )
    assert (codes(result), embedkit.extract(result.data)) == ([], None)
    assert distance(pixels(result.data), inks) == 0


def test_gray_samples_keep_an_rgb_profile():
    source = saved(RGB[..., 0], "JPEG", "adobe-rgb")
    result = embedkit.convert(source, to="source", format="tiff", compression="lzw")
    assert distance(pixels(result.data), pixels(source)) == 0
    assert opened(result.data).info["icc_profile"] == bytes(Profile.load("adobe-rgb"))


def test_code_points_are_carried_as_the_output_states_them():
    result = embedkit.convert(FIXTURES / "pq-10-bit.avif", to="source", format="png")
    assert b"cICP\x09\x10\x00\x01" in result.data


def test_an_enumerated_jp2_stays_without_a_profile():
    source = saved(RGB, "JPEG2000")
    assert embedkit.extract(embedkit.convert(source, to="source", fit=24).data) is None
    assert embedkit.extract(embedkit.convert(source, to="source", format="tiff").data) is not None


def test_what_the_format_cannot_hold_is_refused_with_the_remedy():
    with pytest.raises(RefusedError, match="jpx=True"):
        embedkit.convert(FIXTURES / "cmyk.jpg", to="source", assume="cmyk", format="jp2")
    with pytest.raises(RefusedError, match=r"WebP cannot hold gray.*format="):
        embedkit.convert(saved(RGB[..., 0], "PNG", "sgray"), to="source", format="webp")


@pytest.mark.parametrize("profile", [None, "adobe-rgb"])
def test_gray_without_a_gray_profile_is_repeated_where_a_format_has_only_rgb(profile):
    gray = np.arange(256, dtype=np.uint8).reshape(16, 16)
    result = embedkit.convert(saved(gray, "TIFF", profile), to="source", format="webp")
    assert np.array_equal(np.asarray(opened(result.data)), np.dstack([gray] * 3))
    assert embedkit.extract(result.data) == (profile and Profile.load(profile))


def test_an_array_that_cannot_keep_the_colours_advises_a_target():
    with pytest.raises(RefusedError, match=r"cannot hold CMYK.*another target"):
        embedkit.read(FIXTURES / "cmyk.jpg", to="source")


def test_floats_are_clipped_only_if_a_depth_is_asked_for(tmp_path):
    tifffile.imwrite(path := tmp_path / "light.tif", np.full((4, 4), 2.5, "f4"))
    with pytest.raises(RefusedError, match="JP2 cannot hold floating-point"):
        embedkit.convert(path, to="source", format="jp2")
    clipped = embedkit.convert(path, to="source", format="jp2", depth=16)
    assert embedkit.read(clipped.data).min() == 255


def test_the_only_copy_of_an_hdr_picture_is_not_tone_mapped(tmp_path):
    embedkit.convert(FIXTURES / "pq-10-bit.avif", path := tmp_path / "pq.png", to="source")
    with pytest.raises(RefusedError, match=r"only copy.*SDR"):
        embedkit.convert(path, in_place=True)
    assert embedkit.inspect(path).hdr == "pq"
    embedkit.convert(path, in_place=True, force=True)
    assert embedkit.inspect(path).hdr is None


@pytest.mark.parametrize("orientation", [1, 3, 6])
@pytest.mark.parametrize("has_preview", [False, True])
def test_compare_proves_a_copy_that_is_turned_or_has_no_preview(orientation, has_preview, tmp_path):
    def write_master(path, samples):
        tifffile.imwrite(path, samples, extratags=[(274, "H", 1, orientation)])
        if has_preview:
            tifffile.imwrite(path, RGB[::4, ::4], subfiletype=1, append=True)
        return path

    copy = embedkit.convert(write_master(tmp_path / "a.tif", RGB), to="source", format="jp2").data
    assert embedkit.compare(tmp_path / "a.tif", copy, max_delta_e=0).passed
    (spotted := RGB.copy())[5, 7, 0] ^= 1
    assert not embedkit.compare(write_master(tmp_path / "b.tif", spotted), copy).same_samples
