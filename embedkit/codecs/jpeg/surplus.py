"""Whether bytes follow the last block of a JPEG's scan, where an editor may have left anything.

libjpeg reads a few bytes ahead, so a small surplus shows only in that it changes no pixel.
"""

import zlib
from dataclasses import replace

import numpy as np

from embedkit.codecs import jpeg
from embedkit.codecs.codec import Decoding
from embedkit.codecs.jpeg import damage
from embedkit.codecs.jpeg.scans import find_padding, read_stream
from embedkit.containers.jpeg.layout import JpegLayout
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Splice

_TAIL = 5
_MASKS = (0xFF, 0x5A)  # Where one change happens not to show, the other does.
_LAST_ROWS = 32  # the tallest coded unit


def has_surplus(request: Decoding[JpegLayout]) -> bool:
    [record] = request.images.values()
    layout = record.layout
    coding, bare = layout.coding, layout.coding.bare
    if coding.process == "jpeg-ls":  # CharLS refuses what it has no use for.
        return False
    scans, messages = read_stream(bare).scans, list[str]()
    if any(scan.has_further_intervals for scan in scans):
        return True
    watched = replace(request, strict=True, warn=lambda _, message: messages.append(message))
    digest = _digest_pixels(watched)
    if damage.SURPLUS.message in messages:
        return True
    start, end = map(int, scans[-1].bounds[-2:])
    place = find_padding(bare, start, end) - _TAIL
    place += bare.peek(place - 1, 1) == b"\xff"  # and so has a stuffed zero after it
    if place < start + 2:
        return False
    in_file = place - coding.data_offset + layout.header.end
    for mask in _MASKS:
        changed = bytes(min(byte ^ mask, 0xFE) for byte in bare.read(place, _TAIL - 1))
        try:
            if _digest_pixels(request, Splice(in_file, len(changed), changed)) != digest:
                return False
        except DamagedFileError:
            return False
    return True


def _digest_pixels(request: Decoding[JpegLayout], *changes: Splice) -> int:
    """A checksum of the rows that the end of the last scan can change."""
    [(index, record)] = request.images.items()
    layout = replace(record.layout, reader=record.layout.reader.spliced(changes))
    record = replace(record, layout=layout)
    # In a progressive scan, a few bytes can stand for a long run of blocks.
    skipped = 0 if layout.coding.process == "progressive" else record.height - _LAST_ROWS
    digest = 0
    with jpeg.decode(replace(request, images={index: record})) as picture:
        for band in picture.rasters[0].bands():
            digest = zlib.crc32(np.ascontiguousarray(band[max(skipped, 0) :]).data, digest)
            skipped -= len(band)
    return digest
