"""Encoding JPEG XL: lossless in the samples' own colours, or lossy in XYB."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import imagecodecs
import numpy as np

from embedkit.codecs.codec import Encoding
from embedkit.codecs.jxl import cost, xyb
from embedkit.codecs.size_search import MOST_GROWTH, encode_within_size
from embedkit.containers.boxes import pack_header
from embedkit.containers.jxl import layout as jxl
from embedkit.containers.jxl.codestream import frames
from embedkit.containers.jxl.codestream import header as headers
from embedkit.containers.jxl.codestream.colour import Colour
from embedkit.containers.jxl.codestream.header import ALPHA, BLACK, Animation, Depth, Header
from embedkit.containers.jxl.edit import enumerate_hdr, label_xyb, set_intensity
from embedkit.containers.jxl.layout import JxlLayout
from embedkit.errors import RefusedError, library_errors
from embedkit.files.reader import BytesReader, Reader, Splice
from embedkit.pixels import alpha
from embedkit.pixels.costs import Shape
from embedkit.pixels.overlap import threads
from embedkit.pixels.raster import Alpha, Picture, Raster, Samples, full_scale, narrow
from embedkit.profile import ColorModel, Profile
from embedkit.wording import option

_DISTANCE = 1.0
"""libjxl's measure of loss. At 1 it is just not visible, and that is its quality 90."""
_STEPS = 14  # of the size search, for each halving of the distance
_COARSEST, _FINEST = -65, 46  # in those steps: the distances 25 and 0.1
_CLOSE_ENOUGH = 2 / 3  # Each trial is slow, and the usual distance mostly was the source's too.
_FINE_TICKS = 600_000  # a second's worth; whole for the usual rates of film and video
_MAX_UINT32 = 0xFFFFFFFF


def encoding_memory(shape: Shape) -> int:
    frame = shape.width * shape.height
    # Lossy coding takes floats. libjxl copies every frame before it codes the first.
    stacked = 4 * shape.channels * frame * (3 * shape.frames - 2)
    return stacked + cost.encoder_memory(frame, shape.channels, shape.bits)


def report_losses(picture: Picture, request: Encoding) -> None:
    if request.keeps_colours and request.profile:
        _require_own_profile(picture, request.profile)
    if _wants_loss(picture, request) and not _allows_loss(picture, request):
        request.warn(
            "encoding-changed", "CMYK, and HDR that keeps its own profile, are written without loss"
        )


def _require_own_profile(picture: Picture, profile: Profile) -> None:
    old, model = picture.layout, picture.rasters[0].model
    if profile.model is not model:
        reason = f"JPEG XL cannot hold {model.label} pixels with a {profile.model.label} profile"
    elif isinstance(old, JxlLayout) and old.stand_in and old.header.colour.has_profile:
        reason = "the absolute colours (XYB) cannot be decoded to the file's own profile"
    else:
        return
    raise RefusedError(reason, remedy=f"convert the colours, as with {option('to', 'srgb')}")


def encode(picture: Picture, request: Encoding) -> None:
    first = picture.rasters[0]
    is_lossy = _wants_loss(picture, request) and _allows_loss(picture, request)
    file = _encode_lossy(picture, request) if is_lossy else _encode_lossless(picture)
    codestream, header, length = _read_header(file)
    splices: list[Splice] = []
    if header.animation:
        animation, splices = _set_timing(picture, codestream, header, length)
        header = replace(header, animation=animation)
    header = _describe_samples(header, first)
    if (profile := request.profile) and (header.xyb or request.keeps_colours):
        header = _name_colours(header, profile, request.keeps_colours)
    codestream = codestream.spliced([Splice(0, length, header.pack()), *splices])
    if jxl.needs_level_10(header):
        request.out.write(jxl.OPENING + jxl.LEVEL_10 + pack_header(b"jxlc", codestream.size))
    request.out.writelines(codestream.chunks())


def _name_colours(header: Header, profile: Profile, is_own: bool) -> Header:
    """What the adapter cannot settle: how XYB is delivered, and that a profile's bytes stay."""
    if not is_own and (colour := enumerate_hdr(profile)):
        return set_intensity(header.with_colour(colour), profile, None)
    header = header.with_profile(bytes(profile))
    return header if is_own else label_xyb(header, profile, profile)


def _read_header(file: bytes) -> tuple[Reader, Header, int]:
    reader = BytesReader(file)
    codestream = jxl.join_pieces(reader, jxl.find_pieces(reader))
    header, _, length = headers.read(codestream)
    return codestream, header, length


def _wants_loss(picture: Picture, request: Encoding) -> bool:
    return request.quality is not None or any(raster.lossy for raster in picture.rasters)


def _allows_loss(picture: Picture, request: Encoding) -> bool:
    if (profile := request.profile) and profile.cicp and profile.cicp.is_hdr:
        return not request.keeps_colours and enumerate_hdr(profile) is not None
    return picture.rasters[0].model is not ColorModel.CMYK


def _describe_samples(header: Header, raster: Raster) -> Header:
    """The encoder's header, with what it could not be told of the samples."""
    header = header.with_colour(Colour())
    if header.xyb:
        if not raster.floating:
            depth = Depth(raster.bits)
            channels = tuple(each._replace(depth=depth) for each in header.channels)
            header = replace(header, depth=depth, channels=channels, fits_16_bits=depth.bits <= 12)
        return header
    kinds = [BLACK] * (raster.model is ColorModel.CMYK) + [ALPHA] * (raster.alpha is not Alpha.NONE)
    premultiplied = raster.alpha is Alpha.PREMULTIPLIED
    pairs = zip(header.channels, kinds, strict=True)
    return replace(header, channels=tuple(each.with_kind(k, premultiplied) for each, k in pairs))


def _set_timing(
    picture: Picture, codestream: Reader, header: Header, start: int
) -> tuple[Animation, list[Splice]]:
    durations = [raster.duration or 0 for raster in picture.rasters]
    rate = 1000 if all(each == round(each) for each in durations) else _FINE_TICKS
    shown = (frame for frame in frames.walk(codestream, header, start) if frame.is_shown)
    splices = [
        # A frame of no duration would be a layer of the next.
        frame.set_duration(codestream, min(max(round(duration * rate / 1000), 1), _MAX_UINT32))
        for frame, duration in zip(shown, durations, strict=True)
    ]
    return Animation(rate, 1, min(picture.plays or 0, _MAX_UINT32)), splices


def _encode_lossless(picture: Picture) -> bytes:
    first = picture.rasters[0]

    def store_band(band: Samples) -> Samples:
        if first.model is ColorModel.CMYK:
            band = np.dstack((full_scale(band.dtype) - band[..., :4], band[..., 4:]))
        if first.floating:
            return band.astype(np.float16 if first.bits == 16 else np.float32)
        return narrow(band, first.bits)

    samples, bits = _stack_frames(picture, store_band), None if first.floating else first.bits
    if first.channels <= 4:
        return _run_libjxl(samples, lossless=True, bitspersample=bits)
    # imagecodecs takes five planes only as gray and four others. At an effort that uses no
    # patches, their coding is that of three colours and two others.
    options = {"photometric": "gray", "planar": True, "effort": 4, "bitspersample": bits}
    codestream, header, length = _read_header(_run_libjxl(np.moveaxis(samples, 3, 1), **options))
    splices = [
        frame.with_fewer_channels(codestream, 2)
        for frame in frames.walk(codestream, header, length)
    ]
    header = replace(header, colour=Colour(), channels=header.channels[2:])
    return codestream.spliced([Splice(0, length, header.pack()), *splices]).whole()


def _encode_lossy(picture: Picture, request: Encoding) -> bytes:
    """libjxl is told that 8-bit samples are sRGB, and that floats are linear sRGB."""
    first = picture.rasters[0]
    gray = first.model is ColorModel.GRAY
    srgb = Profile.load("sgray" if gray else "srgb")
    profile = request.profile or srgb

    def store_band(band: Samples) -> Samples:
        colours, cover = np.split(band, [first.colours], axis=-1)
        if first.alpha is Alpha.PREMULTIPLIED:  # the encoder paints over what is invisible
            colours = alpha.unpremultiply(colours, cover)
        if profile == srgb and first.bits == 8:
            return np.dstack((narrow(colours, 8), narrow(cover, 8)))
        if not first.floating:
            # libjxl codes a float's bits as an integer, so these come out as an integer alpha.
            cover = narrow(cover, first.bits).astype(np.uint32).view(np.float32)
        light = xyb.linearise(profile, colours, gray)
        return np.concatenate((light, cover), axis=-1, dtype=np.float32)

    code = partial(_run_libjxl, _stack_frames(picture, store_band), lossless=False)
    if request.quality is not None:
        return code(level=min(request.quality, 99))  # 100 would ask for no loss
    old = picture.layout
    # A shrunk picture has more detail in each pixel, which the old rate would starve.
    if first.resized or not isinstance(old, JxlLayout):
        return code(distance=_DISTANCE)
    share = len(picture.rasters) / sum(frame.is_shown for frame in old.frames)
    size = share * (old.frames[-1].end - old.header_length)
    trial = encode_within_size(
        lambda step: code(distance=_DISTANCE / 2 ** (step / _STEPS)),
        MOST_GROWTH * size,
        0,
        lowest=_COARSEST,
        highest=_FINEST,
        close_enough=_CLOSE_ENOUGH,
    )
    # Splines or lossy alpha can be more compact than any distance, which would only spoil them.
    return trial.output if trial.fits else code(distance=_DISTANCE)


def _stack_frames(picture: Picture, store_band: Callable[[Samples], Samples]) -> Samples:
    arrays = [raster.map_bands(store_band).array() for raster in picture.rasters]
    return np.stack(arrays) if arrays[1:] else arrays[0][None]


def _run_libjxl(samples: Samples, **options: Any) -> bytes:
    # Told that two channels are gray, later releases of imagecodecs take the rows for frames.
    layout = {"photometric": {1: "gray", 2: None}.get(samples.shape[-1], "rgb"), "planar": False}
    options = layout | options
    channels = samples.shape[1 if options["planar"] else 3]
    pixels = samples[0].size // channels
    cost.require_room(cost.encoder_memory(pixels, channels, 8 * samples.itemsize) + samples.nbytes)
    with library_errors("encode the JPEG XL"):
        return bytes(imagecodecs.jpegxl_encode(samples, numthreads=threads(), **options))
