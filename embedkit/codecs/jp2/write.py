"""Encoding JP2, in the style and at the size of a JPEG 2000 source."""

from contextlib import ExitStack
from math import inf, prod

from embedkit.codecs.codec import Encoding
from embedkit.codecs.jp2 import cost, rate, tiled, whole
from embedkit.codecs.jp2.read import BAND_SAMPLES, CodedImage
from embedkit.containers.boxes import pack, pack_header
from embedkit.containers.jp2 import header, tiles
from embedkit.containers.jp2.codestream import Codestream, Coding, Component
from embedkit.containers.jp2.layout import Jp2Layout
from embedkit.containers.jp2.spaces import PLAIN_SPACES, pack_enumerated
from embedkit.containers.layout import Area
from embedkit.files.reader import BytesReader, Reader
from embedkit.pixels.costs import Shape
from embedkit.pixels.raster import Alpha, Picture, Raster, narrow
from embedkit.profile import ColorModel

_UNTILED_PIXELS = 1 << 24
"""Above this size, a new image is tiled."""
_TILE = 1024
_SMALLEST_TILE = 16
_MOST_TILES = 65_535
_DEFAULT_QUALITY = 92
_OPACITY = {Alpha.STRAIGHT: header.OPACITY, Alpha.PREMULTIPLIED: header.PREMULTIPLIED_OPACITY}


def encoding_memory(shape: Shape) -> int:
    old = shape.layout.codestream if isinstance(shape.layout, Jp2Layout) else None
    width, height = (
        _choose_tile_size(shape.width, shape.height, old) if tiled.library() else shape[:2]
    )
    width, height, size = min(width, shape.width), min(height, shape.height), shape.sample_bytes
    tile = width * height * (cost.ENCODING_BYTES + 3 * size)
    strips = shape.width * min(2 * height, shape.height) * size
    spooled = min(shape.frame_bytes, rate.SPOOLED_IN_MEMORY)
    return (tile + strips) * shape.channels + spooled + 16 * BAND_SAMPLES


def report_losses(picture: Picture, request: Encoding) -> None:
    new = picture.rasters[0].resolution
    if new and not new.absolute and new.x != new.y:
        request.warn("metadata-dropped", "JP2 cannot give the shape of a pixel without its size")


def encode(picture: Picture, request: Encoding) -> None:
    (raster,) = picture.rasters
    source = raster.layout if isinstance(raster.layout, CodedImage) else None
    kept = None if raster.resized else source  # The old length says nothing of a smaller picture.
    indexed = raster.palette is not None
    bits = 8 if indexed else raster.bits
    codes = raster if indexed else raster.map_bands(lambda band: narrow(band, bits))

    # Indices and a few levels of gray have no smoothness for a wavelet to find, or to keep.
    smooth, quality = not indexed and bits >= 5, request.quality
    if quality is None:
        lossy = smooth and (raster.lossy or (kept is not None and rate.is_truncated(kept)))
    else:
        lossy = smooth and quality < 100
    stream = _plan_codestream(raster, bits, source.stream if source else None, smooth, lossy)
    resolution = _pack_resolution(raster, source)

    with ExitStack() as stack:
        psnr = 25 + (_DEFAULT_QUALITY if quality is None else quality) / 4 if lossy else None
        length = inf
        if lossy and kept and quality is None:
            length = kept.data.size * max(1, raster.channels / len(kept.stream.components))
            codes, psnr = stack.enter_context(rate.calibrate_psnr(codes, stream.coding, length))
        # imagecodecs writes one tile in one style, and decorrelates RGB only if there is no alpha.
        plain = not source and tiles.count(stream) == 1 and raster.channels <= 3

        def code(psnr: float | None) -> Reader:
            if plain or not tiled.library():
                return BytesReader(whole.encode(codes.array(), bits, stream.coding, psnr))
            strips = codes.strips(stream.first_tile.height)
            return stack.enter_context(tiled.encode(strips, stream, psnr))

        coded = rate.encode_to_fit(code, psnr, length) if psnr else code(None)
        request.out.write(
            _pack_preamble(raster, bits, resolution) + pack_header(b"jp2c", coded.size)
        )
        request.out.writelines(coded.chunks())


def _pack_resolution(raster: Raster, source: CodedImage | None) -> bytes:
    """The body of the res box: the old one with both its resolutions, unless the image turned."""
    new = raster.resolution
    if source and new == source.record.resolution:
        return source.record.layout.resolution_box
    return header.pack_resolutions(new.x, new.y) if new and new.absolute else b""


def _pack_preamble(raster: Raster, bits: int, resolution: bytes) -> bytes:
    if (palette := raster.palette) is not None:
        table = palette.astype(f">u{palette.itemsize}").tobytes()
        boxes = header.pack_palette(len(palette), 8 * palette.itemsize, table)
    else:
        boxes = header.pack_definitions(raster.colours, _OPACITY.get(raster.alpha), raster.extras)
    boxes += pack(b"res ", resolution) if resolution else b""
    size, planes = (raster.width, raster.height), [Component(bits)] * raster.channels
    return header.pack_preamble(
        size, planes, pack_enumerated(PLAIN_SPACES[raster.model], bits), boxes
    )


def _plan_codestream(
    raster: Raster, bits: int, old: Codestream | None, smooth: bool, lossy: bool
) -> Codestream:
    """The new codestream's header. Tiles, levels and order are kept, as viewers rely on them."""
    area = Area(0, 0, raster.width, raster.height)
    width, height = _choose_tile_size(area.width, area.height, old)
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


def _choose_tile_size(width: int, height: int, old: Codestream | None) -> tuple[int, int]:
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
