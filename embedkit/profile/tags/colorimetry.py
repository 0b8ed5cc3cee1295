"""Colours and the conditions of seeing them: ICC.1:1998-09 6.5.8, 6.5.24 and 6.5.25, the
addendum's chromaticityType, the CICP amendment's cicpType, and iccMAX's svcn."""

import struct
from dataclasses import dataclass
from itertools import chain
from typing import Self

from embedkit.profile.numbers import SPECTRAL_RANGE, SpectralRange, XYZNumber, pack_fixed
from embedkit.profile.spaces import Cicp
from embedkit.profile.tags.base import UINT32, Cursor, Table, TagValue, pack_floats, require

_COLORANTS = struct.Struct(">HH")  # channels, type
_CODE_POINTS = struct.Struct("4B")
_ILLUMINANT = struct.Struct(">If")  # type, colour temperature
_RESERVED = bytes(2)


@dataclass(frozen=True)
class XYZ(TagValue):
    """An array of tristimulus values; every tag of the standards holds one."""

    signature = "XYZ "
    values: tuple[XYZNumber, ...]

    def __post_init__(self) -> None:
        require(len(self.values) > 0, "it holds no XYZ value")

    @classmethod
    def of(cls, x: float, y: float, z: float) -> Self:
        return cls((XYZNumber(x, y, z),))

    @property
    def value(self) -> XYZNumber:
        return self.values[0]

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(tuple(cursor.xyz() for _ in range(cursor.remaining // 12)))

    def body(self) -> bytes:
        return pack_fixed(chain(*self.values))


@dataclass(frozen=True)
class Chromaticity(TagValue):
    signature = "chrm"
    channels: tuple[tuple[float, ...], ...]
    """The x and y of each."""
    colorant_type: int = 0
    """0 unknown, 1 BT.709, 2 SMPTE RP 145, 3 EBU Tech. 3213, 4 P22, 5 P3, 6 BT.2020."""

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        count, colorant_type = cursor.unpack(_COLORANTS)
        if count == 0 and cursor.remaining == 28:  # Little CMS 1 wrote four bytes too many
            count, colorant_type = cursor.unpack(_COLORANTS)
        return cls(tuple(cursor.fixed(2, signed=False) for _ in range(count)), colorant_type)

    def body(self) -> bytes:
        head = _COLORANTS.pack(len(self.channels), self.colorant_type)
        return head + pack_fixed(chain(*self.channels), signed=False)


@dataclass(frozen=True)
class CodePoints(TagValue):
    signature = "cicp"
    code_points: Cicp

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        primaries, transfer, matrix, full_range = cursor.unpack(_CODE_POINTS)
        return cls(Cicp(primaries, transfer, matrix, bool(full_range)))

    def body(self) -> bytes:
        codes = self.code_points
        return _CODE_POINTS.pack(codes.primaries, codes.transfer, codes.matrix, codes.full_range)


@dataclass(frozen=True)
class Measurement(TagValue):
    """How the profile's data was measured; the codes are those of tables 53 to 56."""

    signature = "meas"
    observer: int
    backing: XYZNumber
    geometry: int
    flare: float
    illuminant: int

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        observer, backing, geometry = cursor.uint32(), cursor.xyz(), cursor.uint32()
        return cls(observer, backing, geometry, cursor.fixed(1, signed=False)[0], cursor.uint32())

    def body(self) -> bytes:
        return b"".join(
            [
                UINT32.pack(self.observer),
                pack_fixed(self.backing),
                UINT32.pack(self.geometry),
                pack_fixed([self.flare], signed=False),
                UINT32.pack(self.illuminant),
            ]
        )


@dataclass(frozen=True)
class ViewingConditions(TagValue):
    """Tristimulus values in cd/m2."""

    signature = "view"
    illuminant_xyz: XYZNumber
    surround_xyz: XYZNumber
    illuminant: int

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(cursor.xyz(), cursor.xyz(), cursor.uint32())

    def body(self) -> bytes:
        return pack_fixed([*self.illuminant_xyz, *self.surround_xyz]) + UINT32.pack(self.illuminant)


@dataclass(frozen=True)
class SpectralViewingConditions(TagValue):
    """The observer and the illuminant of a PCS. A code of 0 means that only the spectra tell."""

    signature = "svcn"
    observer: int
    """1 for the CIE 1931 observer, 2 for that of 1964."""
    observer_range: SpectralRange
    observer_functions: Table
    """As float32: all of x, then y, then z."""
    illuminant: int
    """1 for D50, 2 for D65, and so on as in table 56."""
    temperature: float
    illuminant_range: SpectralRange
    illuminant_spectrum: Table
    illuminant_xyz: XYZNumber
    surround_xyz: XYZNumber

    def __post_init__(self) -> None:
        for table, count in [
            (self.observer_functions, 3 * self.observer_range.steps),
            (self.illuminant_spectrum, self.illuminant_range.steps),
        ]:
            require(len(table.data) == 4 * count, "a spectrum needs a float32 for each step")

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        observer = cursor.uint32(), *_read_spectra(cursor, 3)
        illuminant, temperature = cursor.unpack(_ILLUMINANT)
        spectrum = _read_spectra(cursor, 1)
        white, surround = XYZNumber(*cursor.floats(3)), XYZNumber(*cursor.floats(3))
        return cls(*observer, illuminant, temperature, *spectrum, white, surround)

    def body(self) -> bytes:
        return b"".join(
            [
                UINT32.pack(self.observer),
                _pack_spectra(self.observer_range, self.observer_functions),
                _ILLUMINANT.pack(self.illuminant, self.temperature),
                _pack_spectra(self.illuminant_range, self.illuminant_spectrum),
                pack_floats([*self.illuminant_xyz, *self.surround_xyz]),
            ]
        )


def _read_spectra(cursor: Cursor, count: int) -> tuple[SpectralRange, Table]:
    wavelengths = SpectralRange(*cursor.unpack(SPECTRAL_RANGE))
    cursor.take(len(_RESERVED))
    return wavelengths, cursor.table(count * wavelengths.steps, ">f4")


def _pack_spectra(wavelengths: SpectralRange, table: Table) -> bytes:
    return SPECTRAL_RANGE.pack(*wavelengths) + _RESERVED + table.data
