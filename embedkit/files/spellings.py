"""Whether two paths are one place, on file systems that ignore case, Unicode form or a last dot.

That varies by volume and even by folder, on any system. So the folder itself is asked, and only
about names that some file system would confuse.
"""

import os
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path

from embedkit.files import scratch
from embedkit.files.atomic import hidden_name


class Spellings:
    """Gives all the spellings of a place as the first that was seen. Takes real paths."""

    def __init__(self) -> None:
        self._seen: dict[int, str] = {}
        self._is_same_name = lru_cache(64)(_is_same_name)

    def first(self, path: str, remember: bool = True) -> str:
        slot = hash(_fold_spelling(path))  # smaller than the string, and there may be millions
        while known := self._seen.get(slot):
            if known == path or self.same(known, path):
                return known
            slot += 1
        if remember:
            self._seen[slot] = path
        return path

    def same(self, one: str, other: str) -> bool:
        """Neither the files nor their folders need exist."""
        if _fold_spelling(one) != _fold_spelling(other):
            return False
        ours, theirs = Path(one).parts, Path(other).parts
        return all(
            name == rival or self._is_same_name(Path(*ours[:depth]), name, rival)
            for depth, (name, rival) in enumerate(zip(ours, theirs, strict=True))
            if depth  # a drive's or a server's name never has a case
        )


def _fold_spelling(path: str) -> str:
    if not path.isascii():
        from unicodedata import normalize

        path = normalize("NFD", normalize("NFD", path).upper().casefold())
    if path.endswith((".", " ")) or f".{os.sep}" in path or f" {os.sep}" in path:
        path = os.sep.join(name.rstrip(". ") for name in path.split(os.sep))
    return path.lower()


def _is_same_name(folder: Path, one: str, other: str) -> bool:
    """In doubt the names are the same, since a refusal loses nothing."""
    with suppress(OSError):
        # Workers are adding files meanwhile, so an absence counts only after a presence.
        for name, rival in ((one, other), (other, one)):
            if os.path.lexists(folder / name):
                # Not by inode number, which FUSE and some shares make up for each spelling.
                return os.path.lexists(folder / rival) and not {one, other} <= {*os.listdir(folder)}
        return _try_names(
            next(filter(os.path.isdir, (folder, *folder.parents)), folder), one, other
        )
    return True


def _try_names(parent: Path, one: str, other: str) -> bool:
    """Make one name and look for the other, in a new folder, which has its parent's rules."""
    import shutil

    trial = Path(hidden_name(os.fspath(parent)))
    with scratch.clean_up_after(partial(shutil.rmtree, trial, ignore_errors=True)):
        trial.mkdir()
        (trial / one).mkdir()
        return os.path.lexists(trial / other)
