"""The ways to an output that encode no pixels."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from embedkit.errors import RefusedError
from embedkit.operations.convert.metadata import stripped as stripping
from embedkit.operations.convert.rasters.recolour import recolour_table
from embedkit.operations.convert.request import Plan
from embedkit.operations.convert.steps import gain_map as hdr
from embedkit.operations.convert.steps.finish import OutputFile, finished


def without_decoding(plan: Plan) -> OutputFile | None:
    """By preference a copy, else the file with new tags, else with new palettes; if any will do."""
    return None if _needs_encoding(plan) else _edited(plan)


def dry_run(plan: Plan, indices: Sequence[int]) -> OutputFile:
    """As much of a conversion's warnings and refusals as can be had without reading pixels."""
    plan.source.report_metadata()
    if plan.options["rasterize"] is None:
        with plan.source.decoded(indices, shrinks=plan.fitting.shrinks(list(indices))):
            pass  # a codec refuses what it cannot decode before any band is asked for
    routes = [image.route for image in plan.images(indices).values()]
    return OutputFile("converted", plan.source.reader, {}, routes[0] if routes else None)


def _needs_encoding(plan: Plan) -> bool:
    """Whether the options ask for the images to be encoded anew, whatever their colours."""
    options = plan.options
    if options["compression"] and plan.format.name == "tiff":
        return True
    if not plan.keeps_format or options["index"] or plan.leaves_images_out:
        return True
    source, everything = plan.source, range(len(plan.source.images))
    if plan.fitting.shrinks(everything):
        return True
    if options["upright"] and source.metadata(source.survey.primary).turn != 1:
        return True
    depths = {8} if plan.format.only_palettes else {each.depth for each in plan.source.images}
    return (
        (plan.format.capacity.lossy and options["quality"] is not None)
        or (options["depth"] is not None and depths != {options["depth"]})
        or source.renders_sdr
    )


def _edited(plan: Plan) -> OutputFile | None:
    source, reader = plan.source, plan.source.reader
    everything = range(len(source.images))
    allowed = stripping.pages(source.survey) if plan.options["strip_metadata"] else everything
    indices = source.coloured(allowed)
    source.read_metadata(indices)
    images = plan.images(indices)
    if len(images) < len(indices) or any(plan.turn(index) != 1 for index in indices):
        return None
    routes = [image.route for image in images.values()]
    if all(route.transform.is_identity for route in routes):
        asked_more = plan.options["no_tag"] or plan.options["strip_metadata"]
        if all(route.declared for route in routes) and not (asked_more or hdr.is_outdated(plan)):
            return OutputFile("copied", reader, {}, routes[0])
        with suppress(RefusedError):  # The stored form takes no profile, or may hide something.
            return finished(plan, "tagged", reader, images, encoded=False)
    if routes[0].is_rgb_to_rgb and plan.format.recolours_palettes:
        recolour = partial(recolour_table, routes[0].transform)
        splices = plan.format.adapter.recolour_palettes(reader, recolour)
        if splices is not None:
            with suppress(RefusedError):
                return finished(plan, "converted", reader.spliced(splices), images, encoded=False)
    return None
