"""Photoshop's paths: resources of 26-byte records, whose points are fractions of the image's sides.

Adobe Photoshop File Formats Specification, "Path resource format".
"""

import struct
from contextlib import suppress

from embedkit.containers.metadata import photoshop
from embedkit.containers.metadata.geometry import Geometry
from embedkit.errors import DamagedFileError
from embedkit.files.reader import BytesReader

_OUTLINES = frozenset((1025, *range(2000, 2998)))  # the working path, and the saved ones
_CLIPPING_NAME = 2999
IDS = _OUTLINES | {_CLIPPING_NAME}

_RECORD = struct.Struct(">H6i")  # a selector, and in a knot three points, each as y and then x
_KNOTS = (1, 2, 4, 5)
_ONE = 1 << 24
_MOST = (1 << 31) - 1


def split_paths(blocks: bytes) -> tuple[bytes, bytes]:
    """The paths among resource blocks, and the rest, as far as they can be followed."""
    paths: list[bytes] = []
    rest: list[bytes] = []
    with suppress(DamagedFileError):
        for found in photoshop.resources(BytesReader(blocks)):
            block = blocks[found.offset : found.offset + found.length]
            (paths if found.id in IDS else rest).append(block + bytes(len(block) % 2))
    return b"".join(paths), b"".join(rest)


def move_paths(paths: bytes, geometry: Geometry) -> bytes:
    """The paths around the same things in turned or cropped pixels."""
    edited = bytearray(paths)
    for found in photoshop.resources(BytesReader(paths)):
        length = found.data_length if found.id in _OUTLINES else 0
        for start in range(0, length - _RECORD.size + 1, _RECORD.size):
            selector, *old = _RECORD.unpack_from(paths, found.data_offset + start)
            if selector in _KNOTS:
                points = zip(old[1::2], old[::2], strict=True)
                new = (v for x, y in points for v in geometry.point(x / _ONE, y / _ONE)[::-1])
                fixed = (min(max(round(value * _ONE), -_MOST), _MOST) for value in new)
                _RECORD.pack_into(edited, found.data_offset + start, selector, *fixed)
    return bytes(edited)
