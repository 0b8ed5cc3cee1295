"""One file's conversion, step by step.

`plan` settles the format and the colours. One of the `shortcuts` may then do without decoding.
Otherwise `selection` picks the images, and `rasters` converts and encodes them as bands of rows.
Either way `finish` adds metadata and profiles.
"""

import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO, cast

from embedkit.containers import Format
from embedkit.errors import RefusedError
from embedkit.files.input import Source, opened
from embedkit.files.output import Dest, Output, names_folder
from embedkit.files.paths import output_path
from embedkit.files.reader import FileReader
from embedkit.findings import Warn
from embedkit.limits import LimitOptions
from embedkit.operations.convert import output_format, rasters, selection, shortcuts
from embedkit.operations.convert.finish import OutputFile, finished
from embedkit.operations.convert.options import ConvertOptions
from embedkit.operations.convert.plan import Plan
from embedkit.operations.convert.policy import Policy
from embedkit.operations.convert.source_file import SourceFile
from embedkit.operations.edit import verifier
from embedkit.operations.options import declared
from embedkit.operations.result import Log, Result
from embedkit.pixels.codec import library_errors
from embedkit.profile import Cicp, Profile

_IN_MEMORY_PIXELS = 20_000_000


def run(given: Source, dest: Dest, options: ConvertOptions) -> Result:
    """`convert`, with every option present and checked."""
    in_place = options["in_place"]
    limits = {key: value for key, value in options.items() if key not in declared(ConvertOptions)}
    with opened(given, cast(LimitOptions, limits)) as file:
        output = Output.to(file, dest, in_place, options["preserve_times"], options["dry_run"])
        policy, log = Policy(options), Log(options["strict"])
        source = SourceFile(file, log.warn, options["strict"])
        format, path = _destination(source, dest, output, options, policy.to, log.warn)
        plan = Plan(source, format, policy, options, log.warn)
        with _mindful_of(in_place), _converted(plan, path and path.parent) as new:
            warnings = log.close()
            verify = verifier(format, new.profiles, by_name=new.action == "tagged")
            data = replace(output, path=path).write(new.content, verify)
        colours = new.route.source if new.route else None
        return Result(
            action=new.action,
            format=format.name,
            path=path,
            data=data,
            source_profile=colours if isinstance(colours, Profile) else None,
            source_cicp=colours if isinstance(colours, Cicp) else None,
            source_origin=new.route.origin if new.route else None,
            warnings=warnings,
        )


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
    return output_format.choose(old, output.source.name, path, name, stand_in, warn)


@contextmanager
def _converted(plan: Plan, folder: Path | None) -> Iterator[OutputFile]:
    """The output, readable until the context ends. A large one is spooled in `folder`."""
    if new := shortcuts.without_decoding(plan):
        yield new
        return
    indices = selection.images(plan)
    plan.source.read_metadata(indices)
    area = plan.source.area(indices)
    if plan.options["dry_run"]:
        yield shortcuts.dry_run(plan, indices)
        return
    with _scratch(folder, area) as scratch:
        rasterize, shrinks = plan.options["rasterize"], plan.fitting.shrinks(indices)
        with plan.source.decoded(indices, rasterize, shrinks=shrinks) as picture:
            images = rasters.encode(plan, selection.frames(plan, picture), scratch)
        scratch.seek(0)
        yield finished(plan, "converted", FileReader(scratch), images)


@contextmanager
def _scratch(folder: Path | None, area: int) -> Iterator[BinaryIO]:
    """Room for the encoder's output: memory, or for a large one a file that has no name."""
    if area <= _IN_MEMORY_PIXELS:
        yield io.BytesIO()
        return
    # The system's temporary folder may be held in memory, so the target's comes first.
    existing = next(filter(Path.is_dir, (folder, *folder.parents)), None) if folder else None
    with library_errors("write the converted pixels"):
        file = tempfile.TemporaryFile(dir=existing)  # noqa: SIM115
    with file:
        yield file


@contextmanager
def _mindful_of(in_place: bool) -> Iterator[None]:
    """Complete a refusal that advises another format, to which no file can be changed in place."""
    try:
        yield
    except RefusedError as error:
        if in_place and "; pass --format" in error.args[0]:
            error.args = (f"{error.args[0]}, with -o instead of --in-place",)
        raise
