"""Rows of TIFF codes as the bytes that a compressor sees: packing, byte order and predictors.

TIFF 6.0 sections 14 and 21; Adobe's Technical Note 3 (floating point).
"""

import imagecodecs
import numpy as np

from embedkit.codecs.tiff.storage import Storage
from embedkit.containers.ifd.dialect import ByteOrder
from embedkit.containers.tiff.codes import Predictor
from embedkit.pixels.raster import Samples


def line_size(storage: Storage) -> int:
    """The bytes in a segment's line: one row, or as many as share their chroma."""
    across, down = storage.subsampling
    count = storage.columns * storage.interleaved
    if (across, down) != (1, 1):
        count = -(-storage.columns // across) * (across * down + 2)
    return -(-count * storage.bits // 8)


def unpack(storage: Storage, lines: Samples) -> Samples:
    """(rows, columns, samples) of codes, from (lines, `line_size`) of bytes."""
    count, bits, order = len(lines), storage.bits, storage.source.dialect.order
    if storage.predictor == Predictor.FLOATING_POINT:
        summed = imagecodecs.delta_decode(lines.reshape(count, -1, storage.interleaved), axis=1)
        lines = np.ascontiguousarray(summed.reshape(count, bits // 8, -1).swapaxes(1, 2))
        order = ">"
    codes = _unpack_numbers(storage, lines.reshape(-1), order, count)
    if storage.subsampling != (1, 1):
        return _upsample_chroma(storage, codes.reshape(count, -1))
    codes = codes.reshape(count, storage.columns, storage.interleaved)
    if storage.predictor == Predictor.HORIZONTAL:
        summed = imagecodecs.delta_decode(codes.view(f"u{codes.itemsize}"), axis=1)
        if bits < 8 * codes.itemsize and not storage.floating:
            summed &= (1 << bits) - 1
        codes = summed.view(codes.dtype)
    return codes


def pack(storage: Storage, codes: Samples) -> Samples:
    """The inverse of `unpack`, without subsampling."""
    count = len(codes)
    codes = np.ascontiguousarray(codes)
    if storage.predictor == Predictor.HORIZONTAL:
        codes = _subtract_neighbours(codes)
    if storage.predictor != Predictor.FLOATING_POINT:
        return _pack_numbers(storage, codes, storage.source.dialect.order).reshape(count, -1)
    planes = _pack_numbers(storage, codes, ">").reshape(count, -1, storage.bits // 8).swapaxes(1, 2)
    pixels = np.ascontiguousarray(planes).reshape(count, -1, storage.interleaved)
    return _subtract_neighbours(pixels).reshape(count, -1)


def _subtract_neighbours(pixels: Samples) -> Samples:
    """Of each pixel from the one on its left. NumPy is many times as fast as imagecodecs here."""
    result = np.empty_like(pixels)
    result[:, 0] = pixels[:, 0]
    np.subtract(pixels[:, 1:], pixels[:, :-1], out=result[:, 1:])
    return result


def _unpack_numbers(storage: Storage, data: Samples, order: ByteOrder, lines: int) -> Samples:
    dtype, bits = storage.dtype, storage.bits
    if bits == 8 * dtype.itemsize:
        return data.view(dtype.newbyteorder(order)).astype(dtype, copy=False)
    if storage.floating:
        return imagecodecs.float24_decode(data.tobytes(), byteorder=order)
    if storage.low_byte_first:
        data = np.ascontiguousarray(data.reshape(-1, 3)[:, ::-1]).reshape(-1)
    run = storage.columns * storage.interleaved
    return imagecodecs.packints_decode(data.tobytes(), dtype, bits, runlen=run)[: lines * run]


def _pack_numbers(storage: Storage, codes: Samples, order: ByteOrder) -> Samples:
    bits = storage.bits
    if bits == 8 * codes.itemsize:
        return codes.astype(codes.dtype.newbyteorder(order), copy=False).view(np.uint8)
    if storage.floating:
        packed = imagecodecs.float24_encode(codes.ravel(), byteorder=order)
    else:
        packed = imagecodecs.packints_encode(codes.ravel(), bits, runlen=codes[0].size)
    data = np.frombuffer(packed, np.uint8)
    return np.ascontiguousarray(data.reshape(-1, 3)[:, ::-1]) if storage.low_byte_first else data


def _upsample_chroma(storage: Storage, lines: Samples) -> Samples:
    """Each data unit is a block of luma samples, then one Cb and one Cr for them all."""
    across, down = storage.subsampling
    units = lines.reshape(len(lines), -1, across * down + 2)
    pixels = np.empty((len(units), down, units.shape[1], across, 3), lines.dtype)
    pixels[..., 0] = units[..., :-2].reshape(len(units), -1, down, across).swapaxes(1, 2)
    pixels[..., 1:] = units[:, None, :, None, -2:]
    return pixels.reshape(len(units) * down, -1, 3)[:, : storage.columns]
