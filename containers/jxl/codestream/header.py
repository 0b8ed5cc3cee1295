"""The image header, which is all of a codestream before its frames (ISO/IEC 18181-1, annex D).

Nothing in it is aligned, so a change to one field moves all the others. It ends on a whole byte,
and the frames hold no offsets, so they can follow a header of any length.
"""

import struct
from dataclasses import dataclass, field, replace
from math import inf
from typing import NamedTuple

from embedkit.containers.jxl.codestream import icc
from embedkit.containers.jxl.codestream.bits import (
    ENUM,
    HALF,
    Bits,
    Choices,
    Run,
    flag,
    invalid,
    u32,
)
from embedkit.containers.jxl.codestream.colour import Colour, Space
from embedkit.files.reader import Reader

ALPHA, SPOT, BLACK, _FILTER_ARRAY, OPTIONAL = 0, 2, 4, 5, 16
"""Kinds of extra channel."""
SDR_INTENSITY = 255
"""The default intensity target in cd/m2, and the light that 1 stands for in XYB."""

_SIGNATURE = 0x0AFF
_SIDE: Choices = ((1, 9), (1, 13), (1, 18), (1, 30))
_PREVIEW_SIDE: Choices = ((1, 6), (65, 8), (321, 10), (1345, 12))
_PREVIEW_EIGHTHS: Choices = ((16, 0), (32, 0), (1, 5), (33, 9))
_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_TICKS: Choices = ((100, 0), (1000, 0), (1, 10), (1, 30))
_SECONDS: Choices = ((1, 0), (1001, 0), (1, 8), (1, 10))
_PLAYS: Choices = ((0, 0), (0, 3), (0, 16), (0, 32))
_INTEGER_BITS: Choices = ((8, 0), (10, 0), (12, 0), (1, 6))
_FLOAT_BITS: Choices = ((32, 0), (16, 0), (24, 0), (1, 6))
_CHANNELS: Choices = ((0, 0), (1, 0), (2, 4), (1, 12))
_SHIFT: Choices = ((0, 0), (3, 0), (4, 0), (1, 3))
_FILTER: Choices = ((1, 0), (0, 2), (3, 4), (19, 8))
_OPSIN_NUMBERS = 16
_UPSAMPLING_WEIGHTS = (15, 55, 210)
_HALF_FLOAT = struct.Struct(">e")
_NO, _YES = flag(False), flag(True)


class Depth(NamedTuple):
    bits: int = 8
    exponent: int = 0
    """How many of the bits; 0 for integers."""

    @classmethod
    def read(cls, bits: Bits) -> "Depth":
        floating = bits.flag()
        size = bits.u32(_FLOAT_BITS if floating else _INTEGER_BITS)
        if size > 32:
            raise invalid(f"a sample cannot have {size} bits")
        return cls(size, bits.read(4) + 1 if floating else 0)

    def pack(self) -> Run:
        if self.exponent:
            return _YES + u32(self.bits, _FLOAT_BITS) + Run(self.exponent - 1, 4)
        return _NO + u32(self.bits, _INTEGER_BITS)


class Channel(NamedTuple):
    """A channel beside the colour channels."""

    kind: int = ALPHA
    depth: Depth = Depth()
    scale_and_name: Run = Run(0, 4)
    particulars: Run = _NO
    """The fields that only its kind has."""

    @classmethod
    def read(cls, bits: Bits) -> "Channel":
        if bits.flag():
            return cls()
        kind, depth, start = bits.u32(ENUM), Depth.read(bits), bits.position
        bits.u32(_SHIFT)
        bits.skip_name()
        scale_and_name, start = bits.since(start), bits.position
        if kind == _FILTER_ARRAY:
            bits.u32(_FILTER)
        bits.skip({ALPHA: 1, SPOT: 4 * HALF}.get(kind, 0))
        return cls(kind, depth, scale_and_name, bits.since(start))

    def pack(self) -> Run:
        if self == Channel():
            return _YES
        kind = u32(self.kind, ENUM)
        return _NO + kind + self.depth.pack() + self.scale_and_name + self.particulars

    @property
    def is_premultiplied(self) -> bool:
        return self.kind == ALPHA and self.particulars == _YES

    def with_kind(self, kind: int, premultiplied: bool = False) -> "Channel":
        return self._replace(kind=kind, particulars=flag(premultiplied) if kind == ALPHA else Run())


class Animation(NamedTuple):
    """So many `ticks` pass in so many `seconds`."""

    ticks: int
    seconds: int
    plays: int
    has_timecodes: bool = False

    def pack(self) -> Run:
        rate = u32(self.ticks, _TICKS) + u32(self.seconds, _SECONDS)
        return rate + u32(self.plays, _PLAYS) + flag(self.has_timecodes)


class Size(NamedTuple):
    width: int
    height: int
    coded: Run

    @classmethod
    def read(cls, bits: Bits, of_preview: bool = False) -> "Size":
        start, in_eighths = bits.position, bits.flag()

        def side() -> int:
            if in_eighths:
                return 8 * (bits.u32(_PREVIEW_EIGHTHS) if of_preview else bits.read(5) + 1)
            return bits.u32(_PREVIEW_SIDE if of_preview else _SIDE)

        height, ratio = side(), bits.read(3)
        across, down = _RATIOS[ratio - 1]
        return cls(height * across // down if ratio else side(), height, bits.since(start))


@dataclass(frozen=True)
class Header:
    """The defaults are the standard's. Fields that we never look into are kept as runs of bits."""

    size: Size
    orientation: int = 1
    display_size: Size | None = None
    preview: Size | None = None
    animation: Animation | None = None
    depth: Depth = field(default_factory=Depth)
    fits_16_bits: bool = True
    channels: tuple[Channel, ...] = ()
    xyb: bool = True
    """Whether the frames hold absolute colours. `colour` then says how to deliver them."""
    colour: Colour = field(default_factory=Colour)
    tone_mapping: Run = _YES
    extensions: Run = field(default=Run(0, 2))
    transforms: Run = _YES
    coded_profile: Run = field(default_factory=Run)

    def find(self, kind: int) -> int | None:
        """The index of the first extra channel of a kind."""
        return next((i for i, each in enumerate(self.channels) if each.kind == kind), None)

    @property
    def is_gray(self) -> bool:
        return self.colour.space is Space.GRAY

    @property
    def intensity_target(self) -> float | None:
        """The most light that the picture has, in cd/m2. None for the default, which is SDR's."""
        code = (self.tone_mapping.value >> 1) & 0xFFFF
        level: float = _HALF_FLOAT.unpack(code.to_bytes(2))[0]
        return level if 0 < level < inf and level != SDR_INTENSITY else None

    def with_intensity_target(self, level: float | None) -> "Header":
        """The other fields of the tone mapping get their defaults, which are zeros."""
        code = int.from_bytes(_HALF_FLOAT.pack(level or 0))
        fields = _NO + Run(code, HALF) + Run(0, 2 * HALF + 1)
        return replace(self, tone_mapping=fields if level else _YES)

    def with_profile(self, profile: bytes) -> "Header":
        colour = Colour(Space.GRAY if self.is_gray else Space.RGB, has_profile=True)
        return replace(self, colour=colour, coded_profile=icc.encode_profile(profile))

    def with_colour(self, colour: Colour) -> "Header":
        """Gray stays gray, since the number of channels in the frames depends on it."""
        colour = colour._replace(space=Space.GRAY) if self.is_gray else colour
        return replace(self, colour=colour, coded_profile=Run())

    def pack(self) -> bytes:
        sizes = [each and each.coded for each in (self.display_size, self.preview)]
        optional = [*sizes, self.animation and self.animation.pack()]
        has_more = self.orientation != 1 or any(optional) or self.tone_mapping != _YES
        runs = [Run(_SIGNATURE, 16), self.size.coded, _NO, flag(has_more)]
        if has_more:
            runs += [Run(self.orientation - 1, 3), *(_YES + x if x else _NO for x in optional)]
        runs += [self.depth.pack(), flag(self.fits_16_bits), u32(len(self.channels), _CHANNELS)]
        runs += [*map(Channel.pack, self.channels), flag(self.xyb), self.colour.pack()]
        runs += [self.tone_mapping] * has_more
        return sum([*runs, self.extensions, self.transforms, self.coded_profile], Run()).padded()


def read(codestream: Reader) -> tuple[Header, bytes | None, int]:
    """The header, the program of its profile if it has one, and its length in bytes."""
    bits = Bits(codestream)
    if bits.read(16) != _SIGNATURE:
        raise invalid("it lacks its signature")
    header = Header(Size.read(bits))
    if not bits.flag():
        header = _read_metadata(header, bits)
    start = bits.position
    if not bits.flag():
        if header.xyb and not bits.flag():
            bits.skip(_OPSIN_NUMBERS * HALF)
        bits.skip(HALF * sum(count for count in _UPSAMPLING_WEIGHTS if bits.flag()))
    transforms, start = bits.since(start), bits.position
    program = icc.read_program(bits) if header.colour.has_profile else None
    header = replace(header, transforms=transforms, coded_profile=bits.since(start))
    return header, program, bits.align()


def _read_metadata(header: Header, bits: Bits) -> Header:
    if has_more := bits.flag():
        header = replace(
            header,
            orientation=bits.read(3) + 1,
            display_size=Size.read(bits) if bits.flag() else None,
            preview=Size.read(bits, of_preview=True) if bits.flag() else None,
        )
        if bits.flag():
            timing = Animation(bits.u32(_TICKS), bits.u32(_SECONDS), bits.u32(_PLAYS), bits.flag())
            header = replace(header, animation=timing)
    header = replace(
        header,
        depth=Depth.read(bits),
        fits_16_bits=bits.flag(),
        channels=tuple(Channel.read(bits) for _ in range(bits.u32(_CHANNELS))),
        xyb=bits.flag(),
        colour=Colour.read(bits),
    )
    start = bits.position
    if has_more and not bits.flag():
        bits.skip(3 * HALF + 1)
        header = replace(header, tone_mapping=bits.since(start))
    start = bits.position
    bits.skip_extensions()
    return replace(header, extensions=bits.since(start))
