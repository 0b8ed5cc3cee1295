"""What is done to each raster between the decoder and the encoder, as its bands are read."""

from dataclasses import replace

from embedkit.containers.formats import ROOMIEST
from embedkit.containers.metadata.geometry import Size, Window
from embedkit.errors import RefusedError
from embedkit.operations.convert.options import parse_background
from embedkit.operations.convert.rasters import inks
from embedkit.operations.convert.rasters.conform import FLOATS, conform_to_format, output_depth
from embedkit.operations.convert.rasters.recolour import recolour_raster
from embedkit.operations.convert.request import Request
from embedkit.pixels.crop import crop_raster
from embedkit.pixels.insets import with_insets
from embedkit.pixels.orientation import turn_upright
from embedkit.pixels.palette import expand_palette
from embedkit.pixels.raster import Raster, Samples
from embedkit.pixels.resample import shrink_raster
from embedkit.pixels.strides import pack_pixels
from embedkit.profile import ColorModel
from embedkit.wording import option


def convert_raster(request: Request, raster: Raster, holds_colours: bool) -> Raster:
    """`raster` as the output's encoder takes it. A mask or a map is only shrunk and turned."""
    raster = _convert_colours(request, raster) if holds_colours else _fit(request, raster)
    if request.policy.keeps_source and not request.keeps_format:
        raster = replace(raster, lossy=False)  # An encoder would take that as leave to lose more.
    raster = raster if raster.upright else turn_upright(raster, request.turn(raster.index))
    return raster if request.format.capacity.spare_byte else raster.map_bands(pack_pixels)


def kept_window(request: Request, raster: Raster) -> Window | None:
    """The part of a decoded raster that the crop leaves, if there is a crop."""
    return request.fitting.window(raster.index, _decoded_size(raster))


def _decoded_size(raster: Raster) -> Size | None:
    return None if raster.resized else (raster.width, raster.height)


def _fit(request: Request, raster: Raster) -> Raster:
    if not request.fitting.has_box:
        return raster
    size = request.fitting.size(raster.index, _decoded_size(raster))
    if (area := request.fitting.crop(raster.index, size)) is None:
        return shrink_raster(raster, size)
    if size == _decoded_size(raster):
        return crop_raster(raster, area)
    return shrink_raster(raster, (area.width, area.height), kept_window(request, raster))


def _convert_colours(request: Request, raster: Raster) -> Raster:
    """`raster` shrunk, recoloured, and cut down to what the output's format holds."""
    format, policy, warn = request.format, request.policy, request.warn
    route, asked = request.route(raster.index, raster.model), request.options["depth"]
    raster = raster if policy.separates_black else inks.watch_black(raster, route, warn)
    raster, route = inks.with_gray_palette(raster, route, policy)
    if not (has_insets := bool(raster.insets)):  # Fewer pixels are then left to transform.
        raster = _fit(request, raster)
    if raster.palette is not None and asked == FLOATS.bits:
        raster = expand_palette(raster, 16)
    if policy.keeps_source and raster.floating and not (asked or format.capacity.floats):
        raise RefusedError(
            f"{format.label} cannot hold floating-point samples",
            remedy=f"pass {option('format', ROOMIEST.name)}, or clip them with {option('depth')}",
        )
    depth = output_depth(raster, route, format, asked, warn)

    def background() -> Samples:
        return inks.background(parse_background(request.options["background"]), route, policy)

    def recolour_inset(part: Raster) -> Raster:
        signals = part.signals or request.signals(part.index)
        gray = route.model is ColorModel.GRAY
        own = policy.route(part.model, signals, gray, warn)
        if own.target != route.target:  # Each kept its colours, but one picture has one profile.
            onto = policy.transform(own.source, route.target, part.model)
            own = route._replace(transform=onto)
        return recolour_raster(part, own, depth)

    raster = recolour_raster(raster, route, depth)
    if asked == FLOATS.bits:  # as integers are, before they are blended
        raster = raster.map_bands(lambda band: band.clip(0, 1))
    if has_insets:
        raster = _fit(request, with_insets(raster, recolour_inset))
    raster = conform_to_format(request, raster, depth, background)
    return inks.limit_ink(raster, request.options["ink_limit"])
