"""The opcodes of a QuickDraw picture, versions 1 and 2, one after another.

    [512 bytes for the application]  size (2)  frame (8)  version  opcodes...  end

No opcode can be passed over without knowing its kind, nor a bitmap without visiting each row.
Inside Macintosh: Imaging With QuickDraw, appendix A.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from embedkit.containers import identify
from embedkit.containers.formats import Format
from embedkit.containers.layout import Span
from embedkit.containers.packbits import expand_runs
from embedkit.containers.pict import layout as pict
from embedkit.containers.pict.layout import PIXMAP, RECT, WORD, Bitmap, PixMap, QuickTimeImage, Rect
from embedkit.containers.records import ImageRecord, Resolution
from embedkit.errors import DamagedFileError, NotAnImageError, UnsupportedError
from embedkit.files.reader import Reader

SHORT_COMMENT = 0xA0
LONG_COMMENT = 0xA1
PROFILE_COMMENT = 224
BEGIN, CONTINUE, END = range(3)
"""The selectors of comment 224."""
END_PROFILE = 221
MAX_COMMENT = 32_767

COMMENT = struct.Struct(">HH")  # kind, size
LONG = struct.Struct(">I")
DATA_SIZE = 44  # its offset in a QuickTime image description

_PROFILE_OPCODE = COMMENT.pack(LONG_COMMENT, PROFILE_COMMENT)
_VERSIONS = {pict.VERSION_2: 2, b"\x11\x01": 1}
_BITMAP = struct.Struct(">H4h")  # rowBytes, bounds
_QUICKTIME = struct.Struct(">2x9iI8xH4h4xI")  # matrix, matte size, mode, srcRect, mask size
_DESCRIPTION = struct.Struct(">4x4s24xHH8xI34xH2x")  # codec, width, height, dataSize, depth
_INNER_FORMATS = ("jpeg", "png", "tiff", "gif", "jp2")
_COMPRESSED_QUICKTIME = 0x8200
_BITMAPS = (0x90, 0x91, 0x98, 0x99, 0x9A, 0x9B)
_PIXEL_PATTERNS = (0x12, 0x13, 0x14)
_WHAT = "a QuickDraw opcode"


class _Size(NamedTuple):
    """The size of an opcode's data: `fixed` bytes, then a count `width` bytes wide, then more."""

    fixed: int
    width: int = 0
    inclusive: bool = False
    """Whether the count includes itself."""


_SHAPE = _Size(0, 2, inclusive=True)
_SIZES = {
    code: size
    for size, codes in {
        _Size(1): (0x04, 0x11),
        _Size(2): (0x03, 0x05, 0x08, 0x0D, 0x15, 0x16, 0x23, SHORT_COMMENT),
        _Size(4): (0x06, 0x07, 0x0B, 0x0C, 0x0E, 0x0F, 0x21, *range(0x68, 0x70), 0x200),
        _Size(6): (0x1A, 0x1B, 0x1D, 0x1F, 0x22),
        _Size(8): (
            *(0x02, 0x09, 0x0A, 0x10, 0x20),
            *(*range(0x30, 0x38), *range(0x40, 0x48), *range(0x50, 0x58)),
        ),
        _Size(12): range(0x60, 0x68),
        _SHAPE: (0x01, *range(0x70, 0x78), *range(0x80, 0x88)),
        _Size(4, 1): (0x28,),
        _Size(1, 1): (0x29, 0x2A),
        _Size(2, 1): (0x2B,),
        _Size(2, 2): (LONG_COMMENT,),
        _Size(0, 2): (
            *(*range(0x24, 0x28), *range(0x2C, 0x30)),
            *(*range(0x92, 0x98), *range(0x9C, 0xA0), *range(0xA2, 0xB0)),
        ),
        _Size(0, 4): range(0xD0, 0xFF),
    }.items()
    for code in codes
}

# The names of the opcodes that draw a line, a shape or text.
DRAWING = {
    **dict(enumerate(("Line", "LineFrom", "ShortLine", "ShortLineFrom"), 0x20)),
    **dict(enumerate(("LongText", "DHText", "DVText", "DHDVText"), 0x28)),
    **{
        0x30 + 0x10 * row + 8 * repeat + column: verb + same + shape
        for row, shape in enumerate(("Rect", "RRect", "Oval", "Arc", "Poly", "Rgn"))
        for repeat, same in enumerate(("", "Same"))
        for column, verb in enumerate(("frame", "paint", "erase", "invert", "fill"))
    },
    0x8201: "UncompressedQuickTime",
}


class Header(NamedTuple):
    version: int
    start: int
    """Where the picture begins: at 0, or after the application's bytes."""
    body: int
    """Where the opcodes that draw begin."""
    frame: Rect
    resolution: Resolution

    def pack(self, code: int, data: bytes) -> bytes:
        """An opcode as this version writes it: version 2 keeps each on an even offset."""
        padding = bytes(len(data) % self.version)
        return code.to_bytes(self.version) + data + padding


class Opcode(NamedTuple):
    code: int
    offset: int
    data: int
    data_end: int
    end: int
    """After any padding."""
    image: Bitmap | QuickTimeImage | None = None

    @property
    def span(self) -> Span:
        """The opcode's data."""
        return Span(self.data, self.data_end - self.data)

    @property
    def inner(self) -> ImageRecord | None:
        """The image of the whole file, such as a JPEG, that the opcode holds."""
        image = self.image
        return image.file[1] if isinstance(image, QuickTimeImage) and image.file else None


def read_header(reader: Reader) -> Header:
    found = [
        (start, version, start + 10 + len(mark))
        for mark, version in _VERSIONS.items()
        for start in (pict.APPLICATION_BYTES, 0)
        if reader.peek(start + 10, len(mark)) == mark
    ]
    if not found:
        raise DamagedFileError("the picture has no version opcode")
    start, version, body = found[0]
    frame, resolution = Rect(*reader.unpack(RECT, start + 2)), Resolution(72, 72)
    if version == 2 and reader.peek(body, 2) == pict.EXTENDED_HEADER[:2]:
        kind, x, y, *corners = reader.unpack(pict.HEADER, body, "the picture's header")
        if kind == pict.EXTENDED_HEADER:
            if x and y:
                resolution = Resolution(x / 0x10000, y / 0x10000)
            if (source := Rect(*corners)).width and source.height:
                frame = source
        body += pict.HEADER.size
    return Header(version, start, body, frame, resolution)


def read_opcodes(reader: Reader, header: Header) -> Iterator[Opcode]:
    """Each opcode before the one that ends the picture."""
    offset = header.body
    while (code := int.from_bytes(reader.read(offset, header.version, _WHAT))) != pict.END:
        data = offset + header.version
        image: Bitmap | QuickTimeImage | None = None
        if code in _BITMAPS:
            image = _read_bitmap(reader, code, data)
            data_end = sum(image.rows)
        else:
            data_end = data + _measure_data(reader, code, data)
            reader.require(data, data_end - data, _WHAT)
        if code == _COMPRESSED_QUICKTIME:
            image = _read_quicktime(reader, data, data_end)
        padding = (data_end - data) % header.version
        if padding and reader.peek(data_end, COMMENT.size) == _PROFILE_OPCODE:
            padding = 0  # ImageMagick leaves the padding out after a profile
        end = min(data_end + padding, reader.size)
        yield Opcode(code, offset, data, data_end, end, image)
        offset = end


def _measure_data(reader: Reader, code: int, offset: int) -> int:
    if code in _PIXEL_PATTERNS:
        return _measure_pattern(reader, offset)
    if code == LONG_COMMENT and (length := _measure_overflowed_comment(reader, offset)):
        return length
    # Apple fixed the sizes of the opcodes that it reserved, so that readers can pass over them.
    reserved = _Size(code >> 8 << 1) if code < 0x8000 else _Size(0, 4 * (code >= 0x8100))
    return _measure_counted(reader, _SIZES.get(code, reserved), offset)


def _measure_counted(reader: Reader, size: _Size, offset: int) -> int:
    count = int.from_bytes(reader.read(offset + size.fixed, size.width, _WHAT))
    return size.fixed + (max(count, size.width) if size.inclusive else size.width + count)


def _measure_overflowed_comment(reader: Reader, offset: int) -> int | None:
    """ImageMagick writes a profile of any size as one comment, with the size's low 16 bits."""
    kind, size = reader.unpack(COMMENT, offset, _WHAT)
    real_size = LONG.size + int.from_bytes(reader.peek(offset + COMMENT.size + LONG.size, 4))
    if kind != PROFILE_COMMENT or real_size == size or real_size & 0xFFFF != size:
        return None
    length = COMMENT.size + real_size
    return length if reader.peek(offset + length, COMMENT.size) == _PROFILE_OPCODE else None


def _measure_pattern(reader: Reader, offset: int) -> int:
    """A type, a pattern in black and white, then a colour to dither or a pixel map."""
    if reader.unpack(WORD, offset, _WHAT) == (2,):
        return 16
    table = offset + 10 + PIXMAP.size
    rows, _ = _locate_rows(reader, offset + 10, table + _measure_table(reader, table), packed=True)
    return sum(rows) - offset


def _measure_table(reader: Reader, offset: int) -> int:
    last: int = reader.unpack(pict.COLOUR_TABLE, offset, "a colour table")[1]
    return pict.COLOUR_TABLE.size + 8 * max(last + 1, 0)


def _read_bitmap(reader: Reader, code: int, start: int) -> Bitmap:
    direct = code >= pict.DIRECT_BITS_RECT
    header = start + 4 * direct  # past an unused address
    is_pixmap = direct or reader.unpack(WORD, header, _WHAT)[0] >= pict.IS_PIXMAP
    table = header + (PIXMAP if is_pixmap else _BITMAP).size
    colours = Span(table, _measure_table(reader, table)) if is_pixmap and not direct else None
    placement = sum(colours) if colours else table
    after = placement + pict.PLACEMENT.size
    mask = Span(after, _measure_counted(reader, _SHAPE, after)) if code % 2 else None
    rows = _locate_rows(
        reader, header, sum(mask) if mask else after, packed=code >= pict.PACK_BITS_RECT
    )
    reader.require(start, sum(rows[0]) - start, _WHAT)
    *corners, mode = reader.unpack(pict.PLACEMENT, placement)
    source, target = Rect(*corners[:4]), Rect(*corners[4:])
    return Bitmap(_read_pixmap(reader, header, direct), colours, *rows, source, target, mode, mask)


def _read_pixmap(reader: Reader, offset: int, direct: bool = False) -> PixMap:
    flagged, *corners = reader.unpack(_BITMAP, offset, _WHAT)
    if not direct and flagged < pict.IS_PIXMAP:
        return PixMap(flagged, Rect(*corners))
    packing, _, _, _, depth, planes, _ = reader.unpack(PIXMAP, offset)[5:]
    return PixMap(flagged & ~pict.IS_PIXMAP, Rect(*corners), packing, depth, planes)


def _locate_rows(reader: Reader, header: int, offset: int, *, packed: bool) -> tuple[Span, int]:
    """The rows of a bitmap, and the bytes of the count that each is packed behind, if any."""
    stride, bounds, packing, depth, planes = _read_pixmap(reader, header)
    height, row = bounds.height, (bounds.right - bounds.left) * planes if depth == 32 else stride
    if not packed or packing == 1:
        return Span(offset, stride * height), 0
    if packing == 2 and depth == 32 and stride >= 8:
        return Span(offset, stride * 3 // 4 * height), 0

    def unpacks(width: int) -> bool:
        count = int.from_bytes(reader.peek(offset, width))
        data, is_whole = expand_runs(reader.peek(offset + width, count), 2 if depth == 16 else 1)
        return is_whole and len(data) in (stride, row)

    # ImageMagick has its own rules for which rows are packed, and for the width of their counts.
    if stride < 8:
        end = _skip_rows(reader, offset, height, 1) if unpacks(1) else None
        if end is None or reader.peek(end + end % 2, 3) != WORD.pack(pict.END):
            return Span(offset, stride * height), 0
        return Span(offset, end - offset), 1
    width, other = (2, 1) if stride > 250 else (1, 2)
    if not unpacks(width) and unpacks(other):
        width = other
    if (end := _skip_rows(reader, offset, height, width)) is None:
        raise DamagedFileError("the file is cut short or damaged: a bitmap lacks its last rows")
    return Span(offset, end - offset), width


def _skip_rows(reader: Reader, offset: int, height: int, width: int) -> int | None:
    for _ in range(height):
        offset += width + int.from_bytes(reader.peek(offset, width))
        if offset > reader.size:
            return None
    return offset


def _read_quicktime(reader: Reader, offset: int, end: int) -> QuickTimeImage:
    """Inside Macintosh: QuickTime, table 3-1."""

    def take(length: int) -> Span:
        nonlocal offset
        if not 0 <= length <= end - offset:
            raise DamagedFileError("a QuickTime image runs past the end of its opcode")
        offset += length
        return Span(offset - length, length)

    take(LONG.size)
    head = reader.unpack(_QUICKTIME, take(_QUICKTIME.size).offset)
    matrix, (matte, mode, *corners, mask_size) = head[:9], head[9:]
    if matte:
        take(reader.unpack(LONG, offset)[0] + matte)
    mask = take(mask_size) if mask_size else None
    description = take(max(reader.unpack(LONG, offset)[0], _DESCRIPTION.size)).offset
    codec, width, height, size, depth = reader.unpack(_DESCRIPTION, description)
    data = take(end - offset)
    stored = (
        data,
        _survey_inner_file(reader.window(*data)),
        description,
        codec,
        width,
        height,
        size,
    )
    return QuickTimeImage(*stored, depth, matrix, matte > 0, Rect(*corners), mode, mask)


def _survey_inner_file(data: Reader) -> tuple[Format, ImageRecord] | None:
    # A file that cannot be read has no profile to give, and the pixel codec says what is wrong.
    with suppress(NotAnImageError, DamagedFileError, UnsupportedError):
        if (format := identify(data)).name in _INNER_FORMATS:
            return format, format.adapter.survey(data).images[0]
    return None
