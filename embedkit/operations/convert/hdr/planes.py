"""Decoding an input's gain map, once for all the outputs that need it."""

from weakref import WeakKeyDictionary

import numpy as np

from embedkit.containers.metadata.gains import GainMap
from embedkit.containers.metadata.geometry import Geometry
from embedkit.operations.source.budget import Steps
from embedkit.operations.source.file import SourceFile
from embedkit.pixels import gain_map
from embedkit.pixels.orientation import turn_upright
from embedkit.pixels.raster import Samples, as_type

_STEPS = Steps(lambda shapes: sum(map(gain_map.planes_memory, shapes.values())))
_decoded: WeakKeyDictionary[SourceFile, Samples] = WeakKeyDictionary()


def read_planes(source: SourceFile, found: GainMap) -> Samples:
    """The map's codes as (channels, height, width), lying as the decoded picture does."""
    if source not in _decoded:
        _decoded[source] = _decode_planes(source, found)
    return _decoded[source]


def _decode_planes(source: SourceFile, found: GainMap) -> Samples:
    base, turn = source.images[source.survey.primary], source.metadata(source.survey.primary).turn
    with source.decoded([found.image], steps=_STEPS) as picture:
        raster = picture.rasters[0]
        # Some writers state the rotation for the picture, and not for its map.
        lies_alike = (raster.width - raster.height) * (base.width - base.height) > 0
        if source.metadata(found.image).turn == 1 and not (Geometry(turn).swaps and lies_alike):
            raster = turn_upright(raster, turn)
        planes = gain_map.split_planes(raster)
    # Some do the same with the crop.
    if base.aperture and not source.images[found.image].aperture:
        window = Geometry(turn).box(*base.aperture)
        size = max(round(window[2] * raster.width), 1), max(round(window[3] * raster.height), 1)
        cropped = as_type(gain_map.stretch_map(planes, size, window), planes.dtype)
        return np.ascontiguousarray(np.moveaxis(cropped, -1, 0))
    return planes
