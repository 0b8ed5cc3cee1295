"""What is tried on arbitrary bytes. Anything but a result or an EmbedkitError is a finding."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

import embedkit
from embedkit import EmbedkitError, Profile, Transform
from embedkit.profile.builtins import NAMES
from embedkit.profile.describe import tag_rows
from embedkit.transform.models import INTENTS

_FIXTURES = Path(__file__).parent.parent / "fixtures"
_REPLACEMENT = Profile.load("rec2020")


class Target(NamedTuple):
    attempt: Callable[[bytes], None]
    seeds: Callable[[], list[bytes]]


def containers(data: bytes) -> None:
    with suppress(EmbedkitError):
        embedkit.inspect(data)
        embedkit.check(data)
        with suppress(EmbedkitError):
            embedkit.strip(data)
        embedkit.embed(data, _REPLACEMENT, force=True, jpx=True)


def conversion(data: bytes) -> None:
    for format in (None, "tiff", "jpeg"):
        with suppress(EmbedkitError):
            embedkit.to_srgb(data, format=format, max_pixels=100_000)


def profiles(data: bytes) -> None:
    with suppress(EmbedkitError):
        embedkit.check(data)
    with suppress(EmbedkitError):
        profile = Profile(data)
        json.dumps([row.value for row in tag_rows(profile)], allow_nan=False)
        for chain in ([profile, "srgb"], ["srgb", profile], [profile]):
            with suppress(EmbedkitError):
                transform = Transform.chain(chain, intent=INTENTS[len(data) % 4])
                ramp = np.linspace(0, 1, 9)[:, None].repeat(transform.source_channels, axis=1)
                transform.apply(ramp)
                transform.apply((255 * ramp).astype(np.uint8))


def _images() -> list[bytes]:
    return [path.read_bytes() for path in sorted(_FIXTURES.glob("*.*")) if path.suffix != ".py"]


def _profiles() -> list[bytes]:
    return [bytes(Profile.load(name)) for name in NAMES if len(Profile.load(name)) < 20_000]


TARGETS = {
    "containers": Target(containers, _images),
    "conversion": Target(conversion, _images),
    "profiles": Target(profiles, _profiles),
}
