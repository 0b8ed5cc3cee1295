import pytest
from numpy.testing import assert_array_equal

from embedkit import limits
from embedkit.containers.records import Damaged, Metadata
from embedkit.errors import DamagedFileError, LimitError
from fixtures.make_gif import COMMENT, LOOP, TABLE, control, gif, icc, image, sub_blocks
from fixtures.make_png import noise
from tests import outside
from tests.web_formats import (
    ADOBE,
    EXIF,
    IPTC,
    P3,
    XMP,
    Warnings,
    faults,
    inverse,
    inverted,
    large_profile,
    metadata_of,
    pillow_frames,
    record,
    with_metadata,
    with_profile,
)

INDICES = noise(4, 5, 1, 2)
IMAGE = image(INDICES)
ICC = icc(bytes(P3))
XMP_BLOCK = b"!\xff\x0bXMP DataXMP" + XMP + b"\x01" + bytes(range(255, -1, -1)) + b"\0"


def test_embedding_follows_annex_b_and_makes_87a_89a():
    assert with_profile(gif(5, 4, IMAGE, version=b"87a"), P3) == gif(5, 4, ICC, IMAGE)


def test_animation_and_xmp_survive_and_the_loop_count_stays_first():
    rest = XMP_BLOCK, control(5), IMAGE, COMMENT, control(7), IMAGE
    tagged = with_profile(gif(5, 4, LOOP, *rest), P3)
    assert tagged == gif(5, 4, LOOP, ICC, *rest)
    assert record(tagged).frames == 2
    assert with_profile(tagged, None) == gif(5, 4, LOOP, *rest)


def test_a_profile_is_replaced_where_it_stands_and_copies_go():
    data = gif(5, 4, COMMENT, ICC, IMAGE, ICC)
    assert with_profile(data, ADOBE) == gif(5, 4, COMMENT, icc(bytes(ADOBE)), IMAGE)


def test_exiftool_reads_a_large_profile_and_the_xmp():
    data = with_profile(gif(5, 4, IMAGE), large := large_profile(255 * 300))
    data = with_metadata(data, Metadata(xmp=XMP))
    assert outside.run("exiftool", "-b", "-ICC_Profile", "-Label", "-", stdin=data) == (
        bytes(large) + b"Red"
    )


def test_a_profiles_signature_inside_other_data_is_not_a_profile():
    assert record(gif(5, 4, b"!\xfe" + sub_blocks(ICC), IMAGE)).embedded is None


def test_stray_bytes_between_blocks_are_passed_over():
    assert record(gif(5, 4, bytes(300), ICC, b"\0", IMAGE)).embedded == P3


def test_a_screen_too_small_for_its_image_is_enlarged():
    found = record(gif(0, 0, image(INDICES, 1, 2)))
    assert (found.width, found.height) == (6, 6)


@pytest.mark.parametrize(
    ("code", "data"),
    [
        ("gif-version", gif(5, 4, ICC, IMAGE, version=b"87a")),
        ("gif-profile-repeated", gif(5, 4, ICC, ICC, IMAGE)),
        ("gif-profile-late", gif(5, 4, IMAGE, ICC)),
        ("gif-cut-short", gif(5, 4, ICC, IMAGE)[:-8]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_embedding_fault_is_found_and_the_profile_still_read(code, data):
    assert faults(data) == [code]
    assert record(data).embedded == P3


def test_a_damaged_profile_is_reported_and_can_be_removed():
    data = gif(5, 4, icc(bytes(P3)[:100]), IMAGE)
    assert isinstance(record(data).embedded, Damaged)
    assert with_profile(data, None) == gif(5, 4, IMAGE)


def test_a_file_without_an_image_is_refused():
    with pytest.raises(DamagedFileError, match="no image"):
        record(gif(5, 4, COMMENT))


@pytest.mark.parametrize("limit", [{"max_profile_bytes": 100}, {"max_images": 1}])
def test_limits(limit):
    with limits.override(limit), pytest.raises(LimitError):
        record(gif(5, 4, ICC, IMAGE, IMAGE))


def test_recolouring_rewrites_the_global_and_local_tables_alone():
    def file(change):
        local = image(INDICES, table=change(TABLE[:12]))
        return gif(5, 4, LOOP, IMAGE, control(3, transparent=1), local, table=change(TABLE))

    assert inverted(file(bytes)) == file(inverse)


def test_a_file_with_no_table_gets_its_grays_converted():
    data = gif(5, 4, IMAGE, table=b"")
    assert_array_equal(pillow_frames(inverted(data), "RGB")[0], 255 - pillow_frames(data, "RGB")[0])


def test_imagemagicks_gamma_goes_with_the_old_colours():
    data = gif(5, 4, b"!\xff\x0bImageMagick" + sub_blocks(b"gamma=1"), IMAGE)
    assert with_profile(data, None) == data
    assert with_profile(data, None, recoloured=True) == gif(5, 4, IMAGE)


def test_metadata_is_kept_in_place_or_removed_without_the_timing():
    data = gif(5, 4, LOOP, XMP_BLOCK, control(5), IMAGE, COMMENT, IMAGE) + b"trailer"
    assert metadata_of(data).xmp == XMP
    assert with_metadata(data, metadata_of(data)) == data
    assert with_metadata(data, Metadata()) == gif(5, 4, LOOP, control(5), IMAGE, IMAGE)


def test_xmp_in_sub_blocks_is_joined():
    data = gif(5, 4, b"!\xff\x0bXMP DataXMP" + sub_blocks(XMP * 2), IMAGE)
    assert metadata_of(data).xmp == XMP * 2


def test_exif_cannot_be_held():
    warn = Warnings()
    data = with_metadata(gif(5, 4, IMAGE), Metadata(EXIF, XMP, IPTC), warn)
    assert metadata_of(data)[:3] == (None, XMP, IPTC)
    assert warn == ["metadata-dropped"]
