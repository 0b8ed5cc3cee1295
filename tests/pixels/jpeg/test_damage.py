"""JPEG files that break the rules: what is read, what is warned of and what is refused."""

import imagecodecs
import numpy as np
import pytest

import embedkit
from embedkit.containers import jpeg as adapter
from embedkit.files.reader import BytesReader
from embedkit.pixels import jpeg as codec
from embedkit.pixels.codec import Decoding
from fixtures.make_jpeg import VIDEO, inserted, jpeg, samsung_trailer, segment, stereo, ultra_hdr
from fixtures.scene import scene
from tests.samples import codes, mpf_images, pixels

SCENE = scene(160, 120)
PLAIN = jpeg(SCENE)
KINDS = {
    "baseline": PLAIN,
    "progressive": jpeg(SCENE, progressive=True),
    "restarts": jpeg(SCENE, restart_marker_rows=1),
    "cmyk": jpeg(scene(160, 120, 4)),
    "12-bit": imagecodecs.jpeg8_encode(SCENE.astype("u2") * 16, 90, bitspersample=12),
    "lossless": imagecodecs.jpeg8_encode(SCENE[..., 0].copy(), lossless=True),
}


def decoded(data, strict=False):
    """The first image's samples, and the codes of the warnings."""
    reader, warnings = BytesReader(data), []
    images = {0: adapter.survey(reader).images[0]}
    request = Decoding(reader, images, lambda code, _: warnings.append(code), strict=strict)
    with codec.decode(request) as picture:
        return picture.rasters[0].array(), warnings


def holed(data):
    return data[: len(data) * 6 // 10] + data[len(data) * 7 // 10 :]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "trailer", [b"", VIDEO, samsung_trailer(b"\xff\xc4\0\3\x77")], ids=["none", "video", "samsung"]
)
def test_a_missing_end_marker_costs_no_pixel(kind, trailer):
    whole, warnings = decoded(KINDS[kind] + trailer, strict=True)
    assert warnings == []
    samples, warnings = decoded(KINDS[kind][:-2] + trailer)
    assert warnings == ["damaged-pixels"]
    assert (samples == whole).all()


@pytest.mark.parametrize("picture", [scene(8, 8), np.zeros((64, 64, 3), np.uint8)])
def test_a_tiny_or_black_image_needs_no_end_marker_either(picture):
    assert (decoded(jpeg(picture)[:-2])[0] == pixels(jpeg(picture))).all()


@pytest.mark.parametrize("kind", KINDS)
def test_half_a_file_is_refused(kind):
    with pytest.raises(embedkit.DamagedFileError, match="cut short"):
        decoded(KINDS[kind][: len(KINDS[kind]) // 2])


@pytest.mark.parametrize("kind", KINDS)
def test_a_hole_is_found_when_strict(kind):
    data = KINDS[kind]
    assert decoded(data[:-90] + data[-30:], strict=True)[1] == ["damaged-pixels"]


def test_a_hole_that_leaves_gray_is_always_found():
    assert decoded(holed(PLAIN))[1] == ["damaged-pixels"]
    assert decoded(jpeg(np.full((32, 32, 3), 128, np.uint8)))[1] == []


def test_a_restart_marker_out_of_order_is_found_when_strict():
    data = KINDS["restarts"].replace(b"\xff\xd2", b"\xff\xd5")
    assert decoded(data, strict=True)[1] == ["damaged-pixels"]


def test_a_stray_marker_in_the_middle_is_refused():
    with pytest.raises(embedkit.DamagedFileError, match="is damaged"):
        decoded(PLAIN[:1500] + b"\xff\x19" + PLAIN[1500:])


ODDITIES = {
    "zeros after the start": PLAIN[:2] + bytes(2000) + PLAIN[2:],
    "junk between segments": inserted(PLAIN, bytes(range(256)), b"\xff\x31\x7f\x7fjunk"),
    "reserved marker": inserted(PLAIN, segment(0x9E, b"\xff\xd9")),
    "second start marker": inserted(PLAIN, b"\xff\xd8"),
    "jfif 2": PLAIN.replace(b"JFIF\0\1", b"JFIF\0\2"),
    "zeros in the scan header": PLAIN.replace(b"\3\x11\0\x3f\0", b"\3\x11\0\0\0"),
    "zeros before the end": PLAIN[:-2] + bytes(40) + PLAIN[-2:],
    "height after the scan": PLAIN[:-2].replace(b"\x08\0\x78\0\xa0", b"\x08\0\0\0\xa0")
    + segment(0xDC, b"\0\x78")
    + PLAIN[-2:],
}


@pytest.mark.parametrize("oddity", ODDITIES)
def test_an_oddity_is_no_damage_and_hides_none(oddity):
    data = ODDITIES[oddity]
    assert data != PLAIN
    samples, warnings = decoded(data, strict=True)
    assert ((samples == pixels(PLAIN)).all(), warnings) == (True, [])
    assert decoded(data[:-900] + data[-200:], strict=True)[1] == ["damaged-pixels"]
    tagged = embedkit.embed(data, "rec2020").data
    assert embedkit.extract(tagged) == embedkit.Profile.load("rec2020")
    assert embedkit.strip(tagged).data == data


def test_components_named_rgb_are_rgb_without_adobes_marker():
    data = jpeg(SCENE, keep_rgb=True).replace(b"Adobe", b"Other")
    assert (decoded(data)[0] == pixels(data)).all()


@pytest.mark.parametrize(
    "broken",
    [
        lambda image: image[: image.index(b"\xff\xda") + 200],
        lambda image: image[:-900] + b"\xff\x19" + image[-898:],
        lambda image: image.replace(b"\xff\xc4\0\x1f\0\0", b"\xff\xc4\0\x1f\0\x77"),
    ],
    ids=["cut", "stray marker", "bad table"],
)
def test_a_broken_second_view_is_left_out(broken):
    first, second = mpf_images(stereo("adobe-rgb", (160, 120)))
    data = first + broken(second)
    result = embedkit.to_srgb(data)
    assert "damaged-pixels" in codes(result)
    assert b"MPF\0" not in result.data
    assert (pixels(result.data) == pixels(embedkit.to_srgb(first).data)).all()
    assert embedkit.extract(embedkit.embed(data, "rec2020").data, index=1).description


def test_a_second_view_with_a_broken_header_is_reported():
    first, second = mpf_images(stereo("adobe-rgb"))
    for rest in (second[:60], second.replace(b"\xff\xc0", b"\xff\xfe")):
        assert "damaged-pixels" in codes(embedkit.to_srgb(first + rest))


def test_a_gain_map_that_is_cut_goes_with_its_metadata():
    data = ultra_hdr()
    result = embedkit.to_srgb(data[: data.rindex(b"\xff\xda") + 12])
    assert "damaged-pixels" in codes(result)
    assert b"hdrgm" not in result.data
