"""Gain maps. The HDR light of an output is what libultrahdr makes of it."""

import io

import numpy as np
import pytest
from PIL import Image

import embedkit
from fixtures import make_gain_maps as made
from fixtures.make_gain_maps import BASE, COLOUR_MAP, GRAY_MAP, P3_TO_SRGB, shown_in_hdr
from fixtures.make_jpeg import VIDEO, XMP, inserted, jpeg, packet, segment, ultra_hdr
from tests import outside

APPLE = made.apple_light() @ P3_TO_SRGB.T
GRAY = made.iso_light(GRAY_MAP) @ P3_TO_SRGB.T
COLOUR = made.iso_light(COLOUR_MAP)
IN_P3 = made.iso_light(COLOUR_MAP, made.linear(BASE) @ np.linalg.inv(P3_TO_SRGB).T) @ P3_TO_SRGB.T

KINDS = {
    "iPhone": (made.auxiliary_heic, APPLE),
    "iPhone, headroom in XMP": (lambda: made.auxiliary_heic(headroom=4), APPLE),
    "iPhone with a tmap": (lambda: made.auxiliary_heic(tmap=True), GRAY),
    "iPhone, turned": (lambda: made.auxiliary_heic(turns=(3, 3)), np.rot90(APPLE, 3)),
    "only the picture turned": (lambda: made.auxiliary_heic(turns=(1, 0)), np.rot90(APPLE)),
    "Samsung": (lambda: made.auxiliary_heic("samsung"), GRAY),
    "AVIF": (made.tmap_avif, COLOUR),
    "AVIF in P3": (lambda: made.tmap_avif(primaries=(12, 12)), COLOUR @ P3_TO_SRGB.T),
    "map in P3": (lambda: made.tmap_avif(primaries=(1, 12), in_base_space=False), IN_P3),
    "HDR base": (made.hdr_base_avif, COLOUR),
    "Ultra HDR": (made.gain_map_jpeg, GRAY),
    "ISO JPEG": (lambda: made.gain_map_jpeg("iso", COLOUR_MAP), COLOUR @ P3_TO_SRGB.T),
    "Apple JPEG": (lambda: made.gain_map_jpeg("apple"), APPLE),
}


def codes(result):
    return [warning.code for warning in result.warnings]


def pixels(data):
    return np.asarray(Image.open(io.BytesIO(data)).convert("RGB"), int)


def error(light, expected):
    assert light.shape == expected.shape
    return np.abs(light - expected).mean() / expected.mean()


@pytest.mark.parametrize("options", [{}, {"index": 0}, {"strip_metadata": True, "keep": "hdr"}])
@pytest.mark.parametrize("kind", KINDS)
def test_the_hdr_light_survives(kind, options):
    make, expected = KINDS[kind]
    result = embedkit.to_srgb(make(), format="jpeg", **options)
    assert result.warnings == ()
    assert error(shown_in_hdr(result.data), expected) < 0.012


@pytest.mark.parametrize("kind", KINDS)
def test_the_map_shrinks_with_its_picture(kind):
    make, expected = KINDS[kind]
    old = [each for each in embedkit.inspect(make()).images if each.role == "gain-map"]
    data = embedkit.to_srgb(make(), format="jpeg", fit=48).data
    new = embedkit.inspect(data).images[1]
    assert new.width * new.height * 4 == old[0].width * old[0].height
    halved = (expected[::2, ::2] + expected[1::2, 1::2]) / 2
    assert error(shown_in_hdr(data), halved) < 0.02


def test_the_map_turns_with_its_picture():
    data = embedkit.to_srgb(made.gain_map_jpeg(orientation=6), upright=True).data
    assert error(shown_in_hdr(data), np.rot90(GRAY, 3)) < 0.012


@pytest.mark.parametrize("hidden", [b"urn:iso:std:iso:ts:21496", b"ns.adobe.com/xap/1.0"])
def test_each_notation_will_do_alone(hidden):
    data = embedkit.to_srgb(made.tmap_avif(), format="jpeg").data
    assert data.count(hidden) == 2
    assert error(shown_in_hdr(data.replace(hidden, b"x" * len(hidden))), COLOUR) < 0.012


@pytest.mark.parametrize("format", ["jpeg", "png", "tiff", "webp", "avif"])
def test_an_hdr_base_gives_the_sdr_picture_of_its_author(format):
    result = embedkit.to_srgb(made.hdr_base_avif(), format=format)
    assert np.abs(pixels(result.data) - BASE).mean() < 1.5
    assert codes(result) == ([] if format == "jpeg" else ["gain-map-dropped"])


def test_an_hdr_target_gets_the_hdr_base():
    result = embedkit.convert(made.hdr_base_avif(), to="rec2100-pq", format="png")
    assert result.source_cicp.is_hdr


@pytest.mark.parametrize("metadata", [b"\0\1" + bytes(60), bytes(61), bytes(9)])
def test_a_map_that_cannot_be_understood_costs_only_itself(metadata):
    result = embedkit.to_srgb(made.tmap_avif(metadata=metadata), format="jpeg")
    assert codes(result) == ["gain-map-dropped"]
    assert np.abs(pixels(result.data) - BASE).mean() < 1.5


@pytest.mark.parametrize("to", ["srgb", "rec2020"])
def test_other_images_stay_and_the_map_comes_second(to):
    depth = jpeg(GRAY_MAP)
    data = embedkit.convert(made.gain_map_jpeg(more=[depth]), to=to).data
    roles = ["page", "gain-map", "auxiliary"] if to == "srgb" else ["page", "auxiliary"]
    assert [each.role for each in embedkit.inspect(data).images] == roles
    assert Image.open(io.BytesIO(data))._getmp()[0xB001] == len(roles)
    assert data.endswith(depth)


def test_a_motion_photo_lists_its_map_before_its_video():
    item = f'Item:Semantic="MotionPhoto" Item:Mime="video/mp4" Item:Length="{len(VIDEO)}"'
    directory = packet(
        'xmlns:C="http://ns.google.com/photos/1.0/container/" '
        'xmlns:Item="http://ns.google.com/photos/1.0/container/item/"',
        '<C:Directory><rdf:Seq><rdf:li Item:Semantic="Primary"/>'
        f"<rdf:li {item}/></rdf:Seq></C:Directory>",
    )
    source = inserted(made.gain_map_jpeg(), segment(0xE1, XMP + directory)) + VIDEO
    data = embedkit.to_srgb(source).data
    listed = outside.run("exiftool", "-a", "-s3", "-DirectoryItemSemantic", "-", stdin=data)
    assert listed.replace(b",", b"").split() == [b"Primary", b"GainMap", b"MotionPhoto"]
    assert data.endswith(VIDEO)
    assert error(shown_in_hdr(data), GRAY) < 0.012


def test_a_map_that_needs_no_change_is_not_encoded_anew():
    source = ultra_hdr()
    assert embedkit.to_srgb(source).data.endswith(source[source.rindex(b"\xff\xda") :])


def test_an_iphone_photo_agrees_with_apple_hdr_heic():
    path = outside.data("field/heif/iphone-gain-map.heic")
    light = shown_in_hdr(embedkit.to_srgb(path, format="jpeg", strict=True).data)
    assert np.percentile(light[::3, ::3], 99) == pytest.approx(1.44, abs=0.03)
    oracle = pytest.importorskip("apple_hdr_heic")
    expected = oracle.load_as_displayp3_linear(path)[::3, ::3] @ P3_TO_SRGB.T
    assert error(light[::3, ::3], expected.clip(0)) < 0.03


def test_a_real_hdr_base_comes_close_to_its_sdr_twin():
    paths = (outside.data(f"field/heif/{base}-base-gain-map.avif") for base in ("hdr", "sdr"))
    one, other = (pixels(embedkit.to_srgb(path, format="png").data) for path in paths)
    assert np.abs(one - other).mean() < 4
