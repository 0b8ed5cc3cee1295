"""The pixels of HEIC and AVIF, which may each hold the other's codec. Only AVIF is written."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, repeat

import numpy as np

from embedkit import limits
from embedkit.codecs.codec import Decoding
from embedkit.codecs.heif import libraries, matrices
from embedkit.codecs.heif.avif import encode, encoding_memory
from embedkit.codecs.heif.rate import SourceRate
from embedkit.containers.heif.layout import (
    BT601,
    UNSPECIFIED,
    YCGCO_R_SPARE_BITS,
    HeifLayout,
    HeifView,
    Turn,
)
from embedkit.containers.layout import Area
from embedkit.containers.records import ImageRecord
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.pixels.costs import check_work
from embedkit.pixels.raster import Alpha, Picture, Raster, Samples, widen
from embedkit.profile import Cicp, ColorModel
from embedkit.profile.colorimetry import PRIMARIES

__all__ = ["decode", "decoding_memory", "encode", "encoding_memory"]

_BAND_PIXELS = 1 << 18
_BAND_BYTES = 32 * _BAND_PIXELS
_FRAME_BYTES = 2000
_PIXEL_WORK, _ITEM_WORK = 4, 1 << 18  # Each tile has a decoder started for it.
_TRANSFERS = (1, *range(4, 19))


def decoding_memory(request: Decoding[HeifLayout]) -> int:
    kept = working = 0
    for _, record, view in _views(replace(request, warn=lambda code, message: None)):
        layout, points = record.layout, view.points
        result = libraries.result_memory(layout, record.alpha, view.cost) * record.frames
        is_solved = (
            record.model is not ColorModel.GRAY and points and matrices.is_left_to_us(points)
        )
        probes = 2 * result + matrices.CHUNK_BYTES if is_solved else 0
        kept += result + _FRAME_BYTES * record.frames
        own = libraries.working_memory(layout, record.alpha, view.cost) + 2 * request.reader.size
        working = max(working, own + probes)
    return kept + working + _BAND_BYTES


def _views(
    request: Decoding[HeifLayout],
) -> Iterator[tuple[int, ImageRecord[HeifLayout], HeifView]]:
    pixels = images = 0
    for index, record in request.images.items():
        view = record.layout.view(request.warn)
        pixels += max(view.cost.pixels, view.cost.canvas * record.frames)
        limits.check("max_pixels", pixels)
        images += view.cost.images
        check_work(pixels * _PIXEL_WORK + images * _ITEM_WORK, request.reader.size)
        yield index, record, view


@contextmanager
def decode(request: Decoding[HeifLayout]) -> Iterator[Picture]:
    rasters: list[Raster] = []
    plays = None
    for index, record, view in _views(request):
        layout = record.layout
        if not view.is_intact:
            request.report_missing("some of the coded picture is broken or blank")
        coded, bits = _frames(request, record, layout, view)
        frames = _shown(coded, view)
        runs = (repeat(duration, count) for count, duration in layout.durations)
        last = layout.durations[-1][1] if layout.durations else None
        rates = (8 * size / frames[..., 0].size for size in view.coded_bytes)
        source = SourceRate(layout.codec, layout.chroma, view.has_exact_alpha, *rates)
        for codes, duration in zip(frames, chain(*runs, repeat(last)), strict=False):
            raster = _raster(codes, bits, record, view)
            rasters.append(replace(raster, index=index, duration=duration, layout=source))
        if len(frames) > 1 and len(request.images) == 1:
            plays = layout.plays or 0
    yield Picture(tuple(rasters), plays)


def _frames(
    request: Decoding, record: ImageRecord, layout: HeifLayout, view: HeifView
) -> tuple[Samples, int]:
    """Gray or RGB codes of (frames, rows, columns, channels), and their depth."""
    decoded = partial(libraries.decoded, view, layout=layout, frames=record.frames)
    points, bits = view.points, layout.coded_depth
    if points and record.model is ColorModel.GRAY:
        points = replace(points, matrix=BT601)  # Of no account, but some would be refused.
    if points is None or not matrices.is_left_to_us(points):
        return decoded(points and _acceptable(points)), bits
    if request.to_rgb is None:
        raise UnsupportedError(f"samples coded by matrix {points.matrix} are not supported here")
    codes = matrices.decoded(decoded, points, bits, layout.chroma != "444", request.to_rgb)
    return codes, bits - YCGCO_R_SPARE_BITS.get(points.matrix, 0)


def _acceptable(points: Cicp) -> Cicp:
    """libheif refuses reserved codes, even those that it has no use for."""
    primaries = points.primaries if points.primaries in PRIMARIES else UNSPECIFIED
    transfer = points.transfer if points.transfer in _TRANSFERS else UNSPECIFIED
    return replace(points, primaries=primaries, transfer=transfer)


def _shown(codes: Samples, view: HeifView) -> Samples:
    for step in view.steps:
        if isinstance(step, Area):
            codes = codes[:, step.top : step.bottom, step.left : step.right]
        elif isinstance(step, Turn):
            codes = np.rot90(codes, step.quarters, axes=(1, 2))
        else:
            codes = np.flip(codes, 1 + step.axis)
    if not codes.size:
        raise DamagedFileError("the file is damaged: its boxes do not describe its pixels")
    return codes


def _raster(codes: Samples, bits: int, record: ImageRecord, view: HeifView) -> Raster:
    height, width, channels = codes.shape
    if record.model is ColorModel.GRAY and channels > 2:  # libheif makes RGBA of gray with alpha.
        codes, channels = codes[..., ::3], channels - 2
    alpha = Alpha.PREMULTIPLIED if view.premultiplied else Alpha.STRAIGHT

    def bands() -> Iterator[Samples]:
        rows = max(1, _BAND_PIXELS // width)
        for top in range(0, height, rows):
            yield widen(np.ascontiguousarray(codes[top : top + rows]), bits)

    return Raster(
        width,
        height,
        ColorModel.GRAY if channels < 3 else ColorModel.RGB,
        colours=1 if channels < 3 else 3,
        bits=bits,
        bands=bands,
        alpha=Alpha.NONE if channels % 2 else alpha,
        resolution=record.resolution,
        lossy=not view.lossless,
        role=record.role,
        upright=True,
    )
