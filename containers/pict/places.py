"""Where a PICT's Exif and XMP lie: in Photoshop's comment, or in a QuickTime image."""

from collections.abc import Iterator
from typing import Any

from embedkit.containers.metadata.places import (
    Place,
    list_places,
    locate_resources,
)
from embedkit.containers.pict import read_resources
from embedkit.containers.records import ImageRecord
from embedkit.files.reader import Reader


def find_places(reader: Reader, record: ImageRecord[Any]) -> Iterator[Place]:
    for note in record.layout.notes:
        if resources := read_resources(reader, note):
            yield from locate_resources(reader, sum(note) - resources.reader.size, sum(note))
    for image in record.layout.files:
        format, inner = image.file
        for place in list_places(format, reader.window(*image.data), inner):
            if not place.repack:
                yield place._replace(offset=image.data.offset + place.offset)
