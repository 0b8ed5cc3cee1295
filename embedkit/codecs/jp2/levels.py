"""Shrinking from a lower resolution of the wavelet transform, which is quick to decode."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from math import sqrt

import numpy as np

from embedkit.codecs.jp2 import samples
from embedkit.containers.jp2.codestream import Codestream
from embedkit.containers.jp2.layout import Jp2Layout
from embedkit.containers.records import ImageRecord
from embedkit.pixels.raster import Raster, Samples, full_scale
from embedkit.pixels.resample import choose_reduction, reduce_raster

_USUAL_MARGIN, _SAFE_MARGIN = 2, 4
"""The wavelets alias. Lanczos must be left so much of the shrinking of a photo, and of noise."""
_MOST_TRIED_PIXELS = 1 << 24
"""A level is held whole until it is known to be smooth enough."""
_MOST_ERROR = 10 ** (-38 / 20)
_FIRST_ERROR, _LATER_ERROR = 0.145, 0.17
"""The error that a level leaves for each unit of its roughness, over the square of its margin.

These are the worst of photographs and screenshots under the 5-3 wavelet, which aliases most.
"""
_ROW_STEP = 11


def are_pictures(layout: Jp2Layout, stream: Codestream) -> bool:
    """Whether the lower resolutions show the image: not so for indices, few levels or alpha."""
    smooth = all(each.column is None and each.bits >= 8 for each in samples.channels(layout))
    return smooth and not layout.alpha and not (stream.area.left or stream.area.top)


def list_trials(record: ImageRecord, size: tuple[int, int], levels: int) -> tuple[list[int], int]:
    """The factors to try in turn on the way to `size`, and the one that will do for most pictures.

    The sides of a picture that is too rough for every trial are divided by half the last.
    """
    bold, usual, safe = (
        choose_reduction(record, size, margin, 1 << levels)
        for margin in (1, _USUAL_MARGIN, _SAFE_MARGIN)
    )
    pixels, factors = record.width * record.height, dict.fromkeys((bold, usual))
    return [n for n in factors if n > safe and pixels <= _MOST_TRIED_PIXELS * n * n], usual


def is_smooth_enough(bands: list[Samples], factor: int, margin: float) -> bool:
    """Whether a level that is `margin` times the wanted size comes within 38 dB of the whole.

    Its roughness is the root mean square of its second differences, in a sample of the rows.
    """
    total = count = 0.0
    for band in bands:
        above, row, below = (
            band[n : len(band) - 2 + n : _ROW_STEP].astype(np.float32) for n in range(3)
        )
        for bends in (above + below - 2 * row, row[:, :-2] + row[:, 2:] - 2 * row[:, 1:-1]):
            total, count = total + float(np.einsum("ijk,ijk", bends, bends)), count + bends.size
    error = (_FIRST_ERROR if factor == 2 else _LATER_ERROR) / margin**2
    return count > 0 and error * sqrt(total / count) <= _MOST_ERROR * full_scale(bands[0].dtype)


def read_level(raster: Raster, factor: int, decode: Callable[[], Iterable[Samples]]) -> Raster:
    """`decode` gives the bands of `raster` with its sides divided by `factor`."""

    def pad_bands() -> Iterator[Samples]:
        for band in decode():
            yield (wider := np.pad(band, ((0, 0), (0, 1), (0, 0)), "edge"))
        yield wider[-1:]

    # A sample is centred on the first of the pixels that it stands for (T.800 F.3.3), so the
    # picture starts inside the first one, and may end beyond the last.
    start = (1 - 1 / factor) / 2
    box = (start, start, start + raster.width / factor, start + raster.height / factor)
    level = reduce_raster(raster, factor, pad_bands)
    return replace(level, width=level.width + 1, height=level.height + 1, extent=box)
