"""Finding the profile that a name, a path or an open file stands for."""

import os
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
        with naming(os.fsdecode(source)):
            return _open(source)
    if not hasattr(source, "read"):
        raise TypeError(
            f"expected a Profile, bytes, a path, a file or a name, not {type(source).__name__}"
        )
    name = getattr(source, "name", None)
    with naming(name if isinstance(name, str) else "<stream>"):
        return _read(source)


def _open(path: str | os.PathLike[str]) -> Profile:
    try:
        with open(path, "rb") as file:
            return _read(file)
    except (FileNotFoundError, ValueError):  # the latter for a null in the name
        raise ProfileError(
            f"there is no such file or built-in profile; {suggestion(os.fsdecode(path))}"
        ) from None
    except OSError as error:
        raise FileAccessError(f"cannot read the profile: {error.strerror or error}") from error


def _read(file: BinaryIO) -> Profile:
    data = bytearray()
    while chunk := file.read(_CHUNK):
        data += chunk
        if len(data) >= FIRST_ENTRY and not has_magic(bytes(data[:FIRST_ENTRY])):
            break  # it may be an image of gigabytes
        limits.check("max_profile_bytes", len(data))
    return Profile(data)
