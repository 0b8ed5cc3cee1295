"""Telling want of memory from damage, where a library's error does not."""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager

from embedkit.containers import Format
from embedkit.errors import DamagedFileError

_BYTES_A_PIXEL = 24  # OpenJPEG holds four bytes a sample, and then a copy
_FOR_THREADS, _MOST = 64 << 20, 2 << 30


@contextmanager
def shortage_told_apart(format: Format, pixels: int) -> Iterator[None]:
    """Raise MemoryError for a decoder's failure, if the memory that it needed is not to be had."""
    try:
        yield
    except RuntimeError as error:
        if "can't start new thread" in str(error):  # there is no room for its stack
            raise MemoryError from error
        raise
    except DamagedFileError as error:
        if format.hides_shortage and error.__cause__ is not None:  # the library's own word
            needed = min(_FOR_THREADS + pixels * _BYTES_A_PIXEL, _MOST)
            try:
                mmap.mmap(-1, needed).close()  # no page is touched
            except OSError:
                raise MemoryError from error
        raise
