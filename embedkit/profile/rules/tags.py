"""Faults in which tags a profile has, and of which types: ICC.1:1998-09 6.3 and 6.4."""

from collections.abc import Iterator, Sequence
from math import dist
from typing import TypeVar

from embedkit.errors import ProfileError
from embedkit.profile.header import DeviceClass
from embedkit.profile.numbers import D50
from embedkit.profile.profile import Profile
from embedkit.profile.registry import TAGS, TYPE_VERSIONS
from embedkit.profile.rules.structure import D50_TOLERANCE, Fault, in_bounds
from embedkit.profile.spaces import ColorModel
from embedkit.profile.tags import TagValue

COLORANTS = ("rXYZ", "gXYZ", "bXYZ")
_MATRIX_MODEL = (*COLORANTS, "rTRC", "gTRC", "bTRC")
_TABLES = ("A2B0", "A2B1", "A2B2", "B2A0", "B2A1", "B2A2")

_GRAY_CLAUSES = {
    DeviceClass.INPUT: "6.3.1.1",
    DeviceClass.DISPLAY: "6.3.2.1",
    DeviceClass.OUTPUT: "6.3.3.1",
}
_MATRIX_CLAUSES = {DeviceClass.INPUT: "6.3.1.2", DeviceClass.DISPLAY: "6.3.2.2"}
# For each class, the clause and the tags that it needs besides 'desc' and 'cprt'.
_REQUIRED = {
    DeviceClass.INPUT: ("6.3.1.3", ("wtpt", "A2B0")),
    DeviceClass.DISPLAY: ("6.3.2", ("wtpt", "A2B0", "B2A0")),
    DeviceClass.OUTPUT: ("6.3.3.2", ("wtpt", *_TABLES, "gamt")),
    DeviceClass.LINK: ("6.3.4.1", ("A2B0", "pseq")),
    DeviceClass.COLOR_SPACE: ("6.3.4.2", ("wtpt", "A2B0", "B2A0")),
    DeviceClass.ABSTRACT: ("6.3.4.3", ("wtpt", "A2B0")),
    DeviceClass.NAMED: ("6.3.4.4", ("wtpt", "ncl2")),
}

_Value = TypeVar("_Value", bound=TagValue)


def read_sound_tag(profile: Profile, signature: str, kind: type[_Value]) -> _Value | None:
    """A tag's value, if it is there, whole and of this type; other rules report the rest."""
    if signature not in profile.tags or not in_bounds(profile, profile.tags.entry(signature)):
        return None
    try:
        value = profile.tags[signature]
    except ProfileError:
        return None
    return value if isinstance(value, kind) else None


def is_basic_encoding(profile: Profile) -> bool:
    """Whether Part 1 of the colorimetric encoding ICS applies. Sub-class version 2 is Part 2's."""
    header = profile.header
    return header.version >= (5,) and header.subclass == "pcc " and header.subclass_version < (2,)


def tag_faults(profile: Profile) -> Iterator[Fault]:
    if profile.version >= (5,):
        yield from _iccmax_faults(profile)
    else:
        yield from _model_faults(profile)
    for signature in profile.tags:
        if in_bounds(profile, profile.tags.entry(signature)):
            yield from _faults_of(profile, signature)


def _model_faults(profile: Profile) -> Iterator[Fault]:
    kind, present = profile.device_class, profile.tags
    clause, required = _REQUIRED.get(kind, ("6.3", ()))
    has_tables = any(table in present for table in _TABLES)
    if profile.model is ColorModel.GRAY and kind in _GRAY_CLAUSES:
        # v4 lets tables take the place of the curve.
        if "kTRC" in present or not has_tables or profile.version < (4,):
            clause, required = _GRAY_CLAUSES[kind], ("wtpt", "kTRC")
        if has_tables and profile.version < (4,):
            message = "a v2 monochrome profile may not hold look-up tables"
            yield Fault("gray-with-lut", message, f"ICC.1:1998-09 {clause}")
    elif kind in _MATRIX_CLAUSES and _is_matrix_based(profile):
        clause, required = _MATRIX_CLAUSES[kind], ("wtpt", *_MATRIX_MODEL)
        if profile.pcs is ColorModel.LAB and "A2B0" not in present:
            message = "a matrix connects only to XYZ, so a profile with a Lab PCS needs 'A2B0'"
            yield Fault("matrix-pcs", message, f"ICC.1:1998-09 {clause}")
    yield from _missing_tag_faults(profile, ("desc", "cprt", *required), f"ICC.1:1998-09 {clause}")

    if profile.version >= (4,) and kind in (DeviceClass.OUTPUT, DeviceClass.LINK):
        sides = {"clrt": profile.model, "clot": profile.pcs}
        tables = [table for table, model in sides.items() if model is ColorModel.MULTICHANNEL]
        yield from _missing_tag_faults(profile, tables, "ICC.1:2022 8.5.2, 8.6")


def _is_matrix_based(profile: Profile) -> bool:
    if profile.channels not in (0, 3):
        return False
    parts = [part in profile.tags for part in _MATRIX_MODEL]
    if "A2B0" in profile.tags:
        return all(parts)
    return any(parts) or (profile.model is ColorModel.RGB and profile.pcs is ColorModel.XYZ)


def _iccmax_faults(profile: Profile) -> Iterator[Fault]:
    kind, header = profile.device_class, profile.header
    if kind is DeviceClass.COLOR_ENCODING:
        return
    has_white = kind not in (DeviceClass.LINK, DeviceClass.MULTIPLEX_LINK) and header.pcs
    yield from _missing_tag_faults(
        profile, ["desc", "cprt", *["wtpt"] * bool(has_white)], "ISO 20677-1 8.2"
    )
    if is_basic_encoding(profile):
        return  # its ICS asks for more, in `encodings`
    if has_white and dist(header.illuminant, D50) > D50_TOLERANCE:
        yield from _missing_tag_faults(profile, ["svcn", "c2sp", "s2cp"], "ISO 20677-1 8.2")
    transforms = [f"{side}2B{intent}" for side in "AD" for intent in range(4)]
    transforms += ["kTRC", "rTRC", "ncl2", "nmcl", "A2M0"]
    if kind is DeviceClass.OUTPUT:  # either direction will do
        transforms += [f"B2{side}{intent}" for side in "AD" for intent in range(4)]
    if kind in _REQUIRED and not any(transform in profile.tags for transform in transforms):
        yield Fault("tag-missing", "the profile holds no transform to the PCS", "ISO 20677-1 8")


def _missing_tag_faults(profile: Profile, required: Sequence[str], clause: str) -> Iterator[Fault]:
    for signature in required:
        if signature not in profile.tags:
            name, kind = TAGS[signature].name, profile.device_class.label
            # ColorSync leaves the copyright out of its own profiles, such as Generic HDR.
            is_colorsync = signature == "cprt" and profile.header.creator == "appl"
            code = "tag-missing-apple-copyright" if is_colorsync else "tag-missing"
            yield Fault(code, f"this {kind} profile lacks its {name} ({signature!r})", clause)


def _faults_of(profile: Profile, signature: str) -> Iterator[Fault]:
    if signature in TAGS:
        yield from _registration_faults(profile, signature)
    try:
        profile.tags[signature]
    except ProfileError as error:
        # A private tag is its owner's affair, and no reader needs it.
        if signature in TAGS:
            yield Fault("tag-damaged", str(error))
        return
    offset = profile.tags.entry(signature).offset
    if signature in TAGS and any(bytes(profile)[offset + 4 : offset + 8]):
        yield Fault("tag-reserved", f"bytes 4 to 7 of the {signature!r} tag are not zero")


def _registration_faults(profile: Profile, signature: str) -> Iterator[Fault]:
    spec, kind, major = TAGS[signature], profile.tags.type_of(signature), profile.version[0]
    clause = f"ICC.1:1998-09 6.4.{spec.section}" if spec.section else "ICC.1:2022 9.2"
    fitting = [each for each in spec.types if major in TYPE_VERSIONS.get(each, [major])]
    if len(spec.types) == 1 or signature == "targ":  # such tags keep their type in every version
        fitting = list(spec.types)
    if kind not in fitting:
        choices = " or ".join(map(repr, fitting))
        message = f"the {signature!r} tag is of type {kind!a}, where v{major} takes {choices}"
        # Readers take v2's and v4's types in either version, but iccMAX's in neither.
        is_readable = kind in spec.types and TYPE_VERSIONS[kind].start < 5
        yield Fault("tag-type-version" if is_readable else "tag-type", message, clause)
    if (2,) <= profile.version < spec.since:
        needed = ".".join(map(str, spec.since))
        yield Fault("tag-version", f"the {signature!r} tag needs version {needed} or later")
    if spec.dropped_in_v4 and major >= 4:
        yield Fault("tag-obsolete", f"the {signature!r} tag is no longer part of v{major}")
    elif signature == "ncol":
        yield Fault("tag-obsolete", "the 'ncol' tag is obsolete; 'ncl2' replaces it", clause)
