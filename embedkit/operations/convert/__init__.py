"""`convert` and `to_srgb`: the options, and the way from an input to a written output."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Literal, Unpack

from embedkit.errors import RefusedError
from embedkit.files.input import Source, opened
from embedkit.files.output import Dest, Output, names_folder
from embedkit.files.paths import output_path
from embedkit.limits import LimitOptions
from embedkit.operations.convert import output_format
from embedkit.operations.convert.options import Background, Wishes, background_colour
from embedkit.operations.edit import verifier
from embedkit.operations.extract import ProfileSource
from embedkit.operations.result import Log, Result
from embedkit.profile import Cicp, Profile

if TYPE_CHECKING:
    from embedkit.operations.convert.policy import ColourSource
    from embedkit.transform import Intent


class ConvertOptions(LimitOptions, total=False):
    """The keywords of `convert` other than `to`."""

    from_: ColourSource | None
    assume: ColourSource | None
    via: Sequence[ProfileSource] | ProfileSource
    source_pcc: ProfileSource | None
    target_pcc: ProfileSource | None
    intent: Intent
    no_bpc: bool
    index: int | None
    format: str | None
    quality: int | None
    depth: Literal[8, 16] | None
    background: Background
    rasterize: float | None
    strip_metadata: bool
    no_tag: bool
    jpx: bool
    strict: bool
    in_place: bool
    preserve_times: bool
    dry_run: bool


def to_srgb(source: Source, dest: Dest = None, **options: Unpack[ConvertOptions]) -> Result:
    """Convert an image to sRGB, whatever it has or lacks by way of a profile. See `convert`."""
    return convert(source, dest, to="srgb", **options)


def convert(
    source: Source,
    dest: Dest = None,
    *,
    to: ProfileSource = "srgb",
    from_: ColourSource | None = None,
    assume: ColourSource | None = None,
    via: Sequence[ProfileSource] | ProfileSource = (),
    source_pcc: ProfileSource | None = None,
    target_pcc: ProfileSource | None = None,
    intent: Intent = "relative",
    no_bpc: bool = False,
    index: int | None = None,
    format: str | None = None,
    quality: int | None = None,
    depth: Literal[8, 16] | None = None,
    background: Background = "white",
    rasterize: float | None = None,
    strip_metadata: bool = False,
    no_tag: bool = False,
    jpx: bool = False,
    strict: bool = False,
    in_place: bool = False,
    preserve_times: bool = False,
    dry_run: bool = False,
    **limits: Unpack[LimitOptions],
) -> Result:
    """Convert an image's colours to those of the profile `to`, and keep everything else.

    The source colours are `from_`, else what the file says, else `assume`, else the default for
    its pixels. `via` names profiles to pass through on the way. The other keywords are the flags
    of `embedkit convert`.
    """
    from embedkit.operations.convert.conversion import Conversion
    from embedkit.operations.convert.policy import Policy
    from embedkit.operations.convert.source_file import Subject

    backdrop = background_colour(background)
    wishes = Wishes(
        index, quality, depth, backdrop, rasterize, strip_metadata, no_tag, jpx, strict, in_place
    )
    with opened(source, limits) as file:
        output = Output.to(file, dest, in_place, preserve_times, dry_run)
        policy = Policy.of(to, from_, assume, via, intent, not no_bpc, source_pcc, target_pcc)
        log = Log(strict)
        subject = Subject(file, log.warn, strict)
        old = subject.format
        path = output.path
        if (
            path
            and format
            and isinstance(dest, str | os.PathLike)
            and names_folder(output_path(dest))
        ):
            path = output_format.with_extension(path, output_format.named(format))
        stand_in = partial(output_format.stand_in, old, subject.survey, index, policy.to)
        new, path = output_format.choose(old, file.name, path, format, stand_in, log.warn)
        conversion = Conversion(subject, new, policy, wishes, log.warn)
        if in_place and new is not old:
            raise RefusedError(
                f"--in-place would turn {old.label} into {new.label}; use -o instead"
            )
        if in_place and conversion.leaves_images_out:
            raise RefusedError(
                "--in-place with --index would lose the other images; use -o instead"
            )
        with _mindful_of(in_place), conversion.run(path and path.parent, dry_run) as product:
            warnings = log.close()
            verify = verifier(new, product.profiles, by_name=product.action == "tagged")
            data = replace(output, path=path).write(product.content, verify)
        colours = product.route.source if product.route else None
        return Result(
            action=product.action,
            format=new.name,
            path=path,
            data=data,
            source_profile=colours if isinstance(colours, Profile) else None,
            source_cicp=colours if isinstance(colours, Cicp) else None,
            source_origin=product.route.origin if product.route else None,
            warnings=warnings,
        )


@contextmanager
def _mindful_of(in_place: bool) -> Iterator[None]:
    """Complete a refusal that advises another format, to which no file can be changed in place."""
    try:
        yield
    except RefusedError as error:
        if in_place and "; pass --format" in error.args[0]:
            error.args = (f"{error.args[0]}, with -o instead of --in-place",)
        raise
