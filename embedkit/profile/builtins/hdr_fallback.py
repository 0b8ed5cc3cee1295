"""The tone curves of the PQ and HLG built-ins, for engines that ignore their cicp tags.

Each decodes as ITU-R BT.2100 says and rolls the highlights off, so that grays come out as they do
through embedkit's own tone map. Light is in units of BT.2408's reference white, 203 cd/m2.
"""

from math import exp

from embedkit.profile.tags import Curve

_KNEE = 0.6
_SAMPLES = 256


def fallback_curve(transfer: int) -> Curve:
    """For the H.273 transfer characteristics 16 or 18."""
    light = {16: _pq, 18: _hlg}[transfer]
    levels = [light(i / (_SAMPLES - 1)) / 203 for i in range(_SAMPLES)]
    return Curve.from_samples(_roll_off(level, peak=levels[-1]) for level in levels)


def _pq(signal: float) -> float:
    root: float = signal ** (32 / 2523)
    ratio = max(root - 3424 / 4096, 0) / (2413 / 128 - 2392 / 128 * root)
    return float(10_000 * ratio ** (16384 / 2610))


def _hlg(signal: float) -> float:
    """On the reference display, of 1,000 cd/m2."""
    a, b, c = 0.17883277, 0.28466892, 0.55991073
    scene = signal**2 / 3 if signal <= 0.5 else (exp((signal - c) / a) + b) / 12
    return float(1_000 * scene**1.2)


def _roll_off(level: float, peak: float) -> float:
    excess = max(level - _KNEE, 0)
    return level - excess + excess / (1 + excess * (1 / (1 - _KNEE) - 1 / (peak - _KNEE)))
