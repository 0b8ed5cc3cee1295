"""What a report says of one file."""

import os
from collections.abc import Iterator, Sequence
from math import isfinite

from embedkit.containers.records import Role
from embedkit.operations.batch.job import Job
from embedkit.operations.batch.table import IMAGE_COLUMNS, PAGE_COLUMNS, PROFILE_COLUMNS, Operation
from embedkit.operations.batch.tally import Remark, describe_verdict, judge_outcome, list_remarks
from embedkit.operations.batch.task import Outcome
from embedkit.operations.inspect import ImageInfo
from embedkit.operations.report_cells import describe_pages, identify_profile
from embedkit.operations.result import Result
from embedkit.printable import sanitize
from embedkit.profile import Profile

Row = dict[str, str | int | float | None]

_MOST_IMAGES = 20
_DERIVED = ("images", *IMAGE_COLUMNS, *PROFILE_COLUMNS, *PAGE_COLUMNS)


def list_columns(job: Job) -> tuple[str, ...]:
    own = job.operation.columns + (job.operation.decoding_columns if job.decodes else ())
    return ("file", "status", "result", *own, "codes", "messages")


def make_row(operation: Operation, outcome: Outcome) -> Row:
    value, said = outcome.value, list_remarks(outcome)
    written = [page.path for page in getattr(value, "pages", ())] or [outcome.output]
    cells: Row = {
        "file": outcome.source,
        "status": outcome.status,
        "result": describe_verdict(judge_outcome(operation, outcome)),
        "output": " | ".join(os.fspath(path) for path in written if path),
        "codes": " ".join(dict.fromkeys(each.code for each in said)),
        "messages": " | ".join(_list_messages(said)),
    }
    # A column that is filled nowhere here is the attribute of that name.
    for name in {*operation.columns, *operation.decoding_columns} - {*cells, *_DERIVED}:
        cells[name] = getattr(value, name, None)
    if isinstance(value, ImageInfo) and value.images:
        cells["images"] = len(value.images)
        cells |= {name: getattr(value.images[value.primary], name) for name in IMAGE_COLUMNS}
    if profile := find_profile(outcome):
        cells |= zip(PROFILE_COLUMNS, identify_profile(profile), strict=True)
    cells |= zip(PAGE_COLUMNS, describe_pages(list_page_profiles(outcome)), strict=True)
    return {name: _format_cell(cell) for name, cell in cells.items()}


def _list_messages(said: Sequence[Remark]) -> Iterator[str]:
    """Each message once. In a file of several images, it ends with those that it concerns."""
    places: dict[str, list[str]] = {each.message: [] for each in said}
    for each in said if any(each.image for each in said) else ():
        if each.image is not None:
            places[each.message].append(str(each.image))
    for message, images in places.items():
        shown = ", ".join(images[:_MOST_IMAGES]) + (" and more" if images[_MOST_IMAGES:] else "")
        yield f"{message} (image {shown})" if images else message


def find_profile(outcome: Outcome) -> Profile | None:
    """The profile that the input has, or that it was converted from."""
    value = outcome.value
    if isinstance(value, Result):
        return value.source_profile
    return value if isinstance(value, Profile) else getattr(value, "profile", None)


def list_page_profiles(outcome: Outcome) -> Sequence[Profile | None]:
    """The profile of each page, or the file's one profile if the outcome tells of no pages."""
    value = outcome.value
    if isinstance(value, ImageInfo):
        pages = [i.profile for i in value.images if i.role is Role.PAGE or i.index == value.primary]
        return pages or [value.profile]
    return getattr(value, "page_profiles", ()) or [find_profile(outcome)]


def _format_cell(value: str | float | None) -> str | float | None:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return round(value, 3) if isfinite(value) else None
    return sanitize(value) if isinstance(value, str) else value
