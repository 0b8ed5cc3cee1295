"""The fields of Exif, XMP and IPTC that say who made a picture, and on what terms it may be used.

Each block is built anew from those fields, so that no other byte of the old one comes along.
"""

from embedkit.containers.metadata.xmp import iptc, tree
from embedkit.containers.tiff.fields import from_blob, to_blob

BYLINE, NOTICE = 80, 116

_EXIF_TAGS = (315, 33432, 40093)  # artist, copyright, Windows' author
# The character set; the version, the creator's title, the credit line and the source.
_DATASETS = {(1, 90), *((2, number) for number in (0, BYLINE, 85, 110, 115, NOTICE))}
_PLUS = "http://ns.useplus.org/ldf/xmp/1.0/"
_NAMESPACES = ("http://ns.adobe.com/xap/1.0/rights/", "http://creativecommons.org/ns#")
_PROPERTIES = {
    tree.DC: ("creator", "rights"),
    tree.PHOTOSHOP: ("AuthorsPosition", "Credit", "Source"),
    tree.TIFF: ("Artist", "Copyright"),
    "http://purl.org/dc/terms/": ("license", "rightsHolder"),
    _PLUS: ("CopyrightOwner", "CopyrightStatus", "DataMining", "ImageCreator", "Licensor"),
}


def of_exif(blob: bytes) -> bytes | None:
    fields, _ = from_blob(blob)
    # Cameras fill these with blanks.
    kept = [field for field in fields if field.tag in _EXIF_TAGS and field.data.strip(b"\0 ")]
    return to_blob(kept, "<") if kept else None


def of_iptc(data: bytes) -> bytes | None:
    kept = [each for each in iptc.datasets(data) if each[:2] in _DATASETS]
    says_something = any(record == 2 and number for record, number, _ in kept)
    return b"".join(iptc.pack(*each) for each in kept) if says_something else None


def of_xmp(packet: bytes) -> bytes | None:
    if (document := tree.parse(packet)) is None:
        return None
    # A licensor comes with a postal address and telephone numbers.
    for fields in list(tree.structures(document, _PLUS)):
        for name, node in fields.items():
            if name not in _PROPERTIES[_PLUS] and not name.endswith(("Name", "ID", "URL")):
                tree.put(node, None)
    return tree.packet_of(
        node
        for node in tree.properties(document)
        if node.namespaceURI in _NAMESPACES
        or node.localName in _PROPERTIES.get(node.namespaceURI or "", ())
    )
