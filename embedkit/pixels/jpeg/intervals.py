"""Cutting a JPEG at its restart markers into parts that decode alone (ITU-T T.81 B.2.4.4, E.2.4).

Only a single scan with every marker in its place is cut, so damage takes the usual way.
"""

from collections.abc import Callable
from functools import partial
from math import gcd
from typing import NamedTuple

import numpy as np

from embedkit.layouts.jpeg import DRI, END_OF_IMAGE, EOI, Coding, landmarks, segment_end
from embedkit.pixels.raster import Samples

_FIRST_RESTART = 0xD0
_HEIGHT_OFFSET = 5
_CHUNK = 1 << 20
_WIDEST_GAP = 64  # rows between two places where an interval starts with a row
_LEAST_GAPS = 16  # to a part, which may decode one more at either end


class Part(NamedTuple):
    stream: Callable[[], bytes]
    height: int
    wanted: range
    """Its own rows. Those around them are there for the upsampling of chroma."""


def parts(coding: Coding, width: int, height: int, band: int) -> list[Part]:
    """Parts that each give a whole number of bands of so many rows, or none."""
    header, count = coding.bare.read(0, coding.data_offset), len(coding.sampling)
    frame, scan, _ = landmarks(header)
    interval = _interval(header)
    if not interval or coding.process == "progressive" or header[scan + 4] != count:
        return []
    across, down = map(max, zip(*coding.sampling, strict=True)) if count > 1 else (1, 1)
    units, unit_rows = -(-width // (8 * across)), 8 * down
    gap = interval // gcd(interval, units) * unit_rows
    rows = -(-_LEAST_GAPS * gap // band) * band
    if gap > _WIDEST_GAP or height <= rows:
        return []

    def intervals_above(row: int) -> int:
        return -(-(-(-row // unit_rows) * units) // interval)

    bounds = _bounds(coding, intervals_above(height))
    if bounds is None:
        return []

    def stream(top: int, bottom: int) -> bytes:
        start, *markers, end = bounds[intervals_above(top) : intervals_above(bottom) + 1].tolist()
        data = bytearray(coding.bare.read(start + 2, end - start - 2))
        for number, marker in enumerate(markers):
            data[marker - start - 1] = _FIRST_RESTART + number % 8
        at = frame + _HEIGHT_OFFSET
        return header[:at] + (bottom - top).to_bytes(2) + header[at + 2 :] + data + END_OF_IMAGE

    def part(first: int) -> Part:
        last, margin = min(first + rows, height), 0 if down == 1 else unit_rows
        top = max(first - margin, 0) // gap * gap
        bottom = min(-(-(last + margin) // gap) * gap, height)
        return Part(partial(stream, top, bottom), bottom - top, range(first - top, last - top))

    return [part(first) for first in range(0, height, rows)]


def _interval(header: bytes) -> int:
    """How many coded units lie between two restart markers."""
    offset, interval = 2, 0
    while offset < len(header):
        if header[offset + 1] == DRI:
            interval = int.from_bytes(header[offset + 4 : offset + 6])
        offset = segment_end(header, offset)
    return interval


def _bounds(coding: Coding, intervals: int) -> Samples | None:
    """The offsets of the two bytes before each interval, and of the end marker."""
    places, codes = [np.array([coding.data_offset - 2])], bytearray()
    for offset in range(coding.data_offset, coding.bare.size, _CHUNK):
        data = np.frombuffer(coding.bare.peek(offset, _CHUNK + 1), np.uint8)
        found = np.flatnonzero(data[:-1] == 0xFF)
        found = found[data[found + 1] != 0]
        places.append(found + offset)
        codes += data[found + 1].tobytes()
        if len(codes) >= intervals:
            break
    cycle = bytes(range(_FIRST_RESTART, _FIRST_RESTART + 8))
    expected = (cycle * (intervals // 8 + 1))[: intervals - 1] + bytes([EOI])
    return np.concatenate(places)[: intervals + 1] if codes.startswith(expected) else None
