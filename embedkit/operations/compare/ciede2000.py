"""The CIEDE2000 colour difference (CIE 142-2001), with all parametric factors 1."""

import numpy as np

from embedkit.pixels.raster import Samples


def delta_e(one: Samples, other: Samples) -> Samples:
    """The difference of two arrays of L*, a* and b*, in their precision. Hues are in degrees."""
    (l1, a1, b1), (l2, a2, b2) = (
        np.ascontiguousarray(np.moveaxis(lab, -1, 0)) for lab in (one, other)
    )
    stretch = 1.5 - _weigh_chroma((_chroma(a1, b1) + _chroma(a2, b2)) / 2) / 2
    a1, a2 = a1 * stretch, a2 * stretch
    c1, c2 = _chroma(a1, b1), _chroma(a2, b2)
    h1, h2 = _hue(a1, b1), _hue(a2, b2)

    # Where either colour is neutral there is no hue term, so the mean hue does not matter.
    turn, hue = h2 - h1, (h1 + h2) / 2
    wraps = np.abs(turn) > 180
    turn = np.where(wraps, turn - np.copysign(360, turn), turn)
    hue = np.where(wraps, np.where(hue < 180, hue + 180, hue - 180), hue)
    chroma, from_middle = (c1 + c2) / 2, np.square((l1 + l2) / 2 - 50)
    ripple = (
        1
        - 0.17 * _cos(hue - 30)
        + 0.24 * _cos(2 * hue)
        + 0.32 * _cos(3 * hue + 6)
        - 0.20 * _cos(4 * hue - 63)
    )

    in_lightness = (l2 - l1) / (1 + 0.015 * from_middle / np.sqrt(20 + from_middle))
    in_chroma = (c2 - c1) / (1 + 0.045 * chroma)
    in_hue = 2 * np.sqrt(c1 * c2) * _sin(turn / 2) / (1 + 0.015 * chroma * ripple)
    rotation = -2 * _weigh_chroma(chroma) * _sin(60 * np.exp(-np.square((hue - 275) / 25)))
    squared = in_lightness**2 + in_chroma**2 + in_hue**2 + rotation * in_chroma * in_hue
    return np.asarray(np.sqrt(squared))


def _chroma(a: Samples, b: Samples) -> Samples:
    return np.asarray(np.sqrt(a * a + b * b))


def _hue(a: Samples, b: Samples) -> Samples:
    angle = np.arctan2(b, a) * (180 / np.pi)
    return np.where(angle < 0, angle + 360, angle)


def _weigh_chroma(chroma: Samples) -> Samples:
    power = np.minimum(chroma, 1e4) ** 7  # The cap keeps this within a float32.
    return np.asarray(np.sqrt(power / (power + 25.0**7)))


def _cos(degrees: Samples) -> Samples:
    return np.asarray(np.cos(degrees * (np.pi / 180)))


def _sin(degrees: Samples) -> Samples:
    return np.asarray(np.sin(degrees * (np.pi / 180)))
