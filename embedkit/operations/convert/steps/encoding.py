"""Pulling a plan's rasters through the encoder. This is where pixels are read."""

import io

from embedkit import codecs
from embedkit.codecs.size_search import encode_within_size
from embedkit.errors import RefusedError
from embedkit.files.draft import Draft
from embedkit.files.reader import Reader
from embedkit.operations.convert.plan import ConversionPlan
from embedkit.operations.convert.plan.encoding import encoder_settings
from embedkit.operations.convert.rasters.inks import check_overshoot
from embedkit.operations.convert.steps.rebuilding import rebuild
from embedkit.operations.convert.steps.tagging import write_tags
from embedkit.pixels.holding import hold_raster, map_rasters
from embedkit.pixels.raster import Picture
from embedkit.wording import option

_FIRST_QUALITY = 80


def encode_output(plan: ConversionPlan[Picture], gain_map: Reader | None, draft: Draft) -> Reader:
    """The whole output, readable as long as the `draft` is."""
    request, quality = plan.request, plan.request.options["quality"]
    if (most := request.max_bytes) is None:
        return write_tags(plan, _encode_pixels(plan, quality, draft), gain_map)
    held = plan._replace(pixels=map_rasters(plan.pixels, hold_raster))

    def encode(quality: int | None) -> Reader:
        return write_tags(held, _encode_pixels(held, quality, Draft(io.BytesIO())), gain_map)

    is_exact = not (quality or any(raster.lossy for raster in plan.pixels.rasters))
    if is_exact and request.format.capacity.lossless:
        if (content := encode(None)).size <= most:
            return content
        del content  # The search needs its memory.
    if request.is_lossy:
        content = encode_within_size(
            encode,
            most,
            quality or _FIRST_QUALITY,
            lowest=1,
            highest=quality or 100,
            close_enough=None,
            measure=lambda each: each.size,
        ).output
    else:
        content = encode(quality)
    if content.size > most:
        raise RefusedError(
            f"the smallest {request.format.label} takes {content.size:,} bytes, and "
            f"{option('max_bytes')} allows {most:,}",
            remedy=f"choose a smaller size with {option('fit')}",
        )
    return content


def _encode_pixels(plan: ConversionPlan[Picture], quality: int | None, draft: Draft) -> Reader:
    """The output as yet without its tags."""
    request, format, count = plan.request, plan.request.format, len(plan.pixels.rasters)
    codecs.encoder(format.package).encode(plan.pixels, encoder_settings(plan, quality, draft.file))
    check_overshoot(request, draft.file)
    content = draft.read_back()
    # An encoder of such pages takes over the input's index, which may list more than is left.
    if format.capacity.own_pages and count > 1:
        if request.strips:
            return rebuild(format, content)
        if count < len(request.source.images):
            return format.gain_maps.attach(content, None)
    return content
