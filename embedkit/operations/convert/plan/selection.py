"""Which of a file's images and frames go into an output that is encoded anew."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from embedkit.codecs.codec import Shrink
from embedkit.containers.formats import ROOMIEST, fallback_for
from embedkit.containers.records import Role, checked_index
from embedkit.errors import RefusedError
from embedkit.operations.convert.hdr.fate import Fate, decide_fate
from embedkit.operations.convert.metadata import stripped
from embedkit.operations.convert.options import PRIMARY
from embedkit.operations.convert.output_format import refuse_format
from embedkit.operations.convert.request import Request
from embedkit.pixels.raster import Picture, Raster, Samples
from embedkit.wording import option


class Selection(NamedTuple):
    """What is decoded for an output."""

    indices: list[int]
    shrinks: dict[int, Shrink]
    gain_map: Fate


def select_images(request: Request) -> Selection:
    format = request.format
    if format.only_palettes and not _redraws_palettes(request):
        raise refuse_format(
            f"only the colour tables of a {format.label} can be rewritten, which is not "
            "enough for these options",
            fallback_for(request.policy.to.model) or ROOMIEST,
        )
    fate = decide_fate(request, encodes=True)
    indices = _choose_indices(request, fate)
    request.source.read_metadata(indices)
    return Selection(indices, request.fitting.shrinks(indices), fate)


def _redraws_palettes(request: Request) -> bool:
    """Whether a picture of palettes is asked for at another size, or one frame of it in a box."""
    fits_frame = request.fitting.has_box and request.leaves_images_out
    return request.keeps_format and (fits_frame or request.fitting.changes([0]))


def _choose_indices(request: Request, fate: Fate) -> list[int]:
    records, capacity = request.source.images, request.format.capacity
    if (chosen := request.index) is not None:
        if request.counts_frames:
            checked_index(chosen, records[0].frames)
            return [0]
        return [checked_index(chosen, len(records))]
    holds_all = request.keeps_format and (capacity.pages or capacity.own_pages)
    holds_all = holds_all and not request.options["pyramid"]
    if holds_all and not request.strips:
        keeps_map = fate is Fate.RECODED
        return [n for n, each in enumerate(records) if keeps_map or each.role is not Role.GAIN_MAP]
    pages = request.pages if holds_all else _choose_pages(request)
    if request.strips:
        stripped.warn_of_images(request)
    elif any(each.role is Role.AUXILIARY for n, each in enumerate(records) if n not in pages):
        message = f"the file's auxiliary images are left out of the {request.format.label} output"
        request.warn("images-dropped", message)
    return pages


def _choose_pages(request: Request) -> list[int]:
    """The pages for a format that has no place for the images beside them."""
    survey, format, pages = request.source.survey, request.format, request.pages
    is_pyramid = request.options["pyramid"]  # Its further pages are its levels.
    holds_pages = format.capacity.pages and not is_pyramid
    label = "a pyramid" if is_pyramid else format.label
    if len(pages) > 1 and not holds_pages:
        if request.options["in_place"] and not request.options["force"]:
            cause = f"{label} would hold one of the file's {len(pages):,} images"
            raise refuse_format(cause, ROOMIEST)
        if survey.companions:
            request.warn(
                "images-dropped",
                f"of {len(pages):,} images only the primary one, number {survey.primary}, is "
                f"converted; choose another with {option('index')}",
            )
            pages = [survey.primary]
    count = sum(survey.images[index].frames for index in pages)
    if count > 1 and not (holds_pages or (len(pages) == 1 and format.capacity.animation)):
        roomier = "" if is_pyramid else f", or pass {option('format', ROOMIEST.name)}"
        raise RefusedError(
            f"{label} holds one image and the file has {count:,}",
            remedy=f"pass {option('split', True)} for a file each, or choose one with "
            f"{option('index')}{roomier}",
        )
    # Of several pages, most readers show the first.
    return sorted(pages, key=lambda index: (survey.companions and index != survey.primary, index))


def select_frames(request: Request, picture: Picture) -> Picture:
    """A decoded picture, as one frame or as pages if it cannot stay an animation."""
    chosen, capacity, warn = request.index, request.format.capacity, request.warn
    takes_frame = request.counts_frames or request.options["index"] == PRIMARY
    if chosen is not None and (picture.plays is None or takes_frame):
        number = checked_index(chosen if request.counts_frames else 0, len(picture.rasters))
        return single_frame(picture, number, picture.rasters[:number])
    if picture.poster and (request.strips or not capacity.poster):
        if not request.strips:
            warn("images-dropped", "the still image that stands in for the animation is left out")
        picture = replace(picture, poster=None)
    if picture.plays is not None and not capacity.animation:
        if len(picture.rasters) > 1:
            warn("timing-dropped", "the animation's frames become pages, without their timing")
        return replace(picture, plays=None)
    return picture


def single_frame(picture: Picture, number: int, skipped: Sequence[Raster]) -> Picture:
    """One frame as a still picture. Reading it first plays the `skipped` frames before it."""
    frame = picture.rasters[number]

    def bands() -> Iterator[Samples]:
        for earlier in skipped:
            deque(earlier.bands(), maxlen=0)
        yield from frame.bands()

    alone = replace(frame, bands=bands if skipped else frame.bands, duration=None, role=Role.PAGE)
    return replace(picture, rasters=(alone,), plays=None, poster=None)
