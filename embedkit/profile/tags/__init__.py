"""The values of tags: a frozen class for each tag type, which `bytes()` encodes.

A family of types is imported on first use, so that reading a description stays cheap.
"""

from typing import TYPE_CHECKING, cast

from embedkit import lazy
from embedkit.profile.header import Header
from embedkit.profile.numbers import DateTimeNumber, SpectralRange, XYZNumber
from embedkit.profile.tags.base import Cursor, RawTag, Table, TagValue

if TYPE_CHECKING:
    from embedkit.profile.tags.arrays import *  # noqa: F403
    from embedkit.profile.tags.colorimetry import *  # noqa: F403
    from embedkit.profile.tags.curves import *  # noqa: F403
    from embedkit.profile.tags.devices import *  # noqa: F403
    from embedkit.profile.tags.elements import *  # noqa: F403
    from embedkit.profile.tags.luts import *  # noqa: F403
    from embedkit.profile.tags.named import *  # noqa: F403
    from embedkit.profile.tags.provenance import *  # noqa: F403
    from embedkit.profile.tags.text import *  # noqa: F403

# For each family, its classes and their type signatures. The parts of a value have none.
_FAMILIES: dict[str, dict[str, str | None]] = {
    "arrays": {
        "S15Fixed16Array": "sf32",
        "U16Fixed16Array": "uf32",
        "UInt8Array": "ui08",
        "UInt16Array": "ui16",
        "UInt32Array": "ui32",
        "UInt64Array": "ui64",
        "Float16Array": "fl16",
        "Float32Array": "fl32",
        "Float64Array": "fl64",
        "NumberArray": None,
    },
    "colorimetry": {
        "XYZ": "XYZ ",
        "Chromaticity": "chrm",
        "CodePoints": "cicp",
        "Measurement": "meas",
        "ViewingConditions": "view",
        "SpectralViewingConditions": "svcn",
    },
    "curves": {"Curve": "curv", "ParametricCurve": "para", "ToneCurve": None},
    "devices": {
        "CrdInfo": "crdi",
        "DeviceSettings": "devs",
        "ResponseCurveSet": "rcs2",
        "Screening": "scrn",
        "UcrBg": "bfd ",
        **dict.fromkeys(["PlatformSettings", "Setting", "ResponseCurve", "Screen"]),
    },
    "elements": {
        "MultiProcess": "mpet",
        **dict.fromkeys(["Element", "CurveSetElement", "MatrixElement", "ClutElement"]),
        **dict.fromkeys(["ExtendedClutElement", "TintArrayElement", "RawElement"]),
        **dict.fromkeys(["SegmentedCurve", "FormulaSegment", "SampledSegment", "SampledCurve"]),
    },
    "luts": {"Lut8": "mft1", "Lut16": "mft2", "LutAToB": "mAB ", "LutBToA": "mBA ", "Clut": None},
    "named": {
        "NamedColors": "ncl2",
        "LegacyNamedColors": "ncol",
        "ColorantOrder": "clro",
        "ColorantTable": "clrt",
        "NamedColor": None,
    },
    "provenance": {
        "Data": "data",
        "DateTime": "dtim",
        "Signature": "sig ",
        "Dictionary": "dict",
        "ProfileSequence": "pseq",
        "ProfileSequenceIds": "psid",
        **dict.fromkeys(["DictionaryEntry", "ProfileDescription", "ProfileIdentifier"]),
    },
    "text": {
        "Text": "text",
        "Utf8Text": "utf8",
        "TextDescription": "desc",
        "MultiLocalizedText": "mluc",
        "LocalizedText": None,
    },
}
_TYPES = {kind: name for family in _FAMILIES.values() for name, kind in family.items() if kind}
# What Corbis wrote for its colorants, and Monaco for its curves.
_GARBLED_TYPES = {"\x17\xa5\x05\xb8": "XYZ ", "\x94\x78\xee\x00": "curv"}

__all__ = ["DateTimeNumber", "RawTag", "SpectralRange", "Table", "TagValue", "XYZNumber", "decode"]

_load = lazy.make_getattr(__name__, _FAMILIES)

if not TYPE_CHECKING:
    __all__ += [name for family in _FAMILIES.values() for name in family]
    __getattr__ = _load

    def __dir__():
        return __all__


def decode(data: bytes, *, header: Header | None = None, tolerant: bool = False) -> TagValue:
    """The value of a tag's bytes. Only the obsolete namedColorType needs the profile's `header`.

    With `tolerant`, the slips of known writers are forgiven.
    """
    cursor = Cursor(data, header, tolerant=tolerant)
    kind = cursor.type_signature()
    if tolerant:
        kind = _GARBLED_TYPES.get(kind, kind)
    if kind not in _TYPES:
        return RawTag(kind, cursor.rest())
    return cast(type[TagValue], _load(_TYPES[kind])).read(cursor)
