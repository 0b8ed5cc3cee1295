"""The estimates of the TIFF, JPEG 2000, HEIF, JPEG XL and PICT codecs, against measured peaks."""

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from fixtures import make_heif, make_jp2, make_pict
from fixtures.make_tiff import by_libtiff, written
from tests import peaks
from tests.jxl_tools import cjxl

WIDTH, HEIGHT = 2048, 1536


def photo(channels=3, bits=8, width=WIDTH, height=HEIGHT):
    y, x = np.ogrid[:height, :width]
    waves = [0.5 + 0.4 * np.sin(x / (40 + 9 * n)) * np.cos(y / 70) for n in range(channels)]
    grain = np.random.default_rng(1).random((height, width, channels), np.float32) / 50
    return ((np.dstack(waves) + grain) * ((1 << bits) - 1)).astype("u1" if bits == 8 else "u2")


def tiff(samples, **options):
    return written(samples, **{"photometric": "rgb"} | options)


def avif(samples, **options):
    return bytes(imagecodecs.avif_encode(samples, 60, speed=10, **options))


def jxl(samples, **options):
    return bytes(imagecodecs.jpegxl_encode(samples, effort=3, **options))


def heic(samples, mode="RGB"):
    return make_heif.heic(samples, mode, quality=40, enc_params={"preset": "ultrafast"})


def grid(tile):
    tiles = [tile.having(hidden=True)] * 48
    return make_heif.heif(make_heif.grid(8, 6, 4032, 3024, tuple(range(2, 50))), *tiles)


def banded_pict():
    rows = np.zeros((HEIGHT // 2, WIDTH, 3), np.uint8)
    targets = [(top, 0, top + len(rows), WIDTH) for top in (0, len(rows))]
    bands = (make_pict.direct(rows, packing=1, target=target) for target in targets)
    return make_pict.picture(WIDTH, HEIGHT, *bands)


STRETCHED = make_pict.direct(photo(4, 8, 9, 9), target=(0, 0, 3000, 3000))
FILES = {
    "strips.tif": lambda: tiff(photo(), compression="zlib", predictor=True),
    "plain.tif": lambda: tiff(photo(4, 16)),
    "one-strip.tif": lambda: tiff(photo(4, 16), compression="lzw", rowsperstrip=HEIGHT),
    "tiles.tif": lambda: tiff(photo(), compression="jpeg", tile=(512, 512)),
    "lab.tif": lambda: tiff(photo(), photometric="cielab", compression="zstd"),
    "jpeg-2000.tif": lambda: tiff(photo(), compression="jpeg2000", rowsperstrip=HEIGHT),
    "webp.tif": lambda: tiff(photo(), compression="webp", tile=(256, 256)),
    "lerc.tif": lambda: tiff(photo(), compression="lerc"),
    "fax.tif": lambda: by_libtiff(
        Image.new("1", (5000, 7000)), compression="group4", strip_size=1 << 30
    ),
    "whole.jp2": lambda: make_jp2.codestream(photo()),
    "deep.jp2": lambda: make_jp2.codestream(photo(1, 12), 12),
    "420.avif": lambda: avif(photo(), pixelformat="yuv420"),
    "alpha.avif": lambda: avif(photo(4, 10), bitspersample=10),
    "grid.avif": lambda: grid(make_heif.item_of(avif(photo()[:512, :512], pixelformat="yuv420"))),
    "sequence.avif": lambda: avif(np.stack([photo(3, 8, 640, 480)] * 24), pixelformat="yuv420"),
    "420.heic": lambda: heic(photo()),
    "alpha.heic": lambda: heic(photo(4), "RGBA"),
    "grid.heic": lambda: grid(make_heif.item_of(heic(photo()[:512, :512]), b"hvc1")),
    "lossy.jxl": lambda: jxl(photo(), distance=1, lossless=False),
    "frames.jxl": lambda: jxl(np.stack([photo(3, 8, 640, 480)] * 24), distance=1, lossless=False),
    "bands.pict": banded_pict,
    "stretched.pict": lambda: make_pict.picture(3000, 3000, *[STRETCHED] * 2),
}

_ENCODING = """
import tempfile, numpy as np
from embedkit import codecs
from embedkit.pixels.costs import Shape
from embedkit.codecs.codec import Encoding
from embedkit.pixels.raster import Alpha, Picture, Raster
from embedkit.profile import ColorModel
from tests.codecs.test_memory_estimates import photo
package, shape, quality = {!r}, Shape(*{!r}), {!r}
codec, samples = codecs.encoder(package), photo(shape.channels, 16, shape.width, shape.height)
samples = samples if shape.bits > 8 else (samples >> 8).astype("u1")
bands = lambda: (samples[top : top + 64].copy() for top in range(0, len(samples), 64))
colours = (ColorModel.GRAY, 1) if shape.channels < 3 else (ColorModel.RGB, 3)
alpha = Alpha.NONE if shape.channels % 2 else Alpha.STRAIGHT
raster = Raster(*shape[:2], *colours, shape.bits, bands, alpha=alpha, duration=40)
picture = Picture((raster,) * shape.frames, 0 if shape.frames > 1 else None)
request = Encoding(tempfile.TemporaryFile(), print, quality)
"""
ENCODINGS = [
    ("tiff", (WIDTH, HEIGHT, 4, 16), None),
    ("jp2", (WIDTH, HEIGHT, 3, 8), None),
    ("heif", (WIDTH, HEIGHT, 3, 8), 95),
    ("heif", (WIDTH, HEIGHT, 4, 12), None),
    ("heif", (640, 480, 3, 8, 24), 95),
    ("jxl", (1400, 1000, 3, 8), None),
    ("jxl", (WIDTH, HEIGHT, 4, 16), 90),
    ("pict", (4500, 1000, 3, 8), None),
]


def measure_encoding(package, shape, quality):
    setup = _ENCODING.format(package, shape, quality)
    return peaks.measure("codec.encode(picture, request) or codec.encoding_memory(shape)", setup)


@pytest.mark.parametrize("name", FILES)
def test_a_decoder_foretells_its_memory(name, tmp_path):
    (tmp_path / name).write_bytes(FILES[name]())
    cost = peaks.measure_decoding(tmp_path / name)
    peaks.assert_bounds(cost.value, cost.peak)


@pytest.mark.parametrize(("channels", "distance"), [(3, 0), (4, 1)])
def test_a_jpeg_xl_that_is_held_whole_is_foretold(channels, distance, tmp_path):
    """No header tells it from one that streams, so the estimate has to be this one's."""
    png = bytes(imagecodecs.png_encode(photo(channels), 1))
    options = "-e", "3", "-R", "1", "-d", str(distance)
    (tmp_path / "squeezed.jxl").write_bytes(cjxl(tmp_path, png, *options))
    cost = peaks.measure_decoding(tmp_path / "squeezed.jxl")
    peaks.assert_bounds(cost.value, cost.peak)


@pytest.mark.parametrize(("package", "shape", "quality"), ENCODINGS)
def test_an_encoder_foretells_its_memory(package, shape, quality):
    cost = measure_encoding(package, shape, quality)
    peaks.assert_bounds(cost.value, cost.peak)
