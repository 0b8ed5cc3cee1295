"""Turns one TIFF directory into a raster.

Our own decoder takes the segments a band at a time. What only a whole library can
decode, such as old-style JPEG, falls back on libtiff and then on tifffile.
"""

import re
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import imagecodecs
import numpy as np

from embedkit import limits
from embedkit.codecs.codec import Decoding
from embedkit.codecs.tiff import compression
from embedkit.codecs.tiff.complaints import collect_complaints
from embedkit.codecs.tiff.directory import ALPHAS, Directory, guard_libraries
from embedkit.codecs.tiff.samples import to_device
from embedkit.codecs.tiff.segments import BAND_BYTES
from embedkit.codecs.tiff.storage import Storage
from embedkit.containers.ifd.tags import Tag
from embedkit.containers.tiff.codes import Compression, Photometric, name_code
from embedkit.containers.tiff.layout import TiffLayout
from embedkit.errors import (
    DamagedFileError,
    LimitError,
    MissingPixelsError,
    UnsupportedError,
    library_errors,
)
from embedkit.files.reader import Splice
from embedkit.pixels.costs import check_work
from embedkit.pixels.raster import Alpha, Raster, Samples, band_rows, row_slices
from embedkit.profile import ColorModel

_RENDERABLE = (Photometric.BLACK_IS_ZERO, Photometric.RGB, Photometric.YCBCR)
_LERC = 34887
_SEGMENT_BYTES = 200  # for its offset and its length, as Python's integers
_SEGMENT_WORK = 1 << 12
_HEAP_BYTES = 6 << 20  # that the threads have freed, and the allocator keeps
_FILLED_IN = re.compile(
    "Premature end|premature end|Improper JPEG strip|Premature EOF|truncated (strip|tile)"
)

_Decoder = Callable[[Directory], Iterator[Samples]]


def reading_memory(request: Decoding[TiffLayout], index: int) -> tuple[int, int]:
    """The bytes that a raster keeps, and the bytes that it holds while its bands are read."""
    with guard_libraries():
        image = Directory(request, index)
        storage, segments = image.storage, image.segments()
        check_work(len(image.offsets) * _SEGMENT_WORK, request.reader.size)
        if _choose_decoders(image)[0] is _decode_by_segments:
            held = max(segments.memory(), image.trial_memory())
        else:
            held = _count_whole_memory(image) + segments.decoder_memory()
    palette = 6 << storage.bits if storage.photometric is Photometric.PALETTE else 0
    kept = palette + len(storage.jpeg_tables or b"") + len(image.counts) * _SEGMENT_BYTES // 4
    return kept, held + len(image.offsets) * _SEGMENT_BYTES + _HEAP_BYTES


def read_raster(request: Decoding[TiffLayout], index: int, stack: ExitStack) -> Raster:
    """Closing the `stack` releases the threads and files of bands that were not read to the end."""
    record = request.images[index]
    if record.model is ColorModel.UNKNOWN:
        raise UnsupportedError(
            f"TIFF photometric interpretation {name_code(Photometric, record.layout.photometric)} "
            "has no colours that a profile describes",
            remedy="save the image as RGB first",
        )
    with guard_libraries():
        image = Directory(request, index)
        storage, palette = image.examine_losses(), image.palette()
        image.warn_of_losses()
    alpha = next((ALPHAS[kind] for kind in storage.extras if kind), Alpha.NONE)
    return Raster(
        storage.width,
        storage.height,
        record.model,
        3 if record.model in (ColorModel.RGB, ColorModel.LAB) else storage.colours,
        storage.bits,
        # Opened afresh, so that pages waiting their turn do not hold their tags in memory.
        lambda: stack.enter_context(closing(_read_bands(request, index))),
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


def _read_bands(request: Decoding[TiffLayout], index: int) -> Generator[Samples, None, None]:
    """The rows from the first decoder that works; the next takes over where one fails."""
    with guard_libraries():
        image = Directory(request, index)
    done, failures = 0, list[DamagedFileError]()
    decoders = _choose_decoders(image)
    if request.salvage and _decode_by_segments in decoders and not image.name_rare_feature():
        decoders.append(_salvage_segments)
    for decoder in decoders:
        try:
            top = 0
            with library_errors("decode the TIFF image"):
                for band in decoder(image):
                    fresh, top = band[max(done - top, 0) :], top + len(band)
                    if len(fresh):
                        done = top
                        yield fresh
            return
        except MissingPixelsError:
            raise
        except DamagedFileError as error:
            failures.append(error)
        except LimitError:
            if not failures:  # Otherwise the damage is the cause, and the limit only stops a retry.
                raise
    # Where the file is cut short, that says more than a decoder's complaint.
    for offset, count in zip(image.offsets, image.counts, strict=False):
        image.reader.require(offset, count, "the pixel data")
    if feature := image.name_rare_feature():
        raise UnsupportedError(
            f"{feature} cannot be decoded", remedy="save the image again, with LZW or Deflate"
        ) from failures[0]
    raise failures[0]


def _choose_decoders(image: Directory) -> list[_Decoder]:
    storage = image.storage
    scheme = storage.compression
    if scheme == _LERC:  # tifffile would believe the size in each blob
        return [_decode_by_libtiff]
    if not image.is_plain:
        return [_decode_by_tifffile]
    if scheme == Compression.OLD_JPEG:
        return [_decode_by_libtiff, _decode_by_segments]
    if scheme in compression.IMAGE_SCHEMES:
        return [_decode_by_segments, _decode_by_libtiff]
    if storage.planar and storage.subsampling != (1, 1):
        raise UnsupportedError(
            "planar YCbCr with subsampled chroma cannot be decoded", remedy="save the image as RGB"
        )
    if scheme == Compression.NONE or scheme in compression.BYTE_SCHEMES:
        return [_decode_by_segments, _decode_by_libtiff, _decode_by_tifffile]
    return [_decode_by_tifffile, _decode_by_libtiff]


def _decode_by_segments(image: Directory) -> Iterator[Samples]:
    return image.segments().bands()


def _salvage_segments(image: Directory) -> Iterator[Samples]:
    return image.segments(fills_gaps=True).bands()


def _count_whole_memory(image: Directory) -> int:
    """What libtiff or tifffile holds: the file, the image, and a segment in up to three forms."""
    storage = image.storage
    pixel = max(
        storage.samples * -(-max(image.depths) // 8),
        storage.samples * storage.dtype.itemsize,
    )
    if storage.photometric is Photometric.YCBCR or storage.compression in compression.JPEG_SCHEMES:
        pixel = max(pixel, 4)
    pixels = storage.width * storage.height * image.slices
    pixels += 3 * storage.rows * storage.columns * max(image.number(Tag.TILE_DEPTH), 1)
    band = image.segments().conversion_memory(max(BAND_BYTES, storage.row_size))
    return 2 * image.reader.size + pixel * pixels + band


def _check_whole(image: Directory) -> None:
    """No estimate foresees that a decoder will fail, and that a library takes over from it."""
    limits.check("max_memory", _count_whole_memory(image) + image.segments().check_all())


def _report_filling(image: Directory, heard: set[str]) -> None:
    if any(map(_FILLED_IN.search, heard)):
        image.request.report_missing("a strip or tile is cut short")


def _decode_by_libtiff(image: Directory) -> Iterator[Samples]:
    storage, reader = image.storage, image.reader
    # YCbCr and JPEG come back rendered as RGB, and flipped as the orientation says.
    is_ycbcr = storage.photometric is Photometric.YCBCR
    rendered = is_ycbcr or storage.compression in compression.JPEG_SCHEMES
    if rendered and storage.photometric not in _RENDERABLE:
        raise DamagedFileError("the JPEG data in the TIFF image cannot be decoded")
    if storage.compression != Compression.OLD_JPEG and image.offsets:
        reader.require(max(image.offsets), 1, "the pixel data")  # before loading all of it
    if turn := image.tags.get(Tag.ORIENTATION):
        reader = reader.spliced([Splice(turn.position, 2, b"\xff\xff")])
    _check_whole(image)
    with collect_complaints() as heard:
        codes = imagecodecs.tiff_decode(reader.whole(), verbose=1)
    _report_filling(image, heard)
    if rendered:
        codes = np.atleast_3d(codes)[..., : storage.samples]
        photometric = Photometric.RGB if storage.colours == 3 else storage.photometric
        storage = replace(storage, photometric=photometric, planar=False)
    yield from _cut_into_bands(storage, codes)


def _decode_by_tifffile(image: Directory) -> Iterator[Samples]:
    # Importing tifffile is slow, and fails once the main thread has ended.
    from tifffile import TiffFile

    _check_whole(image)
    with guard_libraries() as heard:
        file = TiffFile(image.reader.stream(), is_lsm=False, is_ndpi=False, is_scanimage=False)
        codes = file.pages.first.asarray(squeeze=False, maxworkers=1, buffersize=BAND_BYTES)[
            :, 0
        ].real
    _report_filling(image, heard)
    yield from _cut_into_bands(image.storage, codes)


def _cut_into_bands(storage: Storage, codes: Any) -> Iterator[Samples]:
    """Bands of device values from a library's array of the whole image."""
    size, rows = (storage.height, storage.width), band_rows(storage.row_size, BAND_BYTES)
    if storage.planar:
        codes = np.moveaxis(codes.reshape(storage.samples, *size), 0, -1)
    codes = codes.reshape(*size, storage.samples)
    for part in row_slices(storage.height, rows):
        with np.errstate(all="ignore"):
            band = to_device(storage, codes[part].astype(storage.dtype, "C"))
        yield band
