"""Camera raw files: which picture is taken, how it is shown, and that none is ever changed."""

import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

import embedkit
from embedkit import DamagedFileError, LimitError, Profile, RefusedError, UnsupportedError
from fixtures import make_raw
from fixtures.make_raw import HEIGHT, WIDTH, dng
from fixtures.make_tiff import LONG, RATIONAL, strip_tags
from tests.samples import opened, saved

needs_rawpy = pytest.mark.skipif(not find_spec("rawpy"), reason="needs rawpy")

SENSED, PREVIEWED = (200, 100, 50), (60, 160, 90)
ADOBE_AS_SRGB = (0, 161, 85)  # PREVIEWED, by Little CMS


def picture(colour, width=WIDTH, height=HEIGHT):
    """With a white corner at the top left."""
    samples = np.full((height, width, 3), colour, np.uint8)
    samples[: height // 3, : width // 3] = 255
    return samples


def preview(width=180, height=120):
    return saved(picture(PREVIEWED, width, height), "jpeg", quality=95)


def shows(array, colour):
    return np.abs(array[len(array) * 3 // 5, array.shape[1] // 2] - np.array(colour)).max() <= 3


MAKERS = {
    "DNG": dng(picture(SENSED), preview()),
    "NEF": make_raw.nef(preview(), {}),
    **{
        kind: getattr(make_raw, kind.lower())(preview())
        for kind in ("CR2", "CR3", "RAF", "RW2", "ORF")
    },
}


@needs_rawpy
@pytest.mark.parametrize("kind", MAKERS)
def test_the_preview_becomes_a_jpeg(kind):
    result = embedkit.convert(MAKERS[kind], accept=["raw"])
    assert (result.format, result.width, result.height) == ("jpeg", 180, 120)
    assert shows(np.asarray(opened(result.data)), PREVIEWED)


@needs_rawpy
@pytest.mark.parametrize(
    ("size", "options", "shape", "colour"),
    [
        ((180, 120), {"fit": 180}, (120, 180), PREVIEWED),
        ((180, 120), {"fit": 210}, (140, 210), SENSED),
        ((180, 120), {"cover": 130}, (130, 130), SENSED),
        ((234, 156), {"fit": 1000}, (156, 234), PREVIEWED),
        ((60, 40), {}, (160, 240), SENSED),
        ((60, 40), {"fit": 90}, (60, 90), SENSED),
        (None, {"fit": 30}, (20, 30), SENSED),
    ],
)
def test_the_sensor_is_developed_only_if_the_preview_is_too_small(size, options, shape, colour):
    array = embedkit.read(dng(picture(SENSED), preview(*size) if size else b""), **options)
    assert array.shape[:2] == shape
    assert shows(array, colour)


@needs_rawpy
def test_the_widest_of_several_sizes_decides():
    pages = embedkit.convert(MAKERS["DNG"], sizes=[90, 210]).pages
    assert [each.width for each in pages] == [90, 210]


@needs_rawpy
def test_a_preview_in_strips_is_read():
    body = picture(PREVIEWED, 180, 120).tobytes()
    sensor = strip_tags(WIDTH, HEIGHT, 1, 32803)
    data = make_raw.assembled(strip_tags(180, 120, 3, 2) | {254: 1, 330: sensor}, body=body)
    assert embedkit.read(data).tobytes() == body


@needs_rawpy
@pytest.mark.parametrize(
    "data",
    [
        dng(picture(SENSED), preview(), {274: 6}),
        dng(picture(SENSED), tags={274: 6}),
        make_raw.cr3(preview(), {274: 6}),
        dng(picture(SENSED), saved(np.rot90(picture(PREVIEWED), -1), "jpeg"), {274: 6}),
    ],
    ids=["preview", "developed", "CR3", "turned already"],
)
def test_the_orientation_is_applied_once(data):
    for array in (embedkit.read(data), embedkit.read(embedkit.convert(data).data)):
        assert array.shape[0] > array.shape[1]
        assert array.shape[1::-1] == embedkit.inspect(data).shown_size
        assert array[5, -5].min() > 245 > array[5, 5].min()


@needs_rawpy
@pytest.mark.parametrize(
    "data",
    [
        dng(picture(SENSED), preview(), {50970: (LONG, [3])}),
        make_raw.nef(preview(), {0x1E: 2}),
        make_raw.cr3(preview(), exif={40961: 0xFFFF}),
    ],
    ids=["DNG", "NEF", "CR3"],
)
def test_a_preview_in_adobe_rgb_is_converted(data):
    assert shows(embedkit.read(data), ADOBE_AS_SRGB)


@needs_rawpy
def test_the_exif_is_true_of_the_output():
    photo = {36867: "2020:01:02 03:04:05", 40962: WIDTH, 40963: HEIGHT, 41486: (RATIONAL, [9, 1])}
    exif = opened(embedkit.convert(dng(picture(SENSED), preview(), {34665: photo})).data).getexif()
    assert exif[272] == "Model 1"
    assert not {256, 273, 330, 50706} & exif.keys()
    assert exif.get_ifd(34665) == {36867: "2020:01:02 03:04:05", 40962: 180, 40963: 120}


@needs_rawpy
def test_developing_counts_in_the_budget():
    with pytest.raises(LimitError):
        embedkit.read(MAKERS["DNG"], fit=210, max_memory="30M")
    assert shows(embedkit.read(MAKERS["DNG"], fit=180, max_memory="30M"), PREVIEWED)


@needs_rawpy
def test_cut_sensor_data_is_an_error_and_nothing_is_printed(capfd):
    with pytest.raises(DamagedFileError, match="cut short"):
        embedkit.read(dng(picture(SENSED), tags={273: (LONG, [40_000])}))
    assert capfd.readouterr() == ("", "")


@needs_rawpy
def test_a_damaged_tile_of_a_lossy_dng_is_an_error(capfd):
    whole = preview(WIDTH, HEIGHT)
    tile = whole[:-300] + whole[-2:]
    tags = strip_tags(WIDTH, HEIGHT, 3, 34892) | {259: 34892, 279: (LONG, [len(tile)])}
    tags |= {271: "embedkit", 272: "Model 1", 50706: (1, [1, 4, 0, 0])}
    with pytest.raises(DamagedFileError, match="a tile of the sensor's data"):
        embedkit.read(make_raw.assembled(tags, body=tile))
    assert capfd.readouterr() == ("", "")


@needs_rawpy
@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_one_thread_starts_no_other():
    script = """import os, sys, embedkit, numpy, rawpy
before = os.listdir("/proc/self/task")
embedkit.read(sys.stdin.buffer.read(), threads=1)
assert os.listdir("/proc/self/task") == before"""
    subprocess.run([sys.executable, "-c", script], input=dng(picture(SENSED)), check=True)


@pytest.mark.parametrize("kind", MAKERS)
def test_without_the_extra_each_format_is_unsupported_by_name(kind, monkeypatch):
    monkeypatch.setitem(sys.modules, "rawpy", None)
    with pytest.raises(UnsupportedError, match=rf"\({kind}\), which needs the raw extra"):
        embedkit.convert(MAKERS[kind])
    with pytest.raises(RefusedError, match="camera raw is not an accepted format"):
        embedkit.inspect(MAKERS[kind], accept=["tiff", "heic", "jpeg"])


@pytest.mark.parametrize("kind", MAKERS)
def test_a_cut_file_gives_a_result_or_our_own_error(kind):
    data = MAKERS[kind]
    for cut in (*range(16, 200, 7), *range(len(data) - 400, len(data), 13)):
        try:
            assert embedkit.read(data[:cut]).shape[2] == 3
        except (DamagedFileError, UnsupportedError):
            continue


def test_the_profile_of_a_nef_is_found():
    profile = Profile.load("adobe-rgb")
    assert embedkit.extract(make_raw.nef(preview(), {0x0E1D: (7, bytes(profile))})) == profile
    beside_the_thumbnail = dng(picture(SENSED), preview(), {34675: (7, bytes(profile))})
    assert embedkit.extract(beside_the_thumbnail) == profile


@pytest.mark.parametrize(
    ("verb", "options"), [("embed", {"profile": "srgb"}), ("strip", {}), ("convert", {})]
)
def test_an_edit_of_a_folder_skips_raws(tmp_path, verb, options):
    for kind, data in MAKERS.items():
        (tmp_path / f"{kind}.{kind}").write_bytes(data)
    outcomes = embedkit.batch(verb, [tmp_path], in_place=True, jobs=1, **options)
    assert [each.reason for each in outcomes] == ["camera-raw"] * len(MAKERS)
    assert {each.stem: each.read_bytes() for each in tmp_path.iterdir()} == MAKERS
