"""Keeping a lossy JPEG 2000 image about as compact as it was.

OpenJPEG can hold a codestream to a rate, but only by giving every tile the same share, which
starves the busy ones. So the fidelity that gives the rate is found on a sample of the pixels, and
every tile is coded to that.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from math import prod

import numpy as np

from embedkit.codecs.jp2 import whole
from embedkit.codecs.jp2.read import CodedImage
from embedkit.codecs.size_search import MOST_GROWTH, encode_within_size
from embedkit.containers.jp2.codestream import Coding
from embedkit.errors import library_errors
from embedkit.files.reader import Reader
from embedkit.files.scratch import close_quietly
from embedkit.pixels.raster import Raster, Samples

_PATCH = 128
_PATCHES = 36
_GOLDEN_RATIO = 0.618034
SPOOLED_IN_MEMORY = 16 << 20
_HEADER_BYTES = 200
_HEADROOM = 1.2
"""A second lossy generation gets this many times the bytes of the first."""
_LIGHT_CUT = 10
_STEPS_PER_DB = 8
_LEAST_STEP, _USUAL_STEP = 20 * _STEPS_PER_DB, 40 * _STEPS_PER_DB


def is_truncated(image: CodedImage) -> bool:
    """Whether a reversible codestream was cut to a rate, as many encoders' lossy ones are.

    No header says so. But such a stream is far shorter than a lossless one of its own pixels.
    A stream of over a quarter of the raw size counts as whole, as most lossless masters would
    otherwise be coded twice. If it was cut after all, the output is larger, but loses nothing.
    """
    if any(each.column is not None for each in image.record.layout.colours):
        return False
    stream, length = image.stream, image.data.size
    area, components = stream.area, stream.components
    planes = ((area.sampled(each.dx, each.dy), each.bits) for each in components)
    raw = sum(plane.width * plane.height * bits for plane, bits in planes) / 8
    if length > raw / 4 or not all(5 <= each.bits <= 16 and not each.signed for each in components):
        return False
    # A light cut shows only off the wavelet's grid, on which the dropped bits again cost nothing.
    # Drawn gradients are cheap only on the grid too, but they are far shorter.
    shift = int(length > raw / _LIGHT_CUT)
    # Small images and flat ones are mostly overhead, in which encoders differ.
    allowance = (_HEADROOM if shift else 1.1) * length + raw / 500 + 1000
    joined = 3 if stream.coding.decorrelated and len(components) >= 3 else 1
    groups = [slice(0, joined), *(slice(n, n + 1) for n in range(joined, len(components)))]
    with closing(image.read_strips()) as strips:
        for strip in strips:
            for group in groups:
                bits, _, dx, dy = components[group.start]
                codes = np.stack(strip[group], axis=-1)[:: dy // stream.step, :: dx // stream.step]
                codes = codes[shift:, shift:] if min(codes.shape[:2]) > 1 else codes
                codes = codes.astype(np.min_scalar_type((1 << bits) - 1))
                allowance -= len(whole.encode(codes, bits, stream.coding)) - _HEADER_BYTES
            if allowance < 0:
                return True
    return False


@contextmanager
def calibrate_psnr(codes: Raster, coding: Coding, length: float) -> Iterator[tuple[Raster, float]]:
    """`codes` to be read again, and the PSNR at which they take about `length` bytes."""
    across, down = codes.width // _PATCH, codes.height // _PATCH
    sampled = across * down > _PATCHES
    # Evenly down the image, and scattered across it.
    places = [
        (n * down // _PATCHES, int(n * _GOLDEN_RATIO % 1 * across) * _PATCH)
        for n in range(_PATCHES)
    ]
    with close_quietly(tempfile.SpooledTemporaryFile(SPOOLED_IN_MEMORY)) as spool:
        patches, shapes = [], []
        for row, strip in enumerate(codes.strips(_PATCH)):
            lefts = [left for place, left in places if place == row]
            patches += [strip[:, x : x + _PATCH].copy() for x in lefts] if sampled else [strip]
            shapes.append(strip.shape)
            with library_errors("write a temporary file"):
                spool.write(strip.data)
        sample = np.concatenate(patches)

        def bands() -> Iterator[Samples]:
            spool.seek(0)
            for shape in shapes:
                yield np.ndarray(shape, sample.dtype, spool.read(prod(shape) * sample.itemsize))

        share = sample[..., 0].size / (codes.width * codes.height)
        allowed = length * _HEADROOM * share + _HEADER_BYTES
        yield replace(codes, bands=bands), _find_psnr(sample, codes.bits, coding, allowed)


def encode_to_fit(encode: Callable[[float], Reader], psnr: float, length: float) -> Reader:
    """Encode at `psnr`, or at less if the sample misled and the output far outgrows `length`."""
    best = round(psnr * _STEPS_PER_DB)
    return encode_within_size(
        lambda step: encode(step / _STEPS_PER_DB),
        MOST_GROWTH * length + _HEADER_BYTES,
        best,
        lowest=_LEAST_STEP,
        highest=best,
        measure=lambda coded: coded.size,
    ).output


def _find_psnr(sample: Samples, bits: int, coding: Coding, allowed: float) -> float:
    trial = encode_within_size(
        lambda step: whole.encode(sample, bits, coding, step / _STEPS_PER_DB),
        allowed,
        _USUAL_STEP,
        lowest=_LEAST_STEP,
        highest=(6 * bits + 16) * _STEPS_PER_DB,
        close_enough=0.95,
    )
    return trial.quality / _STEPS_PER_DB
