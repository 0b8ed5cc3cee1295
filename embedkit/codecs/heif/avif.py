"""Encoding AVIF, through the libavif that imagecodecs brings along."""

from functools import partial
from math import log2

import imagecodecs
import numpy as np

from embedkit.codecs.codec import Encoding
from embedkit.codecs.heif.amendments import coded_size, replace_alpha, set_timing
from embedkit.codecs.heif.libraries import require_within_libavif
from embedkit.codecs.heif.rate import SourceRate, allowed_bytes, encode_to_fit
from embedkit.containers.jpeg.layout import JpegLayout
from embedkit.errors import library_errors
from embedkit.pixels.costs import Shape
from embedkit.pixels.overlap import threads
from embedkit.pixels.raster import Alpha, Picture, Raster, Samples, narrow
from embedkit.profile import ColorModel

_LOSSLESS = 100
_DEFAULT_QUALITY = 85
_BORDER, _BASE_BYTES = 160, 12 << 20
_FULL_CHROMA_QUALITY = 90
_LOSSY_SPEED, _LOSSLESS_SPEED = 8, 9  # Slower settings take several times as long to save little.
_THOROUGH_SPEED, _THOROUGH_PIXELS = 6, 1 << 20  # Worth its time where the size is fixed.


def encoding_memory(shape: Shape) -> int:
    pixels, size = shape.width * shape.height, 1 + (shape.bits > 8)
    channels = max(shape.channels, 3) + (shape.channels == 2)
    # Alpha that is coded apart is copied first. In a sequence, libaom keeps references.
    frames = shape.frames * channels * size * (1 + (channels > 3))
    library = ((11 + 8 * size) * channels // 2 + (channels > 3) * 8) * min(shape.frames, 2)
    is_photo = isinstance(shape.layout, JpegLayout) and not shape.layout.coding.is_lossless
    if is_photo and size == 1 and (shape.quality or _DEFAULT_QUALITY) < _FULL_CHROMA_QUALITY:
        library = library * 2 // 3  # The chroma is halved.
    padded = pixels + _BORDER * (shape.width + shape.height)
    return padded * library + pixels * frames + _BASE_BYTES


def report_losses(picture: Picture, request: Encoding) -> None:
    require_within_libavif(picture.rasters[0].width, picture.rasters[0].height)


def encode(picture: Picture, request: Encoding) -> None:
    first = picture.rasters[0]
    lossy = all(raster.lossy for raster in picture.rasters)
    source = first.layout if isinstance(first.layout, SourceRate) else None
    quality = request.quality
    if quality is None:
        quality = _choose_quality(source) if lossy else _LOSSLESS
    codes, chroma = _stack_codes(picture, quality), _choose_chroma(first, source, quality)
    keeps_size = request.quality is None and lossy and not first.resized
    if keeps_size and source and source.codec == "av01":
        data = _encode_at_same_size(codes, first, chroma, source)
    else:
        speed = _LOSSY_SPEED if quality < _LOSSLESS else _LOSSLESS_SPEED
        data = _run_libavif(first.bits, chroma, speed, codes, quality)
    if len(codes) > 1:
        durations = [raster.duration or 0 for raster in picture.rasters]
        data = set_timing(data, durations, picture.plays or 0)
    request.out.write(data)


def _encode_at_same_size(codes: Samples, raster: Raster, chroma: str, source: SourceRate) -> bytes:
    """Colours and alpha each take about the room that they had. Alpha stays exact if it was."""
    pixels, bits = codes[..., 0].size, raster.bits
    speed = _THOROUGH_SPEED if pixels <= _THOROUGH_PIXELS else _LOSSY_SPEED
    plane = None
    if raster.alpha is not Alpha.NONE:
        spare = allowed_bytes(source.alpha_bits_per_pixel * pixels / 8, with_profile=False)
        plane = _run_libavif(bits, "400", speed, codes[..., 3:], _LOSSLESS)
        if not source.has_exact_alpha and coded_size(plane) > spare:
            tripled = codes[..., [3, 3, 3]]
            plane = encode_to_fit(
                partial(_run_libavif, bits, "400", speed), tripled, spare, coded_size
            )
        codes[..., 3] = 0  # Blank alpha costs little, and has libavif write the boxes for alpha.
    spare = allowed_bytes(source.bits_per_pixel * pixels / 8, with_profile=True)
    data = encode_to_fit(partial(_run_libavif, bits, chroma, speed), codes, spare, coded_size)
    return replace_alpha(data, plane) if plane else data


def _run_libavif(bits: int, chroma: str, speed: int, codes: Samples, quality: int) -> bytes:
    with library_errors("encode the AVIF image"):
        data = imagecodecs.avif_encode(
            codes,
            quality,
            speed=speed,
            bitspersample=bits,
            pixelformat=f"yuv{chroma}",
            # libaom gives the same bytes on any number of threads above one.
            numthreads=max(2, threads()),
        )
    return bytes(data)


def _stack_codes(picture: Picture, quality: int) -> Samples:
    first = picture.rasters[0]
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
    return codes


def _choose_quality(source: SourceRate | None) -> int:
    """A quality in keeping with the source's. No header holds that, but the size hints at it."""
    if source is None:
        return _DEFAULT_QUALITY
    return round(min(max(78 + 8 * log2(max(source.bits_per_pixel, 0.01)), 65), 95))


def _choose_chroma(raster: Raster, source: SourceRate | None, quality: int) -> str:
    if raster.model is ColorModel.GRAY:
        return "400"
    if quality < _LOSSLESS and raster.lossy and source and source.chroma != "400":
        return source.chroma
    return "444" if quality >= _FULL_CHROMA_QUALITY else "420"
