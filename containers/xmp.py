"""Edits to an XMP packet (ISO 16684-1): its word on colour, and JPEG's split into two packets."""

import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from embedkit.findings import Warn
from embedkit.profile import ColorModel, Profile

if TYPE_CHECKING:
    from xml.dom.minidom import Attr, Document, Element

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_XMLNS = "http://www.w3.org/2000/xmlns/"
_NOTE = "http://ns.adobe.com/xmp/note/"
_PHOTOSHOP = "http://ns.adobe.com/photoshop/1.0/"
_TIFF = "http://ns.adobe.com/tiff/1.0/"
_EXIF = "http://ns.adobe.com/exif/1.0/"
_EXIF_EX = "http://cipa.jp/exif/1.0/"
_CONTAINER = "http://ns.google.com/photos/1.0/container/"
_GAIN_MAPS = ("http://ns.adobe.com/hdr-gain-map/1.0/", "http://ns.apple.com/HDRGainMap/1.0/")

_COLOUR_MODES = {
    ColorModel.GRAY: "1",
    ColorModel.RGB: "3",
    ColorModel.CMYK: "4",
    ColorModel.LAB: "9",
}
_STALE = (
    (_EXIF, "Gamma"),
    (_EXIF_EX, "Gamma"),
    (_TIFF, "WhitePoint"),
    (_TIFF, "PrimaryChromaticities"),
    (_TIFF, "TransferFunction"),
)
_CHANNEL_FACTS = ("PhotometricInterpretation", "SamplesPerPixel", "BitsPerSample")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MAX_DEPTH = 100

Changes = dict[tuple[str | None, str | None], str | None]


def updated(
    packet: bytes, profile: Profile, srgb: bool, upright: bool, gain_map: bool, warn: Warn
) -> bytes:
    """`packet` as it is true of pixels now in `profile`. No property is added."""
    changes: Changes = {
        (_PHOTOSHOP, "ICCProfile"): _NOT_XML.sub("", profile.description),
        (_PHOTOSHOP, "ColorMode"): _COLOUR_MODES.get(profile.model, "7"),
        (_EXIF, "ColorSpace"): "1" if srgb else "65535",
        (_EXIF_EX, "InteroperabilityIndex"): "R98" if srgb else None,
        **dict.fromkeys(_STALE),
    }
    if upright:
        changes[_TIFF, "Orientation"] = "1"
    words = [name for _, name in changes if name] + ([] if gain_map else ["GainMap", "gain-map"])
    plain = packet.replace(b"\0", b"")  # also finds the words in UTF-16
    if not any(word.encode() in plain for word in [*words, _CHANNEL_FACTS[1]]):
        return packet
    document = _parse(packet)
    if document is None:
        warn(
            "metadata-damaged", "the XMP is not well formed, so its colour fields stay as they were"
        )
        return packet
    changed = not gain_map and _remove_gain_map(document)
    properties = list(_properties(document))
    channels = (_text(node) for _, node in properties if node.localName == _CHANNEL_FACTS[1])
    if next(channels, str(profile.channels)) != str(profile.channels):
        changes.update(dict.fromkeys((_TIFF, name) for name in _CHANNEL_FACTS))
    for owner, node in properties:
        key = (node.namespaceURI, node.localName)
        if key in changes and changes[key] != _text(node):
            _set(document, owner, node, changes[key])
            changed = True
    return _serialise(document) if changed else packet


def merged(standard: bytes, extension: bytes, warn: Warn) -> bytes:
    """JPEG's standard and extended packets as one."""
    document, extra = _parse(standard), _parse(extension)
    if document is None or extra is None:
        warn("metadata-damaged", "the extended XMP is not well formed and cannot be kept")
        return standard
    for owner, node in list(_properties(document)):
        if (node.namespaceURI, node.localName) == (_NOTE, "HasExtendedXMP"):
            _set(document, owner, node, None)
    for description in _descriptions(extra):
        _root(document).appendChild(document.importNode(_self_contained(description), True))
    return _serialise(document)


def split(packet: bytes, room: int, digest: Callable[[bytes], str]) -> tuple[bytes, bytes] | None:
    """A standard packet that fits `room`, and an extension with the largest properties."""
    document, extra = _parse(packet), _parse(packet)
    if document is None or extra is None:
        return None
    note = document.createElementNS(_RDF, f"{_root(document).prefix or 'rdf'}:Description")
    note.setAttributeNS(_XMLNS, "xmlns:xmpNote", _NOTE)
    note.setAttributeNS(_NOTE, "xmpNote:HasExtendedXMP", digest(b""))
    pairs = list(zip(_properties(document), _properties(extra), strict=True))
    _root(document).appendChild(note)
    excess = len(_serialise(document)) - room
    for (owner, node), twin in sorted(pairs, key=lambda pair: -_size(pair[0][1])):
        if excess > 0:
            excess -= _size(node)
            _set(document, owner, node, None)
        else:
            _set(extra, *twin, None)
    assert extra.documentElement is not None
    extension = extra.documentElement.toxml().encode()  # an extension has no packet wrapper
    note.setAttributeNS(_NOTE, "xmpNote:HasExtendedXMP", digest(extension))
    standard = _serialise(document)
    return (standard, extension) if len(standard) <= room else None


def _parse(packet: bytes) -> "Document | None":
    from xml.dom.minidom import parseString
    from xml.parsers.expat import ExpatError

    if b"<!DOCTYPE" in packet.replace(b"\0", b""):
        return None  # XMP has none, and its entities could expand without end
    try:
        wide = b"\0" in packet[:4]
        document = parseString(packet if wide else packet.rstrip(b"\0 \t\r\n"))
    except (ExpatError, ValueError, LookupError):
        return None
    level = list(document.childNodes)
    for _ in range(_MAX_DEPTH):  # minidom recurses when it searches and writes
        if not (level := [child for node in level for child in node.childNodes]):  # type: ignore[misc]
            return document if document.getElementsByTagNameNS(_RDF, "RDF") else None
    return None


def _serialise(document: "Document") -> bytes:
    return "\n".join(node.toxml() for node in document.childNodes).encode()


def _root(document: "Document") -> "Element":
    return document.getElementsByTagNameNS(_RDF, "RDF")[0]


def _elements(parent: "Element") -> list["Element"]:
    from xml.dom.minidom import Element

    return [child for child in parent.childNodes if isinstance(child, Element)]


def _descriptions(document: "Document") -> list["Element"]:
    return _elements(_root(document))


def _properties(document: "Document") -> Iterator[tuple["Element", "Attr | Element"]]:
    """Each top-level property, which RDF may write as an attribute or as an element."""
    for description in _descriptions(document):
        for attribute in list(description.attributes.values()):
            if attribute.namespaceURI not in (_RDF, _XMLNS, None):
                yield description, attribute
        for element in _elements(description):
            yield description, element


def _text(node: "Attr | Element") -> str:
    return "".join(child.nodeValue or "" for child in node.childNodes).strip()


def _size(node: "Attr | Element") -> int:
    is_attribute = node.nodeType == node.ATTRIBUTE_NODE
    return len((node.nodeName + _text(node) if is_attribute else node.toxml()).encode())


def _set(document: "Document", owner: "Element", node: "Attr | Element", text: str | None) -> None:
    """Give a property a value, or with None remove it."""
    from xml.dom.minidom import Attr

    if isinstance(node, Attr):
        if text is None:
            owner.removeAttributeNode(node)
        else:
            node.value = text
    elif text is None:
        owner.removeChild(node)
    else:
        node.childNodes.clear()
        node.appendChild(document.createTextNode(text))


def _self_contained(description: "Element") -> "Element":
    """`description` with the namespaces that its ancestors declare."""
    from xml.dom.minidom import Element

    ancestor = description.parentNode
    while isinstance(ancestor, Element):
        for name, value in ancestor.attributes.items():
            if name.startswith("xmlns") and not description.hasAttribute(name):
                description.setAttributeNS(_XMLNS, name, value)
        ancestor = ancestor.parentNode
    return description


def _remove_gain_map(document: "Document") -> bool:
    """Remove the gain map's properties, and its item from the directory of appended files."""
    changed = False
    for owner, node in list(_properties(document)):
        if node.namespaceURI in _GAIN_MAPS:
            _set(document, owner, node, None)
            changed = True
    for directory in document.getElementsByTagNameNS(_CONTAINER, "Directory"):
        items = directory.getElementsByTagNameNS(_RDF, "li")
        gain_maps = [item for item in items if "GainMap" in item.toxml()]
        # The primary image alone needs no directory; a motion photo's video still does.
        for gone in [directory] if gain_maps and len(items) - len(gain_maps) < 2 else gain_maps:
            assert gone.parentNode is not None
            gone.parentNode.removeChild(gone)
            changed = True
    for element in document.getElementsByTagName("*") if changed else ():
        for name, value in element.attributes.items():
            if (
                name.startswith("xmlns:")
                and value in _GAIN_MAPS
                and name[6:] + ":" not in element.toxml()
            ):
                element.removeAttribute(name)
    return changed
