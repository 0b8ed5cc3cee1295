"""A HEIC's grid, decoded a row of tiles at a time so that later steps need not wait for the rest.

ISO/IEC 23008-12 6.6.2.3. libheif turns and flips each tile, and here the tiles change places.
"""

from collections.abc import Generator
from contextlib import closing
from functools import partial
from itertools import islice
from typing import NamedTuple, cast

import numpy as np

from embedkit.codecs.heif import libraries, matrices
from embedkit.codecs.heif.view import Still, View
from embedkit.containers.heif.layout import Flip, Turn
from embedkit.containers.layout import Area
from embedkit.errors import DamagedFileError
from embedkit.pixels.overlap import in_parallel, most_under_way, threads
from embedkit.pixels.raster import Samples
from embedkit.profile import Cicp


class Grid(NamedTuple):
    """All as shown."""

    still: Still
    items: Samples
    """The item of each tile, by row and column."""
    tile: tuple[int, int]
    area: Area
    """What is left of the tiles without their padding."""


def find_grid(view: View) -> Grid | None:
    """The image's tiles, if each can be decoded alone and nothing is cropped but padding."""
    still, layout = view.content, view.layout
    if not (isinstance(still, Still) and layout.codec == "hvc1" and layout.chroma != "400"):
        return None
    if view.points and matrices.needs_solving(view.points):
        return None
    steps = layout.file.steps(layout.file.parts(layout.image))
    if any(isinstance(step, Area) for step in steps) or not (found := still.list_plain_tiles()):
        return None
    items, (width, height), size = np.array(found[0]), found[1], layout.coded_size
    right, bottom = items.shape[1] * width - size[0], len(items) * height - size[1]
    if not (0 <= right < width and 0 <= bottom < height):
        return None
    # Both are laid out as the picture is, and so turn with it.
    padding = np.array([[0, 0, 0], [0, 0, right], [0, bottom, 0]])
    items, padding = (apply_steps(each[None], steps)[0] for each in (items, padding))
    if sum(step.quarters for step in steps if isinstance(step, Turn)) % 2:
        width, height, size = height, width, size[::-1]
    left, top = int(padding[1, 0]), int(padding[0, 1])
    return Grid(still, items, (width, height), Area(left, top, left + size[0], top + size[1]))


def apply_steps(codes: Samples, steps: tuple[Area | Turn | Flip, ...]) -> Samples:
    """Frames of rows of columns, cropped, turned and flipped."""
    for step in steps:
        if isinstance(step, Area):
            codes = codes[:, step.top : step.bottom, step.left : step.right]
        elif isinstance(step, Turn):
            codes = np.rot90(codes, step.quarters, axes=(1, 2))
        else:
            codes = np.flip(codes, 1 + step.axis)
    if not codes.size:
        raise DamagedFileError(libraries.MISDESCRIBED)
    return codes


def estimate_memory(grid: Grid, view: View) -> int:
    """A tile's stream may be larger than its boxes say, so the largest that any asks for counts."""
    count, columns = grid.items.size, grid.items.shape[1]
    own = grid.tile[0] * grid.tile[1]
    pixels = max(own, view.cost.pixels - (count - 1) * own)
    tile = 3 * pixels * max(view.cost.sample_bytes, 1 + (view.layout.coded_depth > 8))
    decoders = min(threads(), count) * (view.cost.work + 4 * tile)
    return decoders + tile * min(3 * columns + most_under_way(), 2 * count)


def read_strips(grid: Grid, view: View, points: Cicp | None) -> Generator[Samples, None, None]:
    """The codes of each row of tiles, by the matrix and range of `points`."""
    (width, height), area = grid.tile, grid.area
    files = (grid.still.pack_tile(int(item), points).whole() for item in grid.items.flat)
    tiles = in_parallel(partial(libraries.decode_tile, view.layout), files)
    with closing(cast("Generator[Samples, None, None]", tiles)):
        for top in range(0, area.bottom, height):
            row = list(islice(tiles, grid.items.shape[1]))
            if any(tile.shape != (height, width, 3) for tile in row):
                raise DamagedFileError(libraries.MISDESCRIBED)
            row[-1] = row[-1][:, : area.right - width * (len(row) - 1)]
            row[0] = row[0][:, area.left :]
            yield np.concatenate(row, axis=1)[max(area.top - top, 0) : area.bottom - top]
