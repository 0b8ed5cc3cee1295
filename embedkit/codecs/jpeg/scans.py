"""Where the scans and restart intervals of a JPEG stream lie (ITU-T T.81 B.2), without decoding."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from embedkit import limits
from embedkit.containers.jpeg.segments import (
    BETWEEN_SCANS,
    DAC,
    DHT,
    DQT,
    DRI,
    EOI,
    FRAME_MARKERS,
    SOS,
    VIDEO,
)
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader
from embedkit.pixels.raster import Samples

FIRST_RESTART = 0xD0
_FRAME = struct.Struct(">xBxxBHHB")  # marker, precision, height, width, components
_RESTARTS = bytes(range(FIRST_RESTART, FIRST_RESTART + 8))
# libjpeg looks past an undefined marker for the next restart marker.
_WITHIN_INTERVALS = _RESTARTS + bytes(range(0xC0))
_LEAST_CHUNK, _MOST_CHUNK = 1 << 12, 1 << 18
_HEADER_SEGMENTS, _SCAN_SEGMENTS = 1024, 32  # more are no JPEG's, and would be slow to walk
_LONG_PADDING = 256  # bytes


class Frame(NamedTuple):
    marker: int
    depth: int
    height: int
    width: int
    names: bytes
    sampling: tuple[tuple[int, int], ...]

    @property
    def is_progressive(self) -> bool:
        return self.marker & 3 == 2

    @property
    def is_lossless(self) -> bool:
        return self.marker & 3 == 3

    @property
    def is_arithmetic(self) -> bool:
        return bool(self.marker & 8)

    def count_units(self, names: bytes) -> tuple[int, int]:
        """How many coded units a scan of these components has, and the blocks in each (A.2)."""
        factors = [self.sampling[self.names.find(name)] for name in names]
        across, down = factors[0] if len(factors) == 1 else (1, 1)
        side = 1 if self.is_lossless else 8
        widest, tallest = map(max, zip(*self.sampling, strict=True))
        columns = -(-self.width * across // (side * widest))
        rows = -(-self.height * down // (side * tallest))
        return columns * rows, sum(x * y for x, y in factors) if len(factors) > 1 else 1


class Scan(NamedTuple):
    header: bytes
    """The segments that libjpeg needs since the scan before. The scan's own comes last."""
    names: bytes
    """Of the scan's components."""
    band: range
    low_bit: int
    interval: int
    """How many coded units lie between two restart markers."""
    bounds: Samples
    """The offsets of the data, of each restart marker, and of the end of the last interval."""
    has_all_intervals: bool
    has_further_intervals: bool

    @property
    def is_refinement(self) -> bool:
        """Whether the scan adds a bit to coefficients that an earlier scan began."""
        return self.header[-1] >> 4 > 0


class Stream(NamedTuple):
    reader: Reader
    frame: Frame
    scans: list[Scan]
    end: int
    last_marker: int | None
    """At `end`: the end marker, a marker that has no place there, or None where the data stops."""

    @property
    def coefficient_bytes(self) -> int:
        """What libjpeg holds of an image that it must read to the end before its first row."""
        frame = self.frame
        if not frame.is_progressive and len(self.scans[0].names) == len(frame.names):
            return 0
        units, blocks = frame.count_units(frame.names)
        return units * blocks * (4 if frame.is_lossless else 128)


def read_stream(reader: Reader) -> Stream:
    """Walk a stream up to its end marker, or to where it stops being a JPEG."""
    frame, scans, header = None, list[Scan](), bytearray(b"\xff\xd8")
    offset, interval, segments = 2, 0, 0
    while True:
        offset, marker = _find_marker(reader, offset)
        segments += 1
        is_frame = frame is None and marker in FRAME_MARKERS
        if not (is_frame or marker in BETWEEN_SCANS):
            break
        length = 2 + int.from_bytes(reader.peek(offset + 2, 2))
        if length < 4 or offset + length > reader.size:
            marker = None
            break
        if segments > _HEADER_SEGMENTS + _SCAN_SEGMENTS * len(scans):
            break
        segment = reader.read(offset, length)
        offset += length
        if is_frame:
            frame = _parse_frame(segment)
            # Depth does not change how a scan is read, and Pillow takes only 8 bits.
            header += segment[:4] + b"\x08" + segment[5:]
        elif marker in (DQT, DHT, DAC, DRI, SOS):
            header += segment
        if marker == DRI:
            interval = int.from_bytes(segment[4:6])
        elif marker == SOS:
            if frame is None or length < 10:
                break
            limits.check("max_scans", len(scans) + 1)
            scan, offset, is_last = _read_scan(reader, offset, frame, segment, interval)
            scans.append(scan._replace(header=bytes(header)))
            header.clear()
            if is_last:
                marker = None
                break
    if frame is None or not scans:
        raise DamagedFileError("the JPEG's header is damaged")
    return Stream(reader, frame, scans, offset, marker)


def find_padding(reader: Reader, start: int, end: int) -> int:
    """Where the zeros and fill bytes before `end` begin. Cameras leave them in their buffers."""
    length = _LEAST_CHUNK
    while end > start:
        first = max(end - length, start)
        if data := reader.read(first, end - first).rstrip(b"\0\xff"):
            return first + len(data)
        end, length = first, _MOST_CHUNK
    return start


def _parse_frame(segment: bytes) -> Frame:
    marker, depth, height, width, count = _FRAME.unpack(segment[: _FRAME.size].ljust(10, b"\0"))
    components = segment[_FRAME.size :]
    sampling = tuple(divmod(factors, 16) for factors in components[1::3])
    is_sound = all(1 <= factor <= 4 for factors in sampling for factor in factors)
    if not (is_sound and width and height and count and len(components) == 3 * count):
        raise DamagedFileError("the JPEG's frame header is damaged")
    return Frame(marker, depth, height, width, components[::3], sampling)


def _read_scan(
    reader: Reader, start: int, frame: Frame, segment: bytes, interval: int
) -> tuple[Scan, int, bool]:
    """The scan whose data is at `start`, its end, and whether the stream stops without a marker."""
    names = segment[5:-3:2]
    units, blocks = frame.count_units(names)
    wanted = -(-units // interval) - 1 if interval else 0
    places, codes, end = list[Samples](), bytearray(), reader.size
    for found, markers in _list_markers(reader, start):
        restarts = len(markers) - len(markers.lstrip(_WITHIN_INTERVALS if interval else _RESTARTS))
        if count := min(restarts, wanted + 1 - len(codes)):
            places.append(found[:count].copy())
            codes += markers[:count]
        if restarts < len(markers):
            end = int(found[restarts])
            break
    is_last = end == reader.size
    if reader.peek(end, 2) != bytes((0xFF, EOI)):
        first = max(end - _MOST_CHUNK, start)
        if video := VIDEO.search(reader.read(first, end - first)):
            end, is_last = max(first + video.start() - 4, start), True
    # A download that stopped may leave zeros, which would decode as blocks.
    if is_last and end - (padding := find_padding(reader, start, end)) > _LONG_PADDING:
        end = padding + 4
    bounds = np.concatenate([[start], *(each[each <= end] for each in places), [end]])
    has_further, bounds = len(bounds) > wanted + 2, bounds[: wanted + 2]
    cycle = (_RESTARTS * (len(codes) // 8 + 1))[:wanted]
    has_all = len(bounds) == wanted + 2 and codes[:wanted] == cycle
    if has_all and wanted and not (frame.is_progressive or frame.is_arithmetic):
        least_bits = interval * blocks * (1 if frame.is_lossless else 2)
        has_all = 8 * int(np.diff(bounds[:-1]).min()) >= least_bits
    if not has_all:  # libjpeg finds its own way past the markers
        bounds = np.array([start, end])
    has_further = has_further and find_padding(reader, int(bounds[-1]) + 2, end) > bounds[-1] + 2
    band = range(segment[-3], min(segment[-2], 63) + 1)
    scan = Scan(b"", names, band, segment[-1] & 15, interval, bounds, has_all, bool(has_further))
    return scan, end, is_last


def _find_marker(reader: Reader, offset: int) -> tuple[int, int | None]:
    head = reader.peek(offset, 2)
    if len(head) == 2 and head[0] == 0xFF and 0 < head[1] < 0xFF:
        return offset, head[1]
    for found, markers in _list_markers(reader, offset):
        if markers:
            return int(found[0]), markers[0]
    return reader.size, None


def _list_markers(reader: Reader, offset: int) -> Iterator[tuple[Samples, bytes]]:
    """The offsets and codes of the markers in one chunk after another."""
    length = _LEAST_CHUNK
    while offset < reader.size:
        data = np.frombuffer(reader.peek(offset, length + 1), np.uint8)
        codes = data[1:]
        # Less one, a stuffed 0 wraps round to lie above a fill byte.
        [found] = ((data[:-1] == 0xFF) & (codes - 1 < 0xFE)).nonzero()
        yield found + offset, codes[found].tobytes()
        offset, length = offset + length, min(16 * length, _MOST_CHUNK)
