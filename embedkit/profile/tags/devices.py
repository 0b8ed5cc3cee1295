"""How a printer was set up: crdInfoType, deviceSettingsType, responseCurveSet16Type,
screeningType and ucrbgType (ICC.1:1998-09 6.5.1, 6.5.5, 6.5.12, 6.5.14, 6.5.19)."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, chain
from typing import NamedTuple, Self

from embedkit.profile.numbers import FIXED_ONE, XYZNumber, pack_fixed, pack_signature
from embedkit.profile.tags.base import PREAMBLE_SIZE, UINT32, Cursor, Table, TagValue, require
from embedkit.profile.tags.text import pack_ascii, unpack_ascii

_SIZE_AND_COUNT = struct.Struct(">II")
_RESPONSE_SET = struct.Struct(">HH")  # channels, measurement types
_RESPONSE = struct.Struct(">H2xi")  # device code, measurement
_SCREENING = struct.Struct(">II")  # flags, channels


@dataclass(frozen=True)
class CrdInfo(TagValue):
    signature = "crdi"
    product: str
    names: tuple[str, ...] = ("", "", "", "")
    """The colour rendering dictionary for each of the four intents."""

    def __post_init__(self) -> None:
        require(len(self.names) == 4, "it needs a name, if only an empty one, for each intent")

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        product, *names = (unpack_ascii(cursor.take(cursor.uint32())) for _ in range(5))
        return cls(product, tuple(names))

    def body(self) -> bytes:
        strings = (pack_ascii(text) if text else b"" for text in (self.product, *self.names))
        return b"".join(UINT32.pack(len(string)) + string for string in strings)


class Setting(NamedTuple):
    name: str
    """A signature that the platform defines, such as 'rsln'."""
    values: tuple[bytes, ...]


class PlatformSettings(NamedTuple):
    platform: str
    combinations: tuple[tuple[Setting, ...], ...]


@dataclass(frozen=True)
class DeviceSettings(TagValue):
    """The driver settings for which the profile is valid."""

    signature = "devs"
    platforms: tuple[PlatformSettings, ...]

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(tuple(_read_platform(cursor) for _ in range(cursor.uint32())))

    def body(self) -> bytes:
        return UINT32.pack(len(self.platforms)) + b"".join(map(_pack_platform, self.platforms))


def _read_platform(cursor: Cursor) -> PlatformSettings:
    platform = cursor.signature()
    _size, count = cursor.unpack(_SIZE_AND_COUNT)
    return PlatformSettings(platform, tuple(_read_combination(cursor) for _ in range(count)))


def _read_combination(cursor: Cursor) -> tuple[Setting, ...]:
    _size, count = cursor.unpack(_SIZE_AND_COUNT)
    return tuple(_read_setting(cursor) for _ in range(count))


def _read_setting(cursor: Cursor) -> Setting:
    name = cursor.signature()
    size, count = cursor.unpack(_SIZE_AND_COUNT)
    require(size > 0 or count == 0, "a setting has values of no size")
    return Setting(name, tuple(cursor.take(size) for _ in range(count)))


def _pack_platform(settings: PlatformSettings) -> bytes:
    combinations = [_pack_list(b"", [*map(_pack_setting, each)]) for each in settings.combinations]
    return _pack_list(pack_signature(settings.platform), combinations)


def _pack_setting(setting: Setting) -> bytes:
    size, *others = set(map(len, setting.values)) or {0}
    require(not others, "the values of a setting must be of one size")
    head = pack_signature(setting.name) + _SIZE_AND_COUNT.pack(size, len(setting.values))
    return head + b"".join(setting.values)


def _pack_list(lead: bytes, items: Sequence[bytes]) -> bytes:
    size = len(lead) + _SIZE_AND_COUNT.size + sum(map(len, items))
    return b"".join([lead, _SIZE_AND_COUNT.pack(size, len(items)), *items])


class ResponseCurve(NamedTuple):
    unit: str
    """Such as 'StaT', for Status T density."""
    solids: tuple[XYZNumber, ...]
    """The colour of each channel at its maximum."""
    responses: tuple[tuple[tuple[int, float], ...], ...]
    """For each channel, pairs of a 16-bit device code and what was measured there."""


@dataclass(frozen=True)
class ResponseCurveSet(TagValue):
    signature = "rcs2"
    channels: int
    curves: tuple[ResponseCurve, ...]

    def __post_init__(self) -> None:
        require(
            all(
                len(curve.solids) == len(curve.responses) == self.channels for curve in self.curves
            ),
            "a response curve needs a solid and responses for each channel",
        )

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        channels, count = cursor.unpack(_RESPONSE_SET)
        offsets = cursor.rows(UINT32, count)
        return cls(channels, tuple(_read_response(cursor.at(at), channels) for (at,) in offsets))

    def body(self) -> bytes:
        curves = [_pack_response(curve) for curve in self.curves]
        start = PREAMBLE_SIZE + _RESPONSE_SET.size + UINT32.size * len(curves)
        *offsets, _end = accumulate(map(len, curves), initial=start)
        head = _RESPONSE_SET.pack(self.channels, len(curves))
        return b"".join([head, *map(UINT32.pack, offsets), *curves])


def _read_response(cursor: Cursor, channels: int) -> ResponseCurve:
    unit = cursor.signature()
    counts = cursor.rows(UINT32, channels)
    solids = tuple(cursor.xyz() for _ in range(channels))
    responses = tuple(
        tuple((code, measured / FIXED_ONE) for code, measured in cursor.rows(_RESPONSE, count))
        for (count,) in counts
    )
    return ResponseCurve(unit, solids, responses)


def _pack_response(curve: ResponseCurve) -> bytes:
    pairs = chain(*curve.responses)
    return b"".join(
        [
            pack_signature(curve.unit),
            *(UINT32.pack(len(channel)) for channel in curve.responses),
            pack_fixed(chain(*curve.solids)),
            *(_RESPONSE.pack(code, round(measured * FIXED_ONE)) for code, measured in pairs),
        ]
    )


class Screen(NamedTuple):
    frequency: float
    angle: float
    spot_shape: int
    """A code of table 67."""


@dataclass(frozen=True)
class Screening(TagValue):
    signature = "scrn"
    flags: int
    """Bit 0: use the printer's own screens. Bit 1: lines per inch, not per centimetre."""
    screens: tuple[Screen, ...]

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        flags, count = cursor.unpack(_SCREENING)
        screens = []
        for _ in range(count):
            frequency, angle = cursor.fixed(2)
            screens.append(Screen(frequency, angle, cursor.uint32()))
        return cls(flags, tuple(screens))

    def body(self) -> bytes:
        screens = (
            pack_fixed(screen[:2]) + UINT32.pack(screen.spot_shape) for screen in self.screens
        )
        return _SCREENING.pack(self.flags, len(self.screens)) + b"".join(screens)


@dataclass(frozen=True)
class UcrBg(TagValue):
    """Under colour removal and black generation, as 16-bit curves. One entry is a percentage."""

    signature = "bfd "
    ucr: Table
    bg: Table
    description: str = ""

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        ucr, bg = (cursor.table(cursor.uint32(), ">u2") for _ in range(2))
        return cls(ucr, bg, unpack_ascii(cursor.rest()))

    def body(self) -> bytes:
        curves = (UINT32.pack(len(curve.data) // 2) + curve.data for curve in (self.ucr, self.bg))
        return b"".join(curves) + pack_ascii(self.description)
