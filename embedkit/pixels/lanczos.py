"""The three-lobed Lanczos filter, on bands of 8-bit or 16-bit integers or of floats.

The weights are worked out here, and the C kernels apply them. Pillow, which has the same filter,
serves where the kernels are not built.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import ceil
from typing import Any

import numpy as np

from embedkit.pixels.raster import Alpha, Samples
from embedkit.pixels.strides import pack_pixels, with_spare
from embedkit.transform.execution import engine

REACH = 3
"""Of the filter, in pixels of the result."""
_ALPHAS = (Alpha.NONE, Alpha.STRAIGHT, Alpha.PREMULTIPLIED)  # as the kernels number them


@dataclass
class Side:
    """Of `length` pixels, those from `start` to `end` become `count`. The filter reaches beyond."""

    length: int
    start: float
    end: float
    count: int
    _weights: dict[bool, tuple[Samples, Samples]] = field(default_factory=dict)

    def weigh_pixels(self, smooth: bool) -> tuple[Samples, Samples]:
        """For each new pixel, the first old pixel in its sum, and the weights from there on."""
        if smooth not in self._weights:
            step = (self.end - self.start) / self.count
            scale, lobes = max(step, 1), 1 if smooth else REACH
            reach = 0.5 if step == 1 and self.start % 1 == 0 else lobes * scale
            taps = min(ceil(2 * reach), self.length)
            centres = self.start - 0.5 + step * (np.arange(self.count) + 0.5)
            starts = np.floor(centres - reach + 1).clip(0, self.length - taps)
            x = np.arange(taps, dtype=np.float32) + (starts - centres).astype(np.float32)[:, None]
            x /= scale
            weights = np.sinc(x) * (np.abs(x) < lobes)
            weights *= 0.54 + 0.46 * np.cos(np.pi * x) if smooth else np.sinc(x / lobes)
            weights /= weights.sum(axis=1, keepdims=True)
            self._weights[smooth] = starts.astype(np.int32), weights.astype(np.float32, copy=False)
        return self._weights[smooth]


def takes_integers(dtype: np.dtype[Any], channels: int, alpha: Alpha) -> bool:
    """Whether `resize_rows` takes such pixels as they are, if any alpha is their last channel."""
    if not engine.current_engine():
        return dtype == np.uint8 and alpha is Alpha.NONE
    return dtype in (np.uint8, np.uint16) and (alpha is Alpha.NONE or channels in (2, 4))


def resize_rows(
    rows: Sequence[Samples],
    across: Side,
    down: Side,
    alpha: Alpha = Alpha.NONE,
    smooth: bool = False,
) -> Samples:
    """The stacked `rows` at a new size. The `smooth` filter is Hamming's, which does not ring."""
    channels = rows[0].shape[2]
    forms = {(part.shape[1:], part.dtype) for part in rows}
    if forms != {((across.length, channels), rows[0].dtype)} or sum(map(len, rows)) != down.length:
        raise ValueError("the bands do not make up the picture")  # The kernels would read on.
    if channels > 4:
        groups = ([part[..., n : n + 4] for part in rows] for n in range(0, channels, 4))
        return np.dstack([resize_rows(group, across, down, smooth=smooth) for group in groups])
    # A decoder may leave a fourth byte after RGB, which costs less to filter than to remove.
    padded = [with_spare(part) for part in rows]
    rows = padded if all(part.shape[2] == 4 for part in padded) else rows
    if not (lanes := engine.current_engine()):
        return _resize_with_pillow(np.concatenate(rows), across, down, smooth)[..., :channels]
    result = np.empty((down.count, across.count, rows[0].shape[2]), rows[0].dtype)
    weights = *across.weigh_pixels(smooth), *down.weigh_pixels(smooth)
    bands = (part if part[0].flags.c_contiguous else pack_pixels(part) for part in rows)
    engine.kernels.resample((result, *weights, *bands), _ALPHAS.index(alpha), lanes)
    return result[..., :channels]


def resize_unbounded_rows(rows: Sequence[Samples], across: Side, down: Side) -> Samples:
    """As `resize_rows`, for floats that may lie far outside 0 to 1.

    A hundredth of a highlight can outweigh its surroundings, so the negative lobes would ring it
    with black. What is out of range passes through a filter that has none.
    """
    if all(part.min() >= 0 and part.max() <= 1 for part in rows):
        return resize_rows(rows, across, down)
    excess = np.concatenate(rows)
    inside = excess.clip(0, 1)
    excess -= inside
    smooth = resize_rows([excess], across, down, smooth=True)
    return np.add(resize_rows([inside], across, down), smooth, out=smooth)


def _resize_with_pillow(samples: Samples, across: Side, down: Side, smooth: bool) -> Samples:
    from PIL import Image

    from embedkit.pixels.pillow import as_image

    channels = samples.shape[2]
    if samples.dtype == np.uint8 and channels in (3, 4):
        images = [as_image("RGBX" if channels == 3 else "CMYK", samples)]
    else:
        images = [Image.fromarray(samples[..., number]) for number in range(channels)]
    filter = Image.Resampling.HAMMING if smooth else Image.Resampling.LANCZOS
    size, box = (across.count, down.count), (across.start, down.start, across.end, down.end)
    return np.dstack([np.asarray(image.resize(size, filter, box)) for image in images])
