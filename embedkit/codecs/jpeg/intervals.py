"""Cutting a JPEG at its restart markers into parts that decode alone (ITU-T T.81 B.2.4.4, E.2.4).

Only a single scan with every marker in its place is cut, so damage takes the usual way.
"""

from collections.abc import Callable
from functools import partial
from math import gcd
from typing import NamedTuple

from embedkit.codecs.jpeg.damage import find_structural_fault
from embedkit.codecs.jpeg.scans import FIRST_RESTART, Stream
from embedkit.containers.jpeg.segments import END_OF_IMAGE, read_header
from embedkit.files.reader import BytesReader

_HEIGHT_OFFSET = 5
_WIDEST_GAP = 64  # rows between two places where an interval starts with a row
_LEAST_GAPS = 16  # to a part, which may decode one more at either end


class Part(NamedTuple):
    stream: Callable[[], bytes]
    height: int
    wanted: range
    """Its own rows. Those around them are there for the upsampling of chroma."""


def parts(whole: Stream, band: int) -> list[Part]:
    """Parts that each give a whole number of bands of so many rows, or none."""
    _, _, height, width, _, sampling = whole.frame
    scan, *others = whole.scans
    header, interval = scan.header, scan.interval
    if not interval or others or whole.coefficient_bytes or find_structural_fault(whole):
        return []
    frame = read_header(BytesReader(header), 0).frame.offset
    across, down = map(max, zip(*sampling, strict=True)) if len(sampling) > 1 else (1, 1)
    units, unit_rows = -(-width // (8 * across)), 8 * down
    gap = interval // gcd(interval, units) * unit_rows
    rows = -(-_LEAST_GAPS * gap // band) * band
    if gap > _WIDEST_GAP or height <= rows:
        return []

    def intervals_above(row: int) -> int:
        return -(-(-(-row // unit_rows) * units) // interval)

    bounds = scan.bounds.copy()
    bounds[0] -= 2  # as if a marker stood before the first interval too

    def stream(top: int, bottom: int) -> bytes:
        start, *markers, end = bounds[intervals_above(top) : intervals_above(bottom) + 1].tolist()
        data = bytearray(whole.reader.read(start + 2, end - start - 2))
        for number, marker in enumerate(markers):
            data[marker - start - 1] = FIRST_RESTART + number % 8
        at = frame + _HEIGHT_OFFSET
        return header[:at] + (bottom - top).to_bytes(2) + header[at + 2 :] + data + END_OF_IMAGE

    def part(first: int) -> Part:
        last, margin = min(first + rows, height), 0 if down == 1 else unit_rows
        top = max(first - margin, 0) // gap * gap
        bottom = min(-(-(last + margin) // gap) * gap, height)
        return Part(partial(stream, top, bottom), bottom - top, range(first - top, last - top))

    return [part(first) for first in range(0, height, rows)]


def count_rows(band: int) -> int:
    """The most rows that a part has, with its margins."""
    return (_LEAST_GAPS + 2) * _WIDEST_GAP + band
