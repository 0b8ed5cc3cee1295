"""Bands are libjpeg's pixels however many threads make them, and hold memory only while in use."""

import sys

import imagecodecs
import numpy as np
import pytest

import embedkit
from embedkit.codecs.jpeg import intervals
from embedkit.codecs.jpeg.canvas import Canvas
from embedkit.codecs.jpeg.scans import read_stream
from embedkit.containers import jpeg as adapter
from embedkit.files.reader import BytesReader
from embedkit.pixels import overlap
from fixtures.make_jpeg import jpeg
from fixtures.scene import scene
from tests.codecs.jpeg.decoding import decoded
from tests.outside import run
from tests.samples import pixels

WIDTH, HEIGHT = 1001, 1203
NOISY = scene(WIDTH, HEIGHT) ^ np.random.default_rng(1).integers(0, 64, (HEIGHT, WIDTH, 3), "u1")
ROWS = jpeg(NOISY, "display-p3", restart_marker_rows=1)


@pytest.fixture
def on_cores(monkeypatch):
    return lambda count: monkeypatch.setattr(overlap, "cores", lambda: count)


def parts(data):
    coding = adapter.survey(BytesReader(data)).images[0].layout.coding
    return intervals.list_parts(read_stream(coding.bare), 256)


@pytest.mark.parametrize(
    ("channels", "options"),
    [
        ([0, 1, 2], {"subsampling": "4:2:0", "restart_marker_rows": 1}),
        ([0, 1, 2], {"subsampling": "4:2:0", "restart_marker_blocks": 27}),
        ([0, 1, 2], {"subsampling": "4:2:2", "restart_marker_rows": 3}),
        ([0, 1, 2], {"subsampling": "4:4:4", "restart_marker_blocks": 4}),
        ([0], {"subsampling": "4:2:0", "restart_marker_rows": 1}),
        ([0, 1, 2, 1], {"restart_marker_rows": 1}),
    ],
)
def test_parts_give_the_pixels_of_the_whole(on_cores, channels, options):
    data = jpeg(np.ascontiguousarray(NOISY[..., channels]), **options)
    on_cores(8)
    assert len(parts(data)) > 1
    samples, warnings = decoded(data, strict=True)
    assert (np.array_equal(samples, np.atleast_3d(pixels(data))), warnings) == (True, [])


def test_chroma_that_is_halved_only_downwards_is_cut_too(on_cores):
    plain = imagecodecs.jpeg8_encode(NOISY, 80, subsampling="440")
    data = run("jpegtran", "-restart", "1", stdin=plain)
    on_cores(8)
    assert len(parts(data)) > 1
    assert np.array_equal(decoded(data)[0], pixels(plain))


@pytest.mark.parametrize("options", [{}, {"fit": 400}, {"fit": 60}])
def test_the_output_is_the_same_on_any_number_of_cores(on_cores, options):
    outputs = set()
    for count in (1, 2, 8):
        on_cores(count)
        outputs.add(embedkit.to_srgb(ROWS, **options).data)
    assert len(outputs) == 1


MIDDLE = ROWS.index(b"\xff\xd3", len(ROWS) // 2)
DAMAGED = {
    "a hole in an interval": ROWS[: MIDDLE + 50] + ROWS[MIDDLE + 500 :],
    "a hole in the last": ROWS[:-500] + ROWS[-2:],
    "a marker lost": ROWS[:MIDDLE] + ROWS[MIDDLE + 2 :],
    "a marker out of order": ROWS[:MIDDLE] + b"\xff\xd6" + ROWS[MIDDLE + 2 :],
    "no end": ROWS[:-2],
}


@pytest.mark.parametrize("kind", DAMAGED)
def test_damage_is_the_same_on_any_number_of_cores(on_cores, kind):
    on_cores(1)
    alone, _ = decoded(DAMAGED[kind], salvage=True)
    on_cores(8)
    samples, warnings = decoded(DAMAGED[kind], salvage=True)
    assert (np.array_equal(samples, alone), warnings) == (True, ["damaged-pixels"])


@pytest.mark.parametrize("count", [1, 8])
@pytest.mark.parametrize("kind", [kind for kind in DAMAGED if kind != "no end"])
def test_a_loss_is_refused_on_any_number_of_cores(on_cores, count, kind):
    on_cores(count)
    with pytest.raises(embedkit.DamagedFileError, match="missing"):
        decoded(DAMAGED[kind])


def test_a_bad_table_is_refused_in_parts_too(on_cores):
    on_cores(8)
    with pytest.raises(embedkit.DamagedFileError):
        decoded(ROWS.replace(b"\xff\xc4\0\x1f\0\0", b"\xff\xc4\0\x1f\0\x77"))


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a page given back need not be 0")
def test_a_canvas_gives_back_the_rows_above_the_first_that_is_still_seen():
    canvas = Canvas(4096, 1024, 4)
    canvas.pixels[:] = 7
    canvas.take(2048)
    kept = canvas.take(1024)[5:, :, :3]
    canvas.take(1000)
    canvas.take(24)
    assert not canvas.pixels[:1024].any()
    assert (kept == 7).all()
