"""From the arguments of a call to the conversions that it asks for."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from embedkit.errors import RefusedError
from embedkit.files.input import Input, Source, open_input
from embedkit.files.output import Dest
from embedkit.files.paths import output_path
from embedkit.files.status import names_folder
from embedkit.files.uploads import ClientName
from embedkit.findings import Warn
from embedkit.operations.convert import output_format
from embedkit.operations.convert.conversion import Conversion, advise_remedies, write_output
from embedkit.operations.convert.hdr.rendition import find_rendition
from embedkit.operations.convert.options import ConvertOptions
from embedkit.operations.convert.policy import Policy
from embedkit.operations.convert.raw_picture import choose_raw_picture
from embedkit.operations.convert.request import Request
from embedkit.operations.edit import make_output
from embedkit.operations.options import select_limits
from embedkit.operations.result import Log, Result
from embedkit.operations.source.file import SourceFile
from embedkit.runtime.cores import limit_cores
from embedkit.wording import option


def convert_file(given: Source, dest: Dest, options: ConvertOptions) -> Result:
    """`convert`, with every option present and checked."""
    with open_conversions(given, [(dest, options)]) as (conversion,):
        if not (options["split"] or options["sizes"]):
            return write_output(conversion)
        from embedkit.operations.convert.series import write_pages, write_sizes

        pages = tuple((write_pages if options["split"] else write_sizes)(conversion))
        warnings = *conversion.log.close(), *conversion.output.warnings
        return replace(pages[0], pages=pages, warnings=warnings)


@contextmanager
def open_conversions(
    given: Source, wanted: Sequence[tuple[Dest, ConvertOptions]]
) -> Iterator[list[Conversion]]:
    """A conversion of the one input for each destination and its options."""
    logs = [Log(options["strict"]) for _, options in wanted]

    def warn_all(code: str, message: str) -> None:
        for log in logs:
            log.warn(code, message)

    with (
        open_source(given, [options for _, options in wanted], warn_all) as (file, source),
        advise_remedies(wanted[0][1]["in_place"]),
    ):
        yield [_prepare(file, source, *each, log) for each, log in zip(wanted, logs, strict=True)]


@contextmanager
def open_source(
    given: Source, uses: Sequence[ConvertOptions], warn: Warn
) -> Iterator[tuple[Input, SourceFile]]:
    """The input, read as carefully as any of its `uses` needs. The first sets the limits."""
    strict, salvage = any(each["strict"] for each in uses), all(each["force"] for each in uses)
    xmp = any(each["keep"] or not each["strip_metadata"] for each in uses)
    limits = select_limits(ConvertOptions, uses[0])
    with limit_cores(uses[0]["threads"]), open_input(given, limits) as file:
        source = SourceFile(file, warn, strict, salvage, xmp)
        if source.format.camera_raw:
            choose_raw_picture(source, uses)
        yield file, source


def _prepare(
    file: Input, source: SourceFile, dest: Dest, options: ConvertOptions, log: Log
) -> Conversion:
    output, policy = make_output(file, dest, options), Policy(options)
    path, name = output.path, options["format"]
    is_folder = isinstance(dest, str | os.PathLike) and names_folder(output_path(dest))
    if path and name and is_folder:
        path = output_format.with_extension(path, output_format.parse_format(name))
    target = None if policy.keeps_source else policy.to
    stand_in = partial(output_format.stand_in, source.format, source.survey, options, target)
    called = "" if isinstance(file.name, ClientName) else file.name
    format, path = output_format.choose(source.format, called, path, name, stand_in, log.warn)
    options = output_format.settle_options(format, path, options, log.warn)
    rendition = find_rendition(source, format, policy, log.warn)
    request = Request(source, format, policy, options, log.warn, rendition)
    if output.in_place:
        _check_in_place(request)
    return Conversion(request, output._replace(path=path), log)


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
