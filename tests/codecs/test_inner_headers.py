"""Small files whose inner headers ask for far more than their containers declare."""

import struct
import sys
import traceback
import zlib
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest

import embedkit
from embedkit import DamagedFileError, LimitError, UnsupportedError
from embedkit.containers.jxl.codestream import header as jxl_headers
from embedkit.containers.jxl.codestream.bits import Run, flag
from embedkit.files.reader import BytesReader
from fixtures import make_heif, make_jxl, make_pict
from fixtures.make_heif import Item, heif, ispe
from fixtures.make_jp2 import codestream
from fixtures.make_tiff import LONG, SHORT, assembled, one_tile, strip_tags, written
from fixtures.scene import scene
from tests import peaks
from tests.processes import printed_by

SMALL = scene(16, 16)
FLAT = np.zeros((2560, 2560, 3), np.uint8)


def converted(data, **options):
    return embedkit.to_srgb(data, format="jpeg", fit=1600, **{"max_memory": 10**9} | options)


def marker(code, body):
    return struct.pack(">BBH", 0xFF, code, len(body) + 2) + body


def style(block=64, layers=1, precinct=None):
    size = block.bit_length() - 3
    body = struct.pack(">BBHB5B", bool(precinct), 0, layers, 0, 0, size, size, 0, 1)
    return marker(0x52, body + (bytes([(precinct.bit_length() - 1) * 17]) if precinct else b""))


def blank_j2k(side, cod=None, main=b"", in_tile=b"", packets=bytes(3)):
    """Three components of mid-gray in one tile, with no wavelet levels (T.800 annex A)."""
    siz = struct.pack(">H8IH", 0, side, side, 0, 0, side, side, 0, 0, 3) + b"\7\1\1" * 3
    head = b"\xff\x4f" + marker(0x51, siz) + (cod or style()) + marker(0x5C, b"\x40\x48") + main
    part = marker(0x90, struct.pack(">HIBB", 0, 14 + len(in_tile) + len(packets), 0, 1))
    return head + part + in_tile + b"\xff\x93" + packets + b"\xff\xd9"


TINY_BLOCKS_IN_ONE_COMPONENT = marker(0x53, bytes([1, 0, 0, 0, 0, 0, 1]))
TOO_FINE = {
    "blocks": blank_j2k(4000, style(4)),
    "precincts": blank_j2k(4000, style(precinct=2)),
    "layers": blank_j2k(2000, style(16, layers=2000), packets=b"\x80" * 6000),
    "a component's": blank_j2k(4000, main=TINY_BLOCKS_IN_ONE_COMPONENT),
    "a tile's": blank_j2k(4000, in_tile=style(4)),
    "in an unknown segment": blank_j2k(4000, main=marker(0x6F, TINY_BLOCKS_IN_ONE_COMPONENT)),
}


@pytest.mark.parametrize("name", TOO_FINE)
def test_jpeg_2000_blocks_are_held_in_proportion_to_the_file(name):
    side = 2000 if name == "layers" else 4000
    for data in (TOO_FINE[name], one_tile(TOO_FINE[name], side, 34712, {})):
        with pytest.raises(LimitError, match="max_blocks_per_byte"):
            converted(data)


def test_a_blank_page_needs_no_bytes_for_its_blocks_and_the_limit_can_be_raised():
    assert converted(blank_j2k(3000, style(32, layers=30), packets=bytes(90))).data
    assert converted(codestream(np.full((3508, 2480), 255, np.uint8))).data
    with pytest.raises(LimitError):
        converted(blank_j2k(1280, style(4)))
    assert converted(blank_j2k(1280, style(4)), max_blocks_per_byte=10_000).data


def png_claiming(side):
    data = bytearray(imagecodecs.png_encode(SMALL))
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = zlib.crc32(data[12:29]).to_bytes(4)
    return bytes(data)


def jpeg_claiming(side):
    data = bytearray(make_pict.encoded(SMALL, progressive=True))
    struct.pack_into(">HH", data, data.index(b"\xff\xc2") + 5, side, side)
    return bytes(data)


def with_scans(count):
    data = make_pict.encoded(SMALL, progressive=True)
    return data[:-2] + data[data.rindex(b"\xff\xda") : -2] * count + data[-2:]


OUTSIZE = {
    7: lambda: jpeg_claiming(20_000),
    33007: lambda: jpeg_claiming(20_000),
    34712: lambda: blank_j2k(20_000),
    34933: lambda: png_claiming(20_000),
    50001: lambda: imagecodecs.webp_encode(FLAT, 0, method=0),
    50002: lambda: imagecodecs.jpegxl_encode(FLAT, effort=1),
    34934: lambda: imagecodecs.jpegxr_encode(FLAT),
}


@pytest.mark.parametrize("scheme", OUTSIZE)
def test_a_tiff_segment_is_held_to_its_declared_size(scheme):
    stream = bytes(OUTSIZE[scheme]())
    strip = strip_tags(16, 16, 3, 2) | {259: scheme, 279: (LONG, [len(stream)])}
    for data in (one_tile(stream, 16, scheme, {}), assembled(strip, body=stream)):
        with pytest.raises((DamagedFileError, UnsupportedError)) as refusal:
            converted(data)
        assert "holds an image of" in "".join(traceback.format_exception(refusal.value))


def png_of_text():
    data, text = bytes(imagecodecs.png_encode(SMALL)), b"zTXtk\0\0" + zlib.compress(b"a" * 7**8)
    chunk = (len(text) - 4).to_bytes(4) + text + zlib.crc32(text).to_bytes(4)
    return data[:33] + chunk * 20 + data[33:]


INFLATING = {
    8: lambda: zlib.compress(bytes(10**8), 1),
    50000: lambda: imagecodecs.zstd_encode(bytes(10**8)),
    34887: lambda: imagecodecs.lerc_encode(np.zeros((6000, 6000, 3), np.uint8)),
    34933: png_of_text,
}
_CONVERTING = """
import contextlib, embedkit, embedkit.codecs.tiff.read
def convert():
    with contextlib.suppress(embedkit.DamagedFileError, embedkit.UnsupportedError):
        embedkit.to_srgb({!r}, format="png")
"""


@pytest.mark.parametrize("scheme", INFLATING)
def test_a_tiff_segment_is_not_inflated_beyond_its_size(scheme, tmp_path):
    (path := tmp_path / "bomb.tif").write_bytes(one_tile(INFLATING[scheme](), 16, scheme, {}))
    assert peaks.measure("convert()", _CONVERTING.format(str(path))).peak < 40 << 20


def test_tiles_that_dwarf_their_image_are_refused():
    with pytest.raises(LimitError):
        converted(one_tile(zlib.compress(bytes(10**6)), 16, 8, {322: 32768, 323: 32768}))


def test_tiles_cannot_all_share_one_that_is_slow_to_decode():
    quick, slow, count = make_pict.encoded(SMALL), with_scans(80), 10_000
    image = {256: 16 * count, 257: 16, 258: (SHORT, [8] * 3), 259: 7, 262: 6, 277: 3}
    for first in ((8 + len(quick), len(slow)), (8, len(quick))):
        offsets, counts = zip(first, *[(8 + len(quick), len(slow))] * (count - 1), strict=True)
        tiles = {322: 16, 323: 16, 324: (LONG, offsets), 325: (LONG, counts)}
        with pytest.raises(LimitError, match="work"):
            converted(assembled(image | tiles, body=quick + slow), max_memory=4 * 10**8)


def test_scans_are_counted_inside_tiff_and_pict():
    stream = with_scans(200)
    in_pict = make_pict.picture(16, 16, make_pict.quicktime(stream, 16, 16))
    for data in (one_tile(stream, 16, 7, {}), in_pict):
        with pytest.raises(LimitError, match="max_scans"):
            converted(data)


def test_a_picts_quicktime_image_counts_at_its_own_size():
    data = make_pict.picture(16, 16, make_pict.quicktime(jpeg_claiming(20_000), 16, 16))
    with pytest.raises(LimitError, match="max_memory"):
        converted(data)


def test_a_pict_cannot_paint_its_frame_over_and_over():
    stroke = make_pict.direct(SMALL[:1, :1], target=(0, 0, 4000, 4000))
    with pytest.raises(LimitError, match="work"):
        converted(make_pict.picture(4000, 4000, *[stroke] * 50))


@pytest.fixture(scope="module", params=["av01", "hvc1"])
def items(request):
    """A picture of 64 x 64 pixels, and one of 2560 x 2560."""
    if request.param == "av01":
        return [
            make_heif.item_of(imagecodecs.avif_encode(a, 20, speed=10))
            for a in (FLAT[:64, :64], FLAT)
        ]
    pytest.importorskip("pillow_heif")
    files = (make_heif.heic(a, enc_params={"preset": "ultrafast"}) for a in (FLAT[:64, :64], FLAT))
    return [make_heif.item_of(each, b"hvc1") for each in files]


def declared_small(item):
    return item._replace(properties=(item.properties[0], ispe(64, 64), item.properties[2]))


def overlay(side, inputs):
    body = struct.pack(">10xHH", side, side) + bytes(4 * len(inputs))
    return Item(b"iovl", body, (ispe(64, 64),), ((b"dimg", inputs),))


def test_heif_items_count_at_the_size_of_their_streams(items):
    small, large = items[0], declared_small(items[1])
    alpha = large.having(make_heif.auxiliary(make_heif.ALPHA), references=((b"auxl", (1,)),))
    wide = make_heif.grid(1, 1, 2560, 2560, (2,))._replace(properties=(ispe(64, 64),))
    files = [
        heif(large),
        heif(small, alpha),
        heif(make_heif.grid(2, 1, 128, 64, (2, 3)), small, large),
        heif(wide, small),
    ]
    if small.kind == b"av01":
        files.append(heif(small._replace(data=small.data + large.data)))
    else:
        files.append(heif(overlay(2560, (2,)), small.having(hidden=True)))
        # The arrays of hvcC hold a 2-byte length where the data has 4.
        box = large.properties[0]
        start = box.index(b"\x42\x01", 31)
        unit = box[start : start + int.from_bytes(box[start - 2 : start])]
        files.append(heif(small._replace(data=len(unit).to_bytes(4) + unit + large.data)))
    assert converted(heif(small), max_pixels=10**6).data
    for data in files:
        with pytest.raises(LimitError, match="max_pixels"):
            converted(data, max_pixels=10**6)


def test_heif_items_count_as_often_as_they_are_decoded(items):
    small, large = (each.having(hidden=True) for each in items)
    files = [
        heif(make_heif.grid(10, 10, 64, 64, (2,) * 100), large),
        heif(make_heif.grid(200, 200, 64, 64, (2,) * 40_000), small),
        heif(large._replace(data=large.data * 100, hidden=False)),
    ]
    if small.kind == b"hvc1":
        nest = [overlay(64, (n + 1,) * 10)._replace(hidden=n > 1) for n in range(1, 6)]
        files.append(heif(*nest, small))
    for data in files:
        with pytest.raises(LimitError):
            converted(data)


def test_an_avif_sequence_counts_at_the_size_of_its_stream():
    data = bytes(imagecodecs.avif_encode(np.stack([FLAT[:1280, :1280]] * 2), 20, speed=10))
    data = data.replace(
        struct.pack(">II", 1280 << 16, 1280 << 16), struct.pack(">II", 1 << 22, 1 << 22)
    )
    assert embedkit.inspect(data).images[0].width == 64
    with pytest.raises(LimitError, match="max_pixels"):
        converted(data, max_pixels=10**6, index=0)


def layered_jxl(side, layers):
    """Frames of one empty section each, but for their sizes as in ISO/IEC 18181-1 F.2."""
    head = replace(jxl_headers.read(BytesReader(make_jxl.absurd(side)))[0], xyb=False)

    def frame(is_last):
        coding = Run(0, 3) + flag(True) + Run(0, 5) + Run(1, 2) + Run(0, 2)
        placing = flag(True) + Run(0, 20) + Run(4, 10) + Run(4, 10) + Run(0, 4)
        ending = flag(is_last) + Run(0, 2 * (not is_last)) + Run(0, 2) + flag(True) + Run(0, 3)
        return (coding + placing + ending).padded() + bytes(2)

    return head.pack() + frame(False) * layers + frame(True)


def test_each_jpeg_xl_layer_counts_as_a_canvas():
    with pytest.raises(LimitError, match="work"):
        converted(layered_jxl(2000, 100))


def test_brotli_boxes_share_the_limit_on_metadata():
    boxes = (make_jxl.compressed(kind, bytes(600_000)) for kind in (b"xml ", b"jumb"))
    data = make_jxl.boxed(make_jxl.codestream(SMALL), *boxes)
    assert converted(data, max_metadata_bytes=1_200_000).data
    for most in (1_199_999, 1_000_000, 1000):
        with pytest.raises(LimitError, match="max_metadata_bytes"):
            converted(data, max_metadata_bytes=most)


def test_jpeg_xr_tiles_decode_and_their_library_prints_nothing(capfd):
    data = written(SMALL, photometric="rgb", compression="jpegxr", tile=(16, 16))
    assert converted(data).data
    with pytest.raises(UnsupportedError):
        converted(data.replace(b"\x82\xbc", b"\x82\x01", 1))
    assert capfd.readouterr() == ("", "")


_SHORT_OF_ADDRESSES = """
import os, re, resource, embedkit, embedkit.operations.convert.conversion, embedkit.codecs.jxl
import hashlib, embedkit.codecs.png  # Under the limit, their libraries could not be loaded.
data = open({!r}, "rb").read()
for spare in range(0, 48 << 20, 4 << 20):
    used = int(re.search(r"VmSize:\\s+(\\d+)", open("/proc/self/status").read())[1]) << 10
    _, hard = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (used + spare, hard))
    try:
        embedkit.to_srgb(data, format="png")
    except (embedkit.EmbedkitError, MemoryError) as error:
        print(getattr(error, "code", "out-of-memory"))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_libjxl_does_not_abort_for_want_of_memory(tmp_path):
    (path := tmp_path / "flat.jxl").write_bytes(
        imagecodecs.jpegxl_encode(FLAT[:999, :999], effort=1)
    )
    assert set(printed_by(_SHORT_OF_ADDRESSES.format(str(path))).split()) == {"out-of-memory"}
