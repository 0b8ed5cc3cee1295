"""Small files that ask for large work, along each axis of their formats."""

import shutil
import struct
import zlib

import numpy as np
import pytest
from PIL import Image

import embedkit
from embedkit import LimitError
from embedkit.containers.webp import layout as riff
from fixtures import make_bmp, make_psd
from fixtures.make_eps import program
from fixtures.make_gain_maps import gain_map_jpeg
from fixtures.make_gif import gif, image
from fixtures.make_png import chunk, header
from fixtures.make_psd import NO_COMPOSITE, block, document, layer, solid_fill, stack
from fixtures.make_webp import webp
from tests import outside
from tests.peaks import measure
from tests.processes import on_linux
from tests.samples import saved

UPLOAD = {
    "format": "jpeg",
    "fit": 1600,
    "strip_metadata": True,
    "keep": ["copyright", "hdr"],
    "max_memory": 10**9,
}
DOT = np.zeros((1, 1), np.uint8)
MEMORY, WORK = "bytes of memory .* `max_memory`", "asks for work .* `max_memory`"
needs_ghostscript = pytest.mark.skipif(not shutil.which("gs"), reason="needs Ghostscript")


def png(width, height, bits=8, type=2, interlace=0, frames=0):
    """The header is all that a refusal may need."""
    data = zlib.compress(bytes(99))
    chunks = [chunk(b"acTL", struct.pack(">II", frames, 0))] if frames else []
    for number in range(frames):
        fields = struct.pack(">5I2H2B", max(2 * number - 1, 0), 1, 1, 0, 0, 1, 1, 0, 0)
        pixels = (b"fdAT", (2 * number).to_bytes(4) + data) if number else (b"IDAT", data)
        chunks += [chunk(b"fcTL", fields), chunk(*pixels)]
    body = b"".join(chunks) or chunk(b"IDAT", data)
    return header(width, height, bits, type, interlace) + body + chunk(b"IEND")


def bmp_of_runs(width, height, bits=8):
    data = bytearray(make_bmp.bmp(bits, pixels=b"\0\1", compression=1 if bits == 8 else 2))
    struct.pack_into("<ii", data, 18, width, height)
    return bytes(data)


def bitstream(side):
    """A VP8L chunk whose header claims a square of this side."""
    data = bytearray(webp(np.zeros((1, 1, 3), np.uint8), lossless=True)[riff.FIRST_CHUNK :])
    struct.pack_into("<I", data, 9, (side - 1) * 0x4001)
    return bytes(data)


def webp_of(side, *bitstreams):
    """With several bitstreams it is an animation, whose frames each claim one pixel."""
    if is_animated := len(bitstreams) > 1:
        frames = (riff.pack(b"ANMF", bytes(16) + each) for each in bitstreams)
        bitstreams = (riff.pack(b"ANIM", bytes(6)), *frames)
    opening = riff.pack_vp8x(riff.ANIMATION_FLAG * is_animated, side, side)
    return riff.pack(b"RIFF", b"".join((b"WEBP", opening, *bitstreams)))


def psd(side, channels):
    """Its composite is deflated, and would prove too short if it were read."""
    data = document(np.zeros((1, 1, channels), np.uint8), compression=make_psd.ZIP)
    return data[:14] + struct.pack(">II", side, side) + data[22:]


def blended(side, *members):
    pytest.importorskip("psd_tools")
    blank = np.zeros((side, side, 3), np.uint8)
    return document(blank, make_psd.RGB, NO_COMPOSITE, make_psd.ZIP, stack(*members))


def huge_layer():
    record, channels = layer(np.zeros((1, 1, 4), np.uint8))
    return struct.pack(">4i", 0, 0, 20_000, 20_000) + record[16:], channels


def nested(depth):
    closing, opening = (layer(blocks=block(b"lsct", kind.to_bytes(4))) for kind in (3, 1))
    return [*[closing] * depth, FILL, *[opening] * depth]


FILL = layer(blocks=solid_fill(200, 80, 40))
REFUSED = {
    "wide BMP": (lambda: bmp_of_runs(99_000_000, 1), "max_side"),
    "tall BMP": (lambda: bmp_of_runs(1, 99_000_000, 4), "max_side"),
    "blank BMP": (lambda: bmp_of_runs(30_000, 30_000), WORK),
    "BMP of many short rows": (lambda: bmp_of_runs(240, 1_000_000), WORK),
    "wide PNG": (lambda: png(1_000_001, 1), "max_side"),
    "bilevel PNG": (lambda: png(30_000, 30_000, 1, 0), WORK),
    "PNG that is resized in floats": (lambda: png(10_000, 10_000, 16, 6), WORK),
    "APNG canvas": (lambda: png(7000, 7000, 16, 6, frames=1), MEMORY),
    "APNG frames": (lambda: png(2000, 2000, frames=200), WORK),
    "GIF canvas": (lambda: gif(15_000, 15_000, image(DOT)), MEMORY),
    "GIF frame beyond its screen": (
        lambda: gif(1, 1, b",\0\0\0\0\xff\x7f\xff\x3f" + image(DOT)[9:]),
        WORK,
    ),
    "GIF frames": (lambda: gif(2000, 2000, *[image(DOT)] * 200), WORK),
    "GIF of countless dots": (lambda: gif(1, 1, *[image(DOT)] * 20_000), WORK),
    "WebP still": (lambda: webp_of(15_000, bitstream(15_000)), MEMORY),
    "WebP canvas": (lambda: webp_of(10_000, *[bitstream(1)] * 2), MEMORY),
    "WebP frames": (lambda: webp_of(2000, *[bitstream(1)] * 200), WORK),
    "PSD channels": (lambda: psd(5000, channels=56), MEMORY),
    "PSD fill": (lambda: blended(3500, FILL), MEMORY),
    "PSD fills": (lambda: blended(1000, *[FILL] * 200), WORK),
    "PSD of countless layers": (lambda: blended(1, *[FILL] * 30_000), WORK),
    "PSD layer beyond its canvas": (lambda: blended(1, huge_layer()), WORK),
    "PSD groups": (lambda: blended(1, *nested(40)), "max_nesting"),
    "gain map": (
        lambda: gain_map_jpeg(codes=np.zeros((1500, 1500, 1), "u1")),
        "max_gain_map_ratio",
    ),
}


@pytest.mark.parametrize("dry_run", [False, True], ids=["run", "dry run"])
@pytest.mark.parametrize("case", REFUSED)
def test_the_limit_is_named_from_the_headers(case, dry_run):
    make, words = REFUSED[case]
    options = {"format": "webp"} if "frames" in case or "dots" in case or "canvas" in case else {}
    with pytest.raises(LimitError, match=words):
        embedkit.to_srgb(make(), **UPLOAD | options, dry_run=dry_run)


@pytest.mark.parametrize("case", ["wide BMP", "GIF canvas", "WebP frames", "PSD fill", "gain map"])
def test_whatever_decodes_has_the_same_limits(case):
    make, words = REFUSED[case]
    with pytest.raises(LimitError, match=words):
        embedkit.check(make(), pixels=True, max_memory="1GB")
    with pytest.raises(LimitError, match=words):
        embedkit.compare(make(), make(), max_memory="1GB")


@pytest.mark.parametrize("dry_run", [False, True])
def test_a_file_that_is_only_copied_has_them_too(dry_run):
    with pytest.raises(LimitError, match=MEMORY):
        embedkit.to_srgb(REFUSED["GIF canvas"][0](), max_memory="1GB", dry_run=dry_run)


def test_the_work_on_pages_adds_up():
    page = Image.new("L", (1000, 1000))
    more = [page] * 29
    data = saved(page, "TIFF", save_all=True, append_images=more, compression="tiff_deflate")
    with pytest.raises(LimitError, match=WORK):
        embedkit.check(data, pixels=True, max_memory="100MB")


def test_only_the_frames_up_to_the_chosen_one_are_work():
    assert embedkit.to_srgb(REFUSED["GIF frames"][0](), **UPLOAD, index=0).width == 1600


def test_a_limit_can_be_raised():
    assert embedkit.to_srgb(bmp_of_runs(1_000_001, 1), **UPLOAD, max_side=2_000_000).width == 1600
    result = embedkit.to_srgb(REFUSED["gain map"][0](), **UPLOAD, max_gain_map_ratio=9)
    assert len(embedkit.inspect(result.data).images) == 2


@pytest.mark.parametrize("frames", [1, 2])
def test_a_webp_bitstream_larger_than_its_canvas_is_not_decoded(frames):
    data = webp_of(1, *[bitstream(16_384)] * frames)
    with pytest.raises(embedkit.DamagedFileError, match=r"two sizes|outside the canvas"):
        embedkit.to_srgb(data, **UPLOAD | {"max_memory": "50M"}, index=0)


@pytest.mark.parametrize(
    ("box", "dpi", "words"),
    [(b"0 0 9999999 1", 72, "max_side"), (b"0 0 500 500", 2400, MEMORY)],
)
def test_an_eps_page_is_measured_before_it_is_rendered(box, dpi, words):
    with pytest.raises(LimitError, match=words):
        embedkit.to_srgb(program(box=box), **UPLOAD, rasterize=dpi)


@needs_ghostscript
def test_a_program_that_hoards_memory_is_held_to_the_limit():
    hoarding = program(b"[ 3000 { 65000 string } repeat ] pop\n")
    assert embedkit.to_srgb(hoarding, **UPLOAD, rasterize=72).width == 12
    with pytest.raises(LimitError, match="Ghostscript needs more memory"):
        embedkit.to_srgb(hoarding, **UPLOAD | {"max_memory": "100M"}, rasterize=72)


@needs_ghostscript
def test_an_endless_program_is_run_only_on_request_and_then_stopped(monkeypatch):
    monkeypatch.setenv("EMBEDKIT_RASTERIZE_SECONDS", "0.5")
    with pytest.raises(embedkit.RefusedError, match="rasterize"):
        embedkit.to_srgb(program(b"{} loop\n"), **UPLOAD)
    with pytest.raises(LimitError, match="did not finish"):
        embedkit.to_srgb(program(b"{} loop\n"), **UPLOAD, rasterize=72)


@on_linux
def test_a_photo_of_200_megapixels_passes(tmp_path):
    """Each restart interval of a blank JPEG is the same, so a tall one is a short one repeated."""
    data = saved(np.zeros((128, 16_320, 3), np.uint8), "JPEG", "display-p3", restart_marker_rows=1)
    start = data.index(b"\xff\xda") + 14
    frame = data.index(b"\xff\xc0\0\x11") + 5
    rows = (data[start:-2] + b"\xff\xd7") * 96
    head = data[:frame] + (96 * 128).to_bytes(2) + data[frame + 2 : start]
    (path := tmp_path / "large.jpg").write_bytes(head + rows[:-2] + b"\xff\xd9")
    cost = measure(f"embedkit.to_srgb({str(path)!r}, **{UPLOAD}).width")
    assert cost.value == 1600
    assert cost.peak < 200 << 20


@pytest.mark.parametrize(
    "name", ["wide.bmp", "tall.bmp", "gain-map-96mp.jpg", "fill-100mp.psd", "1gp.gif"]
)
def test_the_outside_cases_are_refused(name):
    with pytest.raises(LimitError):
        embedkit.to_srgb(outside.data(f"cases/cost/{name}"), **UPLOAD)
