"""What a report says of one file."""

import os
from functools import lru_cache
from hashlib import sha256
from math import isfinite

from embedkit.operations.batch.job import READERS, Job, Outcome
from embedkit.operations.batch.tally import remarks, verdict, wording
from embedkit.operations.inspect import ImageInfo
from embedkit.operations.result import Result
from embedkit.printable import sanitize
from embedkit.profile import Profile

Row = dict[str, str | int | float | None]

_IMAGE = ("width", "height", "model", "depth")
_COMPARED = ("same_samples", "mean_delta_e", "max_delta_e")
_PROFILE = ("profile", "profile_sha256")


def columns(job: Job) -> tuple[str, ...]:
    own: tuple[str, ...] = ("output", "format", *_PROFILE)
    if job.operation == "compare":
        own = ("other", "difference", *_COMPARED)
    elif job.operation == "extract":
        own = ("output", *_PROFILE)
    elif job.operation == "inspect":
        own = ("format", "images", *_IMAGE, *_PROFILE)
    elif job.operation in READERS:
        own = ("format", *_PROFILE, *(["pixel_sha256"] if job.decodes else []))
    return ("file", "status", "result", *own, "codes", "messages")


def row(operation: str, outcome: Outcome) -> Row:
    value, said = outcome.value, remarks(outcome)
    written = [page.path for page in getattr(value, "pages", ())] or [outcome.output]
    cells: Row = {
        "file": outcome.source,
        "status": outcome.status,
        "result": wording(verdict(operation, outcome)),
        "output": " | ".join(os.fspath(path) for path in written if path),
        "other": getattr(value, "other", None),
        "difference": getattr(value, "difference", None),
        "codes": " ".join(dict.fromkeys(each.code for each in said)),
        "messages": " | ".join(dict.fromkeys(each.message for each in said)),
    }
    cells |= {name: getattr(value, name, None) for name in ("format", "pixel_sha256", *_COMPARED)}
    if isinstance(value, ImageInfo) and value.images:
        cells["images"] = len(value.images)
        cells |= {name: getattr(value.images[value.primary], name) for name in _IMAGE}
    if profile := profile_of(outcome):
        cells |= zip(_PROFILE, named(profile), strict=True)
    return {name: _cell(cell) for name, cell in cells.items()}


def profile_of(outcome: Outcome) -> Profile | None:
    """The profile that the input has, or that it was converted from."""
    value = outcome.value
    if isinstance(value, Result):
        return value.source_profile
    return value if isinstance(value, Profile) else getattr(value, "profile", None)


@lru_cache(8)
def named(profile: Profile) -> tuple[str, str]:
    return sanitize(profile.description or "(no description)"), sha256(bytes(profile)).hexdigest()


def _cell(value: str | float | None) -> str | float | None:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return round(value, 3) if isfinite(value) else None
    return sanitize(value) if isinstance(value, str) else value
