import io
import re
import struct

import imagecodecs
import pytest
from PIL import Image

import embedkit
from embedkit import Profile
from embedkit.containers import jpeg as adapter
from embedkit.files.reader import BytesReader
from fixtures.make_jpeg import (
    VIDEO,
    XMP,
    camera_exif,
    inserted,
    jpeg,
    packet,
    samsung_trailer,
    segment,
    stereo,
    ultra_hdr,
)
from fixtures.scene import scene
from tests.outside import run
from tests.samples import mpf_images, opened, padded_profile, pixels

P3 = bytes(Profile.load("display-p3"))
A, B, C = P3[:200], P3[200:300], P3[300:]


def chunk(number, total, data):
    return segment(0xE2, b"ICC_PROFILE\0" + bytes((number, total)) + data)


def markers(data):
    return [name for name, _ in opened(data).applist]


@pytest.mark.parametrize(
    ("chunks", "faults"),
    [
        ([(1, 3, A), (2, 3, B), (3, 3, C)], []),
        ([(3, 3, C), (1, 3, A), (2, 3, B)], ["jpeg-chunk-order"]),
        ([(0, 3, A), (1, 3, B), (2, 3, C)], ["jpeg-chunk-numbers"]),
        ([(1, 2, A), (2, 2, B + C)] * 2, ["jpeg-chunk-repeated"]),
        ([(1, 1, A), (1, 1, B), (1, 1, C)], ["jpeg-chunk-repeated"]),
        ([(1, 2, A), (2, 3, B + C)], ["jpeg-chunk-count"]),
        ([(1, 1, P3 + bytes(99))], ["jpeg-chunk-padding"]),
    ],
)
def test_oddly_stored_chunks_are_read_and_reported(chunks, faults):
    data = inserted(jpeg(), *(chunk(*each) for each in chunks))
    assert bytes(embedkit.extract(data)) == P3
    assert [finding.code for finding in embedkit.check(data)] == faults
    assert embedkit.strip(data).data == jpeg()


def test_a_profile_after_the_frame_header_is_read_and_moved_up():
    data = jpeg().replace(b"\xff\xda", chunk(1, 1, P3) + b"\xff\xda")
    assert bytes(embedkit.extract(data)) == P3
    assert embedkit.embed(data, P3).data == inserted(jpeg(), chunk(1, 1, P3))


def test_junk_and_fill_bytes_between_segments_are_kept():
    data = inserted(jpeg(), b"\0junk\xff\xff", chunk(1, 1, P3))
    assert embedkit.strip(data).data == inserted(jpeg(), b"\0junk\xff\xff")


@pytest.mark.parametrize(
    ("chunks", "reason"),
    [
        ([(1, 3, A), (3, 3, C)], "chunk 2 of 3 is missing"),
        ([(1, 3, A), (2, 3, B)], "chunk 3 of 3 is missing"),
        ([(1, 1, A + B)], "cut short"),
        ([(1, 1, b"")], "not an ICC profile"),
    ],
)
def test_a_damaged_profile_is_not_taken_for_none(chunks, reason):
    data = inserted(jpeg(), *(chunk(*each) for each in chunks))
    with pytest.raises(embedkit.ProfileError, match=reason):
        embedkit.extract(data)
    assert reason in embedkit.inspect(data).images[0].damage
    assert "profile-damaged" in [finding.code for finding in embedkit.check(data)]
    assert embedkit.embed(data, P3).data == inserted(jpeg(), chunk(1, 1, P3))


def test_the_profile_goes_after_jfif_and_exif_and_the_trailer_stays():
    data = jpeg(exif=camera_exif(index="THM"), comment="hello") + b"trailer"
    result = embedkit.embed(data, P3).data
    assert markers(result) == ["APP0", "APP1", "APP2", "COM"]
    assert result.replace(chunk(1, 1, P3), b"") == data


def test_the_largest_profile_fills_255_chunks_and_one_byte_more_is_refused():
    def sized(size):
        return size.to_bytes(4) + P3[4:].ljust(size - 4, b"\0")

    result = embedkit.embed(jpeg(), sized(16_707_345)).data
    assert markers(result).count("APP2") == 255
    assert opened(result).info["icc_profile"] == sized(16_707_345)
    with pytest.raises(embedkit.RefusedError, match="at most 16,707,345 bytes"):
        embedkit.embed(jpeg(), sized(16_707_346))


def test_a_profile_among_photoshop_resources_is_read_and_stripped():
    other = b"8BIM\x04\x0a\0\0\0\0\0\x02\x01\0"
    resources = b"8BIM\x04\x0f\0\0" + struct.pack(">I", len(P3)) + P3 + other
    data = inserted(jpeg(), segment(0xED, b"Photoshop 3.0\0" + resources))
    assert bytes(embedkit.extract(data)) == P3
    assert embedkit.strip(data).data == inserted(jpeg(), segment(0xED, b"Photoshop 3.0\0" + other))


@pytest.mark.parametrize("index", [None, 0, 1])
@pytest.mark.parametrize(
    "data", [stereo(), stereo("srgb"), ultra_hdr()], ids=["bare", "tagged", "hdr"]
)
def test_every_image_of_an_mpo_stays_reachable(data, index):
    profile = padded_profile(70_000)
    for result in (embedkit.embed(data, profile, index=index, force=True), embedkit.strip(data)):
        images = mpf_images(result.data)
        assert b"".join(images) == result.data
        for new, old in zip(images, mpf_images(data), strict=True):
            assert (pixels(new) == pixels(old)).all()


def test_a_gain_map_takes_no_profile_unless_it_is_named():
    info = embedkit.inspect(embedkit.embed(ultra_hdr(), "rec2020").data)
    assert [(each.role, each.profile) for each in info.images] == [
        ("page", Profile.load("rec2020")),
        ("gain-map", None),
    ]


@pytest.mark.parametrize("earlier", [b"", segment(0xE1, XMP + packet())], ids=["first", "second"])
def test_the_xmp_directory_follows_the_length_of_the_gain_map(earlier):
    data = ultra_hdr().replace(b"\xff\xe1", earlier + b"\xff\xe1", 1)
    result = embedkit.embed(data, padded_profile(70_000, "gray"), index=1).data
    assert b'Item:Length="%d"' % len(mpf_images(result)[1]) in result
    assert run("exiftool", "-b", "-MPImage2", "-", stdin=result) == mpf_images(result)[1]


def test_an_index_whose_images_are_gone_is_reported_and_harmless():
    first = mpf_images(stereo())[0]
    assert [finding.code for finding in embedkit.check(first)] == ["jpeg-mpf-dangling"]
    assert bytes(embedkit.extract(embedkit.embed(first, P3).data)) == P3


def test_extraction_reads_no_pixel_data():
    class Counting(io.BytesIO):
        total = 0

        def read(self, size=-1):
            self.total += len(data := super().read(size))
            return data

    file = Counting(jpeg(scene(900, 600), "display-p3", quality=98))
    assert bytes(embedkit.extract(file)) == P3
    assert file.total < 10_000 < 200_000 < len(file.getvalue())


def truncation(data):
    reader = BytesReader(data)
    return adapter.truncation(reader, adapter.survey(reader))


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize(
    "trailer", [b"", bytes(999), b"text", VIDEO + b"more", samsung_trailer(VIDEO), jpeg() + b"more"]
)
def test_a_missing_end_is_found_whatever_other_end_markers_there_are(trailer, progressive):
    data = inserted(jpeg(progressive=progressive), segment(0xE0, b"JFXX\0\x10" + jpeg()))
    assert truncation(data + trailer) is None
    assert "no end marker" in truncation(data[:-2] + trailer)


def test_a_missing_end_is_found_in_each_image_of_an_mpo():
    first, second = mpf_images(stereo())
    assert truncation(first + second) is truncation(first) is None
    assert "image 0" in truncation(first[:-2] + bytes(2) + second)
    assert "image 1" in truncation(first + second[:-9])
    assert "header of image 1" in truncation(first + second[:50])


def test_the_scan_of_jpeg_ls_is_not_taken_for_markers():
    assert truncation(imagecodecs.jpegls_encode(scene(200, 200)) + b"text") is None


def test_the_profile_goes_after_a_spiff_directory():
    data = imagecodecs.jpegls_encode(scene(24, 16))
    if b"SPIFF" not in data:  # later releases write it only when asked
        data = imagecodecs.jpegls_encode(scene(24, 16), spiff=True)
    result = embedkit.embed(data, P3).data
    assert result[6:12] == b"SPIFF\0"
    assert (imagecodecs.jpegls_decode(result) == scene(24, 16)).all()


def test_the_other_views_of_an_mpo_are_companions():
    assert adapter.survey(BytesReader(stereo())).companions
    assert not adapter.survey(BytesReader(jpeg())).companions


def test_junk_never_comes_to_follow_the_start_marker():
    data = b"\xff\xd8" + chunk(1, 1, P3) + bytes(5) + jpeg()[2:]
    for result in (embedkit.strip(data), embedkit.embed(data, "rec2020")):
        assert (pixels(result.data) == pixels(data)).all()


EDITS = {
    "embed": lambda data: embedkit.embed(data, padded_profile(70_000)),
    "strip": embedkit.strip,
    "convert": embedkit.to_srgb,
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("end", [None, -2], ids=["ended", "panorama"])
def test_a_video_in_samsungs_trailer_stays_reachable(edit, end):
    data = jpeg(profile="display-p3")[:end] + samsung_trailer(VIDEO)
    assert run("exiftool", "-b", "-EmbeddedVideoFile", "-", stdin=EDITS[edit](data).data) == VIDEO


@pytest.mark.parametrize("edit", EDITS)
def test_samsungs_offset_of_a_video_follows_it(edit):
    image = jpeg(profile="display-p3")
    pointer = b"mpv2" + struct.pack(">II", len(image), len(VIDEO))
    result = EDITS[edit](image + VIDEO + samsung_trailer(pointer)).data
    offset, length = struct.unpack_from(">II", result, result.index(b"mpv2") + 4)
    assert result[offset : offset + length] == VIDEO


@pytest.mark.parametrize(
    "spoilt",
    [rb"(?<=MPF\0..)..", rb"(?<=MPF\0.{8})..", rb"(?<=\x02\xb0)\x07\0|(?<=\xb0\x02)\0\x07"],
)
def test_images_are_found_though_the_index_has_a_wrong_version_count_or_type(spoilt):
    out, image = io.BytesIO(), Image.fromarray(scene(24, 16))
    image.save(out, "MPO", save_all=True, append_images=[image])
    data, count = re.subn(spoilt, b"\xff\xff", out.getvalue(), count=1)
    assert (count, len(embedkit.inspect(data).images)) == (1, 2)
