"""`strip`: take an image's profile away without touching its pixels."""

from typing import Unpack

from embedkit.containers.records import ImageRecord, checked_index
from embedkit.files.input import Source, opened
from embedkit.files.output import Dest, Output
from embedkit.limits import LimitOptions
from embedkit.operations.edit import editable, linked_profile, write_profiles
from embedkit.operations.result import Log, Result


def strip(
    source: Source,
    dest: Dest = None,
    *,
    index: int | None = None,
    strict: bool = False,
    in_place: bool = False,
    preserve_times: bool = False,
    dry_run: bool = False,
    overwrite: bool = False,
    **limits: Unpack[LimitOptions],
) -> Result:
    """Remove an image's profile, even a damaged one, without touching the pixels.

    In a PDF, this removes the document's output intent.

    Args:
        source: The image, as a path, bytes, a binary file or a web framework's upload.
        dest: A path or a binary file to write to. Without it, the output is in the result's `data`.
        index: Change only this image of the file, counting from 0. By default all are changed.
        strict: Raise `RefusedError` for any warning, and write nothing.
        in_place: Replace `source`, which must be a path.
        preserve_times: Give the output the input's dates.
        dry_run: Report what would be done, and write nothing.
        overwrite: As for `convert`. It changes nothing here, since no name is made up.
        limits: Limits on what a file may ask for, such as `max_pixels`; `convert` lists them.

    Returns:
        A `Result`, whose `source_profile` is the profile that was removed.
    """
    with opened(source, limits) as file:
        output = Output.to(file, dest, in_place, preserve_times, dry_run, overwrite)
        format, survey = editable(file.reader, index)
        count = len(survey.images)
        chosen = range(count) if index is None else [checked_index(index, count)]
        profiles = {each: None for each in chosen if _has_profile(survey.images[each])}
        return write_profiles(output, format, survey, profiles, "stripped", Log(strict))


def _has_profile(record: ImageRecord) -> bool:
    return record.embedded is not None or linked_profile(record) is not None
