"""JPEG files that break the rules: what is read, what is warned of and what is refused."""

import imagecodecs
import numpy as np
import pytest

import embedkit
from fixtures.make_jpeg import VIDEO, inserted, jpeg, samsung_trailer, segment, stereo, ultra_hdr
from fixtures.scene import scene
from tests.codecs.jpeg.decoding import decoded
from tests.outside import run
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


END = b"\xff\xd9"
RECODED = {
    "arithmetic": ["-arithmetic"],
    "arithmetic restarts": ["-arithmetic", "-restart", "1"],
    "arithmetic progressive": ["-arithmetic", "-progressive"],
    "progressive restarts": ["-progressive", "-restart", "1"],
    "an interval for each unit": ["-restart", "1B"],
    "gray": ["-grayscale", "-optimize"],
}


def sample(kind):
    return KINDS.get(kind) or run("jpegtran", *RECODED[kind], stdin=PLAIN)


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


@pytest.mark.parametrize("kind", [*KINDS, *RECODED])
@pytest.mark.parametrize("size", [None, (1, 1)])
def test_a_sound_file_gives_no_alarm(kind, size):
    assert decoded(sample(kind), size)[1] == decoded(sample(kind), size, strict=True)[1] == []


@pytest.mark.parametrize("kind", [*KINDS, *RECODED])
@pytest.mark.parametrize("ending", [b"", END, bytes(50_000)], ids=["none", "marker", "zeros"])
@pytest.mark.parametrize("size", [None, (1, 1)])
def test_half_a_file_is_refused(kind, ending, size):
    data = sample(kind)
    with pytest.raises(embedkit.DamagedFileError, match=r"missing|cut short"):
        decoded(data[: len(data) * 6 // 10].rstrip(b"\xff") + ending, size)


@pytest.mark.parametrize("kind", ["baseline", "restarts", "cmyk", "12-bit", "lossless"])
@pytest.mark.parametrize("ending", [b"", END])
def test_the_upper_rows_are_salvaged(kind, ending):
    data = KINDS[kind]
    samples, warnings = decoded(data[: len(data) * 7 // 10] + ending, salvage=True)
    assert warnings == ["damaged-pixels"]
    assert (samples[:32] == decoded(data)[0][:32]).all()


@pytest.mark.parametrize("progressive", [False, True])
def test_a_cut_shows_in_scaled_decoding(progressive):
    data = jpeg(scene(800, 600), progressive=progressive)
    with pytest.raises(embedkit.DamagedFileError, match="missing"):
        decoded(data[: len(data) // 2] + END, (100, 75))


def test_a_file_that_lacks_one_component_is_refused(tmp_path):
    (tmp_path / "scans").write_text("0;1;2;")
    data = run("jpegtran", "-scans", tmp_path / "scans", stdin=PLAIN)
    assert decoded(data, strict=True)[1] == []
    with pytest.raises(embedkit.DamagedFileError, match="missing"):
        decoded(data[: data.rindex(b"\xff\xda")] + END)


@pytest.mark.parametrize("kind", ["progressive", "progressive restarts"])
@pytest.mark.parametrize("ending", [b"", END])
def test_part_of_the_last_progressive_scan_is_only_warned_of(kind, ending):
    data = sample(kind)
    cut = (data.rindex(b"\xff\xda") + len(data)) // 2
    assert decoded(data[:cut] + ending)[1] == ["damaged-pixels"]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "progressive"])
def test_a_hole_is_refused(kind):
    with pytest.raises(embedkit.DamagedFileError, match="missing"):
        decoded(holed(KINDS[kind]))


@pytest.mark.parametrize("number", range(1, 10))
def test_a_hole_in_any_earlier_progressive_scan_is_refused(number):
    scans = jpeg(scene(400, 300), progressive=True, quality=98).split(b"\xff\xda")
    scans[number] = scans[number][:20] + scans[number][len(scans[number]) // 2 :]
    with pytest.raises(embedkit.DamagedFileError, match="missing"):
        decoded(b"\xff\xda".join(scans))


@pytest.mark.parametrize("options", [[], ["-arithmetic"]])
@pytest.mark.parametrize("top", [0, 40])
def test_a_picture_that_ends_in_one_colour_is_whole(options, top):
    picture = SCENE.copy()
    picture[top:] = 255 if top else 128
    assert decoded(run("jpegtran", *options, stdin=jpeg(picture)))[1] == []


@pytest.mark.parametrize("kind", ["baseline", "progressive", "restarts"])
def test_bytes_left_over_are_found_when_strict(kind):
    data = KINDS[kind][:-2] + b"left over by a decoder out of step" + END
    assert (decoded(data)[1], decoded(data, strict=True)[1]) == ([], ["damaged-pixels"])


def test_a_restart_marker_out_of_order_is_refused():
    with pytest.raises(embedkit.DamagedFileError, match="is damaged"):
        decoded(KINDS["restarts"].replace(b"\xff\xd2", b"\xff\xd3"))


def test_libjpeg_prints_nothing(capfd):
    for kind in KINDS:
        decoded(holed(KINDS[kind]), salvage=True, strict=True)
    assert capfd.readouterr() == ("", "")


def test_too_many_scans_are_refused():
    data = KINDS["progressive"]  # libjpeg's script has ten
    with pytest.raises(embedkit.LimitError, match="max_scans"):
        embedkit.to_srgb(data, format="png", max_scans=9)
    assert embedkit.to_srgb(data, format="png", max_scans=10).data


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
    "fill bytes before the end": PLAIN[:-2] + b"\xff" * 40 + PLAIN[-2:],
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
    assert decoded(data[:-900] + data[-200:], salvage=True)[1] == ["damaged-pixels"]
    tagged = embedkit.embed(data, "rec2020").data
    assert embedkit.extract(tagged) == embedkit.Profile.load("rec2020")
    assert embedkit.strip(tagged).data == data


def test_components_named_rgb_are_rgb_without_adobes_marker():
    data = jpeg(SCENE, keep_rgb=True).replace(b"Adobe", b"Other")
    assert (decoded(data)[0] == pixels(data)).all()


BREAKS = {
    "cut": lambda image: image[: image.index(b"\xff\xda") + 200],
    "cut and ended": lambda image: image[: image.index(b"\xff\xda") + 200] + END,
    "stray marker": lambda image: image[:-900] + b"\xff\x19" + image[-898:],
    "bad table": lambda image: image.replace(b"\xff\xc4\0\x1f\0\0", b"\xff\xc4\0\x1f\0\x77"),
}


@pytest.mark.parametrize("how", BREAKS)
def test_a_broken_second_view_is_refused_unless_forced(how):
    first, second = mpf_images(stereo("adobe-rgb", (160, 120)))
    data = first + BREAKS[how](second)
    with pytest.raises(embedkit.DamagedFileError):
        embedkit.to_srgb(data)
    result = embedkit.to_srgb(data, force=True)
    assert "damaged-pixels" in codes(result)
    assert (b"MPF\0" in result.data) == (how != "bad table")
    assert (pixels(result.data) == pixels(embedkit.to_srgb(first, force=True).data)).all()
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
