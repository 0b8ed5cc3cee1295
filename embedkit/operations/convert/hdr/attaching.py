"""A gain map as the output needs it: of the picture's new size, orientation and primaries."""

import io
from contextlib import suppress

import numpy as np

from embedkit import codecs, limits
from embedkit.codecs.codec import Encoding, Shrink
from embedkit.containers.metadata.gains import GainMap
from embedkit.containers.metadata.geometry import Size
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.reader import BytesReader, Reader
from embedkit.operations.convert.hdr import light
from embedkit.operations.convert.hdr.fate import warn_of_loss
from embedkit.operations.convert.hdr.stops import read_stops
from embedkit.operations.convert.request import OutputImage, Request
from embedkit.operations.convert.steps.rebuilding import has_surplus
from embedkit.operations.source.budget import READING, shape_of
from embedkit.pixels import gain_map
from embedkit.pixels.costs import Shape
from embedkit.pixels.orientation import turn_upright
from embedkit.pixels.raster import Picture, Samples, as_type
from embedkit.pixels.resample import shrink_raster
from embedkit.profile import ColorModel

_QUALITY = 92
_SAME_PRIMARIES = 0.005


def make_gain_map(request: Request, image: OutputImage) -> Reader | None:
    """The map to attach to the output's primary `image`; None if it cannot be decoded."""
    found = _gain_map_of(request)
    try:
        stops = read_stops(request.source, found)  # Even in a map that is copied, damage must show.
        return _copy(request, found, image, stops) or _encode(request, found, image, stops)
    except (DamagedFileError, UnsupportedError) as error:
        if isinstance(error, DamagedFileError):
            request.warn("damaged-pixels", f"image {found.image} is left out: {error}")
        warn_of_loss(request, "it cannot be decoded")
        return None


def attaching_memory(request: Request, size: Size) -> int:
    """The map's logarithms, and the floats of `_change_primaries`, for a picture of this size."""
    found = _gain_map_of(request)
    request.source.check_gain_map_ratio(found.image)
    old = shape_of(request.source.images[found.image])
    old = old._replace(channels=max(old.channels, len(found.gains.channels)))
    new = Shape(*_scale_size(request, old[:2], size), old.channels, 8)
    floats = new.width * new.height * (16 if new.channels == 1 else 112)
    stops = 4 * old.width * old.height * old.channels
    return stops + max(gain_map.stretching_memory(old, new), floats)


def _gain_map_of(request: Request) -> GainMap:
    found = request.source.gain_map
    assert isinstance(found, GainMap)  # or its fate would be another
    return found


def _scale_size(request: Request, own: Size, size: Size) -> Size:
    """The size of a map whose picture has been shrunk to `size`."""
    base = request.source.images[request.source.survey.primary]
    scale = max(size) / max(base.width, base.height)
    return max(1, round(own[0] * scale)), max(1, round(own[1] * scale))


def _copy(request: Request, found: GainMap, image: OutputImage, stops: Samples) -> Reader | None:
    """The input's own map, if that is true of the output."""
    source, format = request.source, request.format
    base = source.images[image.origin]
    if (
        request.keeps_format
        and (image.turn, image.size) == (1, (base.width, base.height))
        and not (found.gains.apple or request.sdr)
        and (image.route.transform.is_identity or stops.shape[-1] == 1)
    ):
        with suppress(DamagedFileError, UnsupportedError):
            copy = format.gain_maps.extract(source.images[found.image], found.gains, request.strips)
            if copy and not (request.strips and has_surplus(format, copy)):
                return copy
    return None


def _encode(request: Request, found: GainMap, image: OutputImage, stops: Samples) -> Reader:
    limits.check("max_memory", attaching_memory(request, image.size))
    size = _scale_size(request, (stops.shape[1], stops.shape[0]), image.size)
    stops, model = gain_map.stretch_map(stops, size), request.source.images[image.origin].model
    # One gain for all three channels scales light alike in any primaries.
    if stops.shape[-1] > 1 and model is image.route.target.model is ColorModel.RGB:
        stops = _change_primaries(request, found, image, stops)
    codes, gains = gain_map.encode_stops(stops, found.gains)
    out = io.BytesIO()
    picture = Picture((turn_upright(gain_map.as_raster(codes), image.turn),))
    codecs.encoder(request.format.package).encode(picture, Encoding(out, request.warn, _QUALITY))
    gains = gains._replace(base_is_hdr=False, in_base_space=True)
    return request.format.gain_maps.describe(BytesReader(out.getvalue()), gains)


def _change_primaries(
    request: Request, found: GainMap, image: OutputImage, stops: Samples
) -> Samples:
    """ISO 21496-1 could name the old primaries instead, but readers of the XMP would not know."""
    source, route = request.source, image.route
    space = request.sdr.stored if request.sdr else route.source
    if not found.gains.in_base_space:
        space = light.first_colours(source.images[found.alternate].signals, route.source)
    matrix = light.conversion_matrix(space, route.target)
    if np.abs(matrix - np.eye(3)).max() < _SAME_PRIMARIES:
        return stops
    base, (height, width, _) = source.images[image.origin], stops.shape
    size = min(width, base.width), min(height, base.height)
    shrinks = {} if size == (base.width, base.height) else {image.origin: Shrink(size)}
    with request.decode([image.origin], shrinks, READING.beside(3 * stops.nbytes)) as picture:
        raster = picture.rasters[0]
        codes = shrink_raster(raster, size).array()
    small = gain_map.stretch_map(as_type(codes[..., :3], gain_map.FLOAT), (width, height))
    sdr = light.linearise(small, route.source, space)
    return gain_map.change_primaries(sdr, stops, found.gains, matrix)
