"""IPTC's IIM datasets as their XMP twins (IPTC Photo Metadata, "IIM Specs" and "XMP Specs")."""

import re
from collections import defaultdict
from collections.abc import Iterator
from html import escape

from embedkit.containers.metadata.xmp import tree

CORE = "http://iptc.org/std/Iptc4xmpCore/1.0/xmlns/"
PREFIXES = {
    tree.DC: "dc",
    tree.PHOTOSHOP: "photoshop",
    CORE: "Iptc4xmpCore",
    tree.BASIC: "xmp",
    tree.EXIF: "exif",
    tree.TIFF: "tiff",
    tree.RIGHTS: "xmpRights",
}
Dataset = tuple[int, int]
"""A record, and a number in it."""
# IIM has no record 0. It stands for what a block states, and IIM has no dataset for.
CREATED, SOFTWARE, DEVICE, COMMENT, DISCLAIMER = ((0, number) for number in range(5))
# A dataset: its property, and the kind of array that this is.
_TWINS = {
    (2, 5): (tree.DC, "title", "Alt"),
    (2, 25): (tree.DC, "subject", "Bag"),
    (2, 40): (tree.PHOTOSHOP, "Instructions", ""),
    (2, 55): (tree.PHOTOSHOP, "DateCreated", ""),
    (2, 80): (tree.DC, "creator", "Seq"),
    (2, 85): (tree.PHOTOSHOP, "AuthorsPosition", ""),
    (2, 90): (tree.PHOTOSHOP, "City", ""),
    (2, 92): (CORE, "Location", ""),
    (2, 95): (tree.PHOTOSHOP, "State", ""),
    (2, 100): (CORE, "CountryCode", ""),
    (2, 101): (tree.PHOTOSHOP, "Country", ""),
    (2, 103): (tree.PHOTOSHOP, "TransmissionReference", ""),
    (2, 105): (tree.PHOTOSHOP, "Headline", ""),
    (2, 110): (tree.PHOTOSHOP, "Credit", ""),
    (2, 115): (tree.PHOTOSHOP, "Source", ""),
    (2, 116): (tree.DC, "rights", "Alt"),
    (2, 120): (tree.DC, "description", "Alt"),
    (2, 122): (tree.PHOTOSHOP, "CaptionWriter", ""),
    CREATED: (tree.BASIC, "CreateDate", ""),
    SOFTWARE: (tree.BASIC, "CreatorTool", ""),
    DEVICE: (tree.TIFF, "Model", ""),
    COMMENT: (tree.EXIF, "UserComment", "Alt"),
    DISCLAIMER: (tree.RIGHTS, "UsageTerms", "Alt"),
}
_DATE = (2, 55)
# CCYYMMDD, with zeros for what is not known. Some writers put in the marks of ISO 8601 or of Exif.
_KNOWN_DATE = r"(?a)(?!0000)(\d{4})[-:/.]?(?:00|$|(0[1-9]|1[012])[-:/.]?(0[1-9]|[12]\d|3[01])?)"


def with_iptc(packet: bytes | None, iptc: bytes) -> bytes | None:
    """`packet` with those fields of `iptc` that it lacks."""
    if not (texts := _collect_texts(iptc)):
        return packet
    document = tree.parse(packet or tree.PACKET.format("").encode())
    if document is None:
        return packet
    present = set(map(tree.name, tree.properties(document)))
    added = "".join(
        _write_property(*_TWINS[number], values)
        for number, values in texts.items()
        if _TWINS[number][:2] not in present
    )
    if not added:
        return packet
    used = {prefix: uri for uri, prefix in PREFIXES.items() if f"<{prefix}:" in added}
    tree.describe(document, used, "", added)
    return tree.serialise(document)


def _write_property(namespace: str, name: str, array: str, values: list[str]) -> str:
    tag, content = f"{PREFIXES[namespace]}:{name}", escape(values[0])
    if array == "Alt":
        content = f'<rdf:li xml:lang="x-default">{content}</rdf:li>'
    elif array:
        content = "".join(f"<rdf:li>{escape(value)}</rdf:li>" for value in values)
    content = f"<rdf:{array}>{content}</rdf:{array}>" if array else content
    return f"<{tag}>{content}</{tag}>"


def datasets(iptc: bytes) -> Iterator[tuple[int, int, bytes]]:
    """A dataset is 1C, a record, a number and a length, or with a top bit the length's size."""
    offset = 0
    while iptc[offset : offset + 1] == b"\x1c" and offset + 5 <= len(iptc):
        record, number = iptc[offset + 1 : offset + 3]
        length, start = int.from_bytes(iptc[offset + 3 : offset + 5]), offset + 5
        if length & 0x8000:
            end = start + (length & 0x7FFF)
            length, start = int.from_bytes(iptc[start:end]), end
        offset = start + length
        yield record, number, iptc[start:offset]


def pack(record: int, number: int, value: bytes) -> bytes:
    length = len(value).to_bytes(2) if len(value) < 0x8000 else b"\x80\4" + len(value).to_bytes(4)
    return bytes((0x1C, record, number)) + length + value


def _collect_texts(iptc: bytes) -> dict[Dataset, list[str]]:
    found = defaultdict(list)
    for record, number, value in datasets(iptc):
        parse = _parse_date if (record, number) == _DATE else _decode_text
        if (record, number) in _TWINS and (text := parse(value)):
            found[record, number].append(text)
    return found


def _parse_date(data: bytes) -> str:
    known = re.match(_KNOWN_DATE, _decode_text(data))
    return "-".join(filter(None, known.groups())) if known else ""


def _decode_text(data: bytes) -> str:
    """Writers often leave out the dataset that names UTF-8, so the bytes themselves decide."""
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    return tree.NOT_XML.sub("", text).strip()
