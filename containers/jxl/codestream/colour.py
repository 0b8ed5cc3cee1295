"""The colour encoding in a codestream's header (ISO/IEC 18181-1, E.2)."""

from enum import IntEnum
from math import dist
from typing import NamedTuple

from embedkit.containers.jxl.codestream.bits import ENUM, Bits, Choices, Run, flag, invalid, u32
from embedkit.containers.records import Calibration
from embedkit.profile import Cicp
from embedkit.profile.colorimetry import BT709, BT2020, D65_XY, P3, PRIMARIES

Point = tuple[float, float]
Points = tuple[Point, ...]

BT709_CURVE, UNKNOWN_CURVE, LINEAR, SRGB_CURVE, PQ, DCI_CURVE, HLG = 1, 2, 8, 13, 16, 17, 18
"""The transfer functions, which have the numbers of H.273."""

_CUSTOM = 2
_WHITES: dict[int, Points] = {1: (D65_XY,), 10: ((1 / 3, 1 / 3),), 11: ((0.314, 0.351),)}
_PRIMARIES: dict[int, Points] = {1: BT709, 9: BT2020, 11: P3}
_COORDINATE: Choices = ((0, 19), (1 << 19, 19), (1 << 20, 20), (1 << 21, 21))
_MILLION, _GAMMA_UNIT = 1_000_000, 10_000_000
_RELATIVE = 1


class Space(IntEnum):
    RGB = 0
    GRAY = 1
    XYB = 2
    UNKNOWN = 3


class Colour(NamedTuple):
    """sRGB, unless a field says otherwise. With `has_profile`, only the `space` counts."""

    space: Space = Space.RGB
    has_profile: bool = False
    white: Point = D65_XY
    primaries: Points = BT709
    transfer: int = SRGB_CURVE
    gamma: float | None = None
    """The decoding exponent, in place of `transfer`."""
    intent: int = _RELATIVE

    @classmethod
    def read(cls, bits: Bits) -> "Colour":
        if bits.flag():
            return cls()
        has_profile, code = bits.flag(), bits.u32(ENUM)
        if code > Space.UNKNOWN:
            raise invalid(f"there is no colour space {code}")
        space = Space(code)
        if has_profile:
            return cls(space, True)
        if space is Space.XYB:
            return cls(space, intent=bits.u32(ENUM))
        (white,) = _read_points(bits, _WHITES)
        primaries = BT709 if space is Space.GRAY else _read_points(bits, _PRIMARIES)
        if not bits.flag():
            return cls(space, False, white, primaries, bits.u32(ENUM), None, bits.u32(ENUM))
        if not 0 < (code := bits.read(24)) <= _GAMMA_UNIT:
            raise invalid("its gamma is impossible")
        return cls(space, False, white, primaries, gamma=_GAMMA_UNIT / code, intent=bits.u32(ENUM))

    def pack(self) -> Run:
        if self == Colour():
            return flag(True)
        run = flag(False) + flag(self.has_profile) + u32(self.space, ENUM)
        if self.has_profile:
            return run
        if self.space is not Space.XYB:
            run += _pack_points((self.white,), _WHITES)
            if self.space is not Space.GRAY:
                run += _pack_points(self.primaries, _PRIMARIES)
            exponent = self.gamma and Run(round(_GAMMA_UNIT / self.gamma), 24)
            run += flag(exponent) + (exponent or u32(self.transfer, ENUM))
        return run + u32(self.intent, ENUM)

    @property
    def meaning(self) -> Cicp | Calibration | None:
        """What the fields say, as code points if H.273 has them."""
        if self.has_profile or self.space not in (Space.RGB, Space.GRAY):
            return None
        # libjxl takes DCI's curve for a plain power, without the headroom of SMPTE ST 428-1.
        gamma = 2.6 if self.transfer == DCI_CURVE else self.gamma
        code = 1 if self.space is Space.GRAY else self._code_point()
        if not gamma and (code or self.transfer not in (BT709_CURVE, LINEAR, SRGB_CURVE)):
            return Cicp(code or 2, self.transfer)
        tables = (_bt709_table(),) if self.transfer == BT709_CURVE else ()
        red, green, blue = self.primaries
        gamma = 1.0 if self.transfer == LINEAR else gamma
        return Calibration(gamma, self.white, (red, green, blue), tables)

    def _code_point(self) -> int | None:
        for code, (primaries, white) in PRIMARIES.items():
            if max(map(dist, (*primaries, white), (*self.primaries, self.white))) < 2e-4:
                return code
        return None


def _bt709_table() -> tuple[float, ...]:
    levels = (code / 1023 for code in range(1024))
    return tuple(v / 4.5 if v < 0.081 else ((v + 0.099) / 1.099) ** (1 / 0.45) for v in levels)


def _read_points(bits: Bits, named: dict[int, Points]) -> Points:
    code = bits.u32(ENUM)
    if code == _CUSTOM:
        numbers = [bits.signed(_COORDINATE) / _MILLION for _ in range(2 * len(named[1]))]
        return tuple(zip(numbers[::2], numbers[1::2], strict=True))
    if code not in named:
        raise invalid(f"there are no chromaticities numbered {code}")
    return named[code]


def _pack_points(points: Points, named: dict[int, Points]) -> Run:
    code = next((code for code, known in named.items() if known == points), _CUSTOM)
    numbers = [round(each * _MILLION) for point in points for each in point if code == _CUSTOM]
    fields = (u32(2 * n if n >= 0 else -2 * n - 1, _COORDINATE) for n in numbers)
    return sum(fields, u32(code, ENUM))
