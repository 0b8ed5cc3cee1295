"""What PNG, GIF, WebP and JP2 have in common: cut files, quiet damage and credentials."""

import zlib

import numpy as np
import pytest

import embedkit
from embedkit import DamagedFileError
from embedkit.containers import identify
from embedkit.files.reader import BytesReader
from fixtures import make_gif, make_jp2, make_png, make_webp
from fixtures.make_png import chunk, deflated, header, noise, png
from fixtures.scene import scene
from tests.samples import codes, pixels, saved
from tests.web_formats import P3, faults

SAMPLES = make_png.samples() | make_gif.samples() | make_webp.samples() | make_jp2.samples()
STORE = make_jp2.box(b"jumb", make_jp2.box(b"jumd", b"c2pa", bytes(13)), b"the claim")


def truncation(data):
    reader = BytesReader(data)
    adapter = identify(reader).adapter
    try:
        return adapter.truncation(reader, adapter.survey(reader))
    except DamagedFileError as error:
        return str(error)


@pytest.mark.parametrize("data", SAMPLES.values(), ids=SAMPLES)
def test_a_cut_is_seen_in_the_structure(data):
    assert truncation(data) is None
    assert truncation(data + bytes(20)) is None
    assert truncation(data[: 2 * len(data) // 3])
    assert truncation(data[:-13])


@pytest.mark.parametrize("lost", [1, 4, 5])
def test_a_whole_profile_is_read_without_its_checksum(lost):
    stream = zlib.compressobj()
    packed = stream.compress(bytes(P3)) + stream.flush(zlib.Z_SYNC_FLUSH) + stream.flush()
    data = png(noise(2, 2, 3), chunk(b"iCCP", b"name\0\0" + packed[:-lost]))
    assert (embedkit.extract(data), faults(data)) == (P3, ["png-iccp-checksum"])


def test_part_of_a_profile_is_still_damaged():
    data = png(noise(2, 2, 3), chunk(b"iCCP", b"name\0\0" + zlib.compress(bytes(P3))[:-40]))
    assert "cut short" in embedkit.inspect(data).images[0].damage


@pytest.mark.parametrize("fault", ["crc", "wrong adler", "no adler"])
def test_png_pixels_that_fail_a_checksum_are_read_with_a_warning(fault):
    colours = noise(4, 4, 3)
    stream = deflated(colours)
    idat = {
        "crc": chunk(b"IDAT", stream)[:-4] + bytes(4),
        "wrong adler": chunk(b"IDAT", stream[:-4] + bytes(4)),
        "no adler": chunk(b"IDAT", stream[:-4]),
    }[fault]
    result = embedkit.to_srgb(header(4, 4) + idat + chunk(b"IEND"), format="tiff")
    assert codes(result) == ["damaged-pixels"]
    assert np.array_equal(pixels(result.data), colours)


def test_a_gif_whose_codes_stop_early_is_read_only_by_force():
    short = make_gif.image(noise(3, 8, 1, 4))
    data = make_gif.gif(8, 6, short[:7] + b"\6" + short[8:])
    with pytest.raises(embedkit.DamagedFileError, match="ends early"):
        embedkit.to_srgb(data, format="png")
    result = embedkit.to_srgb(data, format="png", force=True)
    assert codes(result) == ["damaged-pixels"]
    assert np.array_equal(pixels(result.data, "RGB")[:3], pixels(make_gif.gif(8, 3, short), "RGB"))


def test_a_missing_jp2_tile_is_passed_over_only_by_force():
    stream = saved(scene(64, 64), "JPEG2000", no_jp2=True, tile_size=(32, 32))
    data = make_jp2.jp2(stream[: stream.rindex(b"\xff\x90")] + b"\xff\xd9", make_jp2.enumerated(16))
    with pytest.raises(embedkit.DamagedFileError, match="tiles are missing"):
        embedkit.to_srgb(data, format="png")
    assert codes(embedkit.to_srgb(data, format="png", force=True)) == ["damaged-pixels"]


def signed(format):
    if format == "jp2":
        return make_jp2.jp2(scene(8, 8), make_jp2.enumerated(16), extra=STORE)
    if format == "gif":
        credential = b"!\xff\x0bC2PA_GIF\1\0\0" + make_gif.sub_blocks(STORE)
        return make_gif.gif(8, 8, credential, make_gif.image(noise(8, 8, 1, 4)))
    if format == "png":
        return png(noise(8, 8, 3), chunk(b"caBX", STORE))
    body = SAMPLES["lossy-alpha-display-p3.webp"][8:] + b"C2PA" + len(STORE).to_bytes(4, "little")
    body += STORE + bytes(len(STORE) % 2)
    return b"RIFF" + len(body).to_bytes(4, "little") + body


@pytest.mark.parametrize("format", ["png", "gif", "webp", "jp2"])
def test_credentials_go_with_a_warning_when_the_pixels_change(format):
    reader = BytesReader(signed(format))
    assert identify(reader).adapter.survey(reader).signed
    result = embedkit.to_srgb(signed(format), from_="adobe-rgb")
    assert b"the claim" not in result.data
    assert any("credential" in warning.message for warning in result.warnings)
