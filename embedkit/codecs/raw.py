"""The picture of a camera raw file: the camera's own preview, or else what LibRaw develops."""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from math import prod
from typing import Any, cast

from embedkit import codecs, limits
from embedkit.codecs.codec import Decoder, Decoding
from embedkit.codecs.jpeg import damage
from embedkit.codecs.jpeg.scans import read_stream
from embedkit.containers import raw as adapter
from embedkit.containers.jpeg.layout import JpegLayout
from embedkit.containers.layout import Span
from embedkit.containers.metadata.geometry import Geometry, Size
from embedkit.containers.raw.layout import USUAL_SIZE, RawLayout
from embedkit.containers.raw.makers import describe_jpeg
from embedkit.containers.records import ImageRecord, Signal
from embedkit.errors import DamagedFileError, UnsupportedError, library_errors
from embedkit.files.reader import BytesReader, Reader
from embedkit.pixels.overlap import read_ahead, threads
from embedkit.pixels.raster import Picture, Raster, Samples
from embedkit.profile import ColorModel

_Record = ImageRecord[RawLayout]

_FULL_SIZE = 0.95
"""A preview with this share of the sensor's side lacks only its margins."""
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)
"""Exif's, by LibRaw's `flip`."""
_SRGB_CURVE = (2.4, 12.92)
_PIXEL_BYTES = 28
"""Up to four samples of 16 bits as stored, as many twice for the work, and the result."""
_THREAD_BYTES = 32 << 20
"""The tiles of demosaicing."""


def choose_picture(
    reader: Reader,
    record: _Record,
    list_scales: Callable[[Size], Iterator[float | None]],
    depth: int,
) -> _Record:
    """The preview's record if that is large enough, and otherwise the developed picture's."""
    _import_rawpy(record)

    def suffices(preview: ImageRecord) -> bool:
        turn = _describe_preview(record, preview).layout.orientation or 1
        width, height = _size(preview)[:: -1 if Geometry(turn).swaps else 1]
        share = max(width, height) / max(*record.layout.full_size, 1)
        return share >= _FULL_SIZE or all(
            share >= USUAL_SIZE if scale is None else scale <= 1
            for scale in list_scales((width, height))
        )

    preview = record.layout.preview
    # Where no header gives the sensor's size, `full_size` is the preview's.
    if preview and record.layout.full_size != _size(preview) and suffices(preview):
        return _describe_preview(record, preview)
    try:
        with _open_library(reader, record) as library:
            record = _describe_sensor(library, record)
            if not (preview and suffices(preview)):
                found = filter(None, (preview, _extract_preview(library)))
                preview = max(found, key=lambda each: each.width * each.height, default=None)
    except (UnsupportedError, DamagedFileError):
        if not (preview and suffices(preview)):
            raise
    if preview and suffices(preview):
        return _describe_preview(record, preview)
    return replace(record, depth=16 if depth > 8 else 8, signals=(Signal("exif", "srgb"),))


@contextmanager
def decode(request: Decoding[RawLayout]) -> Iterator[Picture]:
    record = request.images[0]
    if record.layout.uses_preview:
        decoder, inner = _delegate(request)
        with decoder.decode(inner) as picture:
            yield replace(picture, rasters=(replace(picture.rasters[0], resolution=None),))
        return
    _import_rawpy(record)
    _refuse_damage(request.reader)
    shrink = request.shrinks.get(0)
    halves = bool(shrink and 2 * shrink.size[0] <= record.width)
    with _open_library(request.reader, record) as library:
        sensor = _describe_sensor(library, record)
        limits.check("max_pixels", sensor.width * sensor.height)
        limits.check("max_memory", decoding_memory(replace(request, images={0: sensor})))
        # OpenMP's pool ends with the thread that began it, so a later fork finds none to wait for.
        (pixels,) = read_ahead(_develop(library, record.depth, halves, threads()))
    height, width, colours = pixels.shape
    pixels = pixels.repeat(3, axis=2) if colours == 1 else pixels  # from a monochrome camera
    yield Picture((Raster(width, height, ColorModel.RGB, 3, record.depth, lambda: iter([pixels])),))


def decoding_memory(request: Decoding[RawLayout]) -> int:
    record = request.images[0]
    if record.layout.uses_preview:
        decoder, inner = _delegate(request)
        return decoder.decoding_memory(inner)
    pixels = prod(record.layout.full_size)
    return 2 * request.reader.size + _PIXEL_BYTES * pixels + _THREAD_BYTES * threads()


def _refuse_damage(reader: Reader) -> None:
    """LibRaw would print these faults, and develop a lossy DNG in spite of them."""
    if cut := adapter.truncation(reader, adapter.survey(reader)):
        raise DamagedFileError(f"the file is cut short: {cut}")
    work = 0
    for tile in adapter.list_lossy_tiles(reader):
        if (work := work + tile.size) > reader.size:
            raise DamagedFileError("the file is damaged: its tiles overlap")
        stream = read_stream(tile)
        area = stream.frame.width * stream.frame.height
        limits.check("max_pixels", area)
        limits.check("max_memory", area + stream.coefficient_bytes)
        if fault := damage.find_fault(tile, True):
            raise DamagedFileError(f"a tile of the sensor's data is damaged: {fault.message}")


def _size(record: ImageRecord) -> Size:
    return record.width, record.height


def _delegate(request: Decoding[RawLayout]) -> tuple[Decoder, Decoding]:
    preview = request.images[0].layout.preview
    assert preview is not None
    package = "jpeg" if isinstance(preview.layout, JpegLayout) else "tiff"
    return codecs.decoder(package), replace(cast(Decoding, request), images={0: preview})


def _describe_preview(record: _Record, preview: ImageRecord) -> _Record:
    layout = replace(record.layout, preview=preview, uses_preview=True)
    if adapter.is_turned(preview, layout):
        layout = replace(layout, orientation=1)
    signals = (
        record.signals if preview is record.layout.preview else preview.signals + record.signals
    )
    width, height = _size(preview)
    return replace(
        record, width=width, height=height, model=preview.model, signals=signals, layout=layout
    )


def _describe_sensor(library: Any, record: _Record) -> _Record:
    sizes = library.sizes
    layout = replace(
        record.layout, orientation=record.layout.orientation or _ORIENTATIONS[sizes.flip & 7]
    )
    *_, width, height = _find_crop(sizes)
    layout = replace(layout, full_size=(width, height))
    return replace(record, width=width, height=height, layout=layout)


def _find_crop(sizes: Any) -> tuple[int, int, int, int]:
    """The left, top, width and height of the part that the maker means to be shown."""
    left, top = sizes.crop_left_margin - sizes.left_margin, sizes.crop_top_margin - sizes.top_margin
    width, height = sizes.crop_width, sizes.crop_height
    is_inside = 0 <= left < left + width <= sizes.width and 0 <= top < top + height <= sizes.height
    return (left, top, width, height) if is_inside else (0, 0, sizes.width, sizes.height)


def _extract_preview(library: Any) -> ImageRecord | None:
    """LibRaw also finds the previews in maker notes and in the older formats."""
    with suppress(DamagedFileError), library_errors("read the preview"):
        if isinstance(data := library.extract_thumb().data, bytes):
            return describe_jpeg(BytesReader(data), Span(0, len(data)))
    return None


def _develop(library: Any, depth: int, halves: bool, cores: int) -> Iterator[Samples]:
    sizes = library.sizes
    with _limit_openmp(cores):
        pixels = library.postprocess(
            half_size=halves,
            use_camera_wb=True,
            gamma=_SRGB_CURVE,
            output_bps=depth,
            user_flip=0,
        )
    for step in (1, 2):  # Any other size comes of a sensor with oblong or slanted pixels.
        if pixels.shape[:2] == (-(-sizes.height // step), -(-sizes.width // step)):
            left, top, width, height = (each // step for each in _find_crop(sizes))
            pixels = pixels[top : top + height, left : left + width].copy()
            break
    yield pixels


@contextmanager
def _limit_openmp(cores: int) -> Iterator[None]:
    """rawpy has no setting for its threads. Some of its builds have none, or hide OpenMP."""
    from rawpy import _rawpy

    linked = ctypes.CDLL(_rawpy.__file__)
    if not hasattr(linked, "omp_set_num_threads"):
        yield
        return
    before = linked.omp_get_max_threads()
    linked.omp_set_num_threads(cores)
    try:
        yield
    finally:
        linked.omp_set_num_threads(before)


@contextmanager
def _open_library(reader: Reader, record: _Record) -> Iterator[Any]:
    rawpy, name = _import_rawpy(record), f"camera raw file ({record.layout.kind})"
    limits.check("max_memory", 2 * reader.size)
    with library_errors(f"develop the {name}"), rawpy.RawPy() as library:
        try:
            library.open_buffer(reader.stream())
            yield library
        except rawpy.LibRawFileUnsupportedError as error:
            raise UnsupportedError(f"LibRaw cannot develop this {name}") from error
        except rawpy.LibRawError as error:  # whose message is bytes
            cause = error.args[0]
            raise ValueError(cause.decode() if isinstance(cause, bytes) else cause) from error


def _import_rawpy(record: _Record) -> Any:
    try:
        import rawpy
    except ImportError as error:
        raise UnsupportedError(
            f"this is a camera raw file ({record.layout.kind}), which needs the raw extra "
            "(pip install rawpy)"
        ) from error
    return rawpy
