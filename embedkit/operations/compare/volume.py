"""The volume in CIELAB of all the colours that a device makes."""

from collections.abc import Callable, Iterator
from itertools import combinations, product

import numpy as np

from embedkit.pixels.raster import Samples

ToLab = Callable[[Samples], Samples]
"""From device values, 0 to 1, to L*, a* and b*."""

_STEPS = {3: 129, 4: 33, 5: 17, 6: 13, 7: 9, 8: 7}
"""The points along each edge of the device's cube, by its number of channels."""
_COLUMNS = 128


def measure_volume(to_lab: ToLab, channels: int) -> float | None:
    """The volume in cubic units; None for a device of too many channels."""
    if channels < 3:
        return 0.0
    if channels not in _STEPS:
        return None
    triangles = np.concatenate(list(_triangulate_faces(to_lab, channels)))
    if channels == 3:  # The faces close round the solid, so the divergence theorem applies.
        return abs(float(np.linalg.det(triangles).sum())) / 6
    return _sum_columns(triangles)


def _triangulate_faces(to_lab: ToLab, channels: int) -> Iterator[Samples]:
    """(triangles, corners, Lab) for each square on which only two channels vary.

    With three channels, all triangles are wound the same way as seen from outside.
    """
    # The points are closer at the ends, where tone curves bend most.
    ramp = (1 - np.cos(np.linspace(0, np.pi, _STEPS[channels]))) / 2
    for free in combinations(range(channels), 2):
        fixed = [channel for channel in range(channels) if channel not in free]
        for ends in product((0, 1), repeat=len(fixed)):
            device = np.empty((len(ramp), len(ramp), channels))
            device[..., fixed] = ends
            device[..., free[0]], device[..., free[1]] = ramp[:, None], ramp
            lab = to_lab(device).astype(np.float64)
            if (fixed[0] + ends[0]) % 2:
                lab = lab[::-1]
            near, far = lab[:-1, :-1], lab[1:, 1:]
            for corners in ((near, lab[1:, :-1], far), (near, far, lab[:-1, 1:])):
                yield np.stack(corners, axis=-2).reshape(-1, 3, 3)


def _sum_columns(triangles: Samples) -> float:
    """With more inks the faces pass through each other, so the solid is summed in columns of L*."""
    low = triangles[..., 1:].min(axis=(0, 1))
    cell = np.maximum(triangles[..., 1:].max(axis=(0, 1)) - low, 1e-9) / _COLUMNS
    places = (triangles[..., 1:] - low) / cell - 0.5  # Columns stand at whole numbers.
    edges = (places[:, 1:] - places[:, :1]).swapaxes(1, 2)
    seen = np.abs(np.linalg.det(edges)) > 1e-9
    places, lightness, inverses = places[seen], triangles[seen, :, 0], np.linalg.inv(edges[seen])

    # Every column in each triangle's bounding box.
    first = np.ceil(places.min(axis=1)).astype(int)
    sides = np.floor(places.max(axis=1)).astype(int) - first + 1
    counts = sides.prod(axis=1)
    owner = np.repeat(np.arange(len(counts)), counts)
    serial = np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
    columns = first[owner] + np.column_stack(np.divmod(serial, sides[owner, 1]))

    weights = np.einsum("nij,nj->ni", inverses[owner], columns - places[owner, 0])
    weights = np.column_stack((1 - weights.sum(axis=1), weights))
    inside = (weights >= -1e-9).all(axis=1)
    heights, where = (weights * lightness[owner]).sum(axis=1)[inside], tuple(columns[inside].T)
    top, bottom = (np.full((_COLUMNS, _COLUMNS), start) for start in (-np.inf, np.inf))
    np.maximum.at(top, where, heights)
    np.minimum.at(bottom, where, heights)
    return float((top - bottom).clip(0).sum() * cell.prod())
