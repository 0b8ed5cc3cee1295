"""Which of a file's images a conversion takes along."""

from collections import deque
from dataclasses import replace

from embedkit.containers import Format
from embedkit.errors import RefusedError
from embedkit.findings import Warn
from embedkit.operations.source import checked_index
from embedkit.pixels.codec import Capacity
from embedkit.pixels.raster import Picture
from embedkit.records import Role, Survey

_PLURALS = {Role.PREVIEW: "previews", Role.AUXILIARY: "auxiliary images"}


def index_counts_frames(survey: Survey) -> bool:
    """In a file that is one animation, --index picks a frame."""
    return len(survey.images) == 1 and survey.images[0].frames > 1


def pages(survey: Survey) -> list[int]:
    return [
        index
        for index, record in enumerate(survey.images)
        if record.role is Role.PAGE or index == survey.primary
    ]


def images(
    survey: Survey,
    index: int | None,
    format: Format,
    capacity: Capacity,
    same_format: bool,
    gain_map_holds: bool,
    warn: Warn,
) -> list[int]:
    """The indices of the images that go into an output of `format`."""
    if index is not None:
        if index_counts_frames(survey):
            checked_index(index, survey.images[0].frames)
            return [0]
        return [checked_index(index, len(survey.images))]
    roles = {record.role for record in survey.images}
    holds_all = same_format and (capacity.pages or capacity.own_pages)
    if holds_all and (gain_map_holds or Role.GAIN_MAP not in roles):
        return list(range(len(survey.images)))
    chosen = pages(survey)
    frames = sum(survey.images[each].frames for each in chosen)
    if frames > 1 and not capacity.pages and not (len(chosen) == 1 and capacity.animation):
        raise RefusedError(
            f"{format.label} holds one image and the file has {frames:,}; "
            "choose one with --index, or pass --format tiff"
        )
    left = {survey.images[each].role for each in set(range(len(survey.images))) - set(chosen)}
    if Role.GAIN_MAP in left:
        warn("gain-map-dropped", "the HDR gain map and its metadata are left out")
    if kinds := " and ".join(plural for role, plural in _PLURALS.items() if role in left):
        warn("images-dropped", f"the file's {kinds} are left out of the {format.label} output")
    return chosen


def frame(picture: Picture, number: int) -> Picture:
    """One frame of an animation as a still picture."""
    for earlier in picture.rasters[: checked_index(number, len(picture.rasters))]:
        deque(earlier.bands(), maxlen=0)  # each frame is drawn over those before it
    return Picture((replace(picture.rasters[number], duration=None),))
