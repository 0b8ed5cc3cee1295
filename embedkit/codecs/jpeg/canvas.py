"""Room for a whole image that takes memory only for the bands in use.

Pillow's decoder must be given all its rows at once. The system backs a page only when it is first
written, and gets it back when the bands in it have been dropped. Windows has no call for that.
"""

import mmap
import weakref
from collections import deque
from contextlib import suppress

import numpy as np

from embedkit.pixels.raster import Samples

_HUGE_PAGE = 1 << 21


class Canvas:
    def __init__(self, height: int, width: int, step: int) -> None:
        size = height * width * step
        is_large = size > 2 * _HUGE_PAGE
        self._memory = mmap.mmap(-1, size, access=mmap.ACCESS_COPY) if is_large else bytearray(size)
        self._advise("MADV_HUGEPAGE", 0, size)  # or page faults cost half as much as decoding
        self.pixels = np.frombuffer(self._memory, np.uint8).reshape(height, width, step)
        self.top = 0
        """The first row that has not been taken."""
        self._taken: deque[tuple[weakref.ref[Samples], int]] = deque()
        self._released = 0

    def take(self, rows: int) -> Samples:
        """The next rows, which stay as they are for as long as any view of them lives."""
        self._release()
        part, start = self.pixels[self.top : self.top + rows], self.top * self.pixels.strides[0]
        owner = np.frombuffer(self._memory, np.uint8, part.size, start)  # the base of every view
        self._taken.append((weakref.ref(owner), start + part.size))
        self.top += len(part)
        return owner.reshape(part.shape)

    def _release(self) -> None:
        end = 0
        while self._taken and self._taken[0][0]() is None:
            _, end = self._taken.popleft()
        end -= (self.pixels.ctypes.data + end) % _HUGE_PAGE
        if end > self._released:
            self._advise("MADV_DONTNEED", self._released, end)
            self._released = end

    def _advise(self, advice: str, start: int, end: int) -> None:
        if hasattr(mmap, advice) and hasattr(self._memory, "madvise"):
            with suppress(OSError):
                self._memory.madvise(getattr(mmap, advice), start, end - start)
