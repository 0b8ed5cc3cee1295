"""What is done to each raster between the decoder and the encoder."""

from dataclasses import replace
from typing import BinaryIO

from embedkit import codecs
from embedkit.codecs.codec import Encoding
from embedkit.containers.records import Role
from embedkit.operations.convert import absolute
from embedkit.operations.convert.options import background_colour
from embedkit.operations.convert.rasters import inks
from embedkit.operations.convert.rasters.conform import conformed, output_depth
from embedkit.operations.convert.rasters.recolour import recoloured, with_insets
from embedkit.operations.convert.request import OutputImage, Plan
from embedkit.pixels.orientation import turn_upright
from embedkit.pixels.raster import Picture, Raster, Samples
from embedkit.pixels.resample import shrink_raster
from embedkit.pixels.strides import pack_pixels
from embedkit.profile import ColorModel


def encode(plan: Plan, picture: Picture, out: BinaryIO) -> dict[int, OutputImage]:
    """Write the converted picture, and say which of its images hold colours."""
    coloured = set(plan.source.coloured([raster.index for raster in picture.rasters]))
    gain_map = any(raster.role is Role.GAIN_MAP for raster in picture.rasters)
    # One that no index lists is among the data after the image, which its own format keeps.
    gain_map |= plan.keeps_format and not plan.source.has_gain_map

    def prepared(raster: Raster) -> Raster:
        if raster.index in coloured:
            raster = _in_target_colours(plan, raster)
        else:
            raster = _fitted(plan, raster)
        raster = raster if raster.upright else turn_upright(raster, plan.turn(raster.index))
        return raster if plan.format.name == "jpeg" else raster.map_bands(pack_pixels)

    rasters = tuple(map(prepared, picture.rasters))
    images = {}
    for position, (old, new) in enumerate(zip(picture.rasters, rasters, strict=True)):
        if old.index in coloured and (picture.plays is None or position == 0):
            route = plan.route(old.index, old.model)
            turn = 1 if old.upright else plan.turn(old.index)
            images[position] = OutputImage(old.index, route, new.upright, gain_map, turn)
    picture = replace(picture, rasters=rasters, poster=picture.poster and prepared(picture.poster))
    quality, compression = plan.options["quality"], plan.options["compression"]
    target = None if plan.untagged else images[min(images)].route.target
    encoding = Encoding(
        out, plan.warn, quality, compression, profile=target, recolour=absolute.recolour
    )
    codecs.encoder(plan.format.package).encode(picture, encoding)
    inks.report_overshoot(plan, out)
    return images


def _fitted(plan: Plan, raster: Raster) -> Raster:
    if plan.options["fit"] is None or raster.resized:
        return raster
    if plan.fitting.is_page(raster.index):  # A rendered page has not the size of its record.
        return shrink_raster(
            raster, plan.fitting.fitted(raster.index, (raster.width, raster.height))
        )
    return shrink_raster(raster, plan.fitting.size(raster.index))


def _in_target_colours(plan: Plan, raster: Raster) -> Raster:
    """`raster` shrunk, recoloured, and cut down to what the output's format holds."""
    route, asked = plan.route(raster.index, raster.model), plan.options["depth"]
    raster = inks.watched(raster, route, plan.warn)
    raster, route = inks.with_gray_palette(raster, route, plan.policy)
    if not raster.insets:  # Fewer pixels are then left to transform.
        raster = _fitted(plan, raster)
    depth = output_depth(raster, route, plan.format, asked, plan.warn)

    def background() -> Samples:
        return inks.background(background_colour(plan.options["background"]), route, plan.policy)

    def inset(part: Raster) -> Raster:
        signals = part.signals or plan.source.signals(part.index)
        gray = route.target.model is ColorModel.GRAY
        return recoloured(part, plan.policy.route(part.model, signals, gray, plan.warn), depth)

    raster = _fitted(plan, with_insets(recoloured(raster, route, depth), inset))
    raster = conformed(raster, plan.format, depth, background, plan.warn, keep_palette=asked != 16)
    return inks.within_limit(raster, plan.options["ink_limit"])
