"""--strip-metadata and --keep, as ExifTool and a search of the bytes see them."""

import io
import json

import imagecodecs
import numpy as np
import pytest
from PIL import Image, PngImagePlugin

import embedkit
from fixtures import make_gain_maps as made
from fixtures.make_gain_maps import BASE, SECRET
from fixtures.make_jp2 import box
from fixtures.make_jpeg import VIDEO, XMP, inserted, jpeg, packet, segment, stereo
from tests import outside

FORMATS = ["jpeg", "png", "tiff", "webp", "avif", "jp2", "jxl"]
PRIVATE = SECRET.encode()
PACKET = packet(
    'xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:r="http://ns.adobe.com/xap/1.0/rights/" '
    f'xmlns:plus="http://ns.useplus.org/ldf/xmp/1.0/" dc:title="{SECRET}" '
    'r:WebStatement="terms &amp; &lt;more&gt;"',
    "<dc:creator><rdf:Seq><rdf:li>The créator</rdf:li></rdf:Seq></dc:creator>"
    '<plus:Licensor><rdf:Seq><rdf:li plus:LicensorName="The agency" '
    f'plus:LicensorCity="{SECRET}"/></rdf:Seq></plus:Licensor>',
)
IPTC = b"\x1c\2\x6e\0\6Credit\x1c\2\x5a\0\7" + PRIVATE
RESOURCES = b"Photoshop 3.0\08BIM\4\4\0\0" + len(IPTC).to_bytes(4) + IPTC + b"\0"


def photo(format="jpeg"):
    data = jpeg(BASE, "srgb", exif=made.exif())
    data = inserted(data, segment(0xE1, XMP + PACKET), segment(0xED, RESOURCES))
    return embedkit.to_srgb(data, format=format).data


def tags(data):
    return json.loads(outside.run("exiftool", "-j", "-ee3", "-a", "-", stdin=data))[0]


def codes(result):
    return [warning.code for warning in result.warnings]


def strip(data, **options):
    return embedkit.to_srgb(data, strip_metadata=True, **options)


def action_without_new_colours(data):
    """Only a new encoding shows that a lossless TIFF's strips hold nothing but its pixels."""
    return "converted" if data.startswith((b"II", b"MM")) else "tagged"


def pixels(data):
    return imagecodecs.imread(data)


@pytest.mark.parametrize("recoded", [False, True])
@pytest.mark.parametrize("format", FORMATS)
def test_copyright_is_all_that_is_spared(format, recoded):
    source = photo("png" if format == "jpeg" else "jpeg") if recoded else photo(format)
    result = strip(source, keep="copyright", format=format)
    action = "converted" if recoded else action_without_new_colours(source)
    assert (result.action, result.warnings) == (action, ())
    found = tags(result.data)
    names = ("Artist", "Copyright", "Creator", "WebStatement", "LicensorName", "Credit")
    values = ["The author", "CC BY", "The créator", "terms & <more>", "The agency", "Credit"]
    assert [found.get(name) for name in names] == values
    assert PRIVATE not in result.data
    assert SECRET not in str(found)
    assert "GPSLatitude" not in found


@pytest.mark.parametrize("format", FORMATS)
def test_stripping_leaves_the_pixels_as_they_are(format):
    result = strip(source := photo(format))
    assert result.action == action_without_new_colours(source)
    assert (pixels(result.data) == pixels(source)).all()
    assert not any(word in result.data for word in (PRIVATE, b"The author", b"The agency"))


@pytest.mark.parametrize(("format", "name"), [("png", "Author"), ("webp", "Creator")])
def test_png_text_that_names_the_author_is_spared(format, name):
    out, text = io.BytesIO(), PngImagePlugin.PngInfo()
    text.add_text("Author", "The créator", zip=True)
    text.add_text("Source", SECRET)
    Image.fromarray(BASE).save(out, "PNG", pnginfo=text)
    data = strip(out.getvalue(), keep=["copyright"], format=format).data
    assert (tags(data)[name], PRIVATE in data) == ("The créator", False)


@pytest.mark.parametrize("keep", [(), "hdr"])
@pytest.mark.parametrize("make", [made.tmap_avif, lambda: made.gain_map_jpeg(profile="srgb")])
def test_a_gain_map_stays_or_goes_without_a_new_encoding(make, keep):
    result = strip(source := make(), keep=keep)
    assert (result.action, codes(result)) == ("tagged", [] if keep else ["gain-map-dropped"])
    roles = {each.role for each in embedkit.inspect(result.data).images}
    assert roles == ({"page", "gain-map"} if keep else {"page"})
    assert (imagecodecs.imread(result.data) == imagecodecs.imread(source)).all()
    assert PRIVATE not in result.data
    assert not embedkit.check(result.data)
    if keep:
        both = (embedkit.to_srgb(each, format="jpeg", quality=90) for each in (result.data, source))
        assert np.array_equal(*(made.shown_in_hdr(each.data) for each in both))
    else:
        assert len(result.data) < len(source) + len(bytes(embedkit.Profile.load("srgb")))


@pytest.mark.parametrize(
    "source",
    [
        made.auxiliary_heic,
        made.gain_map_jpeg,
        lambda: made.gain_map_jpeg("apple", profile="srgb"),
        lambda: outside.data("field/heif/iphone-gain-map.heic"),
        lambda: outside.data("field/jpeg/ultra-hdr.jpg"),
    ],
)
def test_no_place_or_device_is_left_in_the_picture_or_its_map(source):
    data = strip(source(), keep=["hdr", "copyright"], format="jpeg", fit=400).data
    gain_map = outside.run("exiftool", "-b", "-MPImage2", "-", stdin=data)
    assert "GainMapMax" in tags(gain_map)
    for name in (*tags(data), *tags(gain_map)):
        assert not name.startswith(("GPS", "Make", "Model", "Lens", "Serial", "Software"))
    assert PRIVATE not in data


def _between_scans():
    data = jpeg(BASE, "srgb", progressive=True)
    place = data.rindex(b"\xff\xda")
    return data[:place] + segment(0xFE, PRIVATE) + data[place:]


def _between_views():
    data = stereo("srgb")
    place = data.rindex(b"\xff\xd8")
    return data[:place] + PRIVATE + data[place:]


@pytest.mark.parametrize(
    "make",
    [
        _between_scans,
        _between_views,
        lambda: inserted(photo(), PRIVATE),
        lambda: photo("tiff") + b"an old directory of " + PRIVATE,
        lambda: photo("avif") + box(b"free", PRIVATE) + box(b"sefd", PRIVATE),
        lambda: photo("jp2") + box(b"free", PRIVATE),
        lambda: photo("png") + PRIVATE,
        lambda: photo("webp") + PRIVATE,
    ],
)
def test_private_bytes_that_are_no_metadata_go_too(make):
    result = strip(source := make())
    assert (result.action, PRIVATE in result.data) == (action_without_new_colours(source), False)
    assert len(embedkit.inspect(result.data).images) == len(embedkit.inspect(source).images)
    assert (pixels(result.data) == pixels(source)).all()


def test_a_video_goes_without_a_word():
    result = strip(photo() + VIDEO)
    assert (codes(result), b"ftyp" in result.data) == ([], False)


@pytest.mark.parametrize("options", [{"keep": "hdr"}, {"keep": ["gps"], "strip_metadata": True}])
def test_a_bad_keep_is_refused_before_the_file_is_read(options):
    with pytest.raises(ValueError, match="keep"):
        embedkit.to_srgb("no such file", **options)
