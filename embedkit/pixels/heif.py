"""What decoding HEIC and AVIF have in common: choosing the image, and making rasters of it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, repeat
from typing import NamedTuple, cast

import numpy as np

from embedkit import limits
from embedkit.errors import UnsupportedError
from embedkit.layouts import HeifLayout
from embedkit.pixels.codec import Decoding
from embedkit.pixels.raster import Alpha, Picture, Raster, Samples, widen
from embedkit.profile import ColorModel
from embedkit.records import ImageRecord

_BAND_PIXELS = 1 << 20


class Native(NamedTuple):
    chroma: str
    bits_per_pixel: float
    """Of the whole file, as a sign of the quality at which it was coded."""


class Frames(NamedTuple):
    codes: Samples
    """(frames, rows, columns, channels), upright, with alpha last."""
    bits: int
    premultiplied: bool = False


def picture(request: Decoding, decode: Callable[[bytes, ImageRecord], Frames]) -> Picture:
    """`decode` gets a file whose primary image is the one wanted."""
    rasters: list[Raster] = []
    plays, pixels = None, 0
    for index, record in request.images.items():
        layout = cast(HeifLayout, record.layout)
        if layout.view is None:
            raise UnsupportedError(
                f"image {index} is an HDR rendition or a sequence that the decoder cannot reach; "
                "choose another with --index"
            )
        pixels += layout.coded_pixels * record.frames
        limits.check("max_pixels", pixels)
        frames = decode(request.reader.spliced(layout.view).whole(), record)
        if len(frames.codes) < record.frames:
            request.warn("images-dropped", "only the still image of the sequence can be decoded")
        runs = (repeat(duration, count) for count, duration in layout.durations)
        last = layout.durations[-1][1] if layout.durations else None
        native = Native(layout.chroma, 8 * request.reader.size / frames.codes[..., 0].size)
        for codes, duration in zip(frames.codes, chain(*runs, repeat(last)), strict=False):
            raster = _raster(codes, frames, record, layout)
            rasters.append(replace(raster, index=index, duration=duration, native=native))
        if len(frames.codes) > 1 and len(request.images) == 1:
            plays = layout.plays or 0
    return Picture(tuple(rasters), plays)


def _raster(codes: Samples, frames: Frames, record: ImageRecord, layout: HeifLayout) -> Raster:
    height, width, channels = codes.shape
    if record.model is ColorModel.GRAY and channels > 2:  # libheif makes RGBA of gray with alpha.
        codes, channels = codes[..., ::3], channels - 2
    alpha = Alpha.PREMULTIPLIED if frames.premultiplied else Alpha.STRAIGHT

    def bands() -> Iterator[Samples]:
        rows = max(1, _BAND_PIXELS // width)
        for top in range(0, height, rows):
            yield widen(np.ascontiguousarray(codes[top : top + rows]), frames.bits)

    return Raster(
        width,
        height,
        ColorModel.GRAY if channels < 3 else ColorModel.RGB,
        colours=1 if channels < 3 else 3,
        bits=frames.bits,
        bands=bands,
        alpha=Alpha.NONE if channels % 2 else alpha,
        resolution=record.resolution,
        lossy=layout.lossy,
        role=record.role,
        upright=True,
    )
