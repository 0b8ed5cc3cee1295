"""`--split`: an output for each page, and for each frame of an animation."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from embedkit.containers.records import Role
from embedkit.errors import RefusedError
from embedkit.files.output import Output
from embedkit.files.status import is_descriptor
from embedkit.operations import split
from embedkit.operations.convert.conversion import decode_selection, write_output, write_picture
from embedkit.operations.convert.plan.selection import select_images, single_frame
from embedkit.operations.convert.request import Request
from embedkit.operations.result import Log, Result
from embedkit.wording import option


def write_pages(request: Request, output: Output, log: Log) -> list[Result]:
    """Write every page and frame, or none if one of their names is refused."""
    source = request.source
    if (count := split.count(source.survey, request.strips)) < 2:
        return [write_output(request, output, log)]
    if output.stream or (output.path and is_descriptor(output.path)):
        remedy = f"name a file with {option('dest')}"
        raise RefusedError(f"{count:,} pages cannot share one stream", remedy=remedy)
    paths = split.names(output.path, count) if output.path else [None] * count
    outputs = {number: output._replace(path=path) for number, path in enumerate(paths)}
    for each in outputs.values():
        each.check_name()
    source.read_metadata(request.pages)
    if any(record.role is Role.AUXILIARY for record in source.images):
        log.warn("images-dropped", "auxiliary images are no pages, and are left out")
    # The pages whose names are taken come first, and are only compared.
    taken = {n: each._replace(dry_run=True) for n, each in outputs.items() if each.is_taken()}
    results = dict(_write_numbered(request, taken, log))
    due = {n: each for n, each in outputs.items() if n not in taken or each.resumes}
    results.update(_write_numbered(request, due, log))
    return [results[number] for number in outputs]


def _write_numbered(
    request: Request, outputs: Mapping[int, Output], log: Log
) -> Iterator[tuple[int, Result]]:
    """Write the pages and frames that have one of the `outputs`, counting them from 0."""
    end = 0
    for index, frames in split.pages(request.source.survey, request.strips):
        first, end = end, end + frames
        numbers = [number for number in range(first, end) if number in outputs]
        page = replace(request, options=request.options | {"index": index})
        if frames == 1 or not numbers:
            yield from ((number, write_output(page, outputs[number], log)) for number in numbers)
            continue
        log.warn("timing-dropped", "the animation's frames become files, without their timing")
        # Each frame is drawn over those before it, so all come from one decoding.
        selection, unread = select_images(page), 0
        with decode_selection(page, selection, outputs[numbers[0]]) as picture:
            if picture.poster:
                log.warn("images-dropped", "the animation's still image is left out")
            for frame in (n - first for n in numbers if n - first < len(picture.rasters)):
                still = single_frame(picture, frame, picture.rasters[unread:frame])
                number, unread = first + frame, frame + 1
                yield number, write_picture(page, selection, still, outputs[number], log)
