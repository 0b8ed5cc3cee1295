"""The pixels of TIFF and BigTIFF, as bands of rows in both directions."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import cast

from embedkit import limits
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.layouts.tiff import TiffLayout
from embedkit.pixels.codec import Decoding, Encoding, library_errors
from embedkit.pixels.raster import Picture, Raster
from embedkit.pixels.resample import shrunk
from embedkit.pixels.tiff.plan import for_jpeg, storage_for
from embedkit.pixels.tiff.write import write_images
from embedkit.records import ImageRecord


@contextmanager
def decode(request: Decoding[TiffLayout]) -> Iterator[Picture]:
    with ExitStack() as stack:
        yield Picture(tuple(_raster(request, index, stack) for index in request.images))


def _raster(request: Decoding[TiffLayout], index: int, stack: ExitStack) -> Raster:
    """An image; if it is to be shrunk, perhaps with the pixels of a level of its pyramid."""
    from embedkit.pixels.tiff.read import read_raster

    page, shrink = partial(read_raster, request, index, stack), request.shrinks.get(index)
    if not (shrink and shrink.level and isinstance(layout := shrink.level.layout, TiffLayout)):
        return page()
    if not layout.tiled and layout.parent is None:  # a thumbnail, which an editor may leave stale
        return page()
    with limits.applied({"max_pixels": sys.maxsize}):  # Its tags are wanted, and not its pixels.
        raster = page()
    with suppress(DamagedFileError, UnsupportedError):
        record = cast(ImageRecord[TiffLayout], shrink.level)
        level = read_raster(replace(request, images={index: record}), index, stack)
        alike = (level.alpha, level.extras, level.floating) == (
            raster.alpha,
            raster.extras,
            raster.floating,
        )
        if alike and level.palette is raster.palette is None and level.lossy <= raster.lossy:
            scale = level.width / raster.width, level.height / raster.height
            dots = raster.resolution and raster.resolution.scaled(*scale)
            raster = replace(
                raster, width=level.width, height=level.height, bands=level.bands, resolution=dots
            )
            return shrunk(raster, shrink.size)
    return page()


def encode(picture: Picture, request: Encoding) -> None:
    rasters, alone = picture.rasters, len(picture.rasters) == 1
    if request.compression == "jpeg":
        rasters = tuple(for_jpeg(each, request.warn) for each in rasters)
    images = [(each, storage_for(each, request, alone)) for each in rasters]
    with library_errors("write the TIFF image"):
        write_images(request.out, images)
