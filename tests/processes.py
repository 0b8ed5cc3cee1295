"""Running embedkit as a program, and catching one of its processes in the middle of a file."""

import errno
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

FIXTURES = Path(__file__).parent.parent / "fixtures"
COMMAND = [sys.executable, "-m", "embedkit"]

WINDOWS = sys.platform == "win32"

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
on_windows = pytest.mark.skipif(not WINDOWS, reason="needs Windows")


def windows_lacks(what):
    return pytest.mark.skipif(WINDOWS, reason=f"Windows has no {what}")


def printed_by(script, *options):
    """What a script prints in a fresh interpreter."""
    try:
        return subprocess.check_output([sys.executable, *options, "-c", script], text=True)
    except OSError as error:
        if error.errno == errno.ENOEXEC:
            pytest.skip("under QEMU, Python cannot start itself")
        raise


@contextmanager
def files_limited_to(size):
    """As on a disk that fills: a write stops short at `size`, and the next one fails."""
    resource = pytest.importorskip("resource", reason="Windows has no limit on file size")
    before, uncached = resource.getrlimit(resource.RLIMIT_FSIZE), sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # Python would cache a module cut short
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        sys.dont_write_bytecode = uncached


def symlink(target, link):
    """Windows lets only some accounts make one, and Wine pretends to."""
    with suppress(OSError):
        os.symlink(target, link)
    if not os.path.islink(link):
        pytest.skip("symbolic links cannot be made here")


def tree(root, files):
    """Make `files`, each the name of a fixture or else its bytes, below `root`."""
    for name, content in files.items():
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, bytes):
            path.write_bytes(content)
        else:
            shutil.copy(FIXTURES / content, path)
    return root


def contents(root):
    files = (path for path in root.rglob("*") if path.is_file())
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


def program(*arguments, **settings):
    settings = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 120, **settings}
    return subprocess.run([*COMMAND, *arguments], **settings)


@contextmanager
def started(command, **settings):
    with subprocess.Popen(list(map(str, command)), **settings) as process:
        try:
            yield process
        finally:
            process.kill()


def children(pid):
    processes = (int(name) for name in os.listdir("/proc") if name.isdigit())
    return sorted(each for each in processes if _state_and_parent(each)[1] == str(pid))


def is_running(pid):
    return _state_and_parent(pid)[0] != "Z"


def _state_and_parent(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text("latin-1").rpartition(") ")[2].split()[:2]
    return "Z", None


@contextmanager
def stalled(pipe, candidates):
    """The process, among `candidates()`, that is stuck reading the named `pipe`."""
    with open(pipe, "wb", buffering=0) as writer:
        writer.write(bytes(1 << 20))  # more than a pipe holds, so the reader has begun
        yield next(pid for pid in candidates() if _has_open(pid, pipe))


def _has_open(pid, path):
    return any(os.path.realpath(link) == str(path) for link in Path(f"/proc/{pid}/fd").iterdir())
