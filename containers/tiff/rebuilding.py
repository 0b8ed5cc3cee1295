"""A TIFF made anew from its pages' lossy strips or tiles, and the tags that describe them.

Lossless pages lose nothing by being encoded again, and only that proves that a strip has no tail.
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import accumulate

from embedkit.containers import identify
from embedkit.containers.ifd import PIXEL_DATA, Ifd, Tag, Tiff, Type
from embedkit.containers.ifd.fields import Field, make_field
from embedkit.containers.ifd.tags import SIZES
from embedkit.containers.jpeg import segments as jpeg
from embedkit.containers.jpeg.coding import split_tables
from embedkit.containers.records import Role, Survey
from embedkit.containers.tiff.chain import Directory, make_offsets_field, pack_chain
from embedkit.containers.tiff.codes import JPEG_2000_SCHEMES, ONE_OF_MANY_PAGES, Compression
from embedkit.containers.tiff.layout import TiffLayout
from embedkit.errors import NotAnImageError
from embedkit.files.reader import BytesReader, Reader, Splice, joined

_EACH_SAMPLE = 0
_NUMBERS = (Type.SHORT, Type.LONG, Type.RATIONAL, Type.LONG8, Type.FLOAT, Type.DOUBLE)
# The tags that are kept, each with the most values that it can have.
_TAGS: dict[int, int] = {
    **dict.fromkeys((Tag.WIDTH, Tag.HEIGHT, Tag.COMPRESSION, Tag.PHOTOMETRIC), 1),
    **dict.fromkeys((Tag.SAMPLES_PER_PIXEL, Tag.PLANAR_CONFIGURATION), 1),
    **dict.fromkeys((Tag.ROWS_PER_STRIP, Tag.TILE_WIDTH, Tag.TILE_LENGTH), 1),
    **dict.fromkeys((Tag.X_RESOLUTION, Tag.Y_RESOLUTION, Tag.RESOLUTION_UNIT), 1),
    **dict.fromkeys((Tag.INK_SET, Tag.NUMBER_OF_INKS, 531), 1),  # 531 is YCbCrPositioning.
    **dict.fromkeys((Tag.BITS_PER_SAMPLE, Tag.SAMPLE_FORMAT, Tag.EXTRA_SAMPLES), _EACH_SAMPLE),
    Tag.YCBCR_SUBSAMPLING: 2,
    Tag.YCBCR_COEFFICIENTS: 3,
    Tag.REFERENCE_BLACK_WHITE: 6,
}
_JFIF = b"\xff\xe0\0\x10JFIF\0\1\1\0\0\1\0\1\0\0"
_ADOBE = b"\xff\xee\0\x0eAdobe\0\x64\0\0\0\0"


def rebuild_pages(reader: Reader, survey: Survey[TiffLayout]) -> list[Splice] | None:
    tiff = Tiff(reader)
    dialect, pages, kept = tiff.dialect, [], 0
    for record in survey.images:
        if record.role is not Role.PAGE or record.incidental:
            continue
        ifd = tiff.ifd(record.layout.offset)
        fields, tags = _copy_fields(tiff, ifd), PIXEL_DATA[record.layout.tiled]
        spans = list(zip(*(tiff.numbers(ifd, tag) for tag in tags), strict=False))
        clean = _CLEANERS.get(tiff.number(ifd, Tag.COMPRESSION))
        if not (clean and fields) or len(spans) != _count_segments(tiff, ifd, record.layout.tiled):
            return None
        # Scanners point all their blank tiles at one tile, and give a missing tile no length.
        segments = {}
        for span in dict.fromkeys(spans):
            kept += span[1]
            old = reader.window(span[0], span[1], "its pixel data")
            if kept > reader.size or (new := clean(old) if old.size else old) is None:
                return None
            segments[span] = new
        pages.append((fields, tags, spans, segments))

    def directories(end: int) -> list[Directory]:
        made: list[Directory] = []
        for fields, tags, spans, segments in pages:
            *starts, end = accumulate((each.size for each in segments.values()), initial=end)
            places = dict(zip(segments, starts, strict=True))
            offsets = [places[span] if span[1] else 0 for span in spans]
            lists = zip(tags, (offsets, [segments[span].size for span in spans]), strict=True)
            made.append(
                fields | {tag: make_offsets_field(tag, each, dialect) for tag, each in lists}
            )
        return made

    start = dialect.header_length
    head = dialect.pack_header(start) + pack_chain(directories, dialect, start)
    data = (each for *_, segments in pages for each in segments.values())
    return [Splice(0, reader.size, joined([head, *data]))]


def _copy_fields(tiff: Tiff, ifd: Ifd) -> dict[int, Field] | None:
    if Tag.COLOR_MAP in ifd.tags or tiff.number(ifd, Tag.IMAGE_DEPTH) > 1:
        return None
    fields, order = {}, tiff.dialect.order
    for tag in _TAGS.keys() & ifd.tags.keys():
        if (entry := ifd.tags[tag]).type not in _NUMBERS:
            return None
        most = _TAGS[tag] or tiff.number(ifd, Tag.SAMPLES_PER_PIXEL, 1)
        fields[tag] = Field(tag, entry.type, tiff.value(entry)[: most * SIZES[entry.type]], order)
    if tiff.number(ifd, tag := Tag.NEW_SUBFILE_TYPE) & ONE_OF_MANY_PAGES:
        fields[tag] = make_field(tag, Type.LONG, [ONE_OF_MANY_PAGES], tiff.dialect)
    if (tables := ifd.tags.get(Tag.JPEG_TABLES)) and tables.length:
        if (new := _clean_jpeg(tiff.reader.window(tables.offset, tables.length))) is None:
            return None
        fields[tables.tag] = Field(tables.tag, Type.UNDEFINED, new.whole())
    return fields


def _count_segments(tiff: Tiff, ifd: Ifd, tiled: bool) -> int:
    """How many strips or tiles are shown. Any more are what remains of a larger picture."""
    width, height = tiff.number(ifd, Tag.WIDTH), tiff.number(ifd, Tag.HEIGHT)
    columns = tiff.number(ifd, Tag.TILE_WIDTH) or width
    rows = tiff.number(ifd, Tag.TILE_LENGTH if tiled else Tag.ROWS_PER_STRIP) or height
    is_planar = tiff.number(ifd, Tag.PLANAR_CONFIGURATION) == 2
    planes = tiff.number(ifd, Tag.SAMPLES_PER_PIXEL, 1) if is_planar else 1
    return -(-width // columns) * -(-height // rows) * planes


def _clean_jpeg(stream: Reader) -> Reader | None:
    """A stream, or tables alone (TIFF Technical Note 2), with only what decoding needs."""
    if stream.peek(0, 2) != b"\xff\xd8":
        return None
    cuts, last = [], jpeg.Segment(jpeg.SOI, 0, 2, b"")
    for segment in jpeg.walk(BytesReader(stream.whole()), last.end):
        if last.marker != jpeg.SOS:
            cuts.append(Splice(last.end, segment.offset - last.end))
        if segment.marker == jpeg.EOI:
            cuts.append(Splice(segment.end, stream.size - segment.end))
            return stream.spliced(cut for cut in cuts if cut.length)
        if segment.end > stream.size:
            return None
        if segment.marker == jpeg.COM or jpeg.APP0 <= segment.marker <= jpeg.APP15:
            # Some readers tell YCbCr from RGB by these two segments.
            new = _JFIF if segment.is_a(jpeg.JFIF) else b""
            if segment.is_a(jpeg.ADOBE) and len(segment.head) > jpeg.ADOBE_TRANSFORM:
                new = _ADOBE + bytes([segment.head[jpeg.ADOBE_TRANSFORM]])
            cuts.append(Splice(segment.offset, segment.length, new))
        elif not _is_exact(segment.marker, segment.body(stream)):
            return None
        last = segment
    return None


def _is_exact(marker: int, body: bytes) -> bool:
    """Whether a segment is needed for decoding, and has no tail (T.81 B.2)."""
    length = {jpeg.SOS: 4 + 2 * sum(body[:1]), jpeg.DRI: 2}.get(marker, 0)
    if marker in (jpeg.DQT, jpeg.DHT):
        length = sum(map(len, split_tables(marker, body)))
    elif marker in jpeg.FRAME_MARKERS:
        length = 6 + 3 * sum(body[5:6])
    return len(body) == length > 0


def _clean_file(segment: Reader) -> Reader | None:
    """A strip or tile that is a file in a format of its own."""
    with suppress(NotAnImageError):
        format = identify(segment)
        if format.package in ("jp2", "jxl", "webp"):
            splices = format.adapter.rebuild(segment)
            return None if splices is None else segment.spliced(splices)
    return None


_CLEANERS: dict[int, Callable[[Reader], Reader | None]] = {
    Compression.JPEG: _clean_jpeg,
    **dict.fromkeys((*JPEG_2000_SCHEMES, Compression.WEBP, Compression.JPEG_XL), _clean_file),
}
