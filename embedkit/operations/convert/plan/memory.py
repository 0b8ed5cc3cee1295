"""The memory that a conversion needs beside its decoder's, added up before any pixel is read."""

from functools import partial

from embedkit import codecs
from embedkit.files.output import Output
from embedkit.operations.convert.hdr.attaching import attaching_memory
from embedkit.operations.convert.hdr.fate import Fate
from embedkit.operations.convert.plan.selection import Selection
from embedkit.operations.convert.request import Request
from embedkit.operations.source.budget import Shapes, Steps
from embedkit.pixels.costs import Shape, changing_memory
from embedkit.pixels.orientation import turning_memory
from embedkit.pixels.resample import shrinking_memory
from embedkit.profile import ColorModel

IN_MEMORY_PIXELS = 20_000_000
IN_MEMORY_FIXED_PIXELS = 1_000_000
"""Where adding tags moves no pixels, they are encoded straight into the output file."""
_GROWTH = 1.1
"""Of noise, in a lossless coding."""
_JPEG_GROWTH = 1.6
"""Of noise, at a quality near 100."""


def conversion_steps(request: Request, selection: Selection, output: Output | None) -> Steps:
    """All that is done with the selected images. Without an `output`, the result is held."""
    is_returned = output is None or (output.path is None and output.stream is None)
    in_memory = output is None or drafts_in_memory(request, selection, output)
    memory = partial(_memory, request, selection.gain_map, in_memory, is_returned)
    return Steps(memory, bool(selection.shrinks), count_frames(request))


def count_frames(request: Request) -> int | None:
    """How many frames of an animation are read, if not all."""
    chosen = request.index if request.counts_frames and not request.options["split"] else None
    return None if chosen is None else chosen + 1


def holding_memory(shape: Shape) -> int:
    """Of all the frames of an image, whose pixels may have a spare byte."""
    return (
        shape._replace(channels=4 if shape.channels == 3 else shape.channels).frame_bytes
        * shape.frames
    )


def drafts_in_memory(request: Request, selection: Selection, output: Output) -> bool:
    """Whether the encoder's output is small enough to need no file."""
    if request.max_bytes:  # Its trials are made in memory.
        return True
    goes_straight = output.path and request.format.capacity.fixed_pixels
    most = IN_MEMORY_FIXED_PIXELS if goes_straight else IN_MEMORY_PIXELS
    is_rendered = request.options["rasterize"] is not None  # Its size is not that of its record.
    return request.source.area(selection.indices, selection.shrinks) <= most and not is_rendered


def _memory(
    request: Request, gain_map: Fate, in_memory: bool, is_returned: bool, shapes: Shapes
) -> int:
    """Images pass through the steps one by one, and their coded forms add up."""
    outputs = {index: _output_shape(request, index, shape) for index, shape in shapes.items()}
    passing = max(_image_memory(request, n, shapes[n], outputs[n]) for n in shapes)
    growth = _JPEG_GROWTH if (_highest_quality(request) or 0) > 90 else _GROWTH
    coded = int(growth * sum(each.frame_bytes * each.frames for each in outputs.values()))
    if request.max_bytes:  # The pixels, and the best trial so far.
        passing += sum(map(holding_memory, outputs.values())) + coded
    if gain_map in (Fate.ATTACHED, Fate.MADE):
        passing = attaching_memory(request, gain_map, shapes, outputs, passing)
    if request.options["split"] and is_returned:
        passing += coded * max(each.frames for each in shapes.values())
    # The result is copied out of the draft once the steps are over.
    return coded * in_memory + max(passing, coded * is_returned)


def _highest_quality(request: Request) -> int | None:
    """The search for a size may try any quality."""
    return request.options["quality"] or (100 if request.max_bytes else None)


def _output_shape(request: Request, index: int, shape: Shape) -> Shape:
    source, capacity, options = request.source, request.format.capacity, request.options
    record = source.images[index]
    width, height = request.fitting.size(index, shape[:2])
    stays_gray = record.model is ColorModel.GRAY and ColorModel.GRAY in capacity.models
    colours = 1 if stays_gray and request.policy.is_srgb else request.policy.to.channels
    own = 1 if record.model is ColorModel.GRAY else 3 + (record.model is ColorModel.CMYK)
    if request.policy.keeps_source:
        colours = 1 if stays_gray else max(own, 3)
    others = max(shape.channels - own, 0)
    channels = colours + (others if capacity.extras else min(others, capacity.alpha))
    bits = min(options["depth"] or max(shape.bits, 8), capacity.depths[-1])
    if capacity.floats and not options["depth"]:
        bits = max(bits, shape.bits)
    is_frame = options["split"] or (request.index is not None and len(source.images) == 1)
    shape = Shape(width, height, channels, bits, 1 if is_frame else shape.frames, record.layout)
    shape = shape._replace(quality=_highest_quality(request), progressive=options["progressive"])
    return shape._replace(jp2=options["jp2"], tile=options["tile"], pyramid=options["pyramid"])


def _image_memory(request: Request, index: int, old: Shape, new: Shape) -> int:
    source = request.source
    has_alpha = source.images[index].alpha
    widest = new._replace(channels=max(old.channels, new.channels), bits=max(old.bits, new.bits))
    is_carried = old.is_direct and old.bits in (8, 16)  # by the kernels, alpha and all
    is_plain = (is_carried or (widest.bits == 8 and not has_alpha)) and old.channels <= 4
    is_plain = is_plain and widest.bits <= 16
    total = changing_memory(widest, not is_plain or request.options["ink_limit"] is not None)
    if new[:2] != old[:2]:
        total += shrinking_memory(old, new[:2], has_alpha)
        total += 0 if old.is_direct else changing_memory(old, False)  # A palette is expanded first.
    if request.turn(index) != 1:
        total += turning_memory(new)
    if any(record.frames == 0 for record in source.images):  # Insets are put into a whole picture.
        total += 3 * widest._replace(width=old.width, height=old.height).frame_bytes
    if not request.format.package:  # An array has no encoder.
        return total
    # A search for a size may also try the coding that is used without a quality.
    trials = new, new._replace(quality=request.options["quality"])
    return total + max(map(codecs.encoder(request.format.package).encoding_memory, trials))
