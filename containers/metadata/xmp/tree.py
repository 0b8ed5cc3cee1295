"""An XMP packet as a tree (ISO 16684-1), where RDF writes a value as an attribute or an element."""

import os
import re
from collections.abc import Iterable, Iterator
from itertools import filterfalse, islice, pairwise
from typing import TYPE_CHECKING, TypeAlias

from embedkit import limits
from embedkit.containers.metadata.xmp.outline import MAX_DEPTH, Packet, most_nodes, too_many_nodes

if TYPE_CHECKING:
    from xml.dom import minidom
    from xml.dom.minidom import Attr, Document, Element

Node: TypeAlias = "Attr | Element"

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
XMLNS = "http://www.w3.org/2000/xmlns/"
BASIC = "http://ns.adobe.com/xap/1.0/"
RIGHTS = BASIC + "rights/"
EXIF_EX = "http://cipa.jp/exif/1.0/"
DC = "http://purl.org/dc/elements/1.1/"
EXIF = "http://ns.adobe.com/exif/1.0/"
PHOTOSHOP = "http://ns.adobe.com/photoshop/1.0/"
TIFF = "http://ns.adobe.com/tiff/1.0/"
PACKET = (
    '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?><x:xmpmeta xmlns:x="adobe:ns:meta/">'
    f'<rdf:RDF xmlns:rdf="{RDF}">{{}}</rdf:RDF></x:xmpmeta><?xpacket end="w"?>'
)
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

_FOLD = "folded_content"
"""The attribute of a property's element that holds its folded content."""
_ATTRIBUTE_BYTES = 256
_QUOTES, _FEW_QUOTES = {'"': "&quot;", "'": "&apos;"}, 1000
_NODE = rb"""<[^/]|=\s*+["']"""
_DECLARATION = rb"""<\?xml\s(?:[^>]{0,99}?encoding\s*=\s*["']([\w.-]+))?[^>]*+>"""
_LONG_NAMESPACE = rb"""\sxmlns[^\s=]*+\s*+=\s*+(?:"[^"]{1024}|'[^']{1024})"""


def normalise_packet(packet: bytes) -> Packet:
    """`packet` in UTF-8 and without padding, for a caller that parses it more than once."""
    if isinstance(packet, Packet):
        return packet
    encoding = None
    if (null := packet.find(0, 0, 4)) >= 0:
        has_mark = packet.startswith((b"\xff\xfe", b"\xfe\xff"))
        encoding = "utf-16" if has_mark else "utf-16-le" if null else "utf-16-be"
    elif declared := re.match(_DECLARATION, packet):
        encoding = declared[1].decode() if declared[1] else None
    try:
        packet = packet.decode(encoding).encode() if encoding else packet
    except (ValueError, LookupError):
        return Packet()
    packet = packet.removeprefix(b"\xef\xbb\xbf").rstrip(b"\0 \t\r\n")
    declared = re.match(_DECLARATION, packet)
    return Packet(packet[declared.end() :] if declared else packet)


def parse(packet: bytes) -> "Document | None":
    """None if the packet is not well formed. The bulkiest properties stay folded."""
    from xml.dom.expatbuilder import ExpatBuilderNS
    from xml.parsers.expat import ExpatError

    packet = normalise_packet(packet)
    # XMP has no document type, whose entities could expand without end.
    if packet.find(b"<!DOCTYPE") >= 0 or (folds := packet.folds) is None:
        return None
    edges = [0, *(edge for fold in folds for edge in fold), len(packet)]
    pieces = [packet[start:end] for start, end in pairwise(edges)]
    mark = os.urandom(16).hex()
    rest = mark.encode().join(pieces[::2])
    if any(islice(re.finditer(_NODE, rest), 2 * most_nodes(), None)):
        raise too_many_nodes()
    if re.search(_LONG_NAMESPACE, rest):
        return None  # each name in a namespace would hold a copy of it
    builder = ExpatBuilderNS()
    builder.getParser().buffer_size = len(rest) + 1  # minidom joins pieces of text one by one
    try:
        document = builder.parseString(rest)
    except (ExpatError, ValueError, LookupError):
        return None
    level = list(document.childNodes)
    for _ in range(MAX_DEPTH):  # minidom recurses when it searches
        level = [child for node in level for child in node.childNodes]  # type: ignore[misc]
    if level or not document.getElementsByTagNameNS(RDF, "RDF"):
        return None
    bulk = iter(pieces[1::2])
    for element in document.getElementsByTagName("*") if folds else ():
        if text(element) == mark:
            element.childNodes.clear()
            setattr(element, _FOLD, next(bulk))
    return document


def serialise(node: "minidom.Node") -> bytes:
    """A document, or the markup of one of its nodes."""
    pieces, folds, size = [], [], 0
    for piece in _write_pieces(node):
        pieces.append(piece.encode() if isinstance(piece, str) else piece)
        if isinstance(piece, bytes):
            folds.append((size, size + len(piece)))
        size += len(pieces[-1])
    packet = Packet(b"".join(pieces))
    if folds:
        packet.folds = folds
    return packet


def _write_pieces(node: "minidom.Node") -> Iterator[str | bytes]:
    """Folded content comes as bytes. minidom would not escape what XML 1.0 2.11 and 3.3.3 alter."""
    from xml.dom.minidom import Attr, Document, Element, Text

    if isinstance(node, Document):
        for number, child in enumerate(node.childNodes):
            yield "\n" if number else ""
            yield from _write_pieces(child)
    elif isinstance(node, Element):
        yield f"<{node.tagName}"
        for attribute in _list_attributes(node):
            yield from _write_pieces(attribute)
        if (fold := getattr(node, _FOLD, None)) or node.childNodes:
            yield ">"
            yield from (
                [fold] if fold else (p for each in node.childNodes for p in _write_pieces(each))
            )
            yield f"</{node.tagName}>"
        else:
            yield "/>"
    elif isinstance(node, Attr):
        value = _escape_text(node.value).replace("\n", "&#xA;").replace("\t", "&#x9;")
        # Escaping must not make a packet several times as long as it was.
        quote = "'" if value.count('"') > value.count("'") + _FEW_QUOTES else '"'
        yield f" {node.name}={quote}{value.replace(quote, _QUOTES[quote])}{quote}"
    else:
        yield _escape_text(node.data) if type(node) is Text else node.toxml()


def _escape_text(value: str) -> str:
    return (
        value.replace("&", "&amp;")
        .replace("<", "&lt;")
        .replace("]]>", "]]&gt;")
        .replace("\r", "&#xD;")
    )


def root(document: "Document") -> "Element":
    return document.getElementsByTagNameNS(RDF, "RDF")[0]


def is_folded(node: Node) -> bool:
    return getattr(node, _FOLD, None) is not None


def elements(parent: "Element") -> list["Element"]:
    from xml.dom.minidom import Element

    if is_folded(parent):
        raise too_many_nodes()
    return [child for child in parent.childNodes if isinstance(child, Element)]


def _list_attributes(element: "Element") -> list["Attr"]:
    return list(element.attributes.values()) if element.hasAttributes() else []


def name(node: Node) -> tuple[str | None, str | None]:
    return node.namespaceURI, node.localName


def members(element: "Element") -> list[Node]:
    """The properties of a description, or the fields of a structure."""
    return [
        *(
            each
            for each in _list_attributes(element)
            if each.namespaceURI not in (RDF, XMLNS, None)
        ),
        *elements(element),
    ]


def properties(document: "Document") -> list[Node]:
    """The properties at the top level."""
    return [node for description in elements(root(document)) for node in members(description)]


def structures(parent: "Document | Element", namespace: str) -> Iterator[dict[str, Node]]:
    """At any depth, each set of fields in a namespace, by name. Folded content is left out."""
    for element in filterfalse(is_folded, parent.getElementsByTagName("*")):
        own = (node for node in members(element) if node.namespaceURI == namespace)
        if fields := {node.localName or "": node for node in own}:
            yield fields


def fields_within(element: "Element", namespace: str) -> list[dict[str, Node]]:
    """An element's own fields, and then the structures below it."""
    own = {node.localName or "": node for node in members(element)}
    return [own, *structures(element, namespace)]


def items(node: Node) -> list["Element"]:
    """The items of an array."""
    from xml.dom.minidom import Attr

    arrays = () if isinstance(node, Attr) else elements(node)
    return [item for array in arrays for item in elements(array)]


def text(node: "Node | None") -> str:
    return "".join(child.nodeValue or "" for child in node.childNodes).strip() if node else ""


def put(node: Node, value: str | None) -> None:
    """Give a property a value, or with None remove it."""
    from xml.dom.minidom import Attr

    if isinstance(node, Attr):
        if value is not None:
            node.value = value
        elif node.ownerElement is not None:
            node.ownerElement.removeAttributeNode(node)
    elif value is None:
        if node.parentNode is not None:
            node.parentNode.removeChild(node)
    elif node.ownerDocument is not None and (value != text(node) or is_folded(node)):
        setattr(node, _FOLD, None)
        node.childNodes.clear()
        node.appendChild(node.ownerDocument.createTextNode(value))


def adopt(document: "Document", descriptions: Iterable["Element"]) -> None:
    """Move in descriptions of other packets, with the namespaces that their ancestors declare."""
    from xml.dom.minidom import Element

    parent = root(document)
    # Every description of a packet must be about the same thing.
    subject = next((each.getAttributeNS(RDF, "about") for each in elements(parent)), "")
    added = 0
    for description in descriptions:
        added += len(subject)
        if about := description.getAttributeNodeNS(RDF, "about"):
            about.value = subject
        ancestor = description.parentNode
        while isinstance(ancestor, Element):
            for key, value in ancestor.attributes.items():
                if key.startswith("xmlns") and not description.hasAttribute(key):
                    description.setAttributeNS(XMLNS, key, value)
                added += len(key) + len(value) + _ATTRIBUTE_BYTES
            ancestor = ancestor.parentNode
        limits.check("max_metadata_bytes", added)
        parent.appendChild(description)


def describe(document: "Document", prefixes: dict[str, str], attributes: str, body: str) -> None:
    """Add a description. `prefixes` gives the namespace of each prefix that the XML uses."""
    names = "".join(f' xmlns:{prefix}="{uri}"' for prefix, uri in prefixes.items())
    start = f'<rdf:Description rdf:about=""{names} {attributes}>'
    extra = parse(PACKET.format(f"{start}{body}</rdf:Description>").encode())
    assert extra is not None
    adopt(document, elements(root(extra)))
