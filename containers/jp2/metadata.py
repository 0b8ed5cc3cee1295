"""Metadata in JP2 and JPX files: uuid and xml boxes (ITU-T T.800 I.7) and comments (A.9.2)."""

import html
import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterator, Mapping

from embedkit.containers.boxes import Box, Edit, descend, every, first, fourcc, pack
from embedkit.containers.boxes.offsets import settle
from embedkit.containers.jp2.codestream import COMMENT, segments
from embedkit.containers.jp2.image import top_boxes
from embedkit.containers.jp2.spec import Spec
from embedkit.containers.metadata import XMP_UUID, c2pa, photoshop
from embedkit.containers.metadata.photoshop import paths as photoshop_paths
from embedkit.containers.metadata.xmp import iptc as iim
from embedkit.containers.records import Block, BlockKind, Images, Metadata
from embedkit.errors import DamagedFileError
from embedkit.files.reader import BytesReader, Reader, Splice
from embedkit.findings import Warn

_EXIF = b"JpgTiffExif->JP2"
_IPTC = bytes.fromhex("33c7a4d2b81d4723a0baf1a3e097ad38")
PHOTOSHOP_UUID = bytes.fromhex("2c4c0100850440b9a03e562148d6dfeb")
FIELDS_BY_UUID = {
    _EXIF: "exif",
    XMP_UUID: "xmp",
    _IPTC: "iptc",
    # Photoshop has identifiers of its own.
    bytes.fromhex("0537cdab9d0c4431a72afa561f2a113e"): "exif",
    bytes.fromhex("09a14e97c0b442e0bebf36df6f0ce36f"): "iptc",
}
# GeoTIFF's tags, and a world file.
_GEOJP2 = (
    bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03"),
    bytes.fromhex("96a9f1f1dc98402da7aed68e34451809"),
)
_GMLJP2 = b"lbl gml.data"  # the first box of its association
_STALE_RESOURCES = {
    *photoshop.COLOUR_RESOURCES,
    photoshop.EXIF,
    photoshop.EXIF_3,
    photoshop.XMP,
    photoshop.IPTC,
    photoshop.IPTC_DIGEST,
}
_RESOURCES = "Photoshop resources"
# A rights box (T.801 N.5.4) can also hold addresses and comments, so only its notice is spared.
_NOTICE = re.compile(r"(?:\A(?=[^<]*\Z)|<(?:\w+:)?(?:IPR_COPYRIGHT|rights)\b[^<>]*>)([^<]+)")
_NOTICE_DATASET = 116
_RIGHTS = (
    '<?xml version="1.0" encoding="UTF-8"?><IPR xmlns="http://www.jpeg.org/jpx/1.0/xml">'
    "<IPR_DESCRIPTION><IPR_COPYRIGHT>{}</IPR_COPYRIGHT></IPR_DESCRIPTION></IPR>"
)
_INDEXES = (b"iptr", b"cidx", b"fidx")
_STRUCTURE = {
    *(b"jP  ", b"ftyp", b"rreq", b"jp2h", b"jp2c", b"jpch", b"jplh", b"ftbl", b"dtbl", b"comp"),
    *(b"mdat", b"moov", b"moof", bytes(4), *_INDEXES),
}
# These comments describe the encoding, not the picture, and are untrue of a new codestream.
_ENCODER_NOTES = (b"Created by ", b"Created with: ", b"Creator: ", b"Kakadu-", b"Kdu-", b"OpenJPH")
# Nothing marks a comment as the name of a specification, such as KB_MASTER_LOSSLESS_01/01/2015.
_SPECIFICATION = re.compile(
    rb"[A-Z]{2}_[A-Z]{2}|(?<![A-Za-z])(?i:lossless|lossy|master|access|archival|preservation|"
    rb"spec|specification|profile|c?layers|c?levels|[LRCP]{4}|(?<!\.)jp2|jpeg ?2000)(?![A-Za-z])"
)
_NOTICE_WORDS = re.compile(rb"(?i)copyright|\(c\)|\xa9|licen[cs]e")
_COMMENT, _XML, _LATIN = "comment", "xml box", b"\0\1"


def read_metadata(reader: Reader, images: Images, warn: Warn) -> list[Metadata]:
    """Metadata boxes belong to the file, so every image has the same."""
    top = top_boxes(reader)
    fields: dict[str, bytes] = {}
    blocks = []
    paths = b""
    for box in top:
        if box.kind in _STRUCTURE or box.kind == b"free":
            continue
        if box.is_cut:
            warn("metadata-damaged", f"{box.label} is cut short and was left out")
            continue
        body = reader.read(box.body, box.length)
        uuid, payload = (body[:16], body[16:]) if box.kind == b"uuid" else (b"", body)
        if uuid in FIELDS_BY_UUID:
            fields.setdefault(FIELDS_BY_UUID[uuid], payload.removeprefix(b"Exif\0\0"))
        elif uuid == PHOTOSHOP_UUID:
            found, kept = photoshop_paths.split_paths(_read_resources(payload, fields, warn))
            paths += found
            if kept:
                blocks.append(Block(_RESOURCES, kept, kind=BlockKind.PHOTOSHOP))
        elif uuid == c2pa.BOX_UUID or (box.kind == b"jumb" and c2pa.is_store(body)):
            blocks.append(c2pa.block(pack(box.kind, body)))
        elif box.kind == b"asoc" and body.startswith(_GMLJP2, 4):
            blocks.append(Block("GMLJP2 data", pack(box.kind, body), kind=BlockKind.MEASURING))
        elif box.kind == b"jp2i":
            notice = _read_notice(body)
            blocks.append(
                Block("rights box", pack(box.kind, body), False, BlockKind.RIGHTS, notice)
            )
        elif uuid in _GEOJP2:
            blocks.append(Block("GeoJP2 data", pack(box.kind, body), kind=BlockKind.MEASURING))
        else:
            blocks.append(Block(f"{fourcc(box.kind)} box", pack(box.kind, body)))
    for _, offset, length in _find_comments(reader, top):
        blocks.append(Block(_COMMENT, pack(b"jp2c", reader.read(offset, length))))
    exif, xmp, iptc = (fields.get(name) or None for name in ("exif", "xmp", "iptc"))
    return [Metadata(exif, xmp, iptc, "jp2", tuple(blocks), paths)] * len(images)


def set_metadata(reader: Reader, metadata: Mapping[int, Metadata], warn: Warn) -> list[Splice]:
    top = top_boxes(reader)
    stream = first(top, b"jp2c", b"ftbl")
    if stream is None:
        raise DamagedFileError("the file is cut short or damaged: it has no codestream")
    if not metadata:
        return []
    new = metadata[min(metadata)]
    edit = Edit()
    for box in top:
        if box.kind not in _STRUCTURE:
            edit.replace(box)
    indexed = first(top, *_INDEXES, b"ftbl") is not None
    for box, offset, length in _find_comments(reader, top):
        if indexed:  # Offsets within the codestream must hold, so the text is blanked.
            edit.put(box, offset + 6, length - 6, b" " * (length - 6))
        else:
            edit.put(box, offset, length)

    resources = b"".join(each.data for each in new.blocks if each.label == _RESOURCES) + new.paths
    packed = [
        each.data or _pack_rights(each.iptc) for each in new.blocks if each.label != _RESOURCES
    ]
    fields = (
        (_EXIF, new.exif),
        (XMP_UUID, new.xmp),
        (_IPTC, new.iptc),
        (PHOTOSHOP_UUID, resources),
    )
    boxes = [pack(b"uuid", uuid, data) for uuid, data in fields if data]
    boxes += [box for box in packed if box[4:8] != b"jp2c"]
    edit.put(None, stream.start, 0, b"".join(boxes))
    comments = b"".join(box[8:] for box in packed if box[4:8] == b"jp2c")
    header = list(segments(reader.window(stream.body, stream.length)))
    if comments and header and not indexed:
        _, last = header[-1]
        edit.put(stream, stream.body + last.offset + last.length, 0, comments)
    # The image header's last byte says whether there is an intellectual property box.
    ihdr = descend(reader, first(top, b"jp2h"), b"ihdr")
    if ihdr and ihdr.length >= 14:
        edit.put(ihdr, ihdr.body + 13, 1, bytes([any(box[4:8] == b"jp2i" for box in boxes)]))
    return settle(reader, top, edit)


def drop_specifications(metadata: Metadata, spec: Spec, warn: Warn) -> Metadata:
    """`metadata` less the comments that name a coding, unless `spec` has a comment instead."""
    blocks = []
    for block in metadata.blocks:
        text = block.data[14:] if block.label == _COMMENT else b""
        if not _SPECIFICATION.search(text) or _NOTICE_WORDS.search(text):
            blocks.append(block)
        elif not spec.comment:
            name = text[:80].decode("latin-1")
            warn("metadata-dropped", f"the comment {name!r} is left out: the coding has changed")
    return metadata._replace(blocks=tuple(blocks))


def add_specified(metadata: Metadata, spec: Spec) -> Metadata:
    """`metadata` with the comment of `spec`, and the XMP in an xml box too if that is asked."""
    blocks = list(metadata.blocks)
    if spec.switches.get("xml") and metadata.xmp:
        blocks = [b for b in blocks if b.data[4:8] != b"xml " or b"adobe:ns:meta/" not in b.data]
        blocks.append(Block(_XML, pack(b"xml ", metadata.xmp.rstrip(b"\0"))))
    if text := spec.comment.encode("latin-1"):
        segment = COMMENT + (len(text) + 4).to_bytes(2) + _LATIN + text
        comment = Block(_COMMENT, pack(b"jp2c", segment))
        blocks = [comment, *(block for block in blocks if block != comment)]
    return metadata._replace(blocks=tuple(blocks))


def _read_notice(body: bytes) -> bytes:
    """The copyright notice of a rights box as an IIM dataset; empty if none is found."""
    is_wide = body.startswith((BOM_UTF16_BE, BOM_UTF16_LE))
    found = _NOTICE.search(body.decode("utf-16" if is_wide else "utf-8-sig", "replace"))
    text = html.unescape(found[1]).strip("\0 \t\r\n") if found else ""
    return iim.pack(2, _NOTICE_DATASET, text.encode()) if text else b""


def _pack_rights(datasets: bytes) -> bytes:
    notice = b"".join(
        value for _, number, value in iim.datasets(datasets) if number == _NOTICE_DATASET
    )
    text = html.escape(notice.decode(errors="replace"))
    return pack(b"jp2i", _RIGHTS.format(text).encode()) if text else b""


def _find_comments(reader: Reader, top: list[Box]) -> Iterator[tuple[Box, int, int]]:
    """The codestream box, offset and length of each comment segment, marker and all."""
    for box in every(top, b"jp2c"):
        for marker, (offset, length) in segments(reader.window(box.body, box.length)):
            start = box.body + offset
            text = reader.peek(start + 2, min(length - 2, 16)) if marker == COMMENT else b""
            if text and not text.startswith(_ENCODER_NOTES):
                yield box, start - 4, length + 4


def _read_resources(payload: bytes, fields: dict[str, bytes], warn: Warn) -> bytes:
    """The resources that outlive a conversion. Any IPTC among them goes into `fields`."""
    kept = []
    try:
        for resource in photoshop.resources(BytesReader(payload)):
            if resource.id == photoshop.IPTC:
                fields.setdefault("iptc", payload[resource.data_offset :][: resource.data_length])
            if resource.id not in _STALE_RESOURCES:
                kept.append(payload[resource.offset : resource.offset + resource.length])
    except DamagedFileError as error:
        warn("metadata-damaged", str(error))
    return b"".join(kept)
