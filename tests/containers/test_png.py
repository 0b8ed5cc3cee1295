import hashlib
import io
import struct
import tracemalloc
import zlib

import pytest

from embedkit import limits
from embedkit.containers import png as adapter
from embedkit.containers.metadata import photoshop
from embedkit.containers.records import Calibration, Damaged, Metadata, Resolution
from embedkit.errors import DamagedFileError, LimitError
from embedkit.files.reader import BytesReader, FileReader
from embedkit.profile import Cicp, ColorModel, Profile
from fixtures.make_png import apng, chunk, header, iccp, noise, png
from tests import outside
from tests.samples import opened
from tests.web_formats import (
    ADOBE,
    EXIF,
    IPTC,
    P3,
    SRGB,
    XMP,
    Warnings,
    faults,
    inverse,
    inverted,
    large_profile,
    metadata_of,
    record,
    with_metadata,
    with_profile,
)

RGB, INDICES = noise(4, 5, 3), noise(4, 5, 1, 2)
PLTE = chunk(b"PLTE", noise(1, 4, 3).tobytes())
ICCP = iccp(bytes(P3))
SRGB_CHUNK = chunk(b"sRGB", b"\0")
CICP = chunk(b"cICP", bytes([9, 16, 0, 1]))
GAMA = chunk(b"gAMA", struct.pack(">I", 45455))
CHRM = chunk(b"cHRM", struct.pack(">8I", 31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000))
TEXT = chunk(b"tEXt", b"Title\0Noise")


def raw_profile(name, data):
    text = b"\n%s\n%8d\n%s\n" % (name, len(data), data.hex().encode())
    return chunk(b"zTXt", b"Raw profile type " + name + b"\0\0" + zlib.compress(text))


def bomb(size):
    stream = zlib.compressobj(1)
    return b"".join(stream.compress(bytes(1 << 20)) for _ in range(size >> 20)) + stream.flush()


@pytest.mark.parametrize("row", outside.corpus("png", "gif", "webp"))
def test_real_files_give_their_profile_and_take_a_large_one(row):
    data = row["path"].read_bytes()
    found = record(data).embedded
    assert (found and hashlib.sha256(bytes(found)).hexdigest()) == row["profile_sha256"]
    tagged = with_profile(data, large := large_profile(70_001), Warnings())
    assert record(tagged).embedded == large
    assert opened(tagged).convert("RGBA").tobytes() == opened(data).convert("RGBA").tobytes()


def test_signals_come_in_order_of_precedence_whatever_the_order_in_the_file():
    assert list(record(png(RGB, CHRM, GAMA, SRGB_CHUNK, ICCP, CICP)).signals) == [
        ("cicp", Cicp(9, 16)),
        ("embedded", P3),
        ("srgb-chunk", "srgb"),
        (
            "gama-chrm",
            Calibration(1e5 / 45455, (0.3127, 0.329), ((0.64, 0.33), (0.3, 0.6), (0.15, 0.06))),
        ),
    ]


def test_a_palette_image_is_rgb_and_a_colour_key_is_alpha():
    assert record(png(INDICES, PLTE, bits=2)).model is ColorModel.RGB
    assert record(png(INDICES, bits=2)).model is ColorModel.GRAY
    assert record(png(RGB, chunk(b"tRNS", bytes(6)))).alpha


def test_a_hidden_default_image_is_no_frame():
    assert record(apng([(RGB, 0, 0, 0, 0)] * 2, hidden=RGB)).frames == 2


@pytest.mark.parametrize(
    ("fields", "expected"),
    [((2835, 11811, 1), Resolution(72, 300)), ((2, 1, 0), (2, 1, False)), ((0, 0, 1), None)],
)
def test_resolution(fields, expected):
    assert record(png(RGB, chunk(b"pHYs", struct.pack(">IIB", *fields)))).resolution == expected


@pytest.mark.parametrize(
    ("code", "data"),
    [
        ("png-cut-short", png(RGB)[:-20]),
        ("png-chunk-crc", png(RGB, ICCP[:-4] + bytes(4))),
        ("png-chunk-order", png(INDICES, PLTE, ICCP)),
        ("png-chunk-order", png(RGB, after=ICCP)),
        ("png-chunk-repeated", png(RGB, ICCP, ICCP)),
        ("png-iccp-name", png(RGB, iccp(bytes(P3), b" padded"))),
        ("png-iccp-name", png(RGB, iccp(bytes(P3), b""))),
        ("png-iccp-method", png(RGB, chunk(b"iCCP", b"a\0\1" + zlib.compress(bytes(P3))))),
        ("png-iccp-with-srgb", png(RGB, ICCP, SRGB_CHUNK)),
        ("png-profile-in-text", png(RGB, raw_profile(b"icc", bytes(P3)))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_embedding_fault_is_found_and_the_profile_still_read(code, data):
    assert faults(data) == [code]
    assert record(data).embedded == (None if code == "png-cut-short" else P3)


@pytest.mark.parametrize(
    ("type", "data"),
    [
        (b"gAMA", bytes(4)),
        (b"gAMA", b"\1"),
        (b"cHRM", bytes(32)),
        (b"cHRM", struct.pack(">8I", 90000, 5000, 64000, 33000, 30000, 60000, 15000, 6000)),
        (b"sRGB", b"\4"),
        (b"cICP", bytes([1, 13, 6, 1])),
    ],
)
def test_an_invalid_value_is_a_fault_and_no_signal(type, data):
    file = png(RGB, chunk(type, data))
    assert faults(file) == [f"png-{type.decode().lower()}-invalid"]
    assert record(file).signals == ()


@pytest.mark.parametrize("stream", [b"not deflate", zlib.compress(bytes(P3))[:-30], b""])
def test_a_damaged_profile_is_reported_and_can_be_replaced(stream):
    data = png(RGB, chunk(b"iCCP", b"a\0\0" + stream))
    assert isinstance(record(data).embedded, Damaged)
    assert record(with_profile(data, ADOBE)).embedded == ADOBE
    assert with_profile(data, None) == png(RGB)


def test_a_profile_of_megabytes_goes_before_the_palette_and_strips_cleanly():
    plain, large = png(INDICES, PLTE, TEXT), large_profile(3 << 20)
    tagged = with_profile(plain, large)
    assert tagged[37:41] == b"iCCP"
    assert record(tagged).embedded == large
    assert with_profile(with_profile(tagged, P3), large) == tagged
    assert with_profile(tagged, None) == plain


def test_other_readers_find_the_profile():
    tagged = with_profile(png(RGB), large := large_profile(70_001))
    assert opened(tagged).info["icc_profile"] == bytes(large)
    assert outside.run("exiftool", "-b", "-ICC_Profile", "-", stdin=tagged) == bytes(large)


def test_embedding_mends_misplaced_repeated_and_textual_profiles():
    data = png(INDICES, PLTE, ICCP, raw_profile(b"icm", bytes(P3)), after=ICCP)
    assert with_profile(data, ADOBE) == with_profile(png(INDICES, PLTE), ADOBE)


@pytest.mark.parametrize("signal", [CICP + chunk(b"cLLI", bytes(8)), SRGB_CHUNK, GAMA + CHRM])
def test_a_contradicting_signal_is_cleared_with_a_warning(signal):
    warn = Warnings()
    assert with_profile(png(RGB, signal), P3, warn) == with_profile(png(RGB), P3)
    assert warn == ["signal-cleared"]


def test_agreeing_signals_stay_but_srgb_may_not_stand_beside_a_profile():
    tagged = with_profile(png(RGB, SRGB_CHUNK, GAMA, CHRM), SRGB)
    assert [signal.origin for signal in record(tagged).signals] == ["embedded", "gama-chrm"]


def test_stripping_leaves_other_signals_unless_the_colours_changed():
    data = png(RGB, CICP, ICCP, GAMA)
    assert with_profile(data, None) == png(RGB, CICP, GAMA)
    assert with_profile(data, None, recoloured=True) == png(RGB)


def test_conversion_to_hdr_is_declared_in_cicp_too():
    tagged = with_profile(png(RGB), Profile.load("rec2100-pq"), recoloured=True)
    assert CICP in tagged


def test_recolouring_changes_the_palette_and_drops_only_what_described_it():
    kept = chunk(b"tRNS", b"\0") + chunk(b"bKGD", b"\1")
    data = png(INDICES, chunk(b"sBIT", b"\5\5\5"), PLTE, kept, chunk(b"prVT", b"sum"))
    assert inverted(data) == png(INDICES, chunk(b"PLTE", inverse(PLTE[8:-4])), kept)
    assert adapter.recolour_palettes(BytesReader(png(RGB, PLTE)), inverse) is None


@pytest.mark.parametrize("opening", [b"iCCPa\0\0", b"zTXtRaw profile type exif\0\0"])
def test_endless_inflation_stops_at_the_limit(opening):
    data = png(RGB, chunk(opening[:4], opening[4:] + bomb(32 << 20)))
    read = record if opening.startswith(b"iCCP") else metadata_of
    limit = "max_profile_bytes" if read is record else "max_metadata_bytes"
    tracemalloc.start()
    with limits.override({limit: 1 << 20}), pytest.raises(LimitError, match=limit):
        read(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 << 20


def test_endless_chunks_are_refused():
    with limits.override({"max_images": 1}), pytest.raises(LimitError, match="max_images"):
        record(png(RGB, TEXT * 2000))


def test_a_survey_does_not_visit_each_idat():
    class Counting(io.BytesIO):
        reads = 0

        def read(self, size):
            self.reads += 1
            return super().read(size)

    pixels = chunk(b"IDAT", bytes(20)) * 50_001 + chunk(b"IDAT", b"end")
    file = Counting(header(9, 9) + pixels + ICCP + chunk(b"IEND"))
    assert adapter.survey(FileReader(file)).images[0].embedded == P3
    assert file.reads < 150


def test_an_impossible_header_is_refused():
    with pytest.raises(DamagedFileError, match="no colour type 2 of 4 bits"):
        record(header(1, 1, 4, 2))


def test_metadata_is_written_as_exiftool_reads_it():
    data = with_metadata(png(RGB), Metadata(EXIF, XMP, IPTC))
    assert metadata_of(data)[:3] == (EXIF, XMP, IPTC)
    output = outside.run("exiftool", "-s3", "-Make", "-Label", "-City", "-Warning", "-", stdin=data)
    assert output.split() == [b"Cam", b"Red", b"Oslo"]


@pytest.mark.parametrize(
    "chunks",
    [
        raw_profile(b"exif", b"Exif\0\0" + EXIF)
        + raw_profile(b"xmp", XMP)
        + raw_profile(b"iptc", IPTC),
        raw_profile(b"APP1", b"Exif\0\0" + EXIF)
        + chunk(b"iTXt", b"XML:com.adobe.xmp\0\1\0en\0XMP\0" + zlib.compress(XMP))
        + raw_profile(b"8bim", photoshop.pack(1028, IPTC) + photoshop.pack(1039, bytes(P3))),
    ],
    ids=["plain", "wrapped"],
)
def test_raw_profiles_are_read_and_removed(chunks):
    data = png(RGB, after=chunks)
    assert metadata_of(data) == Metadata(EXIF, XMP, IPTC, "png")
    assert with_metadata(data, Metadata()) == png(RGB)


def test_unreadable_metadata_is_named():
    warn = Warnings()
    broken = chunk(b"tEXt", b"Raw profile type exif\0\nexif\n2\nzz")
    assert metadata_of(png(RGB, broken), warn).exif is None
    assert warn == ["metadata-damaged"]


def test_blocks_keep_their_side_of_the_pixels():
    data = png(RGB, TEXT, after=chunk(b"tIME", bytes(7)) + chunk(b"prVt", b"x")) + b"trailer"
    assert with_metadata(png(RGB), metadata_of(data)) == data
    assert with_metadata(data, Metadata()) == png(RGB)


def test_an_unsafe_chunk_does_not_follow_new_pixels():
    data, warn = png(RGB, chunk(b"caBX", b"signed")), Warnings()
    assert with_metadata(data, metadata_of(data)) == data
    assert with_metadata(png(RGB), metadata_of(data), warn) == png(RGB)
    assert warn == ["metadata-dropped"]
