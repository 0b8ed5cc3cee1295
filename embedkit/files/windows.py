"""Replacing a file on Windows, where a rename would lose its streams, attributes and access list.

ReplaceFileW keeps those. It takes two renames, so the old file is put back if the second fails.
"""

import ctypes
import os
import stat
import sys
import time
from contextlib import suppress

from embedkit.files import scratch

assert sys.platform == "win32"

_IGNORE_ACL_ERRORS = 4
_UNSUPPORTED = (1, 50, 87)  # ERROR_INVALID_FUNCTION, _NOT_SUPPORTED, _INVALID_PARAMETER
_BUSY = (5, 32, 1175)  # ERROR_ACCESS_DENIED, _SHARING_VIOLATION, _UNABLE_TO_REMOVE_REPLACED
# A virus scanner or the indexer opens each new file for a moment.
_SECONDS_BETWEEN_TRIES = (0.01, 0.05, 0.2, 0.7)

_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)


def replace(new: str, target: str, aside: str) -> None:
    """Put `new` in the place of `target`, which meanwhile has the name `aside`."""
    read_only = not os.access(target, os.W_OK)

    def settle() -> None:
        with suppress(OSError):
            if os.path.exists(target):
                os.unlink(aside)
            else:
                os.rename(aside, target)
        if read_only:
            with suppress(OSError):
                os.chmod(target, stat.S_IREAD)

    with scratch.ending_with(settle):
        if read_only:
            with suppress(OSError):
                os.chmod(target, stat.S_IWRITE)
        error = _replace_file(new, target, aside)
        for seconds in _SECONDS_BETWEEN_TRIES:
            if error in _BUSY:
                time.sleep(seconds)
                error = _replace_file(new, target, aside)
        if error in _UNSUPPORTED:
            os.replace(new, target)
        elif error:
            raise ctypes.WinError(error)


def _replace_file(new: str, target: str, aside: str) -> int:
    """The system's error code, or 0."""
    done = _kernel32.ReplaceFileW(target, new, aside, _IGNORE_ACL_ERRORS, None, None)
    return 0 if done else ctypes.get_last_error()
