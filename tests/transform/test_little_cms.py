"""The engine against Little CMS's unoptimised float pipeline."""

import itertools

import numpy as np
import pytest

from embedkit.errors import ProfileError
from embedkit.profile import Profile, tags
from embedkit.profile.header import INTENTS
from embedkit.transform import Transform
from tests import outside
from tests.profile.samples import read, real_profiles
from tests.transform import made
from tests.transform.oracles import colour_science, little_cms

SETTINGS = list(itertools.product(INTENTS, (False, True)))
REAL_PROFILES = real_profiles(["rgb-gray", "cmyk"])  # not the iccMAX ones


def assert_agrees(source, target, settings=SETTINGS):
    for intent, bpc in settings:
        transform = Transform(source, target, intent=intent, bpc=bpc)
        pixels = made.codes(transform.source_channels)
        expected = little_cms(pixels / 255, source, target, intent, bpc)
        error = np.abs(transform.apply(pixels) - np.rint(255 * expected.clip(0, 1))).max()
        assert error <= 1, (intent, bpc)
        assert np.abs(transform.apply(pixels / 255) - expected).max() < 1 / 255, (intent, bpc)


@pytest.mark.parametrize("path", REAL_PROFILES)
def test_real_profiles_agree_in_both_directions(path):
    profile = read(path)
    assert_agrees(profile, "srgb")
    if "A2B0" in profile.tags and "B2A0" not in profile.tags:
        with pytest.raises(ProfileError, match="no transform to"):
            Transform("srgb", profile)
    else:
        assert_agrees("srgb", profile)


@pytest.mark.parametrize("path", REAL_PROFILES)
def test_real_profiles_are_within_half_a_ciede2000_in_16_bits(path):
    colour, profile = colour_science(), read(path)
    pixels = np.random.default_rng(0).integers(0, 65536, (400, profile.channels), np.uint16)
    pixels[:100] //= 64
    for intent in INTENTS:
        ours = Transform(profile, "srgb", intent=intent).apply(pixels) / 65535
        theirs = little_cms(pixels / 65535, profile, "srgb", intent).clip(0, 1)
        labs = (little_cms(rgb, "srgb", "lab") for rgb in (ours, theirs))
        assert colour.delta_E(*labs, method="CIE 2000").max() < 0.5


@pytest.mark.parametrize(
    "name", ["display-p3", "adobe-rgb", "prophoto", "rec2020", "linear-srgb", "sgray", "cmyk"]
)
def test_built_ins_agree_on_every_engine(name, engine):
    assert_agrees(name, "srgb", [("relative", True)])
    assert_agrees("srgb", name, [("relative", True)])


@pytest.mark.parametrize("kind", ["mft1", "mft2", "mAB "])
@pytest.mark.parametrize("pcs", ["Lab ", "XYZ "])
@pytest.mark.parametrize("space", ["GRAY", "RGB ", "CMYK"])
def test_every_kind_of_table_agrees(space, pcs, kind):
    profile = made.lut_profile(space, pcs, kind)
    assert_agrees(profile, "linear-srgb")
    assert_agrees("srgb", profile)


@pytest.mark.parametrize(
    "curve",
    [
        tags.Curve(),
        tags.Curve.from_gamma(1.8),
        tags.ParametricCurve(1, (2.0, 1.1, -0.1)),
        tags.ParametricCurve(2, (2.0, 0.95, 0.02, 0.05)),
        tags.ParametricCurve(4, (2.4, 0.94, 0.052, 0.077, 0.04, 0.02, 0.02)),
        tags.Curve.from_samples([0, 0, 0.1, 0.4, 1, 1]),
        tags.Curve.from_samples([0.02, 0.1, 0.3, 0.25, 0.6, 0.9]),
    ],
    ids=["identity", "gamma", "type 1", "type 2", "type 4", "flat ends", "dip"],
)
def test_every_kind_of_curve_agrees(curve):
    settings = [("relative", False), ("relative", True)]
    assert_agrees(made.with_curve(curve), "srgb", settings)
    assert_agrees("srgb", made.with_curve(curve), settings)


def test_the_white_of_a_negative_is_not_taken_for_its_black():
    """Later releases of Little CMS leave it alone too; 2.14 takes it for a black of L* 50."""
    negative = made.with_curve(tags.Curve.from_samples([1, 0.5, 0.2, 0]))
    pixels = made.codes(3) / 255
    for ends in [(negative, "srgb"), ("srgb", negative)]:
        expected = little_cms(pixels, *ends, bpc=False)
        assert Transform(*ends).apply(pixels) == pytest.approx(expected, abs=1 / 255)


@pytest.mark.parametrize("missing", ["A2B0", "B2A0"])
def test_a_press_without_a_perceptual_table_has_no_known_black(missing):
    press = Profile.load("cmyk").edit({missing: None})
    assert_agrees(press, "srgb", [("relative", True)])
    assert_agrees("srgb", press, [("relative", True)])


def test_a_black_point_is_neutral_as_in_little_cms():
    display = Profile.load("srgb").edit({"bTRC": tags.Curve.from_samples([0.01, 0.2, 1])})
    assert_agrees(display, "srgb")
    assert_agrees("srgb", display)
    assert_agrees(made.ycc(), "srgb")


@pytest.mark.parametrize("name", ["coated", "uncoated"])
def test_real_presses_with_tinted_blacks_agree(name):
    press = Profile.load(outside.data(f"field/profiles/{name}.icc"))
    assert_agrees(press, "srgb")
    assert_agrees("srgb", press)
    assert_agrees(press, "cmyk")


@pytest.mark.parametrize("version", [made.V2, made.V4])
def test_a_display_white_counts_as_d50_in_v2_only(version):
    profile = Profile.load("srgb").edit({"wtpt": tags.XYZ.of(0.9505, 1, 1.089)}, version=version)
    assert_agrees(profile, "srgb", [("absolute", False)])
    assert Transform(profile, "srgb", intent="absolute").is_identity == (version == made.V2)


def test_gray_with_a_lab_pcs_gives_lightness():
    profile = Profile.gray(1.0).edit(pcs="Lab ")
    assert Transform(profile, "lab").apply([0.5]) == pytest.approx([50, 0, 0], abs=1e-4)
    assert_agrees(profile, "srgb")
    assert_agrees("srgb", profile)


def test_tags_are_chosen_in_order():
    srgb = Profile.load("srgb")
    only_perceptual = srgb.edit({"A2B0": made.lut("mAB ", 3, 3)})
    floats = only_perceptual.edit({"D2B1": made.pipeline(made.matrix_element(np.eye(3) / 2))})
    assert_agrees(only_perceptual, "linear-srgb")
    assert_agrees(floats, "linear-srgb")


@pytest.mark.parametrize("name", ["display-p3", "adobe-rgb", "linear-srgb"])
def test_floats_beyond_the_unit_range_are_not_clipped(name, engine):
    values = np.random.default_rng(0).uniform(-0.5, 2, (300, 3))
    result = Transform(name, "srgb").apply(values)
    assert result.min() < -0.1
    assert result.max() > 1.3
    assert result == pytest.approx(little_cms(values, name, "srgb"), abs=1e-4)


@pytest.mark.parametrize("space", ["lab", "xyz"])
def test_lab_and_xyz_floats_are_in_their_own_units(space):
    rgb = made.codes(3) / 255
    values = little_cms(rgb, "srgb", space)
    assert Transform("srgb", space).apply(rgb) == pytest.approx(values, abs=2e-3)
    assert Transform(space, "srgb").apply(values) == pytest.approx(rgb, abs=1e-4)
