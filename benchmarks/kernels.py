"""The transform alone, on one thread, against Little CMS with its default optimisations."""

import os
from functools import partial
from unittest import mock

import imagecodecs
import numpy as np

from benchmarks.inputs import P3, SRGB, photo, press, separation
from benchmarks.race import heading, median_ratio, median_time, row, turns
from embedkit import Profile, Transform
from embedkit.pixels.raster import Samples


def run() -> None:
    heading("Work", "embedkit", "Little CMS", "Ratio", "With AVX2 alone")
    _race("Display P3 to sRGB, uint8", photo(), P3, SRGB)
    _race("Display P3 to sRGB, uint16", photo().astype(np.uint16) * 257, P3, SRGB)
    _race("Display P3 to sRGB, float32", photo().astype(np.float32) / 255, P3, SRGB, rounds=5)
    name, profile = press()
    _race(f"{name} to sRGB, uint8", separation(), profile, SRGB)
    _race(f"sRGB to {name}, uint8", photo(), SRGB, profile)


def _race(label: str, pixels: Samples, source: Profile, target: Profile, rounds: int = 15) -> None:
    little_cms = partial(
        imagecodecs.cms_transform,
        pixels,
        bytes(source),
        bytes(target),
        colorspace=str(source.model),
        outcolorspace=str(target.model),
        intent=imagecodecs.CMS.INTENT.RELATIVE_COLORIMETRIC,
        flags=imagecodecs.CMS.FLAGS.BLACKPOINTCOMPENSATION,
    )

    def ours() -> object:
        return Transform(source, target).apply(pixels, threads=1)

    with_avx2 = mock.patch.dict(os.environ, EMBEDKIT_ENGINE="avx2")(ours)
    best, avx2, peer = turns([ours, with_avx2, little_cms], rounds)
    ratios = median_ratio(peer, best), median_ratio(peer, avx2)
    row(label, median_time(best), median_time(peer), *ratios)
