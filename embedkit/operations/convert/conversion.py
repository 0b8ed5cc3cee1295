"""One output of a conversion, from its request to its result: plan it, and carry the plan out."""

import io
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from typing import Any

from embedkit.errors import DamagedFileError, MissingPixelsError, RefusedError
from embedkit.files.draft import Draft
from embedkit.files.output import Output
from embedkit.files.reader import Reader
from embedkit.operations.convert.plan import ConversionPlan, memory
from embedkit.operations.convert.plan.editing import editable_images, plan_edit
from embedkit.operations.convert.plan.encoding import plan_encoding
from embedkit.operations.convert.plan.selection import Selection, select_images
from embedkit.operations.convert.request import Request
from embedkit.operations.convert.steps.damage import check_copied_pixels
from embedkit.operations.convert.steps.encoding import encode_pixels
from embedkit.operations.convert.steps.tagging import write_tags
from embedkit.operations.edit import make_verifier
from embedkit.operations.losses import refuse_losses
from embedkit.operations.result import Log, Result, describe_output
from embedkit.pixels.raster import Picture
from embedkit.profile import Cicp, Profile
from embedkit.wording import option


def write_output(request: Request, output: Output, log: Log) -> Result:
    """Edit the input's bytes if that is enough, and otherwise decode it and encode it anew."""
    if edit := _try_edit(request):
        check_copied_pixels(request, only_headers=_only_plans(output))
        return _deliver(*edit, output, log)
    selection = select_images(request)
    with decode_selection(request, selection, output) as picture:
        return write_picture(request, selection, picture, output, log)


def decode_selection(
    request: Request, selection: Selection, output: Output
) -> AbstractContextManager[Picture]:
    steps = memory.conversion_steps(request, selection, output)
    return request.decode(selection.indices, selection.shrinks, steps)


def write_picture(
    request: Request, selection: Selection, picture: Picture, output: Output, log: Log
) -> Result:
    """Convert and encode a decoded picture."""
    plan = plan_encoding(request, picture, selection.gain_map)
    if _only_plans(output):
        return _deliver(plan, request.source.reader, output, log)
    _refuse_losses(plan, output, log)
    in_memory = memory.drafts_in_memory(request, selection, output)
    with nullcontext(Draft(io.BytesIO())) if in_memory else output.draft() as draft:
        return _deliver(plan, write_tags(plan, encode_pixels(plan, draft)), output, log, draft)


@contextmanager
def advise_remedies(in_place: bool) -> Iterator[None]:
    """Give an error from a lower layer the remedy that only a caller of `convert` has."""
    try:
        yield
    except MissingPixelsError as error:
        remedy = f"pass {option('force', True)} to save what there is"
        raise DamagedFileError(error.cause, remedy=remedy) from error
    except RefusedError as error:
        if in_place and error.option == "format":
            instead = f"with {option('dest')} instead of {option('in_place')}"
            error.args = (f"{error.args[0]}, {instead}",)
        raise


def _only_plans(output: Output) -> bool:
    """A dry run makes no output, unless only its bytes can show whether its name is refused."""
    return output.dry_run and not output.is_taken()


def _try_edit(request: Request) -> tuple[ConversionPlan[Reader], Reader] | None:
    """The plan and the output of an edit. An edit that fails leaves no warning behind."""
    if (images := editable_images(request)) is None:
        return None
    warnings: list[tuple[str, str]] = []
    attempt = replace(request, warn=lambda *warning: warnings.append(warning))
    with suppress(RefusedError):  # The stored form takes no profile, or may hide something.
        if plan := plan_edit(attempt, images):
            content = write_tags(plan, plan.pixels)
            for warning in warnings:
                request.warn(*warning)
            return plan, content
    return None


def _refuse_losses(plan: ConversionPlan[Any], output: Output, log: Log) -> None:
    options = plan.request.options
    if output.in_place and not options["force"] and plan.action != "copied":
        implied = {
            "without_hdr": not plan.request.keeps("hdr"),
            "same_pixels": plan.action == "tagged",
        }
        remedy = f"write a copy with {option('dest')}, or pass {option('force', True)}"
        refuse_losses(log.messages, {**options, **implied}, remedy)


def _deliver(
    plan: ConversionPlan[Any], content: Reader, output: Output, log: Log, draft: Draft | None = None
) -> Result:
    format, route, warnings = plan.request.format, plan.first.route, log.close()
    _refuse_losses(plan, output, log)  # Some damage shows only as the pixels are read.
    primary = plan.request.source.survey.primary
    shown = next((each for each in plan.images.values() if each.origin == primary), plan.first)
    described = describe_output(format, content, shown.size)
    verify = make_verifier(format, plan.profiles, by_name=plan.action == "tagged")
    return Result(
        action=plan.action,
        path=output.path,
        data=output.write(content, verify, draft, described["mime_type"]),
        source_profile=route.source if isinstance(route.source, Profile) else None,
        source_cicp=route.source if isinstance(route.source, Cicp) else None,
        source_origin=route.origin,
        warnings=(*warnings, *output.warnings),
        **described,
    )
