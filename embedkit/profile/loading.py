"""Finding the profile that a name, a path or an open file stands for."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from embedkit import limits
from embedkit.errors import FileAccessError, ProfileError, naming
from embedkit.profile.builtins import builtin, is_builtin, suggestion
from embedkit.profile.header import has_magic
from embedkit.profile.profile import Profile
from embedkit.profile.tag_table import FIRST_ENTRY

_CHUNK = 1 << 20


def find(source: str | os.PathLike[str] | BinaryIO) -> Profile:
    if isinstance(source, str) and is_builtin(source):
        return builtin(source)
    if isinstance(source, str | os.PathLike):
        with _reading(os.fsdecode(source)), _open(source) as file:
            return _read(file)
    if not hasattr(source, "read"):
        kind = type(source).__name__
        raise TypeError(f"expected a Profile, bytes, a path, a file or a name, not {kind}")
    name = getattr(source, "name", None)
    with _reading(name if isinstance(name, str) else "<stream>"):
        return _read(source)


@contextmanager
def _reading(name: str) -> Iterator[None]:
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
