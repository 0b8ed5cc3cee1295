"""`check`'s house rules and `compare`'s colour limit, on files that tifffile and Pillow write."""

import csv
import os
import shutil

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, PngImagePlugin

import embedkit
from tests.samples import FIXTURES

LCMS_SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
SRGB, ADOBE = (bytes(embedkit.Profile.load(name)) for name in ("srgb", "adobe-rgb"))


def add_page(path, profile=SRGB, dtype=np.uint16, resolution=(400, 400), **options):
    samples = (np.arange(192).reshape(8, 8, 3) * 331).astype(dtype)
    options |= {"iccprofile": profile, "resolution": resolution, "metadata": None}
    tifffile.imwrite(path, samples, photometric="rgb", append=True, **options)


def breaches(source, **rules):
    return [(each.code, each.index) for each in embedkit.check(source, **rules)]


def test_each_rule_holds_for_each_page_and_is_in_the_report(cli):
    pages = [{}, {"profile": ADOBE}, {"profile": None}, {"dtype": np.uint8}]
    pages += [{"resolution": (400, 399)}, {"resolutionunit": 1}, {"profile": LCMS_SRGB}]
    for page in (*pages, {"profile": None, "dtype": np.uint8, "subfiletype": 1}):
        add_page("book.tif", **page)
    rules = {"require_profile": "srgb", "require_depth": 16, "require_ppi": 400}
    found = [("rule-profile", 1), ("rule-profile", 2), ("rule-depth", 3)]
    found += [("rule-ppi", 4), ("rule-ppi", 5)]
    assert breaches("book.tif", **rules) == found
    assert breaches("book.tif", exact=True, **rules) == [*found, ("rule-exact", 6)]
    assert breaches("book.tif", require_profile=["srgb", ADOBE]) == [("rule-profile", 2)]
    flags = "--require-profile srgb --exact --require-depth 16 --require-ppi 400"
    assert cli(f"check book.tif {flags} --report r.csv").status == 1
    with open("r.csv", encoding="utf-8-sig") as report:
        [row] = csv.DictReader(report)
    assert row["codes"] == "rule-profile rule-depth rule-ppi rule-exact"
    assert "at least 16 bits. (image 3) |" in row["messages"]
    assert "| 2: Compatible with Adobe RGB (1998) | 3: none | 4-6: sRGB" in row["page_profiles"]


def test_a_resolution_in_metric_units_meets_its_rule():
    Image.new("RGB", (4, 4)).save("a.png", dpi=(300, 300))  # 11,811 a metre
    add_page("a.tif", resolution=(118, 118), resolutionunit=3)
    assert breaches("a.png", require_ppi=300) == breaches("a.tif", require_ppi=300) == []


def test_the_statement_that_readers_follow_decides():
    named, overruled = PngImagePlugin.PngInfo(), PngImagePlugin.PngInfo()
    named.add(b"sRGB", b"\0")
    overruled.add(b"cICP", bytes([12, 13, 0, 1]))
    image, exif = Image.new("RGB", (4, 4)), Image.Exif()
    exif.get_ifd(0x8769)[0xA001] = 1
    image.save("named.png", pnginfo=named)
    image.save("overruled.png", pnginfo=overruled, icc_profile=SRGB)
    image.save("exif.jpg", exif=exif)
    assert breaches("named.png", require_profile="srgb") == []
    assert breaches("named.png", require_profile="srgb", exact=True) == [("rule-exact", 0)]
    for name, wanted in {"named.png": "sgray", "overruled.png": "srgb", "exif.jpg": "srgb"}.items():
        assert breaches(name, require_profile=wanted) == [("rule-profile", 0)]


def test_what_cannot_be_checked_fails(cli):
    os.mkdir("in")
    shutil.copy(FIXTURES / "tiff-preview-adobe-rgb.eps", "in")
    shutil.copy(FIXTURES / "intent-adobe-rgb.pdf", "in")
    Image.new("RGB", (4, 4)).save("in/unread.pcx")
    records = cli("check in --require-profile adobe-rgb --json").records
    assert [each["findings"][-1]["code"] for each in records] == ["rule-not-checked"] * 3


@pytest.mark.parametrize("rule", ["--require-depth 8", "--require-profile display-p3", "--strict"])
def test_with_a_rule_a_folder_without_images_fails(cli, here, rule):
    os.mkdir("photo")
    (here / "photo/notes.txt").write_text("Box 12")
    (here / "photo/scanner.icc").write_bytes(SRGB)
    assert cli("check photo").status == 0
    ran = cli(f"check photo photo.jpg {rule} --json")
    failed = [(each["file"], each["error"]["code"]) for each in ran.records if each["error"]]
    assert (ran.status, failed) == (1, [("photo", "rule-no-images")])
    shutil.copy("photo.jpg", "photo")
    assert cli(f"check photo/ {rule}").status == 0


def test_strict_makes_a_warning_fail(cli):
    shutil.copy(FIXTURES / "plain.eps", ".")
    assert [cli(f"check plain.eps --pixels {flag}").status for flag in ("", "--strict")] == [0, 1]


@pytest.mark.parametrize("flags", ["--exact", "--require-depth 0", "--require-ppi nan"])
def test_a_rule_that_means_nothing_is_a_usage_error(cli, flags):
    assert cli(f"check photo.jpg {flags}").status == 2


def test_the_same_samples_in_other_colours_are_not_the_same(cli):
    for name, profile in {"a.tif": SRGB, "b.tif": ADOBE, "c.tif": LCMS_SRGB}.items():
        add_page(name, profile)
    ran = cli("compare a.tif b.tif")
    assert (ran.status, "same samples, other colours" in ran.out) == (0, True)
    assert embedkit.compare("a.tif", "c.tif").same
    most = embedkit.compare("a.tif", "b.tif").max_delta_e
    limits = (most - 0.01, most + 0.01, -1)
    assert [cli(f"compare a.tif b.tif --max-delta-e {n}").status for n in limits] == [4, 0, 2]


@pytest.mark.parametrize("name", ["plain.eps", "plain.pdf", "alpha-16-bit.psb"])
def test_colours_that_cannot_all_be_measured_meet_no_limit(name):
    plain = (FIXTURES / name).read_bytes()
    tagged = embedkit.embed(plain, "adobe-rgb", force=True).data
    found = embedkit.compare(plain, tagged)
    assert (found.same, found.same_samples, found.passed) == (False, True, True)
    assert not embedkit.compare(plain, tagged, max_delta_e=100).passed
    assert embedkit.compare(tagged, tagged, max_delta_e=0).passed
