"""The files that a batch's sources stand for, in a fixed order."""

import os
import stat
from collections.abc import Iterable, Iterator
from typing import BinaryIO, Literal, NamedTuple

from embedkit.errors import EmbedkitError, FileAccessError
from embedkit.files import atomic
from embedkit.files.input import name_of
from embedkit.files.paths import absolute, parse_location, url_refusal
from embedkit.files.status import is_folder, same_place
from embedkit.files.url import Url

Reason = Literal["not-an-image", "folder-link", "broken-link", "output-exists", "duplicate"]
# What a folder holds: a name, a path, and a kind. None is a file that is not known to be plain.
_Kind = Literal["folder", "plain"] | Reason | EmbedkitError | None
_Child = tuple[str, str, _Kind]


class Entry(NamedTuple):
    source: str | BinaryIO
    relative: str = ""
    """Its place in a mirror of the tree."""
    named: bool = True
    """Whether the caller named it, rather than a folder that holds it."""
    obstacle: Reason | EmbedkitError | None = None
    is_plain: bool = False
    """Whether its folder's listing showed a regular file that is no link, which spares asking."""

    @property
    def name(self) -> str:
        return self.source if isinstance(self.source, str) else name_of(self.source)


def walk(
    sources: Iterable[str | BinaryIO], avoid: str | None = None, keep_names: bool = False
) -> Iterator[Entry]:
    """Each file named, and each file below each folder named, except below the folder `avoid`.

    With `keep_names`, a folder's own name is part of its files' `relative` paths.
    """
    for source in map(parse_location, sources):
        if not isinstance(source, str):
            yield Entry(source)
        elif refusal := url_refusal(source):
            yield Entry(source, obstacle=refusal)
        elif is_folder(source):
            yield from _below(source, _folder_name(source) if keep_names else "", avoid)
        else:
            yield Entry(
                source, source.name if isinstance(source, Url) else os.path.basename(source)
            )


def _folder_name(path: str) -> str:
    return path.name if isinstance(path, Url) else os.path.basename(absolute(path))


def _below(root: str, top: str, avoid: str | None) -> Iterator[Entry]:
    folders = [(root, top)]
    while folders:
        folder, place = folders.pop()
        try:
            children = _in_store(folder) if isinstance(folder, Url) else _on_disk(folder)
        except EmbedkitError as error:
            yield Entry(folder, place, False, error)
            continue
        inner, start = [], os.path.join(place, "")
        for name, path, kind in children:
            if kind == "folder":
                if not same_place(path, avoid):
                    inner.append((path, start + name))
            elif not atomic.is_hidden_name(name):
                obstacle = None if kind == "plain" else kind
                yield Entry(path, start + name, False, obstacle, kind == "plain")
        folders += reversed(inner)


def _on_disk(folder: str) -> Iterator[_Child]:
    try:
        with os.scandir(folder) as listing:
            children = sorted(listing, key=lambda child: child.name)
    except OSError as cause:
        raise FileAccessError(f"cannot be listed: {cause.strerror or cause}") from None
    return ((child.name, child.path, _kind(child)) for child in children)


def _kind(child: os.DirEntry[str]) -> _Kind:
    """Links to folders are not followed, as they can loop. Opening a pipe could wait for ever."""
    try:
        if not child.is_symlink():
            return "plain" if child.is_file() else "folder" if child.is_dir() else "not-an-image"
        if not os.path.exists(child):
            return "broken-link"
        return None if child.is_file() else "folder-link" if child.is_dir() else "not-an-image"
    except OSError as cause:  # some file systems list no types, and each file must be asked
        return FileAccessError(f"cannot be read: {cause.strerror or cause}")


def _in_store(folder: Url) -> Iterator[_Child]:
    from embedkit.files.remote import store

    return (_object(folder, name, status) for name, status in store.children(folder))


def _object(folder: Url, name: str, status: os.stat_result | None) -> _Child:
    url = folder / name
    if not name:  # fsspec would list the same folder again, for ever
        return name, url, FileAccessError("keys with // after this cannot be listed; name each one")
    url.known = status or False
    return name, url, "folder" if status and stat.S_ISDIR(status.st_mode) else None
