"""The pixels of TIFF and BigTIFF, as bands of rows in both directions."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import cast

from embedkit import limits
from embedkit.codecs.codec import Decoding, Encoding
from embedkit.codecs.tiff.compression import IMAGE_SCHEMES
from embedkit.codecs.tiff.plan import (
    avoid_rare_jpeg,
    choose_storage,
    choose_tile_side,
    reduce_for_jpeg,
)
from embedkit.codecs.tiff.pyramid import list_levels, widen_for_levels
from embedkit.codecs.tiff.segments import BAND_BYTES, RESIDENT_BYTES, WHOLE_BYTES
from embedkit.codecs.tiff.storage import Storage
from embedkit.codecs.tiff.write import Image, write_images, writing_memory
from embedkit.containers.records import ImageRecord
from embedkit.containers.tiff import cloud
from embedkit.containers.tiff.layout import TiffLayout
from embedkit.errors import DamagedFileError, UnsupportedError, library_errors
from embedkit.pixels.costs import Shape
from embedkit.pixels.overlap import threads
from embedkit.pixels.raster import Picture, Raster

_TILE_ROWS = 512
_IMAGE_CODING = 4  # JPEG 2000, JPEG XL and WebP hold this many times as much as Deflate


@contextmanager
def decode(request: Decoding[TiffLayout]) -> Iterator[Picture]:
    with ExitStack() as stack:
        yield Picture(tuple(_open_raster(request, index, stack) for index in request.images))


def decoding_memory(request: Decoding[TiffLayout]) -> int:
    from embedkit.codecs.tiff.read import reading_memory

    request = replace(request, warn=lambda code, message: None)
    needs = [reading_memory(_request_level(request, n) or request, n) for n in request.images]
    return sum(kept for kept, _ in needs) + max(held for _, held in needs)


def _open_raster(request: Decoding[TiffLayout], index: int, stack: ExitStack) -> Raster:
    """An image that is to be shrunk may take its pixels from a level of its pyramid."""
    from embedkit.codecs.tiff.read import read_raster

    if (found := _request_level(request, index)) is None:
        return read_raster(request, index, stack)
    with limits.override({"max_pixels": sys.maxsize}):  # Only the page's tags are read.
        raster = read_raster(request, index, stack)
    level = read_raster(found, index, stack)
    scale = level.width / raster.width, level.height / raster.height
    dots = raster.resolution and raster.resolution.scaled(*scale)
    smaller = replace(raster, width=level.width, height=level.height, bands=level.bands)
    return replace(smaller, resolution=dots, resized=True)


def _request_level(request: Decoding[TiffLayout], index: int) -> Decoding[TiffLayout] | None:
    """The request for a level that can stand for an image, if there is one."""
    from embedkit.codecs.tiff.read import read_raster

    shrink = request.shrinks.get(index)
    if not (shrink and shrink.level and isinstance(layout := shrink.level.layout, TiffLayout)):
        return None
    if not layout.tiled and layout.parent is None:  # a thumbnail, which an editor may leave stale
        return None
    found = replace(request, images={index: cast(ImageRecord[TiffLayout], shrink.level)})
    with ExitStack() as stack, suppress(DamagedFileError, UnsupportedError):
        with limits.override({"max_pixels": sys.maxsize}):
            page = read_raster(request, index, stack)
        level = read_raster(found, index, stack)
        kinds = {(each.alpha, each.extras, each.floating) for each in (level, page)}
        if len(kinds) == 1 and level.palette is page.palette is None and level.lossy <= page.lossy:
            return found
    return None


def encoding_memory(shape: Shape) -> int:
    """The input's strips or tiles are kept, up to the sizes at which they are made smaller."""
    row = shape.frame_bytes // shape.height
    if side := choose_tile_side(shape.tile, shape.pyramid):
        tile = side * side * (row // shape.width)
        return _count_memory(tile, -(-shape.width // side), -(-shape.height // side), shape.pyramid)
    if not isinstance(shape.layout, TiffLayout):
        return writing_memory(shape.frame_bytes, BAND_BYTES + row, BAND_BYTES + row)
    held = min(RESIDENT_BYTES, row * _TILE_ROWS) if shape.layout.tiled else WHOLE_BYTES
    return writing_memory(shape.frame_bytes, max(held, row), max(WHOLE_BYTES // 2, row))


def _count_memory(segment: int, across: int, down: int, is_pyramid: bool) -> int:
    """The rows of a pyramid's levels add up to one of its page. Alpha is weighed in doubles."""
    row = segment * across
    halving = is_pyramid * (row + 12 * min(threads(), across * down) * segment)
    return writing_memory(row * down, row, max(segment, min(BAND_BYTES, row))) + halving


def report_losses(picture: Picture, request: Encoding) -> None:
    _plan_images(picture, request)


def encode(picture: Picture, request: Encoding) -> None:
    images = _plan_images(picture, request)
    with library_errors("write the TIFF image"):
        write_images(request.out, images, request.profile)


def _plan_images(picture: Picture, request: Encoding) -> list[list[Image]]:
    """How each raster and its levels will be stored. Warns of any loss, and reads no band."""
    rasters, alone = picture.rasters, len(picture.rasters) == 1
    if request.pyramid:
        rasters = tuple(widen_for_levels(each, request.keeps_colours) for each in rasters)
        request = avoid_rare_jpeg(rasters[0], request)
    if request.compression == "jpeg":
        rasters = tuple(reduce_for_jpeg(each, request.warn) for each in rasters)
    sources = [each.layout.source for each in rasters if isinstance(each.layout, Storage)]
    if any(source.is_cloud_optimised for source in sources):
        request.warn("layout-dropped", cloud.LOSS)
    if any(source.slide == "hamamatsu" for source in sources):
        request.warn("layout-dropped", "Hamamatsu's slide is written as a plain TIFF")
    images = [(each, choose_storage(each, request, alone)) for each in rasters]
    for _, storage in images:  # `encoding_memory` cannot know of outsize tiles.
        segment = storage.rows * storage.row_size // storage.across
        segment *= _IMAGE_CODING if storage.compression in IMAGE_SCHEMES else 1
        whole = storage.down * storage.across * segment
        limits.check("max_memory", writing_memory(whole, storage.rows * storage.row_size, segment))
    return [[image, *(list_levels(*image) if request.pyramid else ())] for image in images]
