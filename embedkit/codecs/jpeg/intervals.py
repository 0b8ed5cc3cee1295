"""Cutting a JPEG at its restart markers into parts that decode alone (ITU-T T.81 B.2.4.4, E.2.4).

Only a single scan with every marker in its place is cut, so damage takes the usual way.
"""

from math import gcd
from typing import NamedTuple

from embedkit.codecs.jpeg.damage import find_structural_fault
from embedkit.codecs.jpeg.scans import FIRST_RESTART, Stream
from embedkit.containers.jpeg.segments import END_OF_IMAGE, read_header
from embedkit.files.reader import BytesReader
from embedkit.pixels.raster import row_slices

_HEIGHT_OFFSET = 5
_WIDEST_GAP = 64  # rows between two places where an interval starts with a row
_LEAST_GAPS = 16  # to a part, which may decode one more at either end


class Part(NamedTuple):
    intervals: slice
    """Of the scan's `bounds`."""
    height: int
    wanted: range
    """The part's own rows. The rows around them are there for the upsampling of chroma."""


def list_parts(whole: Stream, band: int) -> list[Part]:
    """Parts that each give a whole number of bands of so many rows, or none."""
    _, _, height, width, _, sampling = whole.frame
    interval, is_one_scan = whole.scans[0].interval, len(whole.scans) == 1
    if not (interval and is_one_scan) or whole.coefficient_bytes or find_structural_fault(whole):
        return []
    across, down = map(max, zip(*sampling, strict=True)) if len(sampling) > 1 else (1, 1)
    units, unit_rows = -(-width // (8 * across)), 8 * down
    gap = interval // gcd(interval, units) * unit_rows
    rows = -(-_LEAST_GAPS * gap // band) * band
    if gap > _WIDEST_GAP or height <= rows:
        return []
    parts, margin = [], 0 if down == 1 else unit_rows
    for own in row_slices(height, rows):
        top = max(own.start - margin, 0) // gap * gap
        bottom = min(-(-(own.stop + margin) // gap) * gap, height)
        first, last = (-(-(-(-row // unit_rows) * units) // interval) for row in (top, bottom))
        wanted = range(own.start - top, own.stop - top)
        parts.append(Part(slice(first, last + 1), bottom - top, wanted))
    return parts


def cut_stream(whole: Stream, part: Part) -> bytes:
    """A JPEG of the part's rows alone."""
    [scan] = whole.scans
    start, *markers, end = scan.bounds[part.intervals].tolist()
    start += 2 if part.intervals.start else 0  # No marker stands before the first interval.
    data = bytearray(whole.reader.read(start, end - start))
    for number, marker in enumerate(markers):
        data[marker - start + 1] = FIRST_RESTART + number % 8
    at = read_header(BytesReader(scan.header), 0).frame.offset + _HEIGHT_OFFSET
    return scan.header[:at] + part.height.to_bytes(2) + scan.header[at + 2 :] + data + END_OF_IMAGE


def count_rows(band: int) -> int:
    """The most rows that a part has, with its margins."""
    return (_LEAST_GAPS + 2) * _WIDEST_GAP + band
