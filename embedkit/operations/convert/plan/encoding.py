"""The plan for an output whose pixels are encoded anew."""

import io
from dataclasses import replace
from typing import BinaryIO

from embedkit import codecs
from embedkit.codecs.codec import Encoding
from embedkit.containers.records import Role
from embedkit.operations.convert.hdr.fate import Fate
from embedkit.operations.convert.metadata import carried, stripped
from embedkit.operations.convert.plan import ConversionPlan
from embedkit.operations.convert.plan.selection import select_frames
from embedkit.operations.convert.rasters import convert_raster
from embedkit.operations.convert.request import OutputImage, Request
from embedkit.pixels.raster import Picture, Raster


def plan_encoding(request: Request, decoded: Picture, fate: Fate) -> ConversionPlan[Picture]:
    """`decoded` holds the selected images. They may come from a decoder, or from memory."""
    decoded = select_frames(request, decoded)
    coloured = set(request.source.coloured([raster.index for raster in decoded.rasters]))

    def convert(raster: Raster) -> Raster:
        return convert_raster(request, raster, raster.index in coloured)

    rasters, images = tuple(map(convert, decoded.rasters)), {}
    for position, (old, new) in enumerate(zip(decoded.rasters, rasters, strict=True)):
        if old.index in coloured and (decoded.plays is None or position == 0):
            route, size = request.route(old.index, old.model), (new.width, new.height)
            turn = 1 if old.upright else request.turn(old.index)
            images[position] = OutputImage(old.index, route, size, new.upright, turn)
    picture = replace(decoded, rasters=rasters, poster=decoded.poster and convert(decoded.poster))
    if request.strips:
        metadata = stripped.of_images(request, images)
    else:
        # A map that no index lists is among the data after the image, which its own format keeps.
        has_gain_map = request.keeps_format and fate is Fate.UNTOUCHED
        has_gain_map |= any(raster.role is Role.GAIN_MAP for raster in rasters)
        metadata = carried.of_images(request, images, True, has_gain_map)
    request.report_unread_metadata()
    plan = ConversionPlan(request, "converted", picture, images, metadata, fate)
    settings = encoder_settings(plan, io.BytesIO())
    codecs.encoder(request.format.package).report_losses(picture, settings)
    return plan


def encoder_settings(plan: ConversionPlan[Picture], out: BinaryIO) -> Encoding:
    options, profile = plan.request.options, plan.profiles[min(plan.images)]
    return Encoding(out, plan.request.warn, options["quality"], options["compression"], profile)
