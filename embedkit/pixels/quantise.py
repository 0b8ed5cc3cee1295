"""Choosing a palette for 8-bit pixels, without dithering.

Pillow's quantisers move flat colours, and only the coarsest of them takes alpha.
"""

from dataclasses import replace

import numpy as np

from embedkit.pixels.raster import Alpha, Raster, Samples, narrow, row_slices

BYTES_PER_PIXEL = 56
"""The pixels, and the sorting of their colours."""
WORKING_BYTES = 12 << 20

_ENTRIES = 256
_SAMPLED, _AT_ONCE = 1 << 15, 1 << 12
_ROUNDS = 4
_FLAT = 1 / 500
"""A colour that has this share of the pixels is never averaged with others."""
_APART = 512
"""The distance that keeps opaque and clear pixels from an entry that is neither."""


def quantise_raster(raster: Raster) -> Raster:
    """An RGB or RGBA `raster`, which is read now, as indices into a palette made for it."""
    pixels = np.full((raster.height, raster.width, 4), 255, np.uint8)
    pixels[..., : raster.channels] = narrow(raster.array(), 8)
    pixels[pixels[..., 3] == 0] = 0
    packed = pixels.view("<u4").ravel()  # Alpha leads the order, so opaque entries come last.
    distinct, places = np.unique(packed, return_inverse=True)
    table = _unpack(distinct)
    if len(table) > _ENTRIES:
        # The ends of the order stand for clear and opaque pixels, however few they are.
        sample = np.random.default_rng(0).choice(packed, _SAMPLED)
        table = _choose_entries(np.append(sample, distinct[[0, -1]]))
        places = _find_nearest(_unpack(distinct), table).take(places)
    indices = places.astype(np.uint8).reshape(raster.height, raster.width, 1)
    return replace(
        raster,
        bits=max((len(table) - 1).bit_length(), 1),
        bands=lambda: iter([indices]),
        alpha=Alpha.NONE,
        palette=table[:, :3],
        palette_alpha=None if table[0, 3] == 255 else table[:, 3],
    )


def _unpack(packed: Samples) -> Samples:
    return packed.view(np.uint8).reshape(-1, 4)


def _locate(colours: Samples) -> Samples:
    """Points that lie as far apart as the colours look, on any background."""
    cover = colours[:, 3:].astype(np.float32)
    ends = np.float32(_APART) * np.hstack((cover == 0, cover == 255))
    return np.hstack((colours[:, :3] * (cover / 255), cover, ends))


def _find_nearest(colours: Samples, table: Samples) -> Samples:
    entries, nearest = _locate(table), np.empty(len(colours), np.uint8)
    halves = (entries**2).sum(axis=1) / 2
    for part in row_slices(len(colours), _AT_ONCE):
        nearest[part] = (halves - _locate(colours[part]) @ entries.T).argmin(axis=1)
    return nearest


def _choose_entries(sample: Samples) -> Samples:
    """Add the colour that is served worst, again and again; then refine them by k-means."""
    distinct, counts = np.unique(sample, return_counts=True)
    colours = _unpack(distinct)
    points, chosen = _locate(colours).T.copy(), list[int]()
    errors = np.full(len(colours), 1e9, np.float32)
    while len(chosen) < min(_ENTRIES, len(colours)):
        chosen.append(worst := int((errors * counts).argmax()))
        np.minimum(errors, ((points - points[:, worst, None]) ** 2).sum(axis=0), out=errors)
    table, is_free = colours[chosen], counts[chosen] < _FLAT * len(sample)
    for _ in range(_ROUNDS):
        nearest = _find_nearest(colours, table)
        weights, *sums = (
            np.bincount(nearest, counts * each, len(table)) for each in (1, *colours.T)
        )
        moves = is_free & (weights > 0)
        table[moves] = np.rint(np.column_stack(sums)[moves] / weights[moves, None])
    return table[table[:, 3].argsort(kind="stable")]
