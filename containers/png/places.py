"""Where a PNG's Exif and XMP lie. A chunk has a checksum, so an edit writes it anew."""

import zlib
from collections.abc import Iterator
from functools import partial
from html import escape
from typing import Any

from embedkit.containers.metadata.places import Place, locate_exif, locate_resources, locate_xmp
from embedkit.containers.metadata.xmp import tree
from embedkit.containers.png import chunks as png
from embedkit.containers.png.metadata import SOURCES, pack_raw_profile, read_content, read_name
from embedkit.containers.records import ImageRecord
from embedkit.files.reader import BytesReader, Reader, Splice

# ImageMagick copies these fields into text chunks. Each is read as the XMP property that it equals.
_COPIES = {
    b"exif:colorspace": "ColorSpace",
    b"exif:interoperabilityindex": "InteroperabilityIndex",
    b"exif:thumbnail:interoperabilityindex": "InteroperabilityIndex",
    b"photoshop:iccprofile": "ICCProfile",
    b"icc:description": "ICCProfile",
}


def find_places(reader: Reader, record: ImageRecord[Any]) -> Iterator[Place]:
    budget = png.Budget("max_metadata_bytes")
    named = [(read_name(reader, c), c) for c in record.layout.chunks if c.is_metadata and not c.cut]
    for chunk, source in ((c, SOURCES[s]) for s in SOURCES for name, c in named if name == s):
        content = BytesReader(read_content(reader, chunk, budget))
        if source == "photoshop":
            places = list(locate_resources(content, 0, content.size))[:1]
        else:
            is_xmp = source == "xmp" or content.peek(0, 5) == b"http:"
            places = [(locate_xmp if is_xmp else locate_exif)(content, 0, content.size)]
        for place in places:
            yield place._replace(repack=partial(_repack, reader, chunk, content, place.offset))
    for name, chunk in (each for each in named if each[0] in _COPIES):
        text = escape(read_content(reader, chunk, budget).decode("latin-1"))
        packet = BytesReader(f' xmlns:p="{tree.EXIF}" p:{_COPIES[name]}="{text}"'.encode())
        yield Place("xmp", packet, repack=partial(_remove_chunk, chunk))


def _remove_chunk(chunk: png.Chunk, _: bytes) -> Splice:
    return chunk.splice()


def _repack(reader: Reader, chunk: png.Chunk, content: Reader, offset: int, new: bytes) -> Splice:
    data = content.spliced([Splice(offset, len(new), new)]).whole()
    body = chunk.body(reader)
    if body.size >= len(data) and body.peek(body.size - len(data), len(data)) == content.whole():
        return chunk.splice(png.pack(chunk.type, body.read(0, body.size - len(data)) + data))
    keyword = png.read_keyword(body)
    if keyword.lower().startswith(b"raw "):
        return chunk.splice(pack_raw_profile(keyword.rpartition(b" ")[2], data))
    return chunk.splice(png.pack(b"iTXt", keyword + b"\0\1\0\0\0" + zlib.compress(data)))
