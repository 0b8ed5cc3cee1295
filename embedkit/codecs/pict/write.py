"""Writing a PICT, in extended version 2. Inside Macintosh: Imaging With QuickDraw, appendix A."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from embedkit.codecs import packbits
from embedkit.codecs.bits import pack_samples
from embedkit.codecs.codec import Encoding
from embedkit.containers.pict import layout as pict
from embedkit.containers.pict.layout import PIXMAP, RECT, WORD, Rect
from embedkit.containers.records import Resolution
from embedkit.pixels.costs import Shape
from embedkit.pixels.raster import Picture, Raster, Samples, as_type, narrow

SCREEN = Resolution(72, 72)

_DIRECT_BITS_RECT = WORD.pack(pict.DIRECT_BITS_RECT) + b"\0\0\0\xff"  # and an unused address
_MAX_STRIDE = 0x3FFE
_NEAR_COUNT_CHANGE = 2000  # the widest strip that `_cut_strips` may halve, at one bit a pixel
_BAND_PIXELS = 1 << 20


def encoding_memory(shape: Shape) -> int:
    """A picture of several strips is held whole, and a strip is made planar in two steps."""
    pixels = shape.width * shape.height
    is_one_strip = _NEAR_COUNT_CHANGE < shape.width <= _MAX_STRIDE // 4
    held = min(pixels, _BAND_PIXELS) if is_one_strip else pixels
    return held * shape.channels * (4 if shape.bits <= 8 else 10)


def report_losses(picture: Picture, request: Encoding) -> None:
    """PICT holds without loss all that its `Capacity` admits."""


def encode(picture: Picture, request: Encoding) -> None:
    (raster,), out = picture.rasters, request.out
    dots = raster.resolution or SCREEN
    if not dots.absolute:
        dots = Resolution(SCREEN.x, SCREEN.y * dots.y / dots.x)
    x, y = (min(max(round(each * 0x10000), 0x10000), 0x7FFFFFFF) for each in dots[:2])
    bounds = Rect(0, 0, raster.height, raster.width)
    at_72 = (round(side * 72 * 0x10000 / dpi) for side, dpi in zip(bounds[2:], (y, x), strict=True))
    frame = (0, 0, *(min(max(side, 1), 0x7FFF) for side in at_72))
    out.write(bytes(pict.APPLICATION_BYTES + WORD.size) + RECT.pack(*frame) + pict.VERSION_2)
    out.write(pict.HEADER.pack(pict.EXTENDED_HEADER, x, y, *bounds))
    out.write(WORD.pack(pict.CLIP) + WORD.pack(WORD.size + RECT.size) + RECT.pack(*bounds))
    edges = [*_cut_strips(raster), raster.width]
    whole = raster.array() if len(edges) > 2 else None
    for left, right in pairwise(edges):
        strip = Rect(0, left, raster.height, right)
        bands = raster.bands() if whole is None else iter([whole[:, left:right]])
        out.writelines(_write_bitmap(raster, strip, (x, y), bands))
        out.write(bytes(out.tell() % 2))
    out.write(WORD.pack(pict.END))
    size = out.tell() - pict.APPLICATION_BYTES
    out.seek(pict.APPLICATION_BYTES)
    out.write(WORD.pack(size & 0xFFFF))


def _cut_strips(raster: Raster) -> Iterator[int]:
    """Where the strips start that are drawn side by side. Most images are one strip.

    A row's length has 14 bits. And ImageMagick has its own idea of where a row's count grows from
    one byte to two, so a strip near that length is halved.
    """
    widest = _MAX_STRIDE // 4 if raster.palette is None else _MAX_STRIDE
    for left in range(0, raster.width, widest):
        yield left
        width = min(widest, raster.width - left)
        stride = _compute_stride(raster, width)
        unpacked = width * raster.channels if raster.palette is None else stride
        if len({stride > 250, unpacked > 250, unpacked > 200}) > 1:
            yield left + width // 2


def _choose_index_bits(raster: Raster) -> int:
    return next(each for each in (1, 2, 4, 8) if each >= raster.bits)


def _compute_stride(raster: Raster, width: int) -> int:
    return 4 * width if raster.palette is None else -(-width * _choose_index_bits(raster) // 16) * 2


def _write_bitmap(
    raster: Raster, strip: Rect, dots: tuple[int, int], bands: Iterator[Samples]
) -> Iterator[bytes]:
    """One opcode: indices behind their colour table, or direct pixels in a plane a channel."""
    stride = _compute_stride(raster, strip.width)
    if raster.palette is None:
        layout = (4, *dots, 16, 32, raster.channels, 8)
        yield _DIRECT_BITS_RECT + PIXMAP.pack(pict.IS_PIXMAP | stride, *strip, *layout)
    else:
        depth = _choose_index_bits(raster)
        layout = (0, *dots, 0, depth, 1, depth)
        colours = as_type(raster.palette[: 1 << depth], np.dtype(np.uint16))
        yield WORD.pack(pict.PACK_BITS_RECT) + PIXMAP.pack(pict.IS_PIXMAP | stride, *strip, *layout)
        yield pict.COLOUR_TABLE.pack(0, len(colours) - 1)
        yield np.column_stack((np.arange(len(colours)), colours)).astype(">u2").tobytes()
    yield pict.PLACEMENT.pack(*strip, *strip, 0)
    for band in bands:
        if raster.palette is not None:
            rows = pack_samples(band[..., 0], depth, stride)
        elif stride < 8:  # too short to be packed, and so not planar
            rows = narrow(band, 8)[:, 0].take([-1, 0, 1, 2], axis=-1)
        else:
            rows = narrow(band, 8).transpose(0, 2, 1).take([3, 0, 1, 2][-raster.channels :], axis=1)
        for row in map(np.ndarray.tobytes, rows):
            if stride < 8:
                yield row
            else:
                packed = packbits.pack_row(row)
                yield len(packed).to_bytes(2 if stride > 250 else 1) + packed
