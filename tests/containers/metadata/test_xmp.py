from xml.etree import ElementTree

import pytest

import embedkit
from embedkit import Profile
from embedkit.containers.metadata import xmp
from fixtures.make_jpeg import packet
from fixtures.scene import scene
from tests.outside import run
from tests.samples import opened, saved

PHOTOSHOP = "http://ns.adobe.com/photoshop/1.0/"
NAMES = f'xmlns:p="{PHOTOSHOP}" xmlns:e="http://ns.adobe.com/exif/1.0/" '
SRGB = Profile.load("srgb")


def values(data):
    found = {}
    for element in ElementTree.fromstring(data).iter():
        for name, value in [*element.attrib.items(), (element.tag, element.text)]:
            found[name.rpartition("}")[2]] = value
    return found


def updated(data, profile=SRGB, warnings=None):
    return xmp.updated(data, profile, True, False, True, lambda code, _: warnings.append(code))


@pytest.mark.parametrize(
    "data",
    [
        packet(NAMES + 'p:ICCProfile="Old" p:ColorMode="4" p:City="Köln" e:ColorSpace="65535"'),
        packet(
            NAMES,
            "<p:ICCProfile>Old</p:ICCProfile><p:ColorMode>4</p:ColorMode><p:City>Köln</p:City>"
            "<e:ColorSpace>65535</e:ColorSpace><e:Gamma>11/5</e:Gamma>",
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_colour_fields_are_updated_in_either_syntax_under_any_prefix(data, encoding):
    found = values(updated(data.decode().encode(encoding)))
    assert (found["ICCProfile"], found["ColorMode"], found["ColorSpace"]) == (
        SRGB.description,
        "3",
        "1",
    )
    assert found["City"] == "Köln"
    assert "Gamma" not in found


def test_a_packet_with_nothing_stale_keeps_its_bytes():
    data = packet(NAMES + "p:City='Oslo'   e:ColorSpace='1'")
    assert updated(data) == data


def test_line_breaks_and_tabs_in_other_properties_survive_an_edit():
    body = '<p:Source>a&#xD;\nb</p:Source><p:Credit><![CDATA[c="\n"]]></p:Credit>'
    data = packet(NAMES + 'p:ICCProfile="Old" p:Instructions="one&#xA;two&#x9;2&#xD;"', body)
    assert values(updated(data)) == values(data) | {"ICCProfile": SRGB.description}


def test_a_description_stays_text():
    name = '"/><evil a="&\x01'
    found = values(updated(packet(NAMES + 'p:ICCProfile="Old"'), SRGB.edit({"desc": name})))
    assert found["ICCProfile"] == '"/><evil a="&'
    assert "evil" not in found


@pytest.mark.parametrize(
    "data",
    [
        packet(NAMES + 'p:ICCProfile="Old"')[:-60],
        b'<!DOCTYPE x [<!ENTITY a "aaaa">]>' + packet(NAMES + 'p:ICCProfile="&a;"'),
        packet(NAMES + 'p:ICCProfile="Old"', "<p:a>" * 5000 + "</p:a>" * 5000),
    ],
    ids=["cut", "entities", "deep"],
)
def test_a_packet_that_cannot_be_parsed_is_kept_with_a_warning(data):
    warnings = []
    assert updated(data, warnings=warnings) == data
    assert warnings == ["metadata-damaged"]


def test_a_long_packet_goes_through_jpeg_as_extended_xmp():
    history = "é" * 90_000
    long = packet(NAMES + 'p:City="Oslo"', f"<p:History>{history}</p:History>")
    as_jpeg = embedkit.to_srgb(saved(scene(8, 8), "WEBP", xmp=long), format="jpeg").data
    assert values(opened(as_jpeg).info["xmp"])["City"] == "Oslo"
    back = values(opened(embedkit.to_srgb(as_jpeg, format="webp").data).info["xmp"])
    assert (back["City"], back["History"]) == ("Oslo", history)
    assert "HasExtendedXMP" not in back
    assert run("exiftool", "-b", "-XMP:History", "-", stdin=as_jpeg).decode() == history
