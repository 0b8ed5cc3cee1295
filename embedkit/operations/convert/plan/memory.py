"""The memory that a conversion needs beside its decoder's, added up before any pixel is read."""

from functools import partial

from embedkit import codecs
from embedkit.files.output import Output
from embedkit.operations.convert.request import Plan
from embedkit.operations.convert.steps import gain_map as hdr
from embedkit.operations.source.budget import Shapes, Steps
from embedkit.pixels.costs import Shape, changing_memory
from embedkit.pixels.orientation import turning_memory
from embedkit.pixels.resample import shrinking_memory
from embedkit.profile import ColorModel

_IN_MEMORY_PIXELS = 20_000_000
_IN_MEMORY_TIFF_PIXELS = 1_000_000
"""Adding tags to a TIFF moves no pixels, so it is encoded straight into the output file."""
_GROWTH = 1.1
"""Of noise, in a lossless coding."""
_JPEG_GROWTH = 1.6
"""Of noise, at a quality near 100."""


def check(plan: Plan, indices: list[int], output: Output) -> None:
    """Refuse the conversion of these images if it is over a limit."""
    source, options, shrinks = plan.source, plan.options, plan.fitting.shrinks(indices)
    is_returned = output.path is None and output.stream is None
    memory = partial(_memory, plan, drafts_in_memory(plan, indices, output), is_returned)
    chosen = None if options["split"] or len(source.images) > 1 else options["index"]
    steps = Steps(memory, bool(shrinks), None if chosen is None else chosen + 1)
    source.reserve(indices, options["rasterize"], shrinks, steps)


def drafts_in_memory(plan: Plan, indices: list[int], output: Output) -> bool:
    """Whether the encoder's output is small enough to need no file."""
    is_tiff_file = output.path and plan.format.name == "tiff"
    most = _IN_MEMORY_TIFF_PIXELS if is_tiff_file else _IN_MEMORY_PIXELS
    is_rendered = plan.options["rasterize"] is not None  # Its size is not that of its record.
    return plan.source.area(indices, plan.fitting.shrinks(indices)) <= most and not is_rendered


def _memory(plan: Plan, in_memory: bool, is_returned: bool, shapes: Shapes) -> int:
    """Images pass through the steps one by one, and their coded forms add up."""
    outputs = {index: _output_shape(plan, index, shape) for index, shape in shapes.items()}
    passing = max(_image_memory(plan, n, shapes[n], outputs[n]) for n in shapes)
    growth = _JPEG_GROWTH if (plan.options["quality"] or 0) > 90 else _GROWTH
    coded = int(growth * sum(each.frame_bytes * each.frames for each in outputs.values()))
    if (primary := plan.source.survey.primary) in outputs:
        passing = max(passing, hdr.attaching_memory(plan, outputs[primary][:2]))
    if plan.options["split"] and is_returned:
        passing += coded * max(each.frames for each in shapes.values())
    # The result is copied out of the draft once the steps are over.
    return coded * in_memory + max(passing, coded * is_returned)


def _output_shape(plan: Plan, index: int, shape: Shape) -> Shape:
    source, capacity, options = plan.source, plan.format.capacity, plan.options
    record = source.images[index]
    width, height = shape[:2]
    if plan.fitting.is_page(index):
        width, height = plan.fitting.fitted(index, (width, height))
    elif options["fit"] is not None:
        width, height = plan.fitting.size(index)
    stays_gray = record.model is ColorModel.GRAY and ColorModel.GRAY in capacity.models
    colours = 1 if stays_gray and plan.policy.is_srgb else plan.policy.to.channels
    own = 1 if record.model is ColorModel.GRAY else 3 + (record.model is ColorModel.CMYK)
    others = max(shape.channels - own, 0)
    channels = colours + (others if capacity.extras else min(others, capacity.alpha))
    bits = min(options["depth"] or max(shape.bits, 8), capacity.depths[-1])
    if capacity.floats and not options["depth"]:
        bits = max(bits, shape.bits)
    is_frame = options["split"] or (options["index"] is not None and len(source.images) == 1)
    return Shape(width, height, channels, bits, 1 if is_frame else shape.frames, record.layout)


def _image_memory(plan: Plan, index: int, old: Shape, new: Shape) -> int:
    source = plan.source
    has_alpha = source.images[index].alpha
    widest = new._replace(channels=max(old.channels, new.channels), bits=max(old.bits, new.bits))
    is_plain = widest.bits == 8 and not has_alpha and old.channels <= 4
    total = changing_memory(widest, not is_plain or plan.options["ink_limit"] is not None)
    if new[:2] != old[:2]:  # A palette is expanded first.
        total += shrinking_memory(old, new[:2], has_alpha) + changing_memory(old, False)
    if plan.turn(index) != 1:
        total += turning_memory(new)
    if any(record.frames == 0 for record in source.images):  # Insets are put into a whole picture.
        total += 3 * widest._replace(width=old.width, height=old.height).frame_bytes
    return total + codecs.encoder(plan.format.package).encoding_memory(new)
