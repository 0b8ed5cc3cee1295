"""From the arguments of a call to a `Request` and the `Output` that it goes to."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from embedkit.errors import RefusedError
from embedkit.files.input import Source, open_input
from embedkit.files.output import Dest, Output
from embedkit.files.paths import output_path
from embedkit.files.status import names_folder
from embedkit.files.uploads import ClientName
from embedkit.operations.convert import output_format
from embedkit.operations.convert.conversion import advise_remedies, write_output
from embedkit.operations.convert.hdr.sdr import find_sdr_rendition
from embedkit.operations.convert.options import ConvertOptions
from embedkit.operations.convert.pages import write_pages
from embedkit.operations.convert.policy import Policy
from embedkit.operations.convert.request import Request
from embedkit.operations.options import select_limits
from embedkit.operations.result import Log, Result
from embedkit.operations.source.file import SourceFile
from embedkit.wording import option


def convert_file(given: Source, dest: Dest, options: ConvertOptions) -> Result:
    """`convert`, with every option present and checked."""
    log = Log(options["strict"])
    with _open_request(given, dest, options, log) as (request, output):
        if not options["split"]:
            return write_output(request, output, log)
        pages = tuple(write_pages(request, output, log))
        return replace(pages[0], pages=pages, warnings=(*log.close(), *output.warnings))


@contextmanager
def _open_request(
    given: Source, dest: Dest, options: ConvertOptions, log: Log
) -> Iterator[tuple[Request, Output]]:
    with open_input(given, select_limits(ConvertOptions, options)) as file:
        writing = options["preserve_times"], options["dry_run"], options["overwrite"]
        output = Output.to(file, dest, options["in_place"], *writing)
        policy, xmp = Policy(options), not options["strip_metadata"] or bool(options["keep"])
        source = SourceFile(file, log.warn, options["strict"], options["force"], xmp)
        path, name = output.path, options["format"]
        if (
            path
            and name
            and isinstance(dest, str | os.PathLike)
            and names_folder(output_path(dest))
        ):
            path = output_format.with_extension(path, output_format.parse_format(name))
        stand_in = partial(
            output_format.stand_in, source.format, source.survey, options["index"], policy.to
        )
        called = "" if isinstance(file.name, ClientName) else file.name
        format, path = output_format.choose(source.format, called, path, name, stand_in, log.warn)
        if options["compression"] and not format.capacity.compressions:
            log.warn("compression-ignored", f"{format.label} has no choice of compression")
        sdr = find_sdr_rendition(source, policy, log.warn)
        request = Request(source, format, policy, options, log.warn, sdr)
        if output.in_place:
            _check_in_place(request)
        with advise_remedies(output.in_place):
            yield request, output._replace(path=path)


def _check_in_place(request: Request) -> None:
    old, new, in_place = request.source.format, request.format, option("in_place", True)
    remedy = f"use {option('dest')} instead"
    if new is not old:
        raise RefusedError(f"{in_place} would turn {old.label} into {new.label}", remedy=remedy)
    if request.leaves_images_out and not request.options["force"]:
        raise RefusedError(
            f"{in_place} with {option('index')} would lose the other images",
            remedy=f"{remedy}, or pass {option('force', True)}",
        )
