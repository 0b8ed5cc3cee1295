"""The pixels of HEIC and AVIF, which may each hold the other's codec. Only AVIF is written."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import cache, partial
from itertools import chain, repeat

from embedkit import limits
from embedkit.codecs.codec import Decoding
from embedkit.codecs.heif import grid, libraries, matrices
from embedkit.codecs.heif.avif import encode, encoding_memory, report_losses
from embedkit.codecs.heif.rate import SourceRate
from embedkit.codecs.heif.view import Still, View
from embedkit.containers.heif.layout import BT601, UNSPECIFIED, YCGCO_R_SPARE_BITS, HeifLayout
from embedkit.containers.records import ImageRecord
from embedkit.errors import DamagedFileError
from embedkit.findings import ignore_warning
from embedkit.pixels.costs import check_work
from embedkit.pixels.raster import Alpha, Picture, Raster, Samples, band_rows, row_slices, widen
from embedkit.pixels.strides import pack_pixels
from embedkit.profile import Cicp, ColorModel
from embedkit.profile.colorimetry import PRIMARIES

__all__ = ["decode", "decoding_memory", "encode", "encoding_memory", "report_losses"]

_BAND_PIXELS = 1 << 18
_BAND_BYTES = 32 * _BAND_PIXELS
_FRAME_BYTES = 2000
_PIXEL_WORK, _ITEM_WORK = 4, 1 << 18  # Each tile has a decoder started for it.
_TRANSFERS = (1, *range(4, 19))


def decoding_memory(request: Decoding[HeifLayout]) -> int:
    kept = working = 0
    for _, record, view in _open_views(replace(request, warn=ignore_warning)):
        if tiles := grid.find_grid(view):
            working = max(working, grid.estimate_memory(tiles, view) + 2 * request.reader.size)
            continue
        layout, points = record.layout, view.points
        result = libraries.result_memory(layout, record.alpha, view.cost) * record.frames
        is_solved = (
            record.model is not ColorModel.GRAY and points and matrices.needs_solving(points)
        )
        probes = 2 * result + matrices.CHUNK_BYTES if is_solved else 0
        kept += result + _FRAME_BYTES * record.frames
        own = libraries.working_memory(layout, record.alpha, view.cost) + 2 * request.reader.size
        working = max(working, own + probes)
    return kept + working + _BAND_BYTES


def _open_views(
    request: Decoding[HeifLayout],
) -> Iterator[tuple[int, ImageRecord[HeifLayout], View]]:
    pixels = images = 0
    for index, record in request.images.items():
        view = View(record.layout, request.warn)
        pixels += max(view.cost.pixels, view.cost.canvas * record.frames)
        limits.check("max_pixels", pixels)
        images += view.cost.images
        check_work(pixels * _PIXEL_WORK + images * _ITEM_WORK, request.reader.size)
        yield index, record, view


@contextmanager
def decode(request: Decoding[HeifLayout]) -> Iterator[Picture]:
    rasters: list[Raster] = []
    plays, stack = None, ExitStack()
    for index, record, view in _open_views(request):
        libraries.require_decoder(record.layout)
        if isinstance(view.content, Still) and not view.content.is_intact():
            request.report_missing("some of the coded picture is broken or blank")
        rasters += _make_rasters(index, record, view, stack)
        if record.frames > 1 and len(request.images) == 1 and (track := record.layout.image.track):
            plays = track.plays
    with stack:
        yield Picture(tuple(rasters), plays)


def _make_rasters(
    index: int, record: ImageRecord[HeifLayout], view: View, stack: ExitStack
) -> Iterator[Raster]:
    """A raster for each frame. The library runs when a band is first read, if that can wait."""
    layout, content = record.layout, view.content
    frames = cache(partial(_decode_frames, record, view))
    height, width = record.height, record.width
    channels = (1 if record.model is ColorModel.GRAY else 3) + record.alpha
    if not (content.is_predictable() and width and height):
        height, width, channels = frames().shape[1:]

    def read_strips(number: int) -> Iterator[Samples]:
        if tiles := grid.find_grid(view):
            points = view.points and _clear_reserved_codes(view.points)
            return stack.enter_context(closing(grid.read_strips(tiles, view, points)))
        if (codes := frames()[number]).shape != (height, width, channels):
            raise DamagedFileError(libraries.MISDESCRIBED)
        return iter([codes])

    def read_bands(number: int) -> Iterator[Samples]:
        for codes in read_strips(number):
            for rows in row_slices(len(codes), band_rows(width, _BAND_PIXELS)):
                yield widen(pack_pixels(codes[rows]), bits)

    bits = layout.coded_depth
    if view.points and record.model is not ColorModel.GRAY:
        bits -= YCGCO_R_SPARE_BITS.get(view.points.matrix, 0)
    is_premultiplied = isinstance(content, Still) and content.premultiplied
    alpha = Alpha.PREMULTIPLIED if is_premultiplied else Alpha.STRAIGHT
    is_alpha_exact = isinstance(content, Still) and content.has_exact_alpha()
    rates = (8 * size / (record.frames * height * width) for size in content.sizes)
    source = SourceRate(layout.codec, layout.chroma, is_alpha_exact, *rates)
    runs = layout.image.track.durations if layout.image.track and record.frames > 1 else ()
    durations = chain(
        *(repeat(each, count) for count, each in runs), repeat(runs[-1][1] if runs else None)
    )
    for number in range(record.frames):
        yield Raster(
            width,
            height,
            ColorModel.GRAY if channels < 3 else ColorModel.RGB,
            colours=1 if channels < 3 else 3,
            bits=bits,
            bands=partial(read_bands, number),
            alpha=Alpha.NONE if channels % 2 else alpha,
            resolution=record.resolution,
            lossy=not view.lossless,
            index=index,
            role=record.role,
            duration=next(durations),
            upright=True,
            layout=source,
        )


def _decode_frames(record: ImageRecord, view: View) -> Samples:
    """Gray or RGB codes of (frames, rows, columns, channels), as they are shown."""
    run_library = partial(libraries.decode_frames, view, record.frames)
    layout, points, is_gray = view.layout, view.points, record.model is ColorModel.GRAY
    if points and is_gray:
        points = replace(points, matrix=BT601)  # Gray needs no matrix, but some are refused.
    if points and matrices.needs_solving(points):
        subsampled = layout.chroma != "444"
        codes = matrices.decode_and_solve(run_library, points, layout.coded_depth, subsampled)
    else:
        codes = run_library(points and _clear_reserved_codes(points))
    if is_gray and codes.shape[3] > 2:  # libheif makes RGBA of gray with alpha.
        codes = codes[..., ::3]
    return grid.apply_steps(codes, view.steps)


def _clear_reserved_codes(points: Cicp) -> Cicp:
    """libheif refuses reserved codes, even those that it has no use for."""
    primaries = points.primaries if points.primaries in PRIMARIES else UNSPECIFIED
    transfer = points.transfer if points.transfer in _TRANSFERS else UNSPECIFIED
    return replace(points, primaries=primaries, transfer=transfer)
