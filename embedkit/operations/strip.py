"""`strip`: take an image's profile away without touching its pixels."""

from typing import Unpack

from embedkit.files.input import Source, opened
from embedkit.files.output import Dest, Output
from embedkit.limits import LimitOptions
from embedkit.operations.edit import editable, linked_profile, write_profiles
from embedkit.operations.result import Log, Result
from embedkit.records import ImageRecord, checked_index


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
    """Remove the profile, sound or damaged, of every image of the file or of image `index`.

    Of a PDF it removes the document's output intent.
    """
    with opened(source, limits) as file:
        output = Output.to(file, dest, in_place, preserve_times, dry_run)
        format, survey = editable(file.reader, index)
        count = len(survey.images)
        chosen = range(count) if index is None else [checked_index(index, count)]
        profiles = {each: None for each in chosen if _has_profile(survey.images[each])}
        return write_profiles(output, format, survey, profiles, "stripped", Log(strict))


def _has_profile(record: ImageRecord) -> bool:
    return record.embedded is not None or linked_profile(record) is not None
