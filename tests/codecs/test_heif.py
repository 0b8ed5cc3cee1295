import io
import struct
import sys

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageOps, ImageSequence

import embedkit
from embedkit import DamagedFileError, LimitError, UnsupportedError
from embedkit.codecs.codec import Decoding
from embedkit.codecs.heif import decode
from embedkit.codecs.heif.view import View
from embedkit.containers.heif.images import File
from embedkit.files.reader import BytesReader
from fixtures.make_heif import (
    ALPHA,
    Item,
    animation,
    auxiliary,
    av1,
    grid,
    heic,
    heif,
    ispe,
    item_of,
    nclx,
    prof,
    taken,
)
from fixtures.make_jp2 import box
from fixtures.scene import scene
from tests import outside
from tests.box_formats import as_srgb, exif_item, survey
from tests.samples import FIXTURES, codes, distance, little_cms, opened, pixels, saved

COLOUR = scene(96, 64)
WITHOUT_LOSS = {"quality": -1, "chroma": 444, "matrix_coefficients": 0}


@pytest.fixture
def pillow_heif():
    return pytest.importorskip("pillow_heif")


@pytest.fixture(params=["avif", "heic"])
def coded(request):
    """Makes an item of either kind, without loss."""
    if request.param == "avif":
        return av1
    pytest.importorskip("pillow_heif")
    return lambda samples: item_of(heic(samples, **WITHOUT_LOSS), b"hvc1")


def test_cropping_turning_and_mirroring_are_each_applied_once(coded):
    aperture = box(b"clap", struct.pack(">4IiIiI", 40, 1, 20, 1, -8, 1, 4, 2))
    steps = (aperture, box(b"irot", b"\1"), box(b"imir", b"\1"))
    data = heif(coded(COLOUR).having(nclx(1, 13), *steps))
    (image,) = survey(data).images
    assert (image.width, image.height) == (20, 40)
    assert np.array_equal(as_srgb(data), np.rot90(COLOUR[24:44, 20:60])[:, ::-1])


def test_any_image_of_a_file_can_be_chosen(coded):
    items = [coded(scene(64, 64, seed=seed)).having(nclx(1, 13)) for seed in range(3)]
    data = heif(items[0], items[1].having(references=((b"thmb", (3,)),)), items[2], primary=3)
    for index in range(3):
        assert np.array_equal(as_srgb(data, index=index), scene(64, 64, seed=index))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_avif_comes_out_as_its_exif_would_show_it(orientation):
    tags = Image.Exif()
    tags[0x0112] = orientation
    data = saved(COLOUR, "AVIF", exif=tags)
    result = opened(embedkit.to_srgb(data, format="png").data)
    assert np.array_equal(result, ImageOps.exif_transpose(opened(data)))
    assert result.getexif().get(0x0112, 1) == 1


def test_a_heic_that_has_its_rotation_in_exif_too_is_turned_once(pillow_heif):
    tags = Image.Exif()
    tags[0x0112] = 6
    data = heic(COLOUR, exif=tags.tobytes(), **WITHOUT_LOSS)
    result = opened(embedkit.to_srgb(data, format="png").data)
    assert np.array_equal(ImageOps.exif_transpose(result), np.rot90(COLOUR, -1))


@pytest.mark.parametrize("bits", [8, 10, 12])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_avif_keeps_its_depth_its_channels_and_every_sample(bits, channels):
    top = (1 << bits) - 1
    samples = np.random.default_rng(bits).integers(
        0, top + 1, (5, 3, channels), np.min_scalar_type(top)
    )
    data = bytes(imagecodecs.avif_encode(samples[None], 100, bitspersample=bits))
    assert distance(as_srgb(data, depth=16), samples / top * 65535) <= 0.5
    result = embedkit.to_srgb(data, quality=100).data
    assert np.array_equal(np.atleast_3d(imagecodecs.avif_decode(result)), samples)


def test_lossless_avif_stays_lossless():
    result = embedkit.to_srgb(heif(av1(COLOUR).having(nclx(2, 2), prof("adobe-rgb"))), strict=True)
    assert distance(pixels(result.data), little_cms(COLOUR, "adobe-rgb")) <= 1
    assert embedkit.to_srgb(result.data).data == result.data


@pytest.mark.parametrize(("subsampling", "channels"), [("4:2:0", 3), ("4:4:4", 3), ("4:2:2", 4)])
def test_lossy_avif_keeps_its_subsampling_and_stays_small(subsampling, channels):
    data = saved(scene(200, 150, channels), "AVIF", "adobe-rgb", subsampling=subsampling, speed=9)
    result = embedkit.to_srgb(data).data
    assert dict(survey(result).images[0].details)["chroma"] == subsampling
    assert len(result) < 1.3 * len(data)
    assert np.abs(pixels(result).astype(int) - as_srgb(data)).mean() < 2.5


@pytest.mark.parametrize("channels", [1, 2])
def test_gray_stays_gray_at_a_lossy_quality(channels):
    samples = scene(96, 64, channels)
    lossy, lossless = (
        embedkit.to_srgb(saved(samples, "PNG"), format="avif", quality=q).data for q in (60, 100)
    )
    assert len(lossy) < len(lossless)
    decoded = np.atleast_3d(imagecodecs.avif_decode(lossy))
    assert decoded.shape == samples.shape
    assert np.abs(decoded.astype(int) - samples).mean() < 5


def test_premultiplied_alpha_is_divided_out_once(coded):
    cover = np.full((64, 64), 51, "u1")
    alpha = av1(cover) if coded is av1 else item_of(heic(cover, "L", quality=-1), b"hvc1")
    colour = coded(np.full((64, 64, 3), (40, 20, 10), "u1"))
    data = heif(
        colour.having(nclx(1, 13), references=((b"prem", (2,)),)),
        alpha.having(auxiliary(ALPHA), references=((b"auxl", (1,)),)),
    )
    assert distance(as_srgb(data)[0, 0], (200, 100, 50, 51)) <= 1


def test_an_animation_keeps_its_frames_and_timing_and_has_no_date():
    frames = [np.dstack((np.roll(COLOUR, 9 * n, 1), COLOUR[..., n])) for n in range(3)]
    data = animation(frames, [40, 40, 250], icc_profile=bytes(embedkit.Profile.load("adobe-rgb")))
    result = embedkit.to_srgb(data, quality=100).data
    for old, new in zip(
        ImageSequence.Iterator(opened(data)), ImageSequence.Iterator(opened(result)), strict=True
    ):
        assert (
            distance(np.asarray(new)[..., :3], little_cms(np.asarray(old)[..., :3], "adobe-rgb"))
            <= 1
        )
        assert new.info["duration"] == old.info["duration"]
    assert not any(any(taken(result, kind)[12:28]) for kind in (b"mvhd", b"tkhd", b"mdhd"))
    still = result.replace(b"ftypavis", b"ftypavif")
    assert np.array_equal(pixels(still), pixels(result))


@pytest.mark.parametrize("plays", [0, 1, 3])
def test_the_play_count_survives_a_trip_through_avif(plays):
    out, (first, second) = io.BytesIO(), map(Image.fromarray, (COLOUR, COLOUR[::-1]))
    first.save(out, "PNG", save_all=True, append_images=[second], duration=[30, 70], loop=plays)
    back = opened(
        embedkit.to_srgb(embedkit.to_srgb(out.getvalue(), format="avif").data, format="png").data
    )
    assert (back.info["loop"], back.n_frames, back.info["duration"]) == (plays, 2, 30)


@pytest.mark.parametrize(("mode", "channels"), [("I;16", 1), ("LA;16", 2), ("RGB;16", 3)])
def test_heic_keeps_ten_bits_and_white_stays_white(pillow_heif, mode, channels):
    samples = scene(64, 64, channels).astype("u2") * 4 + 3
    samples[0, 0] = 1023
    data = heic(samples << 6, mode, **(WITHOUT_LOSS if channels == 3 else {"quality": -1}))
    assert survey(data).images[0].depth == 10
    assert distance(as_srgb(data), samples / 1023 * 65535) <= 0.5


def test_libheif_leaves_the_colours_to_us(pillow_heif):
    data = heic(COLOUR, color_primaries=12, transfer_characteristics=13, **WITHOUT_LOSS)
    assert distance(as_srgb(data), little_cms(COLOUR, "display-p3")) <= 1


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(UnsupportedError, match="pip install pillow-heif"):
        embedkit.to_srgb(FIXTURES / "display-p3.heic")
    assert embedkit.extract(FIXTURES / "display-p3.heic") is not None


def test_a_size_that_is_absurd_is_refused_even_if_it_is_cropped_away():
    configuration, _, depths = av1(COLOUR).properties
    aperture = box(b"clap", struct.pack(">4IiIiI", 4, 1, 4, 1, 0, 1, 0, 1))
    huge = av1(COLOUR)._replace(properties=(configuration, ispe(16_000, 16_000), depths, aperture))
    with pytest.raises(LimitError, match="with `max_pixels`"):
        as_srgb(heif(huge), max_pixels=1_000_000)


@pytest.mark.parametrize("frames", [1, 3])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_strongly_compressed_avif_keeps_its_size(channels, frames):
    gray = channels < 3
    scenes = [scene(256, 192, 4 - channels % 2, seed=seed) for seed in range(frames)]
    profile = embedkit.Profile.gray(1.8) if gray else embedkit.Profile.load("adobe-rgb")
    options = {"subsampling": "4:0:0" if gray else "4:2:0", "quality": 60, "speed": 9}
    data = animation(scenes, 40, icc_profile=bytes(profile), **options)
    result = embedkit.to_srgb(data).data
    assert 0.8 * len(data) < len(result) < 1.3 * len(data)
    exact = imagecodecs.avif_decode(embedkit.to_srgb(data, quality=100).data)
    assert np.abs(imagecodecs.avif_decode(result).astype(int) - exact).mean() < 3


@pytest.mark.parametrize("tiles", [0, 1])
@pytest.mark.parametrize("frames", [1, 2])
@pytest.mark.parametrize("quality", [97, 100])
def test_the_stream_tells_whether_gray_is_lossless(quality, frames, tiles):
    options = {"tile_rows": tiles, "tile_cols": tiles, "subsampling": "4:0:0", "speed": 9}
    data = animation([scene(200, 136)] * frames, 40, quality=quality, **options)
    assert View(survey(data).images[0].layout, print).lossless == (quality == 100)


@pytest.mark.parametrize("quality", [-1, 90])
def test_the_stream_tells_whether_gray_heic_is_lossless(pillow_heif, quality):
    data = heic(scene(64, 64, 1), "L", quality=quality)
    assert View(survey(data).images[0].layout, print).lossless == (quality == -1)


def with_two_tables(colour, alpha):
    """As cavif wrote its ipma boxes, and libavif 0.8 its iref boxes."""
    note = Item(b"mime", b"x", references=((b"cdsc", (1,)),), content_type=b"text/plain")
    data = heif(colour, note, alpha._replace(references=((b"auxl", (1,)),)), data_first=True)
    iref, ipma, iprp, meta = (taken(data, kind) for kind in (b"iref", b"ipma", b"iprp", b"meta"))
    row = 19 + len(colour.properties)
    tables = (box(b"ipma", (1).to_bytes(8), each) for each in (ipma[16:row], ipma[row:]))
    body = meta[8:].replace(iprp, box(b"iprp", taken(data, b"ipco"), *tables))
    body = body.replace(iref, box(b"iref", iref[8:26]) + box(b"iref", bytes(4), iref[26:]))
    return data.replace(meta, box(b"meta", body))


def test_tables_that_are_split_in_two_are_read_as_one():
    alpha = av1(COLOUR[..., 0]).having(auxiliary(ALPHA))
    data = with_two_tables(av1(COLOUR).having(nclx(1, 13)), alpha)
    for each in (data, embedkit.embed(data, "srgb").data):
        assert np.array_equal(as_srgb(each), COLOUR[..., [0, 1, 2, 0]])


@pytest.mark.parametrize(
    "other",
    [
        Item(b"Exif", b"", references=((b"cdsc", (1,)),)),
        Item(b"Exif", b"\0\0\0\6Exif\0\0", references=((b"cdsc", (1,)),)),
        Item(b"tmap", b"\0junk", (ispe(96, 64),), ((b"dimg", (1, 9)),)),
        Item(b"av01", b"junk", (), ((b"thmb", (1,)),)),
        Item(b"mime", b"x", references=((b"cdsc", (0,)),)),
    ],
    ids=["empty Exif", "Exif without TIFF", "gain map", "thumbnail", "item 0"],
)
def test_a_fault_in_another_item_does_not_stop_the_picture(coded, other):
    assert np.array_equal(as_srgb(heif(coded(COLOUR).having(nclx(1, 13)), other)), COLOUR)


def test_a_sequence_is_decoded_in_spite_of_its_still_image():
    data = animation([scene(64, 64, 4, seed=seed) for seed in range(2)], 40)
    broken = data.replace(b"auxl\0\2\0\1\0\1", b"auxl\0\2\0\1\0\0")
    with pytest.raises(imagecodecs.AvifError):
        imagecodecs.avif_decode(broken)
    assert np.array_equal(as_srgb(broken, index=1), imagecodecs.avif_decode(data)[1])


def test_a_heic_burst_converts_to_its_still_image(pillow_heif):
    track = taken(animation([COLOUR] * 3, 40), b"moov").replace(b"av01", b"hvc1")
    data = heif(item_of(heic(COLOUR, **WITHOUT_LOSS), b"hvc1").having(nclx(1, 13))) + track
    result = embedkit.to_srgb(data + box(b"free", bytes(20_000)), format="png")
    assert np.array_equal(pixels(result.data), COLOUR)
    assert codes(result) == ["images-dropped"]
    assert embedkit.to_srgb(data + box(b"free", bytes(20_000))).format == "jpeg"
    (image,) = embedkit.inspect(data + box(b"free", bytes(20_000))).images
    assert (image.frames, image.details["undecoded_frames"]) == (1, 3)


@pytest.mark.parametrize("mirror", [None, 0, 1])
@pytest.mark.parametrize("quarters", range(4))
def test_a_heic_grid_loses_its_padding_and_is_turned_as_a_whole(pillow_heif, quarters, mirror):
    whole = scene(288, 128)
    parts = (whole[y : y + 64, x : x + 96] for y in (0, 64) for x in (0, 96, 192))
    tiles = [item_of(heic(part.copy(), **WITHOUT_LOSS), b"hvc1") for part in parts]
    steps, expected = [box(b"irot", bytes([quarters]))], np.rot90(whole[:101, :251], quarters)
    if mirror is not None:
        steps.append(box(b"imir", bytes([mirror])))
        expected = np.flip(expected, mirror)
    data = heif(grid(3, 2, 251, 101, (2, 3, 4, 5, 6, 7)).having(nclx(1, 13), *steps), *tiles)
    assert np.array_equal(as_srgb(data), expected)


def test_a_grid_of_tiles_too_small_for_libavif_is_assembled():
    corners = [(top, left) for top in (0, 32) for left in (0, 32, 64)]
    tiles = [av1(COLOUR[y : y + 32, x : x + 32].copy()).having(nclx(1, 13)) for y, x in corners]
    data = heif(grid(3, 2, 95, 61, (2, 3, 4, 5, 6, 7)), *tiles)
    assert np.array_equal(as_srgb(data), COLOUR[:61, :95])


@pytest.mark.parametrize(("step", "bits"), [(2, 8), (1, 10)])
def test_alpha_may_have_another_size_or_depth_than_the_colours(step, bits):
    cover = COLOUR[::step, ::step, 0]
    stored = np.rint(cover / 255 * 1023).astype("u2") if bits == 10 else cover.copy()
    alpha = av1(stored, bits).having(auxiliary(ALPHA), references=((b"auxl", (1,)),))
    expected = np.dstack((COLOUR, cover.repeat(step, 0).repeat(step, 1)))
    assert np.array_equal(as_srgb(heif(av1(COLOUR).having(nclx(1, 13)), alpha)), expected)


def test_an_identity_item_turns_another_image(coded):
    turned = Item(
        b"iden", b"", (ispe(96, 64), nclx(1, 13), box(b"irot", b"\1")), ((b"dimg", (2,)),)
    )
    data = heif(turned, coded(COLOUR).having(nclx(1, 13), hidden=True))
    assert np.array_equal(as_srgb(data), np.rot90(COLOUR))


def as_planes(luma, blue, red):
    """The RGB whose identity coding has these planes."""
    return np.dstack((red, luma, blue))


@pytest.mark.parametrize(("matrix", "bits", "depth"), [(16, 10, 8), (16, 12, 10), (17, 10, 9)])
def test_ycgco_r_is_undone_exactly(matrix, bits, depth):
    red, green, blue = rgb = np.random.default_rng(0).integers(0, 1 << depth, (3, 8, 8))
    orange = red - blue
    middle = blue + (orange >> 1)
    half, chroma = 1 << bits - 1, green - middle
    planes = as_planes(middle + (chroma >> 1), chroma + half, orange + half).astype("u2")
    data = heif(av1(planes, bits).having(nclx(1, 13, matrix)))
    assert survey(data).images[0].depth == depth
    assert distance(as_srgb(data, depth=16), np.dstack(rgb) / ((1 << depth) - 1) * 65535) <= 0.5


def constant_luminance(rgb):
    """ITU-R BT.2020 table 4, as full-range 8-bit codes."""
    light = np.where(rgb < 0.081, rgb / 4.5, ((rgb + 0.099) / 1.099) ** (1 / 0.45))
    luminance = light @ (0.2627, 0.6780, 0.0593)
    luma = np.where(luminance < 0.018, 4.5 * luminance, 1.099 * luminance**0.45 - 0.099)
    blue, red = rgb[..., 2] - luma, rgb[..., 0] - luma
    blue, red = blue / np.where(blue > 0, 1.5816, 1.9404), red / np.where(red > 0, 0.9936, 1.7184)
    return np.rint([255 * luma, 255 * blue + 128, 255 * red + 128]).clip(0, 255).astype("u1")


PATCHES = np.array([[(230, 79, 90), (90, 220, 100), (100, 110, 250), (128, 128, 128)]])


@pytest.mark.parametrize("chroma", ["444", "420"])
def test_constant_luminance_is_undone(chroma, tmp_path):
    planes = constant_luminance(PATCHES / 255).repeat(16, axis=1).repeat(16, axis=2)
    step = 1 if chroma == "444" else 2
    frame = planes[0].tobytes() + planes[1:, ::step, ::step].tobytes()
    head = f"YUV4MPEG2 W64 H16 F1:1 C{chroma} XCOLORRANGE=FULL\nFRAME\n"
    (tmp_path / "in.y4m").write_bytes(head.encode() + frame)
    paths = tmp_path / "in.y4m", tmp_path / "out.avif"
    outside.run("avifenc", "--min", "0", "--max", "0", "--cicp", "9/14/10", *paths)
    assert distance(as_srgb(paths[1].read_bytes(), from_="srgb")[8, 8::16], PATCHES[0]) <= 3


def test_constant_luminance_is_undone_whatever_the_codec(coded):
    planes = as_planes(*constant_luminance(PATCHES / 255)).repeat(64, axis=0).repeat(16, axis=1)
    data = heif(coded(planes).having(nclx(9, 14, 10)))
    assert distance(as_srgb(data, from_="srgb")[8, 8::16], PATCHES[0]) <= 3


def test_subsampled_rgb_is_taken_for_ycbcr(pillow_heif):
    item = item_of(heic(COLOUR), b"hvc1")
    result = embedkit.to_srgb(heif(item.having(nclx(1, 13, 0))), format="png")
    assert np.array_equal(pixels(result.data), as_srgb(heif(item.having(nclx(1, 13, 6)))))
    assert codes(result) == ["assumed-code-points"]


@pytest.mark.parametrize(("make", "full_range"), [("SONY", True), ("Other", False)])
def test_sonys_limited_range_gives_way_to_the_streams(pillow_heif, make, full_range):
    item = item_of(heic(COLOUR), b"hvc1")
    data = heif(item.having(nclx(1, 13, 5, False)), exif_item(make))
    expected = pillow_heif.open_heif(heif(item.having(nclx(1, 13, 5, full_range))))
    assert np.array_equal(as_srgb(data), np.array(expected))


def test_exact_alpha_stays_exact_beside_lossy_colours():
    y, x = np.ogrid[:256, :256]
    samples = np.dstack((scene(256, 256), (128 + 100 * np.sin(x / 9) * np.cos(y / 7)).astype("u1")))
    colour = item_of(bytes(imagecodecs.avif_encode(samples[..., :3], 50, speed=9)))
    plane = item_of(bytes(imagecodecs.avif_encode(samples[..., 3], 100, speed=2)))
    alpha = plane.having(auxiliary(ALPHA), references=((b"auxl", (1,)),))
    result = embedkit.to_srgb(heif(colour.having(prof("display-p3")), alpha), format="avif")
    assert np.array_equal(imagecodecs.avif_decode(result.data)[..., 3], samples[..., 3])


def test_av1_data_that_ends_in_zeros_is_half_a_picture():
    whole = av1(np.random.default_rng(1).integers(0, 256, (64, 64, 3), np.uint8))
    assert (
        codes(embedkit.to_srgb(heif(whole._replace(data=whole.data + bytes(300))), format="png"))
        == []
    )
    with pytest.raises(DamagedFileError, match="broken or blank"):
        embedkit.to_srgb(heif(whole._replace(data=whole.data[:-999] + bytes(999))), format="png")


def test_a_hole_in_hevc_data_is_reported(pillow_heif):
    data = heic(COLOUR, quality=90)
    assert codes(embedkit.to_srgb(data, format="png")) == []
    holed = data[:-300] + bytes(200) + data[-100:]
    with pytest.raises(DamagedFileError, match="broken or blank"):
        embedkit.to_srgb(holed, format="png")
    assert codes(embedkit.to_srgb(holed, format="png", force=True)) == ["damaged-pixels"]


def test_pixel_data_that_is_cut_short_is_damage(coded):
    with pytest.raises(DamagedFileError, match="cut short"):
        as_srgb(heif(coded(COLOUR))[:-9])


@pytest.mark.parametrize(
    ("items", "feature"),
    [
        ([Item(b"unci", bytes(12), (ispe(2, 2),))], "uncompressed"),
        ([Item(b"vvc1", bytes(12), (ispe(2, 2),))], "H.266"),
        ([grid(1, 1, 40_000, 64, (2,)), av1(COLOUR)], "libavif's own cap"),
        ([av1(COLOUR).having(nclx(1, 13, 15))], "IPT-C2"),
        ([Item(b"iovl", bytes(18), (ispe(2, 2),), ((b"dimg", (2,)),)), av1(COLOUR)], "iovl"),
    ],
    ids=range(5),
)
def test_what_is_beyond_the_libraries_is_named_and_not_called_damage(items, feature):
    with pytest.raises(UnsupportedError, match=feature):
        as_srgb(heif(*items))


@pytest.mark.parametrize("row", outside.corpus("heif"))
def test_real_files_match_little_cms_on_independently_decoded_pixels(row):
    data = row["path"].read_bytes()
    if row["path"].suffix == ".avif":
        expected = np.asarray(ImageOps.exif_transpose(opened(data)))
    else:
        expected = np.array(pytest.importorskip("pillow_heif").open_heif(data))
    if profile := embedkit.extract(data):
        expected = little_cms(expected, profile)
    result = embedkit.to_srgb(data, format="png")
    assert distance(pixels(result.data), expected) <= 1
    assert codes(result) == []


def test_a_conversion_parses_its_input_once(monkeypatch):
    parsed, parse = [], File.__init__
    monkeypatch.setattr(File, "__init__", lambda *given: parsed.append(parse(*given)))
    embedkit.to_srgb(heif(av1(COLOUR).having(nclx(12, 13)), exif_item("Maker")), format="png")
    assert len(parsed) == 1


def test_the_library_runs_only_when_a_band_is_read(monkeypatch):
    data, runs, run = heif(av1(COLOUR)), [], imagecodecs.avif_decode
    monkeypatch.setattr(imagecodecs, "avif_decode", lambda *a, **k: runs.append(a) or run(*a, **k))
    with decode(Decoding(BytesReader(data), {0: survey(data).images[0]}, print)) as picture:
        assert not runs
        assert np.array_equal(picture.rasters[0].array(), run(data))
    assert len(runs) == 1


def test_one_thread_leaves_pillow_heifs_own_number_as_it_was(monkeypatch):
    pillow_heif = pytest.importorskip("pillow_heif")
    numbers, real = [], pillow_heif.open_heif

    def open_heif(*arguments, **options):
        numbers.append(pillow_heif.options.DECODE_THREADS)
        return real(*arguments, **options)

    monkeypatch.setattr(pillow_heif, "open_heif", open_heif)
    monkeypatch.setattr(pillow_heif.options, "DECODE_THREADS", 7)
    embedkit.read(heic(COLOUR), threads=1)
    assert (numbers, pillow_heif.options.DECODE_THREADS) == ([0], 7)


def test_a_minimised_header_is_unsupported():
    with pytest.raises(UnsupportedError, match="minimised"):
        embedkit.inspect(box(b"ftyp", b"mif3avif") + box(b"mini", bytes(40)))
