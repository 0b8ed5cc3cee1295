"""What is at a path, a `Url` or an open file, in whichever form a caller gave it."""

import os
from typing import BinaryIO

from embedkit.files.paths import StrPath, as_location


def is_descriptor(path: StrPath) -> bool:
    """Whether `path` names a file that this process already has open, perhaps for appending."""
    place = as_location(path)
    return place.is_private and not place.is_remote


def names_folder(dest: StrPath) -> bool:
    return os.fspath(dest).endswith(("/", os.sep)) or is_folder(dest)


def is_folder(path: StrPath) -> bool:
    return as_location(path).is_folder()


def status_of(file: StrPath | BinaryIO) -> os.stat_result | None:
    """None if there is no such file."""
    if isinstance(file, (str, os.PathLike)):
        return as_location(file).status()
    try:
        return os.stat(file.fileno())
    except (OSError, ValueError, AttributeError):
        return None


def status_of_output(dest: StrPath | BinaryIO) -> os.stat_result | None:
    if isinstance(dest, (str, os.PathLike)):
        return as_location(dest).status_as_output()
    return status_of(dest)


def same_place(one: str, other: str | None) -> bool:
    if not other:
        return False
    places = as_location(one), as_location(other)
    if any(place.is_remote for place in places):
        return places[0].identity == places[1].identity
    first, second = (place.status() for place in places)
    return bool(first and second and os.path.samestat(first, second))
