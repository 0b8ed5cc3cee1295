"""The libraries that decode HEIF's codecs: libavif in imagecodecs, and libheif in pillow-heif."""

from itertools import chain
from threading import Lock
from typing import Any

import imagecodecs
import numpy as np

from embedkit import limits
from embedkit.codecs.heif.cost import HeifCost
from embedkit.codecs.heif.view import Mosaic, Still, View
from embedkit.containers.heif.layout import HeifLayout
from embedkit.errors import DamagedFileError, UnsupportedError, library_errors
from embedkit.pixels.overlap import threads
from embedkit.pixels.raster import Samples, narrow, widen
from embedkit.profile import Cicp

_LIBAVIF_SIDE, _LIBAVIF_PIXELS = 32_768, 16_384**2
"""AV1 allows more, but libavif reads no more."""
_ITEM_BYTES, _ASSEMBLY_BYTES = 20_000, 24
_THREADS_LOCK = Lock()
MISDESCRIBED = "the file is damaged: its boxes do not describe its pixels"

_CODECS = {
    "unci": "uncompressed HEIF (ISO/IEC 23001-17)",
    "jpeg": "JPEG in HEIF",
    "j2k1": "JPEG 2000 in HEIF",
    "avc1": "H.264 in HEIF",
    "vvc1": "H.266 in HEIF",
    "lhv1": "layered HEVC",
    "hvt1": "HEVC in tile items",
}
_BEYOND_LIBHEIF = ("unsupported", "security limit")
_BEYOND_LIBAVIF = ("not implemented", "reformat failed")


def result_memory(layout: HeifLayout, alpha: bool, cost: HeifCost) -> int:
    """The bytes of one decoded frame. Gray may come as RGB."""
    return cost.canvas * (3 + alpha) * max(cost.sample_bytes, 1 + (layout.coded_depth > 8))


def working_memory(layout: HeifLayout, alpha: bool, cost: HeifCost) -> int:
    """What the library holds besides the result."""
    result, streams = result_memory(layout, alpha, cost), cost.planes + cost.images * _ITEM_BYTES
    if layout.codec == "av01":
        # libavif copies tiles, or scales a frame that is not of the declared size, into new planes.
        is_copied = cost.images > 1 + alpha or cost.pixels < cost.canvas * (1 + alpha)
        return streams + cost.work + result * is_copied
    # libheif converts colours, crops and turns in steps, each into new planes.
    return streams + cost.work * min(threads(), cost.images) + 2 * result


def require_decoder(layout: HeifLayout) -> None:
    if layout.codec == "av01":
        require_within_libavif(*layout.coded_size)
    elif layout.codec == "hvc1":
        _import_libheif()


def decode_frames(view: View, frames: int, points: Cicp | None) -> Samples:
    """(frames, rows, columns, channels) with alpha last, by the matrix and range of `points`."""
    layout, content = view.layout, view.content
    if layout.codec != "av01":
        codes = _decode_with_libheif(content.pack_file(points).whole(), layout.codec)
    else:
        try:
            codes = _decode_with_libavif(content.pack_file(points).whole(), frames)
        except (DamagedFileError, UnsupportedError):
            if not isinstance(content, Still):
                raise
            # No estimate foresees this, and alpha is scaled and joined in several steps.
            limits.check(
                "max_memory",
                view.cost.work + _ASSEMBLY_BYTES * max(view.cost.pixels, view.cost.canvas),
            )
            codes = _assemble_mosaics(*content.pack_mosaics(points))
    return _require_depth(codes, layout)


def decode_tile(layout: HeifLayout, file: bytes) -> Samples:
    tile: Samples = _require_depth(_decode_with_libheif(file, layout.codec), layout)[0]
    return tile


def _require_depth(codes: Samples, layout: HeifLayout) -> Samples:
    if codes.shape[3] > 4 or (codes.itemsize > 1) != (layout.coded_depth > 8):
        raise DamagedFileError(MISDESCRIBED)
    return codes


def require_within_libavif(width: int, height: int) -> None:
    if max(width, height) > _LIBAVIF_SIDE or width * height > _LIBAVIF_PIXELS:
        raise UnsupportedError(
            f"an AVIF of {width:,} x {height:,} pixels is over libavif's own cap of "
            f"{_LIBAVIF_SIDE:,} a side and {_LIBAVIF_PIXELS:,} in all"
        )


def _assemble_mosaics(colours: Mosaic, alpha: Mosaic | None = None) -> Samples:
    """libavif refuses small or odd tiles, and alpha of another size or depth; libheif does not."""
    codes = _decode_tiles(colours)
    if alpha:
        plane = narrow(widen(_decode_tiles(alpha)[..., :1], alpha.depth), colours.depth)
        for axis in (0, 1):
            old, new = plane.shape[axis], codes.shape[axis]
            plane = plane.take(np.arange(new) * old // new, axis)
        codes = np.dstack((codes, plane))
    return codes[None]


def _decode_tiles(mosaic: Mosaic) -> Samples:
    """Tiles are pasted as they come: each that was kept would pin its decoder's heap."""
    tiles = (_decode_with_libavif(tile.whole(), 1)[0] for tile in mosaic.tiles)
    first, (width, height), across = next(tiles), mosaic.size, mosaic.columns
    rows, columns, channels = first.shape
    codes = np.empty((len(mosaic.tiles) // across, rows, across, columns, channels), first.dtype)
    is_covered = 0 < height <= len(codes) * rows and 0 < width <= across * columns
    for number, tile in enumerate(chain([first], tiles)):
        if not is_covered or (tile.shape, tile.dtype) != (first.shape, first.dtype):
            raise DamagedFileError("the file is damaged: its tiles do not make up its picture")
        codes[number // across, :, number % across] = tile
    return codes.reshape(-1, across * columns, channels)[:height, :width]


def _decode_with_libavif(data: bytes, frames: int) -> Samples:
    try:
        with library_errors("decode the AVIF image"):
            codes = imagecodecs.avif_decode(data, numthreads=threads())
    except DamagedFileError as error:
        raise _classify_error(error, _BEYOND_LIBAVIF) from error
    # Axes of length 1 come squeezed out.
    shape = codes.shape if frames > 1 else (1, *codes.shape)
    if len(shape) not in (3, 4) or shape[0] != frames:
        raise DamagedFileError(MISDESCRIBED)
    return codes.reshape(*shape[:3], -1)


def _import_libheif() -> Any:
    try:
        import pillow_heif
    except ImportError as error:
        raise UnsupportedError(
            "HEIC pixels need a decoder; install the heif extra (pip install pillow-heif)"
        ) from error
    return pillow_heif


def _open_with_libheif(data: bytes) -> Any:
    """pillow-heif has one number of threads for the whole process, and reads it on opening."""
    pillow_heif = _import_libheif()
    with _THREADS_LOCK:
        usual = pillow_heif.options.DECODE_THREADS
        # libheif counts the threads that it starts, and with 0 decodes in the caller's.
        pillow_heif.options.DECODE_THREADS = min(usual, threads()) if threads() > 1 else 0
        try:
            # Asked for 16 bits, pillow-heif would shift, not scale.
            return pillow_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
        finally:
            pillow_heif.options.DECODE_THREADS = usual


def _decode_with_libheif(data: bytes, codec: str) -> Samples:
    try:
        with library_errors("decode the HEIC image"):
            file = _open_with_libheif(data)
            # A copy: in some releases a view does not keep its memory alive.
            return np.atleast_3d(np.array(file[file.primary_index]))[None]
    except (DamagedFileError, UnsupportedError) as error:
        if codec != "hvc1":  # Few builds of libheif have any codec but HEVC.
            feature = _CODECS.get(codec, f"the HEIF codec {codec}")
            raise UnsupportedError(f"{feature} is not supported") from error
        raise _classify_error(error, _BEYOND_LIBHEIF) from error


def _classify_error(error: Exception, excuses: tuple[str, ...]) -> Exception:
    """The bindings tell a library's own limits from a file's faults by their words alone."""
    message = str(error).strip()
    beyond = any(excuse in message.lower() for excuse in excuses)
    return UnsupportedError(message) if beyond else DamagedFileError(message)
