"""Several outputs from one decoding: `renditions`, and `--sizes`."""

import io
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from embedkit.codecs.codec import Shrink
from embedkit.files.copying import fill
from embedkit.files.draft import Draft
from embedkit.files.output import Output, write_errors
from embedkit.files.paths import as_location
from embedkit.files.reader import Reader
from embedkit.operations.convert.conversion import Conversion, Made, deliver, try_edit
from embedkit.operations.convert.plan import ConversionPlan, memory
from embedkit.operations.convert.plan.encoding import plan_encoding
from embedkit.operations.convert.plan.selection import Selection, select_images
from embedkit.operations.convert.steps.encoding import encode_output
from embedkit.operations.convert.steps.tagging import prepare_gain_map
from embedkit.operations.result import Result
from embedkit.operations.source.budget import Shapes, Steps
from embedkit.pixels.holding import hold_raster, map_rasters
from embedkit.pixels.overlap import in_parallel
from embedkit.pixels.raster import Picture, Raster
from embedkit.pixels.resample import shrink_raster
from embedkit.wording import option

_MARGIN = 1.5
"""A picture that is shrunk twice is softer, unless the second step is at least this steep."""

_Group = Sequence[tuple[Conversion, Selection]]
"""Conversions that start from the same pixels."""


def write_renditions(conversions: Sequence[Conversion]) -> list[Result]:
    """Make every output in memory, and only then write them."""
    paths = [as_location(each.output.path).identity for each in conversions if each.output.path]
    if len(set(paths)) < len(paths):
        raise ValueError(f"two outputs would be one file; give each its own {option('dest')}")
    made: dict[int, Made] = {}
    groups: dict[object, dict[int, tuple[Conversion, Selection]]] = {}
    for number, each in enumerate(conversions):
        each.output.check_name()
        if edit := try_edit(each):
            made[number] = edit
            continue
        request, selection = each.request, select_images(each.request)
        rendered = request.rendition and (request.rendition.signal, request.rendition.bits)
        key = *selection.indices, request.options["rasterize"], rendered
        groups.setdefault(key, {})[number] = each, selection
    for group in groups.values():
        made.update(zip(group, _encode_group(list(group.values())), strict=True))
    for number, each in enumerate(conversions):
        if each.output.path or each.output.stream or each.request.options["strict"]:
            deliver(each._replace(output=each.output._replace(dry_run=True)), made[number])
    with ExitStack() as drafts:
        ready = [_draft(each.output, made[n], drafts) for n, each in enumerate(conversions)]
        return list(map(deliver, conversions, ready))


def _draft(output: Output, made: Made, drafts: ExitStack) -> Made:
    """Put an output on the disk without its name, so that a full disk shows before any has one."""
    if output.path is None or output.dry_run or output.is_taken():
        return made
    draft = drafts.enter_context(output.draft())
    with write_errors(output.path):
        fill(made.content, draft.file)
    return Made(made.plan, draft.read_back(), draft)


def _encode_group(group: _Group) -> list[Made]:
    def warn_all(code: str, message: str) -> None:
        for each, _ in group:
            each.request.warn(code, message)

    def share(raster: Raster) -> Raster:
        is_due = raster.index in shrinks and not raster.insets
        raster = shrink_raster(raster, shrinks[raster.index].size) if is_due else raster
        return raster if only_plans else hold_raster(raster)

    request, indices = replace(group[0][0].request, warn=warn_all), group[0][1].indices
    only_plans = all(each.only_plans for each, _ in group)
    shrinks = {} if request.options["rasterize"] else _share_shrinks(group)
    counts = [memory.count_frames(each.request) for each, _ in group]
    frames = None if None in counts else max(filter(None, counts))
    resizes = any(chosen.shrinks for _, chosen in group)
    steps = Steps(partial(_memory, group, shrinks, frames), resizes, frames)
    with request.decode(indices, shrinks, steps) as decoded:
        picture = map_rasters(replace(decoded, rasters=decoded.rasters[:frames]), share)
    plans = [plan_encoding(each.request, picture, chosen.gain_map) for each, chosen in group]
    if only_plans:
        return [Made(plan, request.source.reader) for plan in plans]
    # The maps are read from the input, which two threads cannot share.
    return list(in_parallel(_encode, ((plan, prepare_gain_map(plan)) for plan in plans)))


def _encode(work: tuple[ConversionPlan[Picture], Reader | None]) -> Made:
    plan, gain_map = work
    return Made(plan, encode_output(plan, gain_map, Draft(io.BytesIO())))


def _share_shrinks(group: _Group) -> dict[int, Shrink]:
    """For each image, the smallest size from which every output is as good as it would be alone."""
    request, shared = group[0][0].request, {}
    for index in set.intersection(*({*chosen.shrinks} for _, chosen in group)):
        width, height = largest = max(chosen.shrinks[index].size for _, chosen in group)
        # The largest is filtered again too if it is cropped, which may start between two pixels.
        refiltered = (
            size
            for each, chosen in group
            if (size := chosen.shrinks[index].size) != largest or each.request.fitting.window(index)
        )
        if any(_MARGIN * size[0] > width for size in refiltered):
            width, height = round(_MARGIN * width), round(_MARGIN * height)
        record = request.source.images[index]
        if width <= record.width and height <= record.height:
            shared[index] = request.fitting.shrink(index, (width, height))
    return shared


def _memory(group: _Group, shrinks: dict[int, Shrink], frames: int | None, shapes: Shapes) -> int:
    """The shared picture, and all the outputs at once."""
    total = sum(
        memory.conversion_steps(each.request, chosen, None).memory(shapes) for each, chosen in group
    )
    for index, shape in shapes.items():
        width, height = shrinks[index].size if index in shrinks else shape[:2]
        held = shape._replace(width=width, height=height, frames=frames or shape.frames)
        total += memory.holding_memory(held)
    return total
