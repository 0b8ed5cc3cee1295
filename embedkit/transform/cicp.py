"""Colours given by code points: tables 2, 3 and 4 of ITU-T H.273, as stages to and from XYZ.

An "unspecified" code point counts as sRGB's, and for the matrix as BT.601's, as in browsers.
"""

import re
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from embedkit.errors import UnsupportedError
from embedkit.profile import Cicp, colorimetry
from embedkit.profile.colorimetry import PRIMARIES
from embedkit.transform import hdr, ycbcr
from embedkit.transform.curves import IDENTITY, Curve, Floats, Formula, Power, Segmented
from embedkit.transform.stages import Curves, Matrix, Stage
from embedkit.wording import option

_NOTATION = re.compile(r"(?:cicp:)?(\d{1,3})[-/](\d{1,3})[-/](\d{1,3})[-/]([01])", re.I | re.A)

UNSPECIFIED = 2

_Transfer = tuple[Curve, Curve]  # to linear light, and back


def _with_inverse(decode: Power) -> _Transfer:
    return decode, decode.inverse()


def _with_toe(g: float, alpha: float, slope: float, beta: float) -> _Transfer:
    """V = alpha L^(1/g) - (alpha - 1) from L = beta on, and slope L below."""
    return _with_inverse(Power(g, 1 / alpha, 1 - 1 / alpha, 1 / slope, slope * beta))


def _mirror_transfer(transfer: _Transfer, scale: float = 1) -> _Transfer:
    """Goes on below zero as the same curve, turned about the origin and `scale` times smaller."""

    def extend(curve: Curve) -> Curve:
        return Segmented((0,), (lambda x: -curve(-scale * x) / scale, curve))

    return extend(transfer[0]), extend(transfer[1])


def _logarithmic(decades: float) -> _Transfer:
    def decode(signal: Floats) -> Floats:
        return np.where(signal > 0, 10 ** ((signal - 1) * decades), 0)

    def encode(light: Floats) -> Floats:
        return 1 + np.log10(np.maximum(light, 10**-decades)) / decades

    return Formula(decode), Formula(encode, steep=True)


_VIDEO = _with_toe(1 / 0.45, 1.099296826809442, 4.5, 0.018053968510807)
_SRGB = _with_toe(2.4, 1.055, 12.92, 0.04045 / 12.92)
_PQ, _HLG = 16, 18
TRANSFERS: dict[int, _Transfer] = {
    1: _VIDEO,  # BT.709
    2: _SRGB,
    4: _with_inverse(Power(2.2)),
    5: _with_inverse(Power(2.8)),
    6: _VIDEO,  # BT.601
    7: _with_toe(1 / 0.45, 1.1115, 4, 0.0228),  # SMPTE ST 240
    8: (IDENTITY, IDENTITY),
    9: _logarithmic(2),
    10: _logarithmic(2.5),
    11: _mirror_transfer(_VIDEO),  # xvYCC
    12: _mirror_transfer(_VIDEO, 4),  # BT.1361
    13: _SRGB,
    14: _VIDEO,  # BT.2020, 10 bits
    15: _VIDEO,  # BT.2020, 12 bits
    _PQ: hdr.PQ,
    17: _with_inverse(Power(2.6, (52.37 / 48) ** (1 / 2.6))),  # SMPTE ST 428
    _HLG: hdr.HLG,
}

_FIXED_MATRICES = {
    0: Matrix(np.eye(3)),
    8: Matrix(np.divide([[1, 2, 1], [-1, 2, -1], [2, 0, -2]], 4)),  # YCgCo
    11: Matrix(np.divide([(0, 2, 0), (0, -1, 0.986566), (1, -0.991902, 0)], 2)),  # Y'D'zD'x
}
_YCGCO, _ICTCP = 8, 14
_WEIGHTS_FROM_PRIMARIES = (12, 13)
_CONSTANT_LUMINANCE = (10, 13)

_TO_LMS = Matrix(np.divide([[1688, 2146, 262], [683, 2951, 462], [99, 309, 3688]], 4096))
_PQ_ICTCP = Matrix(np.divide([[2048, 2048, 0], [6610, -13613, 7003], [17933, -17390, -543]], 4096))
_HLG_ICTCP = Matrix(np.divide([[2048, 2048, 0], [3625, -7465, 3840], [9500, -9212, -288]], 4096))


def parse_cicp(text: str) -> Cicp | None:
    """The code points in "9-16-0-1" or "cicp:9-16-0-1"; None for any other text."""
    if not (match := _NOTATION.fullmatch(text)):
        return None
    primaries, transfer, matrix, full_range = map(int, match.groups())
    return Cicp(primaries, transfer, matrix, bool(full_range))


def primaries_of(colorants: Matrix) -> int | None:
    """The code point that stands for a profile's colorants, if there is one."""
    for code in PRIMARIES:
        if np.abs(_to_pcs(Cicp(code, UNSPECIFIED)).rows - colorants.rows).max() < 0.002:
            return code
    return None


def to_xyz(codes: Cicp, *, tone_map: bool, peak: float | None = None) -> list[Stage]:
    """From the signal to the standard PCS. `peak` is the picture's in cd/m2, if that is known."""
    stages: list[Stage] = [decode for decode, _ in _steps(codes)]
    top = hdr.PQ_PEAK if codes.transfer == _PQ else hdr.HLG_PEAK
    if peak is not None:
        top = min(top, peak / hdr.REFERENCE_WHITE)
    if tone_map and codes.is_hdr and top > 1:
        stages.append(hdr.tone_map(top))
    return [*stages, _to_pcs(codes)]


def from_xyz(codes: Cicp) -> list[Stage]:
    return [_to_pcs(codes).inverse(), *(encode for _, encode in reversed(_steps(codes)))]


def to_rgb(codes: Cicp, planes: Floats) -> Floats:
    """Undo the matrix and the range alone, of planes that hold 8-bit codes over 255."""
    decoding = [decode for decode, _ in _steps(codes)]
    encoding = [encode for _, encode in _steps(Cicp(codes.primaries, codes.transfer))]
    for stage in (*decoding, *reversed(encoding)):
        planes = stage(planes)
    return planes


def _steps(codes: Cicp) -> list[tuple[Stage, Stage]]:
    """Each stage from the signal to linear RGB on the display, with its inverse."""
    decode, encode = _look_up(TRANSFERS, codes.transfer, "transfer function")
    transfer = Curves((decode,) * 3), Curves((encode,) * 3)
    steps = [_invert_step(_quantisation(codes))]
    if codes.matrix == _ICTCP:
        opponents = _HLG_ICTCP if codes.transfer == _HLG else _PQ_ICTCP
        steps += [_invert_step(opponents), transfer, _invert_step(_TO_LMS)]
    elif codes.matrix in _CONSTANT_LUMINANCE:
        red, green, blue = _luma_weights(codes)
        steps += [
            _chroma_scaling(encode, blue, red),
            _invert_step(Matrix([[1, 0, 0], [-1, 1, 0], [-1, 0, 1]])),
            transfer,
            _invert_step(Matrix([(red, green, blue), (0, 0, 1), (1, 0, 0)])),
        ]
    elif codes.matrix in _FIXED_MATRICES:
        steps += [_invert_step(_FIXED_MATRICES[codes.matrix]), transfer]
    else:
        steps += [_invert_step(Matrix(ycbcr.from_rgb_matrix(_luma_weights(codes)))), transfer]
    if codes.transfer == _HLG:
        luminance = _rgb_to_xyz(codes)[1]
        steps.append((hdr.hlg_to_display(luminance), hdr.hlg_to_scene(luminance)))
    return steps


def _invert_step(encode: Matrix) -> tuple[Stage, Stage]:
    return encode.inverse(), encode


def _quantisation(codes: Cicp) -> Matrix:
    """From E' (0..1, or -1/2..1/2 for chroma) to 8-bit codes over 255."""
    luma = (1.0, 0.0) if codes.full_range else (219 / 255, 16 / 255)
    chroma_scale = luma[0] if codes.full_range or codes.matrix == _YCGCO else 224 / 255
    chroma = (chroma_scale, 128 / 255) if codes.matrix else luma
    return Matrix.scaling(*zip(luma, chroma, chroma, strict=True))


def _chroma_scaling(encode: Curve, *weights: float) -> tuple[Stage, Stage]:
    """With constant luminance, a colour difference has one scale above zero and one below."""
    signals = (encode(np.array([weight, 1 - weight])) for weight in weights)
    curves = [IDENTITY, *(Power(1, 2 * (1 - own), c=2 * rest) for own, rest in signals)]
    return Curves(tuple(curves)), Curves(tuple(curve.inverse() for curve in curves))


def _luma_weights(codes: Cicp) -> tuple[float, float, float]:
    if codes.matrix in _WEIGHTS_FROM_PRIMARIES:
        red, _, blue = _rgb_to_xyz(codes)[1]
        return ycbcr.luma_weights(red, blue)
    return _look_up(ycbcr.LUMA_WEIGHTS, codes.matrix, "matrix")


def _rgb_to_xyz(codes: Cicp) -> colorimetry.Matrix:
    primaries, white = _look_up(PRIMARIES, codes.primaries, "set of primaries")
    return colorimetry.rgb_to_xyz(primaries, colorimetry.white_xyz(white))


def _to_pcs(codes: Cicp) -> Matrix:
    native = Matrix(_rgb_to_xyz(codes))
    return native.then(Matrix(colorimetry.adaptation(native.rows.sum(axis=1).tolist())))


_Entry = TypeVar("_Entry")


def _look_up(table: Mapping[int, _Entry], code: int, what: str) -> _Entry:
    if code not in table:
        raise UnsupportedError(
            f"the CICP code point {code} names no {what} that embedkit knows",
            remedy=f"name the colours with {option('from_')}",
        )
    return table[code]
