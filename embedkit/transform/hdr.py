"""PQ and HLG (ITU-R BT.2100), and the tone map that brings them to an ordinary display.

Linear light is in units of HDR reference white, which ITU-R BT.2408 puts at 203 cd/m2.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from embedkit.containers.light import HLG_LIMIT, PQ_LIMIT
from embedkit.containers.light import REFERENCE_WHITE as REFERENCE_WHITE
from embedkit.transform.curves import Floats, Formula, Power
from embedkit.transform.stages import Gain

PQ_PEAK = PQ_LIMIT / REFERENCE_WHITE
HLG_PEAK = HLG_LIMIT / REFERENCE_WHITE
"""The peak of the reference display, on which a signal of 75% is reference white."""
KNEE = 0.6
"""Up to this share of reference white, the tone map changes nothing."""

_M1, _M2 = 2610 / 16384, 2523 / 32
_C1, _C2, _C3 = 3424 / 4096, 2413 / 128, 2392 / 128
_A = 0.17883277
_B, _C = 1 - 4 * _A, 0.5 - _A * np.log(4 * _A)
_HLG_GAMMA = 1.2


def _pq_decode(signal: Floats) -> Floats:
    root = signal ** (1 / _M2)
    light: Floats = PQ_PEAK * (np.maximum(root - _C1, 0) / (_C2 - _C3 * root)) ** (1 / _M1)
    return light


def _pq_encode(light: Floats) -> Floats:
    power = (light / PQ_PEAK) ** _M1
    signal: Floats = ((_C1 + _C2 * power) / (1 + _C3 * power)) ** _M2
    return signal


def _hlg_decode(signal: Floats) -> Floats:
    return np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - _C) / _A) + _B) / 12)


def _hlg_encode(scene: Floats) -> Floats:
    logarithmic = _A * np.log(np.maximum(12 * scene, 1) - _B) + _C
    return np.where(scene <= 1 / 12, np.sqrt(3 * scene), logarithmic)


PQ = Formula(_pq_decode), Formula(_pq_encode, high=PQ_PEAK, steep=True)
HLG = Formula(_hlg_decode), Formula(_hlg_encode, steep=True)


def hlg_to_display(luminance: Sequence[float]) -> Gain:
    """The OOTF: scene light times peak Y^(gamma - 1), for Y with these weights."""
    exponent = _HLG_GAMMA - 1
    return Gain(Power(exponent, HLG_PEAK ** (1 / exponent)), tuple(luminance))


def hlg_to_scene(luminance: Sequence[float]) -> Gain:
    exponent = 1 / _HLG_GAMMA - 1
    return Gain(Power(exponent, HLG_PEAK ** (1 / (_HLG_GAMMA - 1))), tuple(luminance))


def tone_map(peak: float) -> Gain:
    """Rolls light from the knee up to `peak` off into what is left below 1.

    The gain scales a pixel's channels alike, by the greatest, so hues and neutrals are kept.
    """
    return Gain(Formula(partial(_shoulder_gain, peak), KNEE, peak))


def _shoulder_gain(peak: float, level: Floats) -> Floats:
    """A hyperbola that leaves the knee at a slope of 1 and reaches 1 at the peak, over `level`."""
    excess = level - KNEE
    return (KNEE + excess / (1 + excess * (1 / (1 - KNEE) - 1 / (peak - KNEE)))) / level
