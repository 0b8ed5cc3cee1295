"""Metadata follows --cover, and keeps its colour fields under --to source."""

import struct

import numpy as np
import pytest

import embedkit
from fixtures.make_jpeg import VIDEO, camera_exif, inserted, jpeg, packet, segment
from fixtures.make_tiff import LONG, assembled
from tests import outside
from tests.samples import codes, pixels
from tests.tagging import read_tags, with_tags

# A cover of 40 keeps the green middle half of the width, at half the size.
WIDE = np.zeros((80, 160, 3), np.uint8)
WIDE[..., 0], WIDE[:, 40:120] = 255, (0, 255, 0)


def cover(*assignments, **options):
    source = with_tags(jpeg(WIDE, "srgb"), *assignments)
    return embedkit.to_srgb(source, cover=40, **options).data


def face(name, x, width):
    return f"{{Name={name},Area={{X={x},Y=0.25,W={width},H=0.1,Unit=normalized}}}}"


FACES = (
    "-RegionInfo={AppliedToDimensions={W=160,H=80,Unit=pixel},RegionList=["
    f"{face('Out', 0.1, 0.1)},{face('In', 0.4, 0.1)},{face('Half', 0.75, 0.2)}]}}"
)


def test_faces_follow_the_crop_or_go():
    found = read_tags(cover(FACES))
    assert found["RegionName"] == ["In", "Half"]
    assert (found["RegionAreaX"], found["RegionAreaW"]) == ([0.3, 0.9], [0.2, 0.2])
    assert found["RegionAppliedToDimensionsW"] == 40


def test_faces_follow_a_crop_that_is_turned():
    found = read_tags(cover(FACES, "-IFD0:Orientation=6", upright=True))
    assert (found["RegionAreaX"], found["RegionAreaY"]) == ([0.75, 0.75], [0.3, 0.9])


def test_the_regions_of_microsoft_and_iptc_follow():
    people = (
        "{PersonDisplayName=Out,Rectangle=0|,0|,0.2|,1},"
        "{PersonDisplayName=In,Rectangle=0.5|,0|,0.1|,1}"
    )
    shapes = (
        "{RId=out,RegionBoundary={RbShape=circle,RbUnit=pixel,RbX=10,RbY=10,RbRx=8}}",
        "{RId=in,RegionBoundary={RbShape=rectangle,RbUnit=pixel,RbX=20,RbY=0,RbW=40,RbH=20}}",
    )
    regions = (f"-ImageRegion={shape}" for shape in shapes)
    found = read_tags(cover(f"-RegionInfoMP={{Regions=[{people}]}}", *regions))
    assert (found["RegionPersonDisplayName"], found["RegionRectangle"]) == ("In", "0.5, 0, 0.2, 1")
    box = [found[f"ImageRegionBoundary{name}"] for name in "XYWH"]
    assert (found["ImageRegionID"], box) == ("in", [0, 0, 10, 10])


@pytest.mark.parametrize(("before", "after"), [("60 20 8 4", "10 10 4 2"), ("10 20 8 4", None)])
def test_the_subject_area_follows_or_goes(before, after):
    assert read_tags(cover(f"-EXIF:SubjectArea={before}")).get("SubjectArea") == after


def test_a_panorama_keeps_its_place_in_the_sphere():
    names = ("CroppedAreaImageWidthPixels", "CroppedAreaLeftPixels", "FullPanoWidthPixels")
    found = read_tags(cover(*(f"-{n}={v}" for n, v in zip(names, (160, 20, 400), strict=True))))
    assert [found[name] for name in names] == [40, 30, 200]


def test_a_path_follows():
    def knot(x, y):
        return struct.pack(">H6i", 1, *[int(y * (1 << 24)), int(x * (1 << 24))] * 3)

    resources = b"Photoshop 3.0\08BIM\x07\xd0\0\0\0\0\0\x1a" + knot(0.375, 0.5)
    source = inserted(jpeg(WIDE, "srgb"), segment(0xED, resources))
    assert knot(0.25, 0.5) in embedkit.to_srgb(source, cover=40).data


@pytest.mark.parametrize("bars", [0, 20])
def test_the_thumbnail_shows_nothing_that_was_cropped_away(bars, tmp_path):
    thumbnail = tmp_path / "thumbnail.jpg"
    thumbnail.write_bytes(jpeg(np.pad(WIDE, ((bars, bars), (0, 0), (0, 0))), subsampling=0))
    data = cover(f"-ThumbnailImage<={thumbnail}")
    small = pixels(outside.run("exiftool", "-b", "-ThumbnailImage", "-", stdin=data))
    assert small.shape == (40, 40, 3)
    assert small[..., 0].max() < 40 < 215 < small[..., 1].min()


PREVIEW = jpeg(WIDE[::2, ::2])
CODED = PREVIEW[-40:-2]


@pytest.mark.parametrize("format", ["jpeg", "webp", "tiff"])
@pytest.mark.parametrize("cut", [None, -2], ids=["whole", "cut short"])
def test_a_maker_notes_preview_is_erased_by_a_crop(format, cut):
    photo = {37500: (7, b"Maker\0" + PREVIEW[:cut]), 42036: "The lens"}
    source = jpeg(WIDE, "srgb", exif=b"Exif\0\0" + assembled({34665: photo}))
    assert CODED in embedkit.to_srgb(source, fit=40, format=format).data
    data = embedkit.to_srgb(source, cover=40, format=format).data
    assert [each in data for each in (CODED, b"Maker", b"The lens")] == [False, True, True]


def test_a_preview_in_a_makers_segments_goes_with_a_crop():
    pieces = (segment(0xE2, b"FPXR\0" + piece) for piece in (PREVIEW[:-40], PREVIEW[-40:]))
    source = inserted(jpeg(WIDE, "srgb"), *pieces, segment(0xFE, b"A comment"))
    assert CODED in embedkit.to_srgb(source, fit=40).data
    result = embedkit.to_srgb(source, cover=40)
    assert (CODED in result.data, b"A comment" in result.data) == (False, True)
    assert codes(result) == ["metadata-dropped"]


def test_an_uncompressed_thumbnail_is_erased_by_a_crop():
    strips = {256: 5, 257: 2, 273: (LONG, [8, 13]), 278: 1, 279: (LONG, [5, 5])}
    source = jpeg(
        WIDE, "srgb", exif=b"Exif\0\0" + assembled({271: "Maker"}, strips, body=b"WHOLE" * 2)
    )
    assert b"WHOLE" in embedkit.to_srgb(source, fit=40).data
    data = embedkit.to_srgb(source, cover=40).data
    assert (b"WHOLE" in data, b"Maker" in data) == (False, True)


def test_copies_of_the_whole_picture_go_with_a_crop():
    xmp = packet('xmlns:g="http://ns.google.com/photos/1.0/image/" g:Data="WHOLE"')
    source = jpeg(WIDE, "srgb", xmp=xmp) + b"WHOLE"
    assert embedkit.to_srgb(source, fit=40).data.count(b"WHOLE") == 2
    assert b"WHOLE" not in embedkit.to_srgb(source, cover=40).data


def test_a_georeference_goes_with_a_crop_alone():
    tiff = with_tags(embedkit.to_srgb(jpeg(WIDE), format="tiff").data, "-PixelScale=1 1 0")
    result = embedkit.to_srgb(tiff, cover=80)
    assert (codes(result), "PixelScale" in read_tags(result.data)) == (["metadata-dropped"], False)


@pytest.mark.parametrize("options", [{"fit": 40}, {"cover": 80}])
def test_a_smaller_picture_loses_its_video(options):
    result = embedkit.to_srgb(jpeg(WIDE, "srgb") + VIDEO, **options)
    assert (codes(result), b"ftyp" in result.data) == (["metadata-dropped"], False)


def test_kept_colours_keep_their_fields():
    source = with_tags(jpeg(WIDE, "adobe-rgb", exif=camera_exif()), "-ICCProfileName=Mine")
    found = read_tags(embedkit.convert(source, to="source", format="webp", fit=40).data)
    assert (found["InteropIndex"], found["ICCProfileName"]) == ("R03", "Mine")
