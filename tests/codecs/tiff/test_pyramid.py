"""--tile and --pyramid, as tifffile, libvips and ExifTool read their results."""

import io
import json
from itertools import pairwise

import numpy as np
import pytest
import tifffile
from PIL import Image

import embedkit
from embedkit import Profile
from embedkit.codecs.tiff import write
from fixtures.make_jpeg import camera_exif
from fixtures.scene import scene
from tests import outside, peaks
from tests.samples import codes, distance, little_cms, saved

PHOTO = scene(261, 131)
SIZES = [(131, 261), (65, 130), (32, 65), (16, 32)]
KEEP = {"format": "tiff", "to": "source"}
PYRAMID = {"pyramid": True, "tile": 32, **KEEP}
MODELS = {
    "gray": ("minisblack", [1], "sgray"),
    "rgb": ("rgb", [0, 1, 2], "adobe-rgb"),
    "cmyk": ("separated", [0, 1, 2, 1], "cmyk"),
}


def tiff(samples, profile="adobe-rgb", photometric="rgb", **options):
    tagged = bytes(Profile.load(profile))
    out = io.BytesIO()
    tifffile.imwrite(out, samples, photometric=photometric, iccprofile=tagged, **options)
    return out.getvalue()


def pages(data):
    return list(tifffile.TiffFile(io.BytesIO(data)).pages)


def levels(source, **options):
    data = embedkit.convert(source, **PYRAMID | options).data
    return [np.atleast_3d(page.asarray()) for page in pages(data)]


def halved(samples):
    """By Pillow, a channel at a time."""
    even = samples[: len(samples) // 2 * 2, : samples.shape[1] // 2 * 2].astype(np.float32)
    return np.dstack([Image.fromarray(plane).reduce(2) for plane in even.transpose(2, 0, 1)])


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
@pytest.mark.parametrize("model", MODELS)
def test_each_level_is_the_mean_of_the_one_above(model, dtype):
    photometric, channels, profile = MODELS[model]
    samples = PHOTO[..., channels].astype(dtype) * {"uint8": 1, "uint16": 257}.get(dtype, 1 / 255)
    found = levels(tiff(samples.squeeze(), profile, photometric))
    assert [level.shape[:2] for level in found] == SIZES
    assert np.array_equal(found[0], samples)
    for above, below in pairwise(found):
        assert distance(below, halved(above)) <= (1e-6 if dtype == "float32" else 0.5)


@pytest.mark.parametrize("alpha", [False, True])
@pytest.mark.parametrize("compression", ["none", "lzw", "deflate", "zstd", "jpeg"])
def test_libvips_reads_every_level(compression, alpha, tmp_path):
    samples = np.dstack((PHOTO, np.full(SIZES[0], 200, np.uint8)))[..., : 3 + alpha]
    out, raw = tmp_path / "a.ptif", tmp_path / "level.raw"
    source = saved(samples, "PNG", "display-p3")
    result = embedkit.convert(source, out, tile=32, compression=compression)
    assert ("encoding-changed" in codes(result)) == (alpha and compression == "jpeg")
    expected = np.dstack((little_cms(PHOTO, "display-p3"), samples[..., 3:]))
    for number, size in enumerate(SIZES):
        outside.run("vips", "rawsave", f"{out}[page={number}]", raw)
        error = np.abs(np.fromfile(raw, np.uint8).reshape(*size, -1) - expected.astype(float))
        assert error.mean() < 6 if compression == "jpeg" else error.max() <= 2
        expected = halved(expected)


@pytest.mark.parametrize("strip_metadata", [False, True])
def test_every_level_has_the_profile_and_its_own_resolution(strip_metadata, tmp_path):
    out, source = tmp_path / "a.tif", tiff(PHOTO, resolution=(400, 400), resolutionunit=2)
    embedkit.convert(source, out, strip_metadata=strip_metadata, **PYRAMID)
    written = pages(out.read_bytes())
    assert [page.iccprofile for page in written] == [bytes(Profile.load("adobe-rgb"))] * 4
    assert [page.resolution[0] for page in written] == [400, 200, 100, 50]
    assert [page.subfiletype for page in written] == [0, 1, 1, 1]
    (found,) = json.loads(outside.run("exiftool", "-j", "-a", "-G4", "-ProfileDescription", out))
    assert len(found) == 1 + 4
    assert not embedkit.check(out, pixels=True)


def test_untagged_output_has_untagged_levels():
    data = embedkit.convert(tiff(PHOTO), pyramid=True, tile=64, no_tag=True).data
    assert [page.iccprofile for page in pages(data)] == [None] * 4


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        ((256, 256), [(256, 256)]),
        ((257, 513), [(257, 513), (128, 256)]),
        ((1, 600), [(1, 600), (1, 300), (1, 150)]),
        ((1025, 3), [(1025, 3), (512, 1), (256, 1)]),
    ],
)
def test_levels_end_at_one_tile_of_256(size, expected):
    found = levels(tiff(np.full((*size, 3), 77, np.uint8)), tile=None)
    assert [level.shape[:2] for level in found] == expected
    assert all((level == 77).all() for level in found)


def test_invisible_colours_leave_no_fringe():
    samples = np.tile(np.uint8([[255, 0, 0, 255], [0, 255, 0, 0]]), (64, 32, 1))
    assert (levels(saved(samples, "PNG"))[1] == (255, 0, 0, 128)).all()


@pytest.mark.parametrize("mode", ["1", "P"])
def test_bilevel_and_palette_images_get_samples_that_hold_a_mean(mode):
    stripes = np.tile(np.uint8([0, 255]), (64, 32))
    page, level = levels(saved(Image.fromarray(stripes).convert(mode), "TIFF"))
    assert np.array_equal(page[..., 0], stripes)
    assert (level == 128).all()


def test_depths_that_libvips_does_not_read_are_widened():
    half = (PHOTO / 255).astype(np.float16)
    page = levels(tiff(half))[0]
    assert page.dtype == np.float32
    assert np.array_equal(page, half)
    assert (levels(tiff(np.full((40, 40, 3), 4095, np.uint16), bitspersample=12))[0] == 65535).all()


def test_planes_are_interleaved_for_a_pyramid():
    planar = tiff(PHOTO.transpose(2, 0, 1), planarconfig="separate")
    assert np.array_equal(levels(planar)[0], PHOTO)


def test_a_pyramid_gets_new_levels_in_place_of_its_own():
    first = embedkit.convert(tiff(PHOTO), **PYRAMID).data
    assert [level.shape[:2] for level in levels(first, tile=128)] == SIZES[:3]


def test_a_pyramid_is_upright_since_servers_ignore_the_orientation():
    data = embedkit.convert(saved(PHOTO, "JPEG", exif=camera_exif(orientation=6)), **PYRAMID).data
    assert [page.shape[1::-1] for page in pages(data)] == SIZES
    assert pages(data)[0].tags.valueof("Orientation", 1) == 1


@pytest.mark.parametrize("dry_run", [False, True])
def test_several_pages_are_refused_unless_one_is_chosen(dry_run, tmp_path):
    book = tiff(np.stack((PHOTO, ~PHOTO)))
    with pytest.raises(embedkit.RefusedError, match="split"):
        embedkit.convert(book, tmp_path / "a.ptif", dry_run=dry_run)
    assert np.array_equal(levels(book, index=1)[0], ~PHOTO)


def test_tiles_alone_add_no_levels_and_keep_every_page():
    book = np.stack((PHOTO, ~PHOTO))
    written = pages(embedkit.convert(tiff(book), tile=48, **KEEP).data)
    assert [page.tile for page in written] == [(48, 48)] * 2
    assert np.array_equal([page.asarray() for page in written], book)


def test_a_large_pyramid_becomes_bigtiff(monkeypatch):
    monkeypatch.setattr(write, "CLASSIC_BYTES", 1000)
    data = embedkit.convert(tiff(PHOTO), **PYRAMID).data
    assert data[:4] == b"II+\0"
    assert [page.asarray().shape[:2] for page in pages(data)] == SIZES


def test_the_file_is_the_same_with_any_number_of_threads():
    one, many = (embedkit.convert(tiff(PHOTO), threads=n, **PYRAMID).data for n in (1, 4))
    assert one == many


def test_a_tall_picture_takes_far_less_memory_than_its_pixels(tmp_path):
    source, out = tmp_path / "a.tif", tmp_path / "b.ptif"
    tifffile.imwrite(source, shape=(30_000, 2000, 3), dtype="uint8", photometric="rgb")
    cost = peaks.measure_operation(f"embedkit.convert({str(source)!r}, {str(out)!r}, threads=2)")
    assert cost.peak <= min(cost.value, 60 << 20)
