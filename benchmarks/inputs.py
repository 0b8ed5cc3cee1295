"""The images and profiles that the benchmarks work on."""

import os
from functools import cache
from pathlib import Path

import embedkit
from embedkit import Profile
from embedkit.pixels.raster import Samples
from fixtures.make_jpeg import jpeg
from fixtures.scene import scene

P3, SRGB = Profile.load("display-p3"), Profile.load("srgb")


@cache
def photo() -> Samples:
    """12 megapixels."""
    return scene(4000, 3000)


@cache
def press() -> tuple[str, Profile]:
    """SWOP v2 from the outside test data if that is at hand, else the built-in."""
    holder = Path(os.environ.get("EMBEDKIT_TEST_DATA", ""), "corpus/jpeg/Multiple-ICC-segments.jpg")
    swop = embedkit.extract(holder) if holder.exists() else None
    return ("SWOP CMYK", swop) if swop else ("Built-in CMYK", Profile.load("cmyk"))


@cache
def separation() -> Samples:
    return embedkit.Transform(SRGB, press()[1]).apply(photo())


def as_jpeg(pixels: Samples, profile: Profile, **options: object) -> bytes:
    return jpeg(pixels, profile, quality=92, **options)
