"""JPEG 2000 codestreams a tile at a time, through glymur's binding of the system's libopenjp2.

glymur's `Jp2k` class issues Python warnings, takes its thread count from a global and refuses
components that differ, so this module works one level below it. That level reads and writes
only files that have a path.
"""

import ctypes
import os
import re
import sys
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, BinaryIO

import numpy as np

from embedkit.containers.jp2 import tiles
from embedkit.containers.jp2.codestream import (
    BLOCK_STYLES,
    INDEXES,
    PACKET_MARKERS,
    Codestream,
    Component,
)
from embedkit.containers.layout import Area
from embedkit.errors import DamagedFileError, RefusedError, library_errors
from embedkit.files import scratch
from embedkit.files.reader import FileReader, Reader
from embedkit.pixels.overlap import threads
from embedkit.pixels.raster import Samples
from embedkit.wording import option

_OLDEST_VERSION = (2, 4)
_HANDLER = ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_void_p)
_USER_PRECINCTS = 1
_NO_ROOM = re.compile("in output buffer|Cannot encode tile")
_LEAST_RATIO, _RATIO_DOUBLINGS = 5, 9
"""Below a lossless last layer, each has half the bytes of the next, from 5:1 to at most 2560:1."""
_LAYER_DB, _LEAST_DB = 3, 18


@cache
def library() -> Any:
    """The binding, or None where there is no libopenjp2 to bind."""
    # On import glymur loads whatever library a glymurrc in the working directory names, and
    # that directory may be one of uploads.
    if "glymur" not in sys.modules and os.path.exists("glymurrc"):
        return None
    try:
        with _provide_config_folder():
            from glymur.lib import openjp2
    except (ImportError, OSError, RuntimeError):
        return None
    return openjp2 if _read_version(openjp2) >= _OLDEST_VERSION else None


def writes_tlm() -> bool:
    return _read_version(library()) >= (2, 5)


def _read_version(binding: Any) -> tuple[int, ...]:
    return tuple(map(int, binding.version().split(".")[:2]))


@contextmanager
def _provide_config_folder() -> Iterator[None]:
    """glymur raises if it has no folder to seek its settings in, as for a user without a home."""
    if "XDG_CONFIG_HOME" in os.environ or os.path.expanduser("~") != "~":
        yield
        return
    os.environ["XDG_CONFIG_HOME"] = os.devnull
    try:
        yield
    finally:
        os.environ.pop("XDG_CONFIG_HOME", None)


def decode(
    data: Reader, stream: Codestream, factor: int = 1, salvage: bool = False
) -> Generator[list[Samples], None, None]:
    """For each row of tiles, a plane of each component at the size of the image over `factor`.

    A lower resolution lies on the grid as subsampled components do (T.800 B.5). To `salvage` is
    to leave blank the tiles that cannot be read.
    """
    sparser = (
        each._replace(dx=each.dx * factor, dy=each.dy * factor) for each in stream.components
    )
    stream = stream._replace(components=tuple(sparser), step=stream.step * factor)
    area, tile, components = stream.area, stream.first_tile, stream.components
    across = tiles.across(stream)
    waiting: dict[int, list[Samples]] = {}
    counts: Counter[int] = Counter()
    above: list[Samples | None] = [None] * len(components)
    due = 0

    def make_blank_row(row: int) -> list[Samples]:
        areas = ((_strip(stream, row).sampled(each.dx, each.dy), each) for each in components)
        return [np.zeros((a.height, a.width), _sample_type(each)) for a, each in areas]

    def finish_row() -> Iterator[list[Samples]]:
        nonlocal above, due
        planes = waiting.pop(due, None) or make_blank_row(due)
        full = [
            _upsample_plane(plane, last, _strip(stream, due), each, stream.step)
            for plane, last, each in zip(planes, above, components, strict=True)
        ]
        due += 1
        if len(full[0]):
            above = [plane[-1].copy() for plane in full]
            yield full

    try:
        for number, where, planes in _decode_tiles(data, components, factor):
            row = number // across
            waiting[row] = waiting.get(row) or make_blank_row(row)
            for target, plane, each in zip(waiting[row], planes, components, strict=True):
                left = where.sampled(each.dx, each.dy).left - area.sampled(each.dx, each.dy).left
                target[:, left : left + plane.shape[1]] = plane
            counts[row] += 1
            while counts[due] == across:
                yield from finish_row()
    except DamagedFileError:
        if not (salvage and counts):
            raise
    while tile.top + due * tile.height < area.bottom:
        if not salvage:
            raise DamagedFileError(
                "the file is cut short or damaged: some of its tiles are missing"
            )
        yield from finish_row()


def _sample_type(each: Component) -> str:
    size = 1 if each.bits <= 8 else 2 if each.bits <= 16 else 4
    return f"{'i' if each.signed else 'u'}{size}"


def _strip(stream: Codestream, row: int) -> Area:
    area, top = stream.area, stream.first_tile.top + row * stream.first_tile.height
    bottom = top + stream.first_tile.height
    return area._replace(top=max(top, area.top), bottom=min(bottom, area.bottom))


def _upsample_plane(
    plane: Samples, above: Samples | None, strip: Area, each: Component, step: int
) -> Samples:
    """Each pixel takes the sample at or before it, which may be in the row `above`."""
    if each.dx == each.dy == step:
        return plane
    pixels, samples = strip.sampled(step, step), strip.sampled(each.dx, each.dy)
    rows = np.arange(pixels.top, pixels.bottom) * step // each.dy - samples.top
    columns = np.arange(pixels.left, pixels.right) * step // each.dx - samples.left
    source = plane if plane.size else np.zeros((1, 1), plane.dtype)
    full = source.take(columns, axis=1, mode="clip").take(rows, axis=0, mode="clip")
    if above is not None:
        full[rows < 0] = above
    return full


def _decode_tiles(
    data: Reader, components: tuple[Component, ...], factor: int
) -> Iterator[tuple[int, Area, list[Samples]]]:
    """The number, place and planes of each tile, in the order in which the stream ends them."""
    opj = library()
    with _open_session("decode the JPEG 2000 codestream") as (stack, watch):
        file, path = _scratch_file(stack)
        file.writelines(data.chunks())
        file.flush()
        codec = watch(opj.create_decompress(opj.CODEC_J2K))
        source = _open_stream(stack, path, reading=True)
        parameters = opj.set_default_decoder_parameters()
        parameters.cp_reduce = factor.bit_length() - 1
        opj.setup_decoder(codec, parameters)
        _use_threads(codec)
        stack.callback(opj.image_destroy, opj.read_header(source, codec))
        while True:
            number, size, *edges, _, more = opj.read_tile_header(codec, source)
            if not more:
                return
            buffer = np.empty(max(size, 1), np.uint8)
            opj.decode_tile_data(codec, number, buffer, size, source)
            where, planes, offset = Area(*edges), [], 0
            for each in components:
                shape = where.sampled(each.dx, each.dy)
                kind = _sample_type(each)
                planes.append(np.ndarray((shape.height, shape.width), kind, buffer, offset))
                offset += planes[-1].nbytes
            yield number, where, planes


@contextmanager
def encode(bands: Iterable[Samples], stream: Codestream, psnr: float | None) -> Iterator[Reader]:
    """A codestream of `bands`, each a row of tiles, without loss unless a `psnr` is given."""
    opj, area, tile = library(), stream.area, stream.first_tile
    components = (opj.ImageComptParmType * len(stream.components))()
    for parameters, each in zip(components, stream.components, strict=True):
        parameters.dx = parameters.dy = 1
        parameters.w, parameters.h, parameters.prec = area.width, area.height, each.bits
    with ExitStack() as files:
        file, path = _scratch_file(files)
        with _open_session("encode the JPEG 2000 codestream") as (stack, watch):
            codec = watch(opj.create_compress(opj.CODEC_J2K))
            image = opj.image_tile_create(components, opj.CLRSPC_UNSPECIFIED)
            stack.callback(opj.image_destroy, image)
            image.contents.x1, image.contents.y1 = area.width, area.height
            opj.setup_encoder(codec, _make_parameters(stream, psnr), image)
            indexes = {name: name in stream.coding.markers for name in INDEXES}
            opj.encoder_set_extra_options(codec, **indexes)
            _use_threads(codec)
            target = _open_stream(stack, path, reading=False)
            opj.start_compress(codec, image, target)
            pieces = (
                band[:, left : left + tile.width]
                for band in bands
                for left in range(0, area.width, tile.width)
            )
            for number, pixels in enumerate(pieces):
                opj.write_tile(
                    codec, number, np.ascontiguousarray(np.moveaxis(pixels, 2, 0)), target
                )
            opj.end_compress(codec, target)
        yield FileReader(file)


def _make_parameters(stream: Codestream, psnr: float | None) -> Any:
    coding, parameters = stream.coding, library().set_default_encoder_parameters()
    parameters.tile_size_on = 1
    parameters.cp_tdx, parameters.cp_tdy = stream.first_tile.width, stream.first_tile.height
    parameters.numresolution = coding.levels + 1
    parameters.prog_order = coding.progression
    parameters.cblockw_init, parameters.cblockh_init = coding.block
    parameters.irreversible = not coding.reversible
    parameters.tcp_mct = coding.decorrelated
    if coding.precincts:
        parameters.csty |= _USER_PRECINCTS
        parameters.res_spec = len(coding.precincts)
        for number, (width, height) in enumerate(reversed(coding.precincts)):
            parameters.prcw_init[number], parameters.prch_init[number] = width, height
    parameters.csty |= sum(PACKET_MARKERS.get(name, 0) for name in coding.markers)
    parameters.mode = sum(BLOCK_STYLES.get(name, 0) for name in coding.markers)
    if coding.parts:
        parameters.tp_on, parameters.tp_flag = 1, ord(coding.parts)
    parameters.tcp_numlayers = count = coding.layers
    if psnr:
        step = min(_LAYER_DB, (psnr - _LEAST_DB) / count)
        parameters.cp_fixed_quality = 1
        parameters.tcp_distoratio[:count] = [psnr - step * n for n in reversed(range(count))]
    else:
        step = min(1, _RATIO_DOUBLINGS / max(count - 2, 1))
        ratios = [_LEAST_RATIO * 2 ** (step * n) for n in reversed(range(count - 1))]
        parameters.cp_disto_alloc, parameters.tcp_rates[:count] = 1, [*ratios, 0]
    return parameters


@contextmanager
def _open_session(doing: str) -> Iterator[tuple[ExitStack, Any]]:
    """A stack of things to free, and a function that adopts a codec and records its errors."""
    opj, errors = library(), []
    handler = _HANDLER(lambda text, _: errors.append(text.decode(errors="replace").strip()))
    with library_errors(doing), ExitStack() as stack:

        def watch(codec: int) -> int:
            stack.callback(opj.destroy_codec, codec)
            opj.set_error_handler(codec, handler)
            return codec

        try:
            yield stack, watch
        except opj.OpenJPEGLibraryError as error:
            if any(_NO_ROOM.search(each) for each in errors):
                raise RefusedError(
                    "the headers of so fine a coding overflow OpenJPEG's room for a tile",
                    remedy=f"with {option('jp2')}, name larger tiles or blocks, or fewer layers",
                ) from error
            raise ValueError(errors[0] if errors else "OpenJPEG gives no reason") from error


def _scratch_file(stack: ExitStack) -> tuple[BinaryIO, str]:
    with library_errors("make a temporary file"):
        return stack.enter_context(scratch.file())


def _open_stream(stack: ExitStack, path: str, reading: bool) -> int:
    handle: int | None = library().stream_create_default_file_stream(path, reading)
    if not handle:
        raise OSError("a temporary file cannot be opened")
    stack.callback(library().stream_destroy, handle)
    return handle


def _use_threads(codec: int) -> None:
    if library().has_thread_support():
        # OpenJPEG starts as many as it is given, while the caller waits.
        library().codec_set_threads(codec, threads() if threads() > 1 else 0)
