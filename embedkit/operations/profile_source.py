"""The profile that an argument gives: itself, a name, a profile file or an image."""

import io
import os
from collections.abc import Sequence
from typing import Any, BinaryIO, TypeVar

from embedkit import containers
from embedkit.containers.formats import BY_NAME
from embedkit.errors import ProfileError
from embedkit.files.input import Source, UnknownName, open_input
from embedkit.files.paths import url_refusal
from embedkit.files.url import Url
from embedkit.operations.extract import embedded_profile
from embedkit.profile import Profile

ProfileSource = Profile | Source
_Source = TypeVar("_Source", bound=Source)


def load_profile(given: ProfileSource) -> Profile:
    """A profile as an option names it: itself, a built-in, a profile file, or an image's."""
    if isinstance(given, Profile):
        return given
    if is_name(given):
        return Profile.load(given)
    # --accept guards against strangers' files, and this image is the caller's own choice.
    with open_input(given, {"accept": [*BY_NAME]}) as file:
        if not containers.sniff(file.reader):
            return Profile(file.profile_bytes())
        profile = embedded_profile(file, None)
        if profile is None:
            raise ProfileError("this image has no profile to take")
        return profile


def as_list(given: object) -> Sequence[Any]:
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


def open_if_named(given: _Source) -> _Source | str | BinaryIO:
    """Open the profile of this name as a stream. A file wins, as a shell's * may have found it."""
    if not isinstance(given, str) or os.path.lexists(given) or not is_name(given):
        return given
    from embedkit.profile.loading import find_named

    if (profile := find_named(given)) is None:
        return _mark_unknown_name(given)
    stream = io.BytesIO(bytes(profile))
    stream.name = given
    return stream


def _mark_unknown_name(given: str) -> str:
    """Make the error for a missing file suggest profiles, unless `given` is plainly a path."""
    extensions = tuple(each for format in containers.FORMATS for each in format.extensions)
    if os.path.dirname(given) or given.lower().endswith(extensions):
        return given
    from embedkit.profile.builtins import suggestion

    name = UnknownName(given)
    name.complaint = f"there is no such file or profile; {suggestion(given)}"
    return name
