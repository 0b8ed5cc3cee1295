"""`read` gives any picture as an upright sRGB array of one predictable shape."""

import io
import multiprocessing
import os
import subprocess
import sys
import tarfile
import warnings

import numpy as np
import pytest
from PIL import Image, ImageOps

import embedkit
from fixtures.make_jpeg import jpeg
from fixtures.scene import scene
from tests.samples import FIXTURES, SAMPLES, distance, little_cms, opened, saved

RGB = scene(96, 64)
IMAGES = [path for path in SAMPLES if path.suffix not in (".pdf", ".eps")]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def require_decoder(path):
    if path.suffix == ".heic":
        pytest.importorskip("pillow_heif")


@pytest.mark.parametrize("path", IMAGES, ids=lambda path: path.name)
def test_every_file_gives_every_mode_and_type(path):
    require_decoder(path)
    options = {"index": "primary", "upright": True, "flatten": True, "depth": 8}
    shown = np.asarray(opened(embedkit.convert(path, format="png", **options).data).convert("RGB"))
    assert distance(embedkit.read(path), shown) == 0
    for mode in ("RGB", "RGBA", "L"):
        for dtype in ("uint8", "uint16", "float32"):
            array = embedkit.read(path, mode=mode, dtype=dtype)
            assert (array.shape, array.dtype) == ((*shown.shape[:2], len(mode)), dtype)
            assert (array.flags.c_contiguous, array.flags.writeable) == (True, True)
            if mode == "RGB":
                top = 1 if dtype == "float32" else np.iinfo(dtype).max
                assert distance(array / top * 255, shown) < 1.5
    assert embedkit.read(path, cover=(3, 2)).shape == (2, 3, 3)


def test_the_colours_are_those_of_little_cms():
    data = saved(RGB, "PNG", "adobe-rgb")
    assert distance(embedkit.read(data), little_cms(RGB, "adobe-rgb")) <= 1
    assert distance(embedkit.read(data, mode="L"), little_cms(RGB, "adobe-rgb", "sgray")) <= 1
    assert distance(embedkit.read(data, to="source"), RGB) == 0


@pytest.mark.parametrize("turn", range(1, 9))
def test_the_picture_is_upright(turn):
    exif = Image.Exif()
    exif[274] = turn
    data = saved(RGB, "PNG", exif=exif)
    assert distance(embedkit.read(data), ImageOps.exif_transpose(opened(data))) == 0


def test_alpha_is_kept_added_or_blended():
    clear = saved(np.full((2, 2, 4), (200, 100, 0, 51), "u1"), "PNG")
    assert embedkit.read(clear, mode="RGBA")[0, 0].tolist() == [200, 100, 0, 51]
    assert embedkit.read(clear, background="black")[0, 0].tolist() == [40, 20, 0]
    gray = saved(np.full((2, 2), 77, "u1"), "PNG")
    assert embedkit.read(gray, mode="RGBA")[0, 0].tolist() == [77, 77, 77, 255]


def test_only_warnings_of_the_pixels_are_given():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        embedkit.read(FIXTURES / "ultra-hdr.jpg")
    with pytest.warns(UserWarning, match="assumed-cmyk") as caught:
        embedkit.read(saved(Image.new("CMYK", (4, 4)), "TIFF"))
    assert caught[0].filename == __file__


def test_a_wrong_call_is_named():
    with pytest.raises(ValueError, match="needs a profile for RGB"):
        embedkit.read(jpeg(), to="cmyk")
    with pytest.raises(ValueError, match="mode is one of"):
        embedkit.read(jpeg(), mode="CMYK")
    with pytest.raises(TypeError, match="quality"):
        embedkit.read(jpeg(), quality=3)


@pytest.mark.skipif(sys.platform != "linux", reason="threads are counted in /proc")
@pytest.mark.parametrize("format", ["jpeg", "png", "tiff", "webp", "jp2", "avif", "jxl"])
def test_one_thread_starts_no_other(format):
    data = embedkit.convert(saved(scene(1100, 700), "PNG"), to="display-p3", format=format).data
    script = """import embedkit, os, sys, threading
data, counts = sys.stdin.buffer.read(), set()
embedkit.read(data, threads=1)
watching = True
def watch():
    while watching:
        counts.add(len(os.listdir("/proc/self/task")))
before = len(os.listdir("/proc/self/task"))
(watcher := threading.Thread(target=watch)).start()
embedkit.read(data, threads=1), embedkit.read(data, threads=1, cover=224)
watching = False
print(max(counts) - before)"""
    assert subprocess.check_output([sys.executable, "-c", script], input=data).strip() == b"1"


def read_member(data):
    return embedkit.read(data, cover=4, threads=1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_forked_workers_read_the_members_of_a_streamed_tar():
    paths, archive = [path for path in IMAGES if path.suffix != ".heic"], io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        for path in paths:
            tar.add(path, path.name)
    archive.seek(0)
    with tarfile.open(fileobj=archive, mode="r|") as tar:
        here = [embedkit.read(tar.extractfile(member), cover=4) for member in tar]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        there = pool.map_async(read_member, [path.read_bytes() for path in paths]).get(120)
    assert all(map(np.array_equal, here, there))
