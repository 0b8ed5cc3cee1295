"""The JPEG codec's estimates of its memory, against what it truly takes."""

import struct
from functools import cache

import imagecodecs
import numpy as np
import pytest

import embedkit
from fixtures.make_jpeg import jpeg
from fixtures.scene import scene
from tests import peaks
from tests.outside import run

ENCODING = """
import os
from dataclasses import replace
from embedkit.containers.jpeg import survey
from embedkit.files.reader import BytesReader
from embedkit.codecs import jpeg
from embedkit.pixels.costs import Shape
from embedkit.codecs.codec import Decoding, Encoding
reader = BytesReader(open({path!r}, "rb").read())
with jpeg.decode(Decoding(reader, {{0: survey(reader).images[0]}}, print)) as picture:
    [raster] = picture.rasters
    pixels = raster.array()
bands = lambda: (pixels[top : top + 64].copy() for top in range(0, len(pixels), 64))
picture = replace(picture, rasters=(replace(raster, bands=bands),))
request = Encoding(open(os.devnull, "wb"), print)
shape = Shape(raster.width, raster.height, raster.channels, 8, layout=raster.layout)
"""
KINDS = {
    "baseline": jpeg,
    "restarts": lambda rgb: jpeg(rgb, restart_marker_rows=1),
    "progressive": lambda rgb: jpeg(rgb, progressive=True),
    "gray": lambda rgb: jpeg(rgb[..., :1]),
    "cmyk": lambda rgb: jpeg(rgb[..., [0, 1, 2, 1]]),
    "4:4:0": lambda rgb: imagecodecs.jpeg8_encode(rgb, 90, subsampling="440"),
    "arithmetic": lambda rgb: run("jpegtran", "-arithmetic", stdin=jpeg(rgb)),
    "12-bit": lambda rgb: imagecodecs.jpeg8_encode(rgb.astype("u2") * 16, 90, bitspersample=12),
    "lossless": lambda rgb: imagecodecs.jpeg8_encode(rgb, lossless=True),
    "jpeg-ls": imagecodecs.jpegls_encode,
}


@cache
def sample(kind):
    return KINDS[kind](np.tile(scene(500, 375), (5, 5, 1)))


@pytest.mark.parametrize(
    ("kind", "size"),
    [
        *((kind, None) for kind in KINDS),
        *((kind, size) for kind in ("baseline", "progressive") for size in ((1, 1), (800, 600))),
    ],
)
def test_the_estimate_of_decoding_holds(tmp_path, kind, size):
    (tmp_path / "a.jpg").write_bytes(sample(kind))
    cost = peaks.measure_decoding(tmp_path / "a.jpg", size)
    peaks.assert_bounds(cost.value, cost.peak)


@pytest.mark.parametrize("kind", ["baseline", "progressive", "gray", "cmyk", "4:4:0"])
def test_the_estimate_of_encoding_holds(tmp_path, kind):
    (tmp_path / "a.jpg").write_bytes(sample(kind))
    call = "jpeg.encode(picture, request) or jpeg.encoding_memory(shape)"
    cost = peaks.measure(call, ENCODING.format(path=str(tmp_path / "a.jpg")))
    peaks.assert_bounds(cost.value, cost.peak)


def photo_of_200_megapixels(**options):
    """One row of blocks, repeated as restart intervals."""
    row = jpeg(scene(16320, 16), restart_marker_rows=1, **options)
    start = row.index(b"\xff\xda") + 14
    header = row[:start].replace(struct.pack(">HH", 16, 16320), struct.pack(">HH", 12240, 16320))
    intervals = (row[start:-2] + bytes((0xFF, 0xD0 + number % 8)) for number in range(765))
    return header + b"".join(intervals)[:-1] + b"\xd9"


def test_a_huge_baseline_photo_is_shrunk_in_little_memory():
    result = embedkit.to_srgb(photo_of_200_megapixels(), fit=1600, max_memory=3 * 10**8)
    [image] = embedkit.inspect(result.data).images
    assert (image.width, image.height) == (1600, 1200)


def test_a_huge_progressive_photo_is_refused_for_its_coefficients():
    data = photo_of_200_megapixels(progressive=True)
    data = data[: data.index(b"\xff\xda") + 1000]
    with pytest.raises(embedkit.LimitError, match="max_memory"):
        embedkit.to_srgb(data, fit=1600, max_memory=5 * 10**8)


def test_many_empty_scans_of_a_large_picture_are_refused():
    data = jpeg(np.zeros((4000, 4000, 1), np.uint8), progressive=True)
    assert embedkit.to_srgb(data, fit=100, max_memory=10**8).data
    last_scan = data[data.rindex(b"\xff\xda") : -2]
    with pytest.raises(embedkit.LimitError, match="asks for work"):
        embedkit.to_srgb(data[:-2] + last_scan * 90 + data[-2:], fit=100, max_memory=10**8)
