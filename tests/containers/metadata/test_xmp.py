import re
from xml.etree import ElementTree

import pytest

import embedkit
from embedkit import Profile
from embedkit.containers.metadata import xmp
from embedkit.containers.metadata.xmp import iptc
from fixtures.make_jpeg import XMP, inserted, jpeg, packet, segment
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
    return xmp.update_packet(
        data, profile, True, False, True, lambda code, _: warnings.append(code)
    )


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


def with_packets(*packets):
    return inserted(jpeg(None, "display-p3"), *(segment(0xE1, XMP + each) for each in packets))


def read_by_exiftool(data, *tags):
    return run("exiftool", "-a", "-s3", *tags, "-", stdin=data).decode().splitlines()


@pytest.mark.parametrize("format", ["jpeg", "webp"])
def test_the_packets_of_a_jpeg_become_one_in_which_the_first_prevails(format):
    first = packet(NAMES + 'p:City="Oslo"')
    second = packet(NAMES + 'p:City="Bergen" p:ICCProfile="Old"', "<p:Credit>Ann</p:Credit>")
    result = embedkit.to_srgb(with_packets(first, second), format=format).data
    tags = ("-XMP:City", "-XMP:Credit", "-XMP:ICCProfileName")
    assert read_by_exiftool(result, *tags) == ["Oslo", "Ann", SRGB.description]


def test_the_rights_in_a_second_packet_are_spared():
    data = with_packets(packet(NAMES + 'p:City="Oslo"'), packet(NAMES + 'p:Credit="Ann"'))
    result = embedkit.to_srgb(data, strip_metadata=True, keep=["copyright"]).data
    assert read_by_exiftool(result, "-XMP:City", "-XMP:Credit") == ["Ann"]


def test_a_second_packet_that_cannot_be_parsed_stays_beside_the_first():
    cut = packet(NAMES + 'p:Credit="Ann"')[:-60]
    result = embedkit.to_srgb(with_packets(packet(NAMES + 'p:City="Oslo"'), cut)).data
    assert segment(0xE1, XMP + cut) in result
    assert read_by_exiftool(result, "-XMP:City") == ["Oslo"]


def test_all_descriptions_of_a_packet_are_about_one_thing():
    first, second = (
        packet(NAMES, f"<p:{name}>{'x' * 40_000}</p:{name}>").replace(b'about=""', about)
        for name, about in [("History", b'about="uuid:1"'), ("Source", b'about="uuid:2"')]
    )
    result = embedkit.to_srgb(with_packets(first, second)).data
    assert b"HasExtendedXMP" in result
    assert re.findall(rb'rdf:about="(.*?)"', result) == [b"uuid:1"] * result.count(b"<rdf:Desc")


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        (b"20240131", "2024-01-31"),
        (b"20240100", "2024-01"),
        (b"20240031", "2024"),
        (b"2024-01-31", "2024-01-31"),
        (b"2024:01:31 12:00:00", "2024-01-31"),
        (b"00000131", None),
        (b"31/01/2024", None),
        (b"31012024", None),
    ],
)
def test_an_iptc_date_becomes_one_of_iso_8601_or_none(stored, expected):
    result = iptc.with_iptc(packet(), iptc.pack(2, 55, stored))
    assert values(result).get("DateCreated") == expected


ANCESTORS = [f"xmp.did:{number:032X}" for number in range(20_000)]


def with_ancestors(attributes="", body=""):
    items = "".join(f"<rdf:li >{each}</rdf:li>" for each in ANCESTORS)
    bulk = f"<p:DocumentAncestors a='>'><rdf:Bag>{items}</rdf:Bag></p:DocumentAncestors>"
    return packet(NAMES + attributes, bulk + body)


def listed(data):
    return [each.text for each in ElementTree.fromstring(data).iterfind(".//{*}li")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "latin-1"])
def test_the_bulk_of_a_packet_is_copied_and_the_rest_is_updated(encoding):
    text = with_ancestors('p:City="Köln"', "<p:ICCProfile>Old</p:ICCProfile>").decode()
    declaration = f'<?xml version="1.0" encoding="{encoding}"?>'
    result = updated((declaration + text.replace("\ufeff", "")).encode(encoding))
    assert (values(result)["ICCProfile"], values(result)["City"]) == (SRGB.description, "Köln")
    assert listed(result) == ANCESTORS
    assert result.count(b"<rdf:li >") == len(ANCESTORS)


def test_the_bulk_of_a_packet_goes_through_extended_xmp():
    source = saved(scene(8, 8), "WEBP", xmp=with_ancestors('p:ICCProfile="Old"'))
    as_jpeg = embedkit.convert(source, to="display-p3", format="jpeg").data
    assert values(opened(as_jpeg).info["xmp"])["ICCProfile"] != "Old"
    assert listed(opened(embedkit.to_srgb(as_jpeg, format="webp").data).info["xmp"]) == ANCESTORS


def test_damage_in_the_bulk_is_found():
    data, warnings = with_ancestors('p:ICCProfile="Old"').replace(b"4E1F</rdf:li>", b""), []
    assert updated(data, warnings=warnings) == data
    assert warnings == ["metadata-damaged"]


@pytest.mark.parametrize(
    ("attributes", "body"),
    [
        (" ".join(f'p:a{number}=""' for number in range(40_000)), ""),
        (" ".join(f'xmlns:a{number}="a"' for number in range(40_000)), ""),
        ("", "<p:a/>" * 40_000),
        ("", "<!---->" * 40_000),
        ("", f"<p:a>{'<a/>' * (1 << 21)}</p:a>"),
    ],
    ids=["attributes", "namespaces", "properties", "comments", "items"],
)
def test_a_packet_of_too_many_parts_is_over_the_limit(attributes, body):
    with pytest.raises(embedkit.LimitError, match=r"max.metadata.bytes"):
        updated(packet(NAMES + 'p:ICCProfile="Old" ' + attributes, body))


def test_an_edit_does_not_swell_a_packet():
    quotes, marks = '"' * 9999, "&" * 9999
    body = f"<p:a>{'>' * 9999}</p:a><p:b><![CDATA[{marks}]]></p:b>"
    data = packet(NAMES + f"p:ICCProfile='Old' p:c='{quotes}'", body)
    assert values(result := updated(data)) == values(data) | {"ICCProfile": SRGB.description}
    assert len(result) < len(data) + 100
