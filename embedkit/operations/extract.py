"""`extract`: the profile that an image carries, byte for byte."""

from typing import Unpack

from embedkit import containers
from embedkit.containers.records import Damaged, checked_index
from embedkit.errors import ProfileError
from embedkit.files.input import Input, Source, opened
from embedkit.limits import LimitOptions
from embedkit.profile import Profile
from embedkit.profile.profile import damage, shortfall


def extract(
    source: Source, *, index: int | None = None, **limits: Unpack[LimitOptions]
) -> Profile | None:
    """Read an image's profile, byte for byte. A damaged profile raises `ProfileError`.

    Args:
        source: The image, as a path, bytes, a binary file or a web framework's upload.
        index: Which image of the file, counting from 0. By default it is the primary image.
        limits: Limits on what a file may ask for, such as `max_pixels`; `convert` lists them.

    Returns:
        The `Profile`, or None if the image has none. `bytes(profile)` is an .icc file's content.
    """
    with opened(source, limits) as file:
        profile = embedded_profile(file, index)
        if profile and shortfall(profile) and damage(profile):
            raise ProfileError(f"the embedded profile is damaged: {damage(profile)}")
        return profile


def embedded_profile(file: Input, index: int | None) -> Profile | None:
    _, survey = containers.survey(file.reader)
    chosen = survey.primary if index is None else checked_index(index, len(survey.images))
    found = survey.images[chosen].embedded
    if isinstance(found, Damaged):
        raise ProfileError(f"the embedded profile is damaged: {found.reason}")
    return found
