"""Where a TIFF image's Exif and XMP lie."""

from collections.abc import Iterator
from typing import Any

from embedkit.containers.ifd import Tag, Tiff
from embedkit.containers.metadata.places import Place, locate_resources, locate_xmp
from embedkit.containers.records import ImageRecord
from embedkit.files.reader import Reader


def find_places(reader: Reader, record: ImageRecord[Any]) -> Iterator[Place]:
    yield Place("exif", reader, directory=record.layout.offset)
    tags = Tiff(reader).ifd(record.layout.offset).tags
    if entry := tags.get(Tag.XMP):
        yield locate_xmp(reader, entry.offset, entry.offset + entry.length)
    if entry := tags.get(Tag.PHOTOSHOP):
        yield from locate_resources(reader, entry.offset, entry.offset + entry.length)
