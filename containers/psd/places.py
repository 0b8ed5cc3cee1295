"""Where a PSD's Exif and XMP lie."""

from collections.abc import Iterator
from typing import Any

from embedkit.containers.metadata.places import Place, locate_resources
from embedkit.containers.psd import File
from embedkit.containers.records import ImageRecord
from embedkit.files.reader import Reader


def find_places(reader: Reader, record: ImageRecord[Any]) -> Iterator[Place]:
    file = File(reader)
    return locate_resources(reader, file.start, file.start + file.resources.reader.size)
