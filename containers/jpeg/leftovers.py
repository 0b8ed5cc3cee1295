"""The places in a JPEG where private data can lie outside the metadata segments of its headers."""

from collections.abc import Iterator
from itertools import pairwise

from embedkit.containers.jpeg import mpf
from embedkit.containers.jpeg.segments import JFIF, Header, later_segments, stream_end
from embedkit.files.reader import Reader, Splice
from embedkit.layouts.jpeg import APP0, APP15, COM

_JFIF_THUMBNAIL = 7  # past the version and the density


def wiped(reader: Reader) -> list[Splice]:
    """Zeros for each, so that nothing moves."""
    found, _ = mpf.members(reader)
    spans = [*mpf.unique_ids(reader, found[0].header)]
    for (header, _), after in zip(found, [*found[1:], None], strict=True):
        limit = after.header.offset if after else reader.size
        image = reader.window(0, limit)
        end = min(stream_end(image, header), limit)
        spans += [*_inside(image, header, end), (end, limit)]
    return [Splice(start, end - start, bytes(end - start)) for start, end in spans if start < end]


def _inside(reader: Reader, header: Header, end: int) -> Iterator[tuple[int, int]]:
    """JFIF's thumbnail, junk between segments, and comments between scans."""
    for segment in header.all(JFIF):
        yield segment.body_offset(JFIF) + _JFIF_THUMBNAIL, segment.end
    for segment, following in pairwise(header.segments):
        if reader.read(segment.end, following.offset - segment.end).strip(b"\xff"):
            yield segment.end, following.offset
    for segment in later_segments(reader, header):
        # Damaged scan data may look like such a segment, but is not followed by a marker.
        is_whole = segment.end < end and reader.peek(segment.end, 1) == b"\xff"
        if is_whole and (segment.marker == COM or APP0 <= segment.marker <= APP15):
            yield segment.body_offset(), segment.end
