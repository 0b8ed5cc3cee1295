"""Shrinking from a lower resolution of the wavelet transform, which is quick to decode."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from embedkit.codecs.jp2 import samples
from embedkit.containers.jp2.codestream import Codestream
from embedkit.containers.jp2.layout import Jp2Layout
from embedkit.containers.records import ImageRecord
from embedkit.pixels.raster import Raster, Samples
from embedkit.pixels.resample import reduce_raster

_MARGIN = 2
"""The wavelets alias, so Lanczos is left at least this much of the shrinking."""


def are_pictures(layout: Jp2Layout, stream: Codestream) -> bool:
    """Whether the lower resolutions show the image: not so for indices, few levels or alpha."""
    smooth = all(each.column is None and each.bits >= 8 for each in samples.channels(layout))
    return smooth and not layout.alpha and not (stream.area.left or stream.area.top)


def reduction(record: ImageRecord, size: tuple[int, int], levels: int) -> int:
    """The power of two by which the decoder may divide the sides, on the way to `size`."""
    spare = min(record.width // size[0], record.height // size[1]) // _MARGIN
    return 1 << min(max(spare.bit_length() - 1, 0), levels)


def read_level(raster: Raster, factor: int, decode: Callable[[int], Iterator[Samples]]) -> Raster:
    """`decode` gives the bands of `raster` with its sides divided by `factor`."""

    def pad_bands() -> Iterator[Samples]:
        for band in decode(factor):
            yield (wider := np.pad(band, ((0, 0), (0, 1), (0, 0)), "edge"))
        yield wider[-1:]

    # A sample is centred on the first of the pixels that it stands for (T.800 F.3.3), so the
    # picture starts inside the first one, and may end beyond the last.
    start = (1 - 1 / factor) / 2
    box = (start, start, start + raster.width / factor, start + raster.height / factor)
    level = reduce_raster(raster, factor, pad_bands)
    return replace(level, width=level.width + 1, height=level.height + 1, extent=box)
