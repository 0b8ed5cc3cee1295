"""Photoshop's image resource blocks, as PSD, TIFF tag 34377, JPEG APP13 and PICT all hold them.

    signature (4)  id (2)  name (Pascal string, padded to even)  size (4)  data (padded to even)

Adobe Photoshop File Formats Specification, "Image Resource Blocks".
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader

RESOLUTION = 1005
IPTC = 1028
OLD_THUMBNAIL = 1033
THUMBNAIL = 1036
ICC_PROFILE = 1039
ICC_UNTAGGED = 1041
EXIF = 1058
EXIF_3 = 1059
XMP = 1060
IPTC_DIGEST = 1061

COLOUR_RESOURCES = (ICC_PROFILE, ICC_UNTAGGED, THUMBNAIL, OLD_THUMBNAIL)
"""The resources that name or show an image's colours, and so are stale after a conversion."""

# The others come from ImageReady, PhotoDeluxe, Lightroom and DCS files.
_SIGNATURES = (b"8BIM", b"MeSa", b"PHUT", b"AgHg", b"DCSR")
_HEAD = struct.Struct(">4sHB")
_SIZE = struct.Struct(">I")
_SHORTEST = 12
_WHAT = "a Photoshop resource"


class Resource(NamedTuple):
    """One block. Offsets count from the start of the reader that was walked."""

    id: int
    offset: int
    length: int
    """Of the whole block, with its padding."""
    data_offset: int
    data_length: int


def resources(reader: Reader) -> Iterator[Resource]:
    """Each block of a reader that holds nothing else, but for zeros at its end."""
    offset = 0
    while any(reader.peek(offset, _SHORTEST)):
        signature, id, name_length = reader.unpack(_HEAD, offset, _WHAT)
        if signature not in _SIGNATURES:
            raise DamagedFileError("the Photoshop resources are damaged: a block has no signature")
        size_offset = offset + _HEAD.size + (name_length | 1)
        (size,) = reader.unpack(_SIZE, size_offset, _WHAT)
        start = size_offset + _SIZE.size
        reader.require(start, size, _WHAT)
        end = start + size
        # Some writers leave the padding out, most often after the last block.
        if size % 2 and end < reader.size and reader.peek(end, 4) not in _SIGNATURES:
            end += 1
        yield Resource(id, offset, end - offset, start, size)
        offset = end


def pack(id: int, data: bytes) -> bytes:
    """A block with no name."""
    return _HEAD.pack(b"8BIM", id, 0) + b"\0" + _SIZE.pack(len(data)) + data + bytes(len(data) % 2)
