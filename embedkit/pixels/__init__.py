"""Decoding and encoding of pixels, a module for each format."""

from importlib import import_module
from typing import cast

from embedkit.pixels.codec import Decoder, Encoder


def decoder(format: str) -> Decoder:
    return cast(Decoder, import_module(f"{__name__}.{format}"))


def encoder(format: str) -> Encoder:
    return cast(Encoder, import_module(f"{__name__}.{format}"))
