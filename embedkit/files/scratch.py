"""Temporary files for tools that want a path, which a process takes with it however it is stopped.

A process that ends without unwinding does so by `exit_now`.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, BinaryIO, NoReturn, TypeVar

from embedkit.files.location import OPEN_FILES

_File = TypeVar("_File", bound=IO[bytes])

_clean_ups: list[Callable[[], object]] = []
_exiting = threading.Lock()


def abandon() -> None:
    """Clean up for every thread, the latest first."""
    for clean_up in _clean_ups[::-1]:
        clean_up()


def exit_now(status: int) -> NoReturn:
    with _exiting:
        abandon()
        os._exit(status)


def register_clean_up(clean_up: Callable[[], object]) -> None:
    """Have `clean_up` called if the process is abandoned before `run_clean_up`."""
    _clean_ups.append(clean_up)


def run_clean_up(clean_up: Callable[[], object]) -> None:
    clean_up()
    _clean_ups.remove(clean_up)
    with _exiting:  # or a thread whose tool was just stopped would blame its file
        pass


@contextmanager
def clean_up_after(clean_up: Callable[[], object]) -> Iterator[None]:
    """Call `clean_up` when the context ends or is abandoned. A second call must do no harm."""
    register_clean_up(clean_up)
    try:
        yield
    finally:
        run_clean_up(clean_up)


@contextmanager
def close_quietly(temporary: _File) -> Iterator[_File]:
    """Close a temporary file when the context ends, even if its disk is full."""
    try:
        yield temporary
    finally:
        _close(temporary)


def _close(temporary: IO[bytes]) -> None:
    """A write that failed fails again here, and would hide the error that was made of it."""
    with suppress(OSError):
        temporary.close()


@contextmanager
def folder() -> Iterator[Path]:
    """A private folder, in the system's temporary folder."""
    import shutil
    import tempfile

    path = Path(tempfile.gettempdir(), f"embedkit-{os.urandom(8).hex()}")
    with clean_up_after(partial(shutil.rmtree, path, ignore_errors=True)):
        path.mkdir(0o700)
        yield path


@contextmanager
def file() -> Iterator[tuple[BinaryIO, str]]:
    """An empty file and a path to it. On Linux it has no name, so not even SIGKILL leaves it."""
    import tempfile

    if os.path.isdir(OPEN_FILES):
        with close_quietly(tempfile.TemporaryFile()) as nameless:
            yield nameless, f"{OPEN_FILES}/{nameless.fileno()}"
    else:
        # Closed even if abandoned, since Windows deletes no open file.
        with (
            folder() as place,
            open(place / "scratch", "w+b") as named,
            clean_up_after(partial(_close, named)),
        ):
            yield named, str(place / "scratch")
