"""Writing JPEG through Pillow, with the tables and subsampling that the source had.

A large image is encoded as bands on several threads. With the same tables for all, each band's
scan is one restart interval of the whole (ITU-T T.81 B.2.4.4), so they are simply joined.
"""

import io
import os
import struct
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO, cast

import numpy as np
from PIL import Image

from embedkit.errors import EmbedkitError
from embedkit.findings import Warn
from embedkit.pixels.codec import Capacity, Encoding, library_errors
from embedkit.pixels.jpeg_coding import Coding
from embedkit.pixels.jpeg_mpo import verbatim, with_mpf, write_index
from embedkit.pixels.overlap import in_parallel
from embedkit.pixels.raster import Picture, Raster, Samples
from embedkit.profile import ColorModel
from embedkit.records import Resolution, Role

MODES = {ColorModel.GRAY: "L", ColorModel.RGB: "RGBX", ColorModel.CMYK: "CMYK"}
CAPACITY = Capacity(tuple(MODES), lossy=True, own_pages=True, orientation=True, max_side=65500)

_DEFAULT_QUALITY = 92
_FULL_CHROMA_FROM = 90
_SUBSAMPLINGS = {(1, 1): "4:4:4", (2, 1): "4:2:2", (2, 2): "4:2:0"}
_BAND_PIXELS = 1 << 18
_SEGMENT = struct.Struct(">HH")
_DENSITY = struct.Struct(">BHH")
_DENSITY_OFFSET = 13
_FRAMES, _SOS, _DRI = (0xFFC0, 0xFFC1), 0xFFDA, 0xFFDD


def band_rows(width: int) -> int:
    """The height of a band: whole rows of blocks, and few enough blocks for one interval."""
    return max(1, _BAND_PIXELS // width // 16) * 16


def encode(picture: Picture, request: Encoding) -> None:
    first, *others = picture.rasters
    streams = [_stream(first, request)]
    if others:
        codings = [cast(Coding, raster.native) for raster in picture.rasters]
        streams[0] = with_mpf(streams[0], codings[0])
        for raster, coding in zip(others, codings[1:], strict=True):
            if raster.role in (Role.PAGE, Role.PREVIEW):
                streams.append(with_mpf(_stream(raster, request), coding))
            else:
                streams.append(verbatim(coding, codings[0]))
        write_index(streams, codings)
    request.out.writelines(streams)


def _stream(raster: Raster, request: Encoding) -> bytearray:
    coding = raster.native if isinstance(raster.native, Coding) else None
    options = _options(raster, coding, request)
    mode, rows = MODES[raster.model], band_rows(raster.width)
    if coding and coding.process == "progressive":
        stream = _progressive(mode, options, raster.array(), request.warn)
    elif raster.height <= rows:
        stream = bytearray(_encoded(mode, options, raster.array()))
    else:
        bands = in_parallel(partial(_encoded, mode, options, threaded=True), raster.strips(rows))
        stream = _joined(bands, raster, rows)
    if raster.resolution and stream[6:11] == b"JFIF\0":
        _DENSITY.pack_into(stream, _DENSITY_OFFSET, *_density(raster.resolution))
    return stream


def _options(raster: Raster, coding: Coding | None, request: Encoding) -> dict[str, Any]:
    quality = request.quality or _DEFAULT_QUALITY
    options: dict[str, Any] = {"quality": quality}
    subsampling = (1, 1) if quality >= _FULL_CHROMA_FROM else (2, 2)
    if coding and not raster.lossy:
        request.warn("encoding-changed", "lossless JPEG is written as lossy; try --format png")
    elif coding:
        if request.quality is None and coding.tables:
            tables = list(coding.tables[: raster.colours])
            while len(tables) > 1 and tables[-1] == tables[-2]:
                tables.pop()  # Pillow uses the last table for the remaining components
            options = {"qtables": tables}
            options["keep_rgb"] = coding.is_plain_rgb and raster.model is ColorModel.RGB
        if len(coding.sampling) > 1 and raster.model is ColorModel.RGB:
            subsampling = _nearest_subsampling(coding, request.warn)
    if raster.model is not ColorModel.RGB or options.get("keep_rgb"):
        subsampling = (1, 1)
    return {**options, "subsampling": _SUBSAMPLINGS[subsampling]}


def _nearest_subsampling(coding: Coding, warn: Warn) -> tuple[int, int]:
    (across, down), *chroma = coding.sampling[:3]
    ratios = {(across / max(x, 1), down / max(y, 1)) for x, y in chroma}
    finer = [(x, y) for x, y in _SUBSAMPLINGS if all(x <= a and y <= b for a, b in ratios)]
    nearest = max(finer, default=(1, 1))
    if ratios != {nearest}:
        warn("encoding-changed", f"the JPEG's unusual subsampling becomes {_SUBSAMPLINGS[nearest]}")
    return nearest


def _progressive(mode: str, options: dict[str, Any], pixels: Samples, warn: Warn) -> bytearray:
    try:
        return bytearray(_encoded(mode, {**options, "progressive": True}, pixels))
    except EmbedkitError:
        # Pillow guesses the size of a progressive stream, and fails if very fine noise exceeds it.
        warn("encoding-changed", "the progressive JPEG is written as baseline")
        return bytearray(_encoded(mode, options, pixels))


def _encoded(mode: str, options: dict[str, Any], pixels: Samples, threaded: bool = False) -> bytes:
    with library_errors("encode the JPEG"), _sink(threaded) as sink:
        _as_image(mode, pixels).save(sink, "JPEG", **options)
        sink.seek(0)
        return sink.read()


def _sink(threaded: bool) -> BinaryIO:
    """Pillow releases the GIL only while it encodes to a file descriptor."""
    if threaded and hasattr(os, "memfd_create"):
        return open(os.memfd_create("jpeg"), "w+b", buffering=0)
    return tempfile.TemporaryFile(buffering=0) if threaded else io.BytesIO()


def _as_image(mode: str, pixels: Samples) -> Image.Image:
    """`pixels` as a Pillow image, over the same memory wherever the layouts agree."""
    height, width, _ = pixels.shape
    step, owner = len(mode), pixels.base
    packed = pixels.strides == (width * step, step, 1)
    if packed and isinstance(owner, np.ndarray) and owner.flags.c_contiguous:
        start = pixels.ctypes.data - owner.ctypes.data
        memory = owner.reshape(-1).view(np.uint8)[start : start + height * width * step]
        if memory.size == height * width * step:
            return Image.frombuffer(mode, (width, height), memory, "raw", mode, 0, 1)
    mode = mode.removesuffix("X")
    return Image.frombuffer(mode, (width, height), np.ascontiguousarray(pixels), "raw", mode, 0, 1)


def _joined(bands: Iterator[bytes], raster: Raster, rows: int) -> bytearray:
    stream = bytearray()
    for number, band in enumerate(bands):
        frame, scan, data = _landmarks(band)
        if number:
            stream += bytes((0xFF, 0xD0 + (number - 1) % 8))
        else:
            across, down = divmod(band[frame + 11], 16)
            blocks = -(-raster.width // (8 * across)) * (rows // (8 * down))
            stream += band[: frame + 5] + raster.height.to_bytes(2) + band[frame + 7 : scan]
            stream += _SEGMENT.pack(_DRI, 4) + blocks.to_bytes(2) + band[scan:data]
        stream += memoryview(band)[data:-2]
    stream += b"\xff\xd9"
    return stream


def _landmarks(stream: bytes) -> tuple[int, int, int]:
    """Where the frame header, the scan header and the scan's data start in libjpeg's output."""
    offset, frame = 2, 0
    while True:
        marker, length = _SEGMENT.unpack_from(stream, offset)
        if marker == _SOS:
            return frame, offset, offset + 2 + length
        frame = offset if marker in _FRAMES else frame
        offset += 2 + length


def _density(resolution: Resolution) -> tuple[int, int, int]:
    """JFIF's unit and whole-numbered densities: none, per inch or per centimetre."""
    x, y, absolute = resolution
    if not absolute:
        scale = 1 if x == round(x) and y == round(y) and max(x, y) <= 0xFFFF else 10000 / max(x, y)
        unit = 0
    else:
        metric = abs(x / 2.54 - round(x / 2.54)) < 1e-6 < abs(x - round(x))
        unit, scale = (2, 1 / 2.54) if metric else (1, 1)
    return unit, min(max(round(x * scale), 1), 0xFFFF), min(max(round(y * scale), 1), 0xFFFF)
