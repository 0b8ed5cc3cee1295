"""One bitmap or QuickTime image of a picture, as a raster and the place where it is drawn.

Inside Macintosh: Imaging With QuickDraw, appendix A; Inside Macintosh: QuickTime, chapter 3.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from embedkit.codecs import packbits
from embedkit.codecs.bits import unpack_samples
from embedkit.containers.layout import Span
from embedkit.containers.pict.layout import COLOUR_TABLE, Bitmap, QuickTimeImage, Rect
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.reader import Reader
from embedkit.pixels.raster import Alpha, Raster, Samples, as_type, row_slices, widen
from embedkit.profile import ColorModel

_BAND_ROWS = 32
_SEQUENTIAL = 0xC000  # a device's or a palette's table, whose entries' own indices mean nothing


class Tile(NamedTuple):
    raster: Raster
    source: Rect
    """The part of the raster that is drawn."""
    target: Rect
    mode: int
    mask: Span | None


def read_bitmap(reader: Reader, image: Bitmap, report_missing: Callable[[str], None]) -> Tile:
    stride, bounds, packing, depth, planes = image.map
    if depth not in ((1, 2, 4, 8) if image.colours else (1, 16, 32)):
        raise DamagedFileError(f"a bitmap has {depth} bits in a pixel, which QuickDraw has not")
    width, count_width = bounds.width, image.count_width
    is_planar = depth == 32 and count_width > 0
    planes = 4 if depth == 32 and planes == 4 and (packing != 2 or stride < 8) else 3
    if depth == 32 and packing == 2 and stride >= 8:
        depth, stride = 24, stride * 3 // 4
    if not is_planar and stride * 8 < width * depth:
        raise DamagedFileError("a bitmap's rows are too short for its width")

    def stack_bands(rows: Iterator[bytes], length: int) -> Iterator[Samples]:
        for _ in row_slices(bounds.height, _BAND_ROWS):
            yield packbits.stack_rows(islice(rows, _BAND_ROWS), length, report_missing)

    def bands() -> Iterator[Samples]:
        data = reader.read(*image.rows)
        if count_width:
            rows = _unpack_rows(data, count_width, 2 if depth == 16 else 1)
        else:
            rows = (data[start : start + stride] for start in range(0, len(data), stride))
        if not is_planar:
            for band in stack_bands(rows, -(-width * depth // 8)):
                yield _unpack_pixels(band, width, depth, planes)
            return
        joined = (_remove_padding(row, width, stride // 4, planes) for row in rows)
        for band in stack_bands(joined, planes * width):
            stack = band.reshape(-1, planes, width)
            yield np.stack([stack[:, plane] for plane in (-3, -2, -1, 0)[:planes]], axis=-1)

    palette = _read_palette(reader, image.colours, depth) if depth <= 8 else None
    source = image.source.translate(-bounds.top, -bounds.left)
    alpha = Alpha.STRAIGHT if planes == 4 else Alpha.NONE
    size = (width, bounds.height)
    raster = Raster(*size, ColorModel.RGB, 3, min(depth, 8), bands, alpha=alpha, palette=palette)
    return Tile(raster, source, image.target, image.mode, image.mask)


def place_quicktime(image: QuickTimeImage, raster: Raster) -> Tile:
    a, b, _, c, d, _, x, y, _ = image.matrix
    if image.has_matte or b or c or a <= 0 or d <= 0:
        raise UnsupportedError(
            "a QuickTime image is rotated, mirrored or drawn through a matte, which embedkit "
            "does not render",
            remedy="export the picture from a program that does",
        )
    source = image.source
    if not source.width or not source.height:
        source = Rect(0, 0, raster.height, raster.width)
    scaled = zip(source, (d, a, d, a), (y, x, y, x), strict=True)
    target = Rect(*((edge * scale + shift + 0x8000) >> 16 for edge, scale, shift in scaled))
    return Tile(raster, source, target, image.mode, image.mask)


def read_uncompressed(reader: Reader, image: QuickTimeImage) -> Raster:
    """A QuickTime image that is no file of another format."""
    codec, width, height, depth = image.codec, image.width, image.height, image.depth
    if codec in (b"jpeg", b"png ", b"tiff", b"gif "):
        raise DamagedFileError(f"the picture's QuickTime {codec.decode().strip()} image is damaged")
    if codec != b"raw " or depth not in (16, 24, 32):
        raise UnsupportedError(
            f"the picture holds a {depth}-bit image in QuickTime's {repr(codec)[1:]} codec, which "
            "embedkit does not decode",
            remedy="export it from a program that does",
        )
    stride = min(image.data_size or image.data.length, image.data.length) // max(height, 1)
    if stride * 8 < width * depth:
        raise DamagedFileError("the picture's QuickTime image is cut short")
    planes = 4 if depth == 32 else 3

    def bands() -> Iterator[Samples]:
        for rows in row_slices(height, _BAND_ROWS):
            count = rows.stop - rows.start
            data = reader.read(image.data.offset + rows.start * stride, count * stride)
            yield _unpack_pixels(
                np.frombuffer(data, np.uint8).reshape(count, -1), width, depth, planes
            )

    alpha = Alpha.STRAIGHT if planes == 4 else Alpha.NONE
    return Raster(width, height, ColorModel.RGB, 3, 8, bands, alpha=alpha)


def _unpack_rows(data: bytes, count_width: int, unit: int) -> Iterator[bytes]:
    offset = 0
    while offset < len(data):
        start = offset + count_width
        offset = start + int.from_bytes(data[offset:start])
        yield packbits.unpack_row(data[start:offset], unit)


def _remove_padding(row: bytes, width: int, padded: int, planes: int) -> bytes:
    """Some writers make each plane of a row a quarter of rowBytes long, whatever the width."""
    if padded <= width or len(row) != planes * padded:
        return row
    return b"".join(row[start : start + width] for start in range(0, len(row), padded))


def _unpack_pixels(rows: Samples, width: int, depth: int, planes: int) -> Samples:
    """Rows of whole pixels: indices, xRGB in 5 bits each, RGB, or ARGB."""
    if depth <= 8:
        return unpack_samples(rows, depth, width)[..., None]
    pixels = rows[:, : width * depth // 8].reshape(len(rows), width, -1)
    if depth == 16:
        words = np.ascontiguousarray(pixels).view(">u2")
        return widen(words >> np.array([10, 5, 0], np.uint16) & 31, 5)
    return pixels.take([-3, -2, -1, 0][:planes], axis=-1)


def _read_palette(reader: Reader, table: Span | None, depth: int) -> Samples:
    if table is None:
        return np.array([[255] * 3, [0] * 3], np.uint8)
    data = reader.read(*table)
    flags, _ = COLOUR_TABLE.unpack_from(data)
    entries: Samples = np.frombuffer(data[COLOUR_TABLE.size :], ">u2").astype("u2").reshape(-1, 4)
    indices, colours = entries[:, 0], entries[:, 1:]
    if flags & _SEQUENTIAL or len(set(indices.tolist())) < len(indices):
        indices = np.arange(len(entries))
    # An 8-bit value is repeated in the low byte, or by careless writers only shifted.
    colours = as_type(colours, np.dtype(np.uint8)) if (colours & 0xFF).any() else colours >> 8
    palette, used = np.zeros((1 << depth, 3), np.uint8), indices < 1 << depth
    palette[indices[used]] = colours[used]
    return palette
