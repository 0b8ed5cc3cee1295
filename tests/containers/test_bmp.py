"""BMP: its profile and colour space, the upgrade of its header, and its pixels."""

import struct

import numpy as np
import pytest

import embedkit
from embedkit import Profile
from fixtures.make_bmp import ARGB, HEIGHT, PALETTE, WIDTH, bmp, codes, rows, runs
from tests import outside, samples
from tests.samples import distance, little_cms, pixels
from tests.web_formats import open_decoder

ADOBE = Profile.load("adobe-rgb")
RGB565 = (0xF800, 0x7E0, 0x1F)
# Adobe RGB (1998), 4.3.1.1 and 4.3.4.
CHROMATICITIES = (0.64, 0.33, 0.03, 0.21, 0.71, 0.08, 0.15, 0.06, 0.79)
TRISTIMULI = (0.57667, 0.29734, 0.02703, 0.18556, 0.62736, 0.07069, 0.18823, 0.07529, 0.99134)
GAMMA = 563 / 256

KINDS = {
    **{f"core {bits}": bmp(bits, 12) for bits in (1, 4, 8, 24)},
    **{f"info {bits}": bmp(bits) for bits in (1, 4, 8, 16, 24, 32)},
    **{f"565 in {size}": bmp(16, size, compression=3, masks=RGB565) for size in (40, 52, 56, 108)},
    **{f"alpha in {size}": bmp(32, size, compression=3, masks=ARGB) for size in (56, 108, 124)},
    **{f"palette in {size}": bmp(8, size) for size in (64, 108, 124)},
    "short palette": bmp(8, colours=16, pixels=rows(codes(4), 8)),
    "top-down": bmp(top_down=True),
    "rle8": bmp(8, pixels=runs(8), compression=1),
    "rle4": bmp(4, pixels=runs(4), compression=2),
}
each_kind = pytest.mark.parametrize("data", KINDS.values(), ids=KINDS)


def decoded(data):
    return pixels(embedkit.to_srgb(data, from_="srgb").data, "RGBA")


def findings(data):
    return [finding.code for finding in embedkit.check(data)]


@each_kind
def test_an_upgraded_header_gives_pillow_the_same_pixels(data):
    tagged = embedkit.embed(data, ADOBE, strict=True).data
    size, header = struct.unpack_from("<2xI8xI", tagged)
    place, length = struct.unpack_from("<II", tagged, 126)
    assert (size, header, tagged[70:74]) == (len(tagged), 124, b"DEBM")
    assert tagged[14 + place :][:length] == bytes(ADOBE)
    assert (pixels(tagged, "RGBA") == pixels(data, "RGBA")).all()
    assert (pixels(embedkit.strip(tagged).data, "RGBA") == pixels(data, "RGBA")).all()


@each_kind
def test_the_pixels_are_those_that_pillow_reads(data):
    rounding = dict(embedkit.inspect(data).images[0].details)["bits_per_pixel"] == 16
    assert distance(decoded(data), pixels(data, "RGBA")) <= rounding


def test_exiftool_reads_the_profile():
    tagged = embedkit.embed(bmp(8, 12), ADOBE).data
    assert outside.run("exiftool", "-b", "-ICC_Profile", "-", stdin=tagged) == bytes(ADOBE)


@pytest.mark.parametrize("name", ["embedded-profile", "linked-profile", "palette-v5"])
def test_real_files_have_exiftools_profile_and_keep_their_pixels(name):
    path = outside.data(f"field/bmp/{name}.bmp")
    found = bytes(embedkit.extract(path) or b"")
    assert found == outside.run("exiftool", "-b", "-ICC_Profile", path)
    before = pixels(path.read_bytes(), "RGBA")
    assert (pixels(embedkit.embed(path, ADOBE).data, "RGBA") == before).all()
    assert (decoded(path) == before).all()


def test_two_bits_ten_bits_and_alpha_bit_fields_are_read():
    assert (decoded(bmp(2))[::-1, :, :3] == PALETTE[codes(2)]).all()
    deep = embedkit.to_srgb(bmp(32, compression=3, masks=(0x3FF << 20, 0x3FF << 10, 0x3FF)))
    assert embedkit.inspect(deep.data).images[0].depth == 16
    assert distance(pixels(deep.data)[::-1, :, 2], (codes(32) & 0x3FF) / 4) <= 1
    for data in (old := bmp(32, compression=6, masks=ARGB), embedkit.embed(old, ADOBE).data):
        assert (decoded(data) == pixels(KINDS["alpha in 56"])).all()


def test_runs_skip_pixels_and_stop_at_the_edge():
    data = bmp(8, pixels=b"\2\5\0\2\3\1\xff\7\0\1", compression=1)
    expected = np.zeros((HEIGHT, WIDTH), int)
    expected[0, :2], expected[1, 5:] = 5, 7
    assert (decoded(data)[::-1, :, :3] == PALETTE[expected]).all()


@pytest.mark.parametrize("size", [0, 9_999])
def test_runs_need_no_true_size(size):
    data = bytearray(KINDS["rle8"])
    struct.pack_into("<I", data, 34, size)
    assert findings(bytes(data)) == []
    assert embedkit.embed(bytes(data), ADOBE).data == embedkit.embed(KINDS["rle8"], ADOBE).data


def test_runs_of_os2s_24_bits_convert_but_take_no_profile():
    data = bmp(24, 64, pixels=runs(24), compression=4)
    assert (decoded(data)[:, 7:] == pixels(bmp(24), "RGBA")[:, :6]).all()
    with pytest.raises(embedkit.RefusedError, match="rle24"):
        embedkit.embed(data, ADOBE)


def test_alpha_that_is_all_zero_is_unused():
    data = bmp(32, 124, compression=3, masks=ARGB, pixels=rows(codes(24), 32))
    result = embedkit.to_srgb(data)
    assert (pixels(result.data) == pixels(bmp(24))).all()
    assert sorted(samples.codes(result)) == ["assumed-layout", "format-changed"]


@pytest.mark.parametrize("gamma", [GAMMA, 1 / GAMMA])
@pytest.mark.parametrize("end_points", [CHROMATICITIES, TRISTIMULI])
def test_end_points_and_gamma_are_a_signal_however_they_are_written(end_points, gamma):
    data = bmp(24, 108, end_points=end_points, gammas=(gamma,) * 3)
    result = embedkit.to_srgb(data)
    assert (result.format, result.source_origin) == ("png", "bmp-header")
    assert distance(pixels(result.data), little_cms(pixels(data), ADOBE)) <= 2
    assert samples.codes(embedkit.embed(data, ADOBE)) == []
    assert samples.codes(embedkit.embed(data, "srgb")) == ["signal-cleared"]


@pytest.mark.parametrize("space", [b"sRGB", b"Win "])
def test_a_named_space_overrules_the_end_points(space):
    data = bmp(24, 108, space=space, end_points=CHROMATICITIES, gammas=(1.0,) * 3)
    assert (pixels(embedkit.to_srgb(data, assume=ADOBE).data) == pixels(data)).all()


def test_blank_or_senseless_numbers_say_nothing():
    blank, flat, unknown = (
        bmp(24, 108),
        bmp(24, 108, end_points=(0.3,) * 9),
        bmp(24, 108, space=b"what"),
    )
    assert [embedkit.inspect(each).images[0].signals for each in (blank, flat, unknown)] == [{}] * 3
    assert [*map(findings, (blank, flat, unknown))] == [
        [],
        ["bmp-end-points"],
        ["bmp-colour-space"],
    ]


def test_a_linked_profile_is_reported_and_never_opened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wide.icc").write_bytes(bytes(ADOBE))
    data = bmp(24, 124, space=b"LINK", profile=b"wide.icc\0")
    assert embedkit.extract(data) is None
    assert embedkit.inspect(data).images[0].details["linked_profile"] == "wide.icc"
    assert findings(data) == ["bmp-profile-linked"]
    result = embedkit.to_srgb(data)
    assert "profile-linked" in samples.codes(result)
    assert (pixels(result.data) == pixels(data)).all()
    assert embedkit.embed(data, ADOBE, if_missing=True).data == data
    assert embedkit.strip(data).data == bmp(24, 124)


def test_a_profile_before_the_pixels_is_replaced():
    data, size = bytearray(bmp(24, 124, space=b"MBED")), len(ADOBE)
    data[138:138] = bytes(ADOBE)
    struct.pack_into("<I", data, 10, 138 + size)
    struct.pack_into("<II", data, 126, 124, size)
    assert embedkit.extract(bytes(data)) == ADOBE
    assert embedkit.strip(bytes(data)).data == bmp(24, 124)


@pytest.mark.parametrize("kind", ["info 24", "rle8"])
def test_a_cut_file_stays_cut_when_it_is_tagged(kind):
    result = embedkit.embed(KINDS[kind][:-40], ADOBE)
    assert samples.codes(result) == ["damaged-pixels"]
    assert findings(result.data) == ["pixels-cut-short"]
    with pytest.raises(embedkit.DamagedFileError, match="cut short"):
        embedkit.to_srgb(result.data)


def test_cut_rows_are_reported_when_the_decoder_opens():
    with pytest.raises(embedkit.DamagedFileError, match="cut short"):
        open_decoder(KINDS["info 24"][:-40])


def test_text_that_starts_with_bm_is_no_image():
    with pytest.raises(embedkit.NotAnImageError):
        embedkit.inspect(b"BMW service log (2019 to 2024)\n" * 9)
