"""One codec for each format, from bytes to rasters and back.

A format's codec has the name of its adapter, which is `Format.package`.
"""

from importlib import import_module
from typing import cast

from embedkit.codecs.codec import Decoder, Developer, Encoder, Inflater, SurplusFinder


def decoder(package: str) -> Decoder:
    return cast(Decoder, import_module(f"{__name__}.{package}"))


def developer(package: str) -> Developer:
    return cast(Developer, import_module(f"{__name__}.{package}"))


def inflater(package: str) -> Inflater:
    return cast(Inflater, import_module(f"{__name__}.{package}"))


def encoder(package: str) -> Encoder:
    return cast(Encoder, import_module(f"{__name__}.{package}"))


def surplus_finder(package: str) -> SurplusFinder:
    return cast(SurplusFinder, import_module(f"{__name__}.{package}.surplus"))
