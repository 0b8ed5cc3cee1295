"""Where a JP2's Exif and XMP lie."""

from collections.abc import Iterator
from typing import Any

from embedkit.containers.boxes import every
from embedkit.containers.jp2.image import top_boxes
from embedkit.containers.jp2.metadata import FIELDS_BY_UUID, PHOTOSHOP_UUID
from embedkit.containers.metadata.places import Place, locate_exif, locate_resources, locate_xmp
from embedkit.containers.records import ImageRecord
from embedkit.files.reader import Reader


def find_places(reader: Reader, record: ImageRecord[Any]) -> Iterator[Place]:
    for box in every(top_boxes(reader), b"uuid"):
        uuid, start = reader.peek(box.body, 16), box.body + 16
        if uuid == PHOTOSHOP_UUID:
            yield from locate_resources(reader, start, box.end)
        elif locate := {"exif": locate_exif, "xmp": locate_xmp}.get(FIELDS_BY_UUID.get(uuid, "")):
            yield locate(reader, start, box.end)
