"""Gain maps. The HDR light of an output is what libultrahdr makes of it."""

import io
import struct
from xml.dom import minidom

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import embedkit
from embedkit.codecs import jpeg as jpeg_codec
from fixtures import make_gain_maps as made
from fixtures.make_gain_maps import BASE, COLOUR_MAP, GRAY_MAP, P3_TO_SRGB, shown_in_hdr
from fixtures.make_jpeg import VIDEO, XMP, inserted, jpeg, packet, segment, ultra_hdr
from tests import outside

SRGB_TO_2020 = np.array(
    [[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.088, 0.8956]]
)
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
    assert codes(result) == ([] if format in ("jpeg", "avif") else ["gain-map-dropped"])


def test_an_hdr_target_gets_the_hdr_base():
    result = embedkit.convert(made.hdr_base_avif(), to="rec2100-pq", format="png")
    assert result.source_cicp.is_hdr


@pytest.mark.parametrize("metadata", [b"\0\1" + bytes(60), bytes(61), bytes(9)])
def test_a_map_that_cannot_be_understood_costs_only_itself(metadata):
    result = embedkit.to_srgb(made.tmap_avif(metadata=metadata), format="jpeg")
    assert codes(result) == ["gain-map-dropped"]
    assert np.abs(pixels(result.data) - BASE).mean() < 1.5


@pytest.mark.parametrize("to", ["srgb", "rec2020", "cmyk"])
def test_other_images_stay_and_the_map_comes_second(to):
    depth = jpeg(GRAY_MAP)
    data = embedkit.convert(made.gain_map_jpeg(more=[depth]), to=to).data
    roles = ["page", "gain-map", "auxiliary"] if to != "cmyk" else ["page", "auxiliary"]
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


RECIPE = {"format": "jpeg", "strip_metadata": True, "keep": ["copyright", "hdr"]}


def as_codes(light):
    """On sRGB's curve, continued above white."""
    light = light.clip(0)
    return 255 * np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def resized(values, size):
    planes = (Image.fromarray(values[..., n].astype(np.float32)) for n in range(3))
    return np.dstack([each.resize(size, Image.Resampling.LANCZOS) for each in planes])


def check_night(source, light, options):
    shown = as_codes(shown_in_hdr(embedkit.to_srgb(source, **options).data))
    expected = resized(as_codes(light @ P3_TO_SRGB.T), shown.shape[1::-1])
    errors = np.abs(shown - expected)
    assert errors.mean() < 3
    assert errors[expected.max(-1) < 64].mean() < 3


@pytest.mark.parametrize("options", [{}, RECIPE, {**RECIPE, "fit": 72}])
def test_large_offsets_do_not_spoil_the_shadows(options):
    check_night(*made.night_jpeg(), options)


@pytest.mark.parametrize("options", [{}, {**RECIPE, "fit": 1600}])
def test_a_real_night_sky_keeps_its_colour(options):
    """libultrahdr cannot read the original's XMP, so its numbers are applied here."""
    data = outside.data("field/jpeg/night-gain-map.jpg").read_bytes()
    base, codes = pixels(data), pixels(data[data.rindex(b"\xff\xd8\xff") :])
    low, offset = np.array([-0.014377, -0.005596, -0.004277]), 6.695587
    light = (made.linear(base) + offset) * 2 ** (low + (1.5603 - low) * (codes / 255) ** 4) - offset
    check_night(data, light, options)


@pytest.mark.parametrize("kind", ["Ultra HDR", "ISO JPEG", "iPhone, turned", "HDR base"])
def test_the_map_is_cropped_with_its_picture(kind):
    make, expected = KINDS[kind]
    height, width, _ = expected.shape
    data = embedkit.to_srgb(make(), format="jpeg", cover=(32, height)).data
    assert error(shown_in_hdr(data), expected[:, width // 2 - 16 : width // 2 + 16]) < 0.012


@pytest.mark.parametrize("to", ["srgb", "source"])
def test_a_small_map_is_cropped_shrunk_and_turned(to):
    source = made.gain_map_jpeg(codes=GRAY_MAP[::2, ::2], profile="srgb", orientation=6)
    data = embedkit.convert(source, to=to, cover=(32, 16), upright=True).data
    assert [(i.width, i.height) for i in embedkit.inspect(data).images] == [(32, 16), (16, 8)]
    expected = resized(np.rot90(made.iso_light(GRAY_MAP), 3)[32:64], (32, 16))
    assert error(shown_in_hdr(data), expected) < 0.02


def test_renditions_decode_the_picture_and_its_map_once(monkeypatch):
    decoded, decode = [], jpeg_codec.decode
    monkeypatch.setattr(jpeg_codec, "decode", lambda r: decoded.extend(r.images) or decode(r))
    source = made.gain_map_jpeg("iso", COLOUR_MAP)
    results = embedkit.renditions(source, {"a": {"fit": 48}, "b": {"fit": 72}, "c": {}})
    assert sorted(decoded) == [0, 1]
    for result in results.values():
        shown = shown_in_hdr(result.data)
        assert error(shown, resized(KINDS["ISO JPEG"][1], shown.shape[1::-1])) < 0.02


@pytest.mark.parametrize("to", ["display-p3", "source"])
@pytest.mark.parametrize("kind", ["iPhone", "AVIF in P3", "Ultra HDR", "ISO JPEG"])
def test_the_map_stays_in_display_p3(kind, to):
    make, expected = KINDS[kind]
    result = embedkit.convert(make(), to=to, format="jpeg", quality=98)
    assert result.warnings == ()
    assert error(shown_in_hdr(result.data) @ P3_TO_SRGB.T, expected) < 0.012


@pytest.mark.parametrize("options", [{}, {"strip_metadata": True, "keep": "hdr"}])
@pytest.mark.parametrize("kind", KINDS)
def test_the_hdr_light_survives_in_avif(kind, options):
    make, expected = KINDS[kind]
    result = embedkit.to_srgb(make(), format="avif", quality=95, **options)
    assert "gain-map-dropped" not in codes(result)
    assert imagecodecs.avif_decode(result.data).shape == expected.shape
    assert b"hdrgm" not in result.data
    assert error(shown_in_hdr(embedkit.to_srgb(result.data, format="jpeg").data), expected) < 0.015


def test_libavif_reads_the_map():
    """It checks a tmap item even where it only gives the picture, so a spoilt item shows that."""
    data = embedkit.to_srgb(made.gain_map_jpeg(), format="avif").data
    assert imagecodecs.avif_decode(data).shape == BASE.shape
    numbers = data.index(struct.pack(">6xB3I", 0x40, 0, 1, made.STOPS)[1:])
    with pytest.raises(imagecodecs.AvifError):
        imagecodecs.avif_decode(data[: numbers + 10] + bytes(4) + data[numbers + 14 :])


@pytest.mark.parametrize("kind", KINDS)
def test_a_pq_target_gets_the_hdr_light(kind):
    make, expected = KINDS[kind]
    signal = embedkit.read(make(), to="rec2100-pq", dtype="float32")
    assert np.abs(signal - made.pq_signal(expected @ SRGB_TO_2020.T)).mean() < 0.002


@pytest.mark.parametrize("to", ["rec2100-pq", "rec2100-hlg"])
def test_an_applied_map_gives_a_deep_picture_that_states_its_peak(to):
    outputs = {"whole": {}, "small": {"fit": 48}}
    for result in embedkit.renditions(made.gain_map_jpeg(), outputs, to=to, format="png").values():
        assert result.warnings == ()
        assert embedkit.inspect(result.data).images[0].depth == 16
        (peak,) = struct.unpack_from(">I", result.data, result.data.index(b"cLLI") + 4)
        assert peak / 10_000 == pytest.approx(203 * (GRAY @ SRGB_TO_2020.T).max(), rel=0.03)


@pytest.mark.parametrize("options", [{}, RECIPE, {"to": "display-p3"}])
@pytest.mark.parametrize("curve", ["pq", "hlg"])
def test_an_hdr_picture_gets_a_map(curve, options):
    source = made.pq_avif(COLOUR)
    if curve == "hlg":
        source = embedkit.convert(source, to="rec2100-hlg", format="png").data
    shown = shown_in_hdr(embedkit.convert(source, **{"format": "jpeg", **options}).data)
    assert error(shown @ P3_TO_SRGB.T if "to" in options else shown, COLOUR) < 0.015


@pytest.mark.parametrize("format", ["jpeg", "avif"])
def test_a_map_is_made_only_where_it_is_wanted_and_adds_light(format):
    def has_map(light, **options):
        data = embedkit.to_srgb(made.pq_avif(light), format=format, **options).data
        return any(each.role == "gain-map" for each in embedkit.inspect(data).images)

    assert has_map(COLOUR)
    assert not has_map(COLOUR, strip_metadata=True)
    assert not has_map(COLOUR / 5)


def test_headroom_and_gamma_have_unsigned_numerators():
    metadata = bytearray(made.iso_metadata())
    struct.pack_into(">II", metadata, 13, 0xC000_0000, 0x6000_0000)
    struct.pack_into(">II", metadata, 37, 0xC000_0000, 0xC000_0000)
    data = embedkit.to_srgb(made.tmap_avif(metadata=bytes(metadata)), format="jpeg").data
    assert error(shown_in_hdr(data), COLOUR) < 0.012


@pytest.mark.parametrize("options", [RECIPE, {"quality": 98}])
def test_a_colour_map_in_other_primaries_is_not_copied(options):
    source = made.gain_map_jpeg("iso", COLOUR_MAP, "srgb", metadata=made.iso_metadata(False, False))
    start = source.rindex(b"\xff\xd8\xff")
    tagged = embedkit.embed(source, "display-p3", index=1).data
    assert tagged[start:] != source[start:]
    data = embedkit.to_srgb(tagged, **options).data
    xmp_alone = data.replace(b"urn:iso:std:iso:ts:21496", b"x" * 24)
    assert error(shown_in_hdr(xmp_alone), IN_P3) < 0.01


def test_a_motion_photo_has_its_directory_beside_its_flag():
    """Android's Media3 finds no video if any description lacks the flag."""
    flagged = packet(
        'xmlns:Camera="http://ns.google.com/photos/1.0/camera/" Camera:MotionPhoto="1" '
        'xmlns:Container="http://ns.google.com/photos/1.0/container/" '
        'xmlns:Item="http://ns.google.com/photos/1.0/container/item/"',
        '<Container:Directory><rdf:Seq><rdf:li Item:Semantic="Primary"/><rdf:li '
        f'Item:Semantic="MotionPhoto" Item:Length="{len(VIDEO)}"/></rdf:Seq></Container:Directory>',
    )
    source = inserted(made.gain_map_jpeg(), segment(0xE1, XMP + flagged)) + VIDEO
    xmp = Image.open(io.BytesIO(embedkit.to_srgb(source).data)).info["xmp"]
    (description,) = minidom.parseString(xmp).getElementsByTagName("rdf:Description")
    assert description.getAttribute("Camera:MotionPhoto") == "1"
    assert description.getAttribute("hdrgm:Version") == "1.0"
    assert len(description.getElementsByTagName("Container:Item")) == 3


def test_a_map_takes_only_its_share_of_the_allowed_bytes():
    noise = np.random.default_rng(1).integers(0, 256, COLOUR_MAP.shape, np.uint8)
    data = embedkit.to_srgb(made.gain_map_jpeg("iso", noise, "srgb"), max_bytes=6000).data
    assert len(data) <= 6000
    assert shown_in_hdr(data).mean() == pytest.approx(made.iso_light(noise).mean(), rel=0.1)


def test_the_map_is_stretched_with_pixels_that_are_not_square():
    source = bytearray(made.gain_map_jpeg(codes=GRAY_MAP[::2, ::2]))
    struct.pack_into(">BHH", source, source.index(b"JFIF\0") + 7, 1, 200, 100)
    data = embedkit.to_srgb(bytes(source), fit=64).data
    assert [(i.width, i.height) for i in embedkit.inspect(data).images] == [(48, 64), (24, 32)]
    assert error(shown_in_hdr(data), resized(GRAY, (48, 64))) < 0.02
