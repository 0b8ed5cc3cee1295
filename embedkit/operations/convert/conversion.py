"""One output of a conversion, from its request to its result: plan it, and carry the plan out."""

import io
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from typing import Any, NamedTuple

from embedkit.errors import DamagedFileError, MissingPixelsError, RefusedError
from embedkit.files.draft import Draft
from embedkit.files.output import Output
from embedkit.files.reader import Reader
from embedkit.operations.convert.hdr.fate import Fate
from embedkit.operations.convert.hdr.light import hdr_points
from embedkit.operations.convert.plan import ConversionPlan, memory
from embedkit.operations.convert.plan.editing import editable_images, plan_edit
from embedkit.operations.convert.plan.encoding import plan_encoding
from embedkit.operations.convert.plan.selection import Selection, select_images
from embedkit.operations.convert.request import Request
from embedkit.operations.convert.steps.damage import check_copied_pixels
from embedkit.operations.convert.steps.encoding import encode_output
from embedkit.operations.convert.steps.tagging import prepare_gain_map, write_tags
from embedkit.operations.edit import make_verifier
from embedkit.operations.losses import refuse_losses
from embedkit.operations.result import Log, Result, describe_output
from embedkit.pixels.raster import Picture
from embedkit.profile import Cicp, Profile
from embedkit.wording import option


class Conversion(NamedTuple):
    request: Request
    output: Output
    log: Log

    @property
    def only_plans(self) -> bool:
        """A dry run makes no output, unless only its bytes can show whether its name is refused."""
        return self.output.dry_run and not self.output.is_taken()


class Made(NamedTuple):
    """An output that is ready to be written."""

    plan: ConversionPlan[Any]
    content: Reader
    draft: Draft | None = None
    """The file in which its pixels lie already."""


def write_output(conversion: Conversion) -> Result:
    """Edit the input's bytes if that is enough, and otherwise decode it and encode it anew."""
    if edit := try_edit(conversion):
        return deliver(conversion, edit)
    selection = select_images(conversion.request)
    with decode_selection(conversion, selection) as picture:
        return write_picture(conversion, selection, picture)


def try_edit(conversion: Conversion) -> Made | None:
    """The output, if it needs no new pixels. An edit that fails leaves no warning behind."""
    request, made = conversion.request, None
    if (images := editable_images(request)) is None:
        return None
    warnings: list[tuple[str, str]] = []
    attempt = replace(request, warn=lambda *warning: warnings.append(warning))
    with suppress(RefusedError):  # The stored form takes no profile, or may hide something.
        if plan := plan_edit(attempt, images):
            made = Made(plan, write_tags(plan, plan.pixels, prepare_gain_map(plan)))
    if made is None or made.content.size > (request.max_bytes or made.content.size):
        return None
    for warning in warnings:
        request.warn(*warning)
    check_copied_pixels(request, only_headers=conversion.only_plans)
    return made


def decode_selection(
    conversion: Conversion, selection: Selection
) -> AbstractContextManager[Picture]:
    steps = memory.conversion_steps(conversion.request, selection, conversion.output)
    return conversion.request.decode(selection.indices, selection.shrinks, steps)


def write_picture(conversion: Conversion, selection: Selection, picture: Picture) -> Result:
    """Convert and encode a decoded picture."""
    request, output, _ = conversion
    plan = plan_encoding(request, picture, selection.gain_map)
    if conversion.only_plans:
        return deliver(conversion, Made(plan, request.source.reader))
    _refuse_losses(conversion, plan)
    in_memory = memory.drafts_in_memory(request, selection, output)
    with nullcontext(Draft(io.BytesIO())) if in_memory else output.draft() as draft:
        content = encode_output(plan, prepare_gain_map(plan), draft)
        return deliver(conversion, Made(plan, content, draft))


def deliver(conversion: Conversion, made: Made) -> Result:
    (request, output, log), plan = conversion, made.plan
    route, warnings = plan.first.route, log.close()
    _refuse_losses(conversion, plan)  # Some damage shows only as the pixels are read.
    primary = request.source.survey.primary
    shown = next((each for each in plan.images.values() if each.origin == primary), plan.first)
    described = describe_output(request.format, made.content, shown.size)
    verify = make_verifier(request.format, plan.profiles, by_name=plan.action == "tagged")
    return Result(
        action=plan.action,
        path=output.path,
        data=output.write(made.content, verify, made.draft, described["mime_type"]),
        source_profile=route.source if isinstance(route.source, Profile) else None,
        source_cicp=route.source if isinstance(route.source, Cicp) else None,
        source_origin=route.origin,
        warnings=(*warnings, *output.warnings),
        **described,
    )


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


def _refuse_losses(conversion: Conversion, plan: ConversionPlan[Any]) -> None:
    request, output, log = conversion
    if output.in_place and not request.options["force"] and plan.action != "copied":
        implied = {"without_hdr": not request.keeps("hdr"), "same_pixels": plan.action == "tagged"}
        implied["quality"] = bool(request.options["quality"] or request.max_bytes)
        remedy = f"write a copy with {option('dest')}, or pass {option('force', True)}"
        reported = log.messages | _report_tone_map(plan)
        refuse_losses(reported, {**request.options, **implied}, remedy)


def _report_tone_map(plan: ConversionPlan[Any]) -> dict[str, str]:
    """A copy in SDR needs no warning, but in place it loses as much as a dropped gain map does."""
    routes = (image.route for image in plan.images.values())
    is_mapped = any(hdr_points(each.source) and not hdr_points(each.target) for each in routes)
    if not is_mapped or plan.gain_map is Fate.MADE or plan.request.policy.from_:
        return {}
    return {"gain-map-dropped": "the HDR picture would become SDR, with no gain map to restore it"}
