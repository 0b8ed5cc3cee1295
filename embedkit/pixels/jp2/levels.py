"""Shrinking from a lower resolution of the wavelet transform, which is quick to decode."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from embedkit.errors import DamagedFileError
from embedkit.layouts.jp2 import Jp2Layout
from embedkit.layouts.jp2.codestream import Codestream
from embedkit.pixels.jp2 import samples
from embedkit.pixels.raster import Raster, Samples
from embedkit.pixels.resample import reduced, reduction, shrunk

_MARGIN = 2
"""The wavelets alias, so Lanczos is left at least this much of the shrinking."""


def are_pictures(layout: Jp2Layout, stream: Codestream) -> bool:
    """Whether the lower resolutions show the image: not so for indices, few levels or alpha."""
    smooth = all(each.column is None and each.bits >= 8 for each in samples.channels(layout))
    return smooth and not layout.alpha and not (stream.area.left or stream.area.top)


def shrunk_from_level(
    raster: Raster,
    size: tuple[int, int],
    stream: Codestream,
    decode: Callable[[int], Iterator[Samples]],
) -> Raster:
    """`decode` gives the bands of `raster` with its sides divided by a power of two."""
    factor = reduction(raster, size, _MARGIN, 1 << stream.coding.levels)
    if factor == 1:
        return raster

    def padded() -> Iterator[Samples]:
        for band in decode(factor):
            yield (wider := np.pad(band, ((0, 0), (0, 1), (0, 0)), "edge"))
        yield wider[-1:]

    # A sample is centred on the first of the pixels that it stands for (T.800 F.3.3), so the
    # picture starts inside the first one, and may end beyond the last.
    start = (1 - 1 / factor) / 2
    box = (start, start, start + raster.width / factor, start + raster.height / factor)
    level = reduced(raster, factor, padded)
    quick = shrunk(replace(level, width=level.width + 1, height=level.height + 1), size, box)

    def bands() -> Iterator[Samples]:
        done = 0
        try:
            for band in quick.bands():
                done += len(band)
                yield band
        except DamagedFileError:  # A tile or a component may have fewer levels than the rest.
            for band in shrunk(raster, size).bands():
                if done < len(band):
                    yield band[max(done, 0) :]
                done -= len(band)

    return replace(quick, bands=bands)
