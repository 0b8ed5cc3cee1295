"""What a program must do for itself on Windows: wildcards, colours and telling streams apart."""

import errno
import io
import os
import sys
from collections.abc import Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_ENABLE_VIRTUAL_TERMINAL_PROCESSING = 4


def expand_wildcards(arguments: Sequence[str]) -> Iterator[str]:
    """With * and ? matched. click would also take a[1].jpg for a1.jpg, and expand $ and %."""
    for argument in arguments:
        matches = []
        if "*" in argument or "?" in argument:
            from glob import glob

            matches = glob(os.path.expanduser(argument).replace("[", "[[]"), recursive=True)
        yield from sorted(matches) or [argument]


class _Redirected(io.FileIO):
    """The C library takes NUL for a terminal, and a closed pipe for an invalid argument."""

    def isatty(self) -> bool:
        return False

    def write(self, data: "ReadableBuffer") -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno == errno.EINVAL:
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
            raise


def correct_stream(stream: io.TextIOWrapper) -> io.TextIOWrapper:
    """A standard output stream that behaves as on other systems."""
    if not isinstance(getattr(stream.buffer, "raw", stream.buffer), io.FileIO):
        return stream  # the console
    buffer = io.BufferedWriter(_Redirected(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(buffer, stream.encoding, stream.errors, line_buffering=True)


@cache
def enable_colours(stream: TextIO) -> bool:
    """Whether the console now obeys escape sequences. An old one would print them."""
    if sys.platform != "win32":
        return False
    import ctypes
    import msvcrt

    kernel32, mode = ctypes.WinDLL("kernel32"), ctypes.c_ulong()
    try:
        console = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
    except OSError:
        return False
    return bool(
        kernel32.GetConsoleMode(console, ctypes.byref(mode))
        and kernel32.SetConsoleMode(console, mode.value | _ENABLE_VIRTUAL_TERMINAL_PROCESSING)
    )
