"""Each rule, by a profile that breaks it and no other."""

import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from embedkit.errors import LimitError
from embedkit.findings import Severity
from embedkit.profile import Cicp, Header, Profile, tags
from embedkit.profile.colorimetry import BT709, rgb_to_xyz, transpose
from embedkit.profile.registry import TAGS
from embedkit.profile.rules import RULES, check_profile
from tests import outside
from tests.profile.samples import SRGB, patched, patched_entry, patched_tag, read, real_profiles
from tests.profile.strategies import VALUES

RAMP = tags.Table.of([0, 0xFFFF])
CURVES = (tags.Curve(),) * 3
D65 = tags.XYZ.of(0.9505, 1, 1.089)
SMPTE = ((0.630, 0.340), (0.310, 0.595), (0.155, 0.070))
IDENTITY = tags.MatrixElement(3, 3, (1, 0, 0, 0, 1, 0, 0, 0, 1), (0, 0, 0))
NO_SPECTRA = tags.SpectralRange(), tags.Table(dtype=">f4")


def lut(inputs, outputs, **changes):
    clut = tags.Clut((2,) * inputs, outputs, tags.Table.of([0] * (outputs << inputs)))
    parts = {"input_tables": (RAMP,) * inputs, "clut": clut, "output_tables": (RAMP,) * outputs}
    return tags.Lut16(**parts | changes)


def build(kind, space, pcs, content, version=(2, 4, 0), **header):
    white = {} if kind == "link" else {"wtpt": SRGB.tags["wtpt"]}
    return Profile.build(
        Header(kind, space, pcs, version, **header), {"desc": "d", "cprt": "c", **white, **content}
    )


def matrix(*elements):
    return tags.MultiProcess(3, 3, elements)


def cicp(*codes):
    return {"cicp": tags.CodePoints(Cicp(*codes))}


def columns(values):
    return {f"{c}XYZ": tags.XYZ.of(*value) for c, value in zip("rgb", values, strict=True)}


def scaled_colorants(factor):
    return columns([factor * n for n in SRGB.tags[f"{c}XYZ"].value] for c in "rgb")


def printer(space, channels, **options):
    forward = {f"A2B{n}": lut(channels, 3) for n in range(3)}
    inverse = {f"B2A{n}": lut(3, channels) for n in range(3)}
    return build("prtr", space, "Lab ", {**forward, **inverse, "gamt": lut(3, 1)}, **options)


_MODEL = {f"{c}XYZ": SRGB.tags[f"{c}XYZ"] for c in "rgb"} | {f"{c}TRC": tags.Curve() for c in "rgb"}
_BOTH_WAYS = {"A2B0": lut(3, 3), "B2A0": lut(3, 3)}
MINIMAL = {
    **{
        f"gray {kind}": build(kind, "GRAY", "XYZ ", {"kTRC": tags.Curve()})
        for kind in ("scnr", "mntr", "prtr")
    },
    "matrix input": build("scnr", "RGB ", "XYZ ", _MODEL),
    "matrix display": (V2 := build("mntr", "RGB ", "XYZ ", _MODEL)),
    "table input": (SCANNER := build("scnr", "RGB ", "Lab ", {"A2B0": lut(3, 3)})),
    "table display": build("mntr", "RGB ", "Lab ", _BOTH_WAYS),
    "output": printer("CMYK", 4),
    "link": build("link", "RGB ", "CMYK", {"A2B0": lut(3, 4), "pseq": tags.ProfileSequence(())}),
    "colour space": build("spac", "RGB ", "Lab ", _BOTH_WAYS),
    "abstract": build("abst", "Lab ", "Lab ", {"A2B0": lut(3, 3)}),
    "named": build("nmcl", "CMYK", "Lab ", {"ncl2": tags.NamedColors((), 4)}),
}
_CONDITIONS = {
    "c2sp": matrix(IDENTITY),
    "s2cp": matrix(IDENTITY),
    "svcn": tags.SpectralViewingConditions(
        1, *NO_SPECTRA, 2, 6500, *NO_SPECTRA, D65.value, D65.value
    ),
}
ICS = build(
    *("spac", "XYZ ", "XYZ ", {"A2B1": matrix(), "B2A1": matrix(), **_CONDITIONS}, (5, 0, 0)),
    subclass="pcc ",
    subclass_version=(1, 0),
    illuminant=D65.value,
)
V4_SCANNER = SCANNER.edit({"desc": "d", "cprt": "c"}, version=(4, 4, 0))
_EIGHT_BITS = (tags.Table(bytes(range(256)), ">u1"),) * 3


def resized(profile, change):
    return patched(profile, 0, struct.pack(">I", len(profile) + change))


def grown(profile, signature):
    return patched_entry(profile, signature, size=profile.tags.entry(signature).size + 4)


def misaligned():
    profile = SRGB.edit({"priv": tags.RawTag("priv", bytes(8))})
    return patched_entry(profile, "priv", offset=profile.tags.entry("priv").offset + 1, size=12)


BROKEN = [
    ("profile-not-icc", patched(SRGB, 36, b"ACSP")),
    ("profile-truncated", bytes(SRGB)[:-1]),
    ("profile-truncated", bytes(SRGB)[:100]),
    ("profile-truncated", resized(SRGB, 4)),
    ("profile-size", resized(SRGB, -4)),
    ("profile-trailing-bytes", bytes(SRGB) + bytes(4)),
    ("profile-padding", resized(SRGB, 1) + bytes(1)),
    ("profile-id", patched(SRGB, 84, b"\1")),
    ("header-version", V2.edit(version=(3, 0, 0))),
    ("header-class", SRGB.edit(device_class="cenc")),
    ("header-color-space", SRGB.edit(color_space="RGBA")),
    ("header-color-space", MINIMAL["abstract"].edit(color_space="RGB ")),
    ("header-color-space-unregistered", printer("MCH4", 4)),
    ("header-pcs", SRGB.edit(pcs="RGB ")),
    ("header-pcs", MINIMAL["link"].edit(pcs="what")),
    ("header-date", SRGB.edit(created=tags.DateTimeNumber(2001, 2, 29))),
    ("header-platform", SRGB.edit(platform="AMGA")),
    ("header-flags", SRGB.edit(flags=4)),
    ("header-attributes", SRGB.edit(attributes=16)),
    ("header-attributes-version", V2.edit(version=(2, 1, 0), attributes=8)),
    ("header-intent", SRGB.edit(rendering_intent=4)),
    ("header-intent-high-bits", SRGB.edit(rendering_intent=1 << 24)),
    ("header-illuminant", SRGB.edit(illuminant=D65.value)),
    ("header-reserved", SRGB.edit(subclass="pcc ")),
    ("header-reserved", patched(SRGB, 11, b"\1")),
    ("header-reserved", patched(V2, 84, b"\1")),
    ("tag-table-truncated", patched(SRGB, 128, b"\0\0\1\0")),
    ("tag-duplicate", patched_entry(SRGB, "chad", signature="wtpt")),
    ("tag-out-of-bounds", patched_entry(SRGB, "rXYZ", offset=len(SRGB))),
    ("tag-out-of-bounds", patched_entry(SRGB, "rXYZ", offset=128)),
    ("tag-misaligned", misaligned()),
    ("tag-overlap", grown(SRGB, "rXYZ")),
    ("tag-overlap-v2", grown(V2, "rXYZ")),
    ("tag-gap", patched_entry(SRGB, "chad", signature="priv", size=8)),
    ("tag-missing", printer("2CLR", 2, version=(4, 4, 0))),
    ("tag-missing", ICS.edit({"svcn": None}, subclass="")),
    ("tag-missing", ICS.edit({"A2B1": None}, subclass="")),
    ("tag-missing-apple-copyright", SRGB.edit({"cprt": None}, creator="appl")),
    ("tag-type", SRGB.edit({"rXYZ": tags.Curve()})),
    ("tag-type", V4_SCANNER.edit({"A2B0": tags.LutBToA(3, 3, CURVES)})),
    ("tag-type", V4_SCANNER.edit({"A2B0": matrix()})),
    ("tag-type-version", SRGB.edit({"desc": tags.TextDescription("d")})),
    ("tag-type-version", V2.edit({"rTRC": SRGB.tags["rTRC"]})),
    ("tag-version", V2.edit({"chrm": tags.Chromaticity(BT709, 1)}, version=(2, 2, 0))),
    ("tag-version", SRGB.edit(cicp(1, 13), version=(4, 3, 0))),
    ("tag-obsolete", SRGB.edit({"crdi": tags.CrdInfo("p")})),
    ("tag-obsolete", V2.edit({"ncol": tags.LegacyNamedColors(())})),
    ("tag-reserved", patched_tag(SRGB, "wtpt", 7, b"\1")),
    ("tag-damaged", patched_tag(SRGB, "desc", 8, b"\5")),
    ("tag-channels", SCANNER.edit({"A2B0": lut(4, 3)})),
    ("tag-channels", MINIMAL["output"].edit({"gamt": lut(3, 3)})),
    ("tag-channels", MINIMAL["named"].edit({"ncl2": tags.NamedColors((), 3)})),
    ("tag-channels", SRGB.edit({"clro": tags.ColorantOrder((0, 1))})),
    ("tag-channels", SRGB.edit({"chrm": tags.Chromaticity(BT709[:2])})),
    ("tag-count", SRGB.edit({"chad": tags.S15Fixed16Array((1.0,))})),
    ("tag-count", SRGB.edit({"lumi": tags.XYZ(D65.values * 2)})),
    ("tag-code", SRGB.edit({"tech": tags.Signature("what")})),
    ("tag-code", SRGB.edit({"meas": tags.Measurement(3, D65.value, 0, 0, 0)})),
    ("text-not-ascii", V2.edit({"cprt": "©"})),
    ("text-unterminated", V2.edit({"cprt": tags.RawTag("text", b"c")})),
    ("text-description-short", V2.edit({"desc": tags.RawTag("desc", b"\0\0\0\2d\0")})),
    ("gray-with-lut", MINIMAL["gray prtr"].edit({"A2B0": lut(1, 3)})),
    ("matrix-pcs", SRGB.edit(pcs="Lab ")),
    ("matrix-singular", SRGB.edit({"gXYZ": SRGB.tags["rXYZ"]})),
    ("curve-flat", SRGB.edit({"rTRC": tags.Curve.from_gamma(0)})),
    ("curve-flat", SRGB.edit({"rTRC": tags.Curve.from_samples([1, 1])})),
    ("xyz-negative", V2.edit({"bkpt": tags.XYZ.of(0.005, 0.002, -0.001)})),
    ("white-point", SRGB.edit({"wtpt": tags.XYZ.of(0, 0, 0)})),
    ("white-point", V2.edit({"wtpt": tags.XYZ.of(96.42, 100, 82.49)})),
    ("white-point", V2.edit({"wtpt": tags.XYZ.of(0.2, 1, 0.1)})),
    ("matrix-white", SRGB.edit(columns(transpose(rgb_to_xyz(BT709, D65.value))))),
    ("matrix-white", SRGB.edit(scaled_colorants(0.5))),
    ("curve-not-monotone", SRGB.edit({"gTRC": tags.Curve.from_samples([0, 0.4, 0.3, 1])})),
    ("curve-not-monotone", SRGB.edit({"gTRC": tags.ParametricCurve(3, (2.2, 1, 0, 1, 0.3))})),
    ("white-point-display", SRGB.edit({"wtpt": D65})),
    ("lut-matrix", SCANNER.edit({"A2B0": lut(3, 3, matrix=(1,) * 9)})),
    (
        "lut-table-length",
        SCANNER.edit({"A2B0": lut(3, 3, input_tables=(tags.Table(bytes(8194)),) * 3)}),
    ),
    (
        "lut-8-bit-xyz",
        SCANNER.edit({"A2B0": tags.Lut8(_EIGHT_BITS, None, _EIGHT_BITS)}, pcs="XYZ "),
    ),
    ("lut-stages", V4_SCANNER.edit({"A2B0": tags.LutAToB(3, 3, m_curves=CURVES)})),
    (
        "float-not-finite",
        SRGB.edit({"D2B0": matrix(tags.MatrixElement(3, 3, (float("nan"),) * 9, (0, 0, 0)))}),
    ),
    ("chrm-type", SRGB.edit({"chrm": tags.Chromaticity(BT709, 99)})),
    ("chrm-values", SRGB.edit({"chrm": tags.Chromaticity(SMPTE, 1)})),
    ("chrm-values", SRGB.edit({"chrm": tags.Chromaticity(((0, 0),) * 3)})),
    ("chrm-misprint", SRGB.edit({"chrm": tags.Chromaticity(SMPTE, 3)})),
    ("cicp-class", V4_SCANNER.edit(cicp(1, 13) | _BOTH_WAYS, device_class="spac")),
    ("cicp-color-space", Profile.load("sgray").edit(cicp(1, 13))),
    ("cicp-primaries", SRGB.edit(cicp(9, 13))),
    ("cicp-matrix", SRGB.edit(cicp(1, 13, 1))),
    ("cicp-matrix", V4_SCANNER.edit(cicp(1, 1, 0), color_space="YCbr")),
    *(("cicp-transfer", SRGB.edit(cicp(1, transfer))) for transfer in (1, 8, 16, 18)),
    ("cicp-range", patched_tag(SRGB.edit(cicp(1, 13)), "cicp", 11, b"\2")),
    ("cicp-reserved", SRGB.edit(cicp(1, 3))),
    ("ics-class", ICS.edit(device_class="mntr")),
    ("ics-version", ICS.edit(subclass_version=(0, 0))),
    ("ics-flags", ICS.edit(flags=1)),
    ("ics-attributes", ICS.edit(attributes=2)),
    ("ics-color-space", ICS.edit(color_space="Lab ")),
    ("ics-spectral", ICS.edit(mcs="mc\0\3")),
    ("ics-spectral", ICS.edit(bispectral_range=tags.SpectralRange(380, 780, 81))),
    *(("ics-tag-missing", ICS.edit({name: None})) for name in ("A2B1", "B2A1", *_CONDITIONS)),
    ("ics-absolute-only", ICS.edit({"A2B1": None, "A2B3": matrix()})),
    ("ics-transform", ICS.edit({"A2B1": lut(3, 3)})),
    ("ics-transform", ICS.edit({"B2A1": matrix(tags.RawElement("calc", 3, 3, b""))})),
    ("ics-pcc-matrix", ICS.edit({"c2sp": matrix(IDENTITY, IDENTITY)})),
]


def codes(profile):
    return [finding.code for finding in check_profile(bytes(profile))]


@pytest.mark.parametrize(("code", "profile"), BROKEN, ids=[code for code, _ in BROKEN])
def test_a_fault_gives_its_finding_alone(code, profile):
    assert codes(profile) == [code]


def test_every_rule_is_tested():
    assert {code for code, _ in BROKEN} == set(RULES)


def test_all_45_tags_of_1998_are_known():
    assert sorted(spec.section for spec in TAGS.values() if spec.section) == list(range(1, 46))


@pytest.mark.parametrize("name", MINIMAL)
def test_a_class_needs_these_tags_and_no_more(name):
    profile = MINIMAL[name]
    assert codes(profile) == []
    for signature in profile.tags:
        (finding,) = check_profile(bytes(profile.edit({signature: None})))
        assert (finding.code, finding.severity) == ("tag-missing", Severity.ERROR)
        assert repr(signature) in finding.message


@pytest.mark.parametrize(
    "profile",
    [
        ICS,
        ICS.edit({"c2sp": matrix(tags.RawElement("calc", 3, 3, b""))}, subclass_version=(2, 0)),
        SRGB.edit({"chrm": tags.Chromaticity(((1, 0), (0, 1), (0, 0)))}),
        SRGB.edit(scaled_colorants(7.5)),
        SRGB.edit({"rTRC": tags.Curve.from_samples([0, 0.301, 0.3, 1])}),
        SRGB.edit({f"{c}TRC": tags.Curve.from_gamma(2.4) for c in "rgb"} | cicp(1, 1)),
        MINIMAL["gray prtr"].edit({"kTRC": tags.Curve.from_samples([1, 0.2, 0])}),
        MINIMAL["output"].edit({"wtpt": tags.XYZ.of(0.33, 0.31, 0.12)}),  # brown card
        SRGB.edit({"chrm": tags.Chromaticity(SMPTE, 2), **cicp(1, 13)}),
        V4_SCANNER.edit(cicp(9, 16, 14, False), color_space="YCbr"),
        SRGB.edit({"priv": tags.RawTag("curv", b"")}),
        V2.edit(profile_id=b"\1" * 16),
    ],
)
def test_a_sound_profile_has_no_findings(profile):
    assert codes(profile) == []


def test_a_finding_cites_the_narrowest_clause():
    (finding,) = check_profile(bytes(SRGB.edit({"rXYZ": tags.Curve()})))
    assert finding.clause == "ICC.1:1998-09 6.4.38"


@pytest.mark.parametrize("path", real_profiles())
def test_real_profiles_have_no_errors(path):
    findings = check_profile(bytes(read(path)))
    errors = [finding.code for finding in findings if finding.severity is Severity.ERROR]
    # The ICC's reference implementation also finds this one's ID wrong.
    assert errors == (["profile-id"] if path.name == "Landscape_9.jpg" else [])


def test_the_iccs_examples_get_warnings():
    profile = read(outside.data("profiles/ics/Lab_int-D65_2deg-Part1.icc"))
    assert codes(profile) == ["ics-version", "ics-flags"]


@pytest.mark.parametrize("profile", [SRGB, SCANNER, ICS], ids=["matrix", "table", "iccMAX"])
def test_any_damaged_byte_gives_printable_findings_with_clauses(profile):
    for offset in range(len(profile)):
        try:
            findings = check_profile(patched(profile, offset, b"\x9b"))
        except LimitError:
            continue
        assert all(each.message.isprintable() and each.clause for each in findings)


@settings(max_examples=60)
@given(st.one_of(*VALUES.values()))
def test_any_value_under_any_tag_is_judged_by_its_type(value):
    findings = check_profile(bytes(SRGB.edit(dict.fromkeys(TAGS, value))))
    assert "tag-type" in {finding.code for finding in findings}
