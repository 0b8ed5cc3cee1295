"""`strip`: take an image's profile away without touching its pixels."""

from typing import Unpack

from embedkit import containers
from embedkit.files.input import Source, opened
from embedkit.files.output import Dest, Output
from embedkit.limits import LimitOptions
from embedkit.operations.edit import write_profiles
from embedkit.operations.result import Log, Result
from embedkit.records import checked_index


def strip(
    source: Source,
    dest: Dest = None,
    *,
    index: int | None = None,
    strict: bool = False,
    in_place: bool = False,
    preserve_times: bool = False,
    dry_run: bool = False,
    **limits: Unpack[LimitOptions],
) -> Result:
    """Remove the profile, sound or damaged, of every image of the file or of image `index`."""
    with opened(source, limits) as file:
        output = Output.to(file, dest, in_place, preserve_times, dry_run)
        format, survey = containers.survey(file.reader)
        count = len(survey.images)
        chosen = range(count) if index is None else [checked_index(index, count)]
        profiles = {each: None for each in chosen if survey.images[each].embedded is not None}
        return write_profiles(output, format, survey, profiles, "stripped", Log(strict))
