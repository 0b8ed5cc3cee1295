"""What XMP says that a file holds besides its picture: a gain map, a video, other appended files.

Google's Motion Photo 1.0, Ultra HDR 1.1 and Dynamic Depth 1.0.
"""

from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING

from embedkit.containers.metadata.xmp import tree
from embedkit.findings import Warn

if TYPE_CHECKING:
    from xml.dom.minidom import Document, Element

WORDS = ("GainMap", "gain-map", "MotionPhoto", "MicroVideo", "/container/")
"""A packet that makes such a claim has one of these."""

ADOBE_GAIN_MAP = "http://ns.adobe.com/hdr-gain-map/1.0/"
APPLE_GAIN_MAP = "http://ns.apple.com/HDRGainMap/1.0/"

_CAMERA = "http://ns.google.com/photos/1.0/camera/"
_CONTAINER = "http://ns.google.com/photos/1.0/container/"
_ITEM = _CONTAINER + "item/"
_DEPTH_DEVICE = "http://ns.google.com/photos/dd/1.0/device/"
_GAIN_MAPS = (ADOBE_GAIN_MAP, APPLE_GAIN_MAP)
_MOST_DECLARATIONS = 8  # each costs a search of the packet
_MOTION = ("MotionPhoto", "MicroVideo")


def claims_video(packet: bytes) -> bool:
    return any(word.encode() in packet for word in _MOTION)


def with_gain_map(packet: bytes | None, length: int, warn: Warn) -> bytes:
    """`packet` with the claim that a gain map of `length` bytes follows the picture."""
    if (document := tree.parse(packet or tree.PACKET.format("").encode())) is None:
        warn("metadata-damaged", "the XMP is not well formed, and gives way to the gain map's")
        return with_gain_map(None, length, warn)
    others = []
    for directory in document.getElementsByTagNameNS(_CONTAINER, "Directory"):
        others += [
            {name: tree.text(node) for name, node in fields.items()}
            for fields in tree.structures(directory, _ITEM)
            if tree.text(fields.get("Semantic")) not in ("Primary", "GainMap")
        ]
        tree.put(directory, None)
    remove_gain_map(document)
    own = [{"Semantic": "Primary"}, {"Semantic": "GainMap", "Length": str(length)}]
    items = "".join(map(_write_item, [*(each | {"Mime": "image/jpeg"} for each in own), *others]))
    prefixes = {"hdrgm": ADOBE_GAIN_MAP, "Container": _CONTAINER, "Item": _ITEM}
    body = f"<Container:Directory><rdf:Seq>{items}</rdf:Seq></Container:Directory>"
    tree.describe(document, prefixes, 'hdrgm:Version="1.0"', body)
    _join_motion_flag(document)
    return tree.serialise(document)


def _join_motion_flag(document: "Document") -> None:
    """Merge the last description into the one that says MotionPhoto.

    Android's Media3 gives up the search for a video at any description without that flag.
    """
    *others, last = tree.elements(tree.root(document))
    flags = {(_CAMERA, name) for name in _MOTION}
    for other in others:
        pairs = last.attributes.items()
        is_free = all(other.getAttribute(name) in ("", value) for name, value in pairs)
        if is_free and flags.intersection(map(tree.name, tree.members(other))):
            for each in last.attributes.values():
                other.setAttributeNS(each.namespaceURI, each.name, each.value)
            other.appendChild(tree.elements(last)[0])
            tree.put(last, None)
            return


def _write_item(fields: dict[str, str]) -> str:
    attributes = " ".join(f'Item:{name}="{escape(value)}"' for name, value in fields.items())
    return f'<rdf:li rdf:parseType="Resource"><Container:Item {attributes}/></rdf:li>'


def remove_gain_map(document: "Document") -> None:
    for node in tree.properties(document):
        if node.namespaceURI in _GAIN_MAPS:
            tree.put(node, None)
    _remove_items(document, lambda semantic: semantic == "GainMap")
    # Readers, and we ourselves, take the mere namespace for a claim.
    declarations = [
        (element, name)
        for element in document.getElementsByTagName("*")
        for name, value in element.attributes.items()
        if name.startswith("xmlns:") and value in _GAIN_MAPS
    ]
    for element, name in declarations[:_MOST_DECLARATIONS]:
        if f"{name[6:]}:".encode() not in tree.serialise(element):
            element.removeAttribute(name)


def remove_video(document: "Document") -> None:
    for node in tree.properties(document):
        if node.namespaceURI == _CAMERA and (node.localName or "").startswith(_MOTION):
            tree.put(node, None)
    _remove_items(document, lambda semantic: semantic == "MotionPhoto")


def repack(document: "Document", mime: str, video: int) -> None:
    """For a new file, in which nothing follows the picture but `video` bytes of video."""
    _remove_items(document, lambda semantic: semantic not in ("Primary", "MotionPhoto"))
    for node in tree.properties(document):
        if node.namespaceURI == _DEPTH_DEVICE:
            tree.put(node, None)
        elif tree.name(node) == (_CAMERA, "MicroVideoOffset"):
            tree.put(node, str(video))
    for fields in tree.structures(document, _ITEM):
        primary = tree.text(fields.get("Semantic")) == "Primary"
        new = {"Mime": mime, "Length": "0"} if primary else {"Length": str(video)}
        for name, value in (new | {"Padding": "0"}).items():
            if name in fields:
                tree.put(fields[name], value)


def _remove_items(document: "Document", is_gone: Callable[[str], bool]) -> None:
    for directory in document.getElementsByTagNameNS(_CONTAINER, "Directory"):
        items = tree.items(directory)
        gone = [item for item in items if is_gone(_read_semantic(item))]
        # The primary image alone needs no directory.
        for node in [directory] if gone and len(items) - len(gone) < 2 else gone:
            tree.put(node, None)


def _read_semantic(item: "Element") -> str:
    found = (each.get("Semantic") for each in tree.fields_within(item, _ITEM))
    return next(filter(None, map(tree.text, found)), "")
