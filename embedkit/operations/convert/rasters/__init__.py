"""What is done to each raster between the decoder and the encoder, as its bands are read."""

from embedkit.operations.convert.options import parse_background
from embedkit.operations.convert.rasters import inks
from embedkit.operations.convert.rasters.conform import conform_to_format, output_depth
from embedkit.operations.convert.rasters.recolour import recolour_raster
from embedkit.operations.convert.request import Request
from embedkit.pixels.insets import with_insets
from embedkit.pixels.orientation import turn_upright
from embedkit.pixels.raster import Raster, Samples
from embedkit.pixels.resample import shrink_raster
from embedkit.pixels.strides import pack_pixels
from embedkit.profile import ColorModel


def convert_raster(request: Request, raster: Raster, holds_colours: bool) -> Raster:
    """`raster` as the output's encoder takes it. A mask or a map is only shrunk and turned."""
    raster = _convert_colours(request, raster) if holds_colours else _shrink(request, raster)
    raster = raster if raster.upright else turn_upright(raster, request.turn(raster.index))
    return raster if request.format.capacity.spare_byte else raster.map_bands(pack_pixels)


def _shrink(request: Request, raster: Raster) -> Raster:
    if request.options["fit"] is None or raster.resized:
        return raster
    return shrink_raster(raster, request.fitting.size(raster.index, (raster.width, raster.height)))


def _convert_colours(request: Request, raster: Raster) -> Raster:
    """`raster` shrunk, recoloured, and cut down to what the output's format holds."""
    format, policy, warn = request.format, request.policy, request.warn
    route, asked = request.route(raster.index, raster.model), request.options["depth"]
    raster = inks.watch_black(raster, route, warn)
    raster, route = inks.with_gray_palette(raster, route, policy)
    if not raster.insets:  # Fewer pixels are then left to transform.
        raster = _shrink(request, raster)
    depth = output_depth(raster, route, format, asked, warn)

    def background() -> Samples:
        return inks.background(parse_background(request.options["background"]), route, policy)

    def recolour_inset(part: Raster) -> Raster:
        signals = part.signals or request.signals(part.index)
        gray = route.target.model is ColorModel.GRAY
        return recolour_raster(part, policy.route(part.model, signals, gray, warn), depth)

    raster = _shrink(request, with_insets(recolour_raster(raster, route, depth), recolour_inset))
    raster = conform_to_format(raster, format, depth, background, warn, keep_palette=asked != 16)
    return inks.limit_ink(raster, request.options["ink_limit"])
