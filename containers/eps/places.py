"""Where the Exif and XMP of an EPS lie: in a packet, and in Photoshop's hexadecimal resources."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from embedkit.containers.eps import XMP_END, XMP_START, blocks
from embedkit.containers.eps.structure import Program
from embedkit.containers.metadata.places import Place, locate_resources, locate_xmp
from embedkit.containers.records import ImageRecord
from embedkit.files.reader import Reader, Splice

_DIGIT = re.compile(rb"[0-9A-Fa-f]")


def find_places(reader: Reader, record: ImageRecord[Any]) -> Iterator[Place]:
    layout = record.layout
    program, base = Program(reader.window(*layout.program)), layout.program.offset
    start = layout.xmp_hint and program.find(XMP_START, layout.xmp_hint)
    if start and (end := program.find(XMP_END, start)):
        yield locate_xmp(reader, base + start, base + end)
    for block, resources in blocks.read_resources(program, layout.resources):
        places = locate_resources(resources.reader, 0, resources.reader.size)
        for place in [each for each in places if each.kind == "exif"][:1]:
            repack = partial(_repack, block.text(program), base + block.begin.end, place.offset)
            yield place._replace(repack=repack)


def _repack(text: bytes, start: int, offset: int, new: bytes) -> Splice:
    """New digits in the place of the old, so that every line keeps its length."""
    edited, digits = bytearray(text), _DIGIT.finditer(text)
    for number, found in enumerate(digits, -2 * offset):
        if 0 <= number < 2 * len(new):
            edited[found.start()] = (b"%02X" % new[number // 2])[number % 2]
    return Splice(start, len(text), bytes(edited))
