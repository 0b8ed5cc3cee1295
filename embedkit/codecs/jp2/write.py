"""Encoding JP2, as `--jp2` specifies, or in the style and at the size of a JPEG 2000 source."""

from contextlib import ExitStack
from math import inf

from embedkit.codecs.codec import Encoding
from embedkit.codecs.jp2 import cost, rate, style, tiled, whole
from embedkit.codecs.jp2.read import BAND_SAMPLES, CodedImage
from embedkit.containers.boxes import pack, pack_header
from embedkit.containers.boxes.restricted import broken_restrictions
from embedkit.containers.jp2 import header, tiles
from embedkit.containers.jp2.codestream import Codestream, Component
from embedkit.containers.jp2.jpx import make_refusal
from embedkit.containers.jp2.layout import Jp2Layout
from embedkit.containers.jp2.metadata import add_specified, drop_specifications
from embedkit.containers.jp2.spaces import JP2_SPACES, PLAIN_SPACES, pack_enumerated
from embedkit.containers.jp2.spec import Spec, parse_spec
from embedkit.containers.records import Metadata
from embedkit.files.reader import BytesReader, Reader
from embedkit.pixels.costs import Shape
from embedkit.pixels.raster import Alpha, Picture, Raster, narrow
from embedkit.wording import option

_DEFAULT_QUALITY = 92
_OPACITY = {Alpha.STRAIGHT: header.OPACITY, Alpha.PREMULTIPLIED: header.PREMULTIPLIED_OPACITY}


def encoding_memory(shape: Shape) -> int:
    old = shape.layout.codestream if isinstance(shape.layout, Jp2Layout) else None
    spec = _read_spec(shape.jp2)
    size = shape.width, shape.height
    width, height = style.choose_tile_size(*size, old, spec) if tiled.library() else size
    width, height = min(width, shape.width), min(height, shape.height)
    tile = width * height * (cost.ENCODING_BYTES + 3 * shape.sample_bytes)
    tile += cost.encoding_tables(width, height, style.merge_coding(old, spec))
    strips = shape.width * min(2 * height, shape.height) * shape.sample_bytes
    spooled = min(shape.frame_bytes, rate.SPOOLED_IN_MEMORY)
    return (tile + strips) * shape.channels + spooled + 16 * BAND_SAMPLES


def report_losses(picture: Picture, request: Encoding) -> None:
    raster, profile = picture.rasters[0], request.profile
    beyond_jp2 = next(iter(broken_restrictions(profile).values()), None) if profile else None
    if not profile and PLAIN_SPACES.get(raster.model) not in (None, *JP2_SPACES):
        beyond_jp2 = f"a {raster.model.label} image"
    if beyond_jp2 and not request.jpx:
        other_way = f", or convert the colours with {option('to')} and a matrix or gray profile"
        raise make_refusal(beyond_jp2, other_way if request.keeps_colours else "")
    new = raster.resolution
    if new and not new.absolute and new.x != new.y:
        request.warn("metadata-dropped", "JP2 cannot give the shape of a pixel without its size")
    source, stream = _find_source(raster), _plan_codestream(raster, request)
    if source and (lost := style.list_lost(source.style, stream, _read_spec(request.jp2))):
        cause = "OpenJPEG cannot write them here" if tiled.library() else style.NO_LIBRARY
        request.warn("metadata-dropped", f"the source's {', '.join(lost)} are not kept: {cause}")


def revise_metadata(metadata: Metadata, picture: Picture, request: Encoding) -> Metadata:
    raster, spec = picture.rasters[0], _read_spec(request.jp2)
    if source := _find_source(raster):
        old, new = source.style, _plan_codestream(raster, request)
        is_alike = old.coding._replace(decorrelated=new.coding.decorrelated) == new.coding
        is_alike &= old.components == new.components and not raster.resized
        is_alike &= style.read_tile_size(old) == style.read_tile_size(new)
        if not is_alike or (request.quality is not None and not old.coding.reversible):
            metadata = drop_specifications(metadata, spec, request.warn)
    return add_specified(metadata, spec)


def encode(picture: Picture, request: Encoding) -> None:
    (raster,) = picture.rasters
    source, stream = _find_source(raster), _plan_codestream(raster, request)
    kept = None if raster.resized else source  # The old length says nothing of a smaller picture.
    bits, quality = stream.components[0].bits, request.quality
    indexed = raster.palette is not None
    codes = raster if indexed else raster.map_bands(lambda band: narrow(band, bits))
    lossy = not stream.coding.reversible or bool(
        quality is None and kept and style.is_smooth(raster) and rate.is_truncated(kept)
    )
    resolution = _pack_resolution(raster, source)

    with ExitStack() as stack:
        psnr = 25 + (_DEFAULT_QUALITY if quality is None else quality) / 4 if lossy else None
        length = inf
        if lossy and kept and quality is None:
            length = kept.data.size * max(1, raster.channels / len(kept.stream.components))
            codes, psnr = stack.enter_context(rate.calibrate_psnr(codes, stream.coding, length))
        # imagecodecs writes one tile in one style, and decorrelates RGB only if there is no alpha.
        plain = not (source or request.jp2) and tiles.count(stream) == 1 and raster.channels <= 3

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


def _find_source(raster: Raster) -> CodedImage | None:
    return raster.layout if isinstance(raster.layout, CodedImage) else None


def _read_spec(text: str | None) -> Spec:
    return parse_spec(text) if text else Spec()


def _plan_codestream(raster: Raster, request: Encoding) -> Codestream:
    source, quality = _find_source(raster), request.quality
    # A lossy source of another format is no reason for a master to lose more.
    inherits_loss = raster.lossy and bool(source or not request.jp2)
    lossy = style.is_smooth(raster) and (inherits_loss if quality is None else quality < 100)
    return style.plan_codestream(raster, source, _read_spec(request.jp2), lossy)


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
