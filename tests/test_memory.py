"""What is checked against max_memory, held against the peak that an operation truly reaches."""

import io
import shutil
import struct
import zlib
from functools import cache

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from embedkit import Profile
from embedkit.profile.tags import RawTag
from fixtures import make_bmp, make_heif, make_pict, make_png, make_psd
from fixtures.make_eps import program
from fixtures.make_gain_maps import gain_map_jpeg
from fixtures.make_jpeg import camera_exif
from fixtures.make_png import chunk
from fixtures.make_psd import NO_COMPOSITE, document, layer, solid_fill, stack
from tests.peaks import allowed_estimate, assert_bounds, measure_operation
from tests.processes import FIXTURES, on_linux, printed_by
from tests.samples import saved

pytestmark = on_linux

WIDTH, HEIGHT = 3000, 2000
P3 = {"from_": "display-p3"}
UPLOAD = {"format": "jpeg", "fit": 1600, "strip_metadata": True, "keep": ["hdr"], **P3}
SLACK = 30 << 20
"""The bands and the coded output are allowed for as if they held noise."""


@cache
def photo(channels=3, scale=1):
    """Smooth, with a little grain."""
    size = WIDTH // scale, HEIGHT // scale
    planes = (Image.fromarray(make_png.noise(20, 30, 1, seed=n)[..., 0]) for n in range(channels))
    smooth = np.dstack(
        [np.asarray(each.resize(size, Image.Resampling.BILINEAR)) for each in planes]
    )
    return smooth | np.random.default_rng(0).integers(0, 4, smooth.shape, np.uint8)


def animation(format, channels, **options):
    first, *others = (Image.fromarray(np.roll(photo(channels, 2), 9 * n, 1)) for n in range(4))
    if format == "GIF":
        first, *others = (each.convert("L") for each in (first, *others))
    return saved(first, format, save_all=True, append_images=others, **options)


def blank_interlaced_png():
    """Adam7 adds a filter byte to under two lines for each row."""
    stream = zlib.compress(bytes(HEIGHT * (4 * WIDTH + 2)), 1)
    return make_png.header(WIDTH, HEIGHT, 8, 6, 1) + chunk(b"IDAT", stream) + chunk(b"IEND")


def png_with_a_large_table():
    head = bytes((3, 3, 150, 0)) + struct.pack(">9i", *np.eye(3, dtype=int).ravel() << 16)
    curves = bytes(range(256)) * 3
    table = RawTag("mft1", head + curves + bytes(3 * 150**3) + curves)
    profile = Profile.load("srgb").edit({"A2B0": table}, pcs="Lab ")
    return make_png.png(make_png.noise(9, 9, 3), make_png.iccp(bytes(profile)))


def bmp_of_runs():
    data = bytearray(make_bmp.bmp(8, pixels=(b"\xfa\7" * 24 + b"\0\0") * 4000, compression=1))
    struct.pack_into("<ii", data, 18, 6000, 4000)
    return bytes(data)


def layered_psd(*members):
    blank = np.zeros_like(photo(3, 2))
    return document(blank, resources=NO_COMPOSITE, compression=0, layer_section=stack(*members))


def tiff(pixels, **options):
    tifffile.imwrite(out := io.BytesIO(), pixels, photometric="rgb", **options)
    return out.getvalue()


def gain_map(channels):
    return gain_map_jpeg(codes=photo(channels, 2), base=photo())


FILES = {
    "jpeg": lambda: saved(photo(), "JPEG"),
    "sideways jpeg": lambda: saved(photo(), "JPEG", exif=camera_exif(orientation=6)),
    "progressive jpeg": lambda: saved(photo(), "JPEG", progressive=True),
    "cmyk jpeg": lambda: saved(Image.frombytes("CMYK", (WIDTH, HEIGHT), photo(4).data), "JPEG"),
    "gray gain map": lambda: gain_map(1),
    "colour gain map": lambda: gain_map(3),
    "png": lambda: imagecodecs.png_encode(photo(), 1),
    "deep png with alpha": lambda: imagecodecs.png_encode(photo(4) * np.uint16(257), 0),
    "interlaced png": blank_interlaced_png,
    "bilevel png": lambda: saved(Image.fromarray(photo(1)[..., 0] > 127), "PNG"),
    "large profile": png_with_a_large_table,
    "apng": lambda: animation("PNG", 4, compress_level=0, blend=1, disposal=2),
    "webp": lambda: saved(photo(), "WEBP", method=0),
    "lossless webp": lambda: saved(photo(4), "WEBP", lossless=True, method=0, quality=0),
    "animated webp": lambda: animation("WEBP", 4, method=0),
    "gif": lambda: saved(photo(1), "GIF"),
    "animated gif": lambda: animation("GIF", 3, optimize=False),
    "bmp": lambda: saved(photo(), "BMP"),
    "bmp of runs": bmp_of_runs,
    "psd": lambda: document(photo(), compression=make_psd.RAW),
    "deflated psd": lambda: document(photo(9, 2) & 0xF0, compression=make_psd.ZIP),
    "psd of a fill": lambda: layered_psd(layer(blocks=solid_fill(200, 80, 40))),
    "psd of layers": lambda: layered_psd(*[layer(photo(4, 2))] * 3),
    "eps": lambda: program(b"1 0 0 setrgbcolor 9 9 900 900 rectfill\n", box=b"0 0 3000 2000"),
    "tiff": lambda: tiff(photo(), rowsperstrip=16),
    "tiff of one strip": lambda: tiff(photo() & 0xF0, compression="zlib", rowsperstrip=HEIGHT),
    "jp2": lambda: imagecodecs.jpeg2k_encode(photo(3, 2), 35),
    "avif": lambda: imagecodecs.avif_encode(photo(), 50, speed=10),
    "heic": lambda: make_heif.heic(photo(3, 2), enc_params={"preset": "ultrafast"}),
    "jxl": lambda: imagecodecs.jpegxl_encode(photo(), distance=2, effort=1),
    "pict": lambda: make_pict.picture(
        WIDTH // 2, HEIGHT // 2, make_pict.direct(photo(3, 2), packing=1)
    ),
}
ANIMATIONS = ("apng", "animated webp", "animated gif")
OWN_COLOURS = ("cmyk jpeg", "bilevel png", "large profile", "gray gain map", "colour gain map")
OPTIONS = {
    **{name: {"index": 3} for name in ANIMATIONS},
    **{name: {"from_": None} for name in OWN_COLOURS},
    "eps": {"rasterize": 72},
}


@pytest.fixture(scope="module")
def path_of(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")

    @cache
    def write(name):
        if name == "eps" and not shutil.which("gs"):
            pytest.skip("Ghostscript is not installed")
        if extra := {"psd of": "psd_tools", "heic": "pillow_heif"}.get(name[:6]):
            pytest.importorskip(extra)
        (folder / name).write_bytes(FILES[name]())
        return str(folder / name)

    return write


def check_sum(call, slack=SLACK):
    """A peak moves by megabytes with the threads' timing, so a low one is measured again."""
    costs = [measure_operation(f"embedkit.{call}")]
    while len(costs) < 4 and costs[0].value > allowed_estimate(max(c.peak for c in costs), slack):
        costs.append(measure_operation(f"embedkit.{call}"))
    assert_bounds(costs[0].value, max(cost.peak for cost in costs), slack)


@pytest.mark.parametrize("name", FILES)
def test_an_upload_takes_no_more_than_was_checked(name, path_of):
    # The sum also has Ghostscript's own process, spot channels that are dropped early, and
    # the blending of frames that prove to be opaque.
    slack = {"eps": 64 << 20, "deflated psd": 64 << 20, "animated gif": 40 << 20}.get(name, SLACK)
    check_sum(f"convert({path_of(name)!r}, **{UPLOAD | OPTIONS.get(name, {})})", slack)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("jpeg", {"format": "png"}),
        ("jpeg", {"format": "webp"}),
        ("jpeg", {"format": "tiff", "to": "cmyk", "depth": 16, "ink_limit": 260}),
        ("jpeg", {"format": "avif", "fit": 1000}),
        ("jpeg", {"format": "jxl", "fit": 1500}),
        ("jpeg", {"format": "jp2", "fit": 1500}),
        ("jpeg", {"format": "pict", "fit": 1500}),
        ("jpeg", {"format": "jpeg", "fit": 300}),
        ("jpeg", {"format": "jpeg", "progressive": True}),
        ("jpeg", {"format": "jpeg", "progressive": True, "quality": 95, "fit": 2900}),
        ("png", {"format": "jpeg", "progressive": True}),
        ("jpeg", {"format": "tiff", "pyramid": True, "compression": "jpeg"}),
        ("jpeg", {"format": "tiff", "tile": 1024, "compression": "none"}),
        ("deep png with alpha", {"format": "tiff", "pyramid": True, "compression": "none"}),
        ("progressive jpeg", {"format": "jpeg"}),
        ("sideways jpeg", {"format": "jpeg", "upright": True}),
        ("colour gain map", {"format": "jpeg", "from_": None}),
        ("png", {"format": "webp", "fit": 2000}),
        ("interlaced png", {"format": "png"}),
        ("lossless webp", {"format": "jpeg"}),
        ("apng", {"format": "png"}),
        ("animated webp", {"format": "webp", "fit": 1000}),
        ("animated gif", {"format": "gif", "fit": 1000}),
    ],
    ids=lambda each: each if isinstance(each, str) else "-".join(map(str, each.values())),
)
def test_a_conversion_to_a_file_takes_no_more_than_was_checked(name, options, path_of, tmp_path):
    out = str(tmp_path / f"out.{options['format']}")
    # Encoders hold several times as much for noise as for a photo, and must allow for it.
    megabytes = {("jpeg", "webp"): 155, ("animated gif", "gif"): 64}
    slack = megabytes.get((name, options["format"]), 48) << 20
    check_sum(f"convert({path_of(name)!r}, {out!r}, **{P3 | options})", slack)


@pytest.mark.parametrize(
    "options",
    [
        {"format": "jpeg", "quality": 100},
        {"format": "jpeg", "quality": 100, "progressive": True},
        {"format": "jpeg", "fit": 700},
        {"format": "avif"},
        {"format": "webp"},
        {"format": "webp", "quality": 100},
        {"format": "tiff", "pyramid": True},
    ],
    ids=lambda each: "-".join(map(str, each.values())),
)
def test_noise_takes_no_more_than_was_checked(options, tmp_path):
    path = tmp_path / "noise.jpg"
    path.write_bytes(
        saved((make_png.noise(1600, 1600, 3) > 127) * np.uint8(255), "JPEG", quality=98)
    )
    check_sum(f"convert({str(path)!r}, **{P3 | options})", 40 << 20)


@pytest.mark.parametrize("name", ["lossless webp", "animated gif"])
def test_check_and_a_copy_take_no_more_than_was_checked(name, path_of, tmp_path):
    check_sum(f"check({path_of(name)!r}, pixels=True)", 40 << 20)
    check_sum(f"convert({path_of(name)!r}, {str(tmp_path / 'copy')!r})")


@pytest.mark.parametrize("name", ["png", "animated webp"])
def test_want_of_memory_neither_aborts_nor_prints_nor_passes_for_damage(name, path_of, capfd):
    script = f"""
import embedkit, resource
convert = lambda: embedkit.convert({path_of(name)!r}, **{UPLOAD | OPTIONS.get(name, {})})
embedkit.convert({str(FIXTURES / "photo.jpg")!r}, format="webp", fit=9)
import embedkit.codecs.png
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
for spare in range(4, 64, 4):
    resource.setrlimit(resource.RLIMIT_AS, (used + (spare << 20), resource.RLIM_INFINITY))
    try:
        convert()
    except embedkit.EmbedkitError as error:
        print(error.code)"""
    assert set(printed_by(script).split()) == {"out-of-memory"}
    assert capfd.readouterr().err == ""
