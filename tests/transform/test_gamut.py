"""Gamut compression and proofs on paper. Hue is judged by colour-science's Oklab."""

import io
import pickle

import numpy as np
import pytest
from PIL import Image

import embedkit
from embedkit import Transform
from embedkit.transform.execution.engine import BEST, Engine
from tests.transform.oracles import colour_science, little_cms

CUBE = (np.random.default_rng(1).random((3000, 4), np.float32) * 1.4 - 0.2).clip(0, 1)
RGB = CUBE[:, :3]
RAMP = np.linspace(0, 1, 64, dtype=np.float32)[:, None]
WIDER = ["display-p3", "adobe-rgb", "rec2020", "prophoto", "rec2100-pq", "rec2100-hlg"]
PAIRS = [*((name, "srgb") for name in WIDER), ("srgb", "cmyk"), ("rec2100-pq", "12-16-0-1")]


def both(source, target, pixels, **options):
    ways = ("clip", "compress")
    return (Transform(source, target, gamut=way, **options).apply(pixels) for way in ways)


def oklab(pixels, space):
    light = Transform(space, "linear-srgb").apply(pixels)
    colour = colour_science()
    return colour.XYZ_to_Oklab(colour.sRGB_to_XYZ(light, apply_cctf_decoding=False))


@pytest.mark.parametrize(("source", "target"), PAIRS)
def test_neutrals_and_dull_colours_stay(source, target):
    dull = Transform("srgb", source).apply(RGB * 0.15 + 0.45)
    clipped, compressed = both(source, target, np.vstack([RAMP.repeat(3, 1), dull]))
    assert np.abs(clipped - compressed).max() < 0.1 / 255


@pytest.mark.parametrize("source", [*WIDER, "cmyk"])
def test_nothing_is_left_to_clip_and_the_edge_is_reached(source):
    clipped, compressed = both(source, "linear-srgb", CUBE if source == "cmyk" else RGB)
    assert clipped.min() < -0.02
    assert -1e-4 < compressed.min() <= compressed.max() < 1.0001
    assert compressed[clipped.min(axis=1).argmin()].min() < 0.01


@pytest.mark.parametrize(
    ("source", "target", "degrees"),
    [("display-p3", "srgb", 2), ("adobe-rgb", "srgb", 3.5), ("srgb", "cmyk", 4)],
)
def test_hue_stays(source, target, degrees):
    wanted = oklab(RGB, source)[:, 1:] @ (1, 1j)
    turns = []
    for result in both(source, target, RGB):
        shown = oklab(result.clip(0, 1), target)[:, 1:] @ (1, 1j)
        vivid = abs(wanted) > 0.05
        turns.append(np.percentile(abs(np.angle(shown[vivid] / wanted[vivid], deg=True)), 95))
    assert turns[1] < degrees < turns[0]


def test_floats_far_out_of_range_land_on_the_edge():
    wild = np.float32([[np.inf, 0, 0], [1e30, 1e30, 1e30]])
    result = Transform("display-p3", "srgb", gamut="compress").apply(wild)
    assert result.max(axis=1) == pytest.approx(1, abs=1e-3)


def test_a_gradient_that_clipping_flattens_keeps_its_steps():
    reds = np.outer(np.arange(236, 256), (1, 0, 0)).astype(np.uint8)
    clipped, compressed = both("display-p3", "srgb", reds)
    assert len(np.unique(clipped, axis=0)) == 1
    assert (np.diff(compressed[:, 0].astype(int)) >= 0).all()
    assert np.ptp(compressed[:, 0]) >= 5


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("srgb", "srgb"),
        ("srgb", "display-p3"),
        ("display-p3", "rec2020"),
        ("srgb", "rec2100-pq"),
        ("rec2100-pq", "rec2100-hlg"),
        ("cmyk", "cmyk"),
        ("cmyk", "prophoto"),
        ("prophoto", "lab"),
        ("prophoto", "sgray"),
    ],
)
def test_a_source_that_fits_is_unchanged(source, target):
    assert np.array_equal(*both(source, target, CUBE if source == "cmyk" else RGB))


@pytest.mark.parametrize("engine", [each for each in Engine if Engine.NUMPY < each <= BEST])
@pytest.mark.parametrize("channels", [3, 4])
@pytest.mark.parametrize(("source", "target"), PAIRS)
def test_the_kernels_agree_with_numpy(source, target, channels, engine, monkeypatch):
    codes, results = (CUBE[:, :channels] * 255).astype(np.uint8), []
    for each in (Engine.NUMPY, engine):
        monkeypatch.setenv("EMBEDKIT_ENGINE", each.name)
        results.append(Transform(source, target, gamut="compress").apply(codes).astype(int))
    assert np.abs(results[0] - results[1]).max() <= 1


def test_a_proof_compresses_on_the_way_to_the_press_alone():
    inks = Transform("display-p3", "cmyk", gamut="compress").apply(RGB)
    proof = Transform("display-p3", "srgb", via=["cmyk"], gamut="compress").apply(RGB)
    assert np.abs(proof - Transform("cmyk", "srgb").apply(inks)).max() < 0.5 / 255


def test_every_way_in_compresses_alike():
    codes, file = (RGB[None] * 255).astype(np.uint8), io.BytesIO()
    Image.fromarray(codes).save(file, "PNG", icc_profile=bytes(embedkit.Profile.load("display-p3")))
    transform = pickle.loads(pickle.dumps(Transform("display-p3", "srgb", gamut="compress")))
    wanted = transform.apply(codes)
    assert np.array_equal(embedkit.read(file.getvalue(), gamut="compress"), wanted)
    converted = embedkit.convert(file.getvalue(), gamut="compress").data
    assert np.array_equal(Image.open(io.BytesIO(converted)), wanted)
    link = embedkit.export("display-p3", as_="link", gamut="compress", grid=33).data
    assert np.abs(Transform.chain([link]).apply(codes) - wanted.astype(int)).mean() < 0.5


@pytest.mark.parametrize("intent", ["relative", "perceptual"])
def test_a_proof_on_paper_is_the_separation_by_absolute_intent(intent):
    inks = little_cms(RGB, "srgb", "cmyk", intent)
    wanted = little_cms(inks, "cmyk", "srgb", "absolute", bpc=False)
    proof = Transform("srgb", "srgb", via=["cmyk"], intent=intent, paper=True).apply(RGB)
    assert np.abs(proof.clip(0, 1) - wanted.clip(0, 1)).max() < 1 / 255


def test_paper_needs_a_press_and_gamut_a_known_word():
    with pytest.raises(ValueError, match="press in `via`"):
        Transform("srgb", "srgb", paper=True)
    with pytest.raises(ValueError, match="clip or compress"):
        Transform("srgb", "srgb", gamut="squeeze")
