"""Pairing the files of two folders, for a batch. A task's `dest` is its file's partner."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, BinaryIO

from embedkit.errors import DamagedFileError, EmbedkitError, FileAccessError, NotAnImageError
from embedkit.files.input import name_of, open_input
from embedkit.files.location import absolute
from embedkit.files.paths import as_location, parse_location
from embedkit.files.status import is_folder
from embedkit.operations.batch.file_list import FileList
from embedkit.operations.batch.task import Outcome, Task, report_failure, report_obstacle
from embedkit.operations.batch.walk import Entry, walk
from embedkit.operations.check import promises_content
from embedkit.operations.compare import Comparison, compare, is_profile
from embedkit.operations.profile_source import as_list
from embedkit.wording import option


class Pairs:
    """Each file of the first folder, and then those of the second that have no partner."""

    def __init__(self, one: Any, other: Any) -> None:
        sides = as_list(one)
        self._wanted: Sequence[str] | None = None
        # With --files-from, the first folder is followed by those of its files that are wanted.
        if isinstance(one, FileList):
            sides, self._wanted = sides[:1], sides[1:]
        if len(sides) != 1 or other is None:
            raise ValueError("compare takes two files or two folders")
        self._one, self._other = (
            parse_location(each) if isinstance(each, str | os.PathLike) else each
            for each in (sides[0], other)
        )
        folders = [isinstance(each, str) and is_folder(each) for each in (self._one, self._other)]
        if folders[0] != folders[1]:
            odd = name_of(self._other if folders[0] else self._one)
            raise ValueError(f"a folder is compared with a folder, and {odd} is none")
        self.is_single = not folders[0]
        if self.is_single and self._wanted is not None:
            raise ValueError(f"{option('files_from')} chooses among the files of two folders")

    def __iter__(self) -> Iterator[Task | Outcome]:
        if self.is_single:
            yield Task(Entry(self._one), self._other)
            return
        sides: tuple[dict[str, Entry], ...] = ({}, {})
        folders = self._one, self._other
        for files, folder, avoid in zip(sides, folders, folders[::-1], strict=True):
            for entry in walk([folder], avoid):
                if entry.obstacle:
                    yield report_obstacle(entry)
                else:
                    files[entry.relative] = entry
        ours, theirs = sides
        # What is left over may be the same picture in another format.
        mine, yours = _by_stem(ours.keys() - theirs.keys()), _by_stem(theirs.keys() - ours.keys())
        renamed = {mine[stem]: yours[stem] for stem in mine.keys() & yours.keys()}
        tasks = []
        for path, entry in ours.items():
            partner = theirs.pop(renamed.get(path, path), None)
            tasks.append(Task(entry, partner.source if partner else None))
        tasks += map(Task, theirs.values())
        yield from tasks if self._wanted is None else _chosen(tasks, self._wanted)


def _chosen(tasks: list[Task], names: Sequence[str]) -> Iterator[Task | Outcome]:
    by_name = {absolute(task.entry.name): task for task in tasks}
    for name in names:
        stray = FileAccessError("there is no such file in the first folder")
        yield by_name.get(absolute(name)) or report_failure(Entry(as_location(name)), stray)


def _by_stem(paths: Iterable[str]) -> dict[str, str]:
    """The images that are alone in having their path, the extension apart."""
    stems = {
        path: os.path.splitext(path)[0]
        for path in paths
        if promises_content(path) and not path.lower().endswith((".icc", ".icm", ".pdf"))
    }
    counts = Counter(stems.values())
    return {stem: path for path, stem in stems.items() if counts[stem] == 1}


def compare_pair(one: str | BinaryIO, other: str | BinaryIO | None, **options: Any) -> Comparison:
    """A batch blames every error on `one`, so a fault of its partner is said to be that."""
    if other is None:
        _require_content(one)
        return Comparison(None, "it has no partner")
    try:
        return compare(one, other, **options)
    except EmbedkitError as error:
        if error.file == name_of(other) != name_of(one):
            kind = DamagedFileError if isinstance(error, NotAnImageError) else type(error)
            raise kind(f"its partner {error}") from error
        if isinstance(error, NotAnImageError) and not promises_content(name_of(one)):
            with suppress(NotAnImageError):  # Only a pair of which neither is an image is skipped.
                _require_content(other)
                raise DamagedFileError(*error.args) from error
        raise


def _require_content(source: str | BinaryIO) -> None:
    with open_input(source, {}) as file:
        is_profile(file)
