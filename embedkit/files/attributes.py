"""What a file has besides its content, and hands on to the file that replaces it.

FAT and many shares have no owners, permissions or attributes to set, which is no error.
"""

import errno
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from embedkit.wording import option

_UNSUPPORTED = (errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL)
_FORBIDDEN = (errno.EPERM, errno.EACCES)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)
_ACL = "system.posix_acl_access"
_COPYFILE_ACL, _COPYFILE_XATTR = 1, 4
_RESOURCE_FORK = "{}/..namedfork/rsrc"


@contextmanager
def if_supported(*also: int) -> Iterator[None]:
    """Pass over a call that the file system does not have, or that fails with an errno `also`."""
    try:
        yield
    except OSError as error:
        if error.errno not in (*_UNSUPPORTED, *also):
            raise


def copy(old: str, status: os.stat_result, descriptor: int, new: str) -> None:
    """From `old` to the open file, which on macOS has the name `new`."""
    if sys.platform == "darwin":
        _copy_with_resource_fork(old, descriptor, new)
    if os.name == "posix":  # `windows` does it all, once the file is closed
        _copy_owner(status, descriptor)
        _copy_extended(old, descriptor)
        with if_supported(*_FORBIDDEN):
            os.chmod(descriptor, stat.S_IMODE(status.st_mode))


def set_times(path: str, times: os.stat_result) -> bool:
    with if_supported(*_FORBIDDEN):
        os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
        return True
    return False


def _copy_owner(old: os.stat_result, descriptor: int) -> None:
    """Only root can give a file away; anyone can pass it to a group of their own."""
    for owner in (old.st_uid, -1):
        with suppress(OSError):
            os.fchown(descriptor, owner, old.st_gid)
            return


def _copy_extended(path: str, descriptor: int) -> None:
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


def _copy_with_resource_fork(old: str, descriptor: int, new: str) -> None:
    """macOS keeps some attributes to itself. But the fork holds content, and must not be lost."""
    import ctypes

    fcopyfile = ctypes.CDLL(None, use_errno=True).fcopyfile
    with suppress(PermissionError), open(old, "rb") as source:
        for part in (_COPYFILE_XATTR, _COPYFILE_ACL):
            failed = fcopyfile(source.fileno(), descriptor, None, part)
            if failed and (number := ctypes.get_errno()) in _NO_ROOM:
                raise OSError(number, os.strerror(number))
    if _fork_size(new) < _fork_size(old):
        raise OSError(f"its resource fork cannot be copied; name a new file with {option('dest')}")


def _fork_size(path: str) -> int:
    with suppress(OSError):
        return os.path.getsize(_RESOURCE_FORK.format(path))
    return 0
