"""Half a picture is an error, whether it would be encoded, tagged or copied."""

import pytest

import embedkit
from embedkit import DamagedFileError
from fixtures.make_png import chunk, deflated, header
from fixtures.scene import scene
from tests.outside import data
from tests.samples import codes, distance, pixels, saved

RGB = scene(96, 128)
PATHS = {"copied": "srgb", "tagged": None, "converted": "adobe-rgb"}


def cut(format, ending=b"", **options):
    def make(profile):
        whole = saved(RGB, format, **options)
        whole = embedkit.embed(whole, profile).data if profile else whole
        return whole[: len(whole) * 3 // 4] + ending

    return make


def short_png(profile):
    """Every chunk is sound, and so is the Deflate stream; there are only too few rows."""
    height, width = RGB.shape[:2]
    rows = chunk(b"IDAT", deflated(RGB[: height // 2]))
    whole = b"\x89PNG\r\n\x1a\n" + header(width, height)[-25:] + rows + chunk(b"IEND")
    return embedkit.embed(whole, profile).data if profile else whole


def holed_progressive(profile):
    """The second scan lacks half its data, and every marker is there."""
    scans = saved(RGB, "JPEG", profile, quality=98, progressive=True).split(b"\xff\xda")
    scans[2] = scans[2][:20] + scans[2][len(scans[2]) // 2 :]
    return b"\xff\xda".join(scans)


HALVES = {
    "progressive jpeg with a hole": holed_progressive,
    "jpeg": cut("JPEG", quality=95),
    "jpeg with an end marker": cut("JPEG", b"\xff\xd9", quality=95),
    "png": cut("PNG"),
    "png with too few rows": short_png,
    "gif": cut("GIF"),
    "gif with a trailer": cut("GIF", b"\0;"),
    "webp": cut("WEBP", quality=95),
    "avif": cut("AVIF", quality=95),
    "jp2": cut("JPEG2000"),
    "jp2 with an end marker": cut("JPEG2000", b"\xff\xd9"),
}


@pytest.mark.parametrize("profile", PATHS.values(), ids=PATHS)
@pytest.mark.parametrize("make", HALVES.values(), ids=HALVES)
def test_half_a_picture_is_an_error(make, profile, tmp_path):
    with pytest.raises(DamagedFileError):
        embedkit.to_srgb(make(profile), tmp_path / "out")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("profile", ["srgb", None])
@pytest.mark.parametrize("name", ["jpeg", "jpeg with an end marker", "png with too few rows"])
def test_force_saves_what_there_is(name, profile):
    half = HALVES[name](profile)
    with pytest.raises(DamagedFileError, match="pass force=True to save what there is"):
        embedkit.to_srgb(half)
    assert "damaged-pixels" in codes(embedkit.to_srgb(half, force=True))
    result = embedkit.to_srgb(half, force=True, format="tiff", compression="lzw")
    assert codes(result) == ["damaged-pixels"]
    assert distance(pixels(result.data)[:24].mean((0, 1)), RGB[:24].mean((0, 1))) < 2


@pytest.mark.parametrize("profile", PATHS.values(), ids=PATHS)
@pytest.mark.parametrize(("format", "ending"), [("JPEG", 2), ("PNG", 12), ("GIF", 1)])
def test_a_file_that_lacks_only_its_end_marker_converts(format, ending, profile):
    whole = saved(RGB, format)
    whole = embedkit.embed(whole, profile).data if profile else whole
    assert embedkit.to_srgb(whole[:-ending]).action == embedkit.to_srgb(whole).action


@pytest.mark.parametrize("options", [{}, {"format": "jpeg", "fit": 1600, "strip_metadata": True}])
@pytest.mark.parametrize("name", ["loss/half-srgb.jpg", "loss/half-with-eoi-srgb.jpg", "cut.jpg"])
def test_the_outside_cases_are_damaged(name, options):
    with pytest.raises(DamagedFileError):
        embedkit.to_srgb(data(f"cases/{name}"), **options)
