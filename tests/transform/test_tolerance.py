"""Faulty profiles that Little CMS links: we give its colours, and `check` reports the fault."""

import struct

import numpy as np
import pytest

from embedkit.errors import ProfileError
from embedkit.findings import Severity
from embedkit.profile import Cicp, Profile, tags
from embedkit.profile.header import INTENTS
from embedkit.profile.profile import damage
from embedkit.profile.rules import check_profile
from embedkit.transform import Transform
from tests import outside
from tests.profile.samples import patched, patched_entry, patched_tag
from tests.transform import made
from tests.transform.oracles import little_cms

MATRIX = Profile.load("adobe-rgb").edit({f"{c}TRC": tags.Curve.from_gamma(1.8) for c in "rgb"})
PRESS = made.lut_profile("CMYK", "Lab ", "mft2")
HALF = made.matrix_element(np.eye(3) / 2)
FLOATS = MATRIX.edit({"D2B1": made.pipeline(HALF)})


def shrunk(profile, signature, by):
    return patched_entry(profile, signature, size=profile.tags.entry(signature).size - by)


FAULTY = {
    "Corbis colorant": patched_tag(MATRIX, "rXYZ", 0, bytes.fromhex("17A505B8")),
    "Monaco curve": patched_tag(MATRIX, "rTRC", 0, bytes.fromhex("9478EE00")),
    "element size without preamble": patched_tag(
        FLOATS, "D2B1", 20, struct.pack(">I", len(bytes(HALF)) - 8)
    ),
    "short colorant": shrunk(MATRIX, "gXYZ", 8),
    "short curve": shrunk(MATRIX, "bTRC", 2),
    "short table": shrunk(PRESS, "A2B1", 8),
    "several values in a colorant": MATRIX.edit({"rXYZ": tags.XYZ(MATRIX.tags["rXYZ"].values * 3)}),
    "declared size too large": patched(MATRIX, 0, struct.pack(">I", len(MATRIX) + 128)),
    "cut in a text": bytes(MATRIX.edit({"dmnd": "A maker with a long name"}))[:-20],
    "cut in a table": bytes(PRESS)[: PRESS.tags.entry("A2B1").offset + 100],
    "table past the end": patched_entry(PRESS, "A2B1", offset=len(PRESS)),
    "empty table": patched_entry(FLOATS, "D2B1", size=0),
    "white of no type": patched_tag(PRESS, "wtpt", 0, bytes(4)),
    "illuminant of D65": MATRIX.edit(illuminant=tags.XYZNumber(0.9505, 1, 1.089)),
    "no class": MATRIX.edit(device_class=""),
    "intent in the wrong half": MATRIX.edit(rendering_intent=0x10004),
}


def assert_agrees(profile, intents=INTENTS):
    for intent in intents:
        transform = Transform(profile, "srgb", intent=intent)
        pixels = made.codes(transform.source_channels, 40) / 255
        expected = little_cms(pixels, bytes(profile), "srgb", intent)
        assert transform.apply(pixels) == pytest.approx(expected, abs=1 / 255), intent


@pytest.mark.parametrize("name", FAULTY)
def test_a_forgiven_fault_gives_the_colours_of_little_cms_and_is_reported(name):
    assert Severity.ERROR in {finding.severity for finding in check_profile(bytes(FAULTY[name]))}
    assert_agrees(FAULTY[name])


@pytest.mark.parametrize("name", FAULTY)
def test_only_a_lost_tag_is_damage(name):
    is_lost = name in ("cut in a text", "cut in a table", "table past the end", "empty table")
    assert bool(damage(Profile.load(FAULTY[name]))) == is_lost


@pytest.mark.parametrize("space", ["YCbr", "3CLR"])
def test_any_three_channels_may_have_a_matrix(space):
    assert_agrees(MATRIX.edit(color_space=space))


def test_markers_of_an_alternate_connection_space_are_passed_through():
    begin, end = (tags.RawElement(kind, 3, 3, b"ACS1") for kind in ("bACS", "eACS"))
    assert_agrees(MATRIX.edit({"D2B1": made.pipeline(begin, HALF, end)}), ["relative"])


def test_a_float_table_with_an_unknown_element_gives_way_to_the_next_choice():
    unknown = MATRIX.edit({"D2B1": made.pipeline(tags.RawElement("what", 3, 3, b""))})
    assert Transform(unknown, MATRIX).is_identity


def test_a_tag_does_not_grow_into_the_next():
    curve = MATRIX.edit({"rTRC": tags.Curve.from_samples([0, 0.2, 0.6, 1])})
    with pytest.raises(ProfileError, match="'rTRC' tag is damaged"):
        Transform(patched_tag(curve, "rTRC", 11, b"\x08"), "srgb")


def test_a_lost_curve_is_named():
    with pytest.raises(ProfileError, match="'gTRC' tag is empty or reaches past"):
        Transform(patched_entry(MATRIX, "gTRC", offset=len(MATRIX)), "srgb")


@pytest.mark.parametrize("primaries", [2, 200])
def test_colorants_stand_in_for_primaries_that_a_cicp_tag_leaves_open(primaries):
    profile = Profile.load("rec2100-pq").edit({"cicp": tags.CodePoints(Cicp(primaries, 16))})
    assert Transform(profile, "9-16-0-1").is_identity


def test_a_float_table_as_little_cms_wrote_it():
    transform = Transform(outside.data("cases/short-mpet.icc"), "srgb")
    assert transform.apply(np.uint8([51] * 3)).tolist() == [124] * 3
