"""JPEG pixels through libjpeg-turbo, decoded straight into the array that is then converted."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

import numpy as np
from PIL import Image

from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.findings import Warn
from embedkit.pixels.codec import Decoding, library_errors
from embedkit.pixels.jpeg_coding import Coding, read_coding
from embedkit.pixels.jpeg_encoder import CAPACITY, MODES, band_rows, encode
from embedkit.pixels.overlap import ahead
from embedkit.pixels.raster import Picture, Raster, Samples, widen
from embedkit.profile import ColorModel
from embedkit.records import ImageRecord

__all__ = ["CAPACITY", "decode", "encode"]

_FEED = 1 << 16
_END_OF_IMAGE = b"\xff\xd9"


@contextmanager
def decode(request: Decoding) -> Iterator[Picture]:
    with ExitStack() as stack:
        yield Picture(
            tuple(
                _raster(request, index, record, stack) for index, record in request.images.items()
            )
        )


def _raster(request: Decoding, index: int, record: ImageRecord, stack: ExitStack) -> Raster:
    coding = read_coding(request.reader, record)
    if record.model not in MODES:
        raise UnsupportedError(f"a JPEG of {len(coding.sampling)} components cannot be decoded")
    if not record.width or not record.height:
        raise UnsupportedError("a JPEG whose frame header gives no size cannot be decoded")
    if record.model is ColorModel.CMYK and not coding.has_adobe_marker:
        request.warn("assumed-layout", "the CMYK has no Adobe marker, and is taken as not inverted")

    def bands() -> Iterator[Samples]:
        if record.depth != 8 or coding.is_lossless:
            return iter([_uncommon(record, coding)])
        decoded = _streamed(record, coding, request.warn)
        if record.height <= band_rows(record.width):
            return decoded
        return stack.enter_context(closing(ahead(decoded)))

    return Raster(
        record.width,
        record.height,
        record.model,
        len(coding.sampling),
        record.depth,
        bands,
        resolution=record.resolution,
        lossy=not coding.is_lossless,
        index=index,
        role=record.role,
        native=coding,
    )


def _streamed(record: ImageRecord, coding: Coding, warn: Warn) -> Iterator[Samples]:
    """Feed Pillow's decoder a piece at a time, and yield each band once it is past it.

    Pillow holds RGB in four bytes a pixel, so the bands are views that skip the fourth.
    """
    mode, rows = MODES[record.model], band_rows(record.width)
    colours = len(coding.sampling)
    pixels = np.zeros((record.height, record.width, len(mode)), np.uint8)
    layout = {"RGBX": "RGB", "CMYK": "CMYK;I" if coding.is_inverted else "CMYK", "L": "L"}[mode]
    with library_errors("decode the JPEG"):
        image = Image.frombuffer(mode, (record.width, record.height), pixels, "raw", mode, 0, 1)
        # Image.open would parse the metadata again, and apply Pillow's limit in the place of ours.
        decoder = Image._getdecoder(mode, "jpeg", (layout, ""))
        decoder.setimage(image.im, (0, 0, record.width, record.height))
    top, offset, pending = 0, 0, b""
    try:
        while True:
            piece = coding.stream.peek(offset, max(_FEED, len(pending)))
            offset += len(piece)
            if not piece:
                _excuse_missing_end(pixels, coding, warn)
            pending += piece or _END_OF_IMAGE
            consumed, error = decoder.decode(pending)
            if error < 0 or (consumed >= 0 and not piece):
                raise DamagedFileError("the JPEG's pixel data is damaged and cannot be decoded")
            if consumed < 0:
                break
            pending = pending[consumed:]
            # The decoder does not say how far it is, but a row that is not all 0 has been written.
            while top + rows < record.height and pixels[top + rows].any():
                yield pixels[top : top + rows, :, :colours]
                top += rows
    finally:
        decoder.cleanup()
    for start in range(top, record.height, rows):
        yield pixels[start : start + rows, :, :colours]


def _excuse_missing_end(pixels: Samples, coding: Coding, warn: Warn) -> None:
    """Refuse a stream that has run out, unless that was in its last row of blocks."""
    last_blocks = 8 * max(down for _, down in coding.sampling)
    # Upsampling holds back the rows next to blocks that are not decoded yet.
    if len(pixels) <= 2 * last_blocks or not pixels[-last_blocks - 4 :].any():
        raise DamagedFileError("the file is cut short: the JPEG's pixel data is incomplete")
    warn("damaged-pixels", "the JPEG has no end marker; its last rows may be incomplete")


def _uncommon(record: ImageRecord, coding: Coding) -> Samples:
    """12-bit, lossless and JPEG-LS images, which Pillow does not read."""
    import imagecodecs

    codec = imagecodecs.jpegls_decode if coding.process == "jpeg-ls" else imagecodecs.jpeg8_decode
    with library_errors("decode the JPEG"):
        codes = codec(coding.stream.whole()).reshape(record.height, record.width, -1)
    if not 2 <= record.depth <= 16 or codes.shape[2] != len(coding.sampling):
        raise DamagedFileError("the JPEG's pixel data does not match its frame header")
    samples = widen(codes, record.depth)
    return ~samples if coding.is_inverted else samples
