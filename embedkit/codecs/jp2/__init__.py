"""The pixels of JP2 and JPX files, over OpenJPEG.

imagecodecs does the work wherever it can. glymur, where the system has libopenjp2, takes over for
what imagecodecs lacks: tiles one at a time, subsampled components and the choice of coding style.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from math import inf, prod

import numpy as np

from embedkit import limits
from embedkit.codecs.codec import Decoding, Encoding
from embedkit.codecs.jp2 import cost, levels, rate, samples, tiled, whole
from embedkit.containers.boxes.header import pack, pack_header
from embedkit.containers.jp2 import header, tiles
from embedkit.containers.jp2.codestream import END, Codestream, Coding, Component, is_extended
from embedkit.containers.jp2.layout import Jp2Layout
from embedkit.containers.jp2.spaces import PLAIN_SPACES, SPACES, SRGB, SYCC, enumerated
from embedkit.containers.layout import Area, Layout
from embedkit.containers.records import ImageRecord, Resolution
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.reader import BytesReader, Reader, Splice
from embedkit.findings import Warn
from embedkit.pixels.costs import Shape
from embedkit.pixels.raster import Alpha, Picture, Raster, Samples, narrow
from embedkit.pixels.resample import shrinking_memory
from embedkit.profile import ColorModel

_BAND_SAMPLES = 1 << 19
_WHOLE_PIXELS = 1 << 22
"""Up to this size, an image is decoded at once however it is tiled."""
_UNTILED_PIXELS = 1 << 24
"""Above this size, a new image is tiled."""
_TILE = 1024
_SMALLEST_TILE = 16
_MOST_TILES = 65_535
_DEFAULT_QUALITY = 92
_OPACITY = {Alpha.STRAIGHT: header.OPACITY, Alpha.PREMULTIPLIED: header.PREMULTIPLIED_OPACITY}


@dataclass(frozen=True)
class _Source(Layout):
    """What `encode` keeps of a decoded image."""

    stream: Codestream
    length: int
    resolution: Resolution | None
    resolution_box: bytes
    is_truncated: Callable[[], bool]


@contextmanager
def decode(request: Decoding[Jp2Layout]) -> Iterator[Picture]:
    with ExitStack() as stack:
        yield Picture(tuple(_raster(request, index, stack) for index in request.images))


def decoding_memory(request: Decoding[Jp2Layout]) -> int:
    return max(_memory(request, index) for index in request.images)


def _memory(request: Decoding[Jp2Layout], index: int) -> int:
    record = request.images[index]
    data, stream, parts = _opened(request.reader, record)
    factor, channels = _reduction(request, index, stream, parts), _channels(record.layout, stream)
    width, height = -(-record.width // factor), -(-record.height // factor)
    bits = max(each.bits for each in stream.components)
    row = width * len(stream.components) * (1 if bits <= 8 else 2 if bits <= 16 else 4)
    total = max(_BAND_SAMPLES, width * channels) * samples.working_bytes(record.layout)
    if factor > 1:
        shape = Shape(width, height, channels, samples.depth(record.layout))
        total += shrinking_memory(shape, request.shrinks[index].size)
    if factor == 1 and not _is_read_by_tiles(stream):
        is_mixed = len(set(stream.components)) > 1
        return (
            total + cost.whole_memory(stream, parts) + data.size + row * height * (1 + 4 * is_mixed)
        )
    # A tile's buffer, the row of tiles that is being filled, and the one before it.
    tile = tiles.largest(stream).sampled(factor, factor)
    rows = min(2 * tile.height, height) if parts.is_top_down(stream) else height
    rows *= 1 + whole.is_subsampled(stream)
    buffers = min(tiles.count(stream), 2) * tile.height * row * tile.width // width
    return total + cost.tile_memory(stream, parts, factor) + rows * row + buffers


def _reduction(
    request: Decoding[Jp2Layout], index: int, stream: Codestream, parts: tiles.Parts
) -> int:
    record, shrink = request.images[index], request.shrinks.get(index)
    if shrink and tiled.library() and levels.are_pictures(record.layout, stream):
        return levels.reduction(record, shrink.size, parts.levels)
    return 1


def _raster(request: Decoding[Jp2Layout], index: int, stack: ExitStack) -> Raster:
    record, warn = request.images[index], request.warn
    layout = record.layout
    data, stream, parts = _opened(request.reader, record)
    if layout.space and layout.space in samples.UNSUPPORTED_SPACES:
        raise UnsupportedError(
            f"JPX's colour space {SPACES[layout.space].label} cannot be converted"
        )
    if parts.missing:
        request.report_missing(parts.missing)
    elif data.peek(parts.end, len(END)) != END:
        data = data.spliced([Splice(parts.end, data.size - parts.end, END)])
        warn("damaged-pixels", "the codestream's last tile is not followed by its end marker")
    if layout.space_is_assumed:
        warn("assumed-layout", "no colour space is named; subsampled colours are taken as sYCC")
    if layout.space not in (None, *SPACES):
        message = f"colour space {layout.space} is unknown, and is taken as {record.model.label}"
        warn("assumed-layout", message)
    planes = partial(_planes, data, stream, parts)
    subsampled = whole.is_subsampled(stream)
    if subsampled and tiled.library() is None:
        sources = [(each.component, each.column) for each in layout.colours]
        in_order = sources == [(number, None) for number in range(3)]
        if layout.space == SYCC and in_order and whole.undoes_ycc(stream):
            layout = replace(layout, space=SRGB)
        else:
            planes = partial(_planes, data, stream, parts, whole.decode_subsampled)
    palette = _palette(layout, stream, warn)

    def bands(factor: int = 1) -> Iterator[Samples]:
        rows = max(1, _BAND_SAMPLES * factor // record.width // _channels(layout, stream))
        strips = (
            planes() if factor == 1 else tiled.decode(data, stream, factor, bool(parts.missing))
        )
        for strip in stack.enter_context(closing(strips)):
            for top in range(0, len(strip[0]), rows):
                band = [plane[top : top + rows] for plane in strip]
                if palette is None:
                    yield samples.device_values(layout, band, warn)
                else:
                    indices = band[layout.colours[0].component].clip(0, len(palette) - 1)
                    yield indices.astype(np.uint8)[..., None]

    def is_truncated() -> bool:
        plain = all(each.column is None for each in layout.colours)
        with closing(planes()) as strips:
            return plain and rate.is_truncated(strips, stream, data.size)

    alpha = Alpha.PREMULTIPLIED if layout.premultiplied else Alpha.STRAIGHT
    raster = Raster(
        record.width,
        record.height,
        record.model,
        colours=len(layout.colours),
        bits=samples.depth(layout) if palette is None else 8,
        bands=bands,
        alpha=alpha if layout.alpha else Alpha.NONE,
        extras=len(layout.extras),
        palette=palette,
        resolution=record.resolution,
        lossy=not stream.coding.reversible,
        index=index,
        role=record.role,
        layout=_Source(stream, data.size, record.resolution, layout.resolution_box, is_truncated),
    )
    if (factor := _reduction(request, index, stream, parts)) > 1:
        return levels.shrunk_from_level(raster, request.shrinks[index].size, factor, bands)
    return raster


def _channels(layout: Jp2Layout, stream: Codestream) -> int:
    return max(len(stream.components), len(samples.channels(layout)))


def _opened(
    reader: Reader, record: ImageRecord[Jp2Layout]
) -> tuple[Reader, Codestream, tiles.Parts]:
    """The codestream and its headers, once they are known to ask for nothing absurd."""
    layout = record.layout
    if layout.pieces is None:
        raise UnsupportedError("the codestream lies in another file, which is not read")
    if not layout.pieces:
        raise DamagedFileError("the file is cut short or damaged: the codestream is missing")
    stream = layout.codestream
    if stream is None or not record.width or not record.height:
        raise DamagedFileError("the file is cut short or damaged: the codestream has no header")
    limits.check("max_pixels", record.width * record.height * -(-_channels(layout, stream) // 4))
    if max(samples.depth(layout), *(each.bits for each in stream.components)) > 31:
        raise UnsupportedError("OpenJPEG cannot decode samples of more than 31 bits")
    windows = (reader.window(*piece, "the codestream") for piece in layout.pieces)
    data = BytesReader(b"").spliced(Splice(0, 0, window) for window in windows)
    return data, stream, cost.checked_parts(data, stream)


def _is_read_by_tiles(stream: Codestream) -> bool:
    large = stream.area.width * stream.area.height > _WHOLE_PIXELS and tiles.count(stream) > 1
    return (large or whole.is_subsampled(stream)) and tiled.library() is not None


def _planes(
    data: Reader,
    stream: Codestream,
    parts: tiles.Parts,
    at_once: Callable[[bytes, Codestream], Sequence[Samples]] = whole.decode,
) -> Generator[Sequence[Samples], None, None]:
    """Strips of the image from the top, each as a plane of every component."""
    try:
        if _is_read_by_tiles(stream) or (parts.missing and tiled.library()):
            yield from tiled.decode(data, stream, salvage=bool(parts.missing))
        else:
            yield at_once(data.whole(), stream)
    except DamagedFileError as error:
        if is_extended(data) and not parts.missing:
            message = "the codestream uses extensions of JPEG 2000 part 2 that OpenJPEG lacks"
            raise UnsupportedError(message) from error
        raise


def _palette(layout: Jp2Layout, stream: Codestream, warn: Warn) -> Samples | None:
    """The colours of an image that is nothing but indices into a table of at most 256."""
    source, _, _, column, _ = layout.colours[0]
    every = samples.channels(layout)
    if column is None or len(column) > 256 or len(every) != 3 or len(layout.colours) != 3:
        return None
    if any(each.column is None or each.component != source for each in every):
        return None
    indices = [np.arange(len(column))[None]] * len(stream.components)
    table: Samples = samples.device_values(layout, indices, warn)[0]
    return table if table.dtype.kind == "u" else None


def encoding_memory(shape: Shape) -> int:
    old = shape.layout.codestream if isinstance(shape.layout, Jp2Layout) else None
    width, height = _tile_size(shape.width, shape.height, old) if tiled.library() else shape[:2]
    width, height, size = min(width, shape.width), min(height, shape.height), shape.sample_bytes
    tile = width * height * (cost.ENCODING_BYTES + 3 * size)
    strips = shape.width * min(2 * height, shape.height) * size
    spooled = min(shape.frame_bytes, rate.SPOOLED_IN_MEMORY)
    return (tile + strips) * shape.channels + spooled + 16 * _BAND_SAMPLES


def report_losses(picture: Picture, request: Encoding) -> None:
    new = picture.rasters[0].resolution
    if new and not new.absolute and new.x != new.y:
        request.warn("metadata-dropped", "JP2 cannot give the shape of a pixel without its size")


def encode(picture: Picture, request: Encoding) -> None:
    (raster,) = picture.rasters
    source = raster.layout if isinstance(raster.layout, _Source) else None
    kept = None if raster.resized else source  # The old length says nothing of a smaller picture.
    indexed = raster.palette is not None
    bits = 8 if indexed else raster.bits
    codes = raster if indexed else raster.map_bands(lambda band: narrow(band, bits))

    # Indices and a few levels of gray have no smoothness for a wavelet to find, or to keep.
    smooth, quality = not indexed and bits >= 5, request.quality
    if quality is None:
        lossy = smooth and (raster.lossy or (kept is not None and kept.is_truncated()))
    else:
        lossy = smooth and quality < 100
    stream = _plan(raster, bits, source.stream if source else None, smooth, lossy)
    resolution = _resolution(raster, source)

    with ExitStack() as stack:
        psnr = 25 + (_DEFAULT_QUALITY if quality is None else quality) / 4 if lossy else None
        length = inf
        if lossy and kept and quality is None:
            length = kept.length * max(1, raster.channels / len(kept.stream.components))
            codes, psnr = stack.enter_context(rate.calibrate_psnr(codes, stream.coding, length))
        # imagecodecs writes one tile in one style, and decorrelates RGB only if there is no alpha.
        plain = not source and tiles.count(stream) == 1 and raster.channels <= 3

        def code(psnr: float | None) -> Reader:
            if plain or not tiled.library():
                return BytesReader(whole.encode(codes.array(), bits, stream.coding, psnr))
            strips = codes.strips(stream.first_tile.height)
            return stack.enter_context(tiled.encoded(strips, stream, psnr))

        coded = rate.encode_to_fit(code, psnr, length) if psnr else code(None)
        request.out.write(_preamble(raster, bits, resolution) + pack_header(b"jp2c", coded.size))
        request.out.writelines(coded.chunks())


def _resolution(raster: Raster, source: _Source | None) -> bytes:
    """The body of the res box: the old one with both its resolutions, unless the image turned."""
    new = raster.resolution
    if source and new == source.resolution:
        return source.resolution_box
    return header.pack_resolutions(new.x, new.y) if new and new.absolute else b""


def _preamble(raster: Raster, bits: int, resolution: bytes) -> bytes:
    if (palette := raster.palette) is not None:
        table = palette.astype(f">u{palette.itemsize}").tobytes()
        boxes = header.pack_palette(len(palette), 8 * palette.itemsize, table)
    else:
        boxes = header.pack_definitions(raster.colours, _OPACITY.get(raster.alpha), raster.extras)
    boxes += pack(b"res ", resolution) if resolution else b""
    size, planes = (raster.width, raster.height), [Component(bits)] * raster.channels
    return header.preamble(size, planes, enumerated(PLAIN_SPACES[raster.model], bits), boxes)


def _plan(
    raster: Raster, bits: int, old: Codestream | None, smooth: bool, lossy: bool
) -> Codestream:
    """The new codestream's header. Tiles, levels and order are kept, since viewers rely on them."""
    area = Area(0, 0, raster.width, raster.height)
    width, height = _tile_size(area.width, area.height, old)
    coding = old.coding if old and smooth and _is_writable(old.coding) else Coding()
    shortest = min(width, height, area.width, area.height)
    count = min(coding.levels, shortest.bit_length() - 1) if smooth else 0
    # OpenJPEG 2.5.0 silently spoils narrow tiles that start at an odd sample of some level.
    unit = max(1 << count, _SMALLEST_TILE)
    tile = Area(
        0, 0, min(width + -width % unit, area.width), min(height + -height % unit, area.height)
    )
    coding = coding._replace(
        reversible=not lossy,
        decorrelated=smooth and raster.model is ColorModel.RGB,
        levels=count,
        precincts=coding.precincts[-count - 1 :],
    )
    return Codestream(area, tile, (Component(bits),) * raster.channels, coding)


def _tile_size(width: int, height: int, old: Codestream | None) -> tuple[int, int]:
    area = Area(0, 0, width, height)
    if old and tiles.count(old) > 1:
        width, height = -(-old.first_tile.width // old.step), -(-old.first_tile.height // old.step)
    elif width * height > _UNTILED_PIXELS:
        width = height = _TILE
    while prod(area.sampled(width, height)[2:]) > _MOST_TILES:
        width, height = 2 * width, 2 * height
    return width, height


def _is_writable(coding: Coding) -> bool:
    """OpenJPEG's encoder aborts on an illegal style, and runs out of buffer on tiny partitions."""
    sizes = enumerate(reversed(coding.precincts))
    precincts = all(min(size) >= max(2, 64 >> level) for level, size in sizes)
    blocks = min(coding.block) >= 32 and prod(coding.block) <= 4096
    return coding.progression <= 4 and blocks and precincts
