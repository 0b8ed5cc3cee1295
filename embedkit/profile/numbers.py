"""The basic number types that the header and the tags share: ICC.1:1998-09 5.3."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

FIXED_ONE = 1 << 16


class XYZNumber(NamedTuple):
    x: float
    y: float
    z: float


class DateTimeNumber(NamedTuple):
    """Not a `datetime`, since many profiles hold zeros or an impossible date."""

    year: int
    month: int
    day: int
    hour: int = 0
    minute: int = 0
    second: int = 0

    def __str__(self) -> str:
        return "{:04}-{:02}-{:02} {:02}:{:02}:{:02}".format(*self)


class SpectralRange(NamedTuple):
    """Evenly spaced wavelengths, in nanometres."""

    start: float = 0.0
    end: float = 0.0
    steps: int = 0


DATE_TIME = struct.Struct(">6H")
SPECTRAL_RANGE = struct.Struct(">eeH")

D50 = XYZNumber(0xF6D6 / FIXED_ONE, 1.0, 0xD32D / FIXED_ONE)
"""The white of the PCS, as a profile encodes it."""


def pack_fixed(values: Iterable[float], *, signed: bool = True) -> bytes:
    """Encode as s15Fixed16Number, or as u16Fixed16Number."""
    return b"".join(round(value * FIXED_ONE).to_bytes(4, signed=signed) for value in values)


def unpack_fixed(data: bytes, *, signed: bool = True) -> tuple[float, ...]:
    return tuple(n / FIXED_ONE for (n,) in struct.iter_unpack(">i" if signed else ">I", data))


def pack_signature(signature: str) -> bytes:
    """Encode four characters, padded with spaces; the empty signature is zero."""
    if len(signature) > 4:
        raise ValueError(f"the signature {signature!r} is longer than four characters")
    return signature.ljust(4).encode("latin-1") if signature else bytes(4)


def unpack_signature(data: bytes) -> str:
    return data.decode("latin-1") if any(data) else ""


def pad_to_four(data: bytes) -> bytes:
    """`data`, filled up to a four-byte boundary."""
    return data + bytes(-len(data) % 4)
