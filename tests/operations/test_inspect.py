"""The facts for a database, which `inspect` takes from headers."""

import pytest

import embedkit
from fixtures.make_jpeg import jpeg
from fixtures.make_png import noise
from tests.samples import FIXTURES, SAMPLES
from tests.tagging import with_tags


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "path", [p for p in SAMPLES if p.suffix not in (".pdf", ".eps")], ids=lambda path: path.name
)
def test_the_shown_size_is_what_read_gives(path):
    assert embedkit.inspect(path).shown_size == embedkit.read(path).shape[1::-1]


@pytest.mark.parametrize("format", ["jpeg", "png", "tiff", "webp", "jp2"])
def test_an_orientation_turns_the_shown_size(format):
    plain = embedkit.to_srgb(jpeg(noise(16, 24, 3)), format=format).data
    info = embedkit.inspect(with_tags(plain, "-IFD0:Orientation=6"))
    assert (info.orientation, info.shown_size) == (6, (16, 24))


@pytest.mark.parametrize(
    ("name", "hdr", "animated"),
    [
        ("photo.jpg", None, False),
        ("ultra-hdr.jpg", "gain-map", False),
        ("gain-map.heic", "gain-map", False),
        ("pq-10-bit.avif", "pq", False),
        ("planar-16-bit-pages.tif", None, False),
        ("animated-adobe-rgb.avif", None, True),
        ("animated-display-p3.webp", None, True),
    ],
)
def test_hdr_and_animation_are_named(name, hdr, animated):
    info = embedkit.inspect(FIXTURES / name)
    assert (info.hdr, info.animated) == (hdr, animated)


def test_a_profile_can_make_a_picture_hlg():
    assert embedkit.inspect(jpeg(noise(8, 8, 3), "rec2100-hlg")).hdr == "hlg"
