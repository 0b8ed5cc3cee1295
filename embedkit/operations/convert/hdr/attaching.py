"""A gain map as the output needs it: of the picture's new size, crop, orientation and primaries."""

import io
from collections.abc import Iterator
from contextlib import suppress
from math import log2

import numpy as np

from embedkit import codecs, limits
from embedkit.codecs.codec import Encoding
from embedkit.codecs.size_search import encode_within_size
from embedkit.containers.metadata.gains import USUAL_OFFSET, Channel, GainMap, Gains
from embedkit.containers.metadata.geometry import Geometry, Size
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.reader import BytesReader, Reader
from embedkit.operations.convert.fitting import scale_size
from embedkit.operations.convert.hdr import light
from embedkit.operations.convert.hdr.fate import Fate, warn_of_loss
from embedkit.operations.convert.hdr.planes import read_planes
from embedkit.operations.convert.request import OutputImage, Request
from embedkit.operations.convert.steps.rebuilding import has_surplus
from embedkit.operations.source.budget import READING, Shapes, shape_of
from embedkit.pixels import alpha, gain_map
from embedkit.pixels.costs import Shape
from embedkit.pixels.gain_map import FLOAT
from embedkit.pixels.orientation import turn_upright
from embedkit.pixels.palette import expand_palette
from embedkit.pixels.raster import Alpha, Picture, Raster, Samples, as_type
from embedkit.pixels.resample import shrink_raster, shrinking_memory
from embedkit.profile import ColorModel

_QUALITY, _QUALITY_LEAD = 92, 10
"""A map's errors are multiplied, so its quality stays this far above a lower one of the picture."""
_MOST_SHARE = 1 / 3
"""Of --max-bytes, the most that a map takes."""
_SAME_PRIMARIES = 0.005
_MADE_OFFSET = 1 / 1024
"""A tone map scales a pixel's channels alike, which one gain undoes only if little is added."""
_GRAY_ERROR = 0.005
_LEAST_STOPS = 0.03
"""No one would see what a map with smaller gains adds."""
_BAND_BYTES = 8 << 20


def needs_picture(request: Request, fate: Fate) -> bool:
    """Whether the headers allow that the output's map is computed from the picture's pixels."""
    if fate is not Fate.ATTACHED:
        return fate is Fate.MADE
    found, records = _gain_map_of(request), request.source.images
    is_gray = records[found.image].model is ColorModel.GRAY and len(found.gains.channels) == 1
    return not is_gray or gain_map.has_large_offsets(found.gains)


def attaching_memory(
    request: Request, fate: Fate, decoded: Shapes, outputs: Shapes, passing: int
) -> int:
    """What is held throughout, and the most of making the map and of the `passing` of pixels."""
    index = request.source.survey.primary if request.index is None else min(decoded)
    base, held = decoded[index], 0
    if fate is Fate.MADE:
        old = new = Shape(*outputs[index][:2], 3, 8)
    else:
        old, new = _measure_maps(request, outputs[index][:2])
        held = old.frame_bytes
    making = _making_memory(request, old, new)
    if needs_picture(request, fate):
        making += _BAND_BYTES + shrinking_memory(base, new[:2], request.source.images[index].alpha)
        held += base.width * base.height * 4 * (4 if request.rendition else base.sample_bytes)
    return held + max(passing, making)


def _measure_maps(request: Request, size: Size) -> tuple[Shape, Shape]:
    """The input's map, and that of an output of this size."""
    found = _gain_map_of(request)
    request.source.check_gain_map_ratio(found.image)
    old = shape_of(request.source.images[found.image])
    channels = 3 if needs_picture(request, Fate.ATTACHED) else 1
    return old, Shape(*_scale_size(request, old[:2], size), channels, 8)


def _making_memory(request: Request, old: Shape, new: Shape) -> int:
    """The new map's logarithms and codes, beside the stretching or the encoder."""
    stretching = gain_map.stretching_memory(old, new) if old[:2] != new[:2] else 0
    encoding = codecs.encoder(request.format.package).encoding_memory(new)
    return 7 * new.frame_bytes + max(stretching, encoding)


def fit_gain_map(request: Request, image: OutputImage, base: Raster | None) -> Reader | None:
    """The input's map for the output's primary `image`; None if it cannot be decoded.

    `base` is the decoded picture, if it is held.
    """
    found = _gain_map_of(request)
    try:
        planes = read_planes(request.source, found)  # Even in a copied map, damage must show.
    except (DamagedFileError, UnsupportedError) as error:
        if isinstance(error, DamagedFileError):
            request.warn("damaged-pixels", f"image {found.image} is left out: {error}")
        warn_of_loss(request, "it cannot be decoded")
        return None
    is_gray = len(planes) == len(found.gains.channels) == 1
    if copy := _copy(request, image, is_gray):
        return copy
    making = _making_memory(request, *_measure_maps(request, image.size))
    limits.check("max_memory", making)
    size = _scale_size(request, (planes.shape[2], planes.shape[1]), _unturned_size(image))
    recomputes = _must_recompute(request, image, is_gray)
    codes = gain_map.stretch_map(planes, size, image.window, sharp=recomputes)
    if not recomputes:
        return _encode(request, image, gain_map.decode_stops(codes, found.gains), found.gains)
    if base:
        return _encode(request, image, *_recompute(request, image, codes, base))
    with request.decode([image.origin], {}, READING.beside(making + _BAND_BYTES)) as picture:
        return _encode(request, image, *_recompute(request, image, codes, picture.rasters[0]))


def make_gain_map(request: Request, image: OutputImage, base: Raster) -> Reader | None:
    """A map that undoes the tone map of the PQ or HLG picture `base`; None if that adds nothing."""
    route, target, (width, height) = image.route, image.route.target, _unturned_size(image)
    weights = light.primaries_matrix(target)[:, 1:2].astype(FLOAT)
    gray, stops = np.empty((height, width, 1), FLOAT), np.empty((height, width, 3), FLOAT)
    peak, total, missed = 1.0, 0.0, 0.0
    for rows, colours, cover in _read_bands(base, image, stops):
        hdr = light.linearise(colours, route.source, target).clip(0)
        sdr = light.linearise(route.transform.apply(colours).clip(0, 1), target, target)
        if cover is not None:  # The background is not brightened.
            hdr = sdr + (hdr - sdr) * (cover if request.flattens else cover > 0)
        stops[rows] = gain_map.compute_stops(sdr, hdr, _MADE_OFFSET)
        gray[rows] = gain_map.compute_stops(sdr @ weights, hdr @ weights, _MADE_OFFSET)
        missed += float(np.abs(sdr * np.exp2(gray[rows]) - hdr).sum())
        peak, total = max(peak, float(hdr.max())), total + float(hdr.sum())
    # Only a colour map, which is larger, restores highlights that the target's gamut has clipped.
    stops = gray if missed <= _GRAY_ERROR * total else gain_map.raise_lowest(stops)
    if stops.max() < _LEAST_STOPS:
        return None
    channel = Channel(0, 0, 1, _MADE_OFFSET, _MADE_OFFSET)
    return _encode(request, image, stops, Gains((channel,), 0, max(log2(peak), _LEAST_STOPS)))


def _gain_map_of(request: Request) -> GainMap:
    found = request.source.gain_map
    assert isinstance(found, GainMap)  # or its fate would be another
    return found


def _unturned_size(image: OutputImage) -> Size:
    return (image.size[1], image.size[0]) if Geometry(image.turn).swaps else image.size


def _scale_size(request: Request, own: Size, size: Size) -> Size:
    """The shape of a picture of `size`, with as many samples for each pixel as the `own` map."""
    base = request.source.images[request.source.survey.primary]
    return scale_size(size, min(max(own) / max(base.width, base.height, 1), 1))


def _copy(request: Request, image: OutputImage, is_gray: bool) -> Reader | None:
    """The input's own map, if that is true of the output."""
    source, format, found = request.source, request.format, _gain_map_of(request)
    base = source.images[image.origin]
    # Ultra HDR's XMP cannot say that the gains apply in other primaries than the picture's.
    has_same_primaries = image.route.transform.is_identity and found.gains.in_base_space
    if (
        request.keeps_format
        and format.gain_maps.IS_APPENDED
        and source.reader.size <= (request.max_bytes or source.reader.size)
        and (image.turn, image.size, image.window) == (1, (base.width, base.height), None)
        and not (found.gains.apple or request.rendition)
        and (has_same_primaries or (is_gray and not gain_map.has_large_offsets(found.gains)))
    ):
        gains = found.gains._replace(in_base_space=True)
        with suppress(DamagedFileError, UnsupportedError):
            copy = format.gain_maps.extract(source.images[found.image], gains, request.strips)
            if copy and not (request.strips and has_surplus(format, copy)):
                return copy
    return None


def _find_space(request: Request, image: OutputImage) -> light.Colours:
    """The colours in whose primaries the input's gains apply."""
    found, own = _gain_map_of(request), image.route.source
    if request.rendition:
        return request.rendition.space
    alternate = request.source.images[found.alternate].signals
    return own if found.gains.in_base_space else light.first_colours(alternate, own)


def _must_recompute(request: Request, image: OutputImage, is_gray: bool) -> bool:
    """ISO 21496-1 could name the old primaries instead, but readers of the XMP would not know."""
    if not request.source.images[image.origin].model is image.route.model is ColorModel.RGB:
        return False
    if gain_map.has_large_offsets(_gain_map_of(request).gains):
        return True
    if is_gray:  # One gain for all three channels scales light alike in any primaries.
        return False
    matrix = light.conversion_matrix(_find_space(request, image), image.route.target)
    return bool(np.abs(matrix - np.eye(3)).max() > _SAME_PRIMARIES)


def _recompute(
    request: Request, image: OutputImage, codes: Samples, base: Raster
) -> tuple[Samples, Gains]:
    """The gains that lead to the same HDR light in the target's primaries, with usual offsets."""
    gains = _gain_map_of(request).gains._replace(base_is_hdr=False)
    space = _find_space(request, image)
    matrix = light.conversion_matrix(space, image.route.target).astype(FLOAT)
    stops = np.empty((*codes.shape[:2], 3), FLOAT)
    for rows, colours, _ in _read_bands(base, image, stops):
        sdr = light.linearise(colours, image.route.source, space)
        hdr = gain_map.apply_gains(sdr, gain_map.decode_stops(codes[rows], gains), gains)
        stops[rows] = gain_map.compute_stops(sdr @ matrix, hdr @ matrix, USUAL_OFFSET)
    channel = Channel(0, 0, 1, USUAL_OFFSET, USUAL_OFFSET)
    return gain_map.raise_lowest(stops), gains._replace(channels=(channel,))


def _read_bands(
    base: Raster, image: OutputImage, like: Samples
) -> Iterator[tuple[slice, Samples, Samples | None]]:
    """The rows, the colours and any alpha of the kept part of the picture, at a map's size."""
    bands = gain_map.list_bands(like)
    raster = shrink_raster(base, (like.shape[1], like.shape[0]), image.window)
    raster = raster if raster.palette is None else expand_palette(raster, 16)
    for strip, rows in zip(raster.strips(bands[0].stop), bands, strict=True):
        colours, others = np.split(as_type(strip, FLOAT), [3], axis=-1)
        cover = None if raster.alpha is Alpha.NONE else others[..., :1]
        if raster.alpha is Alpha.PREMULTIPLIED:
            colours = alpha.unpremultiply(colours, others[..., :1])
        yield rows, colours, cover


def _encode(request: Request, image: OutputImage, stops: Samples, gains: Gains) -> Reader:
    codes, gains = gain_map.encode_stops(stops, gains)
    gains, format = gains._replace(base_is_hdr=False, in_base_space=True), request.format

    def encode(quality: int) -> Reader:
        out = io.BytesIO()
        picture = Picture((turn_upright(gain_map.as_raster(codes), image.turn),))
        codecs.encoder(format.package).encode(picture, Encoding(out, request.warn, quality))
        return format.gain_maps.describe(BytesReader(out.getvalue()), gains)

    best = min((request.options["quality"] or _QUALITY) + _QUALITY_LEAD, _QUALITY)
    if request.max_bytes is None:
        return encode(best)
    most = int(request.max_bytes * _MOST_SHARE)
    return encode_within_size(
        encode,
        most,
        best,
        lowest=1,
        highest=best,
        close_enough=None,
        measure=lambda each: each.size,
    ).output
