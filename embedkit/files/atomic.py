"""A file that is written out of sight, and takes its target's name only when it is complete.

On Linux it has no name at all until then (O_TMPFILE), so that not even SIGKILL leaves litter.
Elsewhere, and on file systems without that, it is a hidden file beside the target.
"""

import errno
import os
import stat
import sys
from contextlib import ExitStack, suppress
from typing import BinaryIO, Self

from embedkit.files import scratch
from embedkit.files.paths import OPEN_FILES

PREFIX, SUFFIX = ".embedkit-", ".tmp"

_FLAGS = os.O_RDWR | getattr(os, "O_BINARY", 0)
_ACL = "system.posix_acl_access"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)


class AtomicFile:
    """The next version of `target`, whose present status is `old`. Gone unless it is committed."""

    file: BinaryIO

    def __init__(self, target: os.PathLike[str], old: os.stat_result | None) -> None:
        self._target = os.fspath(target)
        if os.path.islink(target):
            self._target = os.path.realpath(target)
            if os.path.islink(self._target):  # all that realpath leaves unresolved is a loop
                raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))
        self._old = old
        self._folder = os.path.dirname(self._target) or os.curdir
        self._hidden = os.path.join(self._folder, f"{PREFIX}{os.urandom(8).hex()}{SUFFIX}")
        self._nameless = False

    def __enter__(self) -> Self:
        if not os.path.exists(self._folder):
            os.makedirs(self._folder, exist_ok=True)
        with ExitStack() as stack:  # a signal can arrive between creating the file and returning
            stack.enter_context(scratch.ending_with(self._discard))
            # Private until it has the permissions of the file that it replaces.
            self.file = open(self._create(0o600 if self._old else 0o666), "r+b")
            self._clean_up = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._clean_up, suppress(OSError):  # a write that failed fails again here
            self.file.close()

    def finish(self, times: os.stat_result | None) -> None:
        """Take on what the old file had and the dates in `times`; flush if a file is replaced."""
        self.file.flush()
        handle = self.file.fileno() if os.utime in os.supports_fd else self._hidden
        if self._old:
            _copy_owner(self._old, self.file.fileno())
            _copy_attributes(self._target, self.file.fileno())
            with suppress(PermissionError):  # FAT and some shares have no permissions to set
                os.chmod(handle, stat.S_IMODE(self._old.st_mode))
        if times:
            os.utime(handle, ns=(times.st_atime_ns, times.st_mtime_ns))
        if self._old:
            os.fsync(self.file.fileno())

    def commit(self) -> None:
        if self._nameless:
            with suppress(FileExistsError):
                self._link(self._target)
                return
            self._link(self._hidden)  # a link cannot replace a file, but a rename can
        self.file.close()  # NFS reports a full disk only now, and Windows renames no open file
        os.replace(self._hidden, self._target)

    def _discard(self) -> None:
        with suppress(OSError):
            os.unlink(self._hidden)

    def _create(self, mode: int) -> int:
        if hasattr(os, "O_TMPFILE") and os.path.isdir(OPEN_FILES):
            with suppress(OSError):
                descriptor = os.open(self._folder, _FLAGS | os.O_TMPFILE, mode)
                self._nameless = True
                return descriptor
        return os.open(self._hidden, _FLAGS | os.O_CREAT | os.O_EXCL, mode)

    def _link(self, name: str) -> None:
        # An absolute path ignores src_dir_fd, but without it Python calls link(), not linkat().
        descriptor = self.file.fileno()
        os.link(f"{OPEN_FILES}/{descriptor}", name, src_dir_fd=descriptor, follow_symlinks=True)


def _copy_owner(old: os.stat_result, descriptor: int) -> None:
    """Only root can give a file away; anyone can pass it to a group of their own."""
    if sys.platform != "win32":
        for owner in (old.st_uid, -1):
            with suppress(OSError):
                os.fchown(descriptor, owner, old.st_gid)
                return


def _copy_attributes(path: str, descriptor: int) -> None:
    """Extended attributes, which hold access lists and desktop tags, as far as we may set them."""
    if sys.platform == "linux":
        names = []
        with suppress(OSError):
            names = os.listxattr(path)
            os.removexattr(descriptor, _ACL)  # inherited from the folder, not from the old file
        for name in names:
            try:
                os.setxattr(descriptor, name, os.getxattr(path, name))
            except OSError as error:
                if error.errno in _NO_ROOM:
                    raise
