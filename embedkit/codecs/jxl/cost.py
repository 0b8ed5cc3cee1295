"""What libjxl will spend on a codestream, by the headers of all its frames."""

from collections.abc import Sequence

import numpy as np

from embedkit import limits
from embedkit.containers.jxl.codestream.frames import Frame
from embedkit.containers.jxl.codestream.header import Header
from embedkit.pixels.costs import check_work
from embedkit.pixels.overlap import threads

_LAYER_WORK = 16  # for each pixel, which is blended in floats
_SAVED_FRAMES = 8  # four for reference, and four of low frequencies
_THREAD_BYTES, _CHANNEL_THREAD_BYTES = 2 << 20, 1 << 19
_STREAMED_PIXELS = 2048**2
_THREAD_ADDRESSES = 72 << 20  # a stack and an arena


def require_room(size: int) -> None:
    """Raise MemoryError now, since libjxl aborts the process if an allocation or a thread fails."""
    np.empty(size + threads() * _THREAD_ADDRESSES, np.uint8)  # No page is touched.


def check_frames(header: Header, frames: Sequence[Frame]) -> None:
    """A layer may be larger than the canvas, and however small it is, blending takes the canvas."""
    canvas, weight = header.size.width * header.size.height, 1 + len(header.channels) // 4
    areas = [max(frame.area, canvas * frame.is_layer) * weight for frame in frames]
    limits.check("max_pixels", max(areas))
    hidden = sum(areas) - canvas * sum(frame.is_shown for frame in frames)
    check_work(hidden * _LAYER_WORK, frames[-1].end)


def delivered_samples(header: Header, frames: Sequence[Frame]) -> int:
    channels = (1 if header.is_gray else 3) + len(header.channels)
    shown = sum(frame.is_shown for frame in frames)
    return header.size.width * header.size.height * channels * shown


def library_memory(header: Header, frames: Sequence[Frame]) -> int:
    """What libjxl holds besides the samples that it delivers. Its planes take 4 bytes a sample."""
    canvas, extras = header.size.width * header.size.height, len(header.channels)
    colours = 1 if header.is_gray and not header.xyb else 3

    def working(frame: Frame) -> int:
        # Only its coded data says whether a modular image is held whole, and then transformed.
        whole = 8 * (extras + colours * frame.is_modular)
        # If it is, then whatever is drawn together with it waits in groups with borders.
        is_mixed = frame.has_noise if frame.is_modular else extras
        waiting = 8 * (3 + extras + 3 * frame.has_noise) * bool(is_mixed)
        coefficients = 12 * (frame.passes > 1 and not frame.is_modular)
        return frame.area * (3 + whole + waiting + coefficients)

    saved = sorted(max(frame.area, canvas * frame.is_layer) for frame in frames[:-1])
    references = sum(saved[-_SAVED_FRAMES:]) * 4 * (3 + extras)
    groups = threads() * (_THREAD_BYTES + _CHANNEL_THREAD_BYTES * (3 + extras))
    return max(map(working, frames)) + references + groups


def encoder_memory(pixels: int, channels: int, bits: int) -> int:
    """What libjxl holds to code a frame. It takes a large one a part at a time."""
    part = min(pixels, _STREAMED_PIXELS) * (40 + 12 * channels)
    return threads() * 4 * _THREAD_BYTES + part + pixels * channels * max(bits // 4, 2)
