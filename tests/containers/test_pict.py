import struct

import numpy as np
import pytest

import embedkit
from embedkit import DamagedFileError, LimitError, Profile, ProfileError
from fixtures.make_pict import (
    FALLBACK_TEXT,
    comment,
    direct,
    encoded,
    icc,
    indexed,
    picture,
    quicktime,
    region,
)
from fixtures.make_png import noise
from fixtures.make_psd import RESOLUTION, resource
from tests.legacy_formats import findings, profiles, truncation
from tests.samples import codes, padded_profile
from tests.web_formats import ADOBE, EXIF, IPTC, P3, SRGB

PIXELS = noise(4, 6, 3)
BITMAP = direct(PIXELS)


def pict(*opcodes, **options):
    return picture(6, 4, *opcodes, **options)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("version", [1, 2])
def test_a_large_profile_is_written_as_annex_b1_says(version, header):
    bitmap, profile = indexed(noise(4, 70, 1, 1)[..., 0]), padded_profile(70_000)
    plain = pict(bitmap, version=version, header=header)
    tagged = embedkit.embed(plain, profile).data
    assert tagged == pict(*icc(profile, 32_763), bitmap, version=version, header=header)
    assert embedkit.extract(tagged) == profile
    assert embedkit.strip(tagged).data == plain


def test_a_size_field_that_its_writer_left_empty_stays_empty():
    plain = bytes(514) + pict(BITMAP)[514:]
    assert embedkit.embed(plain, P3).data[:514] == bytes(514)


@pytest.mark.parametrize(
    "opcode",
    [
        (0x04, b"\x01"),
        (0x17, b""),
        (0x12, b"\0\x02" + bytes(14)),
        (
            0x14,
            b"\0\x01"
            + bytes(8)
            + indexed(np.ones((8, 8)), PIXELS[0], 8)[1][:102]
            + b"\x02\xf9\x01" * 8,
        ),
        (0x28, b"\0\0\0\0\x03\x00\xa1\x00"),
        (0x2B, b"\0\0\x02\x00\xff"),
        (0x2C, b"\0\x05\0\x01\x02Ab"),
        (0x60, b"\0\xff" * 6),
        (0x71, region((0, 0, 1, 1), (0, 0xFF))),
        (0xA2, b"\0\x02\0\xff"),
        (0xD0, b"\0\0\0\x02\0\xff"),
        (0x0100, b"\0\xff"),
        (0x0BFF, b"\0\xff" * 11),
        (0x8000, b""),
        (0x8201, b"\0\0\0\x03\0\xff\0"),
        comment(100, pict(*icc(P3), header=False)),
    ],
    ids=lambda opcode: hex(opcode[0]),
)
def test_every_kind_of_opcode_is_passed_over_by_its_size(opcode):
    assert profiles(pict(*icc(SRGB), opcode, *icc(ADOBE), BITMAP)) == [SRGB, ADOBE]


def test_pixels_that_look_like_a_profile_comment_are_none():
    decoy = np.frombuffer(pict(*icc(P3), header=False), np.uint8)
    assert profiles(pict(direct(np.resize(decoy, (10, 30, 3)), packing=2))) == [None]


class TestSeveralProfiles:
    data = pict(*icc(P3), BITMAP, *icc(ADOBE, 101), BITMAP)

    def test_each_has_an_index(self):
        assert profiles(self.data) == [P3, ADOBE]
        assert embedkit.extract(self.data) == P3

    def test_one_is_replaced_or_all_are(self):
        assert profiles(embedkit.embed(self.data, SRGB, index=1).data) == [P3, SRGB]
        assert profiles(embedkit.embed(self.data, SRGB).data) == [SRGB, SRGB]

    def test_stripping_the_second_does_not_put_its_drawing_under_the_first(self):
        stripped = embedkit.strip(self.data, index=1).data
        assert stripped == pict(*icc(P3), BITMAP, comment(221), BITMAP)
        assert profiles(stripped) == [P3, None]

    def test_the_primary_image_is_the_first_that_has_a_profile(self):
        stripped = embedkit.strip(self.data, index=0).data
        assert (profiles(stripped), embedkit.extract(stripped)) == ([None, ADOBE], ADOBE)

    def test_stripping_all_leaves_the_drawing_alone(self):
        assert embedkit.strip(self.data).data == pict(BITMAP, BITMAP)

    def test_their_number_is_limited(self):
        with pytest.raises(LimitError, match="max_images"):
            embedkit.inspect(self.data, max_images=1)


def test_a_profile_goes_after_the_comments_that_would_end_it():
    before, after = [comment(220, b"old"), comment(222)], [BITMAP, comment(223), comment(221)]
    tagged = embedkit.embed(pict(*before, *after), P3).data
    assert tagged == pict(before[0], *icc(P3), before[1], *after)
    assert embedkit.strip(tagged).data == pict(*before, *after)


def test_a_lone_profile_after_the_drawing_is_moved_before_it():
    data = pict(BITMAP, *icc(P3))
    assert profiles(data) == [P3]
    assert embedkit.embed(data, P3).data == pict(*icc(P3), BITMAP)


@pytest.mark.parametrize(
    ("code", "opcodes"),
    [
        ("pict-missing-end", [icc(P3)[0], BITMAP]),
        ("pict-missing-begin", [comment(224, b"\0\0\0\x01" + bytes(P3)), icc(P3)[-1], BITMAP]),
        ("pict-end-has-data", [icc(P3)[0], comment(224, b"\0\0\0\x02xx"), BITMAP]),
        ("pict-comment-size", [*icc(padded_profile(40_000), 50_000), BITMAP]),
        ("pict-unknown-selector", [comment(224, b"\0\0\0\x07"), *icc(P3), BITMAP]),
        ("pict-comment-220", [comment(220, bytes(P3)), BITMAP, comment(221)]),
        ("pict-profile-last", [BITMAP, *icc(P3)]),
        ("pict-damaged", [*icc(P3), BITMAP, (0xD0, b"\x7f\0\0\0")]),
    ],
)
def test_each_embedding_fault_is_found_alone_and_the_profile_still_read(code, opcodes):
    assert findings(pict(*opcodes)) == [code] + ["pixels-cut-short"] * (code == "pict-damaged")
    assert embedkit.extract(pict(*opcodes)) is not None


def test_a_profile_with_a_comment_missing_is_damaged_and_can_be_replaced():
    first, _, *rest = icc(P3, 200)
    data = pict(first, *rest, BITMAP)
    with pytest.raises(ProfileError, match="cut short"):
        embedkit.extract(data)
    assert embedkit.embed(data, ADOBE).data == pict(*icc(ADOBE), BITMAP)


def test_a_file_cut_in_its_profile_has_a_damaged_one_and_is_not_edited():
    data = pict(*icc(P3), BITMAP)[:700]
    with pytest.raises(ProfileError, match="cut short"):
        embedkit.extract(data)
    with pytest.raises(DamagedFileError):
        embedkit.strip(data)


@pytest.mark.parametrize("size", [70_001, 1_001])
def test_imagemagicks_one_comment_is_read_though_it_overflows_or_lacks_padding(size):
    data = size.to_bytes(4) + bytes(P3)[4:].ljust(size - 4, b"\0")
    comments = b"".join(b"\0\xa1" + body for _, body in icc(data, size))
    plain = bytes(514) + pict(BITMAP)[514:]
    tagged = plain[:552] + comments + plain[552:]
    assert embedkit.extract(tagged) == Profile(data)
    assert embedkit.strip(tagged).data == plain


def wrapped(*before, **options):
    return pict(*before, quicktime(encoded(PIXELS, **options), 6, 4), *FALLBACK_TEXT)


def test_the_profile_of_a_quicktime_jpeg_is_read_replaced_and_stripped():
    odd = Profile(struct.pack(">I", len(P3) + 1) + bytes(P3)[4:] + b"\0")
    data = wrapped(icc_profile=bytes(odd))
    assert embedkit.extract(data) == odd
    assert embedkit.strip(data).data == wrapped()
    assert embedkit.embed(data, ADOBE).data == wrapped(*icc(ADOBE), icc_profile=bytes(ADOBE))


def test_a_profile_in_photoshops_comment_is_not_left_behind():
    data = pict(comment(498, b"8BIM" + resource(1039, bytes(P3)) + RESOLUTION), BITMAP)
    assert embedkit.extract(data) == P3
    assert embedkit.strip(data).data == pict(comment(498, b"8BIM" + RESOLUTION), BITMAP)


@pytest.mark.parametrize("held", [IPTC, b"\0\x01" + resource(1028, IPTC)])
def test_iptc_in_photoshops_comment_reaches_another_format(held):
    assert IPTC in embedkit.convert(pict(comment(498, b"8BIM" + held), BITMAP), format="jpeg").data


def test_strip_metadata_reaches_comments_and_quicktime_images():
    data = wrapped(comment(100, b"appl secret"), exif=b"Exif\0\0" + EXIF)
    options = {"strip_metadata": True, "no_tag": True}
    assert embedkit.convert(data, **options).data == embedkit.convert(wrapped(), **options).data


def test_metadata_that_pict_cannot_hold_is_named():
    result = embedkit.convert(encoded(PIXELS, exif=b"Exif\0\0" + EXIF), format="pict")
    assert codes(result) == ["metadata-dropped"]
    assert "Exif" in result.warnings[0].message


def test_a_picture_without_its_end_opcode_is_cut():
    data = picture(6, 4, *icc(P3), direct(noise(4, 6, 3)))
    assert truncation(data) is None
    assert all(truncation(data[:size]) for size in range(600, len(data), 7))
