"""Turns one TIFF directory into a raster.

Our own decoder takes the segments a band at a time. What only a whole library can
decode, such as old-style JPEG, falls back on libtiff and then on tifffile.
"""

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import imagecodecs
import numpy as np

from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.reader import Splice
from embedkit.layouts.tiff import Compression, Photometric, Tag, TiffLayout, label
from embedkit.pixels.codec import Decoding, library_errors
from embedkit.pixels.raster import Alpha, Raster, Samples
from embedkit.pixels.tiff import compression
from embedkit.pixels.tiff.directory import ALPHAS, Directory, quietly
from embedkit.pixels.tiff.samples import to_device
from embedkit.pixels.tiff.segments import Segments
from embedkit.pixels.tiff.storage import Storage
from embedkit.profile import ColorModel

_RENDERABLE = (Photometric.BLACK_IS_ZERO, Photometric.RGB, Photometric.YCBCR)


def read_raster(request: Decoding[TiffLayout], index: int, stack: ExitStack) -> Raster:
    """Closing the `stack` releases the threads and files of bands that were not read to the end."""
    reader, record, warn = request.reader, request.images[index], request.warn
    if record.model is ColorModel.UNKNOWN:
        raise UnsupportedError(
            f"TIFF photometric interpretation {label(Photometric, record.layout.photometric)} "
            "has no colours that a profile describes",
            remedy="save the image as RGB first",
        )
    with quietly():
        image = Directory(reader, record, warn)
        storage, palette = image.for_encoding(), image.palette()
    alpha = next((ALPHAS[kind] for kind in storage.extras if kind), Alpha.NONE)
    return Raster(
        storage.width,
        storage.height,
        record.model,
        3 if record.model in (ColorModel.RGB, ColorModel.LAB) else storage.colours,
        storage.bits,
        # Opened afresh, so that pages waiting their turn do not hold their tags in memory.
        lambda: stack.enter_context(closing(_bands(request, index))),
        floating=storage.floating,
        alpha=alpha,
        extras=len(storage.extras) - (alpha is not Alpha.NONE),
        palette=palette,
        resolution=record.resolution,
        lossy=storage.lossy,
        index=index,
        role=record.role,
        layout=storage,
    )


def _bands(request: Decoding[TiffLayout], index: int) -> Generator[Samples, None, None]:
    """The rows from the first decoder that works; the next takes over where one fails."""
    with quietly():
        image = Directory(request.reader, request.images[index], request.warn)
        image.warn_of_losses()
    done, failures = 0, []
    for decoder in _decoders(image, request.strict):
        try:
            top = 0
            with library_errors("decode the TIFF image"):
                for band in decoder():
                    fresh, top = band[max(done - top, 0) :], top + len(band)
                    if len(fresh):
                        done = top
                        yield fresh
            return
        except DamagedFileError as error:
            failures.append(error)
    # Where the file is cut short, that says more than a decoder's complaint.
    for offset, count in zip(image.offsets, image.counts, strict=False):
        image.reader.require(offset, count, "the pixel data")
    if feature := image.rare_feature():
        raise UnsupportedError(
            f"{feature} cannot be decoded", remedy="save the image again, with LZW or Deflate"
        ) from failures[0]
    raise failures[0]


def _decoders(image: Directory, strict: bool) -> list[Callable[[], Iterator[Samples]]]:
    storage = image.storage
    scheme = storage.compression
    own = Segments(image.reader, storage, image.offsets, image.counts, image.warn, strict).bands
    by_libtiff, by_tifffile = partial(_by_libtiff, image), partial(_by_tifffile, image)
    if not image.is_plain:
        return [by_tifffile]
    if scheme == Compression.OLD_JPEG:
        return [by_libtiff, own]
    if scheme in compression.IMAGE_SCHEMES:
        return [own, by_libtiff]
    if storage.planar and storage.subsampling != (1, 1):
        raise UnsupportedError(
            "planar YCbCr with subsampled chroma cannot be decoded", remedy="save the image as RGB"
        )
    if scheme == Compression.NONE or scheme in compression.BYTE_SCHEMES:
        return [own, by_libtiff, by_tifffile]
    return [by_tifffile, by_libtiff]


def _by_libtiff(image: Directory) -> Iterator[Samples]:
    storage, reader = image.storage, image.reader
    # These come back rendered as RGB, and flipped as the orientation says.
    is_ycbcr = storage.photometric is Photometric.YCBCR
    rendered = is_ycbcr or storage.compression in compression.JPEG_SCHEMES
    if rendered and storage.photometric not in _RENDERABLE:
        raise DamagedFileError("the JPEG data in the TIFF image cannot be decoded")
    if storage.compression != Compression.OLD_JPEG and image.offsets:
        reader.require(max(image.offsets), 1, "the pixel data")  # before loading all of it
    if turn := image.page.tags.get(Tag.ORIENTATION):
        reader = reader.spliced([Splice(turn.offset, 2, b"\xff\xff")])
    codes = imagecodecs.tiff_decode(reader.whole())
    if rendered:
        codes = np.atleast_3d(codes)[..., : storage.samples]
        photometric = Photometric.RGB if storage.colours == 3 else storage.photometric
        storage = replace(storage, photometric=photometric, planar=False)
    yield _whole(storage, codes)


def _by_tifffile(image: Directory) -> Iterator[Samples]:
    with quietly():
        codes = image.page.asarray(squeeze=False, maxworkers=1)[:, 0].real
        band = _whole(image.storage, codes)
    yield band


def _whole(storage: Storage, codes: Any) -> Samples:
    """Device values from a library's array of the whole image."""
    size = storage.height, storage.width
    if storage.planar:
        codes = np.moveaxis(codes.reshape(storage.samples, *size), 0, -1)
    return to_device(storage, codes.reshape(*size, storage.samples).astype(storage.dtype, "C"))
