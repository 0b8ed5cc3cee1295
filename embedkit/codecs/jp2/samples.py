"""From JPEG 2000 components to device values: ITU-T T.800 I.5.3.3 as changed by Amendment 6.

An unsigned channel of n bits runs from 0 to 2^n - 1. A signed one has its zero level at 0 and its
maximum at 2^(n-1) - 1, and what lies below the range of its colour is clipped.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from embedkit.containers.jp2.layout import Channel, Jp2Layout
from embedkit.containers.jp2.spaces import LAB, SYCC
from embedkit.findings import Warn
from embedkit.pixels.raster import UNEVEN_DEPTHS, Samples, as_type, sample_type, widen
from embedkit.transform import ycbcr

_BILEVEL, _YCCK, _E_SRGB = 0, 13, 20


class _Ycc(NamedTuple):
    """The weights of the colours in luma, and the 8-bit codes that luma and chroma span."""

    weights: tuple[float, float, float] = ycbcr.BT601
    black: int = 0
    luma: int = 255
    chroma: int = 255


_YCC = {
    1: _Ycc(ycbcr.BT709, 16, 219, 224),
    3: _Ycc(),
    4: _Ycc(black=16, luma=219, chroma=224),
    _YCCK: _Ycc(),
    SYCC: _Ycc(),
    24: _Ycc(),
}
UNSUPPORTED_SPACES = (9, 19, 22, 23)


def channels(layout: Jp2Layout) -> tuple[Channel, ...]:
    """In the order of a raster."""
    return (*layout.colours, *([layout.alpha] if layout.alpha else []), *layout.extras)


def depth(layout: Jp2Layout) -> int:
    """A depth that holds every channel. No depth under 8 bits is a multiple of the others."""
    depths = {channel.bits for channel in channels(layout)}
    return max(depths) if len(depths) == 1 else max(*depths, 8)


def working_bytes(layout: Jp2Layout) -> int:
    """What `device_values` holds for each sample of a band, most if it reckons in doubles."""
    depths = {0 if each.signed or each.column else each.bits for each in channels(layout)}
    in_doubles = layout.space in (*_YCC, LAB, _E_SRGB) or not depths <= {1, 2, 4, *range(8, 17)}
    return 48 if in_doubles or len(depths) > 1 else 14


def device_values(layout: Jp2Layout, planes: Sequence[Samples], warn: Warn) -> Samples:
    """A band of a raster from the same rows of each component."""
    every = channels(layout)
    codes = [_look_up_palette(planes[channel.component], channel) for channel in every]
    floating = layout.space == LAB or depth(layout) in UNEVEN_DEPTHS
    dtype = sample_type(depth(layout), floating)
    band = np.empty((*codes[0].shape, len(every)), dtype)
    done = 3
    if layout.space in _YCC:
        rgb = _convert_ycc(codes, every, _YCC[layout.space])
        band[..., :3] = as_type(1 - rgb if layout.space == _YCCK else rgb, dtype)
    elif layout.space == LAB:
        band[..., :3] = _decode_lab(codes, every, layout.space_parameters)
    elif layout.space == _E_SRGB:
        # PIMA 7667: 8-bit sRGB shifted up by n - 9 bits, above an offset of 3/8 of the range.
        for number, channel in enumerate(layout.colours):
            level = (codes[number] / 2.0 ** (channel.bits - 9) - 192) / 255
            band[..., number] = as_type(level.clip(0, 1), dtype)
    else:
        done = 0
    for number in range(done, len(every)):
        plane, (_, bits, signed, *_) = codes[number], every[number]
        if signed:
            if plane.min() < 0:
                warn("signed-samples", "negative samples lie below black, and are clipped to it")
            plane, bits = plane.clip(0), max(1, bits - 1)
        if layout.space == _BILEVEL and number == 0:
            plane = (1 << bits) - 1 - plane
        exact = sample_type(bits) == dtype or bits in (1, 2, 4, 8)
        band[..., number] = as_type(widen(plane, bits) if exact else plane / _top(bits), dtype)
    return band


def _top(bits: int) -> int:
    return (1 << bits) - 1


def _look_up_palette(plane: Samples, channel: Channel) -> Samples:
    return plane if channel.column is None else np.array(channel.column).take(plane, mode="clip")


def _convert_ycc(codes: Sequence[Samples], every: Sequence[Channel], ycc: _Ycc) -> Samples:
    def level(number: int, zero: int, span: int) -> Samples:
        _, bits, signed, *_ = every[number]
        if signed:
            return codes[number] / max(1, _top(bits - 1) if number == 0 else _top(bits))
        scale = 2.0 ** (bits - 8)
        return (codes[number] - zero * scale) / (_top(bits) if span == 255 else span * scale)

    planes = level(0, ycc.black, ycc.luma), level(1, 128, ycc.chroma), level(2, 128, ycc.chroma)
    rgb: Samples = (np.dstack(planes) @ ycbcr.to_rgb_matrix(ycc.weights).T).clip(0, 1)
    return rgb


def _decode_lab(
    codes: Sequence[Samples], every: Sequence[Channel], given: tuple[int, ...]
) -> Samples:
    """T.801 M.11.7.4.1: each channel has a range and an offset, by default those of T.42."""
    a, b = (0 if channel.signed else 1 << channel.bits for channel in every[1:3])
    parameters = given or (100, 0, 170, a // 2, 200, 3 * b // 8)
    values = [
        (codes[n].astype(np.float32) - parameters[2 * n + 1])
        * (parameters[2 * n] / _top(every[n].bits))
        for n in range(3)
    ]
    return np.stack(values, axis=-1)
