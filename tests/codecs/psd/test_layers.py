import io

import numpy as np
import pytest
import tifffile

import embedkit
from embedkit import LimitError, UnsupportedError
from embedkit.codecs.psd import layers
from fixtures import make_psd
from fixtures.make_png import noise
from fixtures.make_psd import (
    HAS_COMPOSITE,
    NO_COMPOSITE,
    block,
    document,
    layer,
    resource,
    solid_fill,
    stack,
)
from tests import outside
from tests.samples import codes, distance, little_cms, pixels
from tests.web_formats import P3

pytestmark = pytest.mark.skipif(not layers.is_available(), reason="needs the psd extra")

PIXELS = noise(5, 7, 3)
WHITE = np.full_like(PIXELS, 255)
PAINT = layer(np.dstack((PIXELS, WHITE[..., 0])))
FILL = layer(blocks=solid_fill(200, 80, 40))


def layered(*members, resources=NO_COMPOSITE, composite=WHITE):
    return document(composite, resources=resources, layer_section=stack(*members))


def converted(data, **options):
    result = embedkit.convert(data, format="tiff", **options)
    return tifffile.imread(io.BytesIO(result.data)), codes(result)


@pytest.mark.parametrize("resources", [NO_COMPOSITE, HAS_COMPOSITE, b""], ids=["no", "yes", "mute"])
@pytest.mark.parametrize("composite", [WHITE, 0 * WHITE], ids=["white", "black"])
@pytest.mark.parametrize(
    ("member", "expected"),
    [(PAINT, PIXELS), (FILL, np.full_like(PIXELS, (200, 80, 40)))],
    ids=["pixels", "fill"],
)
def test_a_blank_composite_gives_way_to_the_layers(member, expected, composite, resources):
    found, warnings = converted(layered(member, resources=resources, composite=composite))
    assert (distance(found, expected), warnings) == (0, ["layers-blended"])


@pytest.mark.parametrize(
    "member",
    [layer(np.full((5, 7, 4), 255, "u1")), layer(blocks=solid_fill(0, 0, 0), hidden=True)],
    ids=["white", "hidden"],
)
def test_a_picture_that_is_blank_keeps_its_composite(member):
    found, warnings = converted(layered(member, resources=b""))
    assert (distance(found, WHITE), warnings) == (0, [])


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize(
    ("mode", "colours", "target"),
    [
        (make_psd.GRAY, 1, "sgray"),
        (make_psd.RGB, 3, "srgb"),
        (make_psd.CMYK, 4, "cmyk"),
        (make_psd.LAB, 3, "srgb"),
    ],
)
def test_one_layer_converts_as_its_composite_would(mode, colours, target, bits):
    stored = noise(5, 7, colours + 1, bits)
    stored[..., -1] |= 1
    blank = np.zeros_like(stored[..., :-1])
    data = document(blank, mode, NO_COMPOSITE, layer_section=stack(layer(stored), depth=bits))
    expected = np.dstack(
        (converted(document(stored[..., :-1], mode), to=target)[0], stored[..., -1])
    )
    assert distance(converted(data, to=target)[0], expected) == 0


def test_32_bit_layers_stay_floats_and_clipping_is_reported():
    stored = np.full((5, 7, 4), (0.25, 0.5, 2, 1), "f4")
    section = stack(layer(stored), depth=32)
    found, warnings = converted(
        document(0 * stored[..., :3], layer_section=section), from_="srgb", force=True
    )
    assert found[0, 0].tolist() == [0.25, 0.5, 1]
    assert warnings == ["layers-blended", "layers-incomplete"]


def test_layers_are_mixed_before_the_profile_is_applied_once():
    veil = layer(np.full((5, 3, 4), (0, 180, 90, 51), "u1"), left=4)
    expected = PIXELS.copy()
    expected[:, 4:] = np.rint(0.8 * PIXELS[:, 4:] + 0.2 * np.array([0, 180, 90]))
    data = layered(PAINT, veil, resources=NO_COMPOSITE + resource(1039, bytes(P3)))
    assert distance(converted(data)[0], little_cms(expected, P3)) <= 1


def test_spot_channels_are_kept():
    spot = noise(5, 7, 1)
    found, _ = converted(layered(PAINT, composite=np.dstack((WHITE, spot))))
    assert distance(found, np.dstack((PIXELS, spot))) == 0


@pytest.mark.parametrize(
    ("key", "size", "name"),
    [(b"blnc", 19, "colorbalance"), (b"hue ", 100, "huesaturation")],
)
def test_an_adjustment_that_is_not_applied_is_named(key, size, name):
    data = layered(PAINT, layer(blocks=block(key, bytes(size))))
    with pytest.raises(UnsupportedError, match=f"would lack the {name} adjustment.*force"):
        embedkit.convert(data, format="png")
    result = embedkit.convert(data, format="png", force=True)
    assert codes(result) == ["layers-blended", "layers-incomplete"]
    assert name in result.warnings[1].message


def test_an_old_brightness_adjustment_is_applied():
    """Photoshop's legacy brightness adds its value to each code."""
    brighter = layer(blocks=block(b"brit", (20).to_bytes(2) + bytes(5)))
    found, warnings = converted(layered(PAINT, brighter))
    assert distance(found, np.minimum(PIXELS.astype(int) + 20, 255)) <= 1
    assert warnings == ["layers-blended"]


def test_a_white_fill_leaves_cmyk_paper_bare():
    section = stack(layer(blocks=solid_fill(255, 255, 255)))
    data = document(np.zeros((5, 7, 4), "u1"), make_psd.CMYK, layer_section=section)
    found, warnings = converted(data, to="cmyk")
    assert not found.any()
    assert "layers-blended" in warnings


def test_a_damaged_channel_is_reported():
    record, channels = PAINT
    data = layered((record, b"\0\x02" + channels[2:]))
    with pytest.raises(embedkit.DamagedFileError, match="a layer's channel"):
        converted(data)
    assert "damaged-pixels" in converted(data, force=True)[1]


def test_the_layers_count_towards_the_pixel_limit():
    with pytest.raises(LimitError, match="max_pixels"):
        converted(layered(PAINT, PAINT), max_pixels=69)
    assert distance(converted(layered(PAINT, PAINT), max_pixels=70)[0], PIXELS) == 0


def test_without_the_extra_it_is_named(monkeypatch):
    monkeypatch.setattr(layers, "find_spec", lambda name: None)
    blank = layered(PAINT, resources=HAS_COMPOSITE)
    for data in (layered(PAINT), layered(FILL), layered(FILL, resources=b""), blank):
        with pytest.raises(UnsupportedError, match="psd extra"):
            converted(data)
    assert converted(layered(layer()))[1] == ["assumed-layout"]


def test_a_real_shape_layer_is_drawn():
    result = embedkit.convert(outside.data("field/psd/shape-no-composite.psd"), format="png")
    alpha = pixels(result.data, "RGBA")[..., 3]
    assert (alpha[0, 0], alpha[len(alpha) // 2, alpha.shape[1] // 2]) == (0, 255)
