"""`strip`: take an image's profile away without touching its pixels."""

from functools import partial
from typing import Annotated, Unpack, overload

from embedkit.containers.records import ImageRecord, checked_index
from embedkit.files.input import Source, open_input
from embedkit.files.output import Dest
from embedkit.operations.edit import linked_profile, make_output, survey_editable, write_profiles
from embedkit.operations.options import (
    COUNT,
    Option,
    WritingOptions,
    check_group,
    complete_options,
    document_options,
    select_limits,
)
from embedkit.operations.result import InMemoryResult, Log, Result


class StripOptions(WritingOptions, total=False):
    index: Annotated[int | None, Option(None, "Strip image N alone, counting from 0.", COUNT)]


@overload
def strip(source: Source, dest: None = None, **options: Unpack[StripOptions]) -> InMemoryResult: ...
@overload
def strip(source: Source, dest: Dest, **options: Unpack[StripOptions]) -> Result: ...
@document_options(StripOptions)
def strip(source: Source, dest: Dest = None, **options: Unpack[StripOptions]) -> Result:
    """Remove an image's profile, even a damaged one, without touching the pixels.

    In a PDF, this removes the document's output intent.

    Args:
        source: The image, as a path, bytes, a binary file or a web framework's upload.
        dest: A path or a binary file to write to. Without it, the output is in the result's `data`.

    Returns:
        A `Result`, whose `source_profile` is the profile that was removed.
    """
    options = complete_options(StripOptions, options)
    with open_input(source, select_limits(StripOptions, options)) as file:
        output, index = make_output(file, dest, options), options["index"]
        format, survey = survey_editable(file.reader, index)
        count = len(survey.images)
        chosen = range(count) if index is None else [checked_index(index, count)]
        profiles = {each: None for each in chosen if _has_profile(survey.images[each])}
        return write_profiles(output, format, survey, profiles, "stripped", Log(options["strict"]))


check_options = partial(check_group, StripOptions)


def _has_profile(record: ImageRecord) -> bool:
    return record.embedded is not None or linked_profile(record) is not None
