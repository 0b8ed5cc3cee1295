"""The plan for an output whose pixels are encoded anew."""

import io
from dataclasses import replace
from functools import cache
from typing import BinaryIO

from embedkit import codecs
from embedkit.codecs.codec import Encoding
from embedkit.containers.records import Role
from embedkit.operations.convert.hdr.attaching import needs_picture
from embedkit.operations.convert.hdr.fate import Fate
from embedkit.operations.convert.metadata import carried, stripped
from embedkit.operations.convert.plan import ConversionPlan
from embedkit.operations.convert.plan.selection import select_frames
from embedkit.operations.convert.rasters import convert_raster, kept_window
from embedkit.operations.convert.request import OutputImage, OutputImages, Request
from embedkit.pixels.holding import hold_raster, map_rasters
from embedkit.pixels.raster import Picture, Raster


def plan_encoding(request: Request, decoded: Picture, fate: Fate) -> ConversionPlan[Picture]:
    """`decoded` holds the selected images. They may come from a decoder, or from memory."""
    decoded, base = select_frames(request, decoded), None
    if needs_picture(request, fate):
        base = _hold_when_read(decoded.rasters[0])
        decoded = replace(decoded, rasters=(base, *decoded.rasters[1:]))
    picture, images = convert_picture(request, decoded)
    if request.strips:
        metadata = stripped.of_images(request, images)
    else:
        # A map that no index lists is among the data after the image, which its own format keeps.
        has_gain_map = request.keeps_format and fate is Fate.UNTOUCHED
        has_gain_map |= any(raster.role is Role.GAIN_MAP for raster in picture.rasters)
        metadata = carried.of_images(request, images, True, has_gain_map)
    request.report_unread_metadata()
    plan = ConversionPlan(request, "converted", picture, images, metadata, fate, base)
    settings = encoder_settings(plan, request.options["quality"], io.BytesIO())
    encoder = codecs.encoder(request.format.package)
    encoder.report_losses(picture, settings)
    if revise := getattr(encoder, "revise_metadata", None):
        if request.max_bytes:  # The search may end at any quality.
            settings = encoder_settings(plan, 1, io.BytesIO())
        revised = {n: revise(each, picture, settings) for n, each in metadata.items()}
        return plan._replace(metadata=revised)
    return plan


def _hold_when_read(raster: Raster) -> Raster:
    """Both the gain map and the encoder read the picture, but a plan reads nothing."""
    hold = cache(lambda: hold_raster(raster))
    return replace(raster, bands=lambda: hold().bands())


def convert_picture(request: Request, decoded: Picture) -> tuple[Picture, OutputImages]:
    """The output's rasters, which convert each band as it is read, and those that hold colours."""
    coloured = set(request.source.coloured([raster.index for raster in decoded.rasters]))
    picture = map_rasters(
        decoded, lambda each: convert_raster(request, each, each.index in coloured)
    )
    images = {}
    for position, (old, new) in enumerate(zip(decoded.rasters, picture.rasters, strict=True)):
        if old.index in coloured and (decoded.plays is None or position == 0):
            route, size = request.route(old.index, old.model), (new.width, new.height)
            turn = 1 if old.upright else request.turn(old.index)
            window = kept_window(request, old)
            images[position] = OutputImage(old.index, route, size, new.upright, turn, window)
    return picture, images


def encoder_settings(plan: ConversionPlan[Picture], quality: int | None, out: BinaryIO) -> Encoding:
    request, options = plan.request, plan.request.options
    return Encoding(
        out,
        request.warn,
        quality,
        options["compression"],
        request.profile(plan.first.route),
        options["progressive"],
        options["jp2"],
        options["tile"],
        options["pyramid"],
        request.policy.keeps_source and plan.first.route.origin in ("embedded", "xyb"),
        jpx=options["jpx"],
    )
