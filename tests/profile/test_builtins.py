"""The built-in profiles, as other engines see them."""

import hashlib
from functools import partial
from itertools import product

import numpy as np
import pytest

from embedkit import limits
from embedkit.errors import ProfileError
from embedkit.profile import Header, Profile, builtins
from embedkit.profile.builtins import NAMES, builtin
from embedkit.profile.header import INTENTS
from embedkit.profile.rules import check_profile
from tests import outside
from tests.profile.samples import read
from tests.transform import oracles

SHA_256 = {
    "srgb": "87cd15efc3c40eeaba6c995063392796fadac4c8afea56b54c039607e99ad34b",
    "sgray": "31e51b78761ac7bc8c20ec5298511d1eae0f61390df3af6a5048f0b38431cd8a",
    "display-p3": "beb312e68de2c01ae9aed137aeb7d8a185192f8be1dabd4c543e1d0f9ab5f1c3",
    "adobe-rgb": "2d573f245a2e262ca2913eb440457075d9a280c47f8dc4750effdbd9b4a2ec19",
    "prophoto": "fdacabcb98d7aa8553f0bb6f2023922efd30502e2d7733bedb079510402761ff",
    "rec709": "6f48e79b0ef24de12e6698a2f9315ea08f293c591b4288e8949671a83b85fc8b",
    "rec2020": "9def7b7891de3f352c1e1dbd9b798a93e862f69903e8427edec09ac2ec57a280",
    "linear-srgb": "8a37a861e512cea42eadf7b7c1072470473a9ae928206cf85d4670e3e3f745bd",
    "rec2100-pq": "23b87a089ed3089ef42617aa73489b6bb0cd9d1502fcf47925cbab572cfffcb0",
    "rec2100-hlg": "db68c6e7580cfae3706e54b33be4ceef8423857bef492b87c6962ea478873366",
    "cmyk": "d77ff4bebbcdaf06733b3e86b1d2f75f46a074c083e1212e7266c9b4ee21887b",
    "lab": "0cf47c6a361adde7faa9748e9d127ff07fe9327f2cef0daa56d13a17c5569fd7",
    "xyz": "a05f96d30c11ce77c908f5473959d7280170e95d4d8a4600db0a88c43d3721a7",
}
LAB, SRGB = builtin("lab"), builtin("srgb")
CUBE = list(product(np.linspace(0, 1, 9), repeat=3))

little_cms = partial(oracles.little_cms, bpc=False)


def delta_e(a, b):
    return oracles.colour_science().delta_E(a, b, method="CIE 2000")


def inks(count):
    random = np.random.default_rng(7)
    return random.random((count, 4)) * (random.random((count, 4)) > 0.2)


@pytest.mark.parametrize("name", NAMES)
def test_the_bytes_never_change(name):
    assert hashlib.sha256(bytes(builtin(name))).hexdigest() == SHA_256[name]


@pytest.mark.parametrize("name", NAMES)
def test_check_finds_nothing(name):
    assert check_profile(bytes(builtin(name))) == []


@pytest.mark.parametrize("name", NAMES)
def test_the_reference_implementation_finds_nothing(name):
    result = pytest.importorskip("iccdev").validate_profile(bytes(builtin(name)))
    assert (result.status, result.report) == (0, "")


@pytest.mark.parametrize("name", NAMES)
def test_the_catalogue_tells_the_truth(name):
    assert builtins.CATALOGUE[name][:2] == (builtin(name).model, builtin(name).description)


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(ProfileError, match="did you mean 'prophoto'"):
        builtin("profoto")


def test_limits_do_not_apply_to_built_ins():
    builtins._generate.cache_clear()
    with limits.override({"max_tags": 1}):
        assert builtin("sgray").description


@pytest.mark.parametrize("intent", INTENTS)
def test_srgb_is_that_of_little_cms(intent):
    theirs = Profile(pytest.importorskip("imagecodecs").cms_profile("srgb"))
    assert np.abs(little_cms(CUBE, theirs, SRGB, intent) - CUBE).max() < 0.1 / 255


@pytest.mark.parametrize(
    ("name", "space"),
    [
        ("srgb", "sRGB"),
        ("display-p3", "Display P3"),
        ("adobe-rgb", "Adobe RGB (1998)"),
        ("prophoto", "ROMM RGB"),
        ("rec2020", "ITU-R BT.2020"),
    ],
)
def test_an_rgb_space_is_the_published_one(name, space):
    colour = oracles.colour_science()
    d50 = colour.XYZ_to_xy([0.9642, 1, 0.8249])
    xyz = colour.RGB_to_XYZ(CUBE, space, d50, "Bradford", apply_cctf_decoding=True)
    assert delta_e(little_cms(CUBE, builtin(name), LAB), colour.XYZ_to_Lab(xyz, d50)).max() < 0.1


@pytest.mark.parametrize(
    ("name", "value", "lightness"),
    [
        ("sgray", [0.5], 53.39),
        ("linear-srgb", [0.18] * 3, 49.5),
        ("xyz", [0.9642 * 0.18, 0.18, 0.8249 * 0.18], 49.5),
        # BT.2408's gray card, 26 cd/m2, is 38% in both; here it is 26/203 of white.
        ("rec2100-pq", [0.38] * 3, 42.5),
        ("rec2100-hlg", [0.3785] * 3, 42.5),
        ("rec2100-pq", [1] * 3, 100),
        ("rec2100-hlg", [1] * 3, 100),
    ],
)
def test_a_gray_has_its_lightness(name, value, lightness):
    assert little_cms([value], builtin(name), LAB)[0] == pytest.approx([lightness, 0, 0], abs=0.1)


@pytest.mark.parametrize(("intent", "bpc"), [*product(INTENTS, [False]), ("relative", True)])
def test_cmyk_is_close_to_swop(intent, bpc):
    swop = read(outside.data("corpus/jpeg/Multiple-ICC-segments.jpg"))
    ours, theirs = (
        little_cms(inks(3000), p, LAB, intent, bpc=bpc) for p in (builtin("cmyk"), swop)
    )
    assert delta_e(ours, theirs).mean() < (0.8 if intent in ("relative", "absolute") else 1.2)


def test_cmyk_is_read_where_a_build_stored_it_and_otherwise_generated(monkeypatch, tmp_path):
    entry, stored = builtins.CATALOGUE["cmyk"], tmp_path / "cmyk.icc"
    monkeypatch.setattr(builtins, "STORED_CMYK", stored)
    generated = bytes(entry.make(description=entry.description))
    assert hashlib.sha256(generated).hexdigest() == SHA_256["cmyk"]
    stored.write_bytes(generated)
    assert bytes(entry.make(description="Not generated again")) == generated


def test_cmyk_prints_the_colours_that_it_can():
    cmyk, mixtures = builtin("cmyk"), inks(3000)
    wanted = little_cms(mixtures[mixtures.sum(axis=1) < 3], cmyk, LAB)
    errors = delta_e(little_cms(little_cms(wanted, LAB, cmyk), cmyk, LAB), wanted)
    assert errors.mean() < 0.8
    assert np.percentile(errors, 95) < 3


@pytest.mark.parametrize("intent", INTENTS[:3])
def test_cmyk_leaves_white_bare_and_keeps_to_its_ink_limit(intent):
    separations = 100 * little_cms(CUBE, SRGB, builtin("cmyk"), intent, bpc=True)
    assert separations[-1] == pytest.approx([0] * 4, abs=0.05)
    assert separations[0][3] > 85
    assert separations.sum(axis=1).max() < 302


@pytest.mark.parametrize(("intent", "bpc"), [("perceptual", False), ("relative", True)])
def test_cmyk_keeps_grays_neutral_and_apart(intent, bpc):
    cmyk, grays = builtin("cmyk"), [[level] * 3 for level in np.linspace(0.1, 1, 19)]
    printed = little_cms(little_cms(grays, SRGB, cmyk, intent, bpc=bpc), cmyk, LAB)
    assert np.abs(printed[:, 1:]).max() < 1
    assert np.diff(printed[:, 0]).min() > 1


def test_the_gamut_tag_of_cmyk_tells_printable_colours_from_others():
    gamut = Profile.build(Header("prtr", "GRAY", "Lab "), {"B2A1": builtin("cmyk").tags["gamt"]})
    printable = [[100, 0, 0], [50, 0, 0], [70, 20, 20], [55, -30, -30]]
    others = [[0, 0, 0], [30, 68, -112], [88, -79, 81], [95, 40, 0]]
    outside_gamut = little_cms(printable + others, LAB, gamut)[:, 0] > 0
    assert outside_gamut.tolist() == [False] * 4 + [True] * 4
