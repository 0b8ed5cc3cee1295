"""Sound iccMAX profiles that are beyond the engine: named as such, and usable in all else."""

import struct

import numpy as np
import pytest
from PIL import Image

import embedkit
from embedkit.errors import UnsupportedError
from embedkit.findings import Severity
from embedkit.profile import Header, Profile, tags
from embedkit.profile.describe import tag_rows
from embedkit.profile.rules import check_profile
from embedkit.profile.tags.base import pack_positioned
from embedkit.transform import Transform, named_color
from tests.transform import made

SPECTRAL = {"spectral_pcs": "rs\0\x1f", "spectral_range": tags.SpectralRange(400, 700, 31)}
MCS = {"mcs": "mc\0\3"}


def iccmax(kind, space, pcs, content, **header):
    return made.build(kind, space, pcs, content, made.V5, **header)


def mixing(inputs, outputs):
    return made.pipeline(made.matrix_element(np.full((outputs, inputs), 1 / inputs)))


def both_ways(table):
    return iccmax("spac", "RGB ", "XYZ ", {"A2B1": table, "B2A1": table})


def array(kind, members):
    return tags.RawTag(
        "tary", kind + struct.pack(">I", len(members)) + pack_positioned(16, members)
    )


def calculator():
    """It copies three channels."""
    program = struct.pack(">4s4xI4sHH4sHH", b"func", 2, b"in  ", 0, 2, b"out ", 0, 2)
    return tags.RawElement("calc", 3, 3, bytes(4) + pack_positioned(16, [program]))


def named(name):
    text = bytes(tags.Utf8Text(name))
    return struct.pack(">4s4x4sI4sII", b"tstr", b"tnt0", 1, b"name", 28, len(text)) + text


CHANNEL_NAMES = {"mcta": array(b"utf8", [bytes(tags.Utf8Text(name)) for name in "abc"])}
BEYOND = [
    ("spectral PCS", iccmax("scnr", "RGB ", "", {"D2B3": mixing(3, 31)}, **SPECTRAL)),
    (
        "colour encoding",
        Profile.build(Header("cenc", "RGB ", "", made.V5), {"rfnm": tags.Utf8Text("sRGB")}),
    ),
    ("multiplex ident", iccmax("mid ", "RGB ", "", {"A2M0": mixing(3, 3), **CHANNEL_NAMES}, **MCS)),
    ("multiplex link", iccmax("mlnk", "", "CMYK", {"M2A0": mixing(3, 4), **CHANNEL_NAMES}, **MCS)),
    ("multiplex visu", iccmax("mvis", "", "XYZ ", {"M2B0": mixing(3, 3), **CHANNEL_NAMES}, **MCS)),
    ("calculator", both_ways(made.pipeline(calculator()))),
    ("named colours", iccmax("nmcl", "", "Lab ", {"nmcl": array(b"ncol", [named("Paper")])})),
]
each_feature = pytest.mark.parametrize(("feature", "profile"), BEYOND, ids=[n for n, _ in BEYOND])


@each_feature
def test_the_feature_is_named_as_unsupported(feature, profile):
    for ends in [(profile, "srgb"), ("srgb", profile)]:
        with pytest.raises(UnsupportedError, match=feature):
            Transform(*ends)


@each_feature
def test_the_reference_implementation_finds_no_error(feature, profile):
    iccdev = pytest.importorskip("iccdev")
    verdict = iccdev.validate_profile(bytes(profile))
    assert verdict.status <= iccdev.ValidationStatus.WARNING, verdict.report


@each_feature
def test_the_profile_is_not_blamed(feature, profile):
    findings = check_profile(bytes(profile))
    assert [finding for finding in findings if finding.severity is Severity.ERROR] == []
    assert not any(row.error for row in tag_rows(profile))


@pytest.mark.parametrize("profile", [profile for _, profile in BEYOND if profile.model == "rgb"])
def test_it_can_be_embedded_and_extracted(profile, tmp_path):
    Image.new("RGB", (2, 2)).save(tmp_path / "in.jpg")
    embedkit.embed(tmp_path / "in.jpg", profile, tmp_path / "out.jpg")
    assert embedkit.extract(tmp_path / "out.jpg") == profile


def test_its_named_colours_are_unsupported():
    with pytest.raises(UnsupportedError, match="named colours"):
        named_color(dict(BEYOND)["named colours"], "Red")


def test_the_colorimetric_tables_of_a_spectral_profile_are_used():
    plain = both_ways(mixing(3, 3))
    spectral = plain.edit({"D2B1": mixing(3, 31)}, **SPECTRAL)
    assert Transform(spectral, "xyz").apply([0.3, 0.6, 0.0]) == pytest.approx([0.3] * 3)
