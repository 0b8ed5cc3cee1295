"""What is at a path or a `Url`: nothing, a file, a folder or something else."""

import os
import stat
from collections.abc import Callable
from typing import BinaryIO

from embedkit.errors import EmbedkitError
from embedkit.files.paths import OPEN_FILES, StrPath
from embedkit.files.url import Url


def is_descriptor(path: StrPath) -> bool:
    """Whether `path` names a file that this process already has open, perhaps for appending."""
    return os.fspath(path).startswith(("/dev/std", "/dev/fd/", f"{OPEN_FILES}/"))


def names_folder(dest: StrPath) -> bool:
    return os.fspath(dest).endswith(("/", os.sep)) or is_folder(dest)


def is_folder(path: StrPath) -> bool:
    """A URL that cannot be reached is none; whoever uses it next reports that."""
    if isinstance(path, Url) and path.key.endswith("/"):
        return True
    return _is(stat.S_ISDIR, path)


def is_file(path: StrPath | BinaryIO) -> bool:
    return isinstance(path, str | os.PathLike) and _is(stat.S_ISREG, path)


def _is(kind: Callable[[int], bool], path: StrPath) -> bool:
    try:
        status = status_of(path)
    except EmbedkitError:
        return False
    return status is not None and kind(status.st_mode)


def status_of(file: StrPath | BinaryIO, fresh: bool = False) -> os.stat_result | None:
    """What the system knows of a path or an open file; None if there is no such file.

    A `Url` remembers the answer, unless a `fresh` one is asked for.
    """
    if isinstance(file, Url):
        from embedkit.files.remote import store

        return store.status(file, fresh)
    try:
        return os.stat(file if isinstance(file, (str, os.PathLike)) else file.fileno())
    except (OSError, ValueError, AttributeError):
        return None


def status_of_output(dest: StrPath | BinaryIO) -> os.stat_result | None:
    try:
        return status_of(dest)
    except EmbedkitError as error:
        raise type(error)(f"the output {dest} {error}") from None


def same_place(one: str, other: str | None) -> bool:
    if not other:
        return False
    if isinstance(one, Url) or isinstance(other, Url):
        return isinstance(one, Url) and isinstance(other, Url) and one.identity == other.identity
    first, second = status_of(one), status_of(other)
    return bool(first and second and os.path.samestat(first, second))
