"""An XMP packet as a tree (ISO 16684-1), where RDF writes a value as an attribute or an element."""

import re
from collections.abc import Iterable, Iterator
from html import escape
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from xml.dom import minidom
    from xml.dom.minidom import Attr, Document, Element

Node: TypeAlias = "Attr | Element"

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
XMLNS = "http://www.w3.org/2000/xmlns/"
DC = "http://purl.org/dc/elements/1.1/"
EXIF = "http://ns.adobe.com/exif/1.0/"
PHOTOSHOP = "http://ns.adobe.com/photoshop/1.0/"
TIFF = "http://ns.adobe.com/tiff/1.0/"
PACKET = (
    '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?><x:xmpmeta xmlns:x="adobe:ns:meta/">'
    f'<rdf:RDF xmlns:rdf="{RDF}">{{}}</rdf:RDF></x:xmpmeta><?xpacket end="w"?>'
)
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

_MAX_DEPTH = 100
_LITERAL_OR_VALUE = r'(?s)(<!\[CDATA\[.*?]]>|<!--.*?-->|<\?.*?\?>)|="[^"<]*"'


def parse(packet: bytes) -> "Document | None":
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
            return document if document.getElementsByTagNameNS(RDF, "RDF") else None
    return None


def serialise(document: "Document") -> bytes:
    return "\n".join(map(markup, document.childNodes)).encode()


def markup(node: "minidom.Node") -> str:
    """Before Python 3.13, minidom leaves bare the white space that XML 1.0 2.11 and 3.3.3 alter."""

    def kept(found: re.Match[str]) -> str:
        return found[1] or found[0].replace("\n", "&#xA;").replace("\t", "&#x9;")

    return re.sub(_LITERAL_OR_VALUE, kept, node.toxml()).replace("\r", "&#xD;")


def root(document: "Document") -> "Element":
    return document.getElementsByTagNameNS(RDF, "RDF")[0]


def elements(parent: "Element") -> list["Element"]:
    from xml.dom.minidom import Element

    return [child for child in parent.childNodes if isinstance(child, Element)]


def name(node: Node) -> tuple[str | None, str | None]:
    return node.namespaceURI, node.localName


def members(element: "Element") -> list[Node]:
    """The properties of a description, or the fields of a structure."""
    attributes = element.attributes.values() if element.hasAttributes() else ()
    return [
        *(each for each in attributes if each.namespaceURI not in (RDF, XMLNS, None)),
        *elements(element),
    ]


def properties(document: "Document") -> list[Node]:
    """Those at the top level."""
    return [node for description in elements(root(document)) for node in members(description)]


def structures(parent: "Document | Element", namespace: str) -> Iterator[dict[str, Node]]:
    """At any depth, each set of fields in a namespace, by name."""
    for element in parent.getElementsByTagName("*"):
        own = (node for node in members(element) if node.namespaceURI == namespace)
        if fields := {node.localName or "": node for node in own}:
            yield fields


def fields_within(element: "Element", namespace: str) -> list[dict[str, Node]]:
    """An element's own fields, and then the structures below it."""
    own = {node.localName or "": node for node in members(element)}
    return [own, *structures(element, namespace)]


def items(node: Node) -> list["Element"]:
    """Those of an array."""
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
    elif node.ownerDocument is not None and value != text(node):
        node.childNodes.clear()
        node.appendChild(node.ownerDocument.createTextNode(value))


def adopt(document: "Document", descriptions: Iterable["Element"]) -> None:
    """Add descriptions of other packets, with the namespaces that their ancestors declare."""
    from xml.dom.minidom import Element

    parent = root(document)
    # Every description of a packet must be about the same thing.
    subject = next((each.getAttributeNS(RDF, "about") for each in elements(parent)), "")
    for description in descriptions:
        if about := description.getAttributeNodeNS(RDF, "about"):
            about.value = subject
        ancestor = description.parentNode
        while isinstance(ancestor, Element):
            for key, value in ancestor.attributes.items():
                if key.startswith("xmlns") and not description.hasAttribute(key):
                    description.setAttributeNS(XMLNS, key, value)
            ancestor = ancestor.parentNode
        parent.appendChild(document.importNode(description, True))


def describe(document: "Document", prefixes: dict[str, str], attributes: str, body: str) -> None:
    """Add a description. `prefixes` gives the namespace of each that its XML uses."""
    names = "".join(f' xmlns:{prefix}="{uri}"' for prefix, uri in prefixes.items())
    start = f'<rdf:Description rdf:about=""{names} {attributes}>'
    extra = parse(PACKET.format(f"{start}{body}</rdf:Description>").encode())
    assert extra is not None
    adopt(document, elements(root(extra)))


def packet_of(nodes: Iterable[Node]) -> bytes | None:
    """A new packet that has these properties and nothing else; None if there are none."""
    from xml.dom.minidom import Attr

    descriptions = ""
    for node in nodes:
        inner = [] if isinstance(node, Attr) else [node, *node.getElementsByTagName("*")]
        used = (node, *inner, *(each for element in inner for each in element.attributes.values()))
        names = {
            f"xmlns:{each.prefix}" if each.prefix else "xmlns": each.namespaceURI
            for each in used
            if each.namespaceURI not in (None, XMLNS) and each.prefix not in ("xml", "rdf")
        }
        start = "".join(f' {name}="{escape(uri or "")}"' for name, uri in names.items())
        xml = markup(node) if inner else f"<{node.nodeName}>{escape(text(node))}</{node.nodeName}>"
        descriptions += f'<rdf:Description rdf:about=""{start}>{xml}</rdf:Description>'
    return PACKET.format(descriptions).encode() if descriptions else None
