"""The transform alone, on one thread, against Little CMS with its default optimisations."""

from functools import partial

import imagecodecs
import numpy as np

from benchmarks.inputs import P3, SRGB, photo, press, separation
from benchmarks.race import race, race_heading
from embedkit import Profile, Transform
from embedkit.pixels.raster import Samples


def run() -> None:
    race_heading()
    _race("Display P3 to sRGB, uint8", photo(), P3, SRGB)
    _race("Display P3 to sRGB, uint16", photo().astype(np.uint16) * 257, P3, SRGB)
    _race("Display P3 to sRGB, float32", photo().astype(np.float32) / 255, P3, SRGB, rounds=3)
    name, profile = press()
    _race(f"{name} to sRGB, uint8", separation(), profile, SRGB)
    _race(f"sRGB to {name}, uint8", photo(), SRGB, profile)


def _race(label: str, pixels: Samples, source: Profile, target: Profile, rounds: int = 9) -> None:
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
    race(
        label,
        lambda: Transform(source, target).apply(pixels, threads=1),
        {"Little CMS": little_cms},
        rounds,
    )
