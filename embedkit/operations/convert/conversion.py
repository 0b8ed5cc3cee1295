"""One file's conversion, step by step.

`plan` settles the format and the colours. One of the `shortcuts` may then do without decoding.
Otherwise `selection` picks the images, and `rasters` converts and encodes them as bands of rows.
Either way `finish` adds metadata and profiles.
"""

import io
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

from embedkit.containers import Format
from embedkit.containers.records import Role
from embedkit.errors import DamagedFileError, MissingPixelsError, OptionError, RefusedError
from embedkit.files.draft import Draft
from embedkit.files.input import Source, opened
from embedkit.files.output import Dest, Output
from embedkit.files.paths import output_path
from embedkit.files.status import is_descriptor, names_folder
from embedkit.files.uploads import ClientName
from embedkit.findings import Warn
from embedkit.limits import LimitOptions
from embedkit.operations import split
from embedkit.operations.convert import output_format, rasters
from embedkit.operations.convert.options import ConvertOptions
from embedkit.operations.convert.plan import editing as shortcuts
from embedkit.operations.convert.plan import memory as budget
from embedkit.operations.convert.plan import selection
from embedkit.operations.convert.policy import Policy
from embedkit.operations.convert.request import Plan
from embedkit.operations.convert.steps import damage
from embedkit.operations.convert.steps import gain_map as hdr
from embedkit.operations.convert.steps.finish import OutputFile, finished
from embedkit.operations.edit import make_verifier
from embedkit.operations.losses import refuse_losses
from embedkit.operations.options import list_options
from embedkit.operations.result import Log, Result, describe_output
from embedkit.operations.source.file import SourceFile
from embedkit.pixels.raster import Picture
from embedkit.profile import Cicp, Profile


def run(given: Source, dest: Dest, options: ConvertOptions) -> Result:
    """`convert`, with every option present and checked."""
    _check_together(options)
    in_place = options["in_place"]
    limits = {
        key: value for key, value in options.items() if key not in list_options(ConvertOptions)
    }
    with opened(given, cast(LimitOptions, limits)) as file:
        writing = options["preserve_times"], options["dry_run"], options["overwrite"]
        output = Output.to(file, dest, in_place, *writing)
        policy, log = Policy(options), Log(options["strict"])
        sdr = hdr.wants_sdr(policy)
        xmp = not options["strip_metadata"] or bool(options["keep"])
        source = SourceFile(
            file, log.warn, options["strict"], sdr, salvage=options["force"], xmp=xmp
        )
        format, path = _destination(source, dest, output, options, policy.to, log.warn)
        if options["compression"] and format.name != "tiff":
            log.warn("compression-ignored", f"--compression is for TIFF, not for {format.label}")
        plan, output = Plan(source, format, policy, options, log.warn), output._replace(path=path)
        if not options["split"]:
            return _written(plan, output, log)
        several = split.count(source.survey, options["strip_metadata"]) > 1
        pages = tuple(_pages(plan, output, log) if several else [_written(plan, output, log)])
        return replace(pages[0], pages=pages, warnings=(*log.close(), *output.warnings))


def _check_together(options: ConvertOptions) -> None:
    if options["split"] and options["in_place"]:
        raise OptionError("--split needs an output (-o), not --in-place")
    if options["split"] and options["index"] is not None:
        raise OptionError("--split and --index exclude each other")
    if options["compression"] == "jpeg" and options["depth"] == 16:
        raise OptionError("--compression jpeg holds 8 bits, not --depth 16")


def _written(plan: Plan, output: Output, log: Log, frame: Picture | None = None) -> Result:
    """Convert and deliver one output: what the plan chooses, or a `frame` of it."""
    if output.dry_run and output.is_taken():  # only the real bytes show whether it is refused
        plan = replace(plan, options=plan.options | {"dry_run": False})
    with _mindful_of(output.in_place), _converted(plan, output, frame) as (new, draft):
        warnings = log.close()
        if output.in_place and not plan.options["force"] and new.action != "copied":
            _refuse_losses(plan, log, new)
        verify = make_verifier(plan.format, new.profiles, by_name=new.action == "tagged")
        described = describe_output(plan.format, new.content, _size(plan, new))
        data = output.write(new.content, verify, draft, described["mime_type"])
    colours = new.route.source if new.route else None
    return Result(
        action=new.action,
        path=output.path,
        data=data,
        source_profile=colours if isinstance(colours, Profile) else None,
        source_cicp=colours if isinstance(colours, Cicp) else None,
        source_origin=new.route.origin if new.route else None,
        warnings=(*warnings, *output.warnings),
        **described,
    )


def _refuse_losses(plan: Plan, log: Log, new: OutputFile) -> None:
    implied = {"without_hdr": not hdr.is_wanted(plan), "same_pixels": new.action == "tagged"}
    remedy = "write a copy with -o, or pass --force"
    refuse_losses(log.messages, {**plan.options, **implied}, remedy)


def _size(plan: Plan, new: OutputFile) -> tuple[int, int]:
    """Of the output's primary image; zeros where a dry run has not made it."""
    is_new = new.action == "converted"
    if is_new and new.content is plan.source.reader:
        return 0, 0
    survey = plan.format.adapter.survey(new.content) if is_new else plan.source.survey
    return survey.images[survey.primary].width, survey.images[survey.primary].height


def _pages(plan: Plan, output: Output, log: Log) -> list[Result]:
    """Write each page, and each frame of an animation, unless one of their names is refused."""
    source, stripping = plan.source, plan.options["strip_metadata"]
    count = split.count(source.survey, stripping)
    if output.stream or (output.path and is_descriptor(output.path)):
        raise RefusedError(f"{count:,} pages cannot share one stream; name a file with -o")
    paths = split.names(output.path, count) if output.path else [None] * count
    outputs = {number: output._replace(path=path) for number, path in enumerate(paths)}
    for each in outputs.values():
        each.check_name()
    source.read_metadata(page.image for page in split.pages(source.survey, stripping))
    if any(record.role is Role.AUXILIARY for record in source.images):
        log.warn("images-dropped", "auxiliary images are no pages, and are left out")
    # The pages whose names are taken come first, and are only compared.
    taken = {n: each._replace(dry_run=True) for n, each in outputs.items() if each.is_taken()}
    results = dict(_write_pages(plan, taken, log))
    due = {n: each for n, each in outputs.items() if n not in taken or each.resumes}
    results.update(_write_pages(plan, due, log))
    return [results[number] for number in outputs]


def _write_pages(plan: Plan, outputs: dict[int, Output], log: Log) -> Iterator[tuple[int, Result]]:
    """Of the pages and frames, counted from 0, those that have one of the `outputs`."""
    end = 0
    for index, frames in split.pages(plan.source.survey, plan.options["strip_metadata"]):
        first, end = end, end + frames
        numbers = [number for number in range(first, end) if number in outputs]
        page = replace(plan, options=plan.options | {"index": index})
        is_dry = plan.options["dry_run"] and not any(outputs[n].is_taken() for n in numbers)
        if frames == 1 or is_dry or not numbers:
            yield from ((number, _written(page, outputs[number], log)) for number in numbers)
            continue
        log.warn("timing-dropped", "the animation's frames become files, without their timing")
        # Each frame is drawn over those before it, so all come from one decoding.
        budget.check(page, indices := selection.images(page), outputs[numbers[0]])
        with _decoded(page, indices) as picture:
            if picture.poster:
                log.warn("images-dropped", "the animation's still image is left out")
            for number, raster in zip(range(first, end), picture.rasters, strict=False):
                if number in outputs:
                    still = replace(picture, rasters=(raster,), plays=None, poster=None)
                    yield number, _written(page, outputs[number], log, still)


def _destination(
    source: SourceFile,
    dest: Dest,
    output: Output,
    options: ConvertOptions,
    target: Profile,
    warn: Warn,
) -> tuple[Format, Path | None]:
    path, old, name = output.path, source.format, options["format"]
    if path and name and isinstance(dest, str | os.PathLike) and names_folder(output_path(dest)):
        path = output_format.with_extension(path, output_format.named(name))
    stand_in = partial(output_format.stand_in, old, source.survey, options["index"], target)
    called = "" if isinstance(output.source.name, ClientName) else output.source.name
    return output_format.choose(old, called, path, name, stand_in, warn)


@contextmanager
def _converted(
    plan: Plan, output: Output, frame: Picture | None
) -> Iterator[tuple[OutputFile, Draft | None]]:
    """The output, readable until the context ends, and the draft that holds its pixels."""
    if new := shortcuts.without_decoding(plan):
        damage.check_copied_pixels(plan)
        yield new, None
        return
    indices = selection.images(plan)
    plan.source.read_metadata(indices)
    if not frame:
        budget.check(plan, indices, output)
    if plan.options["dry_run"]:
        yield shortcuts.dry_run(plan, indices), None
        return
    in_memory = budget.drafts_in_memory(plan, indices, output)
    with nullcontext(Draft(io.BytesIO())) if in_memory else output.draft() as draft:
        with nullcontext(frame) if frame else _decoded(plan, indices) as picture:
            images = rasters.encode(plan, selection.frames(plan, picture), draft.file)
        yield finished(plan, "converted", draft.written(), images), draft


def _decoded(plan: Plan, indices: list[int]) -> AbstractContextManager[Picture]:
    shrinks = plan.fitting.shrinks(indices)
    return plan.source.decoded(indices, plan.options["rasterize"], shrinks=shrinks)


@contextmanager
def _mindful_of(in_place: bool) -> Iterator[None]:
    """Complete a refusal that advises another format, to which no file can be changed in place."""
    try:
        yield
    except MissingPixelsError as error:
        raise DamagedFileError(error.cause, remedy="pass --force to save what there is") from error
    except RefusedError as error:
        if in_place and error.option == "format":
            error.args = (f"{error.args[0]}, with -o instead of --in-place",)
        raise
