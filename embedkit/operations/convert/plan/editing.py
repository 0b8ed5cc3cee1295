"""The plans that encode no pixels: a copy, new tags, or new palettes."""

from collections.abc import Mapping
from functools import partial

from embedkit.containers.formats import Capability
from embedkit.containers.records import Metadata, Role
from embedkit.files.reader import Reader
from embedkit.operations.convert.hdr.fate import Fate, decide_fate
from embedkit.operations.convert.metadata import carried, stripped
from embedkit.operations.convert.plan import ConversionPlan
from embedkit.operations.convert.rasters.recolour import recolour_table
from embedkit.operations.convert.request import OutputImage, OutputImages, Request
from embedkit.operations.convert.steps.rebuilding import rebuild_input
from embedkit.operations.result import Action
from embedkit.profile import ColorModel


def editable_images(request: Request) -> OutputImages | None:
    """The input's images with their routes, unless options or orientations call for encoding."""
    if _asks_for_encoding(request):
        return None
    source = request.source
    indices = source.coloured(request.pages if request.strips else range(len(source.images)))
    source.read_metadata(indices)
    records = {n: source.images[n] for n in indices}
    if any(each.model is ColorModel.UNKNOWN or request.turn(n) != 1 for n, each in records.items()):
        return None
    return {
        n: OutputImage(n, request.route(n, each.model), (each.width, each.height))
        for n, each in records.items()
    }


def plan_edit(request: Request, images: OutputImages) -> ConversionPlan[Reader] | None:
    """None, or a RefusedError, if the pixels must be encoded after all."""
    source, format = request.source, request.format
    routes = [image.route for image in images.values()]
    if all(route.transform.is_identity for route in routes):
        fate = decide_fate(request, encodes=False)
        asks_more = request.options["no_tag"] or request.strips or fate is not Fate.UNTOUCHED
        if all(route.declared for route in routes) and not asks_more:
            return ConversionPlan(request, "copied", source.reader, images, {}, fate)
        return _plan_tags(request, "tagged", source.reader, images, fate)
    if routes[0].is_rgb_to_rgb and Capability.PALETTES in format.capabilities:
        recolour = partial(recolour_table, routes[0].transform)
        if (splices := format.palettes.recolour_palettes(source.reader, recolour)) is not None:
            content = source.reader.spliced(splices)
            return _plan_tags(request, "converted", content, images, Fate.UNTOUCHED)
    return None


def _asks_for_encoding(request: Request) -> bool:
    """Whether the options ask for the images to be encoded anew, whatever their colours."""
    source, options, format = request.source, request.options, request.format
    if not request.keeps_format or request.index or request.leaves_images_out or request.rendition:
        return True
    depths = {8} if format.only_palettes else {each.depth for each in source.images}
    return bool(
        any(map(options.get, format.capacity.options))
        or (options["flatten"] and any(each.alpha for each in source.images))
        or (format.capacity.lossy and options["quality"] is not None)
        or (options["depth"] is not None and depths != {options["depth"]})
        or request.fitting.changes(range(len(source.images)))
        or (options["upright"] and source.metadata(source.survey.primary).turn != 1)
    )


def _plan_tags(
    request: Request, action: Action, content: Reader, images: OutputImages, fate: Fate
) -> ConversionPlan[Reader]:
    source = request.source
    if fate is not Fate.UNTOUCHED:
        content = request.format.gain_maps.remove(content, source.survey)
    metadata: Mapping[int, Metadata]
    if request.strips:
        content, survey = rebuild_input(request, content)
        numbers = zip(survey.pages(incidental=False), request.pages, strict=True)
        images = {new: images[old] for new, old in numbers if old in images}
        metadata = stripped.of_gain_maps(request, survey) | stripped.of_images(request, images)
    else:
        if fate is not Fate.UNTOUCHED:
            left = [n for n, each in enumerate(source.images) if each.role is not Role.GAIN_MAP]
            images = {left.index(n): image for n, image in images.items()}
        metadata = carried.of_images(request, images, action == "converted", has_gain_map=True)
        if action == "tagged" and fate is Fate.UNTOUCHED:
            metadata = {n: new for n, new in metadata.items() if new != source.metadata(n)}
    if metadata:
        request.report_unread_metadata()
    return ConversionPlan(request, action, content, images, metadata, fate)
