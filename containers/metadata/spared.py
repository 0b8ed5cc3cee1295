"""The fields of Exif, XMP and IPTC that --keep spares. None is a place or a serial number.

Each block is built anew from the values of those fields, so that no other byte comes along.
"""

import re
import struct
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from embedkit.containers.ifd import Tag, Type
from embedkit.containers.ifd.fields import Field, from_blob, to_blob
from embedkit.containers.ifd.tags import SIZES
from embedkit.containers.metadata.xmp import iptc, tree
from embedkit.containers.metadata.xmp.regions import PANORAMA
from embedkit.containers.metadata.xmp.values import Schema, rewrite_packet
from embedkit.containers.records import Resolution

if TYPE_CHECKING:
    from xml.dom.minidom import Document


class Group(NamedTuple):
    texts: tuple[int, ...] = ()
    """Exif's tags that hold text."""
    numbers: Mapping[int, int] = {}
    """Exif's tags that hold numbers, with how many."""
    datasets: tuple[iptc.Dataset, ...] = ()
    properties: Mapping[str, str] = {}
    """XMP's, by their namespaces."""


_TERMS = "http://purl.org/dc/terms/"
_COMMONS = "http://creativecommons.org/ns#"
_PLUS = "http://ns.useplus.org/ldf/xmp/1.0/"
_AUX = "http://ns.adobe.com/exif/1.0/aux/"
_EXTENSION = "http://iptc.org/std/Iptc4xmpExt/2008-02-29/"
_PREFIXES = {
    **iptc.PREFIXES,
    _TERMS: "dcterms",
    _COMMONS: "cc",
    _PLUS: "plus",
    _AUX: "aux",
    _EXTENSION: "Iptc4xmpExt",
    tree.EXIF_EX: "exifEX",
    PANORAMA: "GPano",
}
# A party comes with a postal address and telephone numbers, which are left out.
_PARTIES = ("CopyrightOwner", "ImageCreator", "Licensor")
_PARTY_FIELDS = {party + field for party in _PARTIES for field in ("Name", "ID", "URL")}
_COPYRIGHT = 33432

GROUPS = {
    "copyright": Group(
        texts=(315, _COPYRIGHT, 40093),  # the artist, and Windows' author
        # The creator, the creator's title, the credit line, the source and the copyright notice.
        datasets=(*((2, n) for n in (80, 85, 110, 115, 116)), iptc.DISCLAIMER),
        properties={
            tree.DC: "creator rights",
            tree.PHOTOSHOP: "AuthorsPosition Credit Source",
            tree.TIFF: "Artist Copyright",
            tree.RIGHTS: "Certificate Marked Owner UsageTerms WebStatement",
            _TERMS: "license rightsHolder",
            _COMMONS: "attributionName attributionURL jurisdiction legalcode license "
            "morePermissions permits prohibits requires useGuidelines",
            _PLUS: " ".join((*_PARTIES, "CopyrightStatus", "DataMining")),
        },
    ),
    "date": Group(
        texts=(36867, 36868, 36881, 36882, 37521, 37522),  # taken, digitised; zones; fractions
        datasets=((2, 55), (2, 60), (2, 62), (2, 63), iptc.CREATED),
        properties={
            tree.BASIC: "CreateDate",
            tree.EXIF: "DateTimeOriginal DateTimeDigitized",
            tree.PHOTOSHOP: "DateCreated",
        },
    ),
    "camera": Group(
        texts=(271, 272, 42035, 42036),  # the make and model, of the camera and of the lens
        numbers={
            **dict.fromkeys((33434, 33437, 34850), 1),  # exposure time, f-number, program
            **dict.fromkeys((34855, 34864, 34866, 34867), 1),  # sensitivity
            **dict.fromkeys((37377, 37378, 37379, 37380, 37381), 1),  # the APEX values
            **dict.fromkeys((37383, 37384, 37385), 1),  # metering, light source, flash
            **dict.fromkeys((37386, 41989), 1),  # focal length, and that on 35 mm film
            **dict.fromkeys((41986, 41987), 1),  # exposure mode, white balance
            42034: 4,  # the lens's range of focal lengths and apertures
        },
        datasets=(iptc.DEVICE,),
        properties={
            tree.TIFF: "Make Model",
            tree.EXIF: "ExposureTime FNumber ExposureProgram ISOSpeedRatings ShutterSpeedValue "
            "ApertureValue BrightnessValue ExposureBiasValue MaxApertureValue MeteringMode "
            "LightSource FocalLength FocalLengthIn35mmFilm ExposureMode WhiteBalance",
            tree.EXIF_EX: "LensMake LensModel LensSpecification PhotographicSensitivity",
            _AUX: "Lens LensInfo",
        },
    ),
    "caption": Group(
        texts=(270, 40091, 40094, 40095),  # the description; Windows' title, keywords and subject
        datasets=((2, 5), (2, 25), (2, 105), (2, 120)),  # title, keywords, headline, caption
        properties={
            tree.DC: "title description subject",
            tree.PHOTOSHOP: "Headline",
            tree.TIFF: "ImageDescription",
            iptc.CORE: "AltTextAccessibility ExtDescrAccessibility",
            _EXTENSION: "DigitalSourceType",
        },
    ),
    "panorama": Group(
        properties={
            PANORAMA: "UsePanoramaViewer ProjectionType FullPanoWidthPixels FullPanoHeightPixels "
            "CroppedAreaImageWidthPixels CroppedAreaImageHeightPixels CroppedAreaLeftPixels "
            "CroppedAreaTopPixels PoseHeadingDegrees PosePitchDegrees PoseRollDegrees "
            "InitialViewHeadingDegrees InitialViewPitchDegrees InitialViewRollDegrees "
            "InitialHorizontalFOVDegrees InitialVerticalFOVDegrees InitialCameraDolly"
        }
    ),
}

_WINDOWS_TEXTS = range(40091, 40096)
_NUMBERS = (Type.SHORT, Type.LONG, Type.RATIONAL, Type.SRATIONAL)
_TIME = re.compile(rb"[-+:./ \dTZ]*")
_VERSION_FIELD = Field(36864, Type.UNDEFINED, b"0232")
_INCH = b"\2\0"
_UTF_8, _VERSION = (1, 90, b"\x1b%G"), (2, 0, b"\0\4")


def of_exif(
    blob: bytes, names: Collection[str], resolution: Resolution | None = None
) -> bytes | None:
    """The fields of the groups that are named, and a `resolution` in pixels per inch."""
    fields, groups = from_blob(blob)[0], _select_groups(names)
    kept = list(_rewrite_fields(fields, groups))
    below = next((each.children for each in fields if each.tag == Tag.EXIF_IFD), None)
    if photo := tuple(_rewrite_fields(below or (), groups)):
        kept.append(Field(Tag.EXIF_IFD, Type.LONG, children=(_VERSION_FIELD, *photo)))
    if resolution:
        for tag, dots in ((Tag.X_RESOLUTION, resolution.x), (Tag.Y_RESOLUTION, resolution.y)):
            hundredths = min(round(100 * dots), 0xFFFFFFFF)
            kept.append(Field(tag, Type.RATIONAL, struct.pack("<II", hundredths, 100)))
        kept.append(Field(Tag.RESOLUTION_UNIT, Type.SHORT, _INCH))
    return to_blob(kept, "<") if kept else None


def _rewrite_fields(fields: Iterable[Field], groups: list[Group]) -> Iterator[Field]:
    texts = {tag for group in groups for tag in group.texts}
    counts = {tag: count for group in groups for tag, count in group.numbers.items()}
    for field in fields:
        if field.tag in texts and (new := _rewrite_text(field)).data.strip(b"\0 "):
            yield new
        elif field.tag in counts and field.type in _NUMBERS and field.data:
            data = field.data[: counts[field.tag] * SIZES[field.type]]
            yield Field(field.tag, field.type, data, field.order)


def _rewrite_text(field: Field) -> Field:
    """Cameras fill these fields with blanks, and editors leave an older text after the null."""
    if field.tag in _WINDOWS_TEXTS:
        text = field.data.decode("utf-16-le", "ignore").partition("\0")[0]
        return Field(field.tag, Type.BYTE, f"{text}\0".encode("utf-16-le"))
    texts = field.data.split(b"\0", 2)
    if field.tag in GROUPS["date"].texts and not _TIME.fullmatch(texts[0]):
        return Field(field.tag, Type.ASCII)
    # The photographer's copyright may be followed by the editor's (Exif 2.32, 4.6.4).
    has_editor = field.tag == _COPYRIGHT and texts[2:] == [b""]
    return Field(field.tag, Type.ASCII, field.data if has_editor else texts[0] + b"\0")


def of_iptc(data: bytes, names: Collection[str]) -> bytes | None:
    found = list(iptc.datasets(data))
    wanted = {dataset for group in _select_groups(names) for dataset in group.datasets}
    kept = [(r, n, text.partition(b"\0")[0]) for r, n, text in found if (r, n) in wanted]
    opening = [_UTF_8, _VERSION] if _UTF_8 in found else [_VERSION]
    return b"".join(iptc.pack(*each) for each in opening + kept) if kept else None


def of_xmp(document: "Document", names: Collection[str]) -> bytes | None:
    groups, schemas = _select_groups(names), {}
    for uri, prefix in _PREFIXES.items():
        properties = [name for group in groups for name in group.properties.get(uri, "").split()]
        schemas[uri] = Schema(prefix, properties, _PARTY_FIELDS if uri == _PLUS else ())
    return rewrite_packet(document, schemas)


def _select_groups(names: Collection[str]) -> list[Group]:
    return [group for name, group in GROUPS.items() if name in names]
