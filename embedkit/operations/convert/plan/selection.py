"""Which of a file's images and frames a conversion takes along."""

from collections import deque
from dataclasses import replace

from embedkit.containers.formats import BY_NAME
from embedkit.containers.records import Role, checked_index
from embedkit.errors import RefusedError
from embedkit.operations.convert.metadata import stripped as stripping
from embedkit.operations.convert.request import Plan
from embedkit.operations.convert.steps import gain_map as hdr
from embedkit.operations.source.file import SourceFile
from embedkit.pixels.raster import Picture


def images(plan: Plan) -> list[int]:
    """The indices of the images that are decoded for the output."""
    source, format, capacity, warn = plan.source, plan.format, plan.format.capacity, plan.warn
    records, chosen = source.images, plan.options["index"]
    if format.only_palettes and not (plan.keeps_format and plan.fitting.shrinks([0])):
        in_png = plan.policy.to.model in BY_NAME["png"].capacity.models
        raise RefusedError(
            f"only the colour tables of a {format.label} can be rewritten, which is not "
            "enough for these options",
            remedy=f"pass --format {'png' if in_png else 'tiff'}",
            option="format",
        )
    if chosen is not None:
        if _is_one_animation(source):
            checked_index(chosen, records[0].frames)
            return [0]
        checked_index(chosen, len(records))
        if chosen == source.survey.primary:
            hdr.warn_if_dropped(plan)
        return [chosen]
    if hdr.is_copied_unread(plan):
        return list(range(len(records)))
    hdr.warn_if_dropped(plan)
    if plan.keeps_format and (capacity.pages or capacity.own_pages):
        if plan.options["strip_metadata"]:
            stripping.warn_of_images(plan)
            return stripping.pages(source.survey)
        # A gain map is made apart, once its picture is finished.
        return [index for index, record in enumerate(records) if record.role is not Role.GAIN_MAP]
    pages = {index for index, record in enumerate(records) if record.role is Role.PAGE}
    survey = source.survey
    taken = pages = pages | {survey.primary}
    if plan.options["strip_metadata"]:
        taken = pages = set(stripping.pages(survey))
    count = sum(records[index].frames for index in pages)
    several = len(pages) > 1 and not capacity.pages
    if several and plan.options["in_place"] and not plan.options["force"]:
        raise RefusedError(
            f"{format.label} would hold one of the file's {len(pages):,} images",
            remedy="pass --format tiff",
            option="format",
        )
    if several and survey.companions:
        warn(
            "images-dropped",
            f"of {len(pages):,} images only the primary one, number {survey.primary}, is "
            "converted; choose another with --index",
        )
        taken = {survey.primary}
        count = records[survey.primary].frames
    if count > 1 and not capacity.pages and not (len(taken) == 1 and capacity.animation):
        raise RefusedError(
            f"{format.label} holds one image and the file has {count:,}; "
            "pass --split for a file each, or choose one with --index, or pass --format tiff"
        )
    if plan.options["strip_metadata"]:
        stripping.warn_of_images(plan)
    elif any(each.role is Role.AUXILIARY for n, each in enumerate(records) if n not in pages):
        warn(
            "images-dropped",
            f"the file's auxiliary images are left out of the {format.label} output",
        )
    # Of several pages, most readers show the first.
    return sorted(taken, key=lambda index: (survey.companions and index != survey.primary, index))


def frames(plan: Plan, picture: Picture) -> Picture:
    """A decoded picture, as one frame or as pages if it cannot stay an animation."""
    source, chosen, capacity = plan.source, plan.options["index"], plan.format.capacity
    if chosen is not None:
        number = chosen if _is_one_animation(source) else 0
        for earlier in picture.rasters[: checked_index(number, len(picture.rasters))]:
            deque(earlier.bands(), maxlen=0)  # each frame is drawn over those before it
        if picture.plays is None or _is_one_animation(source):
            alone = replace(picture.rasters[number], duration=None, role=Role.PAGE)
            return replace(picture, rasters=(alone,), plays=None, poster=None)
    strip = plan.options["strip_metadata"]
    if picture.poster and (strip or not capacity.poster):
        code = "metadata-dropped" if strip else "images-dropped"
        plan.warn(code, "the still image that stands in for the animation is left out")
        picture = replace(picture, poster=None)
    if picture.plays is not None and not capacity.animation:
        if len(picture.rasters) > 1:
            plan.warn("timing-dropped", "the animation's frames become pages, without their timing")
        return replace(picture, plays=None)
    return picture


def _is_one_animation(source: SourceFile) -> bool:
    """In such a file, --index counts frames."""
    return len(source.images) == 1 and source.images[0].frames > 1
