"""Where a JPEG XL file's Exif and XMP lie."""

from collections.abc import Iterator
from typing import Any

from embedkit.containers.jxl.image import top_boxes
from embedkit.containers.metadata.places import Place, locate_exif, locate_xmp
from embedkit.containers.records import ImageRecord
from embedkit.files.reader import Reader


def find_places(reader: Reader, record: ImageRecord[Any]) -> Iterator[Place]:
    for box in top_boxes(reader):
        if box.kind in (b"Exif", b"xml "):
            yield (locate_exif if box.kind == b"Exif" else locate_xmp)(reader, box.body, box.end)
        elif box.kind == b"brob" and reader.peek(box.body, 4) in (b"Exif", b"xml "):
            yield Place("packed", reader.window(box.body, box.length), box.body)
