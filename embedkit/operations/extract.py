"""`extract`: the profile that an image carries, byte for byte."""

import io
import os
from collections.abc import Sequence
from typing import Any, BinaryIO, TypeVar, Unpack

from embedkit import containers
from embedkit.errors import ProfileError
from embedkit.files.input import Input, Source, opened
from embedkit.files.paths import url_refusal
from embedkit.files.url import Url
from embedkit.limits import LimitOptions
from embedkit.profile import Profile
from embedkit.profile.profile import damage, shortfall
from embedkit.records import Damaged, checked_index

ProfileSource = Profile | Source
_Source = TypeVar("_Source", bound=Source)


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
        profile = _embedded(file, index)
        if profile and shortfall(profile) and damage(profile):
            raise ProfileError(f"the embedded profile is damaged: {damage(profile)}")
        return profile


def load_profile(given: ProfileSource) -> Profile:
    """A profile as an option names it: itself, a built-in, a profile file, or an image's."""
    if isinstance(given, Profile):
        return given
    if is_name(given):
        return Profile.load(given)
    with opened(given, {}) as file:
        if not containers.sniff(file.reader):
            return Profile(file.profile_bytes())
        profile = _embedded(file, None)
        if profile is None:
            raise ProfileError("this image has no profile to take")
        return profile


def several(given: object) -> Sequence[Any]:
    """The values of an argument that takes one profile, or a list of them."""
    return given if isinstance(given, list | tuple) else [given]


def is_name(given: Source) -> bool:
    """Whether a string is taken as the name of a built-in or installed profile."""
    if not isinstance(given, str) or isinstance(given, Url) or url_refusal(given):
        return False
    if os.path.exists(given) and {".", os.sep} & set(given):  # spares importing the built-ins
        return False
    from embedkit.profile import loading

    return loading.is_name(given)


def file_or_named(given: _Source) -> _Source | BinaryIO:
    """The profile of this name as a stream, unless a file has it: a shell's * may have given it."""
    if not isinstance(given, str) or os.path.lexists(given) or not is_name(given):
        return given
    from embedkit.profile.loading import named

    if (profile := named(given)) is None:
        return given
    stream = io.BytesIO(bytes(profile))
    stream.name = given
    return stream


def _embedded(file: Input, index: int | None) -> Profile | None:
    _, survey = containers.survey(file.reader)
    chosen = survey.primary if index is None else checked_index(index, len(survey.images))
    found = survey.images[chosen].embedded
    if isinstance(found, Damaged):
        raise ProfileError(f"the embedded profile is damaged: {found.reason}")
    return found
