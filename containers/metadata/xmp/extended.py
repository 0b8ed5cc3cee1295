"""JPEG's division of a long packet into a standard and an extended one (XMP part 3, 1.1.3.1)."""

from collections.abc import Callable

from embedkit.containers.metadata.xmp import tree
from embedkit.containers.metadata.xmp.tree import RDF, XMLNS, Node
from embedkit.findings import Warn

_NOTE = "http://ns.adobe.com/xmp/note/"


def merged(standard: bytes, extension: bytes, warn: Warn) -> bytes:
    """JPEG's standard and extended packets as one."""
    document, extra = tree.parse(standard), tree.parse(extension)
    if document is None or extra is None:
        warn("metadata-damaged", "the extended XMP is not well formed and cannot be kept")
        return standard
    for node in tree.properties(document):
        if tree.name(node) == (_NOTE, "HasExtendedXMP"):
            tree.put(node, None)
    for description in tree.elements(tree.root(extra)):
        tree.adopt(document, description)
    return tree.serialise(document)


def split(packet: bytes, room: int, digest: Callable[[bytes], str]) -> tuple[bytes, bytes] | None:
    """A standard packet that fits `room`, and an extension with the largest properties."""
    document, extra = tree.parse(packet), tree.parse(packet)
    if document is None or extra is None:
        return None
    note = document.createElementNS(RDF, f"{tree.root(document).prefix or 'rdf'}:Description")
    note.setAttributeNS(XMLNS, "xmlns:xmpNote", _NOTE)
    note.setAttributeNS(_NOTE, "xmpNote:HasExtendedXMP", digest(b""))
    pairs = list(zip(tree.properties(document), tree.properties(extra), strict=True))
    tree.root(document).appendChild(note)
    excess = len(tree.serialise(document)) - room
    for node, twin in sorted(pairs, key=lambda pair: -_size(pair[0])):
        if excess > 0:
            excess -= _size(node)
            tree.put(node, None)
        else:
            tree.put(twin, None)
    assert extra.documentElement is not None
    extension = tree.markup(extra.documentElement).encode()  # an extension has no packet wrapper
    note.setAttributeNS(_NOTE, "xmpNote:HasExtendedXMP", digest(extension))
    standard = tree.serialise(document)
    return (standard, extension) if len(standard) <= room else None


def _size(node: Node) -> int:
    is_attribute = node.nodeType == node.ATTRIBUTE_NODE
    return len((node.nodeName + tree.text(node) if is_attribute else node.toxml()).encode())
