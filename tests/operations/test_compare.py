"""`compare`, against colour-science, Little CMS and geometry."""

import io
import shutil
from itertools import combinations
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import embedkit
from embedkit.containers.ifd.dialect import Dialect
from embedkit.containers.ifd.fields import make_field, pack_directories
from embedkit.containers.ifd.tags import Type
from embedkit.operations.compare.ciede2000 import delta_e
from embedkit.operations.compare.volume import measure_volume
from tests.samples import FIXTURES, SAMPLES, opened, saved
from tests.transform import oracles

RANDOM = np.random.default_rng(2)
NOISE = RANDOM.integers(0, 256, (30, 20, 3), np.uint8)


@pytest.fixture(scope="module")
def colour():
    return pytest.importorskip("colour")


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-9), (np.float32, 1e-3)])
def test_ciede2000_is_that_of_colour_science(colour, dtype, tolerance):
    one, other = np.random.default_rng(3).uniform((0, -128, -128), (100, 127, 127), (2, 5000, 3))
    one[:50, 1:], other[25:75, 1:] = 0, 0
    other[100:2000] = one[100:2000] + other[100:2000] / 50
    found = delta_e(one.astype(dtype), other.astype(dtype))
    assert found.dtype == dtype
    assert found == pytest.approx(colour.delta_E(one, other, "CIE 2000"), abs=tolerance)


def lab(colour, device, space):
    white = colour.CCS_ILLUMINANTS["CIE 1931 2 Degree Standard Observer"]["ICC D50"]
    xyz = colour.RGB_to_XYZ(device, space, white, "Bradford", apply_cctf_decoding=True)
    return colour.XYZ_to_Lab(xyz, white)


def test_each_image_is_seen_through_its_own_profile(colour):
    found = embedkit.compare(saved(NOISE, "png", "adobe-rgb"), saved(NOISE, "tiff"))
    apart = colour.delta_E(*(lab(colour, NOISE / 255, n) for n in ("Adobe RGB (1998)", "sRGB")))
    assert (found.same, found.same_samples, found.passed) == (False, True, True)
    assert (found.mean_delta_e, found.max_delta_e) == pytest.approx(
        (apart.mean(), apart.max()), abs=0.03
    )


def test_one_code_on_the_last_page_is_found():
    files = []
    for change in (0, 1):
        pages = np.stack([NOISE] * 3)
        pages[-1, -1, -1, -1] ^= change
        files.append(io.BytesIO())
        tifffile.imwrite(files[-1], pages, photometric="rgb")
    found = embedkit.compare(*(file.getvalue() for file in files))
    assert found.same_samples is False
    assert 0 < found.mean_delta_e < found.max_delta_e < 1


def test_frames_are_compared_with_pages():
    animation = FIXTURES / "animated-display-p3.png"
    pages = embedkit.convert(animation, to=animation, format="tiff").data
    found = embedkit.compare(animation, pages)
    assert (found.same_samples, found.max_delta_e) == (True, pytest.approx(0, abs=0.01))


def test_colours_are_compared_as_shown():
    exif = opened(saved(NOISE, "png")).getexif()
    exif[0x112] = 6
    found = embedkit.compare(saved(NOISE, "png", exif=exif), saved(np.rot90(NOISE, -1), "png"))
    assert (found.same_samples, found.max_delta_e) == (False, 0)


def test_other_sizes_have_no_colour_difference():
    found = embedkit.compare(saved(NOISE, "png"), saved(NOISE[1:], "png"))
    assert (found.same_samples, found.mean_delta_e) == (False, None)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_tagging_is_proved_with_and_without_a_decoder(path, monkeypatch):
    profiles = ["cmyk", "sgray", "display-p3"]
    tagged = embedkit.embed(path, profiles, jpx=True).data
    assert embedkit.compare(path, tagged).same_samples

    def no_decoder(package):
        raise embedkit.UnsupportedError("there is no decoder")

    if path.suffix in (".tif", ".heic", ".avif", ".psd", ".eps", ".pict"):
        monkeypatch.setattr("embedkit.codecs.decoder", no_decoder)
        found = embedkit.compare(path, tagged)
        assert (found.same_samples, found.warnings[0].code) == (True, "pixels-not-decoded")


def test_a_changed_program_is_found():
    data = (FIXTURES / "plain.eps").read_bytes()
    changed = embedkit.embed(data.replace(b"%%EOF", b"erasepage\n%%EOF"), "srgb").data
    assert embedkit.compare(data, changed).same_samples is False
    with pytest.raises(embedkit.UnsupportedError, match="another format"):
        embedkit.compare(data, FIXTURES / "photo.jpg")


def test_a_changed_strip_is_found_without_a_decoder():
    data = saved(NOISE, "tiff").replace(b"\3\1\3\0\1\0\0\0\1\0", b"\3\1\3\0\1\0\0\0\xf0\xf0")
    assert embedkit.compare(data, embedkit.embed(data, "srgb").data).same_samples
    assert not embedkit.compare(data, data[:-1] + bytes([data[-1] ^ 1])).same_samples


def test_profiles_differ_by_what_they_do(colour):
    assert embedkit.compare("srgb", embedkit.Profile.load("srgb").edit({"desc": "Other"})).same
    grid = np.indices([33] * 3).reshape(3, -1).T / 32
    apart = colour.delta_E(*(lab(colour, grid, name) for name in ("sRGB", "Display P3")))
    found = embedkit.compare("srgb", "display-p3")
    assert not found.same
    assert (found.mean_delta_e, found.max_delta_e) == pytest.approx(
        (apart.mean(), apart.max()), abs=0.03
    )


def test_rgb_volumes_are_those_of_a_count(colour):
    white = colour.CCS_ILLUMINANTS["CIE 1931 2 Degree Standard Observer"]["ICC D50"]
    centres = np.mgrid[1:100:2, -139:140:2, -139:140:2].reshape(3, -1).T
    xyz = colour.Lab_to_XYZ(centres, white)
    linear = (colour.XYZ_to_RGB(xyz, n, white, "Bradford") for n in ("sRGB", "Adobe RGB (1998)"))
    counted = [8 * ((rgb >= 0) & (rgb <= 1)).all(axis=1).sum() for rgb in linear]
    assert embedkit.compare("srgb", "adobe-rgb").gamut_volumes == pytest.approx(counted, rel=0.003)


@pytest.mark.parametrize("inks", [3, 4, 6])
def test_inks_that_add_up_have_the_volume_of_their_zonotope(inks):
    effects = np.random.default_rng(inks).uniform(-50, 50, (inks, 3))
    exact = sum(abs(np.linalg.det(three)) for three in combinations(effects, 3))
    assert measure_volume(lambda device: device @ effects, inks) == pytest.approx(exact, rel=0.003)


def test_a_press_fills_most_of_its_convex_hull():
    spatial = pytest.importorskip("scipy.spatial")
    grid = np.indices([9] * 4).reshape(4, -1).T / 8
    hull = spatial.ConvexHull(oracles.little_cms(grid, "cmyk", "lab", "relative", False)).volume
    assert 0.8 * hull < embedkit.compare("cmyk", "srgb").gamut_volumes[0] < hull


def test_trees_are_paired_by_path(tmp_path):
    a, b = tmp_path / "a", tmp_path / "b"
    (a / "sub").mkdir(parents=True)
    for name in ("sub/same.png", "changed.png", "emptied.png", "recoded.png", "lost.png"):
        (a / name).write_bytes(saved(NOISE, "png"))
    (a / "notes.txt").write_text("no image")
    shutil.copytree(a, b)
    assert embedkit.compare(a, b).same
    (b / "changed.png").write_bytes(saved(~NOISE, "png"))
    (b / "emptied.png").write_bytes(b"")
    (b / "recoded.png").rename(b / "recoded.tif").write_bytes(saved(NOISE, "tiff"))
    (b / "lost.png").rename(b / "new.png")
    found = embedkit.compare(a, b)
    said = {
        Path(each.source).relative_to(tmp_path).as_posix(): each.value.difference
        if each.value
        else each.status
        for each in found.files
    }
    assert said == {
        "a/changed.png": "the samples differ",
        "a/emptied.png": "failed",
        "a/lost.png": "it has no partner",
        "a/notes.txt": "skipped",
        "a/recoded.png": None,
        "a/sub/same.png": None,
        "b/new.png": "it has no partner",
    }
    assert f"{b / 'emptied.png'}: the file is empty" in str(found.files[1].error)
    assert (found.same_samples, found.difference) == (False, "4 of 6 files differ or failed")


def test_a_document_is_compared_apart_from_its_output_intent():
    pytest.importorskip("pikepdf")
    one, other = (saved(each, "pdf") for each in (NOISE, ~NOISE))
    tagged = embedkit.embed(one, "cmyk").data
    assert embedkit.compare(one, tagged).same_samples
    assert embedkit.compare(other, tagged).same_samples is False
    assert "pixels-not-decoded" in [each.code for each in embedkit.check(one, pixels=True)]


def test_a_warning_keeps_what_was_done_and_loses_only_the_remedy():
    gray = io.BytesIO()
    tifffile.imwrite(gray, NOISE[..., 0])
    tagged = embedkit.embed(gray.getvalue(), "adobe-rgb", force=True).data
    (notice,) = embedkit.compare(tagged, gray.getvalue()).warnings
    assert notice.message.endswith("; its neutrals are used")


def test_strips_that_each_claim_the_whole_file_are_not_hashed_for_ever():
    count, size, dialect = 20_000, 1 << 17, Dialect("<")
    numbers = {256: [1], 257: [count], 258: [8], 259: [60_000], 262: [1], 278: [1]}
    numbers |= {273: [8] * count, 279: [size] * count}
    fields = [make_field(tag, Type.LONG, values, dialect) for tag, values in numbers.items()]
    data = (
        dialect.pack_header(8 + size) + bytes(size) + pack_directories([fields], dialect, 8 + size)
    )
    with pytest.raises(embedkit.DamagedFileError, match="overlap"):
        embedkit.compare(data, data + b"\0")


def stack(last, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, np.stack([NOISE, NOISE, last]), truncate=True, **options)
    return file.getvalue()


def tiff(samples, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, samples, metadata=None, **options)
    return file.getvalue()


def layered(layer):
    block = b"Adobe Photoshop Document Data Block\0" + layer.tobytes()
    return tiff(NOISE, extratags=[(37724, 7, len(block), block)])


def psd_with_a_hidden_layer(layer):
    psd_tools = pytest.importorskip("psd_tools")
    document, file = psd_tools.PSDImage.frompil(opened(saved(NOISE, "png"))), io.BytesIO()
    document.create_pixel_layer(opened(saved(layer, "png"))).visible = False
    document.save(file)
    return file.getvalue()


HIDING_PLACES = {
    "imagej": lambda unseen: stack(unseen, imagej=True),
    "shaped": lambda unseen: stack(unseen, photometric="rgb"),
    "volume": lambda unseen: tiff(np.stack([NOISE, unseen]), volumetric=True, tile=(16, 16)),
    "layers": layered,
    "psd": psd_with_a_hidden_layer,
}


@pytest.mark.parametrize("make", HIDING_PLACES.values(), ids=HIDING_PLACES)
def test_what_is_not_decoded_is_the_same_only_if_its_stored_data_is(make, tmp_path):
    changed = NOISE.copy()
    changed[-1, -1, -1] ^= 1
    one, other = make(NOISE), make(changed)
    found = embedkit.compare(one, other)
    assert (found.same, found.same_samples, found.max_delta_e) == (False, False, None)
    assert embedkit.compare(one, embedkit.embed(one, "adobe-rgb").data).same_samples
    findings = embedkit.check(one, pixels=True)
    assert [each.code for each in findings] == ["pixels-not-decoded"]
    assert findings.pixel_sha256 is None
    for name, data in (("a", one), ("b", other)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "image").write_bytes(data)
    assert embedkit.compare(tmp_path / "a", tmp_path / "b").same_samples is False


@pytest.mark.parametrize("format", ["tiff", "png"])
def test_a_stack_is_not_the_same_as_its_first_slice(format):
    whole, first = stack(NOISE, imagej=True), saved(NOISE, format)
    assert not embedkit.compare(whole, first).same
    assert not embedkit.compare(first, whole).same


def test_a_damaged_file_is_the_same_only_as_its_own_bytes():
    cut = saved(np.tile(NOISE, (4, 4, 1)), "jpeg")[:-500]
    assert embedkit.compare(cut, cut).same_samples
    marked = cut + b"\xff\xd9"
    assert embedkit.compare(marked, embedkit.embed(marked, "srgb").data).same_samples


def test_a_sequence_of_which_only_the_still_is_decoded_has_no_hash():
    pytest.importorskip("pillow_heif")
    track = bytes(imagecodecs.avif_encode(np.stack([NOISE] * 2)))
    start = track.index(b"moov") - 4
    moov = track[start : start + int.from_bytes(track[start : start + 4])]
    still = (FIXTURES / "display-p3.heic").read_bytes()
    sequence = still + moov + bytes(len(track))
    assert embedkit.check(sequence, pixels=True).pixel_sha256 is None
    assert not embedkit.compare(sequence, still).same


def test_tagging_is_proved_of_a_file_that_cannot_be_stripped(monkeypatch):
    def no_decoder(package):
        raise embedkit.UnsupportedError("there is no decoder")

    one, other = (
        embedkit.convert(saved(each, "png"), to="cmyk", format="jxl").data
        for each in (NOISE, ~NOISE)
    )
    tagged = embedkit.embed(one, embedkit.Profile.load("cmyk").edit({"desc": "Other"})).data
    monkeypatch.setattr("embedkit.codecs.decoder", no_decoder)
    assert embedkit.compare(one, tagged).same_samples
    assert not embedkit.compare(other, tagged).same_samples


def test_a_warning_advises_no_option_that_compare_lacks():
    white, black = (saved(Image.new("CMYK", (4, 4), (0, 0, 0, k)), "TIFF") for k in (0, 255))
    first, _ = embedkit.compare(white, black).warnings
    assert (first.code, first.message) == ("assumed-cmyk", "the built-in CMYK profile is assumed")
