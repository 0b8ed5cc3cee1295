"""Faults in what the registered tags hold: ICC.1:1998-09 6.5."""

from collections.abc import Iterator
from dataclasses import is_dataclass
from math import dist, isfinite

from embedkit.profile import registry, tags
from embedkit.profile.header import DeviceClass
from embedkit.profile.numbers import D50
from embedkit.profile.profile import Profile
from embedkit.profile.rules.structure import D50_TOLERANCE, Fault, is_date, triple
from embedkit.profile.rules.tags import read_sound_tag
from embedkit.profile.spaces import ColorModel
from embedkit.profile.tags.luts import IDENTITY_MATRIX

_MAX_TABLE_ENTRIES = 4096
_DESCRIPTION_OVERHEAD = 90
"""The bytes of a textDescriptionType besides its ASCII and Unicode strings."""

# Which of A, CLUT, M, matrix and B may be there together.
_STAGE_SETS = {(0, 0, 0, 0, 1), (0, 0, 1, 1, 1), (1, 1, 0, 0, 1), (1, 1, 1, 1, 1)}


def content_faults(profile: Profile) -> Iterator[Fault]:
    for signature, spec in registry.TAGS.items():
        value = read_sound_tag(profile, signature, tags.TagValue)
        if value is not None and profile.tags.type_of(signature) in spec.types:
            for find in (_channel_faults, _code_faults, _value_faults):
                for code, predicate, clause in find(profile, signature, value):
                    yield Fault(code, f"the {signature!r} tag {predicate}", clause)


def _channel_faults(profile: Profile, signature: str, value: tags.TagValue) -> Iterator[Fault]:
    device, pcs = profile.channels, profile.pcs_channels
    if profile.header.spectral_pcs and signature[:3] in ("D2B", "B2D"):
        pcs = 0
    sides = {
        **dict.fromkeys(["A2B", "D2B"], (device, pcs)),
        **dict.fromkeys(["B2A", "B2D"], (pcs, device)),
        **dict.fromkeys(["pre", "c2s", "s2c"], (3, 3)),
        "gam": (3, 1),
    }
    match value:
        case tags.Lut8() | tags.Lut16() | tags.LutAToB() | tags.LutBToA() | tags.MultiProcess():
            inputs, outputs = sides[signature[:3]]
            counts = [("inputs", value.inputs, inputs), ("outputs", value.outputs, outputs)]
        case tags.NamedColors() if value.channels:
            counts = [("device coordinates", value.channels, device)]
        case tags.ColorantTable():
            counts = [("colorants", len(value.colors), pcs if signature == "clot" else device)]
        case tags.ColorantOrder():
            counts = [("colorants", len(value.order), device)]
        case tags.ResponseCurveSet():
            counts = [("channels", value.channels, device)]
        case tags.Chromaticity() if profile.model is not ColorModel.GRAY:
            counts = [("channels", len(value.channels), device)]
        case _:
            counts = []
    for what, found, expected in counts:
        if expected and found != expected:  # nothing is expected of an unknown space
            yield Fault(
                "tag-channels", f"has {found} {what}, where the header calls for {expected}"
            )


def _code_faults(_profile: Profile, signature: str, value: tags.TagValue) -> Iterator[Fault]:
    known = {}
    if isinstance(value, tags.Measurement | tags.ViewingConditions):
        known["illuminant"] = value.illuminant < len(registry.ILLUMINANTS)
    match value:
        case tags.Measurement():
            known["observer"] = value.observer < len(registry.OBSERVERS)
            known["geometry"] = value.geometry < len(registry.GEOMETRIES)
            known["flare"] = value.flare <= 1
        case tags.Screening():
            shapes = [screen.spot_shape for screen in value.screens]
            known["spot shape"] = max(shapes, default=0) < len(registry.SPOT_SHAPES)
        case tags.Signature() if signature == "tech":
            known["technology"] = value.value in ("", *registry.TECHNOLOGIES)
        case tags.DateTime():
            known["date"] = is_date(value.value)
    for field, is_known in known.items():
        if not is_known:
            yield Fault("tag-code", f"gives as its {field} a value that has no meaning")


def _value_faults(profile: Profile, signature: str, value: tags.TagValue) -> Iterator[Fault]:
    match value:
        case tags.XYZ():
            yield from _xyz_faults(profile, signature, value)
        case tags.S15Fixed16Array() if len(value.values) != 9:
            yield Fault("tag-count", f"has {len(value.values)} numbers, not 9", "ICC.1:2022 9.2")
        case tags.Curve() | tags.ParametricCurve() if _is_flat(value):
            yield Fault("curve-flat", "gives the same value for every input")
        case tags.Text() | tags.TextDescription() if value.signature != "utf8":
            yield from _text_faults(value, profile.tags.raw(signature))
        case tags.Lut8() | tags.Lut16():
            yield from _legacy_lut_faults(profile, signature, value)
        case tags.LutAToB() | tags.LutBToA():
            stages = value.a_curves, value.clut, value.m_curves, value.matrix, value.b_curves
            if tuple(map(bool, stages)) not in _STAGE_SETS:
                yield Fault("lut-stages", "has a set of stages that the standard does not permit")
        case tags.MultiProcess() | tags.SpectralViewingConditions() if not _is_finite(value):
            yield Fault("float-not-finite", "holds an infinity or a NaN")


def _xyz_faults(profile: Profile, signature: str, tag: tags.XYZ) -> Iterator[Fault]:
    if len(tag.values) > 1:
        yield Fault("tag-count", f"has {len(tag.values)} XYZ values, not one")
    if signature != "wtpt":
        # In v4 the adaptation to D50 may push a wide primary below zero.
        if min(tag.value) < 0 and profile.version < (4,):
            yield Fault("xyz-negative", f"holds a negative value, in {triple(tag.value)}")
    elif not _is_white(profile, tag.value):
        yield Fault("white-point", f"is {triple(tag.value)}, which is no white")
    elif (
        profile.version[0] == 4
        and profile.device_class is DeviceClass.DISPLAY
        and dist(tag.value, D50) > D50_TOLERANCE
    ):
        yield Fault("white-point-display", f"is {triple(tag.value)}, but a v4 display's is D50")


def _is_white(profile: Profile, white: tags.XYZNumber) -> bool:
    """Generously: from candlelight to blue sky, and from dark card to fluorescent paper."""
    x, y, z = white
    if min(white) <= 0:
        return False
    if profile.version >= (5,):  # any illuminant, and perhaps in cd/m2
        return True
    return 0.05 < y < 2 and 0.7 < x / y < 1.5 and 0.1 < z / y < 2.5


def _is_flat(curve: tags.ToneCurve) -> bool:
    if isinstance(curve, tags.Curve) and curve.gamma is None:
        return len(set(curve.table)) == 1
    return len({curve(x) for x in (0.01, 0.25, 0.5, 0.75, 1.0)}) == 1


def _text_faults(value: tags.Text | tags.TextDescription, raw: bytes) -> Iterator[Fault]:
    if isinstance(value, tags.Text):
        text, stored, clause = value.text, raw[8:], ""
    else:
        length = int.from_bytes(raw[8:12])
        text, stored, clause = value.ascii, raw[12 : 12 + length], "ICC.1:1998-09 6.5.16"
        if len(raw) < _DESCRIPTION_OVERHEAD + length + 2 * len(value.unicode):
            yield Fault("text-description-short", "lacks its Unicode or ScriptCode part")
    if not text.isascii():
        yield Fault("text-not-ascii", "holds characters outside 7-bit ASCII")
    if b"\0" not in stored:
        yield Fault("text-unterminated", "does not end its text with a null", clause)


def _legacy_lut_faults(
    profile: Profile, signature: str, lut: tags.Lut8 | tags.Lut16
) -> Iterator[Fault]:
    source = profile.model if signature.startswith("A2B") else profile.pcs
    if lut.matrix != IDENTITY_MATRIX and source is not ColorModel.XYZ:
        yield Fault("lut-matrix", "has a matrix, which applies only to XYZ input")
    if max(len(lut.input_tables[0]), len(lut.output_tables[0])) > _MAX_TABLE_ENTRIES:
        yield Fault("lut-table-length", f"has tables of more than {_MAX_TABLE_ENTRIES:,} entries")
    if isinstance(lut, tags.Lut8) and profile.pcs is ColorModel.XYZ:
        yield Fault("lut-8-bit-xyz", "has 8 bits, for which XYZ has no defined encoding")


def _is_finite(value: object) -> bool:
    match value:
        case float():
            return isfinite(value)
        case tags.Table():
            return value.scale > 1 or all(map(isfinite, value))
        case tuple():
            return all(map(_is_finite, value))
    return not is_dataclass(value) or all(map(_is_finite, vars(value).values()))
