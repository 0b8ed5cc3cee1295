"""The pixels of JP2 and JPX files, over OpenJPEG.

imagecodecs does the work wherever it can. glymur, where the system has libopenjp2, takes over for
what imagecodecs lacks: tiles one at a time, subsampled components and rate control.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from embedkit import limits
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.findings import Warn
from embedkit.layouts import Area, Codestream, Coding, Component, Jp2Layout
from embedkit.pixels import jp2_glymur, jp2_imagecodecs, jp2_samples
from embedkit.pixels.codec import Capacity, Decoding, Encoding
from embedkit.pixels.jp2_header import header, resolution_boxes
from embedkit.pixels.raster import Alpha, Picture, Raster, Samples, narrow
from embedkit.profile import ColorModel
from embedkit.reader import BytesReader, Reader, Splice
from embedkit.records import ImageRecord

CAPACITY = Capacity(
    models=(ColorModel.GRAY, ColorModel.RGB, ColorModel.CMYK),
    depths=tuple(range(1, 24)),  # Deeper samples overflow OpenJPEG's coder without a word.
    alpha=True,
    premultiplied=True,
    extras=True,
    palette=True,
)

_BAND_PIXELS = 1 << 20
_WHOLE_PIXELS = 1 << 22
"""Up to this size, an image is decoded at once however it is tiled."""
_UNTILED_PIXELS = 1 << 24
"""Above this size, a new image is tiled."""
_TILE = 1024
_MOST_TILES = 65_535
_SHORTEST_TILE_PART = 12
_DEFAULT_QUALITY = 92
_HEADROOM = 1.15
"""A second lossy generation gets this many times the bytes of the first."""


class _Native(NamedTuple):
    stream: Codestream
    length: int
    resolution_box: bytes
    is_truncated: Callable[[], bool]


@contextmanager
def decode(request: Decoding) -> Iterator[Picture]:
    with ExitStack() as stack:
        rasters = (
            replace(_raster(request.reader, record, request.warn, stack), index=index)
            for index, record in request.images.items()
        )
        yield Picture(tuple(rasters))


def _raster(reader: Reader, record: ImageRecord, warn: Warn, stack: ExitStack) -> Raster:
    layout = cast(Jp2Layout, record.layout)
    windows = (reader.window(part.offset, part.length, "the codestream") for part in record.parts)
    data = BytesReader(b"").spliced(Splice(0, 0, window) for window in windows)
    stream = _checked(layout, record, data.size)
    if layout.space not in jp2_samples.KNOWN_SPACES:
        message = f"colour space {layout.space} is unknown, and is taken as {record.model.label}"
        warn("assumed-layout", message)
    planes = partial(_planes, data, stream)
    subsampled = jp2_imagecodecs.is_subsampled(stream)
    if subsampled and jp2_glymur.library() is None:
        in_order = [(each.component, each.column) for each in layout.colours] == [
            (number, None) for number in range(3)
        ]
        if layout.space == jp2_samples.SYCC and in_order and jp2_imagecodecs.undoes_ycc(stream):
            layout = layout._replace(space=jp2_samples.SRGB)
        else:
            planes = partial(_planes, data, stream, jp2_imagecodecs.decode_subsampled)
    palette = _palette(layout, stream, warn)

    def bands() -> Iterator[Samples]:
        rows = max(1, _BAND_PIXELS // record.width)
        for strip in stack.enter_context(closing(planes())):
            for top in range(0, len(strip[0]), rows):
                band = [plane[top : top + rows] for plane in strip]
                if palette is None:
                    yield jp2_samples.device_values(layout, band, warn)
                else:
                    indices = band[layout.colours[0].component].clip(0, len(palette) - 1)
                    yield indices.astype(np.uint8)[..., None]

    def is_truncated() -> bool:
        plain = not subsampled and all(each.column is None for each in layout.colours)
        return plain and _is_truncated(planes, stream, data.size)

    alpha = Alpha.PREMULTIPLIED if layout.premultiplied else Alpha.STRAIGHT
    return Raster(
        record.width,
        record.height,
        record.model,
        colours=len(layout.colours),
        bits=jp2_samples.depth(layout) if palette is None else 8,
        bands=bands,
        alpha=alpha if layout.alpha else Alpha.NONE,
        extras=len(layout.extras),
        palette=palette,
        resolution=record.resolution,
        lossy=not stream.coding.reversible,
        role=record.role,
        native=_Native(stream, data.size, layout.resolution_box, is_truncated),
    )


def _checked(layout: Jp2Layout, record: ImageRecord, length: int) -> Codestream:
    """The codestream's header, once it is known to ask for nothing absurd."""
    if not record.parts:
        raise DamagedFileError("the codestream is missing, or lies in another file")
    stream = layout.codestream
    if stream is None or not record.width or not record.height:
        raise DamagedFileError("the file is cut short or damaged: the codestream has no header")
    channels = max(len(stream.components), len(jp2_samples.channels(layout)))
    limits.check("max_pixels", record.width * record.height * -(-channels // 4))
    if max(jp2_samples.depth(layout), *(each.bits for each in stream.components)) > 31:
        raise UnsupportedError("OpenJPEG cannot decode samples of more than 31 bits")
    # OpenJPEG allocates for every component of every tile before it reads any.
    if _tile_count(stream) * max(_SHORTEST_TILE_PART, len(stream.components)) > length:
        raise DamagedFileError("the file is cut short or damaged: it is too small for its tiles")
    return stream


def _tile_count(stream: Codestream) -> int:
    area, tile = stream.area, stream.first_tile
    span = Area(0, 0, area.right - tile.left, area.bottom - tile.top)
    tiles = span.sampled(tile.width, tile.height)
    return tiles.width * tiles.height


def _planes(
    data: Reader,
    stream: Codestream,
    whole: Callable[[bytes, Codestream], Sequence[Samples]] = jp2_imagecodecs.decode,
) -> Generator[Sequence[Samples], None, None]:
    """Strips of the image from the top, each as a plane of every component."""
    large = stream.area.width * stream.area.height > _WHOLE_PIXELS and _tile_count(stream) > 1
    if (large or jp2_imagecodecs.is_subsampled(stream)) and jp2_glymur.library():
        yield from jp2_glymur.decode(data, stream)
    else:
        yield whole(data.whole(), stream)


def _palette(layout: Jp2Layout, stream: Codestream, warn: Warn) -> Samples | None:
    """The colours of an image that is nothing but indices into a table of at most 256."""
    source, _, _, column, _ = layout.colours[0]
    every = jp2_samples.channels(layout)
    if column is None or len(column) > 256 or len(every) != 3 or len(layout.colours) != 3:
        return None
    if any(each.column is None or each.component != source for each in every):
        return None
    indices = [np.arange(len(column))[None]] * len(stream.components)
    table: Samples = jp2_samples.device_values(layout, indices, warn)[0]
    return table if table.dtype.kind == "u" else None


def _is_truncated(
    planes: Callable[[], Generator[Sequence[Samples], None, None]], stream: Codestream, length: int
) -> bool:
    """Whether a reversible codestream was cut to a rate, as many encoders' lossy ones are.

    No header says so. But such a stream is far shorter than a lossless one of its own pixels.
    """
    area, components = stream.area, stream.components
    raw = area.width * area.height * sum(each.bits for each in components) / 8
    if length > raw / 4 or not all(5 <= each.bits <= 16 and not each.signed for each in components):
        return False
    # Small images and flat ones are mostly overhead, in which encoders differ.
    allowance = 1.3 * length + raw / 500 + 1000
    joined = 3 if stream.coding.decorrelated and len(components) >= 3 else 1
    groups = [slice(0, joined), *(slice(n, n + 1) for n in range(joined, len(components)))]
    with closing(planes()) as strips:
        for strip in strips:
            for group in groups:
                bits = components[group.start].bits
                codes = np.stack(strip[group], axis=-1).astype(np.min_scalar_type((1 << bits) - 1))
                allowance -= len(jp2_imagecodecs.encode(codes, bits, stream.coding)) - 200
            if allowance < 0:
                return True
    return False


def encode(picture: Picture, request: Encoding) -> None:
    (raster,) = picture.rasters
    native = raster.native if isinstance(raster.native, _Native) else None
    indexed = raster.palette is not None
    bits = 8 if indexed else raster.bits
    ratio, psnr = (
        (None, None) if indexed or bits < 5 else _fidelity(raster, native, request.quality)
    )
    stream = _plan(raster, bits, native and native.stream, reversible=not (ratio or psnr))
    codes = raster if indexed else raster.mapped(lambda band: narrow(band, bits))

    coded: AbstractContextManager[Reader]
    # imagecodecs decorrelates RGB only where there is no other channel.
    beyond = (
        ratio or _tile_count(stream) > 1 or (stream.coding.decorrelated and raster.channels > 3)
    )
    if (beyond or native) and jp2_glymur.library():
        strips = codes.strips(stream.first_tile.height)
        coded = jp2_glymur.encoded(strips, stream, ratio, psnr)
    else:
        array = codes.array()
        if ratio:
            psnr = jp2_imagecodecs.psnr_for(array, bits, stream.coding, ratio)
        coded = nullcontext(BytesReader(jp2_imagecodecs.encode(array, bits, stream.coding, psnr)))

    # An image that was turned has other resolutions than its boxes gave.
    same = native and native.resolution_box and not raster.upright
    resolution = native.resolution_box if native and same else resolution_boxes(raster.resolution)
    if not resolution and raster.resolution and raster.resolution.x != raster.resolution.y:
        request.warn("metadata-dropped", "JP2 cannot give the shape of a pixel without its size")
    with coded as codestream:
        request.out.write(header(raster, bits, resolution, codestream.size))
        request.out.writelines(codestream.chunks())


def _fidelity(
    raster: Raster, native: _Native | None, quality: int | None
) -> tuple[float | None, float | None]:
    """A compression ratio to keep, or a PSNR to reach, or neither for no loss."""
    if quality is None and native and (raster.lossy or native.is_truncated()):
        per_channel = native.length / len(native.stream.components)
        planned = per_channel * max(raster.channels, len(native.stream.components)) * _HEADROOM
        raw = raster.width * raster.height * raster.channels * raster.bits / 8
        return max(raw / (planned + 500), 1.01), None
    if quality is None and raster.lossy:
        quality = _DEFAULT_QUALITY
    return None, None if quality is None or quality >= 100 else 25 + quality / 4


def _plan(raster: Raster, bits: int, old: Codestream | None, reversible: bool) -> Codestream:
    """The new codestream's header. Tiles, levels and order are kept, since viewers rely on them."""
    area = Area(0, 0, raster.width, raster.height)
    stream = Codestream(area, area, (Component(bits),) * raster.channels)
    tile = None
    if old and _tile_count(old) > 1:
        tile = old.first_tile.width // old.step or 1, old.first_tile.height // old.step or 1
    elif area.width * area.height > _UNTILED_PIXELS:
        tile = _TILE, _TILE
    while (
        tile and _tile_count(stream := stream._replace(first_tile=Area(0, 0, *tile))) > _MOST_TILES
    ):
        tile = 2 * tile[0], 2 * tile[1]

    coding = old.coding if old else Coding()
    shortest = min(stream.first_tile.width, stream.first_tile.height)
    # Indices and a few levels of gray have no smoothness for a wavelet to find.
    smooth = raster.palette is None and bits >= 5
    levels = min(coding.levels, shortest.bit_length() - 1) if smooth else 0
    coding = coding._replace(
        reversible=reversible,
        decorrelated=smooth and raster.model is ColorModel.RGB,
        levels=levels,
        precincts=coding.precincts[-levels - 1 :],
    )
    return stream._replace(coding=coding)
