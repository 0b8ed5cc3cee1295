"""Where a GIF's XMP lies."""

from collections.abc import Iterator
from typing import Any

from embedkit.containers.gif import XMP, XMP_TRAILER
from embedkit.containers.metadata.places import Place, locate_xmp
from embedkit.containers.records import ImageRecord
from embedkit.files.reader import Reader


def find_places(reader: Reader, record: ImageRecord[Any]) -> Iterator[Place]:
    for block in record.layout.structure.blocks:
        # Without the ramp the packet is cut into sub-blocks, whose lengths an edit would spoil.
        if block.kind == XMP and (ramp := block.read_raw(reader).find(XMP_TRAILER[:4])) >= 0:
            yield locate_xmp(reader, block.offset + len(XMP), block.offset + ramp)
