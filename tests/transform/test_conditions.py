"""Profile connection conditions: scenarios A.1 to E.1 of the colorimetric encoding ICS."""

import json

import numpy as np
import pytest

from embedkit.errors import ProfileError
from embedkit.profile import Profile
from embedkit.profile.header import INTENTS
from embedkit.transform import Transform
from tests import outside
from tests.transform import made
from tests.transform.made import D50, D65, A, encoding
from tests.transform.oracles import icc_reference

COLOUR = np.array([0.3, 0.4, 0.2])


def expected_rows():
    if outside.DATA is None:
        return []
    lines = (outside.DATA / "profiles/ics/expected.jsonl").read_text().splitlines()
    return [pytest.param(row, id=row["scenario"]) for row in map(json.loads, lines)]


@pytest.mark.parametrize("row", expected_rows())
def test_the_scenarios_give_the_expected_values(row, engine):
    names = ("source", "target", "source_pcc", "target_pcc")
    paths = {name: outside.data(f"profiles/{row[name]}") for name in names if row[name]}
    transform = Transform(**paths, bpc=False)
    tolerance = 0.02 if transform.target_model == "lab" else 0.001
    assert transform.apply(row["input"]) == pytest.approx(np.array(row["output"]), abs=tolerance)


@pytest.mark.parametrize("intent", ["relative", "absolute"])
@pytest.mark.parametrize("other", ["Lab_int-IllumA_2deg-MAT", "Lab_float-D65_2deg-Part1"])
def test_two_iccmax_profiles_connect_as_in_the_icc_reference(other, intent, tmp_path):
    chain = [outside.data(f"profiles/ics/{name}.icc") for name in ("sRGB_D65_colorimetric", other)]
    pixels = made.codes(3, 40)
    expected = icc_reference(pixels / 255, chain, tmp_path, intent)
    result = Transform(*chain, intent=intent).apply(pixels, dtype=float)
    assert result == pytest.approx(expected, abs=0.02)


def test_custom_conditions_lead_to_the_standard_ones_and_back():
    assert Transform(encoding(D65, 2), "xyz").apply(COLOUR) == pytest.approx(COLOUR * D50 / D65)
    assert Transform("xyz", encoding(D65, 2)).apply(COLOUR) == pytest.approx(COLOUR * D65 / D50)
    assert Transform(encoding(D65, 2), encoding(A, 6)).apply(D65) == pytest.approx(A)


def test_an_override_replaces_the_conditions_of_its_end():
    own, other = encoding(D65, 2), encoding(A, 6)
    assert Transform(own, "xyz", source_pcc=other).apply(A) == pytest.approx(D50)
    assert Transform("xyz", own, target_pcc=other).apply(D50) == pytest.approx(A)
    assert Transform(own, "xyz", source_pcc="srgb").apply(COLOUR) == pytest.approx(COLOUR)


def test_matching_conditions_connect_directly():
    odd = encoding(D65, 2, to_standard=(2, 3, 4))
    assert Transform(odd, encoding(D65, 2)).apply(COLOUR) == pytest.approx(COLOUR)


@pytest.mark.parametrize("intent", INTENTS)
def test_lab_is_relative_to_the_white_of_its_conditions(intent):
    transform = Transform(encoding(A, 6, space="Lab "), encoding(A, 6), intent=intent)
    assert transform.apply([[100.0, 0, 0], [0, 0, 0]]) == pytest.approx(
        np.array([A, [0, 0, 0]]), abs=1e-5
    )


def test_custom_conditions_need_their_conversion():
    with pytest.raises(ProfileError, match="no c2sp tag"):
        Transform(Profile.edit(encoding(D65, 2), {"c2sp": None}), "srgb")
