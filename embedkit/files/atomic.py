"""A file that is written out of sight, and takes its target's name only when it is complete.

Until then the system deletes it along with the process, so that not even a kill leaves litter: on
Linux it has no name (O_TMPFILE), and on Windows one that lasts while it is open (O_TEMPORARY).
Elsewhere, and on file systems without that, it is a hidden file beside the target.
"""

import errno
import io
import os
import sys
from contextlib import suppress
from functools import cache
from typing import BinaryIO, Self

from embedkit.files import attributes, scratch
from embedkit.files.location import OPEN_FILES

_PREFIX, _SUFFIX = ".embedkit-", ".tmp"

_FLAGS = os.O_RDWR | getattr(os, "O_BINARY", 0)
_NEW = _FLAGS | os.O_CREAT | os.O_EXCL
_ACCESS = ("st_mode", "st_uid", "st_gid")
_CWD, _NOREPLACE, _EXCL = -100, 1, 4  # Linux's AT_FDCWD and RENAME_NOREPLACE; macOS's RENAME_EXCL


def hidden_name(folder: str) -> str:
    return os.path.join(folder, f"{_PREFIX}{os.urandom(8).hex()}{_SUFFIX}")


def is_hidden_name(name: str) -> bool:
    return name.startswith(_PREFIX) and name.endswith(_SUFFIX)


class NameTakenError(Exception):
    """Another file came first. The argument is our file's path, valid until its context ends."""


class AtomicFile:
    """The next version of `target`, whose present status is `old`. Gone unless it is committed."""

    file: BinaryIO

    def __init__(self, target: str | os.PathLike[str], old: os.stat_result | None) -> None:
        self._target = os.fspath(target)
        if os.path.islink(target):
            self._target = os.path.realpath(target)
            if os.path.islink(self._target):  # all that realpath leaves unresolved is a loop
                raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))
        self._old = old
        self._mode = 0o600 if old else 0o666  # private until it has the old file's permissions
        # Folders that are missing are made last, so that a failure leaves none behind.
        self._folder = _nearest_folder(self._target)
        self._hidden = ""
        """The name that the file has, or is about to get, on its way to the target's."""
        self._fleeting: str | None = None
        """A path to the file that lasts only while it is open."""

    def __enter__(self) -> Self:
        scratch.register_clean_up(self._discard)
        try:
            self.file = open(self._create(), "r+b", io.DEFAULT_BUFFER_SIZE)
        except BaseException:  # a signal can arrive between creating the file and returning
            scratch.run_clean_up(self._discard)
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.file.close()
        except OSError:
            pass  # a write that failed fails again here
        finally:
            scratch.run_clean_up(self._discard)

    def is_for(self, old: os.stat_result | None) -> bool:
        """Whether a target of this status would have had the same file made for it."""
        if old and self._old:
            return all(getattr(old, key) == getattr(self._old, key) for key in _ACCESS)
        return old is self._old

    def finish(self) -> None:
        """If a file is to be replaced, take on what it has and reach the disk."""
        self.file.flush()
        if self._old:
            attributes.copy(self._target, self._old, self.file.fileno(), self._hidden)
            _flush_to_disk(self.file.fileno())

    def commit(self, times: os.stat_result | None, replace: bool = True) -> bool:
        """Take the target's name and the dates in `times`. False if the dates could not be set.

        Without `replace`, a name that is taken raises `NameTakenError`.
        """
        if not os.path.exists(folder := os.path.dirname(self._target) or os.curdir):
            os.makedirs(folder, exist_ok=True)
        if self._fleeting and not (self._old or times) and self._link(self._target):
            return True
        # A link cannot replace a file, but a rename can.
        if self._fleeting and not self._link(self._hide()):
            self._copy_to_hidden()
        self.file.close()  # NFS reports a full disk only now, and Windows renames no open file
        if sys.platform == "win32" and self._old:
            from embedkit.files import windows

            windows.copy_content(self._target, self._old, self._hidden)
            dated = times is None or attributes.set_times(self._hidden, times)
            windows.replace(self._hidden, self._target, self._old)
            return dated
        dated = times is None or attributes.set_times(self._hidden, times)
        if replace:
            os.replace(self._hidden, self._target)
        elif not _take_free_name(self._hidden, self._target):
            raise NameTakenError(self._hidden)
        return dated

    def _discard(self) -> None:
        if self._hidden:
            with suppress(OSError):
                os.unlink(self._hidden)

    def _hide(self) -> str:
        self._hidden = hidden_name(self._folder)
        return self._hidden

    def _create(self) -> int:
        if hasattr(os, "O_TMPFILE") and _lists_open_files():
            with suppress(OSError):
                descriptor = os.open(self._folder, _FLAGS | os.O_TMPFILE, self._mode)
                self._fleeting = f"{OPEN_FILES}/{descriptor}"
                return descriptor
        elif hasattr(os, "O_TEMPORARY"):
            self._fleeting = hidden_name(self._folder)
            return os.open(self._fleeting, _NEW | os.O_TEMPORARY, self._mode)
        return os.open(self._hide(), _NEW, self._mode)

    def _link(self, name: str) -> bool:
        """Give the file a name that lasts, if that is free and the file system has hard links."""
        assert self._fleeting
        # An absolute path ignores src_dir_fd, but without it Python calls link(), not linkat().
        anchor = None if os.name == "nt" else self.file.fileno()
        with suppress(OSError):
            os.link(self._fleeting, name, src_dir_fd=anchor)
            return True
        return False

    def _copy_to_hidden(self) -> None:
        import shutil

        with self.file as fleeting:
            self.file = open(os.open(self._hidden, _NEW, self._mode), "r+b")  # noqa: SIM115
            fleeting.seek(0)
            shutil.copyfileobj(fleeting, self.file)
        self.finish()


def _take_free_name(path: str, name: str) -> bool:
    """Give the file at `path` the `name`, unless that is taken. It may keep `path` too."""
    with suppress(OSError):
        os.link(path, name)
        return True
    if os.path.lexists(name):
        return False
    # FAT and many shares have no hard links.
    if os.name == "posix":
        import ctypes

        libc, old, new = ctypes.CDLL(None), os.fsencode(path), os.fsencode(name)
        if hasattr(libc, "renameat2") and not libc.renameat2(_CWD, old, _CWD, new, _NOREPLACE):
            return True
        if hasattr(libc, "renamex_np") and not libc.renamex_np(old, new, _EXCL):
            return True
        if os.path.lexists(name):
            return False
    try:
        os.rename(path, name)  # which on Windows replaces nothing
    except FileExistsError:
        return False
    return True


@cache
def _lists_open_files() -> bool:
    return os.path.isdir(OPEN_FILES)


def _nearest_folder(path: str) -> str:
    folder = os.path.dirname(path)
    if folder == path or os.path.lexists(folder or os.curdir):
        return folder or os.curdir
    return _nearest_folder(folder)


def _flush_to_disk(descriptor: int) -> None:
    if sys.platform == "darwin":
        import fcntl

        # There fsync stops at the drive's cache. Shares have nothing better.
        with attributes.if_supported(errno.ENOTTY):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    with attributes.if_supported():
        os.fsync(descriptor)
