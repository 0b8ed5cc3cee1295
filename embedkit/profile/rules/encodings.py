"""Faults in how a profile declares its colour encoding: the addendum's chromaticity tag, the CICP
amendment, and tables 8 and 9 of the colorimetric encoding ICS."""

from collections.abc import Iterable, Iterator
from itertools import chain
from math import dist

from embedkit.profile import tags
from embedkit.profile.colorimetry import (
    BT709,
    BT709_CURVE,
    BT2020,
    D65_XY,
    P3,
    PRIMARIES,
    SRGB_CURVE,
    Matrix,
    adapted_rgb_to_xyz,
    lightness,
    transpose,
)
from embedkit.profile.header import DeviceClass, Header
from embedkit.profile.profile import Profile
from embedkit.profile.registry import COLORANT_TYPES, TAGS
from embedkit.profile.rules.shaper import colorants, shaper_curves
from embedkit.profile.rules.structure import PCS_SIGNATURES, Fault
from embedkit.profile.rules.tags import is_basic_encoding, read_sound_tag
from embedkit.profile.spaces import Cicp, ColorModel

_MISPRINTED_AS = {2: 3, 3: 2}
_P22_IN_V4 = ((0.625, 0.340), (0.280, 0.605), (0.155, 0.070))

# The code points that ITU-T H.273 assigns.
_ASSIGNED = {
    "primaries": set(PRIMARIES),
    "transfer": {1, 2, *range(4, 19)},
    "matrix": {0, 1, 2, *range(4, 18)},
}
_COMMON_PRIMARIES = {1: BT709, 9: BT2020, 12: P3}
# The camera's curve, the display's of BT.1886, and the gamma that Apple takes for it.
_VIDEO = (3, BT709_CURVE), (0, (2.4,)), (0, (1.961,))
_TRANSFERS = {
    code: [tags.ParametricCurve(*curve) for curve in curves]
    for code, curves in {
        **dict.fromkeys([1, 6, 7, 11, 12, 14, 15], _VIDEO),
        4: [(0, (2.2,))],
        5: [(0, (2.8,))],
        8: [(0, (1.0,))],
        13: [(3, SRGB_CURVE)],
        17: [(0, (2.6,))],
    }.items()
}
"""The curves by which a profile may render each transfer that is not PQ, HLG or logarithmic."""
_SAME_CURVE = 2  # in L*
_RANGE_FLAG_OFFSET = 11

_ICS_TRANSFORMS = {"A2B1": ("mAB ", "mpet"), "B2A1": ("mBA ", "mpet")}


def encoding_faults(profile: Profile) -> Iterator[Fault]:
    if chromaticity := read_sound_tag(profile, "chrm", tags.Chromaticity):
        yield from _chromaticity_faults(chromaticity)
    if cicp := read_sound_tag(profile, "cicp", tags.CodePoints):
        yield from _cicp_faults(profile, cicp.code_points)
    if is_basic_encoding(profile):
        yield from _ics_header_faults(profile.header)
        yield from _ics_tag_faults(profile)


def _chromaticity_faults(tag: tags.Chromaticity) -> Iterator[Fault]:
    kind = tag.colorant_type
    if kind not in COLORANT_TYPES:
        if kind:
            yield Fault("chrm-type", f"the 'chrm' tag names colorant type {kind}, which is unknown")
        elif not any(chain(*tag.channels)):  # a single channel may be (0, 0), as the Z of XYZ is
            yield Fault("chrm-values", "the 'chrm' tag gives neither a type nor chromaticities")
        return
    name, primaries = COLORANT_TYPES[kind]
    if _near(tag.channels, primaries) or (name == "P22" and _near(tag.channels, _P22_IN_V4)):
        return
    other, others_primaries = COLORANT_TYPES[_MISPRINTED_AS.get(kind, kind)]
    if _near(tag.channels, others_primaries):
        message = f"the 'chrm' tag names {name} but, like the addendum, gives the values of {other}"
        yield Fault("chrm-misprint", message)
    else:
        yield Fault("chrm-values", f"the 'chrm' tag names {name} but gives other chromaticities")


def _near(found: Matrix, expected: Matrix, tolerance: float = 0.001) -> bool:
    return len(found) == len(expected) and max(map(dist, found, expected)) <= tolerance


def _cicp_faults(profile: Profile, codes: Cicp) -> Iterator[Fault]:
    model, kind = profile.model, profile.device_class
    if kind not in (DeviceClass.INPUT, DeviceClass.DISPLAY):
        yield Fault(
            "cicp-class", f"a 'cicp' tag is for Input and Display profiles, not {kind.label}"
        )
    if model not in (ColorModel.RGB, ColorModel.YCBCR, ColorModel.XYZ):
        yield Fault(
            "cicp-color-space", f"a 'cicp' tag is for RGB, YCbCr and XYZ, not {model.label}"
        )
    elif bool(codes.matrix) != (model is ColorModel.YCBCR):
        must = "must be 0" if codes.matrix else "may not be 0"
        yield Fault("cicp-matrix", f"the matrix coefficients of {codes} {must} for {model.label}")
    if (flag := profile.tags.raw("cicp")[_RANGE_FLAG_OFFSET]) > 1:
        yield Fault("cicp-range", f"the full range flag of the 'cicp' tag is {flag}, not 0 or 1")
    for field, assigned in _ASSIGNED.items():
        if getattr(codes, field) not in assigned:
            yield Fault("cicp-reserved", f"the code for the {field} in {codes} is a reserved one")
    if (columns := colorants(profile)) and (primaries := _COMMON_PRIMARIES.get(codes.primaries)):
        expected = transpose(adapted_rgb_to_xyz(primaries, D65_XY))
        if not _near(columns, expected, tolerance=0.02):
            yield Fault(
                "cicp-primaries", f"the primaries of {codes} are not the profile's colorants"
            )
    if _contradicts_curves(profile, codes):
        yield Fault("cicp-transfer", f"the transfer of {codes} is not that of the profile's curves")


def _contradicts_curves(profile: Profile, codes: Cicp) -> bool:
    curves = shaper_curves(profile).values()
    if profile.model is not ColorModel.RGB or not curves:
        return False
    if codes.is_hdr:  # the curves are a tone map of the writer's choice, and follow no standard
        ordinary = chain(*_TRANSFERS.values())
        return any(_all_follow(curves, transfer) for transfer in ordinary)
    expected = _TRANSFERS.get(codes.transfer, []) if codes.full_range else []
    return bool(expected) and not any(_all_follow(curves, transfer) for transfer in expected)


def _all_follow(curves: Iterable[tags.ToneCurve], transfer: tags.ToneCurve) -> bool:
    return all(
        abs(lightness(curve(x)) - lightness(transfer(x) * curve(1))) < _SAME_CURVE
        for curve in curves
        for x in (0.25, 0.5, 0.75)
    )


def _ics_header_faults(header: Header) -> Iterator[Fault]:
    spectral = (
        header.mcs,
        header.spectral_pcs,
        *chain(header.spectral_range, header.bispectral_range),
    )
    table_8 = [
        ("ics-class", header.device_class == "spac", "be of the ColorSpace class"),
        ("ics-version", header.subclass_version == (1, 0), "give its sub-class version as 1.0"),
        ("ics-flags", header.flags == 0, "have no flags set"),
        ("ics-attributes", header.attributes in (0, 1), "have device attributes of 0 or 1"),
        (
            "ics-color-space",
            header.color_space == header.pcs and header.pcs in PCS_SIGNATURES,
            "have XYZ on both sides, or Lab on both",
        ),
        ("ics-spectral", not any(spectral), "have no MCS, spectral PCS or spectral range"),
    ]
    for code, holds, demand in table_8:
        if not holds:
            yield Fault(code, f"a colorimetric encoding profile must {demand}")


def _ics_tag_faults(profile: Profile) -> Iterator[Fault]:
    for signature in (*_ICS_TRANSFORMS, "c2sp", "s2cp", "svcn"):
        name = f"{TAGS[signature].name} ({signature!r})"
        if signature in profile.tags:
            yield from _ics_content_faults(profile, signature)
        elif (absolute := signature[:3] + "3") in profile.tags:
            # As in one of the ICC's own examples, which works all the same.
            yield Fault("ics-absolute-only", f"{absolute!r} stands in for the required {name}")
        else:
            yield Fault("ics-tag-missing", f"this colorimetric encoding profile lacks its {name}")


def _ics_content_faults(profile: Profile, signature: str) -> Iterator[Fault]:
    pipeline = read_sound_tag(profile, signature, tags.MultiProcess)
    if signature in _ICS_TRANSFORMS:
        if (kind := profile.tags.type_of(signature)) not in _ICS_TRANSFORMS[signature]:
            choices = " or ".join(map(repr, _ICS_TRANSFORMS[signature]))
            yield Fault(
                "ics-transform", f"the {signature!r} tag is of type {kind!a}, not {choices}"
            )
        elements = pipeline.elements if pipeline else ()
        for name in sorted({each.name for each in elements if isinstance(each, tags.RawElement)}):
            yield Fault("ics-transform", f"the {signature!r} tag may not use the {name} element")
    elif pipeline and signature != "svcn":
        match pipeline.elements:
            case (tags.MatrixElement(inputs=3, outputs=3),):
                return
        yield Fault("ics-pcc-matrix", f"the {signature!r} tag must hold a single 3x3 matrix")
