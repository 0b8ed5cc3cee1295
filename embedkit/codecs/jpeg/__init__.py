"""JPEG pixels through libjpeg-turbo, decoded straight into the array that is then converted."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from embedkit.codecs.codec import Decoding
from embedkit.codecs.jpeg import damage, planes
from embedkit.codecs.jpeg.decoder import Decoder, report_fault
from embedkit.codecs.jpeg.encoder import (
    MODES,
    encode,
    encoding_memory,
    report_losses,
)
from embedkit.codecs.jpeg.scans import Stream, read_stream
from embedkit.containers.jpeg.coding import Coding
from embedkit.containers.jpeg.layout import JpegLayout
from embedkit.containers.jpeg.segments import END_OF_IMAGE
from embedkit.containers.records import ImageRecord, Role
from embedkit.errors import DamagedFileError, UnsupportedError, library_errors
from embedkit.files.reader import BytesReader
from embedkit.pixels.costs import check_work
from embedkit.pixels.raster import Picture, Raster, Samples, widen
from embedkit.pixels.resample import (
    choose_reduction,
    reduce_raster,
)
from embedkit.profile import ColorModel

__all__ = ["decode", "decoding_memory", "encode", "encoding_memory", "report_losses"]

_MARGINS = {2: 1.2, 8: 1.7}
"""Scaled decoding only averages. Up to each scale, how much of the shrinking Lanczos is left."""
_WORTH_SCALING = 1 << 18  # pixels
_LIBJPEG_MAX_SIDE = 65500
_USUAL_SCANS = 12
_ONE_PIXEL = (1, 1)
"""A caller that only wants to learn of damage asks for this size."""


@contextmanager
def decode(request: Decoding[JpegLayout]) -> Iterator[Picture]:
    first, *others = request.images
    with ExitStack() as stack:
        rasters = [_open_raster(request, first, stack)]
        for index in others:
            record = request.images[index]
            if record.role is Role.PAGE and not request.salvage:
                rasters.append(_open_raster(request, index, stack))
                continue
            try:
                raster = _open_raster(request, index, stack)
                _check_companion(record)
                rasters.append(raster)
            except DamagedFileError as error:
                request.warn("damaged-pixels", f"image {index} is left out: {error}")
        yield Picture(tuple(rasters))


def decoding_memory(request: Decoding[JpegLayout]) -> int:
    """The images are decoded in turn, so the largest counts."""
    return max(_count_memory(request, index) for index in request.images)


def _count_memory(request: Decoding[JpegLayout], index: int) -> int:
    record = request.images[index]
    coding = record.layout.coding
    if coding.process == "jpeg-ls":
        return _count_whole_memory(record)
    try:
        header = read_stream(BytesReader(coding.bare.read(0, coding.data_offset)))
    except DamagedFileError:
        return 0  # `decode` refuses the image or leaves it out
    # The offsets of restart markers, as arrays and as a list. A later scan may have them too.
    markers = 4 * coding.bare.size if header.coefficient_bytes else 0
    if interval := header.scans[0].interval:
        units, _ = header.frame.count_units(header.frame.names)
        markers += min(64 * units // interval, 32 * coding.bare.size)
    if not _decodes_in_bands(record, coding):
        return _count_whole_memory(record) + header.coefficient_bytes + markers
    scale = _choose_scale(request, index)
    return Decoder(request, coding, header, scale).count_memory() + markers


def _count_whole_memory(record: ImageRecord[JpegLayout]) -> int:
    coding = record.layout.coding
    # The search for damage, an inversion and CharLS each take a second copy of the samples.
    sample = 2 if record.depth <= 8 else 4
    sample += 0 if record.depth in (8, 16) else 4  # `widen` works in 32 bits
    sample += 18 if coding.is_lossless and coding.is_ycc else 0  # `planes` works in floats
    samples = record.width * record.height * len(coding.sampling)
    return samples * sample + 2 * coding.bare.size + (1 << 20)


def _check_companion(record: ImageRecord[JpegLayout]) -> None:
    """Refuse a damaged preview, gain map or the like while it can still be left out."""
    coding = record.layout.coding
    fault = None if coding.process == "jpeg-ls" else damage.find_fault(coding.bare)
    if record.role is Role.PAGE or not fault:  # What there is of a page is saved.
        return
    is_copied = not record.role.holds_colours
    if fault.is_missing or (is_copied and fault is damage.NO_END):
        raise DamagedFileError(fault.message)


def _decodes_in_bands(record: ImageRecord, coding: Coding) -> bool:
    """libjpeg cannot wait for more data in the middle of arithmetic coding."""
    return record.depth == 8 and not coding.is_lossless and not coding.is_arithmetic


def _choose_scale(request: Decoding[JpegLayout], index: int) -> int:
    record, shrink = request.images[index], request.shrinks.get(index)
    if not shrink or not _decodes_in_bands(record, record.layout.coding):
        return 1
    if shrink.size == _ONE_PIXEL:
        return 8
    if record.width * record.height < _WORTH_SCALING:
        return 1
    return max(
        choose_reduction(record, shrink.size, margin, most) for most, margin in _MARGINS.items()
    )


def _open_raster(request: Decoding[JpegLayout], index: int, stack: ExitStack) -> Raster:
    record = request.images[index]
    coding = record.layout.coding
    if feature := _name_unsupported(record, coding):
        raise UnsupportedError(f"a JPEG {feature} cannot be decoded")
    if not record.width or not record.height:
        raise DamagedFileError("the JPEG does not state its size")
    if not 2 <= record.depth <= 16:
        raise DamagedFileError(f"the JPEG's frame header gives a depth of {record.depth} bits")
    if record.model is ColorModel.CMYK and not coding.has_adobe_marker:
        taken = "inverted" if coding.is_inverted else "not inverted"
        request.warn("assumed-layout", f"the CMYK has no Adobe marker, and is taken as {taken}")
    # CharLS finds its own end, and refuses what is damaged.
    stream = None if coding.process == "jpeg-ls" else read_stream(coding.bare)
    if stream and (stream.frame.width, stream.frame.height) != (record.width, record.height):
        raise DamagedFileError("the JPEG states two sizes")
    if stream:  # Each scan passes over the coefficients, though it may be of a few bytes.
        check_work(stream.coefficient_bytes * len(stream.scans) // _USUAL_SCANS, coding.bare.size)
    shrink, scale = request.shrinks.get(index), _choose_scale(request, index)
    size = shrink and shrink.size

    def bands() -> Iterator[Samples]:
        if stream is None or not _decodes_in_bands(record, coding):
            return iter([_decode_whole(record, stream, request)])
        decoded = Decoder(request, coding, stream, scale).bands(reads_all=size == _ONE_PIXEL)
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
    return raster if scale == 1 else reduce_raster(raster, scale, bands)


def _name_unsupported(record: ImageRecord, coding: Coding) -> str | None:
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


def _decode_whole(
    record: ImageRecord[JpegLayout], stream: Stream | None, request: Decoding
) -> Samples:
    """What Pillow does not read, such as 12 bits."""
    import imagecodecs

    coding = record.layout.coding
    count = len(coding.sampling)
    wanted = {1: "GRAYSCALE", 3: "RGB", 4: "CMYK"}[count]
    # libjpeg converts no colours in the lossless process.
    is_converted = coding.is_ycc and not coding.is_lossless
    stored = {3: "YCbCr", 4: "YCCK"}[count] if is_converted else wanted
    if stream:
        report_fault(request, damage.find_fault(coding.bare, request.strict))
    with library_errors("decode the JPEG"):
        if stream:
            data = coding.bare.read(0, stream.end) + END_OF_IMAGE
            codes = imagecodecs.jpeg8_decode(data, colorspace=stored, outcolorspace=wanted)
        else:
            codes = imagecodecs.jpegls_decode(coding.bare.whole() + END_OF_IMAGE)
        samples = widen(codes.reshape(record.height, record.width, count), record.depth)
    if coding.is_lossless and coding.is_ycc:
        samples = planes.from_ycc(samples)
    return ~samples if coding.is_inverted else samples
