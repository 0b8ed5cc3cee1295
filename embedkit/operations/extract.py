"""`extract`: the profile that an image carries, byte for byte."""

from functools import partial
from typing import Annotated, Unpack

from embedkit import containers
from embedkit.containers.records import Damaged, checked_index
from embedkit.errors import ProfileError
from embedkit.files.input import Input, Source, open_input
from embedkit.limits import LimitOptions
from embedkit.operations.options import COUNT, Option, check_group, document_options, select_limits
from embedkit.profile import Profile
from embedkit.profile.profile import damage, shortfall


class ExtractOptions(LimitOptions, total=False):
    index: Annotated[
        int | None, Option(None, "Take image N, counting from 0, not the primary one.", COUNT)
    ]


@document_options(ExtractOptions)
def extract(source: Source, **options: Unpack[ExtractOptions]) -> Profile | None:
    """Read an image's profile, byte for byte. A damaged profile raises `ProfileError`.

    Args:
        source: The image, as a path, bytes, a binary file or a web framework's upload.

    Returns:
        The `Profile`, or None if the image has none. `bytes(profile)` is an .icc file's content.
    """
    check_options(options)
    with open_input(source, select_limits(ExtractOptions, options)) as file:
        profile = embedded_profile(file, options.get("index"))
        if profile and shortfall(profile) and damage(profile):
            raise ProfileError(f"the embedded profile is damaged: {damage(profile)}")
        return profile


check_options = partial(check_group, ExtractOptions)


def embedded_profile(file: Input, index: int | None) -> Profile | None:
    _, survey = containers.survey(file.reader)
    chosen = survey.primary if index is None else checked_index(index, len(survey.images))
    found = survey.images[chosen].embedded
    if isinstance(found, Damaged):
        raise ProfileError(f"the embedded profile is damaged: {found.reason}")
    return found
