"""Whether a picture's gain map goes with it, and the map as the output needs it."""

import io
from collections.abc import Mapping

import numpy as np

from embedkit import codecs, limits
from embedkit.codecs.codec import Encoding, Shrink
from embedkit.containers.jpeg import gain_map as jpeg_gain_map
from embedkit.containers.jpeg.layout import JpegLayout
from embedkit.containers.metadata.gains import GainMap
from embedkit.containers.metadata.geometry import Size
from embedkit.containers.records import Role
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.reader import BytesReader, Reader
from embedkit.operations.convert import light as renditions
from embedkit.operations.convert.options import spared
from embedkit.operations.convert.policy import Policy
from embedkit.operations.convert.request import OutputImage, Plan
from embedkit.operations.source.budget import READING, shape_of
from embedkit.operations.source.file import gain_maps
from embedkit.pixels import gain_map
from embedkit.pixels.costs import Shape
from embedkit.pixels.orientation import turn_upright
from embedkit.pixels.raster import Picture, Samples, as_type
from embedkit.pixels.resample import shrink_raster
from embedkit.profile import ColorModel

Images = Mapping[int, OutputImage]

_NOT_SPARED = "pass --keep hdr to spare it"
_QUALITY = 92
_SAME_PRIMARIES = 0.005


def wants_sdr(policy: Policy) -> bool:
    """Whether the author's SDR picture is to be preferred to a tone map of the HDR one."""
    return policy.from_ is None and not renditions.hdr_points(policy.to)


def is_wanted(plan: Plan) -> bool:
    return not plan.options["strip_metadata"] or "hdr" in spared(plan.options["keep"])


def is_copied_unread(plan: Plan) -> bool:
    """Whether a JPEG's gray map, in a notation that we do not know, can stay as it is."""
    source = plan.source
    maps = [n for n, record in enumerate(source.images) if record.role is Role.GAIN_MAP]
    return (
        bool(maps)
        and isinstance(source.gain_map, str)
        and source.format.name == plan.format.name == "jpeg"
        and plan.policy.is_srgb
        and not (plan.options["strip_metadata"] or plan.fitting.shrinks(maps))
        and all(source.images[n].model is ColorModel.GRAY and plan.turn(n) == 1 for n in maps)
    )


def is_outdated(plan: Plan) -> bool:
    """Whether an sRGB JPEG's map is in Apple's notation alone, which libultrahdr cannot read."""
    if not (plan.source.has_gain_map and plan.format.name == "jpeg" and plan.policy.is_srgb):
        return False
    return isinstance(found := plan.source.gain_map, GainMap) and found.gains.apple


def warn_if_dropped(plan: Plan) -> None:
    """For a primary image that is encoded anew."""
    if plan.source.has_gain_map and (reason := _obstacle(plan, recoded=True)):
        _warn(plan, reason)


def detached(plan: Plan, content: Reader, images: Images) -> tuple[Reader, Images]:
    """A file that is not encoded anew, less a gain map that is unwanted or is attached anew."""
    source, is_jpeg = plan.source, plan.format.name == "jpeg"
    if not source.has_gain_map or (is_wanted(plan) and not is_jpeg):
        return content, images
    if reason := _obstacle(plan, recoded=False) if is_jpeg else _NOT_SPARED:
        _warn(plan, reason)
    others = [n for n, record in enumerate(source.images) if record.role is not Role.GAIN_MAP]
    renumbered = {others.index(n): image for n, image in images.items()}
    return gain_maps(source.format).removed(content), renumbered


def to_attach(
    plan: Plan, image: OutputImage, size: Size, recoded: bool, copies: bool = True
) -> Reader | None:
    """The gain map, as a JPEG, that goes with the output's first image, which has this `size`.

    Without `copies` the map is encoded anew even where it could stay.
    """
    source = plan.source
    if not source.has_gain_map or image.origin != source.survey.primary or _obstacle(plan, recoded):
        return None
    found = source.gain_map
    assert isinstance(found, GainMap)
    try:
        return _fitted(plan, found, image, size, copies)
    except (DamagedFileError, UnsupportedError) as error:
        if isinstance(error, DamagedFileError):
            plan.warn("damaged-pixels", f"image {found.image} is left out: {error}")
        _warn(plan, "it cannot be decoded")
        return None


def attaching_memory(plan: Plan, size: Size) -> int:
    """What `to_attach` holds beside a decoder, for a primary image that has this size."""
    source = plan.source
    if not source.has_gain_map or _obstacle(plan, recoded=True):
        return 0
    assert isinstance(source.gain_map, GainMap)
    source.check_gain_map_ratio(source.gain_map.image)
    return _fitting_memory(plan, source.gain_map, size)


def _fitting_memory(plan: Plan, found: GainMap, size: Size) -> int:
    """The map's logarithms, and at its new size the floats of `_in_target_primaries`."""
    old = shape_of(plan.source.images[found.image])
    old = old._replace(channels=max(old.channels, len(found.gains.channels)))
    new = Shape(*_scaled_size(plan, old[:2], size), old.channels, 8)
    floats = new.width * new.height * (16 if new.channels == 1 else 112)
    return 4 * old.width * old.height * old.channels + max(
        gain_map.stretching_memory(old, new), floats
    )


def _scaled_size(plan: Plan, own: Size, size: Size) -> Size:
    """Of a map whose picture has been shrunk to `size`."""
    base = plan.source.images[plan.source.survey.primary]
    scale = max(size) / max(base.width, base.height)
    return max(1, round(own[0] * scale)), max(1, round(own[1] * scale))


def _obstacle(plan: Plan, recoded: bool) -> str | None:
    """Why no gain map can be attached to the output, if none can."""
    source = plan.source
    if isinstance(found := source.gain_map, str):
        return found
    if plan.format.name != "jpeg" or (recoded and not plan.policy.is_srgb):
        return "only an sRGB JPEG is written with one"
    own = renditions.colours_of(source.signals(source.survey.primary))
    is_hdr = renditions.hdr_points(own) or (found.gains.base_is_hdr and not source.renders_sdr)
    if recoded and is_hdr:
        return "it does not apply to the converted picture"
    return None if is_wanted(plan) else _NOT_SPARED


def _warn(plan: Plan, reason: str) -> None:
    plan.warn("gain-map-dropped", f"the HDR gain map and its metadata are left out: {reason}")


def _fitted(plan: Plan, found: GainMap, image: OutputImage, size: Size, copies: bool) -> Reader:
    source, route, gains = plan.source, image.route, found.gains
    base, record = source.images[image.origin], source.images[found.image]
    logs = source.gain_stops(found)  # Even of a map that is copied, damage must show.
    if (
        copies
        and isinstance(record.layout, JpegLayout)
        and (image.turn, size) == (1, (base.width, base.height))
        and not (gains.apple or source.renders_sdr)
        and (route.transform.is_identity or logs.shape[-1] == 1)
    ):
        return jpeg_gain_map.described(record.layout.stream, gains)
    limits.check("max_memory", _fitting_memory(plan, found, size))
    logs = gain_map.stretch_map(logs, _scaled_size(plan, (logs.shape[1], logs.shape[0]), size))
    # One gain for all three channels scales light alike in any primaries.
    if logs.shape[-1] > 1 and base.model is route.target.model is ColorModel.RGB:
        logs = _in_target_primaries(plan, found, image, logs)
    codes, gains = gain_map.encode_stops(logs, gains)
    out = io.BytesIO()
    picture = Picture((turn_upright(gain_map.as_raster(codes), image.turn),))
    codecs.encoder("jpeg").encode(picture, Encoding(out, plan.warn, _QUALITY))
    gains = gains._replace(base_is_hdr=False, in_base_space=True)
    return jpeg_gain_map.described(BytesReader(out.getvalue()), gains)


def _in_target_primaries(plan: Plan, found: GainMap, image: OutputImage, logs: Samples) -> Samples:
    """ISO 21496-1 could name the old primaries instead, but readers of the XMP would not know."""
    source, route = plan.source, image.route
    space = source.gain_space(found, route.source)
    matrix = renditions.between(space, route.target)
    if np.abs(matrix - np.eye(3)).max() < _SAME_PRIMARIES:
        return logs
    base, (height, width, _) = source.images[image.origin], logs.shape
    size = min(width, base.width), min(height, base.height)
    shrinks = {} if size == (base.width, base.height) else {image.origin: Shrink(size)}
    with source.decoded(
        [image.origin], shrinks=shrinks, steps=READING.beside(3 * logs.nbytes)
    ) as picture:
        raster = picture.rasters[0]
        codes = (raster if raster.resized else shrink_raster(raster, size)).array()
    small = gain_map.stretch_map(as_type(codes[..., :3], gain_map.FLOAT), (width, height))
    sdr = renditions.light(small, route.source, space)
    return gain_map.change_primaries(sdr, logs, found.gains, matrix)
