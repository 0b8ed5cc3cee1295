"""The compression of one TIFF strip or tile, in both directions.

Some schemes compress bytes, and others are image formats of their own. Every decoder writes into
a buffer that the caller has sized, so that no segment can inflate beyond its declared size.
"""

import io
import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import imagecodecs
import numpy as np

from embedkit.codecs.tiff import rate
from embedkit.codecs.tiff.complaints import collect_complaints
from embedkit.codecs.tiff.packing import pack
from embedkit.codecs.tiff.storage import Storage
from embedkit.containers.ifd.tags import Tag, Type
from embedkit.containers.jpeg.coding import read_coding
from embedkit.containers.jpeg.segments import read_header
from embedkit.containers.tiff.codes import JPEG_2000_SCHEMES, Compression, Photometric, SampleFormat
from embedkit.errors import DamagedFileError
from embedkit.files.reader import BytesReader
from embedkit.pixels.overlap import threads
from embedkit.pixels.raster import Samples

# Each scheme's name in imagecodecs.
BYTE_SCHEMES: dict[int, str] = {
    Compression.LZW: "lzw",
    Compression.DEFLATE: "deflate",
    Compression.OLD_DEFLATE: "deflate",
    Compression.PACKBITS: "packbits",
    Compression.LZMA: "lzma",
    Compression.ZSTD: "zstd",
}
_IMAGE_FORMATS: dict[int, str] = {
    **dict.fromkeys(JPEG_2000_SCHEMES, "jpeg2k"),
    Compression.PNG: "png",
    Compression.WEBP: "webp",
    Compression.JPEG_XL: "jpegxl",
}
# Each scheme's name in Pillow.
FAX_SCHEMES: dict[int, str] = {
    Compression.CCITT_RLE: "tiff_ccitt",
    Compression.CCITT_G3: "group3",
    Compression.CCITT_G4: "group4",
}
JPEG_SCHEMES = (Compression.JPEG, Compression.OLD_JPEG)
IMAGE_SCHEMES = (*_IMAGE_FORMATS, *FAX_SCHEMES, *JPEG_SCHEMES)

DEFAULT_QUALITY = 90
JPEG_MAX_SIDE = 65500
_MARKER_BYTES = 128
_JFIF_END, _TABLE_BYTES = 20, 69
_JPEG_MODES = {1: "L", 3: "RGB", 4: "CMYK"}
_JPEG_SUBSAMPLINGS = {(1, 1): "4:4:4", (2, 1): "4:2:2", (2, 2): "4:2:0"}
_ADOBE_MARKER = b"\xff\xee\0\x0eAdobe"
_WRAPPED_BYTES = range(1 << 15, 1 << 22)
"""A smaller segment does not repay the wrapping for libtiff, and a larger one is not copied."""
_WRAPPER_FIELD, _WRAPPER_BYTES = struct.Struct("<HHII"), 98


def examine_segment(storage: Storage, head: bytes) -> Storage:
    """`storage` with what only the start of a segment tells: how lossy it is."""
    if storage.compression in JPEG_SCHEMES:
        return _examine_jpeg(storage, head)
    if storage.compression == Compression.WEBP:
        return replace(storage, lossy=b"VP8L" not in head[:64])
    if storage.compression in JPEG_2000_SCHEMES:
        from embedkit.codecs.tiff import j2k

        return j2k.examine_segment(storage, head)
    return storage


def hides_loss(storage: Storage) -> bool:
    """Whether the segments may be lossy though no header says so."""
    return not storage.lossy and _IMAGE_FORMATS.get(storage.compression) in ("jpeg2k", "jpegxl")


def is_too_short(storage: Storage, data: bytes) -> bool:
    """Whether a segment is far shorter than a lossless one of its own pixels."""
    options = _choose_options(storage, DEFAULT_QUALITY)
    lossless = _find_codec(storage, "encode")(_find_codec(storage, "decode")(data), **options)
    # Flat segments are mostly headers, in which encoders differ.
    return len(lossless) > 1.3 * len(data) + 200


def inflate(storage: Storage, data: Any, out: memoryview) -> Samples:
    """The bytes of a segment in one of the `BYTE_SCHEMES`."""
    if storage.compression == Compression.LZW and len(out) in _WRAPPED_BYTES:
        # libtiff is half as fast again, but gives nothing of a short segment, such as the last.
        with suppress(imagecodecs.TiffError), collect_complaints():
            line = np.frombuffer(out, np.uint8).reshape(1, -1)
            imagecodecs.tiff_decode(_wrap_lzw(data, len(out)), out=line)
            return line.reshape(-1)
    return np.frombuffer(_find_codec(storage, "decode")(data, out=out), np.uint8)


def _wrap_lzw(data: Any, size: int) -> bytes:
    """A TIFF file whose one row is the `size` bytes that `data` stands for."""
    values = {
        Tag.WIDTH: size,
        Tag.HEIGHT: 1,
        Tag.BITS_PER_SAMPLE: 8,
        Tag.COMPRESSION: Compression.LZW,
        Tag.PHOTOMETRIC: Photometric.BLACK_IS_ZERO,
        Tag.STRIP_OFFSETS: _WRAPPER_BYTES,
        Tag.STRIP_BYTE_COUNTS: len(data),
    }
    fields = (_WRAPPER_FIELD.pack(tag, Type.LONG, 1, value) for tag, value in values.items())
    return b"".join((b"II*\0", struct.pack("<IH", 8, len(values)), *fields, bytes(4), data))


def decode_image(storage: Storage, data: Any, out: memoryview) -> Samples:
    """The codes of a segment in one of the `IMAGE_SCHEMES` that are not for fax."""
    options: dict[str, Any] = {"out": out}
    match storage.compression:
        case Compression.JPEG | Compression.OLD_JPEG:
            options |= _choose_jpeg_spaces(storage, bytes(data[:_MARKER_BYTES]))
            image = imagecodecs.jpeg8_decode(data, tables=storage.jpeg_tables, **options)
        case Compression.WEBP:  # An opaque tile is stored without its alpha.
            image = imagecodecs.webp_decode(data, hasalpha=storage.samples == 4, **options)
        case _:
            image = _find_codec(storage, "decode")(data, **options)
    return image.reshape(*image.shape[:2], storage.interleaved).view(storage.dtype)


def can_write(storage: Storage) -> bool:
    """Whether the compression can hold these samples, and there is an encoder for it."""
    scheme, channels = storage.compression, storage.interleaved
    depth = storage.bits if storage.format is SampleFormat.UNSIGNED else None
    if scheme in FAX_SCHEMES:
        return depth == 1 and channels == 1
    if scheme == Compression.JPEG:
        return depth == 8 and channels in _JPEG_MODES and storage.lossy
    if scheme == Compression.WEBP:
        return depth == 8 and channels in (3, 4) and storage.photometric is Photometric.RGB
    if scheme in _IMAGE_FORMATS:
        return depth in (8, 16) and channels <= 4
    return scheme == Compression.NONE or scheme in BYTE_SCHEMES


def compress(storage: Storage, codes: Samples, number: int) -> bytes | memoryview:
    scheme = storage.compression
    if scheme == Compression.JPEG:
        return _encode_jpeg(storage, codes, tables_only=False)
    if scheme in FAX_SCHEMES:
        return _encode_fax(storage, codes)
    if scheme in _IMAGE_FORMATS:
        image = np.ascontiguousarray(codes[..., 0] if storage.interleaved == 1 else codes)

        def encode(quality: float) -> bytes:
            return bytes(_find_codec(storage, "encode")(image, **_choose_options(storage, quality)))

        if storage.lossy and storage.quality is None and storage.sizes and storage.sizes[number]:
            return rate.encode_like(storage.sizes[number], encode)
        return encode(storage.quality or DEFAULT_QUALITY)
    lines = pack(storage, codes)
    if scheme == Compression.NONE:
        return lines.reshape(-1).data
    if scheme == Compression.PACKBITS:  # A run may not cross the end of a row.
        return bytes(imagecodecs.packbits_encode(lines, axis=-1))
    return bytes(_find_codec(storage, "encode")(lines.reshape(-1).data))


def jpeg_tables(storage: Storage) -> bytes:
    """The tables that all the segments share (TIFF Technical Note 2)."""
    return _encode_jpeg(storage, np.zeros((1, 1, storage.interleaved), np.uint8), tables_only=True)


def _find_codec(storage: Storage, direction: str) -> Callable[..., Any]:
    name = BYTE_SCHEMES.get(storage.compression) or _IMAGE_FORMATS[storage.compression]
    if name == "jpegxl":  # libjxl's decoder takes less than its encoder.
        from embedkit.codecs.jxl import cost as jxl_cost

        shape = storage.rows * storage.columns, storage.interleaved, storage.bits
        jxl_cost.require_room(threads() * jxl_cost.encoder_memory(*shape))
    function: Callable[..., Any] = getattr(imagecodecs, f"{name}_{direction}")
    return function


def _choose_options(storage: Storage, quality: float) -> dict[str, Any]:
    match _IMAGE_FORMATS[storage.compression]:
        case "webp" if storage.lossy:
            return {"lossless": False, "level": quality}
        case "jpegxl" if storage.lossy:
            return {"lossless": False, "distance": 0.1 + (100 - quality) ** 2 / 420}
        case "webp" | "jpegxl":
            return {"lossless": True}
        case "jpeg2k":
            level = 15 + quality * (0.2 + storage.bits / 50) if storage.lossy else None  # PSNR
            options = {"codecformat": "j2k", "planar": False}
            return {**options, "reversible": not storage.lossy, "level": level}
    return {}


def _examine_jpeg(storage: Storage, head: bytes) -> Storage:
    stream = BytesReader(storage.join_jpeg_tables(head))
    with suppress(DamagedFileError, IndexError):
        header = read_header(stream, 0)
        coding = read_coding(stream, header, stream, storage.rows)
        if coding.tables and len(coding.tables) in _JPEG_MODES and header.frame.head[0] == 8:
            subsampling = coding.sampling[0] if len(coding.tables) == 3 else (1, 1)
            return replace(storage, lossy=True, quantisation=coding.tables, subsampling=subsampling)
    # Lossless or 12-bit JPEG, or old-style JPEG with no header of its own.
    return replace(storage, lossy=storage.compression == Compression.OLD_JPEG)


def _choose_jpeg_spaces(storage: Storage, head: bytes) -> dict[str, str]:
    """Left to itself, libjpeg would guess from markers that TIFF writers omit."""
    if storage.interleaved == 4:
        return {"outcolorspace": "CMYK"}
    if storage.interleaved != 3:
        return {}
    is_ycbcr = storage.photometric is Photometric.YCBCR
    if is_ycbcr or storage.photometric is Photometric.RGB:
        # A writer that wraps a finished JPEG file may get the tag wrong; its markers are right.
        transform = head.partition(_ADOBE_MARKER)[2][6:7]
        if b"JFIF" in head or storage.subsampling != (1, 1):
            is_ycbcr = True
        elif transform:
            is_ycbcr = transform != b"\0"
    return {"colorspace": "YCbCr" if is_ycbcr else "RGB", "outcolorspace": "RGB"}


def _encode_jpeg(storage: Storage, codes: Samples, tables_only: bool) -> bytes:
    keeps_tables = storage.quantisation and storage.quality is None
    if keeps_tables or (storage.interleaved > 1 and storage.photometric is not Photometric.YCBCR):
        return _encode_jpeg_by_pillow(storage, codes, tables_only)
    has_packed_rows = codes.strides[0] > 0 and codes.strides[1:] == (codes.shape[2], 1)
    stream = imagecodecs.jpeg8_encode(
        codes if has_packed_rows else np.ascontiguousarray(codes),
        storage.quality or DEFAULT_QUALITY,
        subsampling=_JPEG_SUBSAMPLINGS[storage.subsampling].replace(":", ""),
        optimize=False,
    )
    # libjpeg writes JFIF's segment, the quantisation, the frame, the Huffman codes and the scan.
    start = _JFIF_END + _TABLE_BYTES * min(storage.interleaved, 2)
    end = start + 2 + int.from_bytes(stream[start + 2 : start + 4])
    scan = stream.index(b"\xff\xda", end)
    if tables_only:
        return b"".join((stream[:2], stream[_JFIF_END:start], stream[end:scan], stream[-2:]))
    return b"".join((stream[:2], stream[start:end], stream[scan:]))


def _encode_jpeg_by_pillow(storage: Storage, codes: Samples, tables_only: bool) -> bytes:
    """Pillow takes any tables and colour model, but it copies the pixels and holds the GIL."""
    from PIL import Image

    mode = _JPEG_MODES[storage.interleaved]
    # Pillow inverts CMYK, as Adobe's JPEG files have it and TIFF does not.
    pixels = ~codes if mode == "CMYK" else codes
    image = Image.frombytes(mode, codes.shape[1::-1], np.ascontiguousarray(pixels).data)
    options: dict[str, Any] = {"quality": storage.quality or DEFAULT_QUALITY}
    if storage.quantisation and storage.quality is None:
        tables = list(storage.quantisation[: storage.interleaved])
        while len(tables) > 1 and tables[-1] == tables[-2]:
            tables.pop()  # The last table serves the remaining components.
        options = {"qtables": tables}
    out = io.BytesIO()
    image.save(
        out,
        "JPEG",
        subsampling=_JPEG_SUBSAMPLINGS[storage.subsampling],
        keep_rgb=storage.photometric is not Photometric.YCBCR,
        streamtype=1 if tables_only else 2,
        **options,
    )
    return out.getvalue()


def _encode_fax(storage: Storage, codes: Samples) -> bytes:
    """Only Pillow has an encoder, and only as part of a file; the strip is taken out of that."""
    from PIL import Image, TiffImagePlugin

    image = Image.frombytes("1", codes.shape[1::-1], np.packbits(codes[..., 0], axis=1).data)
    tags = {Tag.ROWS_PER_STRIP: len(codes)}
    if storage.compression == Compression.CCITT_G3:
        tags[Tag.T4_OPTIONS] = storage.fax_options
    out = io.BytesIO()
    image.save(out, "TIFF", compression=FAX_SCHEMES[storage.compression], tiffinfo=tags)
    out.seek(0)
    written = TiffImagePlugin.TiffImageFile(out).tag_v2
    (start,), (length,) = written[Tag.STRIP_OFFSETS], written[Tag.STRIP_BYTE_COUNTS]
    return out.getvalue()[start : start + length]
