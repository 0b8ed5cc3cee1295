"""Several packets in one JPEG: the extended one of XMP part 3, 1.1.3.1, and any further ones."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from embedkit.containers.metadata.xmp import outline, tree
from embedkit.containers.metadata.xmp.tree import Node
from embedkit.findings import Warn

if TYPE_CHECKING:
    from xml.dom.minidom import Document

_NOTE = "http://ns.adobe.com/xmp/note/"


def join_packets(packets: Sequence[bytes]) -> bytes | None:
    """One packet with the first value of each property; None if they cannot be joined.

    The standard allows one packet, but libultrahdr writes its own before the picture's.
    """
    if sum(map(outline.count_nodes, packets)) > outline.most_nodes():
        return None
    documents = [each for each in map(tree.parse, packets) if each]
    if len(documents) < len(packets):
        return None
    _add_missing(documents[0], documents[1:])
    return tree.serialise(documents[0])


def merge_extension(standard: bytes, extension: bytes, warn: Warn) -> bytes:
    """JPEG's standard and extended packets as one."""
    document, extra = tree.parse(standard), tree.parse(extension)
    if document is None or extra is None:
        warn("metadata-damaged", "the extended XMP is not well formed and cannot be kept")
        return standard
    _name_extension(document, None)
    _add_missing(document, [extra])
    return tree.serialise(document)


def split(packet: bytes, room: int, digest: Callable[[bytes], str]) -> tuple[bytes, bytes] | None:
    """A standard packet that fits `room`, and an extension with the largest properties."""
    packet = tree.normalise_packet(packet)
    document, extra = tree.parse(packet), tree.parse(packet)
    if document is None or extra is None:
        return None
    pairs = list(zip(tree.properties(document), tree.properties(extra), strict=True))
    tree.describe(document, {"xmpNote": _NOTE}, f'xmpNote:HasExtendedXMP="{digest(b"")}"', "")
    excess = len(tree.serialise(document)) - room
    for node, twin in sorted(pairs, key=lambda pair: -_measure_node(pair[0])):
        if excess > 0:
            excess -= _measure_node(node)
            tree.put(node, None)
        else:
            tree.put(twin, None)
    assert extra.documentElement is not None
    extension = tree.serialise(extra.documentElement)  # an extension has no packet wrapper
    _name_extension(document, digest(extension))
    standard = tree.serialise(document)
    return (standard, extension) if len(standard) <= room else None


def _add_missing(document: "Document", others: Sequence["Document"]) -> None:
    """Add the properties that `document` lacks."""
    present = set(map(tree.name, tree.properties(document)))
    descriptions = []
    for other in others:
        for node in tree.properties(other):
            if tree.name(node) in present:
                tree.put(node, None)
        present.update(map(tree.name, tree.properties(other)))
        descriptions += tree.elements(tree.root(other))
    tree.adopt(document, descriptions)


def _name_extension(document: "Document", digest: str | None) -> None:
    for node in tree.properties(document):
        if tree.name(node) == (_NOTE, "HasExtendedXMP"):
            tree.put(node, digest)


def _measure_node(node: Node) -> int:
    return len(tree.serialise(node))
