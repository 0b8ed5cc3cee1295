"""A marker is planted in every structure of JPEG, PNG, WebP and GIF, and must not survive.

Each is tried in sRGB, which needs no new pixels, and in Display P3, which does.
"""

import io
import struct
import zlib

import numpy as np
import pytest
from PIL import Image, ImageSequence

import embedkit
from embedkit import Profile
from fixtures import make_gain_maps, make_gif, make_png, make_webp
from fixtures.make_jpeg import XMP, inserted, jpeg, packet, segment, stereo
from fixtures.make_png import apng, chunk, deflated, header, noise, png
from tests import outside
from tests.leaks import MARKER, assert_stripped, holds_marker

RGB, RGBA, INDICES = noise(32, 48, 3), noise(32, 48, 4), noise(32, 48, 1, bits=3)
PLTE = chunk(b"PLTE", noise(1, 8, 3).tobytes())
IEND = chunk(b"IEND")
LONG = MARKER * 50
SPACES = ["srgb", "display-p3"]


def frames(data):
    with Image.open(io.BytesIO(data)) as image:
        return [np.asarray(frame.convert("RGBA")) for frame in ImageSequence.Iterator(image)]


def check_stripped(planted, plain, space, spliced=True):
    """In sRGB, Pillow must see the pixels of the `plain` file, unless they are encoded anew."""
    assert holds_marker(planted)
    result = assert_stripped(planted)
    if space == "srgb":
        assert result.action == ("tagged" if spliced else "converted")
    if space == "srgb" and (spliced or result.format == "png"):
        assert np.array_equal(frames(result.data), frames(plain))
    return result


def before(data, marker, new, last=False):
    place = (data.rindex if last else data.index)(bytes((0xFF, marker)), data.index(b"\xff\xdb"))
    return data[:place] + new + data[place:]


def lengthened(data, marker, tail):
    """The first segment of a kind, with more in it."""
    start = data.index(bytes((0xFF, marker)), 0 if marker == 0xE0 else data.index(b"\xff\xdb"))
    end = start + 2 + int.from_bytes(data[start + 2 : start + 4])
    return data[:start] + segment(marker, data[start + 4 : end] + tail) + data[end:]


def huffman_table(number):
    return bytes([number, 0, 0, 0, len(MARKER)]) + bytes(12) + MARKER


def quantiser(number):
    return bytes([number]) + LONG[:64]


JPEG_PLACES = {
    "after SOI": lambda data: data[:2] + MARKER + data[2:],
    "between segments": lambda data: before(data, 0xC4, MARKER),
    "comment": lambda data: inserted(data, segment(0xFE, MARKER)),
    "comment before the last scan": lambda data: before(data, 0xDA, segment(0xFE, MARKER), True),
    "comment before EOI": lambda data: data[:-2] + segment(0xFE, MARKER) + data[-2:],
    "tail of JFIF": lambda data: lengthened(data, 0xE0, MARKER),
    "second JFIF": lambda data: inserted(data, segment(0xE0, b"JFIF\0" + LONG)),
    "JFXX": lambda data: inserted(data, segment(0xE0, b"JFXX\0\x13\2\1" + MARKER)),
    "Adobe's flags": lambda data: inserted(data, segment(0xEE, b"Adobe" + MARKER + b"\1" + MARKER)),
    "MPF": lambda data: inserted(data, segment(0xE2, b"MPF\0" + MARKER)),
    "ISO 21496": lambda d: inserted(d, segment(0xE2, b"urn:iso:std:iso:ts:21496:-1\0" + MARKER)),
    "every APPn": lambda data: inserted(data, *(segment(0xE0 + n, MARKER) for n in range(16))),
    "unused quantiser": lambda data: lengthened(data, 0xDB, quantiser(3)),
    "replaced quantiser": lambda data: before(data, 0xDB, segment(0xDB, quantiser(0))),
    "unused Huffman table": lambda data: lengthened(data, 0xC4, huffman_table(0x13)),
    "replaced Huffman table": lambda data: before(data, 0xC4, segment(0xC4, huffman_table(0))),
    "last table": lambda data: data[:-2] + segment(0xC4, huffman_table(0x10)) + data[-2:],
    "after EOI": lambda data: data + MARKER,
    "second image": lambda data: data + inserted(jpeg(), segment(0xFE, MARKER)),
}
JPEG_SURPLUS = {
    "after the last scan": lambda data: data[:-2] + MARKER + data[-2:],
    "much after the last scan": lambda data: data[:-2] + LONG + data[-2:],
    "after a last restart": lambda data: data[:-2] + b"\xff\xd7" + MARKER + data[-2:],
    "in place of EOI": lambda data: data[:-2] + LONG,
}
CODINGS = {
    "baseline": {},
    "progressive": {"progressive": True},
    "restarts": {"restart_marker_rows": 1},
}


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("coding", ["baseline", "progressive"])
@pytest.mark.parametrize("place", JPEG_PLACES)
def test_jpeg_segments(place, coding, space):
    plain = jpeg(RGB, space, **CODINGS[coding])
    check_stripped(JPEG_PLACES[place](plain), plain, space)


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize("place", JPEG_SURPLUS)
def test_jpeg_data_after_the_last_block(place, coding, space):
    plain = jpeg(RGB, space, **CODINGS[coding])
    check_stripped(JPEG_SURPLUS[place](plain), plain, space, spliced=False)


@pytest.mark.parametrize(("coding", "marker"), [("progressive", 0xC4), ("restarts", 0xD0)])
def test_jpeg_data_after_an_earlier_scan_or_interval(coding, marker):
    plain = jpeg(RGB, "srgb", **CODINGS[coding])
    check_stripped(before(plain, marker, MARKER * 3, last=True), plain, "srgb", spliced=False)


@pytest.mark.parametrize("coding", CODINGS)
def test_a_cameras_zeros_are_no_reason_to_encode_again(coding):
    plain = jpeg(RGB, "srgb", **CODINGS[coding])
    check_stripped(plain[:-2] + bytes(100) + plain[-2:] + MARKER, plain, "srgb")


def test_a_jpeg_that_codes_a_second_picture_is_encoded_again():
    plain, other = jpeg(RGB, "srgb"), jpeg(255 - RGB)
    result = assert_stripped(plain[:-2] + other[other.index(b"\xff\xda") :])
    assert (result.action, result.data.count(b"\xff\xda")) == ("converted", 1)
    assert np.abs(frames(result.data)[0].astype(int) - frames(plain)[0]).mean() < 10


def with_preview(space):
    """An MPF index whose second image is typed as a large thumbnail."""
    data = stereo(space)
    start = data.rindex(b"\xff\xd8\xff")
    entry = data.index(struct.pack("<I", len(data) - start)) - 4
    return data[:entry] + struct.pack("<I", 0x010001) + data[entry + 4 :]


@pytest.mark.parametrize("space", SPACES)
def test_a_preview_goes_with_its_index(space):
    source = with_preview(space)
    assert [each.role for each in embedkit.inspect(source).images] == ["page", "preview"]
    data = assert_stripped(source).data
    assert (data.count(b"\xff\xd8\xff"), b"MPF\0" in data) == (1, False)


def test_the_colours_of_a_preview_that_goes_are_no_reason_to_encode_again():
    source = embedkit.embed(with_preview("srgb"), "display-p3", index=1).data
    assert assert_stripped(source).action == "tagged"


@pytest.mark.parametrize("space", SPACES)
def test_stereo_views_stay_under_a_new_index(space):
    plain = stereo(space)
    start = plain.index(b"MPF\0")
    padding = plain.index(b"\x00" * 4, start + 8 + 38 + 32)  # the second entry's dependants
    planted = plain[:padding] + MARKER[:4] + plain[padding + 4 :] + MARKER
    data = assert_stripped(planted).data
    assert (len(frames(data)), MARKER[:4] in data) == (2, False)


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("place", ["tail of JFIF", "unused quantiser", "comment before EOI"])
def test_a_kept_gain_map_is_rebuilt_too(place, space):
    plain = make_gain_maps.gain_map_jpeg(profile=space)
    start = plain.rindex(b"\xff\xd8\xff")
    source = plain[:start] + JPEG_PLACES[place](plain[start:])
    data = embedkit.to_srgb(source, strip_metadata=True, keep="hdr").data
    assert [each.role for each in embedkit.inspect(data).images] == ["page", "gain-map"]
    assert not holds_marker(data)


def test_data_after_a_kept_gain_maps_last_block_goes():
    plain = make_gain_maps.gain_map_jpeg(profile="srgb")
    data = embedkit.to_srgb(plain[:-2] + LONG + plain[-2:], strip_metadata=True, keep="hdr").data
    assert (len(embedkit.inspect(data).images), holds_marker(data)) == (2, False)


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("keep_rgb", [False, True])
def test_resolution_that_only_exif_gives_stays(keep_rgb, space):
    exif = Image.Exif()
    exif.update({282: 300, 283: 300, 296: 2, 271: MARKER.decode()})
    data = jpeg(RGB, space, exif=exif, keep_rgb=keep_rgb)
    plain = data if keep_rgb else data[:2] + data[20:]  # without JFIF
    with Image.open(io.BytesIO(check_stripped(plain, plain, space).data)) as image:
        assert image.info["dpi"] == (300, 300)
        assert keep_rgb or image.info["jfif_density"] == (300, 300)


RIGHTS = {
    "comment": "<dc:rights><!--{0}--><rdf:Alt><rdf:li>Mine<!--{0}--></rdf:li></rdf:Alt>"
    "</dc:rights>",
    "instruction": "<dc:rights><?a {0}?>Mine</dc:rights>",
    "qualifier": '<dc:rights rdf:parseType="Resource"><rdf:value>Mine</rdf:value><n:a>{0}</n:a>'
    "</dc:rights>",
    "attribute": '<dc:rights n:a="{0}" rdf:ID="{0}">Mine</dc:rights>',
    "language": '<dc:rights><rdf:Alt><rdf:li xml:lang="{0}">Mine</rdf:li></rdf:Alt></dc:rights>',
    "prefix": '<{0}:rights xmlns:{0}="http://purl.org/dc/elements/1.1/">Mine</{0}:rights>',
    "field": '<dc:rights>Mine</dc:rights><r:Owner rdf:parseType="Resource"><n:a>{0}</n:a>'
    "</r:Owner>",
    "property": "<dc:rights>Mine</dc:rights><r:Place>{0}</r:Place>",
}


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("place", RIGHTS)
def test_spared_xmp_is_written_from_its_values(place, space):
    names = (
        'xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:n="urn:n" '
        'xmlns:r="http://ns.adobe.com/xap/1.0/rights/"'
    )
    xmp = packet(names, RIGHTS[place].format(MARKER.decode()))
    source = inserted(jpeg(RGB, space), segment(0xE1, XMP + xmp))
    data = embedkit.to_srgb(source, strip_metadata=True, keep="copyright").data
    assert not holds_marker(data)
    assert outside.run("exiftool", "-b", "-Rights", "-", stdin=data) == b"Mine"


def test_spared_exif_and_iptc_end_at_their_null():
    exif = Image.Exif()
    exif[315] = "Me\0" + MARKER.decode()
    iptc = b"\x1c\1\x5a\0\6" + MARKER + b"\x1c\2\0\0\6" + MARKER + b"\x1c\2\x6e\0\x09Us\0" + MARKER
    resources = b"Photoshop 3.0\08BIM\4\4\0\0" + len(iptc).to_bytes(4) + iptc
    source = inserted(jpeg(RGB, "srgb", exif=exif), segment(0xED, resources))
    data = embedkit.to_srgb(source, strip_metadata=True, keep="copyright").data
    assert not holds_marker(data)
    assert outside.run("exiftool", "-T", "-Artist", "-Credit", "-", stdin=data).split() == [
        b"Me",
        b"Us",
    ]


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("format", ["jpeg", "png", "webp", "gif"])
def test_the_sources_profile_gives_way_to_the_targets(format, space):
    profile = Profile.load(space).edit({"cprt": MARKER.decode()})
    out = io.BytesIO()
    Image.fromarray(RGB).save(out, format)
    source = embedkit.embed(out.getvalue(), profile).data
    assert embedkit.extract(assert_stripped(source).data) == Profile.load("srgb")


def idat(data):
    return header(48, 32) + data + IEND


STREAM, SEQUENCE = deflated(RGB), struct.Struct(">I")
STILL, MOVIE = png(RGB), apng([(RGB, 0, 0, 0, 0), (RGB[:8, :8], 4, 4, 0, 0)])
INDEXED = png(INDICES, PLTE, bits=4)
TEXTS = (
    chunk(b"tEXt", b"Comment\0" + MARKER),
    chunk(b"zTXt", b"Comment\0\0" + zlib.compress(MARKER)),
    chunk(b"iTXt", b"Author\0\0\0" + MARKER + b"\0" + MARKER + b"\0Me"),
)
ANCILLARY = b"bKGD cHRM cICP cLLI eXIf gAMA hIST iDOT mDCV npTc oFFs sBIT sPLT sRGB sTER tIME prVt"


def grown(data, type, tail):
    """The last chunk of a type, with more in it."""
    start = data.rindex(type)
    end = start + 4 + int.from_bytes(data[start - 4 : start])
    return data[: start - 4] + chunk(type, data[start + 4 : end] + tail) + data[end + 4 :]


PNG_PLACES = {
    "texts": (png(RGB, *TEXTS, after=b"".join(TEXTS)), STILL),
    "ancillary": (png(RGB, *(chunk(name, LONG) for name in ANCILLARY.split())), STILL),
    "critical": (png(RGB, chunk(b"PRVT", MARKER)), STILL),
    "second IHDR": (png(RGB, chunk(b"IHDR", LONG[:13])), STILL),
    "tail of IHDR": (grown(STILL, b"IHDR", MARKER), STILL),
    "tail of pHYs": (png(RGB, chunk(b"pHYs", struct.pack(">IIB", 9, 9, 1) + MARKER)), STILL),
    "tail of tRNS": (png(RGB, chunk(b"tRNS", bytes(6) + MARKER)), STILL),
    "tRNS beside alpha": (png(RGBA, chunk(b"tRNS", MARKER)), png(RGBA)),
    "suggested palette": (png(RGB, chunk(b"PLTE", MARKER)), STILL),
    "tail of PLTE": (grown(INDEXED, b"PLTE", bytes(24) + MARKER), INDEXED),
    "tRNS past PLTE": (
        png(INDICES, PLTE, chunk(b"tRNS", b"\xff" * 8 + MARKER), bits=4),
        INDEXED,
    ),
    "after the stream": (idat(chunk(b"IDAT", STREAM + MARKER)), STILL),
    "surplus IDAT": (idat(chunk(b"IDAT", STREAM) + chunk(b"IDAT", MARKER)), STILL),
    "later IDAT": (png(RGB, after=TEXTS[0] + chunk(b"IDAT", MARKER)), STILL),
    "frame of a still": (png(RGB, after=chunk(b"fcTL", LONG[:26]) + chunk(b"fdAT", LONG)), STILL),
    "in IEND": (STILL[:-12] + chunk(b"IEND", MARKER), STILL),
    "after IEND": (STILL + MARKER, STILL),
    "tail of acTL": (grown(MOVIE, b"acTL", MARKER), MOVIE),
    "tail of fcTL": (grown(MOVIE, b"fcTL", MARKER), MOVIE),
    "tail of fdAT": (grown(MOVIE, b"fdAT", MARKER), MOVIE),
    "interlaced": (png(RGB[:5, :3], interlaced=True) + MARKER, png(RGB[:5, :3])),
}
HIDDEN = np.resize(np.frombuffer(MARKER, np.uint8), RGB.shape)
PNG_SURPLUS = {
    "rows past the height": (idat(chunk(b"IDAT", deflated(np.vstack((RGB, HIDDEN))))), STILL),
    "default image": (apng([(RGB, 0, 0, 0, 0)], hidden=HIDDEN), STILL),
}


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("place", [*PNG_PLACES, *PNG_SURPLUS])
def test_png(place, space):
    planted, plain = (PNG_PLACES | PNG_SURPLUS)[place]
    end = 20 + int.from_bytes(planted[8:12])
    profile = make_png.iccp(bytes(Profile.load(space)), MARKER)
    assert holds_marker(planted)
    check_stripped(planted[:end] + profile + planted[end:], plain, space, place in PNG_PLACES)


def test_a_chunk_among_equal_idats_is_not_passed_over():
    pieces = [chunk(b"IDAT", STREAM[at : at + 60]) for at in range(0, len(STREAM), 60)]
    pieces.insert(4, chunk(b"prVt", LONG[:60]))
    with pytest.raises(embedkit.DamagedFileError):  # IDAT chunks must be consecutive
        embedkit.to_srgb(idat(b"".join(pieces)), strip_metadata=True)


def riff(name, data):
    return name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)


def webp_with(data, name, change):
    """`change` makes the bytes that replace the data of each chunk of a name, at any depth."""

    def chunks(data):
        while data:
            kind, size = struct.unpack_from("<4sI", data)
            body, data = data[8 : 8 + size], data[8 + size + size % 2 :]
            body = body[:16] + b"".join(chunks(body[16:])) if kind == b"ANMF" else body
            yield change(body) if kind == name else riff(kind, body)

    return riff(b"RIFF", b"WEBP" + b"".join(chunks(data[12:])))


def tail(name):
    return name, lambda body: riff(name, body + MARKER)


WEBP_PLACES = {
    "tail of ANIM": tail(b"ANIM"),
    "tail of the profile": tail(b"ICCP"),
    "second ANIM": (b"ANIM", lambda body: riff(b"ANIM", body) + riff(b"ANIM", MARKER)),
    "in ANMF": (b"ANMF", lambda body: riff(b"ANMF", body + riff(b"priv", MARKER))),
    "end of ANMF": tail(b"ANMF"),
    "between frames": (b"ANMF", lambda body: riff(b"ANMF", body) + riff(b"priv", MARKER)),
    "metadata": (b"ICCP", lambda body: riff(b"ICCP", body) + riff(b"EXIF", MARKER)),
}
SMOOTH = np.dstack((RGB, np.resize(np.arange(48, dtype=np.uint8) + 200, (32, 48))))


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("lossless", [False, True])
@pytest.mark.parametrize("place", WEBP_PLACES)
def test_webp_chunks(place, lossless, space):
    profile = bytes(Profile.load(space))
    plain = make_webp.webp(SMOOTH, SMOOTH[::-1], lossless=lossless, icc_profile=profile)
    planted = webp_with(plain, *WEBP_PLACES[place])
    assert holds_marker(planted)
    check_stripped(planted + MARKER, plain, space)


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("name", [b"VP8 ", b"VP8L", b"ALPH"])
def test_webp_data_after_the_last_pixel(name, count, space):
    options = {"lossless": name == b"VP8L", "icc_profile": bytes(Profile.load(space))}
    plain = make_webp.webp(*[SMOOTH, SMOOTH[::-1]][:count], **options)
    check_stripped(webp_with(plain, *tail(name)), plain, space, spliced=False)


FRAME = make_gif.image(INDICES)
CODES = b"".join(b"\x80" + INDICES.tobytes()[at : at + 96] for at in range(0, INDICES.size, 96))
GIF_PLACES = {
    "comment": (b"!\xfe" + make_gif.sub_blocks(MARKER), FRAME),
    "plain text": (b"!\x01\x0c" + bytes(12) + make_gif.sub_blocks(MARKER), FRAME),
    "application": (b"!\xff\x0bImageMagick" + make_gif.sub_blocks(MARKER), FRAME),
    "tail of the loop count": (make_gif.LOOP[:-1] + make_gif.sub_blocks(MARKER), FRAME),
    "tail of a control": (make_gif.control(5)[:-1] + make_gif.sub_blocks(MARKER), FRAME),
    "between blocks": (FRAME, MARKER, FRAME),
    "after the end code": (FRAME[:-1] + make_gif.sub_blocks(MARKER),),
    "after the last pixel": (FRAME[:11] + make_gif.sub_blocks(CODES + MARKER + b"\x81"),),
    "unused colours": (make_gif.image(INDICES, table=make_gif.TABLE[:24] + LONG[:24]),),
    "after the trailer": (FRAME, b";" + MARKER),
}


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("place", GIF_PLACES)
def test_gif(place, space):
    blocks = GIF_PLACES[place]
    planted = make_gif.gif(48, 32, make_gif.icc(bytes(Profile.load(space))), *blocks)
    check_stripped(planted, make_gif.gif(48, 32, *[FRAME] * max(blocks.count(FRAME), 1)), space)


@pytest.mark.parametrize("colours", [2, 16, 256])
def test_a_gif_whose_codes_grow_and_clear_is_cut_at_its_last_pixel(colours):
    out = io.BytesIO()
    images = [Image.fromarray(noise(90, 120, 3, seed=n)).quantize(colours) for n in range(3)]
    images[0].save(out, "GIF", save_all=True, append_images=images[1:], duration=70, loop=3)
    data = check_stripped(out.getvalue() + MARKER, out.getvalue(), "srgb").data
    with Image.open(io.BytesIO(data)) as image:
        assert (image.info["duration"], image.info["loop"]) == (70, 3)


@pytest.mark.parametrize(
    "name",
    [
        "adobe-app14-srgb.jpg",
        "after-soi-srgb.jpg",
        "keep-p3.jpg",
        "mpf-preview-p3.jpg",
        "odd-srgb.png",
    ],
)
@pytest.mark.parametrize("options", [{}, {"format": "jpeg", "fit": 1600}])
def test_the_shared_cases(name, options):
    result = assert_stripped(outside.data(f"cases/leak/{name}"), **options)
    assert len(embedkit.inspect(result.data).images) == 1
