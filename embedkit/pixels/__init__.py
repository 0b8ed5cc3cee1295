"""Decoding and encoding of pixels, and what is done to them in between.

A format's codec has the name of its adapter, which is `Format.package`.
"""

from importlib import import_module
from typing import cast

from embedkit.pixels.codec import Decoder, Encoder, Inflater
from embedkit.threads import allow_late_imports

allow_late_imports()


def decoder(package: str) -> Decoder:
    return cast(Decoder, import_module(f"{__name__}.{package}"))


def inflater(package: str) -> Inflater:
    return cast(Inflater, import_module(f"{__name__}.{package}"))


def encoder(package: str) -> Encoder:
    return cast(Encoder, import_module(f"{__name__}.{package}"))
