"""Where a WebP's Exif and XMP lie."""

from collections.abc import Iterator
from typing import Any

from embedkit.containers.metadata.places import Place, locate_exif, locate_xmp
from embedkit.containers.records import ImageRecord
from embedkit.containers.webp.layout import CHUNK_HEAD
from embedkit.files.reader import Reader


def find_places(reader: Reader, record: ImageRecord[Any]) -> Iterator[Place]:
    for chunk in record.layout.chunks:
        if chunk.name in (b"EXIF", b"XMP ", b"XMP\0"):
            locate = locate_exif if chunk.name == b"EXIF" else locate_xmp
            start = chunk.offset + CHUNK_HEAD.size
            yield locate(reader, start, start + chunk.size)
