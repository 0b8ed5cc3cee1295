"""Moving a reader's bytes into a file.

Most of an edited file is unchanged. Linux can copy those ranges itself: a share then does so on
its server, and a file system that shares blocks between files need not copy them at all.
"""

import io
import os
import sys
from contextlib import suppress
from typing import BinaryIO

from embedkit.files.reader import DiskReader, Reader

_WORTH_ASKING = 1 << 20
_STEP = 16 << 20  # a signal is handled only between two steps


def write_all(content: Reader, file: BinaryIO) -> None:
    """Into any binary file, which need have no more than `write`."""
    for chunk in content.chunks():
        # An unbuffered file may take part of a chunk; a home-made one may not say what it took.
        while chunk:
            taken = file.write(chunk)
            if taken is None and isinstance(file, io.RawIOBase):
                raise BlockingIOError("it is full, and set not to wait")
            chunk = b"" if taken is None else chunk[taken:]
    if hasattr(file, "flush"):
        file.flush()


def fill(content: Reader, file: BinaryIO) -> None:
    """Into a regular file that we made, and whose descriptor may therefore be written to."""
    if content.size < _WORTH_ASKING:
        write_all(content, file)
        return
    for origin, offset, length in content.ranges(0, content.size):
        if isinstance(origin, DiskReader) and length >= _WORTH_ASKING:
            copied = _copy_by_system(origin, offset, length, file)
            offset, length = offset + copied, length - copied
        write_all(origin.window(offset, length), file)


def _copy_by_system(origin: DiskReader, offset: int, length: int, file: BinaryIO) -> int:
    """How much of the range was copied.

    The system declines in many ways, and its errors do not say which file is at fault. So the rest
    is left to a plain copy, which meets any real fault again.
    """
    done, place = 0, file.tell()
    if sys.platform == "linux" and hasattr(os, "copy_file_range"):
        ends = origin.file.fileno(), file.fileno()
        with suppress(OSError):
            # Steps end on round offsets, since only whole blocks can be shared.
            while step := min(length - done, _STEP - (offset + done) % _STEP):
                if not (copied := os.copy_file_range(*ends, step, offset + done, place + done)):
                    break
                done += copied
    file.seek(place + done)
    return done
