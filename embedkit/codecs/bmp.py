"""The pixels of BMP: indices, bit fields and run lengths. There is no encoder.

Pillow reads only whole images, and only a few of the possible masks.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from embedkit.codecs.bits import unpack_samples
from embedkit.codecs.codec import Decoding
from embedkit.containers.bmp.header import BmpLayout
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.pixels.raster import (
    Alpha,
    Picture,
    Raster,
    Samples,
    as_type,
    band_rows,
    row_slices,
    sample_type,
    widen,
)
from embedkit.profile import ColorModel

_BAND_PIXELS = 1 << 18
_DEPTHS = {
    "none": (1, 2, 4, 8, 16, 24, 32),
    "bit-fields": (16, 24, 32),
    "rle4": (4,),
    "rle8": (8,),
    "rle24": (24,),
}
_END_OF_LINE, _END_OF_BITMAP, _DELTA = range(3)


@contextmanager
def decode(request: Decoding[BmpLayout]) -> Iterator[Picture]:
    image = request.images[0]
    layout, masks = image.layout, image.layout.masks
    _require_known_layout(layout)
    if layout.link is not None:
        request.warn("profile-linked", f"the linked profile {layout.link} is not opened")
    if layout.is_plain and layout.is_cut(image.width, request.reader.size):
        request.report_missing("the file is cut short: it ends inside the pixel data")
    if image.alpha and not any((band & masks[3]).any() for band in _read_codes(request)):
        request.warn("assumed-layout", "the alpha is zero everywhere, and is taken as unused")
        masks = masks[:3]
    bits = max(8, min(image.depth, 16)) if masks else layout.bits

    def bands() -> Iterator[Samples]:
        for band in _read_codes(request):
            yield np.dstack([_extract_field(band, mask, bits) for mask in masks] or [band])

    raster = Raster(
        image.width,
        image.height,
        ColorModel.RGB,
        3,
        bits,
        bands,
        alpha=Alpha.STRAIGHT if len(masks) == 4 else Alpha.NONE,
        palette=None if masks else _read_palette(request),
        resolution=image.resolution,
    )
    yield Picture((raster,))


def decoding_memory(request: Decoding[BmpLayout]) -> int:
    image = request.images[0]
    layout = image.layout
    band = min(band_rows(image.width, _BAND_PIXELS), image.height) * image.width
    if layout.is_plain:
        return 40 * band
    # The runs are read whole, and those of 4 bits are unpacked.
    return 40 * band + image.width * image.height * -(-layout.bits // 8) + 7 * request.reader.size


def _require_known_layout(layout: BmpLayout) -> None:
    if layout.compression not in _DEPTHS:
        raise UnsupportedError(f"BMP pixels with compression {layout.compression} are not decoded")
    if layout.bits == 64:
        raise UnsupportedError("BMP pixels of 64 bits are not decoded")
    if layout.bits not in _DEPTHS[layout.compression]:
        raise DamagedFileError(
            f"a BMP with compression {layout.compression} cannot have {layout.bits} bits a pixel"
        )
    if any(mask & (mask + (mask & -mask)) for mask in layout.masks):
        raise DamagedFileError("the bits of a colour mask are not adjacent")


def _read_palette(request: Decoding[BmpLayout]) -> Samples:
    """A colour for every index. Colours that the file lacks are black, as viewers show them."""
    layout = request.images[0].layout
    if not layout.palette.length:
        raise DamagedFileError("the pixels are indices, but there is no palette")
    size = layout.entry_size << layout.bits
    table = request.reader.read(layout.palette.offset, min(layout.palette.length, size))
    entries = np.frombuffer(table.ljust(size, b"\0"), np.uint8).reshape(-1, layout.entry_size)
    return entries[:, 2::-1].copy()


def _extract_field(codes: Samples, mask: int, bits: int) -> Samples:
    """One channel, as samples of a raster of `bits`."""
    if not mask:
        return np.zeros(codes.shape, sample_type(bits))
    width = min(mask.bit_count(), 16)
    values = (codes & mask) >> (mask.bit_length() - width)
    return as_type(widen(values, width), sample_type(bits))


def _read_codes(request: Decoding[BmpLayout]) -> Iterator[Samples]:
    """Bands of (rows, width) from the top, with each pixel as one number."""
    image = request.images[0]
    layout = image.layout
    expanded = None if layout.is_plain else _expand_runs(request)
    for rows in row_slices(image.height, band_rows(image.width, _BAND_PIXELS)):
        first = rows.start if layout.top_down else image.height - rows.stop
        count = rows.stop - rows.start
        band = (
            _read_rows(request, first, count)
            if expanded is None
            else expanded[first : first + count]
        )
        if expanded is not None and layout.bits == 24:
            band = _unpack_pixels(band, layout.bits)
        yield band if layout.top_down else band[::-1]


def _read_rows(request: Decoding[BmpLayout], first: int, count: int) -> Samples:
    image = request.images[0]
    stride, bits = image.layout.stride, image.layout.bits
    used = (image.width * bits + 7) // 8
    start = image.layout.pixels.offset + first * stride
    data = request.reader.peek(start, (count - 1) * stride + used)
    rows = np.frombuffer(data.ljust(count * stride, b"\0"), np.uint8).reshape(count, stride)
    return _unpack_pixels(rows[:, :used], bits)[:, : image.width]


def _unpack_pixels(rows: Samples, bits: int) -> Samples:
    if bits <= 8:
        return unpack_samples(rows, bits)
    words = np.zeros((len(rows), rows.shape[1] * 8 // bits, 4), np.uint8)
    for byte in range(bits // 8):
        words[..., byte] = rows[:, byte :: bits // 8]
    return words.view("<u4")[..., 0]


def _expand_runs(request: Decoding[BmpLayout]) -> Samples:
    """Run-length codes, as rows of bytes in the file's order. Pixels that they skip are zero."""
    image = request.images[0]
    bits, size = image.layout.bits, (image.layout.bits + 7) // 8
    data = request.reader.peek(image.layout.pixels.offset, request.reader.size)
    if bits == 4:
        nibbles = _unpack_pixels(np.frombuffer(data, np.uint8)[None], 4).tobytes()
    canvas = np.zeros((image.height, image.width * size), np.uint8)
    flat, row_size = canvas.reshape(-1).data, image.width * size
    at = x = y = 0
    while y < image.height:
        if at + 2 > len(data):
            if (y, x) < (image.height - 1, row_size):  # more than the end mark is missing
                request.report_missing("the file is cut short: its runs end before the last pixel")
            break
        count, code = data[at], data[at + 1]
        if count:
            unit = nibbles[2 * at + 2 : 2 * at + 4] if bits == 4 else data[at + 1 : at + 1 + size]
            run, at = (unit * count)[: count * size], at + 1 + size
        elif code == _END_OF_BITMAP:
            break
        elif code == _END_OF_LINE:
            x, y, at = 0, y + 1, at + 2
            continue
        elif code == _DELTA:
            right, up = data[at + 2 : at + 4].ljust(2, b"\0")
            x, y, at = x + right * size, y + up, at + 4
            continue
        else:
            source, start = (nibbles, 2 * at + 4) if bits == 4 else (data, at + 2)
            run, at = source[start : start + code * size], at + 2 + (code * bits + 15) // 16 * 2
        if run := run[: max(0, row_size - x)]:  # writers encode the padding of a row too
            flat[y * row_size + x : y * row_size + x + len(run)] = run
            x += len(run)
    return canvas
