"""Metadata describes the output. Places are checked against pixels that Pillow turns."""

import json
import struct
from xml.etree import ElementTree

import pytest
from PIL import Image, ImageOps

import embedkit
from embedkit import Profile
from embedkit.containers.metadata import photoshop, xmp
from embedkit.containers.metadata.geometry import Geometry, compose_turns
from embedkit.containers.metadata.photoshop import paths
from fixtures.make_heif import heic
from fixtures.make_jpeg import inserted, jpeg, packet, segment
from fixtures.make_png import chunk
from fixtures.make_psd import document
from fixtures.make_tiff import RATIONAL, SHORT, assembled, written
from fixtures.scene import scene
from tests.outside import run
from tests.samples import codes, opened, saved

NAMES = " ".join(
    f'xmlns:{prefix}="http://{uri}"'
    for prefix, uri in {
        "d": "purl.org/dc/elements/1.1/",
        "terms": "purl.org/dc/terms/",
        "t": "ns.adobe.com/tiff/1.0/",
        "e": "ns.adobe.com/exif/1.0/",
        "rs": "www.metadataworkinggroup.com/schemas/regions/",
        "a": "ns.adobe.com/xmp/sType/Area#",
        "dim": "ns.adobe.com/xap/1.0/sType/Dimensions#",
        "fi": "ns.apple.com/faceinfo/1.0/",
        "ms": "ns.microsoft.com/photo/1.2/t/Region#",
        "i": "iptc.org/std/Iptc4xmpExt/2008-02-29/",
        "pano": "ns.google.com/photos/1.0/panorama/",
        "cam": "ns.google.com/photos/1.0/camera/",
        "c": "ns.google.com/photos/1.0/container/",
        "it": "ns.google.com/photos/1.0/container/item/",
    }.items()
)
WIDE = scene(128, 64)
P3 = "display-p3"
VIDEO = b"\0\0\0\x10ftypmp42\0\0\0\0\0\0\0\x0dmdatfilm!"
STORE = (
    b"\0\0\0\x26jumb\0\0\0\x1ejumdc2pa" + bytes.fromhex("00110010800000aa00389b71") + b"\3c2pa\0"
)


def bag(name, *items, kind="Bag"):
    listed = "".join(f"<rdf:li>{item}</rdf:li>" for item in items)
    return f"<{name}><rdf:{kind}>{listed}</rdf:{kind}></{name}>"


def struct_of(content):
    return f"<rdf:Description>{content}</rdf:Description>"


def regions(size=(128, 64)):
    """In each schema, the box whose corners are (16, 8) and (48, 40) of 128 by 64."""
    area = (
        '<rs:Area><rdf:Description a:x="0.25" a:y="0.375" a:w="0.25"><a:h>0.5</a:h>'
        "</rdf:Description></rs:Area>"
    )
    faces = bag("rs:RegionList", struct_of(area + '<rs:Extensions fi:AngleInfoRoll="270"/>'))
    boundary = '<i:RegionBoundary i:rbUnit="pixel" i:rbX="16" i:rbY="8" i:rbW="32" i:rbH="32"/>'
    return packet(
        NAMES,
        '<rs:Regions rdf:parseType="Resource">'
        f'<rs:AppliedToDimensions dim:w="{size[0]}" dim:h="{size[1]}"/>{faces}</rs:Regions>'
        + bag("ms:Regions", struct_of("<ms:Rectangle>0.125, 0.125, 0.25, 0.5</ms:Rectangle>"))
        + bag("i:ImageRegion", struct_of(boundary))
        + bag("e:SubjectArea", 32, 24, 32, 32, kind="Seq"),
    )


def motion(mime, padding=0):
    def item(fields):
        return struct_of(f"<c:Item {fields}/>")

    primary = item(f'it:Mime="{mime}" it:Semantic="Primary" it:Padding="{padding}"')
    video = item(f'it:Mime="video/mp4" it:Semantic="MotionPhoto" it:Length="{len(VIDEO)}"')
    return packet(NAMES + ' cam:MotionPhoto="1"', bag("c:Directory", primary, video, kind="Seq"))


def oriented(turn, more=None):
    return b"Exif\0\0" + assembled({274: turn} | (more or {}))


def shown_box(turn):
    """Where Pillow shows that box, and the size of what it shows."""
    mask = Image.new("L", (128, 64))
    mask.paste(255, (16, 8, 48, 40))
    mask.getexif()[274] = turn
    shown = ImageOps.exif_transpose(mask)
    return shown.getbbox(), shown.size


def exiftool(data):
    return json.loads(run("exiftool", "-j", "-n", "-G0", "-", stdin=data))[0]


def fields(data):
    found = {}
    for element in ElementTree.fromstring(data).iter():
        for name, value in [*element.attrib.items(), (element.tag, element.text)]:
            found.setdefault(name.rpartition("}")[2], []).append(value)
    return found


def xmp_of(data):
    return fields(data[data.index(b"<x:xmpmeta") : data.index(b"</x:xmpmeta>") + 12])


def numbers(found, *names):
    return [float(value) for name in names for value in found[name]]


def path(*points):
    knots = (struct.pack(">H6i", 2, *[int(y * 2**24), int(x * 2**24)] * 3) for x, y in points)
    records = struct.pack(">H24xHH22x", 6, 0, len(points)) + b"".join(knots)
    named = b"8BIM\x07\xd0\x03Cut" + len(records).to_bytes(4) + records
    return named + photoshop.pack(2999, b"\x03Cut\0\0\0\0\0\0")


PATHS = path((0.125, 0.125), (0.375, 0.125), (0.375, 0.625))


def clipped(format):
    if format == "jpeg":
        return inserted(jpeg(WIDE, P3), segment(0xED, b"Photoshop 3.0\0" + PATHS))
    if format == "psd":
        return document(WIDE, resources=PATHS)
    tags = [(34377, 1, len(PATHS), PATHS)]
    return written(WIDE, photometric="rgb", iccprofile=bytes(Profile.load(P3)), extratags=tags)


@pytest.mark.parametrize("turn", range(1, 9))
def test_regions_follow_pixels_that_are_turned(turn):
    data = jpeg(WIDE, P3, xmp=regions(), exif=oriented(turn))
    found = xmp_of(embedkit.to_srgb(data, format="jp2").data)
    (left, top, right, bottom), (width, height) = shown_box(turn)
    centre = [(left + right) / 2, (top + bottom) / 2]
    assert numbers(found, "x", "y") == [centre[0] / width, centre[1] / height]
    assert numbers(found, "w", "h") == [width, 32 / width, height, 32 / height]
    assert numbers(found, "rbX", "rbY", "rbW", "rbH") == [left, top, 32, 32]
    rectangle = [float(part) for part in found["Rectangle"][0].split(",")]
    assert rectangle == [left / width, top / height, 32 / width, 32 / height]
    assert [float(value) for value in found["li"][-4:]] == [*centre, 32, 32]


def test_regions_stay_while_a_tag_carries_the_orientation():
    result = embedkit.to_srgb(jpeg(WIDE, P3, xmp=regions(), exif=oriented(6)))
    assert opened(result.data).info["xmp"] == regions()


def test_regions_that_were_measured_upright_are_not_turned_again():
    data = jpeg(WIDE, P3, xmp=regions((64, 128)), exif=oriented(6))
    assert numbers(xmp_of(embedkit.to_srgb(data, format="jp2").data), "x", "y") == [0.25, 0.375]


def test_regions_follow_the_turn_that_a_heic_decoder_applies():
    data = heic(WIDE, exif=oriented(6), xmp=regions())
    found = xmp_of(embedkit.to_srgb(data, format="jpeg").data)
    assert numbers(found, "x", "y", "AngleInfoRoll") == [0.625, 0.25, 0]


def test_places_in_pixels_shrink_with_the_image():
    circle = '<i:RegionBoundary i:rbUnit="relative" i:rbX="0.25" i:rbY="0.5" i:rbRx="0.125"/>'
    data = packet(
        NAMES + ' pano:FullPanoWidthPixels="256"',
        bag("i:ImageRegion", struct_of(circle)) + bag("e:SubjectArea", 32, 24, 16, kind="Seq"),
    )

    def moved(geometry):
        file = xmp.Rendition("image/png", geometry, True, 0, True)
        return fields(
            xmp.update_packet(data, Profile.load("srgb"), True, True, True, pytest.fail, file)
        )

    found = moved(Geometry(6, (128, 64), (32, 64)))
    assert numbers(found, "rbX", "rbY", "rbRx") == [0.5, 0.25, 0.25]
    assert found["li"][-3:] == ["20", "16", "8"]
    assert moved(Geometry(1, (128, 64), (64, 32)))["FullPanoWidthPixels"] == ["128"]


@pytest.mark.parametrize(("first", "second", "both"), [(6, 6, 3), (6, 8, 1), (2, 3, 4), (6, 2, 5)])
def test_two_turns_make_one(first, second, both):
    assert compose_turns(first, second) == both


def test_exif_gives_the_new_size_and_subject_and_not_the_old_storage():
    photo = {40962: 4000, 40963: 3000, 37396: (SHORT, [32, 24, 40, 20])}
    main = {256: 4000, 257: 3000, 259: 5, 262: 5, 282: (RATIONAL, [72, 1]), 34665: photo}
    data = jpeg(WIDE, P3, exif=oriented(6, main))
    found = exiftool(embedkit.to_srgb(data, format="jp2").data)
    sizes = ("ImageWidth", "ImageHeight", "ExifImageWidth", "ExifImageHeight")
    assert [found[f"EXIF:{name}"] for name in sizes] == [64, 128, 64, 128]
    assert found["EXIF:SubjectArea"] == "40 32 20 40"
    assert not {"EXIF:Compression", "EXIF:PhotometricInterpretation"} & found.keys()


@pytest.mark.parametrize("format", ["jpeg", "png", "tiff", "jp2", "webp", "avif"])
def test_xmp_names_the_new_format_and_size(format):
    stale = packet(
        NAMES + ' d:format="image/x-canon-cr2" t:ImageWidth="4000" t:Compression="5"',
        "<e:PixelYDimension>3000</e:PixelYDimension>" + bag("t:BitsPerSample", 16, 16, 16),
    )
    found = exiftool(embedkit.to_srgb(jpeg(WIDE, P3, xmp=stale), format=format).data)
    assert found["XMP:Format"] == found["File:MIMEType"]
    assert (found["XMP:ImageWidth"], found["XMP:ExifImageHeight"]) == (128, 64)
    assert not {"XMP:Compression", "XMP:BitsPerSample"} & found.keys()


def moving(format):
    if format == "jpeg":
        return jpeg(WIDE, P3, xmp=motion("image/jpeg")) + VIDEO
    box = (8 + len(VIDEO)).to_bytes(4) + b"mpvd" + VIDEO
    return heic(WIDE, xmp=motion("image/heic", 8)) + box


@pytest.mark.parametrize("source", ["jpeg", "heic"])
def test_a_jpeg_keeps_the_video_of_a_motion_photo(source):
    result = embedkit.to_srgb(moving(source), format="jpeg")
    found = xmp_of(result.data)
    assert result.data.endswith(b"\xff\xd9" + VIDEO)
    assert found["Mime"] == ["image/jpeg", "video/mp4"]
    assert numbers(found, "Length", "Padding", "MotionPhoto") == [len(VIDEO), 0, 1]
    assert codes(result) == []


@pytest.mark.parametrize("source", ["jpeg", "heic"])
def test_the_claims_of_a_motion_photo_go_with_its_video(source):
    result = embedkit.to_srgb(moving(source), format="png")
    assert not {"MotionPhoto", "Directory"} & xmp_of(result.data).keys()
    assert ["video" in notice.message for notice in result.warnings] == [True]


def signed(format, profile=P3):
    if format == "jpeg":
        pieces = (b"JP\0\1\0\0\0\1" + STORE, b"JP\0\1\0\0\0\2" + STORE[:8] + b"c2pa, continued")
        return inserted(jpeg(WIDE, profile), *(segment(0xEB, piece) for piece in pieces))
    if format == "tiff":
        icc, tags = bytes(Profile.load(profile)), [(0xCD41, 7, len(STORE), STORE)]
        return written(WIDE, photometric="rgb", iccprofile=icc, extratags=tags)
    data = saved(WIDE, "PNG", profile)
    if format == "jp2":
        return embedkit.convert(data, to=profile, format="jp2", jpx=True).data + STORE
    return data[:33] + chunk(b"caBX", STORE) + data[33:]


@pytest.mark.parametrize("source", ["jpeg", "png", "tiff", "jp2"])
@pytest.mark.parametrize("format", [None, "webp"])
def test_a_credential_goes_when_the_pixels_change(source, format):
    result = embedkit.to_srgb(signed(source), format=format)
    assert b"c2pa" not in result.data
    assert codes(result) == ["credential-dropped"]


def test_the_pointer_to_a_credential_goes_too():
    data = jpeg(WIDE, P3, xmp=packet(NAMES + ' terms:provenance="self#jumbf=c2pa"'))
    result = embedkit.to_srgb(data)
    assert "provenance" not in xmp_of(result.data)
    assert codes(result) == ["credential-dropped"]


def test_other_jumbf_boxes_stay():
    other = segment(0xEB, b"JP\0\2\0\0\0\1" + STORE.replace(b"c2pa", b"json"))
    assert other in embedkit.to_srgb(inserted(signed("jpeg"), other)).data


@pytest.mark.parametrize("source", ["jpeg", "tiff", "psd"])
@pytest.mark.parametrize("format", ["jpeg", "tiff"])
def test_paths_pass_between_formats(source, format):
    result = embedkit.to_srgb(clipped(source), format=format)
    assert result.data.count(PATHS) == 1
    assert codes(result) == []
    assert exiftool(result.data)["Photoshop:ClippingPathName"] == "Cut"


def test_paths_that_a_format_cannot_hold_are_reported():
    result = embedkit.to_srgb(clipped("psd"), format="webp")
    assert ["paths" in notice.message for notice in result.warnings] == [True]


def test_the_loss_of_tiffs_own_clipping_path_is_reported():
    data = written(WIDE, photometric="rgb", extratags=[(343, 1, 16, bytes(range(16)))])
    assert "clipping path" in embedkit.to_srgb(data, format="jpeg").warnings[0].message
    assert bytes(range(16)) in embedkit.convert(data, to=P3).data


def test_paths_turn_with_the_pixels():
    turned = paths.move_paths(PATHS, Geometry(6))
    assert turned == path((0.875, 0.125), (0.875, 0.375), (0.375, 0.375))


@pytest.mark.parametrize("format", ["webp", "avif"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_iptc_moves_into_xmp_where_it_has_no_place_and_xmp_says_nothing(format, encoding):
    datasets = [(116, "© Zoë <&>"), (25, "sea"), (25, "sky"), (55, "20240131"), (5, "Older")]
    texts = [(number, text.encode(encoding)) for number, text in datasets]
    iptc = b"".join(struct.pack(">3BH", 0x1C, 2, n, len(text)) + text for n, text in texts)
    resources = segment(0xED, b"Photoshop 3.0\0" + photoshop.pack(photoshop.IPTC, iptc))
    data = inserted(jpeg(WIDE, P3, xmp=packet(NAMES, bag("d:title", "Newer"))), resources)
    found = exiftool(embedkit.to_srgb(data, format=format).data)
    names = ("Rights", "Subject", "DateCreated", "Title")
    expected = ["© Zoë <&>", ["sea", "sky"], "2024:01:31", "Newer"]
    assert [found[f"XMP:{name}"] for name in names] == expected
