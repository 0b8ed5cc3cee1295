"""Where a JPEG's Exif and XMP lie."""

from collections.abc import Iterator
from typing import Any

from embedkit.containers.jpeg.segments import EXIF, PHOTOSHOP, XMP
from embedkit.containers.metadata.places import Place, locate_exif, locate_resources, locate_xmp
from embedkit.containers.records import ImageRecord
from embedkit.files.reader import Reader


def find_places(reader: Reader, record: ImageRecord[Any]) -> Iterator[Place]:
    for kind, locate in ((EXIF, locate_exif), (XMP, locate_xmp)):
        for segment in record.layout.header.all(kind):
            yield locate(reader, segment.body_offset(kind), segment.end)
    for segment in record.layout.header.all(PHOTOSHOP)[:1]:
        yield from locate_resources(reader, segment.body_offset(PHOTOSHOP), segment.end)
