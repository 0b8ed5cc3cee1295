"""Where a file or a folder is. A `LocalPath` and a `Url` each answer for their own kind."""

import os
import re
import stat
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Literal, Self

from embedkit.errors import EmbedkitError, FileAccessError, RefusedError
from embedkit.wording import option

if TYPE_CHECKING:
    from embedkit.files.url import AnyPath

OPEN_FILES = "/proc/self/fd"
_NOT_ON_WINDOWS = r"(?i):|(^|[/\\])(CON|PRN|AUX|NUL|COM[1-9]|LPT[1-9])$"

ChildKind = Literal["folder", "plain", "file", "special", "folder-link", "broken-link"]
"""A "plain" file is regular, local and no link. Pipes and devices are "special"."""


class Location(str, ABC):
    """As a string, a location is fit to be printed."""

    is_remote: ClassVar[bool]
    """Whether each look at the file costs a request."""

    @property
    @abstractmethod
    def label(self) -> str:
        """The string that callers are given."""

    @property
    @abstractmethod
    def path(self) -> "AnyPath":
        """The form from which an output's name is derived."""

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def identity(self) -> str:
        """One spelling for the place, whichever links, caches or credentials lead there."""

    @property
    @abstractmethod
    def is_private(self) -> bool:
        """Whether only this process can reach the file."""

    @abstractmethod
    def status(self, fresh: bool = False) -> os.stat_result | None:
        """None if nothing is there. A `Url` remembers the answer, unless asked for a fresh one."""

    @abstractmethod
    def is_taken(self) -> bool:
        """Whether anything has this name, even a broken link."""

    @abstractmethod
    def read_stamp(self) -> tuple[int, int] | None:
        """A value that changes when the file is replaced."""

    @abstractmethod
    def split_volume(self) -> tuple[str, list[str]]:
        """The drive or the bucket, and the names that lead down from there."""

    @abstractmethod
    def list_children(self) -> Iterator[tuple[str, "Location", ChildKind | EmbedkitError]]:
        """The name, location and kind of each thing in this folder, in order."""

    @abstractmethod
    def _append(self, relative: str) -> Self: ...

    def anchor_in(self, working_folder: str) -> Self:
        """The same place, for a process that has another working folder."""
        return self

    def place_inside(self, relative: str) -> Self:
        """The place below this folder. A store's keys can hold anything, and must not lead out."""
        parts = relative.replace(os.sep, "/").split("/")
        is_anchored = relative.startswith(("/", os.sep)) or os.path.splitdrive(relative)[0]
        if is_anchored or ".." in parts or "\0" in relative:
            raise _refuse_name("its name leads out of the output folder")
        return self._append(relative)

    def status_as_output(self) -> os.stat_result | None:
        """The `status`, with an error that does not seem to be about the input."""
        try:
            return self.status()
        except EmbedkitError as error:
            raise type(error)(f"the output {self} {error}") from None

    def is_folder(self) -> bool:
        return stat.S_ISDIR(self._read_mode())

    def is_file(self) -> bool:
        return stat.S_ISREG(self._read_mode())

    def _read_mode(self) -> int:
        try:
            status = self.status()
        except EmbedkitError:  # whoever uses the URL next reports that it cannot be reached
            return 0
        return status.st_mode if status else 0


class LocalPath(Location):
    """A path as it was spelled. `Path` drops a last slash, and is slow to make and to pickle."""

    is_remote = False

    @property
    def label(self) -> str:
        return str(self)

    @property
    def path(self) -> Path:
        return Path(self)

    @property
    def name(self) -> str:
        return os.path.basename(self)

    @property
    def identity(self) -> str:
        return absolute(self, follow_links=True)

    @property
    def is_private(self) -> bool:
        return self.startswith(("/dev/std", "/dev/fd/", f"{OPEN_FILES}/"))

    def status(self, fresh: bool = False) -> os.stat_result | None:
        try:
            return os.stat(self)
        except (OSError, ValueError):
            return None

    def is_taken(self) -> bool:
        return os.path.lexists(self)

    def read_stamp(self) -> tuple[int, int] | None:
        status = self.status()
        return status and (status.st_ino, status.st_mtime_ns)

    def split_volume(self) -> tuple[str, list[str]]:
        drive, rest = os.path.splitdrive(absolute(self))
        return drive, rest.rstrip(os.sep).split(os.sep)[1:]

    def list_children(self) -> Iterator[tuple[str, Location, ChildKind | EmbedkitError]]:
        try:
            with os.scandir(str(self)) as listing:
                children = sorted(listing, key=lambda child: child.name)
        except OSError as cause:
            raise FileAccessError(f"cannot be listed: {cause.strerror or cause}") from None
        return ((child.name, LocalPath(child.path), _classify(child)) for child in children)

    def anchor_in(self, working_folder: str) -> Self:
        return type(self)(os.path.join(working_folder, self))

    def _append(self, relative: str) -> Self:
        # A colon would write to a stream of another file, and NUL to no file at all.
        if os.name == "nt" and re.search(_NOT_ON_WINDOWS, relative):
            raise _refuse_name("Windows has no such names")
        return type(self)(_spell_prefix(self) + os.path.normpath(relative))


def absolute(path: str | os.PathLike[str], follow_links: bool = False) -> str:
    """`abspath` or `realpath`. Both fail in a working folder that has been deleted."""
    try:
        return os.path.realpath(path) if follow_links else os.path.abspath(path)
    except FileNotFoundError as error:
        raise FileAccessError("the working folder no longer exists; change to another") from error


def _classify(child: os.DirEntry[str]) -> ChildKind | EmbedkitError:
    try:
        if not child.is_symlink():
            return "plain" if child.is_file() else "folder" if child.is_dir() else "special"
        if not os.path.exists(child):
            return "broken-link"
        return "file" if child.is_file() else "folder-link" if child.is_dir() else "special"
    except OSError as cause:  # some file systems list no types, and each file must be asked
        return FileAccessError(f"cannot be read: {cause.strerror or cause}")


@lru_cache(4)
def _spell_prefix(folder: str) -> str:
    """How pathlib spells the paths in `folder`, up to their own names."""
    return os.fspath(Path(folder, "name")).removesuffix("name")


def _refuse_name(cause: str) -> RefusedError:
    return RefusedError(cause, remedy=f"name a file with {option('dest')} instead")
