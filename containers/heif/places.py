"""Where the Exif and XMP of a HEIC or an AVIF lie."""

from collections.abc import Iterator
from typing import Any

from embedkit.containers.heif.metadata import XMP_TYPE, list_items
from embedkit.containers.metadata.places import Place, locate_exif, locate_xmp
from embedkit.containers.records import ImageRecord
from embedkit.files.reader import Reader


def find_places(reader: Reader, record: ImageRecord[Any]) -> Iterator[Place]:
    for locations, item in list_items(record.layout.file, record.layout.image):
        ranges = locations.ranges(item.id)
        if len(ranges) == 1 and not item.encoding:
            if item.kind == b"Exif":
                yield locate_exif(reader, ranges[0][0], sum(ranges[0]))
            elif item.content_type == XMP_TYPE:
                yield locate_xmp(reader, ranges[0][0], sum(ranges[0]))
