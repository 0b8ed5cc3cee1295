"""The fields of Exif, XMP and IPTC that say who made a picture, and on what terms it may be used.

Each block is built anew from the values of those fields, so that no other byte comes along.
"""

import struct
from typing import TYPE_CHECKING

from embedkit.containers.ifd import Tag, Type
from embedkit.containers.ifd.fields import Field, from_blob, to_blob
from embedkit.containers.metadata.xmp import iptc, tree
from embedkit.containers.metadata.xmp.values import Schema, rewrite_packet
from embedkit.containers.records import Resolution

if TYPE_CHECKING:
    from xml.dom.minidom import Document

_ARTIST, _COPYRIGHT, _WINDOWS_AUTHOR = 315, 33432, 40093
_INCH = b"\2\0"
# The creator, the creator's title, the credit line, the source and the copyright notice.
_DATASETS = (80, 85, 110, 115, 116)
_UTF_8, _VERSION = (1, 90, b"\x1b%G"), (2, 0, b"\0\4")
# A party comes with a postal address and telephone numbers, which are left out.
_PARTIES = ("CopyrightOwner", "ImageCreator", "Licensor")
_SCHEMAS = {
    tree.DC: Schema("dc", ("creator", "rights")),
    tree.PHOTOSHOP: Schema("photoshop", ("AuthorsPosition", "Credit", "Source")),
    tree.TIFF: Schema("tiff", ("Artist", "Copyright")),
    "http://purl.org/dc/terms/": Schema("dcterms", ("license", "rightsHolder")),
    "http://ns.adobe.com/xap/1.0/rights/": Schema(
        "xmpRights", ("Certificate", "Marked", "Owner", "UsageTerms", "WebStatement")
    ),
    "http://creativecommons.org/ns#": Schema(
        "cc",
        (
            *("attributionName", "attributionURL", "jurisdiction", "legalcode", "license"),
            *("morePermissions", "permits", "prohibits", "requires", "useGuidelines"),
        ),
    ),
    "http://ns.useplus.org/ldf/xmp/1.0/": Schema(
        "plus",
        (*_PARTIES, "CopyrightStatus", "DataMining"),
        {party + field for party in _PARTIES for field in ("Name", "ID", "URL")},
    ),
}


def of_exif(blob: bytes, resolution: Resolution | None = None) -> bytes | None:
    """A blob's rights, and a `resolution` in pixels per inch."""
    # Cameras fill these fields with blanks, and editors leave an older text after the null.
    kept = []
    for field in from_blob(blob)[0]:
        if field.tag == _WINDOWS_AUTHOR:
            text = field.data.decode("utf-16-le", "ignore").partition("\0")[0]
            new = Field(field.tag, Type.BYTE, f"{text}\0".encode("utf-16-le"))
        elif field.tag in (_ARTIST, _COPYRIGHT):
            # The photographer's copyright may be followed by the editor's (Exif 2.32, 4.6.4).
            texts = field.data.split(b"\0", 2)
            has_editor = field.tag == _COPYRIGHT and texts[2:] == [b""]
            new = Field(field.tag, Type.ASCII, field.data if has_editor else texts[0] + b"\0")
        else:
            continue
        kept += [new] if new.data.strip(b"\0 ") else []
    if resolution:
        for tag, dots in ((Tag.X_RESOLUTION, resolution.x), (Tag.Y_RESOLUTION, resolution.y)):
            hundredths = min(round(100 * dots), 0xFFFFFFFF)
            kept.append(Field(tag, Type.RATIONAL, struct.pack("<II", hundredths, 100)))
        kept.append(Field(Tag.RESOLUTION_UNIT, Type.SHORT, _INCH))
    return to_blob(kept, "<") if kept else None


def of_iptc(data: bytes) -> bytes | None:
    found = list(iptc.datasets(data))
    kept = [(2, n, text.partition(b"\0")[0]) for r, n, text in found if r == 2 and n in _DATASETS]
    opening = [_UTF_8, _VERSION] if _UTF_8 in found else [_VERSION]
    return b"".join(iptc.pack(*each) for each in opening + kept) if kept else None


def of_xmp(document: "Document") -> bytes | None:
    return rewrite_packet(document, _SCHEMAS)
