"""The program that embedkit runs in: its own command, or another's of which it is a guest."""

import gc
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_THREADS = "/proc/self/task"
_is_ours = False


def claim() -> None:
    """Declare that the process is the command's, and holds no other program's state."""
    global _is_ours
    _is_ours = True


@contextmanager
def pause_collector() -> Iterator[None]:
    """What imports make lasts, so the command never searches that memory for garbage."""
    if not _is_ours:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def can_fork() -> bool:
    """Whether the process is the command's, on Linux, with no other thread to hold a lock."""
    is_alone = sys.platform == "linux" and os.path.isdir(_THREADS)
    return _is_ours and is_alone and len(os.listdir(_THREADS)) == 1


def list_interpreters() -> list[str]:
    """The programs that may be this Python, the likeliest first.

    Under uWSGI, mod_wsgi or a frozen application, `sys.executable` is the host and must not be run.
    """
    if getattr(sys, "frozen", False):
        return []
    versioned = "bin/python{}.{}".format(*sys.version_info)
    names = ("Scripts/python.exe", "python.exe") if os.name == "nt" else (versioned, "bin/python3")
    prefixes = (sys.exec_prefix, sys.base_exec_prefix)
    paths = [sys.executable or "", *(os.path.join(top, n) for top in prefixes for n in names)]
    named = (path for path in paths if re.match("python|pypy", os.path.basename(path), re.I))
    return [path for path in dict.fromkeys(named) if os.path.isabs(path) and os.path.isfile(path)]
