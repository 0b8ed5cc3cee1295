"""JPEG pixels through libjpeg-turbo, decoded straight into the array that is then converted."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import numpy as np

from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.findings import Warn
from embedkit.layouts.jpeg import END_OF_IMAGE, Coding, JpegLayout
from embedkit.pixels.codec import Decoding, library_errors
from embedkit.pixels.jpeg import damage, planes
from embedkit.pixels.jpeg.decoder import Decoder
from embedkit.pixels.jpeg.encoder import MODES, band_rows, encode
from embedkit.pixels.overlap import ahead
from embedkit.pixels.pillow import as_image
from embedkit.pixels.raster import Picture, Raster, Samples, widen
from embedkit.pixels.resample import reduced, reduction, shrunk
from embedkit.profile import ColorModel
from embedkit.records import ImageRecord

__all__ = ["decode", "encode"]

_MARGINS = {2: 1.2, 8: 2}
"""Scaled decoding only averages. Up to each scale, how much of the shrinking Lanczos is left."""
_WORTH_SCALING = 1 << 18  # pixels
_LIBJPEG_MAX_SIDE = 65500
_BROKEN = "the JPEG's pixel data is damaged and cannot be decoded"
_CUT_SHORT = "the file is cut short: the JPEG's pixel data is incomplete"
_NO_END = "the JPEG has no end marker; its last rows may be incomplete"


@contextmanager
def decode(request: Decoding[JpegLayout]) -> Iterator[Picture]:
    first, *others = request.images
    with ExitStack() as stack:
        rasters = [_raster(request, first, stack)]
        for index in others:
            try:
                raster = _raster(request, index, stack)
                rasters.append(_tried(raster, request.images[index].layout.coding))
            except DamagedFileError as error:
                request.warn("damaged-pixels", f"image {index} is left out: {error}")
        yield Picture(tuple(rasters))


def _tried(raster: Raster, coding: Coding) -> Raster:
    """A further image of an MPO, whose damage must show while it can still be left out."""
    is_ended = damage.scans(coding).ended
    if not raster.role.holds_colours:  # it is copied, not decoded
        if not is_ended:
            raise DamagedFileError("it has no end marker")
        return raster
    bands = raster.bands()
    first = list(islice(bands, 1 if is_ended else None))
    return replace(raster, bands=lambda: chain(first, bands))


def _raster(request: Decoding[JpegLayout], index: int, stack: ExitStack) -> Raster:
    record = request.images[index]
    coding = record.layout.coding
    if feature := _unsupported(record, coding):
        raise UnsupportedError(f"a JPEG {feature} cannot be decoded")
    if not record.width or not record.height:
        raise DamagedFileError("the JPEG does not state its size")
    if not 2 <= record.depth <= 16:
        raise DamagedFileError(f"the JPEG's frame header gives a depth of {record.depth} bits")
    if record.model is ColorModel.CMYK and not coding.has_adobe_marker:
        taken = "inverted" if coding.is_inverted else "not inverted"
        request.warn("assumed-layout", f"the CMYK has no Adobe marker, and is taken as {taken}")

    # libjpeg cannot wait for more data in the middle of arithmetic coding.
    streams = record.depth == 8 and not coding.is_lossless and not coding.is_arithmetic

    def bands(scale: int = 1) -> Iterator[Samples]:
        if not streams:
            return iter([_in_one_piece(record, coding, request)])
        decoded = _streamed(record, coding, request, scale)
        # Encoders have threads of their own, but shrinking takes up the caller's.
        if index in request.shrinks and record.height > band_rows(record.width, record.height):
            decoded = ahead(decoded)
        return stack.enter_context(closing(decoded))

    raster = Raster(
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
        layout=record.layout,
    )
    shrink = request.shrinks.get(index)
    if not (shrink and streams) or record.width * record.height < _WORTH_SCALING:
        return raster
    scale = max(reduction(raster, shrink.size, margin, most) for most, margin in _MARGINS.items())
    if scale == 1:
        return raster
    box = (0, 0, record.width / scale, record.height / scale)
    return shrunk(reduced(raster, scale, partial(bands, scale)), shrink.size, box)


def _unsupported(record: ImageRecord, coding: Coding) -> str | None:
    """What is valid in the image, but beyond libjpeg."""
    widest, tallest = map(max, zip(*coding.sampling, strict=True))
    if record.model not in MODES:
        return f"of {len(coding.sampling)} components"
    if coding.process == "hierarchical":
        return "of the hierarchical process"
    if coding.is_lossless and coding.is_arithmetic:
        return "that is lossless with arithmetic coding"
    if any(widest % across or tallest % down for across, down in coding.sampling):
        return "with fractional sampling ratios"
    if coding.process != "jpeg-ls" and max(record.width, record.height) > _LIBJPEG_MAX_SIDE:
        return f"with a side of over {_LIBJPEG_MAX_SIDE:,} pixels"
    return None


def _streamed(
    record: ImageRecord, coding: Coding, request: Decoding, scale: int
) -> Generator[Samples, None, None]:
    mode = MODES[record.model]
    ending = yield from Decoder(coding, mode, record.width, record.height, scale).bands()
    if ending.last is None:
        pixels = _in_one_piece(record, coding, request, failed=True)
        if scale > 1:
            pixels = np.atleast_3d(np.asarray(as_image(mode, pixels).reduce(scale)))
        yield pixels[ending.top :]
        return
    if request.strict or not ending.has_marker or damage.ends_in_filler(ending.last):
        _verify(record, coding, request.warn)
    yield ending.last


def _in_one_piece(
    record: ImageRecord, coding: Coding, request: Decoding, failed: bool = False
) -> Samples:
    """What Pillow does not read, or `failed` to: such as 12 bits, or a stream with a bad ending."""
    decode = partial(_codes, record, coding)
    scans = damage.scans(coding)
    codes = decode(scans.data)
    if not scans.ended:
        if damage.lacks_much(scans, coding, codes, decode):
            raise DamagedFileError(_BROKEN if scans.stray else _CUT_SHORT)
        request.warn("damaged-pixels", _NO_END)
    elif failed or request.strict:
        _verify(record, coding, request.warn)
    samples = widen(codes, record.depth)
    if coding.is_lossless and coding.is_ycc:
        samples = planes.from_ycc(samples)
    return ~samples if coding.is_inverted else samples


def _verify(record: ImageRecord, coding: Coding, warn: Warn) -> None:
    if fault := damage.fault(coding, partial(_codes, record, coding)):
        warn("damaged-pixels", f"the JPEG's pixel data is damaged: {fault}")


def _codes(record: ImageRecord, coding: Coding, data: bytes) -> Samples:
    """The samples of a stream that lacks only its end marker."""
    import imagecodecs

    data += END_OF_IMAGE
    count = len(coding.sampling)
    wanted = {1: "GRAYSCALE", 3: "RGB", 4: "CMYK"}[count]
    # libjpeg converts no colours in the lossless process.
    is_converted = coding.is_ycc and not coding.is_lossless
    stored = {3: "YCbCr", 4: "YCCK"}[count] if is_converted else wanted
    with library_errors("decode the JPEG"):
        if coding.process == "jpeg-ls":
            codes = imagecodecs.jpegls_decode(data)
        else:
            codes = imagecodecs.jpeg8_decode(data, colorspace=stored, outcolorspace=wanted)
        return codes.reshape(record.height, record.width, count)
