import io
import struct

import numpy as np
import pytest
import tifffile
from PIL import Image

import embedkit
from embedkit import Profile
from embedkit.containers import tiff
from embedkit.containers.records import Metadata
from embedkit.files.reader import BytesReader
from fixtures.make_png import noise
from fixtures.make_psd import resource
from fixtures.make_tiff import (
    BYTE,
    LONG,
    RATIONAL,
    UNDEFINED,
    assembled,
    strip_tags,
    written,
)
from tests import outside
from tests.samples import codes

ADOBE = bytes(Profile.load("adobe-rgb"))
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">secret</x:xmpmeta>'
IPTC = b"\x1c\x02\x78\x00\x06secret"
PATH = resource(2000, b"a clipping path")
TAGS = {
    274: 1,
    315: "A secret artist",
    318: (RATIONAL, [313, 1000, 329, 1000]),
    700: (BYTE, XMP),
    33550: (12, [0.5, 0.25, 0.0]),
    33723: (UNDEFINED, IPTC + b"\0"),
    34377: (BYTE, resource(1036, b"thumbnail") + resource(1039, ADOBE) + PATH),
    34665: {33434: (RATIONAL, [1, 250]), 40961: 0xFFFF, 40965: {1: "R03"}},
    34675: (UNDEFINED, ADOBE),
    34853: {1: "N", 2: (RATIONAL, [51, 1, 30, 1, 0, 1]), 18: "secret datum"},
    65000: "secret private tag",
}


def file(tags, order="<"):
    return assembled(strip_tags(4, 3, 3, 2) | tags, order=order, body=noise(3, 4, 3).tobytes())


def tags_of(data):
    with tifffile.TiffFile(io.BytesIO(data)) as opened:
        return {tag.code: tag.value for tag in opened.pages[0].tags}


@pytest.mark.parametrize("order", "<>")
def test_conversion_keeps_every_tag_but_the_stale_ones(order):
    result = embedkit.to_srgb(file(TAGS, order))
    tags = tags_of(result.data)
    assert not result.warnings
    assert (tags[315], tags[700], tags[33723]) == ("A secret artist", XMP, IPTC)
    assert (tags[33550], tags[65000], tags[34377]) == ((0.5, 0.25, 0), TAGS[65000], PATH)
    assert (tags[34665]["ExposureTime"], tags[34665]["ColorSpace"]) == ((1, 250), 1)
    assert tags[34853]["GPSLatitude"] == (51, 1, 30, 1, 0, 1)
    assert 318 not in tags
    assert b"R03" not in result.data


@pytest.mark.parametrize("format", ["jpeg", "png"])
def test_descriptive_tags_travel_as_exif_and_come_back(format):
    result = embedkit.to_srgb(file(TAGS | {274: 6}, ">"), format=format)
    assert codes(result) == ["metadata-dropped"]
    assert "GeoTIFF" in result.warnings[0].message
    exif = Image.open(io.BytesIO(result.data)).getexif()
    assert (exif[315], exif.get_ifd(34853)[2]) == ("A secret artist", (51, 30, 0))
    back = tags_of(embedkit.to_srgb(result.data, format="tiff").data)
    assert (back[274], back[33723]) == (exif[274], IPTC)
    assert back[34665]["ExposureTime"] == (1, 250)


@pytest.mark.parametrize("to", ["srgb", "adobe-rgb"], ids=["converted", "only retagged"])
def test_stripping_metadata_leaves_no_trace(to):
    new = embedkit.convert(file(TAGS), to=to, strip_metadata=True).data
    assert b"secret" not in new
    assert struct.pack("<4I", 51, 1, 30, 1) not in new
    assert not tags_of(new).keys() & TAGS.keys() - {34675}
    assert embedkit.extract(new) == Profile.load(to)


def test_a_profile_among_the_resources_outlives_them():
    reader = BytesReader(file({34377: TAGS[34377]}))
    new = reader.spliced(tiff.set_metadata(reader, {0: Metadata()}, pytest.fail)).whole()
    assert (tags_of(new)[34675], 34377 in tags_of(new)) == (ADOBE, False)


def test_metadata_that_is_set_as_it_was_changes_nothing():
    reader = BytesReader(file({tag: TAGS[tag] for tag in (315, 700, 34665, 34853, 65000)}))
    (metadata,) = tiff.read_metadata(reader, {0: tiff.survey(reader).images[0]}, pytest.fail)
    assert tiff.set_metadata(reader, {0: metadata}, pytest.fail) == []


def test_iptc_and_xmp_are_found_among_the_resources():
    reader = BytesReader(file({34377: (BYTE, resource(1028, IPTC) + resource(1060, XMP))}))
    assert tiff.read_metadata(reader, {0: tiff.survey(reader).images[0]}, pytest.fail) == [
        Metadata(None, XMP, IPTC, "tiff")
    ]


def test_exif_alone_can_declare_adobe_rgb():
    result = embedkit.to_srgb(file({34665: TAGS[34665]}))
    assert (result.source_origin, bytes(result.source_profile)) == ("exif", ADOBE)


def test_layers_are_dropped_with_a_warning_only_when_the_colours_change():
    old = file({34675: TAGS[34675], 37724: (UNDEFINED, b"Adobe Photoshop Document Data Block\0")})
    result = embedkit.to_srgb(old)
    assert (codes(result), 37724 in tags_of(result.data)) == (["layers-dropped"], False)
    assert 37724 in tags_of(embedkit.convert(old, to="adobe-rgb", no_tag=True).data)
    assert 37724 not in tags_of(embedkit.convert(old, to="adobe-rgb", strip_metadata=True).data)


def test_a_damaged_tag_costs_only_itself():
    result = embedkit.to_srgb(file(TAGS | {305: (2, 99, 1 << 30), 34853: (LONG, [1 << 30])}))
    assert codes(result) == ["metadata-damaged"]
    assert tags_of(result.data)[315] == "A secret artist"


def test_a_maker_note_that_must_move_has_its_offsets_repaired():
    def with_note(value_offset):
        note = struct.pack("<HHHIII", 1, 6, 2, 10, value_offset, 0) + b"Canon EOS\0"
        return file({271: "Canon", 34665: {37500: (UNDEFINED, note)}, 34675: TAGS[34675]})

    old = with_note(with_note(0).index(b"Canon EOS"))
    for format in ("tiff", "jpeg"):
        new = embedkit.to_srgb(old, format=format).data
        start = new.index(b"II*\0")
        text = new.index(b"Canon EOS")
        assert struct.unpack_from("<I", new, text - 8) == (text - start,)
    assert outside.run("exiftool", "-b", "-CanonImageType", "-", stdin=new) == b"Canon EOS"


def test_the_shape_that_tifffile_noted_goes_when_it_is_no_longer_true():
    old = written(np.zeros((2, 5, 6), np.uint8), photometric="minisblack", metadata={"lot": 7})
    assert tags_of(embedkit.to_srgb(old, depth=16).data)[270] == tags_of(old)[270]
    new = embedkit.convert(old, to="display-p3").data
    assert tags_of(new)[270] == '{"lot": 7}'
    assert tifffile.imread(io.BytesIO(new)).shape == (2, 5, 6, 3)
