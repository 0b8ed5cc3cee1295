"""--fit and --upright, against Pillow's Lanczos and its turns."""

import io
import tracemalloc

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

import embedkit
from embedkit.codecs.jp2 import tiled
from embedkit.pixels import orientation, resample
from fixtures.make_jp2 import box
from fixtures.make_jpeg import jpeg
from fixtures.scene import scene

P3 = embedkit.Profile.load("display-p3")
PHOTO = scene(403, 301)


def saved(image, format, **options):
    out = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(
        out, format, **options
    )
    return out.getvalue()


def tiff(*images, **options):
    out = io.BytesIO()
    with tifffile.TiffWriter(out) as writer:
        for number, image in enumerate(images):
            writer.write(image, subfiletype=int(number > 0), metadata=None, **options)
    return out.getvalue()


def exif(turn, **more):
    fields = Image.Exif()
    fields[274] = turn
    fields.update({int(tag[1:]): value for tag, value in more.items()})
    return fields


def converted(data, **options):
    return Image.open(io.BytesIO(embedkit.convert(data, **options).data))


def by_pillow(pixels, size):
    return Image.fromarray(pixels).resize(size, Image.Resampling.LANCZOS)


def psnr(one, other):
    error = np.mean((np.asarray(one, float) - np.asarray(other, float)) ** 2)
    return 10 * np.log10(255**2 / max(error, 1e-9))


@pytest.fixture(params=["numpy", "portable", "avx2", "avx512"])
def _either_filter(request, monkeypatch):
    monkeypatch.setenv("EMBEDKIT_ENGINE", request.param)
    monkeypatch.setattr(resample, "BAND_PIXELS", 2000)


@pytest.mark.usefixtures("_either_filter")
@pytest.mark.parametrize("fit", [402, 250, 90, 7, 1])
@pytest.mark.parametrize("wide", [False, True])
def test_bands_give_what_the_whole_image_would(fit, wide):
    pixels = PHOTO * np.uint16(257) if wide else PHOTO
    small = converted(tiff(pixels, rowsperstrip=9), fit=fit, depth=8)
    assert small.width == fit
    assert psnr(small, by_pillow(PHOTO, small.size)) > 48


@pytest.mark.parametrize("fit", [700, 500, 140, 70])
def test_a_jpeg_agrees_with_pillow_and_little_cms(fit):
    data = jpeg(scene(1203, 901), P3, quality=92)
    small = converted(data, fit=fit, format="png")
    expected = by_pillow(np.asarray(Image.open(io.BytesIO(data))), small.size)
    expected = ImageCms.profileToProfile(
        expected, io.BytesIO(bytes(P3)), ImageCms.createProfile("sRGB"), 1
    )
    assert psnr(small, expected) > 42


@pytest.mark.parametrize("tile", [None, (128, 128)])
@pytest.mark.parametrize("fit", [90, 45])
def test_a_jp2_is_shrunk_from_a_lower_resolution(fit, tile, monkeypatch):
    if not tiled.library():
        pytest.skip("needs libopenjp2")
    monkeypatch.setattr(imagecodecs, "jpeg2k_decode", None, raising=False)
    small = converted(saved(PHOTO, "JPEG2000", tile_size=tile), fit=fit, format="png")
    assert psnr(small, by_pillow(PHOTO, small.size)) > 38


def test_a_pyramid_is_shrunk_from_a_level_and_stays_a_pyramid():
    levels = [np.full((side, side, 3), side // 4, np.uint8) for side in (512, 256, 128)]
    data = embedkit.convert(tiff(*levels, tile=(64, 64)), fit=100).data
    pages = tifffile.TiffFile(io.BytesIO(data)).pages
    assert [page.shape[0] for page in pages] == [100, 50, 25]
    assert (pages[0].asarray() == 64).all()


def test_the_pixel_limit_counts_the_level_that_is_read():
    levels = [np.zeros((side, side, 3), np.uint8) for side in (512, 256, 128)]
    options = {"fit": 100, "format": "png", "max_pixels": 256 * 256}
    assert converted(tiff(*levels, tile=(64, 64)), **options).size == (100, 100)
    with pytest.raises(embedkit.LimitError):
        converted(tiff(*levels), **options)  # mere thumbnails, so the page is read


@pytest.mark.parametrize(("turn", "size"), [(1, (100, 75)), (6, (134, 100))])
def test_the_box_is_measured_on_the_picture_as_shown(turn, size):
    assert converted(saved(PHOTO, "JPEG", exif=exif(turn)), fit="100x200").size == size


def test_what_fits_or_stands_upright_is_copied():
    result = embedkit.convert(
        data := jpeg(PHOTO, embedkit.Profile.load("srgb")), fit=403, upright=True
    )
    assert (result.action, result.data) == ("copied", data)


@pytest.mark.parametrize("premultiplied", [False, True])
def test_hidden_colours_leave_no_fringe(premultiplied):
    pixels = np.full((60, 60, 4), (0, 0 if premultiplied else 255, 0, 0), np.uint8)
    pixels[13:44, 13:44] = (200, 0, 0, 255)
    data = tiff(pixels, photometric="rgb", extrasamples=[1 if premultiplied else 2])
    small = np.asarray(converted(data, fit=25, format="png")).astype(int)
    assert abs(small[small[..., 3] > 64][:, :3] - (200, 0, 0)).max() <= 3


@pytest.mark.parametrize("mode", ["1", "P"])
def test_few_levels_become_many(mode):
    image = Image.fromarray(PHOTO).convert(mode)
    small = converted(saved(image, "PNG"), fit=100, format="tiff")  # A PNG keeps a palette.
    assert psnr(small, by_pillow(np.asarray(image.convert(small.mode)), small.size)) > 45


def test_floats_keep_their_highlights():
    data = embedkit.convert(
        tiff(np.full((40, 40, 3), 4, np.float32), photometric="rgb"), fit=9
    ).data
    assert np.allclose(tifffile.imread(io.BytesIO(data)), np.full((9, 9, 3), 4))


@pytest.mark.parametrize("clear", [False, True])
@pytest.mark.parametrize("format", ["GIF", "PNG", "WEBP"])
def test_an_animation_keeps_its_frames_and_timing(format, clear):
    frames = [
        np.dstack((np.roll(PHOTO, 90 * n, 1), np.full((301, 403), 255, np.uint8))) for n in range(3)
    ]
    frames[0][:100, :, 3] = frames[2][:100, :, 3] = 0 if clear else 255
    first, *rest = (Image.fromarray(frame if clear else frame[..., :3]) for frame in frames)
    options = {"disposal": 2} if format == "GIF" else {"lossless": True}
    data = saved(first, format, save_all=True, append_images=rest, duration=70, loop=3, **options)
    small, large = converted(data, fit=100), Image.open(io.BytesIO(data))
    assert (small.format, small.size) == (format, (100, 75))
    assert (small.n_frames, small.info["loop"]) == (3, 3)
    for number in range(3):
        small.seek(number), large.seek(number)
        ours = np.asarray(small.convert("RGBA"))
        theirs = np.asarray(by_pillow(np.asarray(large.convert("RGBA")), small.size))
        assert small.info["duration"] == 70
        assert (ours[:20, :, 3] == frames[number][0, 0, 3]).all()
        assert psnr(ours[30:], theirs[30:]) > 32


@pytest.mark.parametrize("quality", [20, 100])
def test_extreme_tables_are_not_kept(quality):
    small = converted(saved(PHOTO, "JPEG", quality=quality), fit=100)
    assert 3 <= small.quantization[0][0] <= 5  # 16 in table K.1, at qualities 90 to 85


@pytest.mark.parametrize("turn", [1, 6])
def test_resolutions_and_sizes_follow(turn):
    fields = exif(turn, _282=300.0, _283=600.0, _296=2)
    fields.get_ifd(0x8769).update({40962: 400, 40963: 300})
    xmp = (
        b'<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        b'<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        b'<r:Description xmlns:t="http://ns.adobe.com/tiff/1.0/" t:XResolution="300/1"'
        b' t:YResolution="600/1"/></r:RDF></x:xmpmeta>'
    )
    data = saved(PHOTO[:300, :400], "JPEG", exif=fields, dpi=(300, 600), xmp=xmp)
    small = converted(data, fit=100, upright=True)
    new, dots = small.getexif(), (75, 75)  # The oblong pixels are made square.
    assert small.size == ((100, 38) if turn == 1 else (38, 100))
    assert small.info["dpi"] == (new[282], new[283]) == dots
    assert (new.get_ifd(0x8769)[40962], new.get_ifd(0x8769)[40963]) == small.size
    assert f'XResolution="{dots[0]}000/1000"'.encode() in small.info["xmp"]


@pytest.mark.parametrize("spilled", [False, True])
@pytest.mark.parametrize("turn", range(2, 9))
def test_upright_turns_the_pixels_and_keeps_the_rest(turn, spilled, monkeypatch):
    if spilled:
        monkeypatch.setattr(orientation, "_WHOLE_BYTES", 0)
        monkeypatch.setattr(orientation, "_BLOCK_BYTES", 50_000)
    data = saved(PHOTO, "PNG", exif=exif(turn, _315="An artist"))
    new = converted(data, upright=True)
    assert np.array_equal(new, ImageOps.exif_transpose(Image.open(io.BytesIO(data))))
    assert dict(new.getexif()) == {274: 1, 315: "An artist"}


@pytest.mark.parametrize("turn", range(2, 9))
def test_upright_turns_a_jpeg_whose_last_rows_come_from_another_decoder(turn):
    data = saved(scene(1003, 701), "JPEG", exif=exif(turn))
    without_end_marker = data[:-2]
    new = converted(without_end_marker, upright=True, format="tiff")
    assert np.array_equal(new, ImageOps.exif_transpose(Image.open(io.BytesIO(data))))


@pytest.mark.parametrize("options", [{"fit": 300}, {"upright": True}])
def test_a_large_image_is_not_held_whole(options, tmp_path):
    pixels = np.zeros((12_000, 12_000), np.uint8)
    tifffile.imwrite(
        tmp_path / "a.tif", pixels, rowsperstrip=32, compression="zstd", extratags=[(274, 3, 1, 6)]
    )
    tracemalloc.start()
    try:
        embedkit.convert(tmp_path / "a.tif", tmp_path / "b.tif", **options)
        assert tracemalloc.get_traced_memory()[1] < pixels.size / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("fit", [True, 0, -1, 1.5, "abc", "", "x", "0x5", (1,), (1, 2, 3), (1, 0), ("1", "2")]),
        ("quality", ["85", True, 0, 85.5]),
        ("intent", ["vivid", 1]),
        ("format", ["doc", "", 3]),
        ("depth", ["8", 12]),
        ("background", [5, "mud", ("a", "b", "c")]),
        ("rasterize", ["72", float("nan")]),
        ("index", [-1, "0"]),
        ("upright", ["no"]),
        ("compression", ["rar", 5]),
        ("to", [5, None]),
        ("max_pixels", [-1, "9"]),
    ],
)
def test_a_bad_value_is_refused_before_any_file_is_read(name, values, tmp_path):
    for value in values:
        with pytest.raises((ValueError, TypeError), match=f"{name}|colour"):
            embedkit.convert(tmp_path / "missing.jpg", **{name: value})


def test_photoshops_resolution_follows():
    def resource(dots):
        return b"8BIM\x03\xed\0\0\0\0\0\x10" + (dots.to_bytes(2) + b"\0\0\0\1\0\1") * 2

    segment = b"\xff\xed\0\x2cPhotoshop 3.0\0" + resource(300)
    data = saved(PHOTO[:300, :400], "JPEG", extra=segment)
    assert resource(75) in embedkit.convert(data, fit=100).data


@pytest.mark.parametrize("tag", [33550, 50844], ids=["pixel scale", "RPC"])
@pytest.mark.parametrize("options", [{"fit": 100}, {"upright": True}], ids=str)
def test_a_stale_georeference_is_dropped_aloud(tag, options):
    data = tiff(PHOTO, extratags=[(274, 3, 1, 3), (tag, 12, 3, (1, 1, 0))])
    result = embedkit.convert(data, **options)
    assert tag not in tifffile.TiffFile(io.BytesIO(result.data)).pages[0].tags
    assert [warning.code for warning in result.warnings] == ["metadata-dropped"]


@pytest.mark.parametrize(
    "place",
    [
        box(b"uuid", bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03") + b"II*\0"),
        box(b"uuid", bytes.fromhex("96a9f1f1dc98402da7aed68e34451809") + b"MSIG"),
        box(b"asoc", box(b"lbl ", b"gml.data\0") + box(b"xml ", b"<gml/>")),
    ],
    ids=["GeoJP2", "world file", "GMLJP2"],
)
def test_so_is_that_of_a_jp2(place):
    data = saved(PHOTO[:40, :60], "JPEG2000") + place
    assert place in embedkit.convert(data, to="adobe-rgb").data
    result = embedkit.convert(data, fit=20)
    assert place not in result.data
    assert [warning.code for warning in result.warnings] == ["metadata-dropped"]
