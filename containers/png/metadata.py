r"""Exif, XMP, IPTC and text in PNG (PNG third edition, 11.3.3 and 11.3.4.5).

What PNG has no chunk for, ImageMagick and ExifTool write as text under the keyword
"Raw profile type NAME":  \n  a title  \n  the length  \n  lines of hexadecimal digits
"""

import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress

from embedkit.containers.metadata import c2pa, photoshop, reads_xmp
from embedkit.containers.metadata.photoshop import paths as photoshop_paths
from embedkit.containers.metadata.xmp import iptc as iim
from embedkit.containers.png import chunks as png
from embedkit.containers.png.chunks import pack
from embedkit.containers.records import Block, BlockKind, Images, Metadata
from embedkit.errors import DamagedFileError
from embedkit.files.reader import BytesReader, Reader, Splice
from embedkit.findings import Warn

_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
_RAW = b"raw profile type "
_XMP_KEYWORD = b"XML:com.adobe.xmp"
_EXIF_PREFIX = b"Exif\0\0"
_XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"
_COLOUR_KEYWORD = re.compile(
    rb"icc:.*|photoshop:(iccprofile|colormode)|(exif|xmp):(thumbnail:)?"
    rb"(colorspace|interoperabilityindex|gamma|whitepoint|primarychromaticities)"
)

# What a chunk or a keyword holds. Where a file says a thing twice, the earlier row wins.
SOURCES = {
    b"exif": "exif",
    _XMP_KEYWORD.lower(): "xmp",
    _RAW + b"exif": "exif",
    _RAW + b"xmp": "xmp",
    _RAW + b"app1": "app1",
    _RAW + b"iptc": "photoshop",
    _RAW + b"8bim": "photoshop",
}
_RESOURCES = {photoshop.EXIF: "exif", photoshop.XMP: "xmp", photoshop.IPTC: "iptc"}
_TEXT = "PNG text"
_PHOTOSHOP = "Photoshop resources"
_STALE_RESOURCES = (*photoshop.COLOUR_RESOURCES, photoshop.IPTC_DIGEST)
# A stereo layout, a position on a page and a nine-patch grid all govern how the image is shown.
_ESSENTIAL = {
    b"sTER": lambda body: body in (b"\0", b"\1"),
    b"oFFs": lambda body: body[8:] in (b"\0", b"\1"),
    b"npTc": lambda body: len(body) == 32 + 4 * sum(body[1:4]),
}
# The predefined keywords (11.3.3.1), by the IIM datasets that say the same.
_KEYWORDS = {
    (2, 5): b"Title",
    (2, 40): b"Warning",
    (2, 80): b"Author",
    (2, 116): b"Copyright",
    (2, 120): b"Description",
    iim.CREATED: b"Creation Time",
    iim.SOFTWARE: b"Software",
    iim.DEVICE: b"Source",
    iim.COMMENT: b"Comment",
    iim.DISCLAIMER: b"Disclaimer",
}
_DATASETS = {keyword.lower(): dataset for dataset, keyword in _KEYWORDS.items()}

# The first byte of a chunk's block gives its place, since a chunk keeps its side of IDAT (14.3).
_BEFORE_PIXELS, _AFTER_PIXELS, _AFTER_END = b"<", b">", b"+"


def read_name(reader: Reader, chunk: png.Chunk) -> bytes:
    return (png.read_keyword(chunk.body(reader)) if chunk.type in _TEXTS else chunk.type).lower()


def is_raw_icc(reader: Reader, chunk: png.Chunk) -> bool:
    """Whether a chunk is a profile as text, which ImageMagick wrote before it took up iCCP."""
    return read_name(reader, chunk) in (_RAW + b"icc", _RAW + b"icm")


def names_colours(reader: Reader, chunk: png.Chunk) -> bool:
    """Whether a chunk is ImageMagick's text copy of a profile's field or of a colour tag."""
    return chunk.type in _TEXTS and _COLOUR_KEYWORD.fullmatch(read_name(reader, chunk)) is not None


def read_content(reader: Reader, chunk: png.Chunk, budget: png.Budget) -> bytes:
    """What an eXIf or text chunk holds, inflated, and decoded if it is a raw profile."""
    body = chunk.body(reader)
    return _read_text(chunk.type, body, budget) if chunk.type in _TEXTS else body.whole()


def _read_text(type: bytes, body: Reader, budget: png.Budget) -> bytes:
    keyword = png.read_keyword(body)
    what = f"the {type.decode()} chunk"
    start = len(keyword) + 1
    deflated = type == b"zTXt"
    if deflated:
        start += 1
    elif type == b"iTXt":
        deflated = body.read(start, 2, what)[0] != 0
        language_and_translation = body.peek(start + 2, 1024).split(b"\0")[:2]
        start += 2 + sum(len(field) + 1 for field in language_and_translation)
    text = png.inflate(body, start, what, budget) if deflated else body.peek(start, body.size)
    if not keyword.lower().startswith(_RAW):
        return text
    try:
        _, _, _, digits = text.split(b"\n", 3)
        return bytes.fromhex(digits.translate(None, b" \r\n\0").decode("ascii"))
    except ValueError:
        raise DamagedFileError(f"{what} holds a raw profile that is not hexadecimal") from None


def pack_raw_profile(name: bytes, data: bytes) -> bytes:
    text = b"\n%s\n%8d\n%s\n" % (name, len(data), data.hex("\n", -36).encode())
    return pack(b"zTXt", b"Raw profile type %s\0\0%s" % (name, zlib.compress(text)))


def read_metadata(reader: Reader, images: Images, warn: Warn) -> list[Metadata]:
    chunks: list[png.Chunk] = images[0].layout.chunks
    pixels = png.require(chunks, b"IDAT")
    sources: dict[bytes, png.Chunk] = {}
    blocks, budget = [], png.Budget("max_metadata_bytes")
    for chunk in chunks:
        if not chunk.is_metadata or is_raw_icc(reader, chunk):
            continue
        if chunk.cut:
            warn("metadata-damaged", f"the file ends inside its {chunk.type.decode()} chunk")
        elif (name := read_name(reader, chunk)) in SOURCES:
            if SOURCES[name] != "xmp" or reads_xmp():
                sources.setdefault(name, chunk)
        else:
            place = _BEFORE_PIXELS if chunk.offset < pixels.offset else _AFTER_PIXELS
            blocks.append(_make_block(reader, chunk, place, budget))
    if chunks[-1].type == b"IEND" and any(trailer := reader.peek(chunks[-1].end, reader.size)):
        blocks.append(Block("data after the end of the PNG", _AFTER_END + trailer))

    found: dict[str, bytes] = {}
    for name in filter(sources.__contains__, SOURCES):
        try:
            for field, data in _split_fields(
                SOURCES[name], read_content(reader, sources[name], budget)
            ):
                found.setdefault(field, data)
        except DamagedFileError as error:
            warn("metadata-damaged", f"some metadata cannot be read: {error}")
    paths, resources = photoshop_paths.split_paths(found.get("resources", b""))
    if resources:
        blocks.append(Block(_PHOTOSHOP, resources, kind=BlockKind.PHOTOSHOP))
    exif, xmp, iptc = (found.get(field) or None for field in ("exif", "xmp", "iptc"))
    return [Metadata(exif, xmp, iptc, "png", tuple(blocks), paths) for _ in images]


def _make_block(reader: Reader, chunk: png.Chunk, place: bytes, budget: png.Budget) -> Block:
    type, body = chunk.type, chunk.body(reader).whole()
    data = place + pack(type, body)
    if type == c2pa.PNG_CHUNK:
        return c2pa.block(data)
    if type not in _TEXTS:
        is_essential = type in _ESSENTIAL and _ESSENTIAL[type](body)
        return Block(f"PNG {type.decode()} chunk", data, is_essential)
    if reads_xmp() and (dataset := _DATASETS.get(read_name(reader, chunk))):
        with suppress(ValueError, OverflowError, DamagedFileError):
            text = read_content(reader, chunk, budget)
            text = _parse_time(text.decode().strip()) if dataset == iim.CREATED else text
            return Block(_TEXT, data, iptc=iim.pack(*dataset, text))
    return Block(_TEXT, data)


def _parse_time(text: str) -> bytes:
    """In ISO 8601. The standard advises RFC 1123's form, and ExifTool writes Exif's."""
    from datetime import datetime
    from email.utils import parsedate_to_datetime

    if not re.match(r"\d{4}[-:]", text):
        return parsedate_to_datetime(text).isoformat().encode()
    time = datetime.fromisoformat(text[:10].replace(":", "-") + text[10:])
    return (time if text[10:] else time.date()).isoformat().encode()


def _pack_texts(datasets: bytes) -> Iterator[bytes]:
    """iTXt holds UTF-8, and tEXt Latin-1."""
    for record, number, text in iim.datasets(datasets):
        if not (keyword := _KEYWORDS.get((record, number))):
            continue
        if text.isascii() or text.decode(errors="ignore").encode() != text:
            yield pack(b"tEXt", keyword + b"\0" + text)
        else:
            yield pack(b"iTXt", keyword + bytes(5) + text)


def _split_fields(kind: str, data: bytes) -> Iterator[tuple[str, bytes]]:
    """The Exif, XMP, IPTC and other Photoshop resources in what one chunk holds."""
    if kind == "xmp" or data.startswith(_XMP_PREFIX):
        yield "xmp", data.removeprefix(_XMP_PREFIX)
    elif kind in ("exif", "app1"):
        yield "exif", data.removeprefix(_EXIF_PREFIX)
    elif data.startswith(b"\x1c"):
        yield "iptc", data
    else:
        holder, others = BytesReader(data.removeprefix(b"Photoshop 3.0\0")), []
        for resource in photoshop.resources(holder):
            if resource.id in _RESOURCES:
                value = holder.read(resource.data_offset, resource.data_length)
                yield _RESOURCES[resource.id], value
            elif resource.id not in _STALE_RESOURCES:
                others.append(holder.read(resource.offset, resource.length))
        if others:
            yield "resources", b"".join(others)


def set_metadata(reader: Reader, metadata: Mapping[int, Metadata], warn: Warn) -> list[Splice]:
    new, chunks = metadata[0], png.walk(reader)
    # Apple's iDOT gives the distance to the IDAT chunks, so nothing may come between them.
    front = png.require(chunks, b"IDAT", b"fcTL", b"iDOT").offset
    splices = [c.splice() for c in chunks if c.is_metadata and not is_raw_icc(reader, c)]
    if new.exif:
        splices.append(Splice(front, 0, pack(b"eXIf", new.exif)))
    if new.xmp:
        splices.append(Splice(front, 0, pack(b"iTXt", _XMP_KEYWORD + bytes(5) + new.xmp)))
    if new.iptc:
        resource = photoshop.pack(photoshop.IPTC, new.iptc)
        splices.append(Splice(front, 0, pack_raw_profile(b"iptc", resource)))
    if resources := b"".join(b.data for b in new.blocks if b.label == _PHOTOSHOP) + new.paths:
        splices.append(Splice(front, 0, pack_raw_profile(b"8bim", resources)))
    last = chunks[-1]
    back = last.offset if last.type == b"IEND" else front
    places = {_BEFORE_PIXELS: front, _AFTER_PIXELS: back, _AFTER_END: last.end}
    present = {chunk.type for chunk in chunks}
    for block in (each for each in new.blocks if each.label != _PHOTOSHOP):
        data = block.data or _BEFORE_PIXELS + b"".join(_pack_texts(block.iptc))
        place, data, type = data[:1], data[1:], data[5:9]
        # Such a chunk is still in the file only if the pixels have not been touched.
        if place != _AFTER_END and png.depends_on_pixels(type) and type not in present:
            warn("metadata-dropped", f"the {block.label} holds only for the old pixels")
        else:
            splices.append(Splice(places[place], 0, data))
    return [*splices, Splice(last.end, reader.size - last.end)]
