"""The libraries that decode HEIF's codecs: libavif in imagecodecs, and libheif in pillow-heif.

Each function takes a file of one image, and gives (frames, rows, columns, channels), alpha last.
"""

import imagecodecs
import numpy as np

from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.layouts import HeifLayout
from embedkit.pixels.codec import library_errors, threads
from embedkit.pixels.raster import Samples

LIBAVIF_SIDE, LIBAVIF_PIXELS = 32_768, 16_384**2
"""AV1 allows more, but libavif reads no more."""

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
_BEYOND_LIBAVIF = ("not implemented", "invalid image grid", "reformat failed")


def decoded(data: bytes, layout: HeifLayout, frames: int) -> Samples:
    codes = _libavif(data, layout, frames) if layout.codec == "av01" else _libheif(data, layout)
    if codes.shape[3] > 4 or (codes.itemsize > 1) != (layout.coded_depth > 8):
        raise DamagedFileError("the file is damaged: its boxes do not describe its pixels")
    return codes


def require_within_libavif(width: int, height: int) -> None:
    if max(width, height) > LIBAVIF_SIDE or width * height > LIBAVIF_PIXELS:
        raise UnsupportedError(
            f"an AVIF of {width:,} x {height:,} pixels is over libavif's own cap of "
            f"{LIBAVIF_SIDE:,} a side and {LIBAVIF_PIXELS:,} in all"
        )


def _libavif(data: bytes, layout: HeifLayout, frames: int) -> Samples:
    require_within_libavif(*layout.coded_size)
    try:
        with library_errors("decode the AVIF image"):
            codes = imagecodecs.avif_decode(data, numthreads=threads())
    except DamagedFileError as error:
        raise _blamed(error, _BEYOND_LIBAVIF) from error
    # Axes of length 1 come squeezed out.
    shape = codes.shape if frames > 1 else (1, *codes.shape)
    if len(shape) not in (3, 4) or shape[0] != frames:
        raise DamagedFileError("the file is damaged: its boxes do not describe its pixels")
    return codes.reshape(*shape[:3], -1)


def _libheif(data: bytes, layout: HeifLayout) -> Samples:
    """Few builds of libheif have any codec but HEVC."""
    feature = _CODECS.get(layout.codec, f"the HEIF codec {layout.codec}")
    foreign = layout.codec != "hvc1" and UnsupportedError(f"{feature} is not supported")
    try:
        import pillow_heif
    except ImportError as error:
        raise foreign or UnsupportedError(
            "HEIC pixels need a decoder; install the heif extra (pip install pillow-heif)"
        ) from error
    try:
        # Asked for 16 bits, pillow-heif would shift, not scale.
        with library_errors("decode the HEIC image"):
            file = pillow_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
            # A copy: in some releases a view does not keep its memory alive.
            return np.atleast_3d(np.array(file[file.primary_index]))[None]
    except DamagedFileError as error:
        raise foreign or _blamed(error, _BEYOND_LIBHEIF) from error


def _blamed(error: DamagedFileError, excuses: tuple[str, ...]) -> Exception:
    """The bindings tell a library's own limits from a file's faults by their words alone."""
    message = str(error).strip()
    beyond = any(excuse in message.lower() for excuse in excuses)
    return UnsupportedError(message) if beyond else DamagedFileError(message)
