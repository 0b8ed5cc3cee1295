"""Decoding JPEG XL into the colours that its survey names."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial

import imagecodecs
import numpy as np

from embedkit.codecs.codec import Decoding
from embedkit.codecs.jxl import cost, xyb
from embedkit.containers.jxl import layout as jxl
from embedkit.containers.jxl.codestream.colour import LINEAR, Colour, Space
from embedkit.containers.jxl.codestream.header import ALPHA, BLACK, OPTIONAL, Depth, Header
from embedkit.containers.jxl.layout import JxlLayout
from embedkit.errors import DamagedFileError, UnsupportedError, library_errors
from embedkit.pixels.overlap import threads
from embedkit.pixels.raster import (
    Alpha,
    Picture,
    Raster,
    Samples,
    band_rows,
    full_scale,
    row_slices,
    widen,
)
from embedkit.profile import ColorModel, Profile
from embedkit.profile.colorimetry import D65_XY

_SINGLE = Depth(32, 8)
_BAND_PIXELS = 1 << 18
_FLOAT_BAND_BYTES = 64


def decoding_memory(request: Decoding[JxlLayout]) -> int:
    image = request.images[0]
    _refuse_undecodable(image.layout)
    header, frames = _make_decoder_header(image.layout), image.layout.frames
    depth, samples = header.depth, cost.delivered_samples(header, frames)
    size = 4 if depth.bits > 16 else 1 if depth.bits <= 8 else 2
    result = samples * size * (2 if image.model is ColorModel.CMYK else 1)
    band = min(max(_BAND_PIXELS, image.width), image.width * image.height)
    working = band * (_FLOAT_BAND_BYTES if size == 4 else 0 if depth.bits == 8 else 32)
    return cost.library_memory(header, frames) + 2 * frames[-1].end + result + working


@contextmanager
def decode(request: Decoding[JxlLayout]) -> Iterator[Picture]:
    image = request.images[0]
    layout, header = image.layout, image.layout.header
    _refuse_undecodable(layout)
    alpha, black = header.find(ALPHA), header.find(BLACK)
    if len(header.channels) > (alpha is not None) + (black is not None):
        request.warn(
            "channels-dropped",
            "spot colours are painted in, and other channels but alpha and black are left out",
        )
    if layout.has_layers:
        request.warn("layers-dropped", "the layers are blended into one picture")
    colours = {ColorModel.GRAY: 1, ColorModel.RGB: 3, ColorModel.CMYK: 4}[image.model]
    profile = image.embedded if header.xyb and not layout.stand_in else None
    frames = cache(partial(_decode_frames, request))

    def bands(number: int) -> Iterator[Samples]:
        for rows in row_slices(image.height, band_rows(image.width, _BAND_PIXELS)):
            band, *second = (_widen_codes(run[number, rows], header) for run in frames())
            if second:  # JPEG XL stores full ink as 0.
                inks = np.dstack((band[..., :3], second[0][..., 3:]))
                band = np.dstack((full_scale(band.dtype) - inks, band[..., 3:]))
            if isinstance(profile, Profile):
                linear = xyb.linear_profile(header.is_gray)
                own = xyb.convert_colours(linear, profile, band[..., :colours])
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
    cost.check_frames(header, layout.frames)
    if not header.xyb and header.colour.space is Space.XYB:
        raise UnsupportedError("the samples are labelled as XYB without being coded so")
    if not header.xyb and header.depth.exponent and header.depth.bits not in (16, 32):
        raise UnsupportedError(f"imagecodecs cannot decode floats of {header.depth.bits} bits")


def _decode_frames(request: Decoding[JxlLayout]) -> list[Samples]:
    """(frames, height, width, channels) of each run of the decoder."""
    image = request.images[0]
    header = _make_decoder_header(image.layout)
    cost.require_room(decoding_memory(request))
    samples = _run_libjxl(request, header)
    if image.model is not ColorModel.CMYK:
        return [samples]
    # Black comes as the alpha of a second run.
    black = header.find(BLACK) or 0
    channels = [
        each.with_kind(OPTIONAL) if each.kind == ALPHA and number < black else each
        for number, each in enumerate(header.channels)
    ]
    channels[black] = channels[black].with_kind(ALPHA)
    return [samples, _run_libjxl(request, replace(header, channels=tuple(channels)))]


def _widen_codes(codes: Samples, header: Header) -> Samples:
    if codes.dtype.kind == "f":
        return codes.astype(np.float32, copy=False)
    return widen(codes, header.depth.bits)


def _make_decoder_header(layout: JxlLayout) -> Header:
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


def _run_libjxl(request: Decoding[JxlLayout], header: Header) -> Samples:
    image = request.images[0]
    codestream = jxl.join_pieces(request.reader, image.layout.pieces)
    start, end = image.layout.header_length, image.layout.frames[-1].end
    data = header.pack() + codestream.read(start, end - start)
    with library_errors("decode the JPEG XL"):
        samples = imagecodecs.jpegxl_decode(data, numthreads=threads())
        if header.is_gray and header.channels and not image.alpha:  # these come as planes
            samples = samples[..., 0, :, :]
        return samples.reshape(image.frames, image.height, image.width, -1)
