import struct
import sys

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import embedkit
from embedkit import DamagedFileError, LimitError, RefusedError, UnsupportedError
from embedkit.codecs.jp2 import read, tiled
from fixtures.make_jp2 import box, cdef, codestream, enumerated, fragmented, icc, jp2, palette
from fixtures.scene import scene
from tests import outside
from tests.box_formats import as_srgb, is_valid, patched, record
from tests.samples import codes, distance, little_cms, opened, pixels, saved

COLOUR = scene(40, 30)
PHOTO = scene(256, 192)


@pytest.fixture(params=["glymur", "bare"])
def machine(request, monkeypatch):
    """With the system's OpenJPEG, which then also gets small tiled images, and without it."""
    if request.param == "bare":
        monkeypatch.setattr(tiled, "library", lambda: None)
    elif tiled.library() is None:
        pytest.skip("libopenjp2 is not installed")
    monkeypatch.setattr(read, "WHOLE_PIXELS", 0)
    return request.param


def stream_of(data):
    return data[data.index(b"jp2c") + 4 :]


def raw(data):
    return np.atleast_3d(imagecodecs.jpeg2k_decode(stream_of(data)))


def compressed(planes, layout, tmp_path, *options):
    """The codestream that OpenJPEG's own tool makes of raw planes."""
    (tmp_path / "in.raw").write_bytes(b"".join(plane.tobytes() for plane in planes))
    paths = ("-i", tmp_path / "in.raw", "-o", tmp_path / "out.j2k")
    outside.run("opj_compress", *paths, "-F", layout, "-n", 2, "-mct", 0, *options)
    return (tmp_path / "out.j2k").read_bytes()


def test_the_profile_is_applied_once_and_without_loss(machine, tmp_path):
    result = embedkit.to_srgb(jp2(COLOUR, icc("adobe-rgb")), strict=True).data
    assert distance(pixels(result), little_cms(COLOUR, "adobe-rgb")) <= 1
    assert is_valid(result, tmp_path)


@pytest.mark.parametrize("bits", [1, 3, 7, 10, 12, 16, 20])
def test_any_depth_is_scaled_to_its_own_maximum_and_kept_unless_its_levels_move(machine, bits):
    top = (1 << bits) - 1
    samples = (COLOUR / 255 * top).round().astype(np.min_scalar_type(top))
    data = jp2(codestream(samples, bits, resolutions=1, mct=False), icc("adobe-rgb"))
    expected = little_cms((samples / top * 65535).round().astype("u2"), "adobe-rgb") / 65535
    result = embedkit.to_srgb(data).data
    # Adobe RGB's corners clip to sRGB's, so single bits stay where they are.
    depth = 1 if bits == 1 else max(bits, 8)
    top = (1 << depth) - 1
    assert record(result).depth == depth
    assert distance(raw(result) / top, expected) <= 0.5 / top + 0.002


def test_signed_samples_have_black_at_zero(machine):
    data = jp2(np.array([[[-128], [0], [64], [127]]], "i1"), enumerated(17))
    assert as_srgb(data).ravel().tolist() == [0, 0, round(64 / 127 * 255), 255]
    assert codes(embedkit.to_srgb(data, format="png")) == ["signed-samples"]


def test_channels_are_put_in_the_order_of_their_definitions(machine):
    samples = scene(9, 7, 4)
    data = jp2(samples[..., ::-1], enumerated(16), cdef((1, 0), (0, 3), (0, 2), (0, 1)))
    assert np.array_equal(as_srgb(data), samples)


def test_premultiplied_alpha_stays_so_or_is_divided_out(machine):
    meanings = cdef((0, 1), (0, 2), (0, 3), (2, 0))
    data = jp2(np.array([[[40, 20, 10, 51]]], "u1"), enumerated(16), meanings)
    assert as_srgb(data).tolist() == [[[200, 100, 50, 51]]]
    assert meanings in embedkit.convert(data, to="display-p3").data


@pytest.mark.parametrize("reversible", [True, False])
def test_components_of_different_depths_are_each_scaled(machine, reversible):
    gray = scene(32, 32, 2)
    # Declared one bit shallower, the second component loses a bit or, if reversible, its shift.
    gray[..., 1] = gray[..., 1] // 2 + 64 if reversible else gray[..., 1]
    stream = patched(codestream(gray, reversible=reversible), 45, b"\6")
    alpha = gray[..., 1] - 64 if reversible else gray[..., 1] / 2
    expected = np.dstack((gray[..., 0], np.minimum(alpha, 127) / 127 * 255))
    assert distance(as_srgb(jp2(stream, enumerated(17))), expected) <= (0.5 if reversible else 4)


def test_sycc_is_undone(machine):
    ycc = Image.fromarray(COLOUR).convert("YCbCr")
    assert distance(as_srgb(jp2(np.asarray(ycc), enumerated(18))), ycc.convert("RGB")) <= 1


@pytest.mark.parametrize("space", [16, 18])
@pytest.mark.parametrize("tiles", [(), ("-t", "16,16"), ("-t", "13,11")])
def test_subsampled_components_are_enlarged(machine, space, tiles, tmp_path):
    planes = (COLOUR[..., 0], COLOUR[::2, ::2, 1], COLOUR[::2, ::2, 2])
    stream = compressed(planes, "40,30,3,8,u@1x1:2x2:2x2", tmp_path, *tiles)
    if (machine, space) == ("bare", 16) and "13,11" in tiles:  # Pillow would shear these tiles.
        with pytest.raises(UnsupportedError, match="install libopenjp2"):
            as_srgb(jp2(stream, enumerated(space)))
        return
    full = np.dstack([planes[0], *(plane.repeat(2, 0).repeat(2, 1) for plane in planes[1:])])
    expected = (
        Image.frombytes("YCbCr", (40, 30), full.tobytes()).convert("RGB") if space == 18 else full
    )
    assert distance(as_srgb(jp2(stream, enumerated(space))), expected) <= (2 if space == 18 else 0)


def test_lab_follows_the_default_ranges(machine):
    # L* 50 and no chroma, which sRGB gives as 119.
    data = jp2(np.array([[[32768, 32768, 24576]]], "u2"), enumerated(14), brand=b"jpx ")
    assert as_srgb(data, depth=8).tolist() == [[[119, 119, 119]]]


def test_a_palette_is_converted_in_place_whatever_the_order_of_its_columns():
    table, indices = scene(16, 1)[0], COLOUR[..., :1] // 16
    data = jp2(indices, icc("adobe-rgb"), palette(table[:, ::-1]), cdef((0, 3), (0, 2), (0, 1)))
    result = embedkit.to_srgb(data).data
    assert stream_of(result) == stream_of(data)
    assert distance(as_srgb(result), little_cms(table, "adobe-rgb")[indices[..., 0]]) <= 1


@pytest.mark.parametrize("columns", [3, 4])
def test_a_deep_palette_keeps_its_depth(machine, columns):
    table, indices = scene(16, 1, columns)[0].astype("u2") * 250, COLOUR[..., :1] // 16
    data = jp2(indices, icc("adobe-rgb"), palette(table, 16))
    expected = np.hstack((little_cms(table[:, :3], "adobe-rgb"), table[:, 3:]))[indices[..., 0]]
    assert distance(as_srgb(embedkit.to_srgb(data).data, depth=16), expected) <= 64


def test_a_palette_from_another_format_stays_one(machine, tmp_path):
    image = Image.fromarray(COLOUR).quantize(16)
    result = embedkit.to_srgb(saved(image, "PNG"), format="jp2").data
    assert opened(result).mode == "P"
    assert np.array_equal(pixels(result, "RGB"), image.convert("RGB"))
    assert is_valid(result, tmp_path)


@pytest.mark.parametrize("shape", [(1, 1, 3), (1, 70, 1), (70, 1, 2), (3, 2, 4), (4, 5, 3)])
def test_tiny_images_are_written(machine, shape, tmp_path):
    samples = np.random.default_rng(1).integers(0, 256, shape, "u1")
    result = embedkit.to_srgb(bytes(imagecodecs.png_encode(samples)), format="jp2").data
    assert np.array_equal(pixels(result), samples)
    assert is_valid(result, tmp_path)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("bits", [1, 2])
def test_noise_that_does_not_compress_is_written(machine, bits, channels):
    samples = np.random.default_rng(1).integers(0, 1 << bits, (300, 300, channels), "u1")
    stream = patched(
        codestream(samples + (128 - bits), mct=False), 42, bytes((bits - 1, 1, 1)) * channels
    )
    data = jp2(stream, enumerated(16 if channels == 3 else 17))
    assert np.array_equal(raw(embedkit.to_srgb(data, quality=100).data), samples)


def test_cmyk_needs_jpx(machine):
    data = jp2(COLOUR, enumerated(16))
    for options in ({}, {"no_tag": True}):
        with pytest.raises(RefusedError, match="pass jpx=True"):
            embedkit.convert(data, to="cmyk", **options)
    result = embedkit.convert(data, to="cmyk", jpx=True).data
    assert (result[20:24], record(result).model) == (b"jpx ", "cmyk")
    assert distance(raw(result), little_cms(COLOUR, "srgb", "cmyk")) <= 1


def test_tiles_are_converted_and_kept(machine, tmp_path):
    options = {
        "tile_size": (64, 48),
        "offset": (7, 5),
        "tile_offset": (3, 2),
        "progression": "RPCL",
    }
    stream = saved(PHOTO, "JPEG2000", no_jp2=True, num_resolutions=3, **options)
    result = embedkit.to_srgb(jp2(stream, icc("adobe-rgb"))).data
    assert distance(pixels(result), little_cms(PHOTO, "adobe-rgb")) <= 1
    assert is_valid(result, tmp_path)
    if machine == "glymur":
        kept = record(result).layout.codestream
        assert (kept.first_tile[2:], kept.coding.levels, kept.coding.progression) == (
            (64, 48),
            2,
            2,
        )


@pytest.mark.parametrize(("irreversible", "ratio"), [(True, 20), (False, 20), (False, 5)])
def test_lossy_stays_about_as_compact(machine, irreversible, ratio):
    options = {"irreversible": irreversible, "quality_layers": [ratio], "mct": 1}
    stream = saved(PHOTO, "JPEG2000", no_jp2=True, **options)
    result = embedkit.to_srgb(jp2(stream, icc("adobe-rgb"))).data
    assert 0.9 < len(stream_of(result)) / len(stream) < 1.4
    assert np.abs(pixels(result) - little_cms(pixels(stream), "adobe-rgb").astype(int)).mean() < 2


@pytest.mark.parametrize("levels", [1, 6])
def test_a_lossless_drawing_is_not_taken_for_lossy_because_it_is_small(machine, levels):
    drawing = scene(16, 12).repeat(20, 0).repeat(20, 1) // 128 * 200
    data = jp2(codestream(drawing, resolutions=levels), icc("adobe-rgb"))
    assert len(data) < drawing.size / 4
    assert np.array_equal(pixels(embedkit.to_srgb(data).data), as_srgb(data))


def test_a_lossless_gradient_is_not_taken_for_lossy():
    y, x = np.indices((512, 512))
    data = jp2(np.dstack([x // 4, y // 4, x * 0]).astype(np.uint8), icc("adobe-rgb"))
    assert np.array_equal(pixels(embedkit.to_srgb(data).data), as_srgb(data))


def test_quality_orders_the_sizes(machine):
    source = saved(PHOTO, "PNG")
    results = [embedkit.to_srgb(source, format="jp2", quality=q).data for q in (30, 70, 100)]
    assert len(results[0]) < len(results[1]) < len(results[2])
    assert np.array_equal(pixels(results[2]), PHOTO)


def test_absurd_sizes_are_refused_before_decoding():
    stream = codestream(COLOUR)
    with pytest.raises(LimitError, match="with `max_pixels`"):
        as_srgb(jp2(patched(stream, 8, struct.pack(">II", 2**20, 2**20)), enumerated(16)))
    with pytest.raises(DamagedFileError, match="too small for its tiles"):
        as_srgb(jp2(patched(stream, 24, struct.pack(">II", 1, 1)), enumerated(16)))


def test_an_impossible_coding_style_is_not_passed_to_the_encoder(machine):
    stream = codestream(COLOUR)
    broken = patched(stream, stream.index(b"\xff\x52") + 5, b"\x80")
    with pytest.raises(DamagedFileError):
        embedkit.to_srgb(jp2(broken, icc("adobe-rgb")))


def test_a_tile_far_wider_than_the_image_is_cut_down_for_the_encoder():
    stream = patched(saved(COLOUR, "JPEG2000", no_jp2=True, tile_size=(64, 16)), 24, b"\xff" * 4)
    result = embedkit.to_srgb(jp2(stream, icc("adobe-rgb"))).data
    assert distance(pixels(result), little_cms(COLOUR, "adobe-rgb")) <= 1


@pytest.mark.parametrize("length", [8, 300])
def test_a_codestream_box_that_understates_its_length_is_read_to_the_end(length):
    data = jp2(COLOUR, enumerated(16))
    data = patched(data, data.index(b"jp2c") - 4, length.to_bytes(4))
    assert np.array_equal(as_srgb(embedkit.to_srgb(data, strip_metadata=True).data), COLOUR)


def test_glymur_is_not_imported_where_it_would_obey_a_file_in_the_folder(tmp_path, monkeypatch):
    (tmp_path / "glymurrc").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, "glymur", raising=False)
    assert tiled.library.__wrapped__() is None


def test_a_sliver_of_a_tile_at_an_odd_place_loses_nothing(machine):
    noise = np.random.default_rng(1).integers(0, 256, (44, 136, 3), "u1")
    data = jp2(saved(noise, "JPEG2000", no_jp2=True, tile_size=(67, 64)), enumerated(16))
    assert np.array_equal(pixels(embedkit.to_srgb(data, quality=100).data), pixels(data))


def test_a_cut_codestream_is_an_error_and_prints_nothing(machine, capfd):
    stream = saved(PHOTO, "JPEG2000", no_jp2=True, tile_size=(64, 64))
    with pytest.raises(DamagedFileError):
        as_srgb(jp2(stream[: len(stream) // 2], enumerated(16)))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("row", outside.corpus("jp2"))
def test_real_files_decode_as_openjpeg_decodes_them(row, tmp_path):
    data = row["path"].read_bytes()
    if record(data).width > 1000:
        pytest.skip("too large for a quick run")
    outside.run("opj_decompress", "-i", row["path"], "-o", tmp_path / "out.png")
    source = record(data).embedded
    expected = np.atleast_3d(imagecodecs.imread(tmp_path / "out.png"))
    if source:
        expected = little_cms(pixels(data), source)
    assert distance(as_srgb(data), expected) <= 1


def test_inks_under_a_profile_are_still_inks_to_pillow():
    inks = scene(9, 7, 4)
    data = jp2(inks, enumerated(12), brand=b"jpx ")
    for _ in range(2):
        data = embedkit.embed(data, "cmyk", strict=True).data
        assert (opened(data).mode, data.count(b"colr\1")) == ("CMYK", 1)
        assert np.array_equal(opened(data), inks)
    assert embedkit.to_srgb(data, format="png").source_origin == "embedded"


def test_plain_jp2_ignores_method_3_where_jpx_heeds_it():
    boxes = icc("prophoto", 3), enumerated(16)
    result = embedkit.to_srgb(jp2(COLOUR, *boxes), format="png")
    assert np.array_equal(pixels(result.data), COLOUR)
    assert codes(result) == ["profile-overruled"]
    expected = little_cms(COLOUR, "prophoto")
    assert distance(as_srgb(jp2(COLOUR, *boxes, brand=b"jpx ")), expected) <= 1
    assert distance(as_srgb(jp2(COLOUR, boxes[0])), expected) <= 1


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_a_bare_codestream_is_read_and_is_wrapped_to_take_a_profile(channels, tmp_path):
    samples = scene(16, 12, channels)
    stream, profile = codestream(samples), "sgray" if channels < 3 else "adobe-rgb"
    assert np.array_equal(as_srgb(stream), samples)
    assert (embedkit.extract(stream), embedkit.check(stream)) == (None, [])
    assert embedkit.strip(stream).data == stream
    result = embedkit.embed(stream, profile)
    assert codes(result) == ["format-changed"]
    assert stream_of(result.data) == stream
    assert embedkit.extract(result.data) == embedkit.Profile.load(profile)
    assert np.array_equal(pixels(result.data), samples)
    assert is_valid(result.data, tmp_path)


def test_subsampled_colours_of_a_bare_codestream_are_sycc(machine, tmp_path):
    planes = [np.full((n, n), code, np.uint8) for n, code in ((64, 123), (32, 138), (32, 183))]
    stream = compressed(planes, "64,64,3,8,u@1x1:2x2:2x2", tmp_path, "-mct", "0")
    result = embedkit.to_srgb(stream, format="png")
    assert codes(result) == ["assumed-layout"]
    assert distance(pixels(result.data)[9, 9], (200, 80, 141)) <= 1


def test_a_forced_profile_goes_after_the_sycc_that_was_only_assumed(tmp_path):
    planes = [np.full((n, n), code, np.uint8) for n, code in ((64, 123), (32, 138), (32, 183))]
    stream = compressed(planes, "64,64,3,8,u@1x1:2x2:2x2", tmp_path, "-mct", "0")
    for data in (jp2(stream), stream):
        tagged = embedkit.embed(data, "adobe-rgb", force=True).data
        assert enumerated(18) + icc("adobe-rgb") in tagged
        assert distance(as_srgb(tagged)[9, 9], (200, 80, 141)) <= 1


def test_a_cinema_frame_is_xyz():
    frame = patched(codestream(COLOUR.astype(np.uint16) * 16, 12), 6, b"\0\3")
    result = embedkit.to_srgb(frame, format="png")
    assert (result.source_origin, codes(result)) == ("codestream", [])


def test_a_palette_takes_a_profile_that_pillow_reads_or_a_warning():
    data = jp2(COLOUR[..., :1] // 16, enumerated(16), palette(scene(16, 1)[0]))
    shown = pixels(data, "RGB")
    assert np.array_equal(pixels(embedkit.embed(data, "srgb", strict=True).data, "RGB"), shown)
    result = embedkit.embed(data, "adobe-rgb")
    assert codes(result) == ["reader-limited"]
    remedy = embedkit.to_srgb(result.data, format="png").data
    assert distance(pixels(remedy, "RGB"), little_cms(shown, "adobe-rgb")) <= 1


@pytest.mark.parametrize(("space", "name"), [(9, "PhotoYCC"), (19, "CIEJab"), (22, "YPbPr")])
def test_a_space_that_we_cannot_decode_is_named(space, name):
    data = jp2(COLOUR, enumerated(space), brand=b"jpx ")
    assert name in embedkit.inspect(data).images[0].details["colour_space"]
    with pytest.raises(UnsupportedError, match=name):
        as_srgb(data)


def test_motion_jpeg_2000_is_unsupported_not_damaged():
    data = box(b"jP  ", b"\r\n\x87\n") + box(b"ftyp", b"mjp2", bytes(4), b"mjp2") + box(b"moov")
    with pytest.raises(UnsupportedError, match="Motion JPEG 2000"):
        embedkit.inspect(data)


def test_a_palette_counts_under_greyscale_and_with_its_cmap_astray():
    indices, table = COLOUR[..., :1] // 16, scene(16, 1)[0]
    gray = jp2(indices, enumerated(17), palette(table[:, :1]))
    assert np.array_equal(as_srgb(gray), table[indices[..., 0], :1])
    boxes = palette(table)
    cut = boxes.index(b"cmap") - 4
    astray = jp2(indices, enumerated(16), boxes[:cut], extra=boxes[cut:])
    assert np.array_equal(as_srgb(astray), table[indices[..., 0]])


def test_e_sycc_follows_a_cdef_that_reverses_its_channels():
    stream = codestream(np.full((8, 8, 3), (183, 138, 123), np.uint8), mct=False)
    data = jp2(stream, enumerated(24), cdef((0, 3), (0, 2), (0, 1)))
    assert distance(as_srgb(data)[0, 0], (200, 80, 141)) <= 1


def test_the_ways_round_a_refused_profile_work():
    sycc = jp2(COLOUR, enumerated(18))
    with pytest.raises(RefusedError, match="`from_` and `to`"):
        embedkit.embed(sycc, "adobe-rgb")
    relabelled = embedkit.convert(sycc, from_="adobe-rgb", to="adobe-rgb").data
    assert distance(pixels(relabelled), as_srgb(sycc)) <= 1
    with pytest.raises(RefusedError, match="jpx=True"):
        embedkit.convert(codestream(COLOUR), to="cmyk", format="jp2")
    inks = embedkit.convert(codestream(COLOUR), to="cmyk", format="jp2", jpx=True).data
    assert opened(inks).mode == "CMYK"


def test_part_2_extensions_that_openjpeg_lacks_are_unsupported():
    stream = patched(codestream(COLOUR), 6, b"\x80\x20")
    custom_wavelet = patched(stream, stream.index(b"\xff\x52") + 13, b"\2")
    with pytest.raises(UnsupportedError, match="part 2"):
        as_srgb(custom_wavelet)


def test_a_codestream_in_another_file_is_unsupported():
    data = fragmented(codestream(COLOUR), enumerated(16))
    with pytest.raises(UnsupportedError, match="another file"):
        as_srgb(data[:-1] + b"\1")
