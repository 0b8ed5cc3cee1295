"""Writing JPEG through Pillow, with the tables and subsampling that the source had.

A large image is encoded as bands on several threads. With the same tables for all, each band's
scan is one restart interval of the whole (ITU-T T.81 B.2.4.4), so they are simply joined.
"""

import io
import os
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL import JpegImagePlugin

from embedkit.codecs.codec import Encoding
from embedkit.codecs.jpeg import mpo, planes
from embedkit.codecs.jpeg.mpo import Piece
from embedkit.containers.jpeg.coding import Coding
from embedkit.containers.jpeg.layout import JpegLayout
from embedkit.containers.jpeg.segments import (
    ADOBE_TRANSFORM,
    END_OF_IMAGE,
    JFIF_DENSITY,
    read_header,
)
from embedkit.containers.records import Resolution
from embedkit.errors import library_errors
from embedkit.files.reader import BytesReader
from embedkit.pixels.costs import Shape, require_memory
from embedkit.pixels.overlap import in_parallel, threads
from embedkit.pixels.pillow import as_image
from embedkit.pixels.raster import Picture, Raster, Samples
from embedkit.pixels.strides import with_spare
from embedkit.profile import ColorModel
from embedkit.wording import option

MODES = {ColorModel.GRAY: "L", ColorModel.RGB: "RGBX", ColorModel.CMYK: "CMYK"}

_DEFAULT_QUALITY = 92
_LEAST_SHRUNK, _MOST_SHRUNK = 85, 90
_LUMA_TABLE_SUM = 3688  # ITU-T T.81 table K.1
_FULL_CHROMA_FROM = 90
_SUBSAMPLINGS: dict[tuple[float, float], str] = {(1, 1): "4:4:4", (2, 1): "4:2:2", (2, 2): "4:2:0"}
# Bits a pixel. With more, fitted Huffman tables save about a tenth: not worth the bands' threads.
_SPARSE = 0.6
_SMALL = 1 << 19  # pixels, too few to keep threads busy
_HEADER_ROOM = 4096  # bytes
_BAND_PIXELS = 1 << 18
_MANY_BANDS = 32
_DENSITY_OFFSET = 13
_RESTART_INTERVAL = b"\xff\xdd\x00\x04"
_YCCK = 2


def choose_band_rows(width: int, height: int) -> int:
    """The height of a band: whole rows of blocks, and few enough blocks for one interval."""
    # Each band has a fixed cost, so they are doubled where that leaves plenty to share out.
    pixels = _BAND_PIXELS * (2 if width * height > _MANY_BANDS * _BAND_PIXELS else 1)
    return max(1, pixels // width // 16) * 16


def report_losses(picture: Picture, request: Encoding) -> None:
    for raster in picture.rasters:
        if not isinstance(raster.layout, JpegLayout) or mpo.is_copied(raster, picture.rasters[0]):
            continue
        if not raster.lossy:
            advice = f"try {option('format', 'png')}"
            request.warn("lossless-dropped", f"lossless JPEG is written as lossy; {advice}")
        elif raster.layout.coding.is_arithmetic:
            request.warn("encoding-changed", "arithmetic coding is written as Huffman coding")


def encode(picture: Picture, request: Encoding) -> None:
    rasters, code = picture.rasters, partial(_encode_image, request=request)
    request.out.writelines(mpo.encode_images(rasters, code) if rasters[1:] else code(rasters[0]))


def encoding_memory(shape: Shape) -> int:
    """A JPEG source's coding is kept, and some codings need the image whole."""
    pixels, step = shape.width * shape.height, 1 if shape.channels == 1 else 4
    band = min(choose_band_rows(shape.width, shape.height) * shape.width, pixels)
    # A band under way is held as it comes, as it is transformed, and as a stream.
    held = min((threads() + 3) * band, pixels) * (step + 2 * shape.channels) + (1 << 20)
    # Two passes gather the bands, and then hold the coefficients and up to two copies of a stream.
    gathering, most = held + pixels * step, pixels * (step + 4 * shape.channels) + (1 << 20)
    if not isinstance(shape.layout, JpegLayout):
        return max(gathering, most) if _choose_two_passes(pixels, None, shape.progressive) else held
    coding = shape.layout.coding
    samples = sum(x * y for x, y in coding.sampling) / max(x * y for x, y in coding.sampling)
    # A stream is copied twice, and a higher quality than the source's makes it longer.
    streams = 3 * min(max(2 * coding.bare.size, pixels // 2), pixels * shape.channels)
    if _choose_two_passes(pixels, coding, shape.progressive):
        is_kept = shape.quality is None and len(coding.sampling) == shape.channels
        kept = round(pixels * (step + 2 * samples)) + streams
        held = max(gathering, kept if is_kept else most)
    if _name_subsampling(coding.sampling) not in (
        _SUBSAMPLINGS.values() if shape.channels == 3 and coding.is_ycc else ["4:4:4"]
    ):
        held = gathering + 14 * pixels + streams  # `planes` works on copies
    return held + (shape.frames > 1) * shape.frames * streams


class _Settings(NamedTuple):
    options: dict[str, Any]
    """For Pillow."""
    ycck: bool = False
    sampling: tuple[tuple[int, int], ...] = ()
    """Each component's factors, where they are none that Pillow writes."""


def _encode_image(raster: Raster, request: Encoding) -> Iterator[Piece]:
    """One image's stream. The first piece holds all of the header."""
    coding = raster.layout.coding if isinstance(raster.layout, JpegLayout) else None
    coding = coding if raster.lossy else None
    if coding and raster.resized:
        settings = _choose_for_shrunk(raster, coding, request.quality)
    elif coding and coding.tables and request.quality is None:
        settings = _keep_coding(raster, coding)
    else:
        settings = _choose_by_quality(raster, coding, request.quality or _DEFAULT_QUALITY)
    if raster.model is ColorModel.CMYK and raster.resolution:
        settings.options["dpi"] = (1, 1)  # or there is no JFIF segment to hold the density
    if settings.ycck:
        raster = raster.map_bands(planes.to_ycck)
    mode, rows = MODES[raster.model], choose_band_rows(raster.width, raster.height)
    rest: Iterable[Piece] = ()
    if choice := _choose_two_passes(
        raster.width * raster.height, coding, request.progressive, raster.resized
    ):
        stream = _encode_in_two_passes(mode, settings, choice, _gather_bands(raster))
    elif raster.height <= rows or settings.sampling:
        stream = _encode_whole(mode, settings, raster.array())
    else:
        bands = raster.map_strips(partial(_encode_without_gil, mode, settings.options), rows)
        stream = _pack_first_interval(next(bands), raster, rows)
        rest = _pack_further_intervals(bands)
    if settings.ycck:
        stream[stream.index(b"Adobe") + ADOBE_TRANSFORM] = _YCCK
    if raster.resolution and stream[6:11] == b"JFIF\0":
        JFIF_DENSITY.pack_into(stream, _DENSITY_OFFSET, *_choose_density(raster.resolution))
    yield stream
    yield from rest


def _gather_bands(raster: Raster) -> Samples:
    """The pixels as Pillow holds them, so that it makes no copy."""
    rows = choose_band_rows(raster.width, raster.height)
    if raster.height <= rows:
        return raster.array()
    room = np.empty((raster.height, raster.width, len(MODES[raster.model])), np.uint8)
    source, change = raster.defer_changes()

    def place(numbered: tuple[int, Samples]) -> None:
        strip = with_spare(change(numbered[1]))
        room[numbered[0] * rows :][:rows, :, : strip.shape[2]] = strip

    deque(in_parallel(place, enumerate(source.strips(rows))), maxlen=0)
    return room[..., : raster.colours]


def _choose_two_passes(
    pixels: int, coding: Coding | None, progressive: bool, resized: bool = True
) -> str | None:
    """Pillow's option for a coding that needs the whole image, if one is asked for or kept."""
    if progressive or (coding and coding.process == "progressive"):
        return "progressive"
    # A JPEG that had the usual tables, and keeps its size, would take a fifth longer to save 2%.
    if pixels <= _SMALL and (resized or coding is None or coding.is_optimised):
        return "optimize"
    if coding is None:
        return None
    # The usual Huffman tables would make a sparse image much larger.
    is_sparse = coding.bare.size < _SPARSE * pixels / 8
    return "optimize" if coding.is_optimised and is_sparse else None


def _choose_by_quality(raster: Raster, coding: Coding | None, quality: int) -> _Settings:
    subsampling = "4:4:4"
    if raster.model is ColorModel.RGB:
        own = coding and len(coding.sampling) > 1 and _name_subsampling(coding.sampling[:3])
        subsampling = own or ("4:4:4" if quality >= _FULL_CHROMA_FROM else "4:2:0")
    return _Settings({"quality": quality, "subsampling": subsampling})


def _choose_for_shrunk(raster: Raster, coding: Coding, quality: int | None) -> _Settings:
    """Shrinking hides the old blocks and sharpens the chroma, so the tables are only a hint."""
    if quality is not None:
        return _choose_by_quality(raster, None, quality)
    # libjpeg scales the standard's table by 2 - quality / 50, from quality 50 up.
    hinted = 100 - 50 * sum(coding.tables[0]) / _LUMA_TABLE_SUM if coding.tables else 100
    return _choose_by_quality(raster, coding, round(min(max(hinted, _LEAST_SHRUNK), _MOST_SHRUNK)))


def _keep_coding(raster: Raster, coding: Coding) -> _Settings:
    """The source's tables and sampling, for as many components as the output shares with it."""
    count, ycck = raster.colours, raster.model is ColorModel.CMYK and coding.is_ycc
    tables = list(zip(coding.table_numbers, coding.tables, strict=True))[:count]
    if ycck and len(tables) < count:
        tables.append(tables[0])  # black carries detail, as luma does
    while len(tables) > 1 and tables[-1] == tables[-2]:
        tables.pop()  # Pillow uses the last table for the remaining components
    sampling = coding.sampling[:count] if len(coding.sampling) >= count else ((1, 1),)
    keep_rgb = count == len(coding.sampling) == 3 and not coding.is_ycc
    subsampling = _name_subsampling(sampling)
    if subsampling != "4:4:4" and (keep_rgb or raster.model is ColorModel.CMYK):
        subsampling = None
    options = {
        "qtables": [table for _, table in tables],
        "keep_rgb": keep_rgb,
        "subsampling": subsampling or "4:4:4",
    }
    return _Settings(options, ycck, () if subsampling else sampling)


def _name_subsampling(sampling: tuple[tuple[int, int], ...]) -> str | None:
    """Pillow's name for these factors, if it has one."""
    (across, down), *chroma = sampling
    ratios = {(across / max(x, 1), down / max(y, 1)) for x, y in chroma} or {(1, 1)}
    return _SUBSAMPLINGS.get(ratios.pop()) if len(ratios) == 1 else None


class _Room(bytes):
    """No bytes, with a length. Pillow guesses the size of a stream that is coded in two passes,
    and fails if noise exceeds the guess. But it adds the length of its `extra` bytes to that."""

    length = 0

    def __len__(self) -> int:
        return self.length


def _encode_in_two_passes(
    mode: str, settings: _Settings, choice: str, pixels: Samples
) -> bytearray:
    room = _Room()
    room.length = 2 * pixels.size + _HEADER_ROOM
    options = {**settings.options, choice: True, "extra": room}
    return _encode_whole(mode, settings._replace(options=options), pixels)


def _encode_whole(mode: str, settings: _Settings, pixels: Samples) -> bytearray:
    options = settings.options
    if not settings.sampling:
        return bytearray(_encode_in_memory(mode, options, pixels))

    def encode_gray(number: int, plane: Samples) -> bytes:
        table = options["qtables"][: number + 1][-1:]
        return _encode_in_memory("L", {**options, "qtables": table}, plane)

    stored = ~pixels if mode == "CMYK" else pixels if options["keep_rgb"] else planes.to_ycc(pixels)
    model = _encode_in_memory(mode, options, pixels[:1, :1])
    return planes.join_planes(model, stored, settings.sampling, encode_gray)


def _encode_in_memory(mode: str, options: dict[str, Any], pixels: Samples) -> bytes:
    with library_errors("encode the JPEG"):
        return _save_by_pillow(mode, options, pixels, io.BytesIO())


def _encode_without_gil(mode: str, options: dict[str, Any], pixels: Samples) -> bytes:
    """Pillow releases the GIL only while it encodes to a file descriptor.

    If there is no room for such a file, memory serves instead. Pillow overlooks a short write.
    """
    with library_errors("encode the JPEG"), suppress(OSError), _open_nameless_file() as file:
        if (stream := _save_by_pillow(mode, options, pixels, file)).endswith(END_OF_IMAGE):
            return stream
    return _encode_in_memory(mode, options, pixels)


def _save_by_pillow(mode: str, options: dict[str, Any], pixels: Samples, file: BinaryIO) -> bytes:
    # Image.save would first import four other formats' plug-ins.
    image = as_image(mode, pixels)
    image.encoderinfo = options
    require_memory(16 << 20)  # libjpeg would print its own message if memory ran out
    JpegImagePlugin._save(image, file, "")
    file.seek(0)
    return file.read()


def _open_nameless_file() -> BinaryIO:
    if hasattr(os, "memfd_create"):
        return open(os.memfd_create("jpeg"), "w+b", buffering=0)
    from tempfile import TemporaryFile

    return TemporaryFile(buffering=0)


def _pack_first_interval(band: bytes, raster: Raster, rows: int) -> bytearray:
    """The first band's stream, under a header for the whole image, and without its end."""
    header = read_header(BytesReader(band), 0)
    frame, scan = header.frame.offset, header.segments[-1].offset
    across, down = divmod(band[frame + 11], 16)
    blocks = -(-raster.width // (8 * across)) * (rows // (8 * down))
    stream = bytearray(band[:-2])
    stream[frame + 5 : frame + 7] = raster.height.to_bytes(2)
    stream[scan:scan] = _RESTART_INTERVAL + blocks.to_bytes(2)
    return stream


def _pack_further_intervals(bands: Iterator[bytes]) -> Iterator[Piece]:
    for number, band in enumerate(bands):
        yield bytes((0xFF, 0xD0 + number % 8))
        yield memoryview(band)[read_header(BytesReader(band), 0).end : -2]
    yield END_OF_IMAGE


def _choose_density(resolution: Resolution) -> tuple[int, int, int]:
    """JFIF's unit and whole-numbered densities: none, per inch or per centimetre."""
    x, y, absolute = resolution
    if not absolute:
        scale = 1 if x == round(x) and y == round(y) and max(x, y) <= 0xFFFF else 10000 / max(x, y)
        unit = 0
    else:
        metric = abs(x / 2.54 - round(x / 2.54)) < 1e-6 < abs(x - round(x))
        unit, scale = (2, 1 / 2.54) if metric else (1, 1)
    return unit, min(max(round(x * scale), 1), 0xFFFF), min(max(round(y * scale), 1), 0xFFFF)
