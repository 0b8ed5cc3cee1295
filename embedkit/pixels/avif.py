"""The pixels of AVIF files, through the libavif that imagecodecs brings along."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import log2
from typing import cast

import imagecodecs
import numpy as np

from embedkit.errors import DamagedFileError
from embedkit.layouts import Area, HeifLayout, Turn
from embedkit.pixels import heif
from embedkit.pixels.avif_timing import timed
from embedkit.pixels.codec import Capacity, Decoding, Encoding, library_errors, threads
from embedkit.pixels.raster import Picture, Raster, narrow
from embedkit.profile import ColorModel
from embedkit.records import ImageRecord

CAPACITY = Capacity(
    models=(ColorModel.GRAY, ColorModel.RGB),
    depths=(8, 10, 12),
    lossy=True,
    alpha=True,
    animation=True,
    resolution=False,
    max_side=32_768,  # AV1 allows twice this, but libavif reads no more.
)

_LOSSLESS = 100
_DEFAULT_QUALITY = 85
_FULL_CHROMA_QUALITY = 90
_LOSSY_SPEED, _LOSSLESS_SPEED = 8, 9  # Slower settings take several times as long to save little.


@contextmanager
def decode(request: Decoding) -> Iterator[Picture]:
    yield heif.picture(request, _frames)


def _frames(data: bytes, record: ImageRecord) -> heif.Frames:
    """libavif straightens premultiplied alpha, and leaves cropping and turning to its caller."""
    with library_errors("decode the AVIF image"):
        codes = imagecodecs.avif_decode(data, numthreads=threads())
    # Axes of length 1 come squeezed out.
    shape = codes.shape if record.frames > 1 else (1, *codes.shape)
    if (
        len(shape) not in (3, 4)
        or shape[0] != record.frames
        or (codes.itemsize > 1) != (record.depth > 8)
    ):
        raise DamagedFileError("the file is damaged: its boxes do not describe its pixels")
    codes = codes.reshape(*shape[:3], -1)
    for step in cast(HeifLayout, record.layout).steps:
        if isinstance(step, Area):
            codes = codes[:, step.top : step.bottom, step.left : step.right]
        elif isinstance(step, Turn):
            codes = np.rot90(codes, step.quarters, axes=(1, 2))
        else:
            codes = np.flip(codes, 1 + step.axis)
    if not codes.size or codes.shape[3] > 4:
        raise DamagedFileError("the file is damaged: its boxes do not describe its pixels")
    return heif.Frames(codes, record.depth)


def encode(picture: Picture, request: Encoding) -> None:
    first = picture.rasters[0]
    quality = request.quality
    if quality is None:
        lossy = all(raster.lossy for raster in picture.rasters)
        quality = _like_source(first) if lossy else _LOSSLESS
    # imagecodecs codes one channel without loss whatever is asked, but heeds three of 4:0:0.
    tripled = first.model is ColorModel.GRAY and quality < _LOSSLESS
    shape = (len(picture.rasters), first.height, first.width, first.channels + 2 * tripled)
    codes = np.empty(shape, np.uint8 if first.bits == 8 else np.uint16)
    for frame, raster in zip(codes, picture.rasters, strict=True):
        top = 0
        for band in raster.bands():
            samples = narrow(band, first.bits)
            rows, top = slice(top, top + len(band)), top + len(band)
            frame[rows] = samples[..., [0, 0, *range(first.channels)]] if tripled else samples
    with library_errors("encode the AVIF image"):
        data = imagecodecs.avif_encode(
            codes,
            quality,
            speed=_LOSSY_SPEED if quality < _LOSSLESS else _LOSSLESS_SPEED,
            bitspersample=first.bits,
            pixelformat=f"yuv{_chroma(first, quality)}",
            # libaom gives the same bytes on any number of threads above one.
            numthreads=max(2, threads()),
        )
    if len(codes) > 1:
        durations = [raster.duration or 0 for raster in picture.rasters]
        data = timed(bytes(data), durations, picture.plays or 0)
    request.out.write(data)


def _like_source(raster: Raster) -> int:
    """A quality in keeping with the source's. No header holds that, but its size hints at it."""
    if not isinstance(raster.native, heif.Native):
        return _DEFAULT_QUALITY
    return round(min(max(78 + 8 * log2(raster.native.bits_per_pixel), 65), 95))


def _chroma(raster: Raster, quality: int) -> str:
    if raster.model is ColorModel.GRAY:
        return "400"
    if quality < _LOSSLESS and isinstance(raster.native, heif.Native) and raster.lossy:
        return raster.native.chroma
    return "444" if quality >= _FULL_CHROMA_QUALITY else "420"
