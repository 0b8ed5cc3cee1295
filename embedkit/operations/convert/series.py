"""Numbered outputs: one for each page and frame with `--split`, or each width with `--sizes`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from embedkit.containers.records import Role
from embedkit.errors import RefusedError
from embedkit.files.output import Output
from embedkit.files.status import is_descriptor
from embedkit.files.url import AnyPath
from embedkit.operations import split
from embedkit.operations.convert.conversion import (
    Conversion,
    decode_selection,
    write_output,
    write_picture,
)
from embedkit.operations.convert.options import ConvertOptions
from embedkit.operations.convert.plan.selection import select_images, single_frame
from embedkit.operations.convert.sharing import write_renditions
from embedkit.operations.convert.sizes import parse_cover, parse_sizes
from embedkit.operations.result import Result
from embedkit.wording import option


def write_sizes(conversion: Conversion) -> list[Result]:
    """Write the picture at every width. With `cover`, each output has that shape."""
    request, output, log = conversion
    widths, cover = parse_sizes(request.options["sizes"] or ()), request.options["cover"]

    def options_for(width: int) -> ConvertOptions:
        if cover is None:
            return request.options | {"fit": (width, None)}
        across, down = parse_cover(cover)
        return request.options | {"cover": (width, max(round(width * down / across), 1))}

    outputs = _name_outputs(output, len(widths), lambda path: split.name_outputs(path, widths))
    requests = (replace(request, options=options_for(width)) for width in widths)
    return write_renditions(
        [Conversion(*each, log) for each in zip(requests, outputs, strict=True)]
    )


def write_pages(conversion: Conversion) -> list[Result]:
    """Write every page and frame, or none if the name or the plan of one is refused."""
    request, output, log = conversion
    if (count := split.count(request.source.survey, request.strips)) < 2:
        return [write_output(conversion)]
    outputs = dict(enumerate(_name_outputs(output, count, lambda path: split.names(path, count))))
    request.source.read_metadata(request.pages)
    if any(record.role is Role.AUXILIARY for record in request.source.images):
        log.warn("images-dropped", "auxiliary images are no pages, and are left out")
    # Before any page is written, each is planned, or else compared with the file of its name.
    trials = {n: each._replace(dry_run=True) for n, each in outputs.items()}
    taken = {n: each for n, each in trials.items() if each.is_taken()}
    free = {n: each for n, each in trials.items() if each.path and n not in taken}
    results = dict(_write_numbered(conversion, free))
    results.update(_write_numbered(conversion, taken))
    due = {n: each for n, each in outputs.items() if n not in taken or each.resumes}
    results.update(_write_numbered(conversion, due))
    return [results[number] for number in outputs]


def _name_outputs(
    output: Output, count: int, name: Callable[[AnyPath], Sequence[AnyPath]]
) -> list[Output]:
    if output.stream or (output.path and is_descriptor(output.path)):
        remedy = f"name a file with {option('dest')}"
        raise RefusedError(f"{count:,} outputs cannot share one stream", remedy=remedy)
    paths = name(output.path) if output.path else [None] * count
    outputs = [output._replace(path=path) for path in paths]
    for each in outputs:
        each.check_name()
    return outputs


def _write_numbered(
    conversion: Conversion, outputs: Mapping[int, Output]
) -> Iterator[tuple[int, Result]]:
    """Write the pages and frames that have one of the `outputs`, counting them from 0."""
    (request, _, log), end = conversion, 0
    for index, frames in split.pages(request.source.survey, request.strips):
        first, end = end, end + frames
        page = replace(request, options=request.options | {"index": index})
        due = {n: Conversion(page, outputs[n], log) for n in range(first, end) if n in outputs}
        if frames == 1 or not due:
            yield from ((number, write_output(each)) for number, each in due.items())
            continue
        log.warn("timing-dropped", "the animation's frames become files, without their timing")
        # Each frame is drawn over those before it, so all come from one decoding.
        selection, unread = select_images(page), 0
        with decode_selection(due[min(due)], selection) as picture:
            if picture.poster:
                log.warn("images-dropped", "the animation's still image is left out")
            for frame in (n - first for n in due if n - first < len(picture.rasters)):
                still = single_frame(picture, frame, picture.rasters[unread:frame])
                number, unread = first + frame, frame + 1
                yield number, write_picture(due[number], selection, still)
