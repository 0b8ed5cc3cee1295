"""Room for a strip too large to hold, such as a whole 300-megapixel scan in one LZW strip.

The decoders take and give whole buffers. So the buffer is a temporary file, mapped into memory,
whose pages are handed back to the system as fast as a decoder touches them.
"""

import mmap
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SWEEP_SECONDS = 0.005
SWEPT_BYTES = 32 << 20
"""The most that decoders touch between two sweeps."""


@contextmanager
def spill(size: int) -> Iterator[memoryview]:
    """A writeable buffer, of which little is resident at any time."""
    with tempfile.TemporaryFile() as file:
        # A full disk must be an error now, and not a signal when a page is first written.
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)
        else:
            file.truncate(size)
        mapping = mmap.mmap(file.fileno(), size)  # Unmapped when the last view of it goes.
    done = threading.Event()

    def sweep() -> None:
        while hasattr(mmap, "MADV_DONTNEED") and not done.wait(_SWEEP_SECONDS):
            mapping.madvise(mmap.MADV_DONTNEED)

    sweeper = threading.Thread(target=sweep, daemon=True)
    sweeper.start()
    try:
        yield memoryview(mapping)
    finally:
        done.set()
        sweeper.join()
