import io
import logging
import tracemalloc
import warnings
from contextlib import ExitStack
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import embedkit
from embedkit import DamagedFileError, LimitError, Profile, RefusedError, UnsupportedError
from embedkit.codecs import tiff
from embedkit.codecs.codec import Decoding, Encoding
from embedkit.codecs.tiff import read, write
from embedkit.codecs.tiff import segments as tiff_segments
from embedkit.containers import tiff as adapter
from embedkit.files.reader import BytesReader
from embedkit.pixels.raster import Alpha, Picture, Raster
from embedkit.profile import ColorModel
from fixtures.make_png import noise
from fixtures.make_tiff import (
    LONG,
    RATIONAL,
    SHORT,
    assembled,
    by_libtiff,
    one_tile,
    pyramid,
    strip_tags,
    written,
)
from fixtures.scene import scene
from tests import outside

ADOBE, SRGB = bytes(Profile.load("adobe-rgb")), bytes(Profile.load("srgb"))
RGB = noise(37, 41, 3)
PHOTO = scene(128, 96)
KEPT = (
    *("bitspersample", "sampleformat", "compression", "predictor", "photometric", "planarconfig"),
    *("rowsperstrip", "tilewidth", "tilelength", "extrasamples", "subfiletype", "resolution"),
)


def decoded(data, warn=lambda *warning: pytest.fail(str(warning))):
    reader = BytesReader(data)
    with tiff.decode(Decoding(reader, dict(enumerate(adapter.survey(reader).images)), warn)) as it:
        return it


def pixels(data):
    return decoded(data).rasters[0].array()


def encoded(picture):
    out = io.BytesIO()
    tiff.encode(picture, Encoding(out, lambda *warning: pytest.fail(str(warning))))
    return out.getvalue()


def page_of(data):
    return tifffile.TiffFile(io.BytesIO(data)).pages.first


def layout(data):
    return data[:4], {name: getattr(page_of(data), name) for name in KEPT}


def assert_rewritten_alike(data):
    new = encoded(decoded(data))
    assert layout(new) == layout(data)
    assert np.array_equal(page_of(new).asarray(), page_of(data).asarray())


@pytest.fixture
def no_fallback(monkeypatch):
    """A whole-image decoder would hide a fault in the one that streams."""
    for name in ("_decode_by_libtiff", "_decode_by_tifffile"):
        monkeypatch.setattr(read, name, lambda _: pytest.fail("fell back"))


def to_srgb_by_lcms(samples):
    options = {"colorspace": "rgb", "outcolorspace": "rgb", "intent": 1}
    flags = imagecodecs.CMS.FLAGS.NOOPTIMIZE
    return imagecodecs.cms_transform(samples.copy(), ADOBE, SRGB, flags=flags, **options)


def distance(a, b):
    return np.abs(np.asarray(a, float) - np.asarray(b, float))


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("segments", [{"rowsperstrip": 5}, {"tile": (16, 32)}], ids=str)
@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("u1", {}),
        ("u1", {"compression": "packbits"}),
        ("u1", {"compression": "lzw", "predictor": 2, "bigtiff": True}),
        ("u2", {"byteorder": ">"}),
        ("u2", {"compression": "zlib", "predictor": 2, "byteorder": ">"}),
        ("u2", {"compression": "zstd"}),
        ("u2", {"compression": "png"}),
        ("u1", {"compression": "jpeg2000", "compressionargs": {"reversible": True}}),
        ("u1", {"compression": "lzma"}),
        ("f2", {"compression": "zlib", "predictor": 3}),
        ("f4", {"compression": "lzw", "predictor": 3, "byteorder": ">"}),
        ("f8", {"byteorder": ">", "bigtiff": True}),
    ],
    ids=str,
)
@pytest.mark.usefixtures("no_fallback")
def test_every_layout_is_read_and_kept(dtype, options, segments, planar):
    array = (RGB * {"u1": 1, "u2": np.uint16(251)}.get(dtype, 1 / 200)).astype(dtype)
    stored = np.moveaxis(array, -1, 0) if planar else array
    config = "separate" if planar else "contig"
    data = written(stored, photometric="rgb", planarconfig=config, **options, **segments)
    assert np.array_equal(pixels(data), array)
    assert_rewritten_alike(data)


@pytest.mark.parametrize("bits", [*range(1, 17), 20, 24, 31, 32])
@pytest.mark.usefixtures("no_fallback")
def test_any_depth_is_scaled_to_full_range_and_kept(bits):
    top = (1 << bits) - 1
    codes = [0, top, top // 3]
    row = "".join(f"{code:0{bits}b}" for code in codes).ljust(-(-3 * bits // 8) * 8, "0")
    body = int(row, 2).to_bytes(len(row) // 8) * 2
    data = assembled(strip_tags(3, 2, 1, 1, bits), order=">", body=body)
    full = 1 if bits in (3, 5, 6, 7) or bits > 16 else 255 if bits <= 8 else 65535
    error = distance(pixels(data)[1, :, 0], np.array(codes) * full / top)
    assert error.max() <= (0.5 if full > 1 else 0.001 / top)
    assert body in encoded(decoded(data))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("endian", ["big", "little"])
def test_24_bit_samples_are_read_whichever_way_round_their_writer_put_them(order, endian):
    codes = [1000 + 262_063 * n for n in range(64)]
    body = b"".join(code.to_bytes(3, endian) for code in codes)
    data = assembled(strip_tags(64, 1, 1, 1, 24), order=order, body=body)
    assert (pixels(data).ravel() * 0xFFFFFF).round().tolist() == codes
    assert body in encoded(decoded(data))


@pytest.mark.parametrize("options", [{"imagej": True}, {"metadata": {}}], ids=["ImageJ", "shaped"])
@pytest.mark.parametrize("one_directory", [False, True])
@pytest.mark.parametrize("asked", [{"from_": "adobe-rgb"}, {"strip_metadata": True}], ids=str)
def test_a_stack_behind_one_directory_is_not_lost_in_silence(options, one_directory, asked):
    file, stack = io.BytesIO(), np.stack([RGB] * 5)
    tifffile.imwrite(file, stack, photometric="rgb", truncate=one_directory, **options)
    result = embedkit.to_srgb(file.getvalue(), **asked)
    assert [each.code for each in result.warnings] == ["images-dropped"] * one_directory


@pytest.mark.parametrize(
    ("tags", "bits", "body", "expected"),
    [
        ({339: 3}, 24, "00003f 00003e", [1, 0.5]),
        ({339: 2}, 16, "0080 ff7f", [0, 65535]),
        ({262: 0}, 16, "0000 0100", [65535, 65534]),
        ({262: 0, 339: 3}, 16, "003c 0034", [0, 0.75]),
    ],
    ids=["24-bit float", "signed", "white is zero", "white is zero in floats"],
)
@pytest.mark.usefixtures("no_fallback")
def test_codes_become_device_values_and_back(tags, bits, body, expected):
    data = assembled(strip_tags(2, 1, 1, 1, bits) | tags, body=bytes.fromhex(body))
    assert pixels(data).ravel().tolist() == pytest.approx(expected)
    assert bytes.fromhex(body) in encoded(decoded(data))


def test_a_version_in_the_wrong_byte_order_is_tolerated():
    data = b"II\0*" + written(RGB, photometric="rgb")[4:]
    assert np.array_equal(Image.open(io.BytesIO(embedkit.to_srgb(data, format="png").data)), RGB)


def test_the_fill_order_may_be_reversed():
    data = assembled(strip_tags(3, 1, 1, 1, 1) | {266: 2}, body=b"\x01")
    assert pixels(data).ravel().tolist() == [255, 0, 0]


@pytest.mark.parametrize(
    ("photometric", "dtype", "codes"),
    [
        (8, "u1", [255, 256 - 20, 30]),
        (8, "<u2", [65535, 65536 - 20 * 256, 30 * 256]),
        (9, "u1", [255, 108, 158]),
        (9, "<u2", [65280, 108 * 256, 158 * 256]),
    ],
)
def test_lab_encodings_agree(photometric, dtype, codes):
    body = np.array(codes, dtype).tobytes()
    data = assembled(strip_tags(1, 1, 3, photometric, len(body) // 3 * 8), body=body)
    scale = 1 if dtype == "u1" else 257
    assert pixels(data).ravel().tolist() == [255 * scale, 108 * scale, 158 * scale]
    assert body in encoded(decoded(data))


def test_fax_lab_has_its_own_ranges_and_lightness_may_stand_alone():
    itu = assembled(strip_tags(1, 1, 3, 10), body=bytes((255, 128 + 30, 96)))
    assert pixels(itu).ravel().tolist() == [255, 128 + 20, 128]
    assert pixels(assembled(strip_tags(1, 1, 1, 8), body=b"\x50")).tolist() == [[[80, 128, 128]]]


@pytest.mark.parametrize(("across", "down"), [(1, 1), (2, 1), (2, 2), (4, 2)])
@pytest.mark.parametrize("reference", [(0, 255, 128, 255, 128, 255), (16, 235, 128, 240, 128, 240)])
@pytest.mark.usefixtures("no_fallback")
def test_subsampled_ycbcr_agrees_with_libtiff(across, down, reference):
    size = -(-7 // across) * -(-5 // down) * (across * down + 2)
    tags = {279: size, 530: (SHORT, [across, down])}
    tags[532] = RATIONAL, [term for number in reference for term in (number, 1)]
    body = (RGB.ravel()[:size] // 2 + 64).tobytes()
    data = assembled(strip_tags(7, 5, 3, 6) | tags, body=body)
    # libtiff truncates twice where the range is not full.
    assert distance(pixels(data), imagecodecs.tiff_decode(data)).max() <= (3 if reference[0] else 1)
    assert np.array_equal(page_of(encoded(decoded(data))).asarray(), pixels(data))


@pytest.mark.parametrize("compression", ["tiff_ccitt", "group3", "group4"])
@pytest.mark.usefixtures("no_fallback")
def test_fax_stays_fax(compression):
    bilevel = RGB[..., 0] > 60
    data = by_libtiff(Image.fromarray(bilevel), compression=compression, dpi=(204, 98))
    assert np.array_equal(pixels(data)[..., 0], bilevel * 255)
    assert_rewritten_alike(data)


@pytest.mark.usefixtures("no_fallback")
def test_a_fax_may_have_runs_of_length_zero():
    lines = (  # in the codes of ITU-T T.6
        "001 00110101 0000110111 001 1011 011",  # 0 white, 0 black, 4 white, 4 black
        "0001 001 0111 0010",  # pass the empty runs above; 2 white, 6 black
        "001 1111 010",  # 7 white, 1 black
        "000000000001" * 2,
    )
    body = int("".join(lines).replace(" ", "").ljust(88, "0"), 2).to_bytes(11)
    data = assembled({256: 8, 257: 3, 259: 4, 262: 0, 273: (LONG, [8]), 279: 11}, body=body)
    by_pillow = np.asarray(Image.open(io.BytesIO(data)))
    assert by_pillow.sum(axis=1).tolist() == [4, 2, 7]
    assert np.array_equal(pixels(data)[..., 0], by_pillow * 255)


@pytest.mark.parametrize("scale", [1, 256, 257])
def test_a_palette_is_converted_and_its_indices_are_not(scale):
    colours = noise(256, 1, 3)[:, 0]
    table = colours.T.astype(np.uint16) * scale
    data = written(RGB[..., 0], photometric="palette", colormap=table, iccprofile=ADOBE)
    page = page_of(embedkit.to_srgb(data).data)
    assert np.array_equal(page.asarray(), RGB[..., 0])
    assert distance(page.colormap.T / 257, to_srgb_by_lcms(colours[None])[0]).max() <= 1


def test_a_palette_may_come_with_alpha():
    tags = strip_tags(2, 1, 2, 3, 4) | {320: (SHORT, list(range(1000, 1048))), 338: 2}
    data = assembled(tags, body=b"\x3f\x51")
    assert pixels(data).tolist() == [[[3, 255], [5, 17]]]
    assert np.array_equal(page_of(encoded(decoded(data))).asarray(), page_of(data).asarray())


def test_alpha_and_extra_channels_keep_their_values_and_places():
    array = noise(9, 8, 6)
    kinds = "unspecified", "unassalpha", "unspecified"
    data = written(array, photometric="rgb", extrasamples=kinds, iccprofile=ADOBE)
    assert np.array_equal(pixels(data), array[..., [0, 1, 2, 4, 3, 5]])
    page = page_of(embedkit.to_srgb(data).data)
    assert page.extrasamples == (0, 2, 0)
    assert np.array_equal(page.asarray()[..., 3:], array[..., 3:])
    assert distance(page.asarray()[..., :3], to_srgb_by_lcms(array[..., :3])).max() <= 1


def test_premultiplied_alpha_stays_premultiplied():
    array = np.dstack((RGB // 5, np.full(RGB.shape[:2], 51, np.uint8)))
    data = written(array, photometric="rgb", extrasamples=["assocalpha"], iccprofile=ADOBE)
    page = page_of(embedkit.to_srgb(data).data)
    assert page.extrasamples == (1,)
    assert distance(page.asarray()[..., :3], to_srgb_by_lcms(RGB // 5 * 5) / 5).max() <= 1


def test_cmyk_with_a_spot_channel_becomes_rgb_with_it():
    array = noise(9, 8, 5)
    data = written(array, photometric="separated", planarconfig="contig", extrasamples=[0])
    page = page_of(embedkit.to_srgb(data).data)
    assert (page.photometric, page.extrasamples, page.shape) == (2, (0,), (9, 8, 4))
    assert np.array_equal(page.asarray()[..., 3], array[..., 4])


@pytest.mark.parametrize("bigtiff", [False, True])
def test_a_pyramid_stays_a_pyramid_in_the_new_colours(bigtiff):
    result = embedkit.to_srgb(pyramid(RGB, ADOBE, bigtiff))
    with tifffile.TiffFile(io.BytesIO(result.data)) as opened:
        assert (len(opened.pages), opened.is_bigtiff, result.warnings) == (1, bigtiff, ())
        for step, level in zip((1, 2, 4), opened.series[0].levels, strict=True):
            assert distance(level.asarray(), to_srgb_by_lcms(RGB[::step, ::step])).max() <= 1
            assert level.keyframe.iccprofile == SRGB


def test_a_mask_is_carried_unchanged():
    out = io.BytesIO()
    with tifffile.TiffWriter(out) as writer:
        writer.write(RGB, photometric="rgb", iccprofile=ADOBE)
        writer.write(RGB[..., 0] > 99, photometric="mask", subfiletype=4)
    mask = tifffile.TiffFile(io.BytesIO(embedkit.to_srgb(out.getvalue()).data)).pages[1]
    assert (mask.photometric, mask.subfiletype, mask.iccprofile) == (4, 4, None)
    assert np.array_equal(mask.asarray(), RGB[..., 0] > 99)


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK", "RGBA", "subsampled"])
@pytest.mark.usefixtures("no_fallback")
def test_jpeg_stays_as_compact_and_as_good(mode):
    if mode == "subsampled":
        data = written(PHOTO, photometric="rgb", compression="jpeg", tile=(48, 48))
    else:
        data = by_libtiff(Image.fromarray(PHOTO).convert(mode), compression="jpeg", quality=60)
    expected = np.atleast_3d(Image.open(io.BytesIO(data)))
    assert np.array_equal(pixels(data), expected)
    new = encoded(decoded(data))
    assert layout(new) == layout(data)
    assert sum(page_of(new).databytecounts) < 1.05 * sum(page_of(data).databytecounts)
    assert distance(np.atleast_3d(Image.open(io.BytesIO(new))), expected).mean() < 1


def test_cmyk_jpeg_becomes_rgb_jpeg_and_quality_overrides_its_tables():
    data = by_libtiff(Image.fromarray(PHOTO).convert("CMYK"), compression="jpeg", quality=90)
    fine, coarse = (embedkit.to_srgb(data, quality=quality).data for quality in (None, 20))
    exact = Image.open(io.BytesIO(embedkit.to_srgb(data, format="png").data))
    assert distance(Image.open(io.BytesIO(fine)), exact).mean() < 3
    assert (page_of(coarse).compression, len(coarse) < len(fine) / 2) == (7, True)


@pytest.mark.parametrize("lossless", [True, False])
@pytest.mark.usefixtures("no_fallback")
def test_webp_stays_as_lossless_as_it_was(lossless):
    options = {"compression": "webp", "compressionargs": {"lossless": lossless, "level": 80}}
    data = written(PHOTO, photometric="rgb", **options)
    assert np.array_equal(page_of(encoded(decoded(data))).asarray(), pixels(data)) == lossless


def test_a_compression_that_cannot_hold_the_result_gives_way_with_a_warning():
    result = embedkit.to_srgb(written(PHOTO, photometric="rgb", compression="jpeg"), depth=16)
    assert [warning.code for warning in result.warnings] == ["encoding-changed"]
    assert (page_of(result.data).compression, page_of(result.data).bitspersample) == (8, 16)


def test_old_style_jpeg_is_decoded():
    stream = imagecodecs.jpeg8_encode(PHOTO, level=95, subsampling="444")
    tags = {259: 6, 279: len(stream), 513: (LONG, [8]), 514: len(stream), 530: (SHORT, [1, 1])}
    data = assembled(strip_tags(128, 96, 3, 6) | tags | {274: 3}, body=stream)
    assert distance(pixels(data), imagecodecs.jpeg8_decode(stream)).max() <= 2


def test_what_only_a_whole_library_decodes_is_not_refused():
    mixed = assembled(strip_tags(1, 1, 3, 2) | {258: (SHORT, [5, 6, 5]), 279: 2}, body=b"\0\xf8")
    assert pixels(mixed).tolist() == [[[255, 0, 0]]]
    assert np.array_equal(pixels(written(RGB, photometric="rgb", compression="lerc")), RGB)
    thunderscan = assembled(strip_tags(2, 1, 1, 1, 4) | {259: 32809, 279: 2}, body=b"\xcf\xc1")
    assert pixels(thunderscan).ravel().tolist() == [255, 17]


def test_another_decoder_takes_over_in_the_middle_of_an_image(monkeypatch):
    monkeypatch.setattr(tiff_segments, "BAND_BYTES", 1)
    strips = [imagecodecs.zlib_encode(rows) for rows in (b"ab", b"cd and too much")]
    tags = {259: 8, 273: (LONG, [8, 8 + len(strips[0])]), 278: 1, 279: (LONG, [*map(len, strips)])}
    assert (
        pixels(assembled(strip_tags(2, 2, 1, 1) | tags, body=b"".join(strips))).tobytes() == b"abcd"
    )


@pytest.mark.parametrize(
    ("model", "colours", "photometric"),
    [("gray", 1, 1), ("rgb", 3, 2), ("cmyk", 4, 5), ("cmy", 3, 5), ("multichannel", 6, 5)],
)
def test_rasters_of_other_formats_are_deflated_at_a_common_depth(model, colours, photometric):
    array = noise(7, 5, colours + 1).astype(np.uint16) * 255
    bands = lambda: iter((array[:3], array[3:]))  # noqa: E731
    raster = Raster(5, 7, ColorModel(model), colours, 12, bands, alpha=Alpha.STRAIGHT)
    data = encoded(Picture((raster, replace(raster, index=1))))
    page = page_of(data)
    assert (page.photometric, page.compression, page.extrasamples) == (photometric, 8, (2,))
    assert np.array_equal(tifffile.imread(io.BytesIO(data)), [array, array])
    assert decoded(data).rasters[0].model == model


def test_a_resolution_keeps_its_unit():
    data = written(RGB, photometric="rgb", resolution=(118.11, 40), resolutionunit="centimeter")
    page = page_of(encoded(decoded(data)))
    assert (page.resolutionunit, page.resolution) == (3, (118.11, 40))


def test_output_too_large_for_classic_tiff_becomes_bigtiff(monkeypatch):
    monkeypatch.setattr(write, "CLASSIC_BYTES", 1000)
    data = encoded(decoded(written(RGB, photometric="rgb")))
    assert data.startswith(b"II+")
    assert np.array_equal(page_of(data).asarray(), RGB)


@pytest.mark.parametrize(
    "options",
    [
        {"rowsperstrip": 1500},
        {"rowsperstrip": 1500, "compression": "lzw", "planarconfig": "separate"},
        {"tile": (1024, 1024), "compression": "zlib"},
    ],
    ids=str,
)
def test_tall_segments_are_read_in_flat_memory(options, monkeypatch):
    for name, size in ("BAND_BYTES", 1 << 15), ("WHOLE_BYTES", 1 << 15), ("RESIDENT_BYTES", 0):
        monkeypatch.setattr(tiff_segments, name, size)
    array = np.tile(RGB, (40, 40, 1))
    stored = np.moveaxis(array, -1, 0) if "planarconfig" in options else array
    raster, top = decoded(written(stored, photometric="rgb", **options)).rasters[0], 0
    tracemalloc.start()
    for band in raster.bands():
        assert np.array_equal(band, array[top : top + len(band)])
        top += len(band)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (top, peak < array.nbytes / 4) == (len(array), True)


@pytest.mark.parametrize(
    ("tags", "error", "words"),
    [
        ({256: 1 << 20, 257: 1 << 20}, LimitError, "max_pixels"),
        ({322: 1 << 20, 323: 1 << 20}, LimitError, "max_pixels"),
        ({256: 30000, 257: 30000, 277: 60000}, LimitError, "max_pixels"),
        ({256: 20000, 257: 20000, 278: 20000, 259: 5}, DamagedFileError, "too short"),
        ({257: 1 << 19, 278: 1, 259: 5}, DamagedFileError, "lacks"),
        ({273: (LONG, [9999])}, DamagedFileError, "cut short"),
        ({259: 8}, DamagedFileError, "cannot decode"),
        ({259: 12345}, UnsupportedError, "compression 12345"),
        ({259: 34661}, UnsupportedError, "JBIG"),
        ({259: 8, 317: 9}, UnsupportedError, "predictor 9"),
        ({258: (SHORT, [8, 8, 3])}, UnsupportedError, "8-8-3 bits"),
        ({259: 7, 256: 70000}, UnsupportedError, "65,500"),
        ({262: 32845}, UnsupportedError, "logluv"),
        ({258: 48}, UnsupportedError, "48-bit"),
    ],
    ids=str,
)
def test_bad_input_is_refused_by_name_and_in_silence(tags, error, words, capfd, caplog):
    data = assembled(strip_tags(4, 3, 3, 2) | tags, body=RGB.tobytes()[:36])
    with caplog.at_level(logging.DEBUG, "tifffile"), pytest.raises(error, match=words):
        embedkit.to_srgb(data, format="png")
    assert (capfd.readouterr().err, caplog.records) == ("", [])


@pytest.mark.parametrize("compression", ["jpeg", "jpeg2000", "group3", "group4", "tiff_ccitt"])
def test_damage_that_a_decoder_passes_over_is_reported(compression, capfd, caplog):
    if compression.startswith("jpeg"):
        data = written(PHOTO, compression=compression, photometric="rgb")
    else:
        data = by_libtiff(Image.fromarray(PHOTO[..., 1] > 110), compression=compression)
    assert embedkit.to_srgb(data, format="png", strict=True).data
    (start,), (length,) = page_of(data).dataoffsets, page_of(data).databytecounts
    holed = data[: start + length // 2].ljust(start + length, b"\0") + data[start + length :]
    with pytest.raises((DamagedFileError, RefusedError), match=r"corrupt|missing"):
        embedkit.to_srgb(holed, format="png", strict=True)
    assert (capfd.readouterr().err, caplog.records) == ("", [])


@pytest.mark.parametrize("muted_by", ["level", "flag", "logging.disable"])
def test_a_damaged_fax_is_reported_however_logging_is_set(muted_by, monkeypatch, caplog):
    data = by_libtiff(Image.fromarray(PHOTO[..., 1] > 110), compression="group4")
    (start,), (length,) = page_of(data).dataoffsets, page_of(data).databytecounts
    holed = data[: start + length // 2].ljust(start + length, b"\0") + data[start + length :]
    logger = logging.getLogger("imagecodecs")
    with monkeypatch.context() as patch, ExitStack() as stack:
        if muted_by == "level":
            stack.enter_context(caplog.at_level(logging.ERROR))
        elif muted_by == "flag":
            patch.setattr(logger, "disabled", True)
        else:
            logging.disable()
            stack.callback(logging.disable, logging.NOTSET)
        with pytest.raises(DamagedFileError, match="corrupt"):
            embedkit.to_srgb(holed, format="png")
        logger.warning("which the host has muted")
    assert not vars(logger).keys() & {"warning", "manager"}
    logger.warning("of %s", "another caller")
    assert caplog.messages == ["of another caller"]


@pytest.mark.parametrize("filler", [b"\0", b"\2"])
@pytest.mark.parametrize(("compression", "options"), [("group3", {292: 1}), ("group4", {})])
def test_damage_to_a_two_dimensional_fax_is_reported_whoever_decodes_it(
    compression, options, filler
):
    bilevel = PHOTO[..., 1] > 110
    data = by_libtiff(Image.fromarray(bilevel), compression=compression, tiffinfo=options)
    (start,), (length,) = page_of(data).dataoffsets, page_of(data).databytecounts
    holed = data[: start + length // 2].ljust(start + length, filler) + data[start + length :]
    result = embedkit.to_srgb(holed, format="png", force=True)
    assert "damaged-pixels" in [each.code for each in result.warnings]
    top = np.asarray(Image.open(io.BytesIO(result.data)).convert("1"))[:16]
    assert np.array_equal(top, bilevel[:16])


@pytest.mark.parametrize(("stored", "photometric"), [("YCbCr", 2), ("RGB", 6)])
def test_adobes_marker_outranks_a_wrong_photometric(stored, photometric):
    colour = np.full((16, 16, 3), (200, 80, 140), np.uint8)
    jpeg = imagecodecs.jpeg8_encode(colour, 95, outcolorspace=stored, subsampling="444")
    marker = b"\xff\xee\0\x0eAdobe\0\x64\0\0\0\0" + bytes([stored == "YCbCr"])
    stream = jpeg[:2] + marker + jpeg[jpeg.index(b"\xff\xdb") :]
    data = one_tile(stream, 16, 7, {262: photometric, 530: (SHORT, [1, 1])})
    assert distance(pixels(data), colour).max() <= 2


def test_black_ink_is_no_extra_sample_though_a_writer_declares_one():
    data = assembled(strip_tags(1, 1, 4, 5) | {338: 0}, body=b"\1\2\3\xff")
    raster = decoded(data).rasters[0]
    assert (raster.model, raster.extras) == (ColorModel.CMYK, 0)
    assert raster.array().tobytes() == b"\1\2\3\xff"


def test_gray_of_few_bits_is_widened_when_its_curve_changes():
    data = assembled(strip_tags(4, 1, 1, 1, bits=2), body=bytes([0b00011011]))
    page = page_of(embedkit.to_srgb(data, assume=Profile.gray(1.0, description="Linear")).data)
    assert page.asarray().tolist() == [[0, 156, 213, 255]]  # thirds, by IEC 61966-2-1


def test_sparse_tiles_are_blank_and_missing_strips_are_reported():
    sparse = strip_tags(2, 2, 1, 1) | {273: (LONG, [0, 8]), 278: 1, 279: (LONG, [0, 2])}
    assert pixels(assembled(sparse, body=b"ab")).tobytes() == b"\0\0ab"
    lacking = assembled(sparse | {257: 3}, body=b"ab")
    with pytest.raises(DamagedFileError, match="missing"):
        embedkit.to_srgb(lacking, format="png")
    result = embedkit.to_srgb(lacking, format="png", force=True)
    assert [warning.code for warning in result.warnings] == ["damaged-pixels"]


@pytest.mark.parametrize("row", outside.corpus("tiff"))
def test_real_files_decode_as_other_libraries_do_and_are_written_back(row):
    data = row["path"].read_bytes()
    picture, page = decoded(data, lambda *_: None), page_of(data)
    raster = picture.rasters[0]
    array = raster.array()
    if page.photometric == 6 or page.compression == 7:
        with warnings.catch_warnings(action="ignore"):
            assert (
                distance(array, Image.open(io.BytesIO(data)).convert(raster.model.name)).max() <= 1
            )
        return
    codes = np.moveaxis(page.asarray(squeeze=False)[:, 0], 0, -1).reshape(array.shape)
    if page.photometric in (0, 1, 2, 5) and not raster.floating:
        expected = codes / ((1 << raster.bits) - 1)
        full = {"uint8": 255, "uint16": 65535}.get(array.dtype.name, 1)
        assert distance(array, abs((page.photometric == 0) - expected) * full).max() <= 0.5001
    assert np.array_equal(page_of(encoded(picture)).asarray(), page.asarray(), equal_nan=True)
