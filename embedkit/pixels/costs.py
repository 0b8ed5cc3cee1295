"""What the steps on a raster cost in memory and in time, so that both can be checked beforehand."""

import mmap
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.layout import Layout
from embedkit.errors import LimitError
from embedkit.pixels.raster import CHANGED_PIXELS
from embedkit.wording import option

_WORK_FOR_A_BYTE = 64
"""Photographs inflate less than this, so a large file brings its own allowance."""
_LEAST_ROWS = 16  # in an encoder's strip


class Shape(NamedTuple):
    """The facts about a picture that decide how much memory a step or an encoder needs."""

    width: int
    height: int
    channels: int
    bits: int
    frames: int = 1
    layout: Layout | None = None
    """How the source was stored, which an encoder of the same format may keep."""
    quality: int | None = None
    progressive: bool = False
    jp2: str | None = None
    tile: int | None = None
    pyramid: bool = False
    """What the options of these five names ask of the encoder."""
    is_direct: bool = False
    """Whether the pixels are known to be device colours and at most a straight alpha."""

    @property
    def sample_bytes(self) -> int:
        """Samples of over 16 bits may travel as doubles."""
        return 1 if self.bits <= 8 else 2 if self.bits <= 16 else 8

    @property
    def frame_bytes(self) -> int:
        return self.width * self.height * self.channels * self.sample_bytes


def require_memory(needed: int) -> None:
    """Raise MemoryError if the system would refuse so many bytes. No page is touched."""
    try:
        mmap.mmap(-1, needed).close()
    except OSError as error:
        raise MemoryError from error


def check_work(samples: int, file_size: int) -> None:
    """Refuse a file that asks for far more `samples`, in bytes, than its size accounts for.

    A blank picture streams through little memory, but takes the time that filling much would.
    """
    most = limits.value("max_memory")
    if (excess := samples - _WORK_FOR_A_BYTE * file_size) > most:
        raise LimitError(
            f"a file of {file_size:,} bytes asks for work on {excess:,} bytes of pixels, which is "
            f"over the limit of {most:,}; raise it with {option('max_memory')}"
        )


def changing_memory(shape: Shape, in_floats: bool) -> int:
    """The most bytes that the changes of `Raster.map_bands` hold at a time."""
    pixels = min(shape.width * shape.height, max(CHANGED_PIXELS, _LEAST_ROWS * shape.width))
    sample = 32 * max(shape.sample_bytes // 4, 1) if in_floats else 4 * shape.sample_bytes
    return pixels * shape.channels * sample
