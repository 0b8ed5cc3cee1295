"""The pixels of TIFF and BigTIFF, as bands of rows in both directions."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from embedkit.layouts.tiff import TiffLayout
from embedkit.pixels.codec import Decoding, Encoding, library_errors
from embedkit.pixels.raster import Picture
from embedkit.pixels.tiff.plan import for_jpeg, storage_for
from embedkit.pixels.tiff.write import write_images


@contextmanager
def decode(request: Decoding[TiffLayout]) -> Iterator[Picture]:
    from embedkit.pixels.tiff.read import read_raster

    with ExitStack() as stack:
        yield Picture(tuple(read_raster(request, index, stack) for index in request.images))


def encode(picture: Picture, request: Encoding) -> None:
    rasters, alone = picture.rasters, len(picture.rasters) == 1
    if request.compression == "jpeg":
        rasters = tuple(for_jpeg(each, request.warn) for each in rasters)
    images = [(each, storage_for(each, request, alone)) for each in rasters]
    with library_errors("write the TIFF image"):
        write_images(request.out, images)
