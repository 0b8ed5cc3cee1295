"""After `embed` and `strip`, Exif and XMP do not contradict the profile."""

import zlib
from functools import cache

import imagecodecs
import pytest

import embedkit
from embedkit import Profile, containers
from embedkit.files.reader import BytesReader
from embedkit.operations.claims import clear_all_claims, find_contradictions
from fixtures.make_jp2 import box
from fixtures.make_jpeg import camera_exif, jpeg, packet
from fixtures.make_png import chunk, noise, png
from tests.samples import FIXTURES, codes
from tests.tagging import read_tags, with_tags

FORMATS = ["jpeg", "png", "tiff", "webp", "avif", "jp2", "jxl", "psd", "heic"]
PIXELS = noise(16, 24, 3)
ADOBE = (
    *("-ExifIFD:ColorSpace=2", "-InteropIFD:InteropIndex=R03", "-IFD0:Make=Maker"),
    *("-IFD0:WhitePoint=0.313 0.329", "-IFD0:PrimaryChromaticities=0.64 0.33 0.21 0.71 0.15 0.06"),
    *("-ExifIFD:Gamma=2.2", "-XMP:ICCProfileName=Adobe RGB (1998)", "-XMP:Title=Mine"),
)
CLAIMS = ("InteropIndex", "PrimaryChromaticities", "WhitePoint", "Gamma", "ICCProfileName")
NAMED = packet('xmlns:p="http://ns.adobe.com/photoshop/1.0/" p:ICCProfile="Old" p:Credit="Mine"')


@cache
def adobe(format):
    if name := {"psd": "adobe-rgb.psd", "heic": "display-p3.heic"}.get(format):
        return with_tags(embedkit.embed(FIXTURES / name, "adobe-rgb").data, *ADOBE)
    plain = embedkit.convert(png(PIXELS), to="adobe-rgb", format=format).data
    return with_tags(plain, *ADOBE)


def contradictions(data):
    format, survey = containers.survey(reader := BytesReader(data))
    return [finding.message for finding in find_contradictions(format, reader, survey)]


@pytest.mark.parametrize("format", FORMATS)
def test_embedding_clears_what_contradicts_the_profile(format):
    result = embedkit.embed(adobe(format), "display-p3")
    found = read_tags(result.data)
    assert [found.get(name) for name in CLAIMS] == [None] * len(CLAIMS)
    assert read_tags(result.data, "-EXIF:ColorSpace")["ColorSpace"] == 0xFFFF
    assert (found["Make"], found["Title"]) == ("Maker", "Mine")
    assert "signal-cleared" in codes(result)
    assert contradictions(result.data) == []
    assert embedkit.compare(adobe(format), result.data).same_samples


@pytest.mark.parametrize("format", FORMATS)
def test_what_agrees_with_the_profile_stays(format):
    assert contradictions(adobe(format)) == []
    found = read_tags(embedkit.embed(adobe(format), "adobe-rgb").data)
    assert (found["InteropIndex"], found["ICCProfileName"]) == ("R03", "Adobe RGB (1998)")


def test_stripping_removes_the_profiles_name_and_leaves_the_space():
    found = read_tags(embedkit.strip(adobe("jpeg")).data)
    assert (found.get("ICCProfileName"), found["InteropIndex"]) == (None, "R03")


def test_a_contradiction_is_found():
    data = jpeg(PIXELS, "display-p3", exif=camera_exif(color_space=1, index="R98"), xmp=NAMED)
    (message,) = contradictions(data)
    assert all(words in message for words in ("ColorSpace (sRGB)", "R98", "ICCProfile (Old)"))


@pytest.mark.parametrize("format", ["jpeg", "png", "webp", "psd"])
def test_a_file_has_one_bare_form_before_and_after_clearing(format):
    before, after = (embedkit.strip(adobe(format)), embedkit.embed(adobe(format), "display-p3"))
    stripped = (before.data, embedkit.strip(after.data).data)
    assert len({clear_all_claims(BytesReader(each)).whole() for each in stripped}) == 1


def test_compressed_xmp_is_cleared():
    plain = png(PIXELS)
    text = chunk(b"zTXt", b"XML:com.adobe.xmp\0\0" + zlib.compress(NAMED))
    found = read_tags(embedkit.embed(plain[:33] + text + plain[33:], "srgb").data)
    assert (found.get("ICCProfileName"), found["Credit"]) == (None, "Mine")

    packed = box(b"brob", b"xml " + imagecodecs.brotli_encode(NAMED))
    boxed = embedkit.convert(with_tags(png(PIXELS), "-EXIF:Make=Maker"), format="jxl").data + packed
    found = read_tags(embedkit.embed(boxed, "display-p3").data)
    assert (found.get("ICCProfileName"), found["Credit"]) == (None, "Mine")


def test_imagemagicks_copies_in_a_png_are_cleared():
    plain, texts = png(PIXELS), (b"exif:ColorSpace\x001", b"icc:description\0sRGB built-in")
    data = plain[:33] + b"".join(chunk(b"tEXt", text) for text in texts) + plain[33:]
    assert all(text in embedkit.embed(data, "srgb").data for text in texts)
    assert b"tEXt" not in embedkit.embed(data, "display-p3").data


def test_replace_changes_only_the_images_with_that_profile(tmp_path):
    bad, other = tmp_path / "bad.jpg", tmp_path / "other.jpg"
    bad.write_bytes(jpeg(PIXELS, "adobe-rgb"))
    other.write_bytes(jpeg(PIXELS, "srgb", xmp=NAMED))
    before = other.stat()
    results = [
        embedkit.embed(each, "display-p3", replace=["prophoto", "adobe-rgb"], in_place=True)
        for each in (bad, other)
    ]
    assert [result.action for result in results] == ["replaced", "copied"]
    assert embedkit.extract(bad) == Profile.load("display-p3")
    assert (other.stat().st_ino, other.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    with pytest.raises(ValueError, match="exclude each other"):
        embedkit.embed(bad, "srgb", replace="srgb", if_missing=True)
