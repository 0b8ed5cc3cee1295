"""What is tried on arbitrary bytes. Anything but a result or an EmbedkitError is a finding."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from hypothesis import given, settings
from hypothesis.strategies import SearchStrategy

import embedkit
from embedkit import EmbedkitError, OutOfMemoryError, Profile, Transform
from embedkit.profile.builtins import NAMES
from embedkit.profile.describe import tag_rows
from embedkit.profile.tags import Curve, TagValue
from embedkit.transform.models import INTENTS
from tests.profile.strategies import VALUES
from tests.samples import SAMPLES
from tests.transform import made

_REPLACEMENT = Profile.load("rec2020")
_MEMORY = 64 << 20


class Target(NamedTuple):
    attempt: Callable[[bytes], None]
    seeds: Callable[[], list[bytes]]


@contextmanager
def _refusable() -> Iterator[None]:
    """Want of memory is a finding too, since a limit should have come first."""
    try:
        yield
    except EmbedkitError as error:
        if isinstance(error, OutOfMemoryError):
            raise


def containers(data: bytes) -> None:
    with _refusable():
        embedkit.inspect(data)
        embedkit.check(data)
        with _refusable():
            embedkit.strip(data)
        embedkit.embed(data, _REPLACEMENT, force=True, jpx=True)


def conversion(data: bytes) -> None:
    for format in (None, "tiff", "jpeg"):
        with _refusable():
            embedkit.to_srgb(data, format=format, max_memory=_MEMORY)


def uploads(data: bytes) -> None:
    """Pixels are not counted, so a header that asks for much must be stopped by the budget."""
    options = {"fit": 5, "strip_metadata": True, "keep": ["copyright", "hdr"]}
    for force in (False, True):
        with _refusable():
            embedkit.to_srgb(data, format="jpeg", max_memory=_MEMORY, force=force, **options)
    with _refusable():
        embedkit.check(data, pixels=True, max_memory=_MEMORY)


def profiles(data: bytes) -> None:
    with _refusable():
        embedkit.check(data)
    with _refusable():
        profile = Profile(data)
        json.dumps([row.value for row in tag_rows(profile)], allow_nan=False)
        for chain in ([profile, "srgb"], ["srgb", profile], [profile]):
            with _refusable():
                transform = Transform.chain(chain, intent=INTENTS[len(data) % 4])
                ramp = np.linspace(0, 1, 9)[:, None].repeat(transform.source_channels, axis=1)
                transform.apply(ramp)
                transform.apply((255 * ramp).astype(np.uint8))


def _images() -> list[bytes]:
    return [path.read_bytes() for path in SAMPLES]


def _profiles() -> list[bytes]:
    """The small built-ins, tables of each kind, and a value of every tag type."""
    found = [Profile.load(name) for name in NAMES if name != "cmyk"]
    for space, pcs, kind in [
        ("RGB ", "XYZ ", "mft2"),
        ("RGB ", "Lab ", "mAB "),
        ("CMYK", "Lab ", "mft1"),
    ]:
        found.append(made.lut_profile(space, pcs, kind).edit(dict.fromkeys(("A2B2", "B2A2"))))
    found += [
        made.link("RGB ", "RGB "),
        made.abstract(np.eye(3)),
        made.with_curve(Curve.from_samples([0, 0.2, 1])),
    ]
    for kind, values in VALUES.items():
        tag = "D2B0" if kind == "mpet" else "test"
        found += [_REPLACEMENT.edit({tag: value}) for value in _examples(values)]
    return [bytes(profile) for profile in found]


def _examples(values: SearchStrategy[TagValue]) -> list[TagValue]:
    drawn: list[TagValue] = []

    @settings(derandomize=True, database=None, deadline=None, max_examples=4)
    @given(values)
    def collect(value: TagValue) -> None:
        drawn.append(value)

    collect()
    return drawn


TARGETS = {
    "containers": Target(containers, _images),
    "conversion": Target(conversion, _images),
    "uploads": Target(uploads, _images),
    "profiles": Target(profiles, _profiles),
}
