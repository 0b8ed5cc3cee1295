"""Finding the profile that a name, a path or an open file stands for."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from embedkit import limits
from embedkit.errors import FileAccessError, ProfileError, naming
from embedkit.files import uploads
from embedkit.files.paths import url_refusal
from embedkit.profile.builtins import NAMES, builtin, builtin_name, suggestion
from embedkit.profile.header import has_magic
from embedkit.profile.profile import Profile
from embedkit.profile.tag_table import FIRST_ENTRY

_CHUNK = 1 << 20


def find(source: str | os.PathLike[str] | BinaryIO | uploads.Upload) -> Profile:
    if isinstance(source, str) and is_name(source) and (profile := find_named(source)):
        return profile
    if isinstance(source, str | os.PathLike):
        if refusal := url_refusal(source):
            raise refusal
        with _report_read_errors(os.fsdecode(source)), _open(source) as file:
            return _read(file)
    if not hasattr(source, "read"):
        kind = type(source).__name__
        raise TypeError(f"expected a Profile, bytes, a path, a file or a name, not {kind}")
    with _report_read_errors(uploads.make_label(source)), uploads.open_binary(source) as given:
        return _read(given)


def is_name(text: str) -> bool:
    """Whether a string is to be looked up as a name, and not opened as a file."""
    return text.lower() in NAMES or not os.path.lexists(text) or os.path.isdir(text)


def find_named(name: str) -> Profile | None:
    """The built-in or installed profile of this name, if there is one."""
    if builtin_name(name, titles=False):
        return builtin(name)
    # A description may hold a slash, but a path to a missing file must not find another.
    if not (os.path.isabs(name) or os.path.isdir(os.path.dirname(name))):
        from embedkit.profile.installed import find_installed

        with naming(name):
            if found := find_installed(name):
                return found.profile
    return builtin(name) if builtin_name(name) else None


@contextmanager
def _report_read_errors(name: str) -> Iterator[None]:
    with naming(name):
        try:
            yield
        except OSError as error:
            raise FileAccessError(f"cannot read the profile: {error.strerror or error}") from error


def _open(path: str | os.PathLike[str]) -> BinaryIO:
    try:
        return open(path, "rb")
    except (FileNotFoundError, ValueError):  # the latter for a null in the name
        advice = suggestion(os.fsdecode(path))
        raise ProfileError(f"there is no such file or built-in profile; {advice}") from None


def _read(file: BinaryIO) -> Profile:
    data = bytearray()
    while chunk := file.read(_CHUNK):
        data += chunk
        if len(data) >= FIRST_ENTRY and not has_magic(bytes(data[:FIRST_ENTRY])):
            break  # it may be an image of gigabytes
        limits.check("max_profile_bytes", len(data))
    return Profile(data)
