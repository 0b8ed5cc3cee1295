"""The files that a batch's sources stand for, in a fixed order."""

import os
from collections.abc import Iterable, Iterator
from typing import BinaryIO, Literal, NamedTuple

from embedkit.errors import EmbedkitError
from embedkit.files import atomic
from embedkit.files.input import name_of
from embedkit.files.location import ChildKind, Location
from embedkit.files.paths import as_location, parse_location, url_refusal
from embedkit.files.status import same_place

Reason = Literal[
    "not-an-image",
    "document",
    "camera-raw",
    "folder-link",
    "broken-link",
    "output-exists",
    "duplicate",
]
# Links to folders can loop, and opening a pipe could wait for ever.
_SKIPPED_KINDS: dict[ChildKind, Reason] = {
    "special": "not-an-image",
    "folder-link": "folder-link",
    "broken-link": "broken-link",
}


class Entry(NamedTuple):
    source: Location | BinaryIO
    relative: str = ""
    """The file's place in a mirror of the tree."""
    named: bool = True
    """Whether the caller named the file itself, rather than its folder."""
    obstacle: Reason | EmbedkitError | None = None
    is_plain: bool = False
    """Whether the folder's listing showed a regular file that is no link, which spares asking."""

    @property
    def name(self) -> str:
        return name_of(self.source)

    @property
    def location(self) -> Location:
        """The source, or a stream's name."""
        return self.source if isinstance(self.source, Location) else as_location(self.name)

    def is_file(self) -> bool:
        return self.is_plain or (isinstance(self.source, Location) and self.source.is_file())

    def is_missing(self) -> bool:
        return not self.is_plain and isinstance(self.source, Location) and not self.source.status()


def walk(
    sources: Iterable[str | BinaryIO], avoid: str | None = None, keep_names: bool = False
) -> Iterator[Entry]:
    """Each file named, and each file below each folder named, except below the folder `avoid`.

    With `keep_names`, a folder's own name is part of its files' `relative` paths.
    """
    for given in sources:
        if not isinstance(given, str):
            yield Entry(given)
        elif refusal := url_refusal(source := parse_location(given)):
            yield Entry(source, obstacle=refusal)
        elif source.is_folder():
            yield from _walk_folder(source, _name_folder(source) if keep_names else "", avoid)
        else:
            yield Entry(source, source.name)


def _name_folder(folder: Location) -> str:
    """Also the name of a folder that is spelled `.` or `..`, and of a bucket."""
    _, names = folder.split_volume()
    return names[-1] if names else folder.name.strip(".")


def _walk_folder(root: Location, top: str, avoid: str | None) -> Iterator[Entry]:
    folders = [(root, top)]
    while folders:
        folder, place = folders.pop()
        try:
            children = folder.list_children()
        except EmbedkitError as error:
            yield Entry(folder, place, False, error)
            continue
        inner, start = [], os.path.join(place, "")
        for name, child, kind in children:
            if kind == "folder":
                if not same_place(child, avoid):
                    inner.append((child, start + name))
            elif not atomic.is_hidden_name(name):
                obstacle = kind if isinstance(kind, EmbedkitError) else _SKIPPED_KINDS.get(kind)
                yield Entry(child, start + name, False, obstacle, kind == "plain")
        folders += reversed(inner)
