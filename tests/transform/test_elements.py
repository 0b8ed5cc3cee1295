"""multiProcessElementsType against the ICC's reference implementation and the formulas."""

import numpy as np
import pytest

from embedkit.errors import ProfileError, UnsupportedError
from embedkit.profile import Profile, tags
from embedkit.transform import Transform
from tests.transform import made
from tests.transform.oracles import icc_reference, little_cms

Formula = tags.FormulaSegment
STRAIGHT = Formula(0, (1, 1, 0, 0))
SAMPLES = made.table([0.1, 0.3, 0.35, 0.8], ">f4")


def profile_of(*elements):
    space = {1: "GRAY", 2: "2CLR", 3: "RGB ", 4: "CMYK"}[elements[0].inputs]
    return made.build("spac", space, "XYZ ", {"A2B1": made.pipeline(*elements)}, made.V5)


def curve_set(curve):
    return tags.CurveSetElement((curve,) * 3)


def formula(function, *parameters):
    return curve_set(tags.SegmentedCurve((), (Formula(function, parameters),)))


def segments(*parts):
    return curve_set(tags.SegmentedCurve((0.25, 0.5, 0.75)[: len(parts) - 1], parts))


def bent(x):
    """The reference is trilinear here. On a sum of curves, that equals tetrahedral."""
    return x**2 @ np.array([[4, 1, 0], [2, 4, 1], [0, 2, 6]]) / 8


ELEMENTS = {
    "power": formula(0, 2.2, 0.9, 0.1, 0.01),
    "logarithm": formula(1, 1.5, 0.4, 9, 1, 0.1),
    "exponential": formula(2, 0.1, 3, 1.5, 0.2, 0.05),
    "scaled power": formula(3, 1.8, 0.7, 1.1, 0.1, 0.02),
    "natural logarithm": formula(4, 1.2, 0.2, -1.5, 0.1, 4),
    "natural exponential": formula(5, 1.2, 0.7, 0.05, 0.5, 1.1, 0.3),
    "PQ decoder": formula(6, 1.5, 0.5, 0.3, 3, 1.5, 0.9, 1.1),
    "PQ encoder": formula(7, 2, 0.5, 0.3, 2, 1.5, 0.9),
    "segments": segments(STRAIGHT, Formula(0, (2, 1, 0, 0.1)), Formula(0, (1, 0.5, 0.2, 0))),
    "sampled segments": segments(STRAIGHT, *[tags.SampledSegment(SAMPLES)] * 2, STRAIGHT),
    "sampled curve": curve_set(tags.SampledCurve(0.2, 0.7, SAMPLES)),
    "extrapolated curve": curve_set(tags.SampledCurve(0.1, 0.9, SAMPLES, extrapolate=True)),
    "matrix": made.matrix_element(np.arange(12).reshape(3, 4) / 40, [0.1, 0, 0.2]),
    "CLUT": tags.ClutElement(made.clut(bent, (3, 4, 5), ">f4")),
    "2-D CLUT": tags.ClutElement(made.crooked((3, 4), 3, ">f4")),
    "half-float CLUT": tags.ExtendedClutElement(made.clut(bent, (3, 5, 3), ">f2")),
    "8-bit CLUT": tags.ExtendedClutElement(made.crooked((3, 4), 3, ">u1")),
    "tint array": tags.TintArrayElement(3, tags.Float32Array(made.crooked((5,), 3, ">f4").table)),
}


@pytest.mark.parametrize("name", ELEMENTS)
def test_each_element_agrees_with_the_icc_reference(name, tmp_path):
    profile = profile_of(ELEMENTS[name])
    pixels = made.codes(profile.channels, 100)
    expected = icc_reference(pixels / 255, [profile], tmp_path) * 65535 / 32768
    transform = Transform.chain([profile])
    assert transform.apply(pixels / 255) == pytest.approx(expected, abs=1e-5)
    assert transform.apply(pixels, dtype=float) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("space", "grid"), [("RGB ", (3, 4, 2)), ("CMYK", (3, 4, 2, 3))])
def test_a_float_clut_is_interpolated_as_by_little_cms(space, grid):
    table = made.pipeline(tags.ClutElement(made.crooked(grid, 3, ">f4")))
    profile = made.build("scnr", space, "XYZ ", {"D2B1": table})
    values = made.codes(len(grid), 100) / 255
    expected = little_cms(values, profile, "xyz")
    assert Transform(profile, "xyz").apply(values) == pytest.approx(expected, abs=1e-5)


def test_integers_in_a_tint_array_stand_for_fractions():
    tints = tags.TintArrayElement(
        3, tags.UInt8Array(tags.Table.of([0, 51, 255, 255, 51, 0], ">u1"))
    )
    assert Transform.chain([profile_of(tints)]).apply([0.25]) == pytest.approx([0.25, 0.2, 0.75])


def test_a_break_point_belongs_to_the_segment_below():
    transform = Transform.chain([profile_of(segments(STRAIGHT, Formula(0, (1, 0, 0, 7))))])
    assert transform.apply([-3, 0.25, 0.26]).tolist() == [-3, 0.25, 7]


def test_a_sampled_segment_starts_where_the_one_before_ends():
    sampled = tags.SampledSegment(made.table([0.75], ">f4"))
    transform = Transform.chain([profile_of(segments(STRAIGHT, sampled, STRAIGHT))])
    assert transform.apply([0.25, 0.375, 0.5]) == pytest.approx([0.25, 0.5, 0.75])


def test_values_are_not_clipped_between_elements():
    there, back = (made.matrix_element(np.eye(3) * factor) for factor in (-8, 1 / 64))
    transform = Transform.chain([profile_of(there, formula(0, 2, 1, 0, 0), back)])
    assert transform.apply([0.5, 1, 2]) == pytest.approx([0.25, 1, 4])


def test_the_empty_pipeline_passes_values_through():
    profile = made.build("spac", "Lab ", "Lab ", {"A2B1": tags.MultiProcess(3, 3)}, made.V5)
    for intent in ("relative", "perceptual"):
        result = Transform(profile, "srgb", intent=intent).apply([53.389, 0, 0])
        assert result == pytest.approx([0.5] * 3, abs=1e-4)


def test_the_calculator_is_refused_by_name():
    profile = profile_of(tags.RawElement("calc", 3, 3, bytes(16)))
    with pytest.raises(UnsupportedError, match="calculator"):
        Transform(profile, "srgb")
    assert Profile.load(bytes(profile)) == profile


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize(
    "element",
    [
        lambda bad: made.matrix_element(np.diag([1, bad, 1])),
        lambda bad: made.matrix_element(np.eye(3), [0, bad, 0]),
        lambda bad: formula(0, bad, 1, 0, 0),
        lambda bad: tags.ClutElement(tags.Clut((2,), 3, made.table([0, 0, 0, 1, bad, 1], ">f4"))),
        lambda bad: curve_set(tags.SampledCurve(0, 1, made.table([0, bad], ">f4"))),
        lambda bad: curve_set(tags.SampledCurve(0, bad, SAMPLES)),
    ],
)
def test_a_table_that_is_not_finite_is_refused(element, bad):
    with pytest.raises(ProfileError, match="NaN or infinity"):
        Transform(profile_of(element(bad)), "srgb")


def test_a_pipeline_that_would_cost_without_bound_is_refused():
    wide = made.matrix_element(np.ones((999, 3))), made.matrix_element(np.ones((3, 999)))
    with pytest.raises(UnsupportedError, match="999 channels"):
        Transform(profile_of(*wide), "srgb")
    with pytest.raises(UnsupportedError, match="300 elements"):
        Transform(profile_of(*[made.matrix_element(np.eye(3))] * 300), "srgb")
