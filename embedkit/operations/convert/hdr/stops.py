"""Reading an input's gain map as the logarithms of its gains."""

from embedkit.containers.metadata.gains import GainMap
from embedkit.containers.metadata.geometry import Geometry
from embedkit.operations.source.budget import Steps
from embedkit.operations.source.file import SourceFile
from embedkit.pixels import gain_map
from embedkit.pixels.orientation import turn_upright
from embedkit.pixels.raster import Samples

_STEPS = Steps(lambda shapes: sum(map(gain_map.stops_memory, shapes.values())))


def read_stops(source: SourceFile, found: GainMap) -> Samples:
    """The logarithms of the map's gains, lying as the decoded picture does."""
    base, turn = source.images[source.survey.primary], source.metadata(source.survey.primary).turn
    with source.decoded([found.image], steps=_STEPS) as picture:
        raster = picture.rasters[0]
        # Some writers state the rotation for the picture, and not for its map.
        lies_alike = (raster.width - raster.height) * (base.width - base.height) > 0
        if source.metadata(found.image).turn == 1 and not (Geometry(turn).swaps and lies_alike):
            raster = turn_upright(raster, turn)
        stops = gain_map.decode_stops(raster, found.gains)
    # Some do the same with the crop.
    if base.aperture and not source.images[found.image].aperture:
        return gain_map.crop_map(stops, Geometry(turn).box(*base.aperture))
    return stops
