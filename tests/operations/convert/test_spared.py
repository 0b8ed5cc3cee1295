"""The groups of --keep, and PNG's keywords in other formats, as ExifTool reads them."""

from functools import cache

import pytest

import embedkit
from fixtures.make_jpeg import jpeg
from fixtures.make_png import chunk, noise, png
from tests.tagging import read_tags, with_tags

GROUPS = {
    "date": {
        "EXIF:DateTimeOriginal": "2020:01:02 03:04:05",
        "EXIF:OffsetTimeOriginal": "+02:00",
        "IPTC:DateCreated": "2020:01:02",
    },
    "camera": {"EXIF:Model": "Box", "EXIF:FNumber": 2.8, "EXIF:ISO": 200, "XMP-aux:Lens": "Wide"},
    "caption": {
        "EXIF:ImageDescription": "A dog",
        "IPTC:Headline": "Dog runs",
        "XMP:Subject": "dog",
        "XMP:AltTextAccessibility": "A brown dog",
        "XMP:DigitalSourceType": "http://cv.iptc.org/newscodes/digitalsourcetype/digitalCapture",
    },
    "panorama": {"XMP:ProjectionType": "equirectangular", "XMP:FullPanoWidthPixels": 128},
}
PRIVATE = (
    *("EXIF:SerialNumber", "EXIF:LensSerialNumber", "EXIF:OwnerName", "EXIF:UserComment"),
    *("XMP-aux:SerialNumber", "XMP:City", "IPTC:City", "XMP:HierarchicalSubject"),
)
TEXTS = {
    "Title": ("Title", "Café"),
    "Author": ("Creator", "Me"),
    "Copyright": ("Rights", "<Mine>"),
    "Description": ("Description", "A cup"),
    "Software": ("CreatorTool", "Brush"),
    "Comment": ("UserComment", "Hot"),
    "Source": ("Model", "Scanner"),
    "Warning": ("Instructions", "Careful"),
    "Disclaimer": ("UsageTerms", "As is"),
}


@cache
def photo():
    wanted = (f"-{tag}={value}" for group in GROUPS.values() for tag, value in group.items())
    private = (f"-{tag}=SECRET" for tag in PRIVATE)
    return with_tags(jpeg(noise(32, 64, 3), "srgb"), *wanted, *private, "-GPSLatitude=59.9")


def values_of(names):
    return {tag.partition(":")[2]: value for name in names for tag, value in GROUPS[name].items()}


def check_spared(result, names):
    found = read_tags(result.data)
    assert {tag: found[tag] for tag in values_of(GROUPS) if tag in found} == values_of(names)
    assert "SECRET" not in str(found)
    assert "GPSLatitude" not in found
    assert (b"SECRET" in result.data, result.warnings) == (False, ())


@pytest.mark.parametrize("name", GROUPS)
def test_a_group_spares_its_own_fields_alone(name):
    check_spared(embedkit.to_srgb(photo(), strip_metadata=True, keep=name), [name])


@pytest.mark.parametrize("format", ["jpeg", "png", "tiff", "webp", "avif", "jp2", "jxl"])
def test_every_format_takes_and_gives_the_groups(format):
    options = {"strip_metadata": True, "keep": list(GROUPS)}
    check_spared(embedkit.to_srgb(photo(), format=format, **options), GROUPS)
    own = embedkit.to_srgb(photo(), format=format).data
    check_spared(embedkit.to_srgb(own, **options), GROUPS)


def test_a_spared_panorama_shrinks_with_the_picture():
    result = embedkit.to_srgb(photo(), strip_metadata=True, keep="panorama", fit=32)
    assert read_tags(result.data)["FullPanoWidthPixels"] == 64


def png_with_texts():
    texts = {keyword: text for keyword, (_, text) in TEXTS.items()}
    texts["Creation Time"] = "Thu, 02 Jan 2020 03:04:05 +0200"
    chunks = (chunk(b"tEXt", f"{key}\0{text}".encode("latin-1")) for key, text in texts.items())
    plain = png(noise(8, 8, 3))
    return plain[:33] + b"".join(chunks) + plain[33:]


@pytest.mark.parametrize("format", ["jpeg", "tiff", "webp"])
def test_the_keywords_of_a_png_move_to_xmp(format):
    result = embedkit.to_srgb(png_with_texts(), format=format)
    found = read_tags(result.data, "-XMP:all")
    assert {tag: found.get(tag) for tag, _ in TEXTS.values()} == dict(TEXTS.values())
    assert (found["CreateDate"], result.warnings) == ("2020:01:02 03:04:05+02:00", ())


@pytest.mark.parametrize("format", ["png", "jpeg"])
def test_the_keywords_of_a_png_are_spared_by_group(format):
    result = embedkit.to_srgb(png_with_texts(), format=format, strip_metadata=True, keep="caption")
    found = read_tags(result.data).values()
    assert [text for _, text in TEXTS.values() if text in found] == ["Café", "A cup"]
