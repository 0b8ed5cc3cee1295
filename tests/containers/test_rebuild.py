"""--strip-metadata on TIFF, AVIF, JP2, JPEG XL and PICT, with a marker in every structure."""

import io
import struct
from dataclasses import replace
from itertools import product

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence

import embedkit
from embedkit import Profile
from embedkit.containers.jxl.codestream import header as headers
from embedkit.containers.jxl.codestream.bits import Run
from embedkit.containers.jxl.codestream.header import Channel, Size
from embedkit.files.reader import BytesReader
from fixtures import make_heif, make_jp2, make_jxl, make_pict, make_tiff
from fixtures.make_heif import Item, heif, nclx, prof, taken
from fixtures.make_jp2 import box
from fixtures.scene import scene
from tests.leaks import MARKER, assert_stripped

PIXELS = scene(64, 64)
TEXT = MARKER.decode()
BYTE, SHORT, LONG, RATIONAL = 1, 3, 4, 5
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><!--SECRET--></x:xmpmeta>'
EXIF = make_tiff.assembled({271: TEXT})

both_paths = pytest.mark.parametrize("space", ["srgb", "display-p3"])


def icc(space):
    return bytes(Profile.load(space))


def frames(data):
    return [np.asarray(each.convert("RGBA")) for each in ImageSequence.Iterator(opened(data))]


def opened(data):
    return Image.open(io.BytesIO(data))


def stripped(data, space, decode=frames):
    """Without the marker; and where the colours were right already, with the same pixels."""
    assert MARKER in data
    result = assert_stripped(data)
    if space == "srgb":
        assert np.array_equal(decode(result.data), decode(data))
    return result


def segment(marker, body):
    return bytes((0xFF, marker)) + (len(body) + 2).to_bytes(2) + body


def tiff(data, space, tags=(), more=()):
    own = make_tiff.strip_tags(64, 64, 3, 2) | {279: (LONG, [len(data)]), 34675: (7, icc(space))}
    return make_tiff.assembled(own | dict(tags), *more, body=data + MARKER) + MARKER


JPEG = make_pict.encoded(PIXELS, subsampling=0)
AS_JPEG = {259: 7, 262: 6, 530: (SHORT, [1, 1])}
MARKED = (BYTE, MARKER * 2)
TIFF_TAGS = [269, 270, 286, 297, 305, 333, 337, 343, 433, 700, 33723, 34377, 37724, 59932, 65000]


@both_paths
@pytest.mark.parametrize(
    ("data", "tags"),
    [
        (PIXELS.tobytes() + MARKER, {}),
        (imagecodecs.zlib_encode(PIXELS.tobytes()) + MARKER, {259: 8}),
        (JPEG + MARKER, AS_JPEG),
        (JPEG[:2] + segment(0xE1, b"Exif\0\0" + EXIF) + segment(0xFE, MARKER) + JPEG[2:], AS_JPEG),
        (JPEG, AS_JPEG | {347: (7, b"\xff\xd8" + segment(0xFE, MARKER) + b"\xff\xd9" + MARKER)}),
    ],
    ids=["strip-tail", "deflate-tail", "jpeg-tail", "jpeg-segments", "jpeg-tables"],
)
def test_tiff_strips_tags_and_slack(space, data, tags):
    private = dict.fromkeys(TIFF_TAGS, MARKED) | {34665: {37510: MARKED}, 34853: {27: MARKED}}
    dots = dict.fromkeys((282, 283), (RATIONAL, [300, 1]))
    old = tiff(data, space, private | dots | tags, more=[{270: TEXT}])
    result = stripped(old, space, imagecodecs.tiff_decode)
    with tifffile.TiffFile(io.BytesIO(result.data)) as file:
        assert [page.resolution for page in file.pages] == [(300, 300)]


@both_paths
@pytest.mark.parametrize("bigtiff", [False, True])
@pytest.mark.parametrize("compression", ["jpeg", "zlib", "jpeg2000", "webp", "jpegxl"])
def test_tiff_keeps_its_pages_and_loses_their_previews(space, bigtiff, compression):
    out = io.BytesIO()
    options = {"tile": (32, 32), "compression": compression, "description": TEXT, "metadata": None}
    with tifffile.TiffWriter(out, bigtiff=bigtiff, byteorder=">") as writer:
        for page in (PIXELS, PIXELS[::-1]):
            writer.write(page, subifds=1, iccprofile=icc(space), **options)
            writer.write(page[::2, ::2], subfiletype=1, **options)

    def pages(data):
        return [page.asarray() for page in tifffile.TiffFile(io.BytesIO(data)).pages]

    result = stripped(out.getvalue(), space, pages)
    assert [image.width for image in embedkit.inspect(result.data).images] == [64, 64]


def one_tile(pixels, compression, **options):
    out = io.BytesIO()
    options |= {"compression": compression, "iccprofile": icc("srgb"), "photometric": "rgb"}
    tifffile.imwrite(out, pixels, metadata=None, **options)
    return out.getvalue()


@pytest.mark.parametrize(
    ("compression", "tag", "tile"),
    [
        *product(["jpeg", "jpeg2000", "webp", "jpegxl"], [256, 257], [(64, 64)]),
        ("jpeg", 257, None),  # Other schemes' strips are refused if they are so much too tall.
    ],
)
def test_a_tiff_that_was_cropped_by_its_header_is_encoded_again(compression, tag, tile):
    whole = one_tile(PIXELS, compression, tile=tile)
    at = tifffile.TiffFile(io.BytesIO(whole)).pages[0].tags[tag].valueoffset
    result = assert_stripped(whole[:at] + struct.pack("<H", 12) + whole[at + 2 :])
    assert (result.action, min(result.width, result.height)) == ("converted", 12)


def test_tiles_with_blank_padding_are_copied():
    data = one_tile(PIXELS[:20, :12], "jpeg", tile=(64, 64))
    result = assert_stripped(data)
    assert result.action != "converted"
    assert np.array_equal(*map(imagecodecs.tiff_decode, (result.data, data)))


@pytest.mark.parametrize(("width", "is_encoded"), [(120, False), (80, True)])
def test_an_avif_grid_that_hides_much_of_a_tile_is_encoded_again(width, is_encoded):
    tile = make_heif.av1(PIXELS).having(hidden=True)
    data = heif(make_heif.grid(2, 1, width, 64, (2, 3)).having(prof(icc("srgb"))), tile, tile)
    assert (assert_stripped(data).action == "converted") == is_encoded


@both_paths
@pytest.mark.parametrize("compression", ["jpeg", "zlib"])
def test_a_slide_loses_its_label_and_its_macro_image(space, compression):
    def page(pixels, text, **options):
        return pixels, {"description": f"Aperio Image Library\n{text}|Patient = SECRET", **options}

    data = make_tiff.chain(
        page(PIXELS, "64x64", iccprofile=icc(space), compression=compression),
        page(PIXELS[::4, ::4], "64x64 -> 16x16", tile=None),
        page(np.resize(np.frombuffer(MARKER, np.uint8), (8, 8, 3)), "label 8x8", tile=None),
        page(PIXELS[:10], "macro 64x10", tile=None),
    )
    result = stripped(data, space, imagecodecs.tiff_decode)
    assert len(tifffile.TiffFile(io.BytesIO(result.data)).pages) == 1
    assert "images-dropped" not in [notice.code for notice in result.warnings]


def heif_colours(space):
    return nclx(2, 2, 6), prof(space)


def with_tail(data, tail=MARKER):
    return box(data[4:8], data[8:], tail)


def lossy_av1(pixels=PIXELS):
    return make_heif.item_of(bytes(imagecodecs.avif_encode(pixels, 50, speed=9)))


def marked_items(hidden):
    """Whatever else a file can hold about its item number 1."""
    about = ((b"cdsc", (1,)),)
    depth = make_heif.auxiliary(b"urn:mpeg:hevc:2015:auxid:2")
    return (
        hidden.having(references=((b"thmb", (1,)),)),
        hidden.having(depth, references=((b"auxl", (1,)),)),
        hidden.having(hidden=True),
        Item(b"Exif", bytes(4) + EXIF, references=about),
        Item(b"mime", XMP, references=about, content_type=b"application/rdf+xml"),
        Item(b"zzzz", MARKER, in_idat=True),
    )


def marked_heif(*items):
    data = heif(*items, unused=[box(b"udes", bytes(4), MARKER)], data_first=True)
    data = data.replace(b"pict" + bytes(13), b"pict" + MARKER.ljust(13, b"\0"))
    return data + box(b"uuid", bytes(16), MARKER) + box(b"free", MARKER) + box(b"mdat", MARKER)


def marked_properties(item):
    own = (*item.properties[:1], *map(with_tail, item.properties[1:]), box(b"zzzz", MARKER))
    return item._replace(properties=own, content_type=MARKER)


@both_paths
def test_avif_items_properties_and_units(space):
    plain = lossy_av1()
    units = b"\x2a\x08\x06" + MARKER + b"\x80" + b"\x7a\x07" + MARKER + b"\x80"  # metadata, padding
    picture = marked_properties(plain)._replace(data=plain.data + units)
    alpha = marked_properties(make_heif.av1(PIXELS[..., 0])).having(
        with_tail(make_heif.auxiliary(make_heif.ALPHA)), references=((b"auxl", (1,)),)
    )
    data = marked_heif(picture.having(*heif_colours(space)), alpha, *marked_items(picture))
    result = stripped(data, space)
    assert [image.alpha for image in embedkit.inspect(result.data).images] == [True]
    assert (plain.data in result.data) == (space == "srgb")


@both_paths
def test_avif_grid(space):
    tile = lossy_av1().having(*heif_colours(space), hidden=True)
    grid = make_heif.grid(2, 1, 120, 60, (2, 3))
    result = assert_stripped(marked_heif(grid._replace(data=grid.data + MARKER), tile, tile))
    assert opened(result.data).size == (120, 60)
    assert (tile.data in result.data) == (space == "srgb")


def test_what_a_crop_hides_is_not_kept():
    crop = box(b"clap", struct.pack(">4IiIiI", 32, 1, 32, 1, 0, 1, 0, 1))
    result = assert_stripped(heif(lossy_av1().having(*heif_colours("srgb"), crop)))
    assert taken(result.data, b"ispe") == make_heif.ispe(32, 32)


@both_paths
@pytest.mark.parametrize("channels", [3, 4])
def test_avif_sequence(space, channels):
    pixels = np.dstack([PIXELS, PIXELS[..., 0]])[..., :channels]
    options = {"icc_profile": icc(space), "exif": EXIF, "xmp": XMP, "speed": 10}
    data = make_heif.animation([pixels, pixels[::-1], pixels], [40, 250, 90], **options)
    assert b"AOM Coding" in data
    data = data.replace(b"AOM Coding", b"SECRET ing")
    mdat = data.index(b"mdat") - 4
    data = data[:mdat] + with_tail(data[mdat:])
    date = data.index(b"mdhd") + 8
    data = data[:date] + MARKER + data[date + len(MARKER) :]
    result = stripped(data, space)
    assert result.action == ("tagged" if space == "srgb" else "converted")
    shown = ImageSequence.Iterator(opened(result.data))
    assert [each.load() and each.info["duration"] for each in shown] == [40, 250, 90]


@both_paths
@pytest.mark.parametrize("brand", [b"jp2 ", b"jpx "])
def test_jp2_boxes_and_comments(space, brand):
    stream = make_jp2.codestream(PIXELS, level=40)
    comment, part = segment(0x64, b"\0\1Created by SECRET"), stream.index(b"\xff\x90")
    length = int.from_bytes(stream[part + 6 : part + 10]) + len(comment)
    tile = stream[part : part + 6] + length.to_bytes(4) + stream[part + 10 : part + 12]
    stream = stream[:part] + comment + tile + comment + stream[part + 12 :] + MARKER
    dots = box(b"res ", box(b"resc", struct.pack(">4H2b", 30000, 254, 30000, 254, 2, 2), MARKER))
    header = make_jp2.icc(Profile.load(space)), box(b"uuid", bytes(16), MARKER), dots
    others = b"".join(box(kind, MARKER) for kind in (b"free", b"mdat", b"dtbl", bytes(4), b"xml "))
    rights = box(b"jp2i", b"<IPR><!--SECRET--><IPR_COPYRIGHT>Ann &amp; Bo</IPR_COPYRIGHT></IPR>")
    data = make_jp2.jp2(stream, *header, extra=others + rights, brand=brand)
    result = stripped(data, space, imagecodecs.jpeg2k_decode)
    assert embedkit.inspect(result.data).images[0].resolution[:2] == pytest.approx((300, 300))
    spared = embedkit.to_srgb(data, strip_metadata=True, keep=["copyright"]).data
    assert b">Ann &amp; Bo</IPR_COPYRIGHT>" in spared


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", ["{}", "<IPR><IPR_COPYRIGHT>{}</IPR_COPYRIGHT></IPR>"])
def test_a_jp2_copyright_notice_is_spared_in_either_encoding(form, encoding):
    rights = box(b"jp2i", form.format("© Zoë").encode(encoding))
    data = make_jp2.jp2(make_jp2.codestream(PIXELS), make_jp2.enumerated(16), extra=rights)
    spared = embedkit.to_srgb(data, strip_metadata=True, keep=["copyright"]).data
    assert ">© Zoë</IPR_COPYRIGHT>".encode() in spared


def test_a_jp2_segment_with_a_tail_is_encoded_again():
    stream = make_jp2.codestream(PIXELS)
    start = stream.index(b"\xff\x5c")
    end = start + 2 + int.from_bytes(stream[start + 2 : start + 4])
    stream = stream[:start] + segment(0x5C, stream[start + 4 : end] + MARKER) + stream[end:]
    data = make_jp2.jp2(stream, make_jp2.enumerated(16))
    assert stripped(data, "srgb", imagecodecs.jpeg2k_decode).action == "converted"


@both_paths
@pytest.mark.parametrize("distance", [None, 1])
def test_jxl_boxes_and_trailer(space, distance):
    stream = make_jxl.codestream(PIXELS, None if space == "srgb" else space, distance) + MARKER
    boxes = [box(kind, MARKER) for kind in (b"free", b"jumb", b"jxli", b"jbrd", b"zzzz")]
    boxes += [box(b"Exif", bytes(4), EXIF), box(b"xml ", XMP), box(b"jxll", b"\5", MARKER)]
    for data in (stream, make_jxl.boxed(stream, *boxes, cuts=(9,))):
        stripped(data, space, imagecodecs.jpegxl_decode)


def holds_shifted_marker(data):
    """JPEG XL's names are not aligned to bytes."""
    bits = int.from_bytes(data, "little")
    return any(MARKER in (bits >> n).to_bytes(len(data), "little") for n in range(8))


@both_paths
def test_jxl_channel_names(space):
    name = Run(0, 2) + Run(1, 2) + Run(6, 4) + Run(int.from_bytes(MARKER, "little"), 48)
    pixels = np.dstack([PIXELS, PIXELS[..., 0]])
    data = make_jxl.codestream(pixels, space, channels=(Channel(scale_and_name=name),))
    result = assert_stripped(data)
    assert holds_shifted_marker(data)
    assert not holds_shifted_marker(result.data)
    assert np.array_equal(imagecodecs.jpegxl_decode(result.data)[..., 3], pixels[..., 3])


@both_paths
def test_jxl_previews(space):
    def parts(pixels):
        data = make_jxl.codestream(pixels, space)
        header, _, length = headers.read(BytesReader(data))
        return header, data[length:]

    header, frame = parts(PIXELS)
    _, other = parts(255 - PIXELS)
    # 64 by 64: in eighths, the third form, 8, and a ratio of 1 to 1.
    size = Size(64, 64, Run(1, 1) + Run(2, 2) + Run(7, 5) + Run(1, 3))
    data = replace(header, preview=size).pack() + other + frame
    result = assert_stripped(data)
    assert other[8:] not in result.data
    assert space != "srgb" or np.array_equal(imagecodecs.jpegxl_decode(result.data), PIXELS)


@both_paths
@pytest.mark.parametrize("inner", [False, True])
def test_pict_header_comments_covered_bitmaps_and_trailer(space, inner):
    jpeg = JPEG[:2] + segment(0xFE, MARKER) + JPEG[2:] + MARKER
    covered = make_pict.direct(np.resize(np.frombuffer(MARKER, np.uint8), (64, 64, 3)), packing=2)
    top = make_pict.quicktime(jpeg, 64, 64) if inner else make_pict.direct(PIXELS)
    notes = make_pict.comment(100, MARKER), make_pict.comment(498, b"8BIM" + MARKER)
    data = make_pict.picture(64, 64, *notes, *make_pict.icc(icc(space)), covered, top)
    data = MARKER + data[len(MARKER) :] + MARKER
    stripped(data, space, lambda each: frames(embedkit.to_srgb(each, format="png").data))


@pytest.mark.parametrize("tail", [b"", MARKER])
def test_a_jxl_gain_map_is_spared_only_if_it_holds_nothing_else(tail):
    values = bytes(5) + struct.pack(">14I", 0, 1, 2, 1, 0, 1, 2, 1, 1, 1, 0, 1, 0, 1)
    bundle = len(values).to_bytes(3) + values + bytes(5) + make_jxl.codestream(PIXELS[..., 0])
    data = make_jxl.boxed(make_jxl.codestream(PIXELS), box(b"jhgm", bundle, tail))
    result = embedkit.to_srgb(data, strip_metadata=True, keep=["hdr"])
    assert (bundle in result.data) == (not tail)
    assert [notice.code for notice in result.warnings] == ["gain-map-dropped"] * bool(tail)
    unwanted = embedkit.to_srgb(data, strip_metadata=True)
    assert b"jhgm" not in unwanted.data
    assert [notice.code for notice in unwanted.warnings] == ["gain-map-dropped"]


def test_bytes_before_the_end_marker_of_a_jpeg_strip_force_a_new_encoding():
    data = tiff(JPEG[:-2] + MARKER + JPEG[-2:], "srgb", AS_JPEG)
    assert assert_stripped(data).action == "converted"
