"""The files that a batch's sources stand for, in a fixed order."""

import os
import stat
from collections.abc import Iterable, Iterator
from typing import BinaryIO, Literal, NamedTuple

from embedkit.errors import EmbedkitError, FileAccessError
from embedkit.files import atomic
from embedkit.files.input import name_of
from embedkit.files.paths import located, url_refusal
from embedkit.files.status import is_folder, same_place
from embedkit.files.url import Url

Reason = Literal["not-an-image", "folder-link", "broken-link", "output-exists", "duplicate"]


class Entry(NamedTuple):
    source: str | BinaryIO
    relative: str = ""
    """Its place in a mirror of the tree."""
    named: bool = True
    """Whether the caller named it, rather than a folder that holds it."""
    obstacle: Reason | EmbedkitError | None = None

    @property
    def name(self) -> str:
        return name_of(self.source)


def walk(
    sources: Iterable[str | BinaryIO], avoid: str | None = None, keep_names: bool = False
) -> Iterator[Entry]:
    """Each file named, and each file below each folder named, except below the folder `avoid`.

    With `keep_names`, a folder's own name is part of its files' `relative` paths.
    """
    for source in map(located, sources):
        if not isinstance(source, str):
            yield Entry(source)
        elif refusal := url_refusal(source):
            yield Entry(source, obstacle=refusal)
        elif isinstance(source, Url):
            yield from _in_store(source, source.name if keep_names else "", avoid)
        elif os.path.isdir(source):
            top = os.path.basename(os.path.abspath(source)) if keep_names else ""
            yield from _below(source, top, avoid)
        else:
            yield Entry(source, os.path.basename(source))


def _below(root: str, top: str, avoid: str | None) -> Iterator[Entry]:
    folders = [(root, top)]
    while folders:
        folder, place = folders.pop()
        try:
            with os.scandir(folder) as listing:
                children = sorted(listing, key=lambda child: child.name)
        except OSError as cause:
            error = FileAccessError(f"cannot be listed: {cause.strerror or cause}")
            yield Entry(folder, place, False, error)
            continue
        inner = []
        for child in children:
            relative = os.path.join(place, child.name)
            if child.is_dir(follow_symlinks=False):
                if not same_place(child.path, avoid):
                    inner.append((child.path, relative))
            elif not _is_unfinished(child.name):
                yield Entry(child.path, relative, False, _obstacle(child))
        folders += reversed(inner)


def _in_store(root: Url, top: str, avoid: str | None) -> Iterator[Entry]:
    from embedkit.files import store

    if not is_folder(root):
        yield Entry(root, root.name)
        return
    folders = [(root, top)]
    while folders:
        folder, place = folders.pop()
        try:
            children = store.children(folder)
        except EmbedkitError as error:
            yield Entry(folder, place, False, error)
            continue
        inner = []
        for name, status in children:
            child, relative = folder / name, os.path.join(place, name)
            if not name:  # fsspec would list the same folder again, for ever
                doubled = FileAccessError("keys with // after this cannot be listed; name each one")
                yield Entry(child, relative, False, doubled)
            elif status and stat.S_ISDIR(status.st_mode):
                if not same_place(child, avoid):
                    inner.append((child, relative))
            elif not _is_unfinished(name):
                child.known = status or False
                yield Entry(child, relative, False)
        folders += reversed(inner)


def _is_unfinished(name: str) -> bool:
    return name.startswith(atomic.PREFIX) and name.endswith(atomic.SUFFIX)


def _obstacle(child: os.DirEntry[str]) -> Reason | None:
    """Links to folders are not followed, as they can loop. Opening a pipe could wait for ever."""
    if child.is_symlink():
        if not os.path.exists(child):
            return "broken-link"
        if child.is_dir():
            return "folder-link"
    return None if child.is_file() else "not-an-image"
