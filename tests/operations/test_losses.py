"""What an input lacks, or an output cannot hold, is said; and is blamed on the right party."""

import io
import subprocess
import sys

import numpy as np
import pytest
import tifffile

import embedkit
from embedkit import RefusedError
from embedkit.containers import jpeg as jpeg_adapter
from embedkit.errors import library_errors
from fixtures.make_heif import av1, heic, heif
from fixtures.make_jpeg import jpeg
from fixtures.scene import scene
from tests.samples import FIXTURES, SAMPLES, codes, distance, opened, pixels, saved

RGB = scene(96, 64)


@pytest.mark.parametrize("profile", [None, "srgb"], ids=["tagged", "copied"])
@pytest.mark.parametrize("format", ["JPEG", "PNG"])
def test_a_cut_file_is_not_passed_on_as_sound(format, profile):
    whole = saved(RGB, format, profile, quality=95)
    cut = whole[: len(whole) * 2 // 3]
    assert "damaged-pixels" in codes(embedkit.to_srgb(cut, force=True))
    assert "damaged-pixels" in codes(embedkit.strip(cut))
    assert "damaged-pixels" in codes(embedkit.embed(cut, "adobe-rgb"))
    assert [finding.severity for finding in embedkit.check(cut)] == ["error"]
    with pytest.raises(embedkit.DamagedFileError):
        embedkit.to_srgb(cut)


@pytest.mark.parametrize("format", ["JPEG", "PNG"])
def test_a_hole_is_found_in_what_would_be_copied(format):
    data = bytearray(saved(RGB, format, "srgb", quality=95))
    middle = slice(len(data) - 900, len(data) - 300)
    data[middle] = b"" if format == "JPEG" else bytes(600)
    assert embedkit.to_srgb(data, force=True).action == "copied"
    with pytest.raises(embedkit.DamagedFileError):
        embedkit.to_srgb(data)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_strict_finds_no_damage_in_a_sound_file(path):
    info = embedkit.inspect(path)
    try:
        embedkit.convert(path, to=info.profile or "srgb", strict=True)
    except (RefusedError, embedkit.UnsupportedError, embedkit.NotAnImageError) as error:
        assert "damaged-pixels" not in str(error)  # noqa: PT017


def test_warnings_of_reading_metadata_wait_until_it_is_written(monkeypatch):
    read = jpeg_adapter.read_metadata

    def lossy(reader, indices, warn):
        warn("metadata-dropped", "something is left out")
        return read(reader, indices, warn)

    monkeypatch.setattr(jpeg_adapter, "read_metadata", lossy)
    assert codes(embedkit.to_srgb(jpeg(profile="srgb"), strict=True)) == []
    assert codes(embedkit.to_srgb(jpeg(profile="adobe-rgb"))) == ["metadata-dropped"]


def test_a_file_with_companions_converts_to_its_primary_image():
    data = heif(av1(255 - RGB), av1(RGB), primary=2)
    result = embedkit.convert(data, format="png")
    assert (codes(result), distance(pixels(result.data), RGB)) == (["images-dropped"], 0)
    with tifffile.TiffFile(io.BytesIO(embedkit.convert(data, format="tiff").data)) as tiff:
        assert distance([page.asarray() for page in tiff.pages], [RGB, 255 - RGB]) == 0


def test_a_stand_in_holds_the_result_and_a_batch_foresees_its_name(tmp_path):
    pytest.importorskip("pillow_heif")
    (folder := tmp_path / "in").mkdir()
    (folder / "clear.heic").write_bytes(heic(np.dstack((RGB, RGB[..., :1])), "RGBA"))
    (folder / "twin.heic").write_bytes(heic(np.dstack((RGB, RGB[..., :1])), "RGBA"))
    (folder / "twin.png").write_bytes(saved(RGB, "PNG"))
    (folder / "solid.heic").write_bytes(heic(RGB))

    def run(**options):
        outcomes = embedkit.batch("convert", folder, tmp_path / "out", **options)
        return [(each.status, each.output and each.output.name) for each in outcomes]

    twins = [("failed", None), ("done", "twin.png")]  # the real PNG keeps its name
    assert run() == [("done", "clear.png"), ("done", "solid.jpg"), *twins]
    assert opened((tmp_path / "out/clear.png").read_bytes()).mode == "RGBA"
    assert run(skip_existing=True)[:2] == [("skipped", "clear.png"), ("skipped", "solid.jpg")]
    assert run(to="cmyk")[:2] == [("done", "clear.tif"), ("done", "solid.tif")]
    assert opened((tmp_path / "out/solid.tif").read_bytes()).mode == "CMYK"


def test_the_stand_in_for_a_cmyk_result_is_tiff():
    assert embedkit.convert(FIXTURES / "adobe-rgb.psd", to="cmyk").format == "tiff"


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(12, "Cannot allocate memory"),
        RuntimeError("Insufficient memory (case 4)"),
        RuntimeError("avifDecoderNextImage returned 'Out of memory'"),
        RuntimeError("inflate returned Z_MEM_ERROR"),
    ],
)
def test_want_of_memory_is_not_the_files_fault(error, monkeypatch):
    def starved(*_):
        with library_errors("decode"):
            raise error

    monkeypatch.setattr("embedkit.codecs.jpeg.decode", starved)
    with pytest.raises(embedkit.OutOfMemoryError, match="<bytes>: there is not enough memory"):
        embedkit.to_srgb(jpeg(profile="adobe-rgb"))


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is measured in /proc")
def test_a_decoder_that_is_starved_without_saying_so_is_not_taken_for_damage():
    script = """import embedkit, embedkit.codecs.jp2, resource, sys
data, convert = sys.stdin.buffer.read(), embedkit.convert
convert(sys.argv[1], format="png")
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (20 << 20),) * 2)
try:
    convert(data, format="png")
except embedkit.EmbedkitError as error:
    print(error.code)"""
    data = saved(np.zeros((2000, 2000, 3), "u1"), "JPEG2000")
    command = [sys.executable, "-c", script, FIXTURES / "adobe-rgb.jp2"]
    assert subprocess.check_output(command, input=data).strip() == b"out-of-memory"
