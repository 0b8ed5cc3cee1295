"""`check` finds destroyed files, and hashes samples."""

import io
import shutil
from hashlib import sha256

import numpy as np
import pytest
import tifffile

import embedkit
from embedkit.cli import main, signals
from tests.samples import FIXTURES, SAMPLES, opened, pixels, saved

NOISE = np.random.default_rng(1).integers(0, 65536, (37, 29, 3), np.uint16)
each_sample = pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)


def hashed(source):
    return embedkit.check(source, pixels=True).pixel_sha256


def errors(findings):
    return [finding.code for finding in findings if finding.severity == "error"]


@each_sample
def test_a_two_thirds_cut_fails(path, tmp_path):
    data = path.read_bytes()
    (tmp_path / path.name).write_bytes(data[: len(data) * 2 // 3])
    [outcome] = embedkit.batch("check", tmp_path)
    assert outcome.status == "failed" or errors(outcome.value)


def test_a_lost_master_fails_by_name(tmp_path):
    files = {"empty.TIF": b"", "text.jpg": b"text", "empty.icc": b"", "notes.txt": b"text"}
    for name, data in {**files, "._text.jpg": b"\0\5\26\7", "._empty.icc": b"\0\5\26\7"}.items():
        (tmp_path / name).write_bytes(data)
    outcomes = [each for each in embedkit.batch("check", tmp_path) if each.status != "skipped"]
    assert all(each.error or errors(each.value) for each in outcomes)
    assert {each.source for each in outcomes} == {str(tmp_path / n) for n in list(files)[:3]}


@each_sample
def test_stripping_and_embedding_keep_the_hash(path):
    findings = embedkit.check(path, pixels=True)
    assert isinstance(findings, list)
    assert "pixels-damaged" not in errors(findings)
    if findings.pixel_sha256 is None:
        assert "pixels-not-decoded" in [finding.code for finding in findings]
    else:
        tagged = embedkit.embed(path, ["prophoto", "sgray", "cmyk"], jpx=True).data
        assert hashed(tagged) == hashed(embedkit.strip(path).data) == findings.pixel_sha256


@pytest.mark.parametrize(
    "layout",
    [{}, {"byteorder": ">"}, {"rowsperstrip": 3, "compression": "lzw"}, {"tile": (16, 16)}],
)
def test_the_hash_is_the_documented_one_however_samples_are_stored(layout):
    file = io.BytesIO()
    tifffile.imwrite(file, NOISE, photometric="rgb", **layout)
    expected = sha256(b"29x37x3 rgb uint16\n" + NOISE.astype("<u2").tobytes())
    assert hashed(file.getvalue()) == expected.hexdigest()


def test_the_item_that_ties_a_gain_map_to_its_picture_has_no_pixels_to_miss():
    assert not embedkit.check(FIXTURES / "gain-map.avif", pixels=True)


def test_a_palette_is_hashed_as_its_colours():
    indexed = opened(saved(NOISE.astype(np.uint8), "png")).quantize(50)
    colours = pixels(saved(indexed, "png"), "RGB")
    expected = sha256(b"29x37x3 rgb uint8\n" + colours.tobytes()).hexdigest()
    assert {hashed(saved(indexed, format)) for format in ("png", "tiff", "gif")} == {expected}


@pytest.mark.parametrize(
    ("format", "options"), [("jpeg", {}), ("tiff", {"compression": "tiff_adobe_deflate"})]
)
def test_damage_in_the_middle_shows_only_in_the_pixels(format, options):
    data = bytearray(saved(np.tile(NOISE.astype(np.uint8), (4, 4, 1)), format, **options))
    data[len(data) // 2 : len(data) // 2 + 300] = bytes(300)
    assert not errors(embedkit.check(data))
    findings = embedkit.check(data, pixels=True)
    # Pillow's Deflate differs by system, and the damage may stop the decoder as well as the sum.
    assert (set(errors(findings)), findings.pixel_sha256) == ({"pixels-damaged"}, None)


def test_ink_over_the_limit_is_an_error(tmp_path):
    inks = np.zeros((2, 2, 4), np.uint8)
    inks[0, 0] = 255
    tifffile.imwrite(tmp_path / "inks.tif", inks, photometric="separated")
    shutil.copy(FIXTURES / "photo.jpg", tmp_path)
    press, photo = (each.value for each in embedkit.batch("check", tmp_path, ink_limit=300))
    assert (errors(press), press.inks, photo.inks) == (["ink-over-limit"], ((0, 400, 0.25),), ())
    assert not errors(embedkit.check(tmp_path / "inks.tif", ink_limit=400))


def test_an_ink_limit_counts_as_decoding_in_the_command_and_its_report(tmp_path, monkeypatch):
    watched, report = [], tmp_path / "report.csv"
    monkeypatch.setattr(signals, "expect_long_calls", lambda: watched.append(True))
    photo = FIXTURES / "photo.jpg"
    main(["check", str(photo), "--ink-limit", "300", "--report", str(report)])
    assert watched
    assert embedkit.check(photo, pixels=True).pixel_sha256 in report.read_text("utf-8")


def separations(inks, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, inks, photometric="separated", **options)
    return file.getvalue()


@pytest.mark.parametrize("kind", ["pdf", "eps", "stack"])
def test_an_ink_limit_fails_what_it_could_not_look_into(kind):
    if kind == "pdf":
        pytest.importorskip("pikepdf")
        data = saved(NOISE.astype(np.uint8), "pdf")
    elif kind == "eps":
        data = (FIXTURES / "plain.eps").read_bytes()
    else:
        data = separations(np.zeros((3, 5, 5, 4), np.uint8), truncate=True)
    assert errors(embedkit.check(data, ink_limit=300)) == ["pixels-not-decoded"]
    assert not errors(embedkit.check(data, pixels=True))


def test_an_ink_limit_fails_inks_that_it_does_not_total():
    six = [(332, 3, 1, 2), (334, 3, 1, 6)]  # not CMYK; the number of inks
    data = separations(np.full((5, 5, 6), 255, np.uint8), planarconfig="contig", extratags=six)
    data = data.replace(b"R\1\3\0\2\0", b"S\xff\3\0\2\0")  # tifffile calls two of them extra
    assert errors(embedkit.check(data, ink_limit=300)) == ["pixels-not-decoded"]


def test_a_stack_whose_header_shows_no_inks_passes_an_ink_limit():
    file = io.BytesIO()
    tifffile.imwrite(file, np.stack([NOISE] * 3), photometric="rgb", truncate=True)
    assert not errors(embedkit.check(file.getvalue(), ink_limit=300))
