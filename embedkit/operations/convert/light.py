"""The light of the two renditions that a picture and its gain map stand for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from embedkit.containers.metadata.gains import Gains
from embedkit.containers.records import Signal
from embedkit.operations import declared
from embedkit.pixels import alpha, gain_map
from embedkit.pixels.costs import Shape
from embedkit.pixels.gain_map import FLOAT
from embedkit.pixels.raster import Alpha, Raster, Samples, as_type
from embedkit.profile import Cicp, ColorModel, Profile
from embedkit.transform import Transform
from embedkit.transform.hdr import PQ

Colours = Profile | Cicp

_REC2100_PQ = Cicp(9, 16)
_LINEAR = 8
_BAND_ROWS = 64


def named(signals: Sequence[Signal]) -> Signal | None:
    """The first that gives RGB colours by a profile or by code points."""
    for signal in declared.interpret_signals(signals, ColorModel.RGB):
        if isinstance(value := signal.value, Cicp):
            return signal._replace(value=declared.complete_points(value))
        if isinstance(value, Profile) and value.model is ColorModel.RGB:
            return signal
    return None


def colours_of(signals: Sequence[Signal], default: Colours | None = None) -> Colours:
    signal = named(signals)
    if signal and isinstance(signal.value, Profile | Cicp):
        return signal.value
    return default or Profile.load("srgb")


def hdr_points(colours: Colours) -> Cicp | None:
    """Its code points, if they are those of PQ or HLG."""
    points = colours if isinstance(colours, Cicp) else colours.cicp
    return points if points and points.is_hdr else None


def primaries(colours: Colours) -> Samples:
    """The matrix that takes rows of linear RGB to XYZ."""
    if points := hdr_points(colours):
        colours = Cicp(points.primaries, _LINEAR)
    return Transform(colours, "xyz", bpc=False).apply(np.eye(3, dtype=FLOAT))


def between(old: Colours, new: Colours) -> Samples:
    """The matrix that takes rows of linear RGB from one's primaries to the other's."""
    matrix: Samples = primaries(old) @ np.linalg.inv(primaries(new))
    return matrix


def light(samples: Samples, colours: Colours, space: Colours) -> Samples:
    """Linear light in the primaries of `space`, with no tone map."""
    if points := hdr_points(colours):
        signal = Transform(points, _REC2100_PQ, bpc=False).apply(samples, dtype=FLOAT)
        linear, matrix = PQ[0].function(signal.clip(0, 1)), between(_REC2100_PQ, space)
    else:
        linear = Transform(colours, "xyz", bpc=False).apply(samples, dtype=FLOAT)
        matrix = np.linalg.inv(primaries(space))
    return (linear @ matrix).astype(FLOAT, copy=False)


def sdr_memory(base: Shape, channels: int) -> int:
    """What `sdr_picture` holds: a map of so many `channels` at the picture's size, and a band."""
    stretched = base._replace(channels=channels)
    return gain_map.stretching_memory(stretched, base) + 200 * _BAND_ROWS * base.width


def sdr_picture(base: Raster, logs: Samples, gains: Gains, own: Colours, sdr: Colours) -> Raster:
    """What the gain map makes of an HDR `base` in the colours `own`, in the colours `sdr`."""
    space = own if gains.in_base_space else sdr
    to_xyz, encode = primaries(space), Transform("xyz", sdr, bpc=False)

    def bands() -> Iterator[Samples]:
        whole, top = gain_map.stretch_map(logs, (base.width, base.height)), 0
        for band in base.strips(_BAND_ROWS):
            colours, others = np.split(as_type(band, FLOAT), [3], axis=-1)
            if base.alpha is Alpha.PREMULTIPLIED:
                colours = alpha.unpremultiply(colours, others[..., :1])
            hdr = light(colours, own, space)
            linear = gain_map.apply_gains(hdr, whole[top : top + len(band)], gains)
            yield np.dstack((encode.apply(linear.clip(0) @ to_xyz).clip(0, 1), others))
            top += len(band)

    cover = Alpha.NONE if base.alpha is Alpha.NONE else Alpha.STRAIGHT
    return replace(base, bands=bands, bits=8, alpha=cover)
