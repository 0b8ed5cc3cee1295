"""Turning and mirroring a raster. A large raster goes through a temporary file."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from embedkit.containers.metadata.geometry import LEFTWARD, SWAPPED, UPWARD
from embedkit.errors import library_errors
from embedkit.files import scratch
from embedkit.pixels.costs import Shape
from embedkit.pixels.overlap import threads
from embedkit.pixels.raster import Raster, Samples, band_rows, row_slices, sample_type
from embedkit.pixels.strides import pack_pixels, with_spare

_WHOLE_BYTES = 48 << 20
_BLOCK_BYTES = 4 << 20


def turn_upright(raster: Raster, orientation: int) -> Raster:
    """Turn `raster` the way that an Exif `orientation` says."""
    if orientation not in range(2, 9):
        return raster
    upright = replace(raster, bands=partial(_turn_bands, raster, orientation), upright=True)
    upright = upright.map_bands(lambda view: pack_pixels(view)[..., : raster.channels])
    if orientation not in SWAPPED:
        return upright
    dots = raster.resolution and raster.resolution._replace(
        x=raster.resolution.y, y=raster.resolution.x
    )
    return replace(upright, width=raster.height, height=raster.width, resolution=dots)


def turning_memory(shape: Shape) -> int:
    """A small picture is held whole, perhaps with a spare byte; a large picture, in blocks."""
    if shape.frame_bytes <= _WHOLE_BYTES:
        return shape.frame_bytes * 3 // 2
    block = max(_BLOCK_BYTES, shape.frame_bytes // min(shape.width, shape.height))
    # Floats take half the bytes that a shape allows for, and may then be held whole.
    return max(3 * (threads() + 4) * block, _WHOLE_BYTES * (shape.bits > 16))


def _turn_bands(raster: Raster, orientation: int) -> Iterator[Samples]:
    """The turned pixels where they lie. A lone band keeps any spare byte; several might differ."""
    swap, down, _ = _steps(orientation)
    row_bytes = raster.width * raster.channels * sample_type(raster.bits, raster.floating).itemsize
    if not swap and down > 0:
        yield from (_turn_array(band, orientation) for band in raster.bands())
    elif row_bytes * raster.height <= _WHOLE_BYTES:
        yield _turn_array(with_spare(raster.array()), orientation)
    else:
        yield from _turn_through_file(raster, orientation, band_rows(row_bytes, _BLOCK_BYTES))


def _turn_through_file(raster: Raster, orientation: int, rows: int) -> Iterator[Samples]:
    """Each strip is turned and written as a block. A band takes rows of one block, or of all."""
    swap, down, across = _steps(orientation)
    with library_errors("turn the image in a temporary file"), scratch.file() as (file, _):
        blocks = []
        turn = partial(_turn_array, orientation=orientation)
        for block in raster.map_strips(lambda strip: pack_pixels(turn(strip)), rows):
            blocks.append((file.tell(), len(block), block[0].nbytes))
            file.write(block.data)

        def read(offset: int, count: int, row_bytes: int) -> Samples:
            file.seek(offset)
            samples = np.frombuffer(file.read(count * row_bytes), block.dtype)
            return samples.reshape(count, -1, raster.channels)

        if not swap:
            yield from (read(*each) for each in blocks[::down])
            return
        for band in row_slices(raster.width, band_rows(raster.height, rows * raster.width)):
            top, count = band.start, band.stop - band.start
            parts = [read(start + top * size, count, size) for start, _, size in blocks[::across]]
            yield np.concatenate(parts, axis=1)


def _turn_array(pixels: Samples, orientation: int) -> Samples:
    swap, down, across = _steps(orientation)
    return (pixels.swapaxes(0, 1) if swap else pixels)[::down, ::across]


def _steps(orientation: int) -> tuple[bool, int, int]:
    """Whether to swap the axes, and then the step down the rows and across the columns."""
    down, across = (-1 if orientation in each else 1 for each in (UPWARD, LEFTWARD))
    return orientation in SWAPPED, down, across
