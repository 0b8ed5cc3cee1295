"""The marker segments of a JPEG stream (ITU-T T.81 B.1).

FF D8    FF marker  length (2, counting itself)  payload    ...    FF DA ... scan data ...  FF D9
"""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from embedkit.containers.metadata import samsung
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader

SOI, EOI, SOS, DQT, DNL, JPEG_LS, COM = 0xD8, 0xD9, 0xDA, 0xDB, 0xDC, 0xF7, 0xFE
DHT, DAC, DRI, DHP = 0xC4, 0xCC, 0xDD, 0xDE
APP0, APP1, APP2, APP8, APP11, APP13, APP14, APP15 = 0xE0, 0xE1, 0xE2, 0xE8, 0xEB, 0xED, 0xEE, 0xEF
FRAME_MARKERS = frozenset({*range(0xC0, 0xD0), JPEG_LS}) - {DHT, 0xC8, DAC}
BETWEEN_SCANS = frozenset({DHT, DAC, SOS, DQT, DNL, DRI, COM, *range(APP0, APP15 + 1)})
END_OF_IMAGE = b"\xff\xd9"
PADDING = b"\0\xff\r\n "
"""What writers leave after an end marker, and is no data."""
NEXT_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
VIDEO = re.compile(rb"ftyp(?<=\0\0\0.ftyp)", re.DOTALL)

SEGMENT = struct.Struct(">BBH")  # FF, marker, length
FRAME = struct.Struct(">BHHB")  # precision, height, width, components
JFIF_DENSITY = struct.Struct(">BHH")  # unit, x, y
ADOBE_TRANSFORM = 11  # the offset of the flag in Adobe's APP14 payload
MAX_PAYLOAD = 65533

_NO_MARKERS = frozenset({0x00, *range(0xD0, 0xD8), 0xFF})  # stuffing, restarts and fill bytes
_WITHOUT_LENGTH = frozenset({0x01, SOI, EOI})
_NEXT_LS_MARKER = rb"\xff[\x80-\xcf\xd8-\xfe]"  # ITU-T T.87 stuffs a bit, not a byte
_RESERVED = range(0x02, 0xC0)
_BETWEEN_SCANS = BETWEEN_SCANS | {0xF8}  # with the parameters of JPEG-LS
_VIDEO_REACH = 1 << 14  # a video holds what looks like a marker well within so many bytes
_TAIL = 64
_LOOK = SEGMENT.size + 40  # enough for the longest identifier
_MAX_SEGMENTS = 1 << 16


class Kind(NamedTuple):
    """A use of an application segment, known by what its payload starts with."""

    marker: int
    identifier: bytes

    def pack(self, body: bytes) -> bytes:
        payload = self.identifier + body
        return SEGMENT.pack(0xFF, self.marker, len(payload) + 2) + payload

    @property
    def room(self) -> int:
        return MAX_PAYLOAD - len(self.identifier)

    def pieces(self, body: bytes, overhead: int = 0) -> list[bytes]:
        """`body` cut to fit segments that spend `overhead` bytes each on numbering."""
        step = self.room - overhead
        return [body[start : start + step] for start in range(0, len(body), step)]

    def pack_run(self, body: bytes) -> bytes:
        """As many segments as `body` needs, with no numbering."""
        return b"".join(map(self.pack, self.pieces(body)))


JFIF = Kind(APP0, b"JFIF\0")
JFXX = Kind(APP0, b"JFXX\0")
EXIF = Kind(APP1, b"Exif\0\0")
XMP = Kind(APP1, b"http://ns.adobe.com/xap/1.0/\0")
EXTENDED_XMP = Kind(APP1, b"http://ns.adobe.com/xmp/extension/\0")
ICC = Kind(APP2, b"ICC_PROFILE\0")
MPF = Kind(APP2, b"MPF\0")
ISO_GAIN_MAP = Kind(APP2, b"urn:iso:std:iso:ts:21496:-1\0")
SPIFF = Kind(APP8, b"SPIFF\0")
PHOTOSHOP = Kind(APP13, b"Photoshop 3.0\0")
ADOBE = Kind(APP14, b"Adobe")


class Segment(NamedTuple):
    marker: int
    offset: int
    end: int
    head: bytes
    """The first bytes of the payload."""

    @property
    def length(self) -> int:
        return self.end - self.offset

    def is_a(self, kind: Kind) -> bool:
        # Some cameras pad "Exif\0" with FF rather than with 00.
        identifier = kind.identifier[:5] if kind is EXIF else kind.identifier
        return self.marker == kind.marker and self.head.startswith(identifier)

    def body_offset(self, kind: Kind | None = None) -> int:
        return min(self.offset + SEGMENT.size + (len(kind.identifier) if kind else 0), self.end)

    def body(self, reader: Reader, kind: Kind | None = None) -> bytes:
        """The payload, less the identifier of its `kind`."""
        start = self.body_offset(kind)
        return reader.read(start, self.end - start)


class Header(NamedTuple):
    """The segments of one image, up to and including the header of its first scan."""

    offset: int
    segments: tuple[Segment, ...]
    frame: Segment
    by_marker: dict[int, list[Segment]]

    @property
    def end(self) -> int:
        return self.segments[-1].end

    def all(self, kind: Kind) -> list[Segment]:
        found = self.by_marker.get(kind.marker)
        return [segment for segment in found if segment.is_a(kind)] if found else []

    def first(self, reader: Reader, kind: Kind) -> bytes:
        """The body of the first segment of a kind; empty if there is none."""
        found = self.all(kind)
        return found[0].body(reader, kind) if found else b""

    def joined(self, reader: Reader, kind: Kind) -> bytes:
        """The body that runs on through all the segments of a kind."""
        return b"".join([segment.body(reader, kind) for segment in self.all(kind)])

    def after(self, *kinds: Kind) -> int:
        """The first offset that is past the start of the image and every segment of `kinds`."""
        return max([self.offset + 2, *[s.end for kind in kinds for s in self.all(kind)]])


def walk(reader: Reader, offset: int) -> Iterator[Segment]:
    """Each segment from `offset` on, past scan data and junk. The last may be cut short."""
    while segment := _read_segment(reader, offset) or _find_segment(reader, offset, 64):
        yield segment
        offset = segment.end


def read_header(reader: Reader, start: int) -> Header:
    segments: list[Segment] = []
    by_marker: dict[int, list[Segment]] = {}
    frame, offset = None, start + 2
    for _ in range(_MAX_SEGMENTS):
        segment = _read_segment(reader, offset) or _find_segment(reader, offset, 64)
        if segment is None:
            raise DamagedFileError("the file is cut short: it ends before the JPEG's pixel data")
        marker, begin, offset, _head = segment
        if marker == EOI:
            raise DamagedFileError("the JPEG ends without any pixel data")
        if marker in _RESERVED and reader.peek(offset, 1) != b"\xff":
            offset = begin + 2  # junk that only looks like a marker
            continue
        reader.require(begin, offset - begin, "a JPEG segment")
        segments.append(segment)
        by_marker.setdefault(marker, []).append(segment)
        if frame is None and marker in FRAME_MARKERS:
            frame = segment
        if marker == SOS:
            if frame is None:
                raise DamagedFileError("the JPEG has no frame header")
            return Header(start, tuple(segments), frame, by_marker)
    raise DamagedFileError(f"the JPEG has no pixel data in its first {_MAX_SEGMENTS:,} segments")


def stream_end(reader: Reader, header: Header) -> int:
    """The offset just past the image's end marker; without one, where its data stops."""
    return ending(reader, header).offset


class Ending(NamedTuple):
    offset: int
    marked: bool
    """Whether the end marker stands just before `offset`."""


def ending(reader: Reader, header: Header) -> Ending:
    """Walk the scans. Samsung's panoramas have no end marker, and run straight into a trailer."""
    limit = find_outer_limit(reader, header)
    scanned, sound = header.end, True
    for segment in walk_later_segments(reader.window(0, limit), header):
        start = max(scanned, segment.offset - _VIDEO_REACH)
        if video := VIDEO.search(reader.peek(start, segment.offset - start)):
            return Ending(start + video.start() - 4, False)
        if segment.marker == EOI:
            return Ending(segment.end, True)
        if segment.marker == SOI and sound:
            return Ending(segment.offset, False)
        sound &= segment.marker in _BETWEEN_SCANS
        scanned = segment.end if sound else segment.offset
    return Ending(limit, False)


def find_outer_limit(reader: Reader, header: Header) -> int:
    """An offset that the image does not reach past, found without reading its scans."""
    trailer = samsung.find_start(reader)
    return trailer if trailer >= header.end else reader.size


def ends_at(reader: Reader, offset: int) -> bool:
    """Whether an end marker, and at most a little padding, comes just before `offset`."""
    start = max(0, offset - _TAIL)
    return reader.peek(start, offset - start).rstrip(PADDING).endswith(END_OF_IMAGE)


def walk_later_segments(reader: Reader, header: Header) -> Iterator[Segment]:
    """The segments after the first scan's header, up to the end marker."""
    is_ls = header.frame.marker == JPEG_LS
    pattern = re.compile(_NEXT_LS_MARKER) if is_ls else NEXT_MARKER
    offset = header.end
    for _ in range(_MAX_SEGMENTS):
        if (segment := _find_segment(reader, offset, 1 << 18, pattern)) is None:
            return
        yield segment
        if segment.marker == EOI:
            return
        # Damaged scan data may look like a marker, whose length would then mean nothing.
        offset = segment.end if segment.marker in _BETWEEN_SCANS else segment.offset + 2


def _find_segment(
    reader: Reader, offset: int, stride: int, pattern: re.Pattern[bytes] = NEXT_MARKER
) -> Segment | None:
    """The next marker, past scan data, fill bytes and the junk that some writers leave."""
    while not (found := pattern.search(data := reader.peek(offset, stride))):
        if len(data) < stride:
            return None
        offset += stride - 1
        stride = max(stride, 1 << 16)
    return _read_segment(reader, offset + found.start())


def _read_segment(reader: Reader, offset: int) -> Segment | None:
    """None unless a marker stands just there, with its length if it has one."""
    data = reader.peek(offset, _LOOK)
    if len(data) < 2 or data[0] != 0xFF or (marker := data[1]) in _NO_MARKERS:
        return None
    if marker in _WITHOUT_LENGTH:
        return Segment(marker, offset, offset + 2, b"")
    if len(data) < 4:
        return None
    length = data[2] << 8 | data[3]
    end = 2 + length if length > 2 else 4  # as libjpeg, which skips nothing for a length of 0 or 1
    return Segment(marker, offset, offset + end, data[4:end])
