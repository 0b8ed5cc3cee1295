"""Putting the images of an MPO or Ultra HDR file together again under their own MPF index."""

import struct
from collections.abc import Sequence

from embedkit.pixels.jpeg.coding import Coding, segment_end

_IDENTIFIER = 4  # "MPF\0", after which the index's offsets count from


def with_mpf(stream: bytearray, coding: Coding) -> bytearray:
    """A newly encoded image with the MPF segment that it had before."""
    if coding.mpf:
        payload = coding.file.read(coding.mpf.offset, coding.mpf.length)
        place = _after_first_segment(stream)
        stream[place:place] = b"\xff\xe2" + (len(payload) + 2).to_bytes(2) + payload
    return stream


def verbatim(coding: Coding, first: Coding) -> bytearray:
    """An image that holds no colours, such as a gain map, exactly as it was."""
    assert coding.mp_entry is not None
    size, _ = coding.file.unpack(_size_and_offset(first), coding.mp_entry.offset)
    return bytearray(coding.stream.peek(0, size))


def write_index(streams: Sequence[bytearray], codings: Sequence[Coding]) -> None:
    """Enter the size and offset of each of `streams` in the first one's index."""
    first = codings[0]
    assert first.mpf is not None
    base = _after_first_segment(streams[0]) + 4 + _IDENTIFIER
    start = 0
    # An image that is left out must not seem to lie where another one does now.
    for entry in first.mp_entries:
        place = base + entry.offset - first.mpf.offset - _IDENTIFIER
        _size_and_offset(first).pack_into(streams[0], place, 0, 0)
    for stream, coding in zip(streams, codings, strict=True):
        assert coding.mp_entry is not None
        place = base + coding.mp_entry.offset - first.mpf.offset - _IDENTIFIER
        _size_and_offset(first).pack_into(streams[0], place, len(stream), start and start - base)
        start += len(stream)


def _size_and_offset(first: Coding) -> struct.Struct:
    assert first.mpf is not None
    little_endian = first.file.peek(first.mpf.offset + _IDENTIFIER, 2) == b"II"
    return struct.Struct("<II" if little_endian else ">II")


def _after_first_segment(stream: bytearray) -> int:
    """libjpeg opens with a JFIF or an Adobe segment."""
    return segment_end(stream, 2)
