"""The pixels of TIFF and BigTIFF, as bands of rows in both directions."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from embedkit.pixels.codec import Capacity, Decoding, Encoding, library_errors
from embedkit.pixels.raster import Picture
from embedkit.pixels.tiff.plan import MODELS, plan
from embedkit.pixels.tiff.write import write

CAPACITY = Capacity(
    MODELS,
    depths=(*range(1, 33), 64),
    floats=True,
    lossy=True,
    alpha=True,
    premultiplied=True,
    extras=True,
    palette=True,
    wide_palette=True,
    pages=True,
    orientation=True,
    max_side=(1 << 32) - 1,
)


@contextmanager
def decode(request: Decoding) -> Iterator[Picture]:
    from embedkit.pixels.tiff.read import read_raster

    with ExitStack() as stack:
        yield Picture(tuple(read_raster(request, index, stack) for index in request.images))


def encode(picture: Picture, request: Encoding) -> None:
    alone = len(picture.rasters) == 1
    images = [(each, plan(each, request.quality, request.warn, alone)) for each in picture.rasters]
    with library_errors("write the TIFF image"):
        write(request.out, images)
