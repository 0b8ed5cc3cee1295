"""Decoding JPEG XL into the colours that its survey names."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial

import imagecodecs
import numpy as np

from embedkit import limits
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.layouts import jxl
from embedkit.layouts.jxl import JxlLayout
from embedkit.layouts.jxl.colour import LINEAR, Colour, Space
from embedkit.layouts.jxl.header import ALPHA, BLACK, OPTIONAL, SPOT, Depth, Header
from embedkit.pixels.codec import Decoding, library_errors
from embedkit.pixels.jxl import xyb
from embedkit.pixels.overlap import threads
from embedkit.pixels.raster import Alpha, Picture, Raster, Samples, full_scale, widen
from embedkit.profile import ColorModel, Profile
from embedkit.profile.colorimetry import D65_XY

_SINGLE = Depth(32, 8)
_BAND_PIXELS = 1 << 20


@contextmanager
def decode(request: Decoding[JxlLayout]) -> Iterator[Picture]:
    image = request.images[0]
    layout, header = image.layout, image.layout.header
    _refuse_undecodable(layout)
    alpha, black = header.find(ALPHA), header.find(BLACK)
    others = (each for i, each in enumerate(header.channels) if i not in (alpha, black))
    if any(each.kind != SPOT for each in others):  # libjxl paints spot colours in
        request.warn("channels-dropped", "extra channels other than alpha and black are left out")
    colours = {ColorModel.GRAY: 1, ColorModel.RGB: 3, ColorModel.CMYK: 4}[image.model]
    profile = image.embedded if header.xyb and not layout.stand_in else None
    frames = cache(partial(_frames, request))

    def bands(number: int) -> Iterator[Samples]:
        rows = max(1, _BAND_PIXELS // image.width)
        for top in range(0, image.height, rows):
            band = frames()[number, top : top + rows]
            if isinstance(profile, Profile):
                assert request.recolour
                own = request.recolour(xyb.linear(header.is_gray), profile, band[..., :colours])
                band = np.concatenate((own, band[..., colours:]), axis=-1)
            is_float = band.dtype.kind == "f"
            yield band.clip(0, 1) if is_float and not header.depth.exponent else band

    first = Raster(
        image.width,
        image.height,
        image.model,
        colours,
        header.depth.bits,
        partial(bands, 0),
        floating=bool(header.depth.exponent),
        alpha=Alpha.NONE if alpha is None else Alpha.STRAIGHT,
        lossy=layout.is_lossy,
        upright=True,  # The header's orientation counts, and Exif's does not.
        layout=layout,
    )
    if alpha is not None and header.channels[alpha].is_premultiplied:
        first = replace(first, alpha=Alpha.PREMULTIPLIED)
    if header.animation is None or image.frames == 1:
        yield Picture((first,), layout=layout)
        return
    tick = 1000 * header.animation.seconds / header.animation.ticks
    rasters = (
        replace(first, bands=partial(bands, number), duration=frame.ticks * tick)
        for number, frame in enumerate(frame for frame in layout.frames if frame.is_shown)
    )
    yield Picture(tuple(rasters), header.animation.plays, layout=layout)


def _refuse_undecodable(layout: JxlLayout) -> None:
    header = layout.header
    if layout.cut or layout.damage:
        raise DamagedFileError(layout.damage or "the file is cut short: a frame is incomplete")
    # A layer may be larger than the canvas, and libjxl holds all of it, with every extra channel.
    largest = max(frame.area for frame in layout.frames)
    limits.check("max_pixels", largest * (1 + len(header.channels) // 4))
    if not header.xyb and header.colour.space is Space.XYB:
        raise UnsupportedError("the samples are labelled as XYB without being coded so")
    if not header.xyb and header.depth.exponent and header.depth.bits not in (16, 32):
        raise UnsupportedError(f"imagecodecs cannot decode floats of {header.depth.bits} bits")


def _frames(request: Decoding[JxlLayout]) -> Samples:
    """(frames, height, width, channels)"""
    image = request.images[0]
    header = _for_decoder(image.layout)
    samples = _decoded(request, header)
    if image.model is not ColorModel.CMYK:
        return samples
    # Black comes as the alpha of a second run. JPEG XL stores full ink as 0.
    black = header.find(BLACK) or 0
    channels = [
        each.turned_into(OPTIONAL) if each.kind == ALPHA and number < black else each
        for number, each in enumerate(header.channels)
    ]
    channels[black] = channels[black].turned_into(ALPHA)
    key = _decoded(request, replace(header, channels=tuple(channels)))[..., 3:]
    inks = full_scale(samples.dtype) - np.concatenate((samples[..., :3], key), axis=-1)
    return np.concatenate((inks, samples[..., 3:]), axis=-1)


def _for_decoder(layout: JxlLayout) -> Header:
    """A header without a profile: libjxl rejects some, and delivers XYB in none of them."""
    header = layout.header
    if not header.xyb:
        return header.with_colour(Colour())
    if layout.stand_in:
        return replace(header.with_colour(layout.stand_in), depth=_SINGLE)
    if header.colour.has_profile:
        return replace(header.with_colour(Colour(transfer=LINEAR)), depth=_SINGLE)
    if header.is_gray:  # With any other white, libjxl would fall back on linear light.
        header = header.with_colour(header.colour._replace(white=D65_XY))
    return replace(header, depth=_SINGLE) if header.depth.exponent else header


def _decoded(request: Decoding[JxlLayout], header: Header) -> Samples:
    image = request.images[0]
    codestream = jxl.joined(request.reader, image.layout.pieces)
    start, end = image.layout.header_length, image.layout.frames[-1].end
    data = header.packed() + codestream.read(start, end - start)
    with library_errors("decode the JPEG XL"):
        samples = imagecodecs.jpegxl_decode(data, numthreads=threads())
        if header.is_gray and header.channels and not image.alpha:  # these come as planes
            samples = samples[..., 0, :, :]
        samples = samples.reshape(image.frames, image.height, image.width, -1)
    if samples.dtype.kind == "f":
        return samples.astype(np.float32, copy=False)
    return widen(samples, header.depth.bits)
