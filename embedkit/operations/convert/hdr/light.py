"""Linear light, in which a gain map relates two renditions, and the colours that lead to it."""

from collections.abc import Sequence

import numpy as np

from embedkit.containers.records import Signal
from embedkit.operations import declared
from embedkit.pixels.gain_map import FLOAT
from embedkit.pixels.raster import Samples
from embedkit.profile import Cicp, ColorModel, Profile
from embedkit.transform import Transform
from embedkit.transform.hdr import PQ

Colours = Profile | Cicp

REC2100_PQ = Cicp(9, 16)
_LINEAR = 8


def first_signal(signals: Sequence[Signal]) -> Signal | None:
    """The first signal that gives RGB colours by a profile or by code points."""
    for signal in declared.interpret_signals(signals, ColorModel.RGB):
        if isinstance(value := signal.value, Cicp):
            return signal._replace(value=declared.complete_points(value))
        if isinstance(value, Profile) and value.model is ColorModel.RGB:
            return signal
    return None


def first_colours(signals: Sequence[Signal], default: Colours | None = None) -> Colours:
    signal = first_signal(signals)
    if signal and isinstance(signal.value, Profile | Cicp):
        return signal.value
    return default or Profile.load("srgb")


def hdr_points(colours: Colours) -> Cicp | None:
    """The code points of colours that are PQ or HLG."""
    points = colours if isinstance(colours, Cicp) else colours.cicp
    return points if points and points.is_hdr else None


def primaries_matrix(colours: Colours) -> Samples:
    """The matrix that takes rows of linear RGB to XYZ."""
    if points := hdr_points(colours):
        colours = Cicp(points.primaries, _LINEAR)
    return Transform(colours, "xyz", bpc=False).apply(np.eye(3, dtype=FLOAT))


def conversion_matrix(old: Colours, new: Colours) -> Samples:
    """The matrix that takes rows of linear RGB from the primaries of `old` to those of `new`."""
    matrix: Samples = primaries_matrix(old) @ np.linalg.inv(primaries_matrix(new))
    return matrix


def linearise(samples: Samples, colours: Colours, space: Colours) -> Samples:
    """Linear light in the primaries of `space`, with no tone map."""
    if points := hdr_points(colours):
        signal = Transform(points, REC2100_PQ, bpc=False).apply(samples, dtype=FLOAT)
        linear, matrix = PQ[0].function(signal.clip(0, 1)), conversion_matrix(REC2100_PQ, space)
    else:
        linear = Transform(colours, "xyz", bpc=False).apply(samples, dtype=FLOAT)
        matrix = np.linalg.inv(primaries_matrix(space))
    return (linear @ matrix).astype(FLOAT, copy=False)
