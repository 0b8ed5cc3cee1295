"""Tags as text and as JSON."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from embedkit.profile import Profile, tags
from embedkit.profile.describe import tag_rows
from tests.profile.samples import SRGB, patched_tag, read, real_profiles
from tests.profile.strategies import VALUES


def rows(profile):
    return {row.signature: row for row in tag_rows(profile)}


def assert_fit_to_print(row):
    lines = row.text.split("\n")
    assert row.error is None
    assert len(lines) <= 9
    assert all(line.isprintable() for line in [*lines, row.signature, row.type])
    assert json.loads(json.dumps(row.value, allow_nan=False)) == row.value


def test_a_row_names_the_tag_and_gives_its_value():
    row = rows(SRGB)["wtpt"]
    assert (row.name, row.type, row.size) == ("mediaWhitePointTag", "XYZ ", 20)
    assert row.text == "X 0.96420, Y 1.00000, Z 0.82491 (x 0.3457, y 0.3585)"
    assert row.value["values"] == [pytest.approx({"x": 0.9642, "y": 1, "z": 0.8249}, abs=1e-4)]


def test_a_big_table_is_summarised():
    row = rows(Profile.load("cmyk"))["A2B1"]
    assert "4 to 3 channels" in row.text
    assert "9x9x9x9 CLUT" in row.text
    assert row.value["clut"]["table"]["count"] == 3 * 9**4
    assert len(json.dumps(row.value)) < 1000


def test_a_broken_tag_has_an_error_and_the_rest_are_shown():
    found = rows(Profile(patched_tag(SRGB, "desc", 8, b"\xff")))
    assert (found["desc"].value, found["cprt"].error) == (None, None)
    assert "damaged" in found["desc"].error


def test_control_characters_are_spelt_out():
    row = rows(SRGB.edit({"\x1b[2J": "red\x1b[31m\x9b\u202e"}))[r"\x1b[2J"]
    assert row.text == r"red\x1b[31m\x9b\u202e"
    assert row.value["text"] == "red\x1b[31m\x9b\u202e"


@pytest.mark.parametrize("kind", VALUES)
@settings(max_examples=6)
@given(data=st.data())
def test_any_value_is_fit_to_print(kind, data):
    assert_fit_to_print(rows(SRGB.edit({"test": data.draw(VALUES[kind])}))["test"])


@pytest.mark.parametrize("path", real_profiles())
def test_real_tags_are_fit_to_print(path):
    for row in tag_rows(read(path)):
        assert_fit_to_print(row)


@pytest.mark.parametrize(
    ("signature", "data", "words"),
    [
        ("vcgt", "00000000 0001 0003 0001 00 40 ff", "from 0.0% to 100.0%, like gamma 1.99"),
        ("vcgt", "00000000 0003 0002 0002" + "0000ffff" * 3, "blue: unchanged"),
        ("vcgt", "00000001" + "00018000 00000000 00010000" * 3, "red: gamma 1.500, from 0.0%"),
        ("vcgt", "00000000 0003 0100 0002", "10 bytes of data"),
        ("mmod", "00000610 00009cdf 00000007", "0x0610 (APP), model 0x9CDF, serial number 7"),
        ("ndin", "00000036" + "00008000" * 8 + "00020000" * 3, "gamma 2.00, 2.00, 2.00"),
    ],
)
def test_the_tags_of_monitor_profiles_are_explained(signature, data, words):
    profile = Profile.load("srgb").edit({signature: tags.RawTag(signature, bytes.fromhex(data))})
    (row,) = (row for row in tag_rows(profile) if row.signature == signature)
    assert "Apple" in row.name
    assert words in row.text
