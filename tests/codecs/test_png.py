import inspect
import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageDraw

import embedkit
from embedkit.codecs.png import deflation, rows
from embedkit.containers.png.chunks import pack
from embedkit.containers.records import Resolution
from embedkit.errors import DamagedFileError
from embedkit.pixels import overlap
from fixtures.make_png import apng, chunk, deflated, header, iccp, noise, png
from fixtures.scene import scene
from tests import outside, samples
from tests.samples import opened
from tests.web_formats import (
    P3,
    Warnings,
    decoded,
    encoded,
    little_cms,
    open_decoder,
    pillow_frames,
    raster_of,
    visible,
)

LAYOUTS = [(1, 1), (1, 2), (1, 4)] + [(n, bits) for n in (1, 2, 3, 4) for bits in (8, 16)]


def filled(codes, bits):
    return codes if bits >= 8 else codes * np.uint8(255 // (2**bits - 1))


def libpng(data):
    return np.atleast_3d(imagecodecs.png_decode(data))


def with_stream(stream, width=5, height=4):
    return header(width, height) + chunk(b"IDAT", stream) + chunk(b"IEND")


@pytest.mark.parametrize("row", outside.corpus("png"))
def test_real_files_decode_as_libpng_does(row):
    data = row["path"].read_bytes()
    picture, frames = decoded(data, Warnings())
    expected = libpng(data) if picture.plays is None else pillow_frames(data)[-len(frames)]
    assert_array_equal(visible(picture.rasters[0], frames[0]), visible(None, expected))


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize(("channels", "bits"), LAYOUTS)
def test_every_layout_is_read_and_written(channels, bits, interlaced):
    for height, width in (1, 1), (3, 2), (11, 13):
        codes = noise(height, width, channels, bits)
        data = png(codes, bits=bits, interlaced=interlaced)
        picture, (samples,) = decoded(data)
        assert_array_equal(samples, filled(codes, bits), strict=True)
        written = encoded("png", raster_of(samples, bits=bits, layout=picture.rasters[0].layout))
        assert written[:33] == data[:33]
        assert_array_equal(libpng(written), samples)


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("filter", ["SUB", "UP", "AVG", "PAETH"])
@pytest.mark.parametrize("widest", [5, 1000])
def test_filters_carry_across_bands_at_any_width(monkeypatch, widest, filter, bits):
    monkeypatch.setattr(rows, "BAND_BYTES", 200)
    monkeypatch.setattr(rows, "LIBPNG_MAX_SIDE", widest)
    codes = noise(20, 9, 3, bits)
    data = imagecodecs.png_encode(codes, filter=imagecodecs.PNG.FILTER[filter])
    assert_array_equal(decoded(data)[1][0], codes)


def test_paeth_ties_are_broken_as_libpng_breaks_them():
    codes = np.array([0, 1, 2, 3, 4, 5, 127, 128, 254, 255], np.uint8)[noise(200, 200, 1) % 10]
    assert_array_equal(libpng(encoded("png", raster_of(codes))), codes)


def test_a_large_image_is_streamed_and_its_bytes_do_not_depend_on_the_bands(monkeypatch):
    monkeypatch.setattr(deflation, "PIECE_BYTES", 20_000)
    codes = noise(300, 200, 3)
    assert_array_equal(libpng(encoded("png", raster_of(codes))), codes)
    assert encoded("png", raster_of(codes, rows=7)) == encoded("png", raster_of(codes, rows=300))


@pytest.mark.parametrize("filter", deflation.Filter)
@pytest.mark.parametrize(("channels", "bits"), [(1, 8), (3, 8), (4, 16)])
def test_libpng_undoes_every_filter_across_pieces(filter, channels, bits):
    codes = noise(41, 30, channels, bits)
    stored = codes.astype(f">u{bits // 8}").reshape(41, -1).view(np.uint8)
    stored = np.vstack((np.zeros_like(stored[:1]), stored))
    pieces = (
        deflation.Piece(part, channels * bits // 8, True) for part in (stored[:9], stored[8:])
    )
    lines = b"".join(deflation.filter_rows(piece, filter).tobytes() for piece in pieces)
    header = encoded("png", raster_of(codes))[:33]
    data = header + pack(b"IDAT", zlib.compress(lines)) + pack(b"IEND", b"")
    assert_array_equal(libpng(data), codes)


@pytest.mark.parametrize("size", [(1, 900), (900, 1), (2, 2)])
def test_pieces_may_be_of_one_row_or_one_column(monkeypatch, size):
    monkeypatch.setattr(deflation, "PIECE_BYTES", 7)
    codes = noise(*size, 3)[:50]
    assert_array_equal(libpng(encoded("png", raster_of(codes))), codes)


@pytest.mark.parametrize("drawn", [0, 350, 700])
def test_pieces_are_compact_and_the_same_on_any_number_of_threads(monkeypatch, drawn):
    image = Image.fromarray(scene(700, 600))
    page = Image.new("RGB", (drawn, 600), "white")
    ImageDraw.Draw(page).multiline_text((0, 0), inspect.getsource(rows), "navy")
    image.paste(page)
    codes, outputs = np.asarray(image), set()
    for count in (1, 5):
        monkeypatch.setattr(overlap, "threads", lambda count=count: count)
        outputs.add(encoded("png", raster_of(codes)))
    (data,) = outputs
    assert_array_equal(libpng(data), codes)
    assert len(data) <= len(imagecodecs.png_encode(codes, 5, filter=imagecodecs.PNG.FILTER.PAETH))


def test_a_palette_stays_a_palette():
    table, indices = noise(1, 4, 3)[0], noise(5, 7, 1, 2)
    data = png(indices, chunk(b"PLTE", table.tobytes()), chunk(b"tRNS", b"\0\x80"), bits=2)
    picture, (samples,) = decoded(data)
    assert_array_equal(samples, indices)
    written = encoded("png", *picture.rasters)
    assert opened(written).mode == "P"
    assert_array_equal(pillow_frames(written), pillow_frames(data))


@pytest.mark.parametrize(("channels", "bits"), [(1, 2), (1, 16), (3, 8), (3, 16)])
def test_a_colour_key_becomes_alpha(channels, bits):
    codes = noise(4, 5, channels, bits)
    data = png(codes, chunk(b"tRNS", codes[1, 1].astype(">u2").tobytes()), bits=bits)
    samples = decoded(data)[1][0]
    assert samples[1, 1, -1] == 0
    assert_array_equal(samples, libpng(data))


def test_colours_that_a_conversion_merges_with_the_key_stay_opaque():
    reds = np.array([[[255, 0, 0], [254, 0, 0]]], np.uint8)  # both clip to sRGB's red
    data = png(reds, iccp(bytes(P3)), chunk(b"tRNS", struct.pack(">3H", 255, 0, 0)))
    result = libpng(embedkit.to_srgb(data).data)
    assert result.tolist() == [[[255, 0, 0, 0], [255, 0, 0, 255]]]


def test_apples_variant_is_decoded():
    stored = np.array([[[10, 20, 30, 255], [0, 17, 51, 51]]], np.uint8)
    plain = header(2, 1, 8, 6)
    data = plain[:8] + chunk(b"CgBI", bytes(4)) + plain[8:] + chunk(b"IDAT", deflated(stored)[2:-4])
    assert decoded(data)[1][0].tolist() == [[[30, 20, 10, 255], [255, 85, 0, 51]]]


def test_pixel_data_split_at_any_place_is_joined():
    stream = deflated(codes := noise(4, 5, 3))
    pieces = b"".join(
        chunk(b"IDAT", stream[n : n + 1]) + chunk(b"IDAT") for n in range(len(stream))
    )
    assert_array_equal(decoded(header(5, 4) + pieces)[1][0], codes)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (png(noise(4, 5, 3))[:-40], "pixel data is missing"),
        (with_stream(b"not deflate"), "cannot inflate"),
        (with_stream(zlib.compress(b"\x09" * 64)), "unknown filter"),
        (with_stream(zlib.compress(bytes(64)), 30_000, 30_000), "too little data"),
    ],
    ids=["cut", "garbled", "filter", "absurd"],
)
def test_damaged_pixels_are_refused(data, cause):
    with pytest.raises(DamagedFileError, match=cause):
        decoded(data)


def test_damage_that_pillow_accepts_is_decoded_with_a_warning():
    stream = deflated(codes := noise(4, 5, 3))
    late_checksum = header(5, 4) + chunk(b"IDAT", stream[:-4]) + chunk(b"IDAT", bytes(4))
    for data in with_stream(deflated(codes[:3])), late_checksum:
        warn = Warnings()
        assert_array_equal(decoded(data, warn)[1], pillow_frames(data, "RGB"))
        assert warn == ["damaged-pixels"]


def test_resolution_is_written_in_metres():
    data = encoded("png", raster_of(noise(1, 1, 3), resolution=Resolution(300, 72)))
    assert chunk(b"pHYs", struct.pack(">IIB", 11811, 2835, 1)) in data


def test_frames_are_disposed_of_and_blended_as_the_standard_says():
    def flat(side, *colour):
        return np.full((side, side, 4), colour, np.uint16)

    red, half_blue = (65535, 0, 0, 65535), (0, 0, 65535, 13107)
    frames = [
        (flat(2, *red), 0, 0, 0, 0),
        (flat(1, *half_blue), 0, 0, 2, 1),  # over red, then undone
        (flat(1, *half_blue), 1, 0, 1, 0),  # in the place of red, then cleared
        (flat(1, *half_blue), 1, 0, 0, 1),  # over nothing
    ]
    picture, canvases = decoded(apng(frames, bits=16))
    assert [list(map(tuple, canvas[0])) for canvas in canvases] == [
        [red, red],
        [(52428, 0, 13107, 65535), red],
        [red, half_blue],
        [red, half_blue],
    ]
    assert picture.plays == 3
    assert [r.duration for r in picture.rasters] == pytest.approx([100 / 3, 200 / 3, 100, 400 / 3])


@pytest.mark.parametrize("channels", [3, 4])
def test_a_hidden_default_image_is_converted_and_stays_hidden(channels):
    hidden, *shown = (noise(4, 4, channels, seed=seed) | 1 for seed in range(3))
    data = apng([(frame, 0, 0, 0, 0) for frame in shown], hidden=hidden)
    assert_array_equal(decoded(data)[1], shown)
    result = embedkit.to_srgb(data, assume=P3, strict=True).data
    assert opened(result).default_image
    for new, old in zip(pillow_frames(result, "RGB"), (hidden, *shown), strict=True):
        assert samples.distance(new, samples.little_cms(old[..., :3], P3)) <= 1
    assert samples.codes(embedkit.to_srgb(data, format="webp")) == ["images-dropped"]
    assert_array_equal(opened(embedkit.to_srgb(data, index=1, strict=True).data), shown[1])


def test_text_that_names_the_old_colours_goes_with_them():
    stale = [b"icc:description", b"exif:ColorSpace", b"photoshop:ICCProfile"]
    texts = [chunk(b"tEXt", keyword + b"\0old") for keyword in (*stale, b"exif:Make")]
    data = png(noise(4, 4, 3))
    data = data[:33] + b"".join(texts) + chunk(b"orNT", b"\1") + data[33:]
    result = embedkit.to_srgb(data, assume=P3, strict=True).data
    assert opened(result).text == {"exif:Make": "old"}
    assert b"orNT" in result


def test_a_palette_animation_is_composited_as_pillow_does():
    table = chunk(b"PLTE", noise(1, 4, 3).tobytes())
    data = apng([(noise(4, 4, 1, 2), 0, 0, 0, 0), (noise(2, 2, 1, 2, 1), 1, 2, 0, 1)], table)
    assert_array_equal(decoded(data)[1], pillow_frames(data, "RGB"))


def test_an_animation_is_written_with_every_frame_and_its_timing():
    first = noise(6, 7, 4)
    second = first.copy()
    second[2:4, 3] = 0
    frames, durations = [first, second, second], [100 / 3, 0, 90_000]
    rasters = (raster_of(f, duration=d) for f, d in zip(frames, durations, strict=True))
    data = encoded("png", *rasters, plays=2)
    assert_array_equal(pillow_frames(data), frames)
    image = opened(data)
    assert image.info["loop"] == 2
    assert [image.seek(n) or image.info["duration"] for n in range(3)] == pytest.approx(durations)


def test_sixteen_bits_match_little_cms_and_converting_again_changes_nothing():
    codes = noise(8, 8, 3, 16) // 2 + 16384
    once = embedkit.to_srgb(png(codes, iccp(bytes(P3)), bits=16), strict=True).data
    assert np.abs(libpng(once) - 65535 * little_cms(codes / 65535, P3)).max() < 16
    assert embedkit.to_srgb(once).data == once


def test_pillows_own_limits_do_not_apply(monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1)
    for format in "PNG", "GIF", "WEBP":
        Image.new("RGB", (4, 3)).save(out := io.BytesIO(), format)
        assert decoded(out.getvalue())[1][0].shape[:2] == (3, 4)


def test_a_frame_outside_the_canvas_is_left_undrawn():
    first, warn = noise(4, 4, 3), Warnings()
    data = apng([(first, 0, 0, 0, 0), (noise(2, 2, 3), 3, 3, 0, 0)])
    assert_array_equal(decoded(data, warn)[1], [first, first])
    assert warn == ["damaged-pixels"]


def test_a_frame_outside_the_canvas_is_reported_when_the_decoder_opens():
    with pytest.raises(embedkit.DamagedFileError, match="outside the canvas"):
        open_decoder(apng([(noise(4, 4, 3), 0, 0, 0, 0), (noise(2, 2, 3), 3, 3, 0, 0)]))


def test_a_corrupt_palette_is_not_converted_silently():
    data = png(noise(2, 2, 1, 1), iccp(bytes(P3)), chunk(b"PLTE", bytes(6))[:-4] + bytes(4))
    assert [warning.code for warning in embedkit.to_srgb(data).warnings] == ["damaged-pixels"]
