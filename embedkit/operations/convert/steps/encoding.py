"""Pulling a plan's rasters through the encoder. This is where pixels are read."""

from embedkit import codecs
from embedkit.files.draft import Draft
from embedkit.files.reader import Reader
from embedkit.operations.convert.plan import ConversionPlan
from embedkit.operations.convert.plan.encoding import encoder_settings
from embedkit.operations.convert.rasters.inks import check_overshoot
from embedkit.operations.convert.steps.rebuilding import rebuild
from embedkit.pixels.raster import Picture


def encode_pixels(plan: ConversionPlan[Picture], draft: Draft) -> Reader:
    """The output as yet without its tags, readable as long as the `draft` is."""
    request, format, count = plan.request, plan.request.format, len(plan.pixels.rasters)
    codecs.encoder(format.package).encode(plan.pixels, encoder_settings(plan, draft.file))
    check_overshoot(request, draft.file)
    content = draft.read_back()
    # An encoder of such pages takes over the input's index, which may list more than is left.
    if format.capacity.own_pages and count > 1:
        if request.strips:
            return rebuild(format, content)
        if count < len(request.source.images):
            return format.gain_maps.attach(content, None)
    return content
