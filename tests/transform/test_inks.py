"""Black ink alone, ink limits and soft proofs, against Little CMS."""

import pickle

import numpy as np
import pytest

from embedkit.profile import Profile, tags
from embedkit.transform import Transform
from embedkit.transform.press_limit import ink_limit
from tests.outside import data
from tests.transform import made
from tests.transform.oracles import colour_science, little_cms, little_cms_ink_limit
from tests.transform.presses import weak_press

TINTS = np.outer(np.arange(256), (0, 0, 0, 1)).astype(np.uint8)
GRAYS = np.arange(256, dtype=np.uint8)[:, None]
TOPS = {"u1": 255, "u2": 65535, "f4": 1}


@pytest.fixture(params=["to weak", "from weak", "to uncoated", "from uncoated"])
def presses(request):
    if "weak" in request.param:
        pair = [Profile.load("cmyk"), weak_press()]
    else:
        pair = [Profile.load(data(f"field/profiles/{name}.icc")) for name in ("coated", "uncoated")]
    return pair if request.param.startswith("to") else pair[::-1]


def as_type(codes, dtype):
    return (codes * (TOPS[dtype] / 255)).astype(dtype)


@pytest.mark.parametrize("intent", ["perceptual", "relative", "saturation"])
def test_tints_of_black_are_those_of_little_cms(presses, intent):
    # It is exact only on its grid of 17 points, and does not keep the last of them solid.
    tints = np.outer(np.arange(15) / 16, (0, 0, 0, 1))
    ours = Transform(*presses, intent=intent, keep_black=True).apply(tints)
    assert np.abs(ours - little_cms(tints, *presses, intent, keep_black=True)).max() < 1 / 255


@pytest.mark.parametrize("target", TOPS)
@pytest.mark.parametrize("source", TOPS)
def test_black_stays_alone_and_other_colours_do_not_move(engine, source, target):
    kept = Transform(weak_press(), "cmyk", keep_black=True)
    tints = kept.apply(as_type(TINTS, source), dtype=target)
    assert not tints[:, :3].any()
    assert (tints[0, 3], tints[-1, 3]) == (0, TOPS[target])
    assert (np.diff(tints[:, 3].astype(float)) >= 0).all()

    colours = made.codes(4)
    pale = colours // 20 * np.uint8([1, 1, 1, 0])
    colours = np.concatenate([colours[colours[:, :3].max(1) > 25], pale[pale.any(1)]])
    colours = as_type(colours, source)
    usual = Transform(weak_press(), "cmyk").apply(colours, dtype=target)
    assert np.array_equal(kept.apply(colours, dtype=target), usual)


def test_noise_around_black_text_is_dropped():
    text = np.random.default_rng(0).integers((0, 0, 0, 240), (4, 4, 4, 256), (99, 4), np.uint8)
    assert not Transform("cmyk", weak_press(), keep_black=True).apply(text)[:, :3].any()


def test_there_is_no_seam_beside_black(presses):
    ways = np.array([(1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (1, 1, 1, 0)])
    ramps = TINTS[::15, None, None] + ways[:, None] * np.arange(30)[:, None]
    inks = Transform(*presses, keep_black=True).apply(ramps / 255)
    lab = little_cms(inks, presses[1], "lab", bpc=False).reshape(*inks.shape[:-1], 3)
    steps = colour_science().delta_E(lab[:, :, 1:], lab[:, :, :-1])
    assert steps[:, :, 0].max() < 0.5
    assert steps.max() < 1


@pytest.mark.parametrize("source", ["sgray", "adobe-rgb", "1-13-0-1", "rec2100-pq", "rec2100-hlg"])
@pytest.mark.parametrize("bpc", [False, True])
def test_gray_becomes_black_ink_of_its_lightness(engine, source, bpc):
    inks = Transform(source, "cmyk", gray=True, keep_black=True, bpc=bpc).apply(GRAYS)
    assert not inks[:, :3].any()
    assert (inks[0, 3], inks[-1, 3]) == (255, 0)
    printed = little_cms(inks / 255, "cmyk", "xyz", bpc=False)[:, 1]
    rgb = "srgb" if source in ("sgray", "1-13-0-1") else source
    wanted = little_cms(GRAYS.repeat(3, 1) / 255, rgb, "xyz", bpc=False)[:, 1]
    solid = printed[0]
    wanted = solid + wanted * (1 - solid) if bpc else np.maximum(wanted, solid)
    assert 116 * np.abs(np.cbrt(printed) - np.cbrt(wanted)).max() < 0.5


@pytest.mark.parametrize("via", [made.link("CMYK", "CMYK"), made.abstract(np.eye(3)), "cmyk"])
def test_black_is_kept_through_a_chain(via):
    kept = Transform.chain(["cmyk", via, weak_press()], keep_black=True)
    tints = pickle.loads(pickle.dumps(kept)).apply(TINTS)
    assert not tints[:, :3].any()
    assert (tints[0, 3], tints[-1, 3]) == (0, 255)


@pytest.mark.parametrize("limit", [100, 240, 299.9])
@pytest.mark.parametrize("dtype", TOPS)
@pytest.mark.parametrize("source", ["srgb", "cmyk"])
def test_no_total_is_over_the_limit_and_black_is_kept(engine, source, dtype, limit):
    colours = made.codes(Profile.load(source).channels)
    usual = Transform(source, weak_press()).apply(colours, dtype=dtype).astype(float)
    limited = Transform(source, weak_press(), ink_limit=limit).apply(colours, dtype=dtype)
    most = limit / 100 * TOPS[dtype]
    assert limited.sum(1, float).max() <= most
    assert np.array_equal(limited[:, 3], usual[:, 3])
    within = usual.sum(1) <= most - 1e-5
    assert np.array_equal(limited[within], usual[within])
    over = usual[~within]
    scaled = over[:, :3] * (most - over[:, 3:]) / over[:, :3].sum(1, keepdims=True).clip(1e-9)
    assert np.abs(limited[~within, :3] - scaled).max(initial=0) < (1e-5 if dtype == "f4" else 2)


def test_inks_of_the_same_press_are_only_limited():
    assert Transform("cmyk", "cmyk", keep_black=True).is_identity
    limit = Transform("cmyk", "cmyk", ink_limit=280)
    assert not limit.is_identity
    inks = limit.apply(np.uint8([(255, 255, 255, 255), (90, 80, 70, 200)]))
    assert inks.tolist() == [[153, 153, 153, 255], [90, 80, 70, 200]]


@pytest.mark.parametrize(
    ("chain", "options", "text"),
    [
        (["cmyk", "srgb"], {"keep_black": True}, "CMYK target"),
        (["cmyk", "sgray"], {"ink_limit": 300}, "CMYK target"),
        (["srgb", "cmyk"], {"ink_limit": 3}, "100 to 400"),
        (["srgb", "cmyk"], {"ink_limit": float("nan")}, "100 to 400"),
        ([made.link("CMYK", "CMYK")], {"keep_black": True}, "profile of the press"),
    ],
)
def test_what_makes_no_sense_is_refused(chain, options, text):
    with pytest.raises(ValueError, match=text):
        Transform.chain(chain, **options)


def test_the_limit_of_a_press_is_that_of_little_cms(presses):
    assert ink_limit(presses[0]) == pytest.approx(little_cms_ink_limit(presses[0]), abs=0.1)


@pytest.mark.parametrize(
    "shape", [("CMYK", "Lab ", "mft1"), ("CMYK", "XYZ ", "mft2"), ("5CLR", "Lab ", "mAB ")]
)
def test_the_limit_is_found_in_every_kind_of_table(shape):
    press = made.lut_profile(*shape)
    assert ink_limit(press) == pytest.approx(little_cms_ink_limit(press), abs=0.1)


def test_the_limit_never_evaluates_a_float_table():
    press, solid = Profile.load("cmyk"), tags.MatrixElement(3, 4, (0,) * 12, (1,) * 4)
    floats = tags.MultiProcess(3, 4, (solid,))
    assert ink_limit(press.edit({"B2D0": floats})) == ink_limit(press) < 400
    assert ink_limit(press.edit({"B2A0": floats})) is None


def test_only_a_press_with_a_table_has_a_limit():
    press = Profile.load("cmyk")
    others = [Profile.load("srgb"), press.edit({"B2A0": None}), press.edit({"B2A0": tags.Curve()})]
    assert list(map(ink_limit, others)) == [None] * 3


@pytest.mark.parametrize("intent", ["relative", "absolute"])
def test_a_proof_is_that_of_little_cms(presses, intent):
    colours = made.codes(3) / 255
    ours = Transform("adobe-rgb", "srgb", via=presses[:1], intent=intent, bpc=False).apply(colours)
    theirs = little_cms(colours, "adobe-rgb", "srgb", intent, bpc=False, proof=presses[0])
    assert np.abs(ours.clip(0, 1) - theirs.clip(0, 1)).max() < 0.5 / 255


@pytest.mark.parametrize("intent", ["relative", "perceptual"])
def test_a_compensated_proof_is_the_separation_as_it_would_be_shown(intent):
    """Little CMS's proofs never compensate on the way back, so the oracle takes two steps."""
    colours = made.codes(3) / 255
    ours = Transform("adobe-rgb", "srgb", via=["cmyk"], intent=intent).apply(colours)
    theirs = little_cms(little_cms(colours, "adobe-rgb", "cmyk", intent), "cmyk", "srgb", intent)
    assert np.abs(ours.clip(0, 1) - theirs.clip(0, 1)).max() < 0.5 / 255
