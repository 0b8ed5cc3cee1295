import struct

import pytest
from numpy.testing import assert_array_equal

from embedkit import limits
from embedkit.containers.records import Damaged, Metadata
from embedkit.errors import DamagedFileError, LimitError
from fixtures.make_png import noise
from fixtures.make_webp import samples, webp
from tests import outside
from tests.samples import opened
from tests.web_formats import (
    EXIF,
    IPTC,
    P3,
    XMP,
    Warnings,
    faults,
    large_profile,
    metadata_of,
    pillow_frames,
    record,
    with_metadata,
    with_profile,
)

KINDS = {
    "lossy": ((noise(5, 7, 3),), {}),
    "lossy-alpha": ((noise(5, 7, 4),), {}),
    "lossless": ((noise(5, 7, 3),), {"lossless": True}),
    "lossless-alpha": ((noise(5, 7, 4),), {"lossless": True}),
    "animated": ((noise(5, 7, 4), noise(5, 7, 4, seed=1)), {}),
}
each_kind = pytest.mark.parametrize(("frames", "options"), KINDS.values(), ids=KINDS)


def chunk(name, data):
    return name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)


def extended(flags, *chunks):
    header = chunk(b"VP8X", bytes([flags, 0, 0, 0, 6, 0, 0, 4, 0, 0]))
    return chunk(b"RIFF", b"WEBP" + header + b"".join(chunks))


IMAGE = webp(noise(5, 7, 3))[12:]
ICCP = chunk(b"ICCP", bytes(P3))
UNPADDED = extended(0x20, ICCP, IMAGE, chunk(b"XMP ", b"odd"))[:-1]
UNPADDED = b"RIFF" + struct.pack("<I", len(UNPADDED) - 8) + UNPADDED[8:]


@each_kind
def test_embedding_gives_the_file_that_libwebp_writes_and_stripping_undoes_it(frames, options):
    plain, odd = webp(*frames, **options), large_profile(70_001)
    tagged = with_profile(plain, odd)
    assert tagged == webp(*frames, **options, icc_profile=bytes(odd))
    assert record(tagged).embedded == odd
    assert with_profile(with_profile(tagged, P3), odd) == tagged
    assert with_profile(tagged, None) == plain


@each_kind
def test_metadata_is_placed_as_libwebp_places_it(frames, options):
    plain, full = webp(*frames, **options), webp(*frames, **options, exif=EXIF, xmp=XMP)
    assert with_metadata(plain, Metadata(EXIF, XMP)) == full
    assert metadata_of(full) == Metadata(EXIF, XMP, None, "webp")
    assert with_metadata(full + b"trailer", Metadata()) == plain


@each_kind
def test_the_survey_agrees_with_pillow(frames, options):
    data = webp(*frames, **options)
    found, image = record(data), opened(data)
    assert (found.width, found.height) == image.size
    assert (found.alpha, found.frames) == (image.mode == "RGBA", image.n_frames)
    assert faults(data) == []


def test_exiftool_reads_the_profile():
    tagged = with_profile(samples()["lossy.webp"], P3)
    assert outside.run("exiftool", "-b", "-ICC_Profile", "-", stdin=tagged) == bytes(P3)


@pytest.mark.parametrize(
    ("code", "data"),
    [
        ("webp-icc-flag", extended(0, ICCP, IMAGE)),
        ("webp-chunk-order", extended(0x20, IMAGE, ICCP)),
        ("webp-profile-repeated", extended(0x20, ICCP, ICCP, IMAGE)),
        ("webp-padding", UNPADDED),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_embedding_fault_is_found_and_mended_by_embedding(code, data):
    assert faults(data) == [code]
    assert record(data).embedded == P3
    mended = with_profile(data, P3)
    assert faults(mended) == []
    assert_array_equal(pillow_frames(mended), pillow_frames(extended(0, IMAGE)))


def test_a_flag_without_a_profile_is_a_fault():
    assert faults(extended(0x20, IMAGE)) == ["webp-icc-flag"]


def test_a_cut_file_yields_its_profile_but_is_not_edited():
    data = extended(0x20, ICCP, IMAGE)[:-20]
    assert (record(data).embedded, faults(data)) == (P3, ["webp-cut-short"])
    assert isinstance(record(data[:100]).embedded, Damaged)
    with pytest.raises(DamagedFileError, match="cut short"):
        with_profile(data, None)


def test_a_profile_over_the_limit_is_refused():
    with limits.override({"max_profile_bytes": 100}), pytest.raises(LimitError):
        record(extended(0x20, ICCP, IMAGE))


def test_unknown_chunks_and_trailers_are_carried():
    data = extended(0, IMAGE, chunk(b"PSAI", b"odd")) + b"trailer"
    assert with_metadata(chunk(b"RIFF", b"WEBP" + IMAGE), metadata_of(data)) == data


def test_jpegs_exif_prefix_is_left_out():
    assert metadata_of(extended(0x08, IMAGE, chunk(b"EXIF", b"Exif\0\0" + EXIF))).exif == EXIF


def test_iptc_cannot_be_held():
    data, warn = samples()["lossy.webp"], Warnings()
    assert with_metadata(data, Metadata(iptc=IPTC), warn) == data
    assert warn == ["metadata-dropped"]


def test_a_cut_in_trailing_metadata_does_not_stop_an_edit():
    data = extended(0x04, IMAGE, chunk(b"XMP ", XMP))[:-9]
    assert record(with_profile(data, P3)).embedded == P3
