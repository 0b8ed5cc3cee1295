"""Tiles on their way through threads, and through libtiff when our decoder gives up."""

import io
import tracemalloc
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image

import embedkit
from embedkit import Profile, RefusedError, Transform
from embedkit.codecs.tiff import read, segments, write
from embedkit.operations.convert.plan import memory as budget
from embedkit.pixels import orientation, overlap
from fixtures.make_tiff import one_tile, written
from fixtures.scene import scene

P3 = Profile.load("display-p3")
PHOTO = scene(150, 100)


@pytest.fixture
def small_bands(monkeypatch):
    for module in segments, write:
        monkeypatch.setattr(module, "BAND_BYTES", 7000)


@pytest.mark.parametrize("width", [150, 128, 20])
@pytest.mark.parametrize(
    "options",
    [
        {"tile": (32, 32)},
        {"tile": (48, 16), "compression": "lzw", "predictor": True},
        {"tile": (32, 32), "compression": "zlib", "planarconfig": "separate"},
        {"rowsperstrip": 7},
    ],
    ids=str,
)
def test_every_pixel_keeps_its_place_on_any_number_of_threads(
    monkeypatch, small_bands, options, width
):
    monkeypatch.setattr(read, "_decode_by_libtiff", lambda _: pytest.fail("fell back"))
    axis = 0 if "planarconfig" in options else -1
    stored = np.moveaxis(PHOTO[:, :width], -1, axis)
    data, outputs = written(stored, photometric="rgb", iccprofile=bytes(P3), **options), set()
    for count in (1, 5):
        monkeypatch.setattr(overlap, "threads", lambda count=count: count)
        outputs.add(embedkit.to_srgb(data).data)
    (output,) = outputs
    expected = Transform(P3, "srgb").apply(PHOTO[:, :width])
    assert np.array_equal(np.moveaxis(tifffile.imread(io.BytesIO(output)), axis, -1), expected)


def test_codes_that_are_no_device_values_are_converted_in_wide_rows_of_tiles(small_bands):
    gray = scene(400, 70, 1)[..., 0]
    data = written(gray, photometric="miniswhite", tile=(32, 32))
    output = embedkit.convert(data, to="gray", format="png").data
    assert np.array_equal(np.asarray(Image.open(io.BytesIO(output))), 255 - gray)


def test_a_failed_deflate_checksum_is_reported_without_strict():
    pixels = np.ascontiguousarray(PHOTO[:32, :32])
    stream = zlib.compress(pixels.data, level=0)
    corrupt = one_tile(stream[:100] + bytes([stream[100] ^ 1]) + stream[101:], 32, 8, {262: 2})
    late = one_tile(zlib.compress(pixels.tobytes() + bytes(99))[:-4] + bytes(4), 32, 8, {262: 2})
    assert [w.code for w in embedkit.to_srgb(late, format="png").warnings] == ["damaged-pixels"]
    for data in corrupt, late:
        with pytest.raises((RefusedError, embedkit.DamagedFileError)):
            embedkit.to_srgb(data, format="png", strict=True)
    padded = one_tile(zlib.compress(pixels.tobytes() + bytes(99)), 32, 8, {262: 2})
    assert embedkit.to_srgb(padded, format="png").warnings == ()


def test_a_rotated_image_is_not_held_whole_when_its_metadata_is_stripped(monkeypatch, tmp_path):
    for module in segments, write:
        monkeypatch.setattr(module, "BAND_BYTES", 1 << 15)
    monkeypatch.setattr(orientation, "_WHOLE_BYTES", 1 << 20)
    monkeypatch.setattr(orientation, "_BLOCK_BYTES", 1 << 17)
    monkeypatch.setattr(budget, "IN_MEMORY_FIXED_PIXELS", 0)
    pixels, source, target = np.tile(PHOTO, (16, 12, 1)), tmp_path / "in.tif", tmp_path / "out.tif"
    tifffile.imwrite(source, pixels, tile=(32, 64), extratags=[(274, "H", 1, 6)])
    embedkit.to_srgb(written(PHOTO, extratags=[(274, "H", 1, 6)]), strip_metadata=True)  # imports
    tracemalloc.start()
    embedkit.to_srgb(source, target, strip_metadata=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < pixels.nbytes / 2
    assert np.array_equal(tifffile.imread(target), np.rot90(pixels, -1))
