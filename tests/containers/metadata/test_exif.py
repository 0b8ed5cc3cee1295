import random

import pytest
from PIL import Image

import embedkit
from embedkit.containers.metadata import exif
from embedkit.containers.records import Resolution
from embedkit.profile import Profile
from fixtures.make_jpeg import inserted, jpeg, segment
from fixtures.make_tiff import LONG, RATIONAL, UNDEFINED, assembled
from fixtures.scene import scene
from tests.outside import run

THUMBNAIL = b"\xff\xd8an old thumbnail\xff\xd9"
NOTE = b"a maker note"
PROFILE = bytes(Profile.load("adobe-rgb"))


def camera(order="<", space=0xFFFF, index="R03", orientation=6, thumbnail_last=True):
    photo = {37500: (UNDEFINED, NOTE), 40961: space, 40962: 40, 40963: 70000}
    photo |= {40965: {1: index, 2: (UNDEFINED, b"0100")}, 42240: (RATIONAL, [22, 10])}
    main = {271: "Maker", 274: orientation, 282: (RATIONAL, [100, 1]), 283: (RATIONAL, [50, 1])}
    main |= {296: 3, 318: (RATIONAL, [313, 1000, 329, 1000]), 34665: photo}
    main |= {34675: (UNDEFINED, PROFILE)}

    def blob(offset, body=b""):
        return assembled(main, {513: (LONG, [offset]), 514: len(THUMBNAIL)}, order=order, body=body)

    return blob(len(blob(0))) + THUMBNAIL if thumbnail_last else blob(8, THUMBNAIL)


def by_pillow(blob):
    main = Image.Exif()
    main.load(blob)
    photo = main.get_ifd(34665)
    return main, photo, main.get_ifd(40965) if 40965 in photo else None


@pytest.mark.parametrize("order", "<>")
def test_facts_are_read_in_either_byte_order(order):
    assert exif.read_facts(camera(order)) == (6, Resolution(254, 127), THUMBNAIL)


@pytest.mark.parametrize(
    ("space", "index", "expected"),
    [(0xFFFF, "R03", True), (2, "R98", True), (0xFFFF, "R98", False), (1, "R03", False)],
)
def test_adobe_rgb_is_declared_by_the_index_or_the_colour_space(space, index, expected):
    assert (("exif", "adobe-rgb") in exif.signals(camera(space=space, index=index))) is expected


@pytest.mark.parametrize("orientation", [0, 9])
def test_an_impossible_orientation_is_upright(orientation):
    assert exif.read_facts(camera(orientation=orientation)).orientation == 1


@pytest.mark.parametrize("order", "<>")
def test_srgb_pixels_leave_no_word_of_another_space(order):
    old = camera(order)
    new = exif.update_blob(old, srgb=True)
    main, photo, interop = by_pillow(new)
    assert (photo[40961], interop[1], main[271], main[274]) == (1, "R98", "Maker", 6)
    assert not {318, 34675, 42240} & {*main, *photo}
    assert b"acsp" not in new
    assert new.index(NOTE) == old.index(NOTE)
    assert exif.read_facts(new).thumbnail == THUMBNAIL
    assert exif.update_blob(new, srgb=True) == new


@pytest.mark.parametrize("index", ["R03", "R98"])
def test_other_pixels_are_uncalibrated_and_have_no_dcf_index(index):
    _, photo, interop = by_pillow(exif.update_blob(camera(space=1, index=index), srgb=False))
    assert (photo[40961], interop) == (0xFFFF, {2: b"0100"})


def test_an_interoperability_directory_is_not_left_empty():
    blob = assembled({34665: {40961: 0xFFFF, 40965: {1: "R03"}}})
    assert by_pillow(exif.update_blob(blob, srgb=False))[1] == {40961: 0xFFFF}


@pytest.mark.parametrize(("turn", "expected"), [(6, (70000, 40, 50)), (3, (40, 70000, 100))])
def test_a_quarter_turn_swaps_the_dimensions(turn, expected):
    main, photo, _ = by_pillow(exif.update_blob(camera(orientation=turn), srgb=True, upright=True))
    assert (main[274], photo[40962], photo[40963], main[282]) == (1, *expected)


@pytest.mark.parametrize("last", [True, False])
@pytest.mark.parametrize("small", [b"", b"\xff\xd8\xff\xd9", b"\xff\xd8" + b"long" * 20])
def test_the_thumbnail_is_replaced_or_removed_without_a_trace(last, small):
    old = camera(thumbnail_last=last)
    new = exif.update_blob(old, srgb=True, thumbnail=small)
    assert exif.read_facts(new).thumbnail == (small or None)
    assert b"old thumbnail" not in new
    assert new.index(NOTE) == old.index(NOTE)
    assert not last or len(new) == len(old) - len(THUMBNAIL) + len(small)


def test_a_thumbnail_of_too_great_a_length_does_not_take_other_fields_with_it():
    blob = assembled({271: "Maker"}, {513: 8, 514: 5000}, body=THUMBNAIL)
    assert by_pillow(exif.update_blob(blob, srgb=True, thumbnail=b""))[0][271] == "Maker"


def test_a_thumbnail_gives_way_where_exif_would_outgrow_its_jpeg_segment():
    small = jpeg(scene(160, 120), quality=90)
    main = {271: "Maker", 34665: {37500: (UNDEFINED, b"n" * (65_000 - len(small)))}}
    blob = assembled(main, {513: (LONG, [8]), 514: len(small)}, body=small)
    result = embedkit.to_srgb(inserted(jpeg(None, "prophoto"), segment(0xE1, b"Exif\0\0" + blob)))
    assert [warning.code for warning in result.warnings] == ["metadata-dropped"]
    tags = ("-Make", "-ThumbnailImage")
    assert run("exiftool", "-s3", *tags, "-", stdin=result.data).split() == [b"Maker"]
    assert result.data.count(b"Exif\0\0") == 1


def test_damage_is_never_an_error():
    whole, chance = (
        camera(thumbnail_last=False).replace(PROFILE, bytes(len(PROFILE))),
        random.Random(1),
    )
    blobs = [whole[:length] for length in range(0, len(whole), 3)]
    for _ in range(600):
        blob = bytearray(whole)
        blob[chance.randrange(300)] = chance.choice((0, 1, 2, 8, 16, 255))
        blobs.append(bytes(blob))
    for blob in blobs:
        assert 1 <= exif.read_facts(blob).orientation <= 8
        assert len(exif.signals(blob)) <= 2
        assert exif.update_blob(blob, srgb=False, upright=True, thumbnail=THUMBNAIL)[:4] == blob[:4]
