"""A new XMP packet made from the values of allowed properties (ISO 16684-1, 7.5 to 7.9).

Nothing else of the old packet comes along: no comment, qualifier, prefix or unknown field.
"""

import re
from collections.abc import Container, Iterator, Mapping
from html import escape
from typing import TYPE_CHECKING, NamedTuple

from embedkit.containers.metadata.xmp import tree
from embedkit.containers.metadata.xmp.contents import ADOBE_GAIN_MAP, APPLE_GAIN_MAP

if TYPE_CHECKING:
    from xml.dom.minidom import Document

_XML = "http://www.w3.org/XML/1998/namespace"
_LANGUAGE = r"(?ai)x-default|[a-z]{2,3}(-[a-z]{4})?(-[a-z]{2}|-\d{3})?"


class Schema(NamedTuple):
    prefix: str
    properties: Container[str]
    fields: Container[str] = ()
    """The fields of the structures in its arrays."""


GAIN_MAP = {
    ADOBE_GAIN_MAP: Schema(
        "hdrgm",
        (
            *("Version", "BaseRenditionIsHDR", "GainMapMin", "GainMapMax", "Gamma"),
            *("OffsetSDR", "OffsetHDR", "HDRCapacityMin", "HDRCapacityMax"),
        ),
    ),
    APPLE_GAIN_MAP: Schema("HDRGainMap", ("HDRGainMapVersion", "HDRGainMapHeadroom")),
}
"""What says how a gain map is applied."""


def rewrite_packet(document: "Document", schemas: Mapping[str, Schema]) -> bytes | None:
    """`schemas` go by their namespaces. None if the document has none of their properties."""
    descriptions: dict[tuple[str, str], str] = {}
    for node in tree.properties(document):
        uri, name = node.namespaceURI or "", node.localName or ""
        if (schema := schemas.get(uri)) is None or name not in schema.properties:
            continue
        if xml := _write_element(f"{schema.prefix}:{name}", node, uri, schema):
            start = f'<rdf:Description rdf:about="" xmlns:{schema.prefix}="{uri}">'
            descriptions.setdefault((uri, name), f"{start}{xml}</rdf:Description>")
    return tree.PACKET.format("".join(descriptions.values())).encode() if descriptions else None


def _write_element(tag: str, node: tree.Node, uri: str, schema: Schema) -> str:
    """A text, a link or an array; empty if `node` is none of these."""
    from xml.dom.minidom import Element

    if isinstance(node, Element):
        for array in tree.elements(node):
            if array.namespaceURI == tree.RDF and array.localName in ("Alt", "Bag", "Seq"):
                items, kind = "".join(_write_items(node, uri, schema)), f"rdf:{array.localName}"
                return items and f"<{tag}><{kind}>{items}</{kind}></{tag}>"
        if link := node.getAttributeNS(tree.RDF, "resource"):
            return f'<{tag} rdf:resource="{escape(link)}"/>'
    return f"<{tag}>{text}</{tag}>" if (text := _escape_value(node)) else ""


def _write_items(node: tree.Node, uri: str, schema: Schema) -> Iterator[str]:
    for item in (each for each in tree.items(node) if tree.name(each) == (tree.RDF, "li")):
        fields = "".join(
            f"<{schema.prefix}:{name}>{_escape_value(field)}</{schema.prefix}:{name}>"
            for name, field in _collect_fields(item, uri).items()
            if name in schema.fields
        )
        language = item.getAttributeNS(_XML, "lang")
        if fields:
            yield f'<rdf:li rdf:parseType="Resource">{fields}</rdf:li>'
        elif text := _escape_value(item):
            language = language if re.fullmatch(_LANGUAGE, language) else language and "x-default"
            attribute = f' xml:lang="{language}"' if language else ""
            yield f"<rdf:li{attribute}>{text}</rdf:li>"


def _collect_fields(node: tree.Node, uri: str) -> dict[str, tree.Node]:
    """A structure's fields in one namespace, which may stand in a description of their own."""
    from xml.dom.minidom import Element

    if not isinstance(node, Element):
        return {}
    inner = (each for each in tree.elements(node) if tree.name(each) == (tree.RDF, "Description"))
    members = tree.members(next(inner, node))
    return {each.localName or "": each for each in members if each.namespaceURI == uri}


def _escape_value(node: tree.Node) -> str:
    """A node's text, escaped. A value that has qualifiers is in an rdf:value."""
    from xml.dom.minidom import Text

    children = _collect_fields(node, tree.RDF).get("value", node).childNodes
    text = "".join(child.data for child in children if isinstance(child, Text)).strip()
    return escape(text, quote=False).replace("\r", "&#xD;")
