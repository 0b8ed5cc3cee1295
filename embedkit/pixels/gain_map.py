"""The arithmetic of gain maps (ISO 21496-1). Light is linear, with SDR white at 1."""

import numpy as np
from PIL import Image

from embedkit.containers.metadata.gains import Gains
from embedkit.pixels.costs import Shape
from embedkit.pixels.raster import Raster, Samples, as_type, band_rows, row_slices
from embedkit.profile import ColorModel

FLOAT = np.dtype(np.float32)

_BAND_PIXELS = 1 << 16
_GRAY_WITHIN = 1.5 / 255
_DARK = 1 / 1024
"""Well below this light, a channel's own gain would be mostly noise."""
_LEEWAY = 1
"""The stops by which gains may leave their old range when they change primaries."""


def stops_memory(shape: Shape) -> int:
    """A map's codes, perhaps turned; its logarithms; and the cropped logarithms."""
    pixels = shape.width * shape.height
    return 2 * shape.frame_bytes + 4 * pixels * shape.channels + stretching_memory(shape, shape)


def stretching_memory(old: Shape, new: Shape) -> int:
    """Two copies of one plane, that plane at its new width, and the result."""
    plane = 4 * max(old.width, new.width) * max(old.height, new.height)
    return 2 * plane + 8 * new.width * new.height * old.channels


def decode_stops(raster: Raster, gains: Gains) -> Samples:
    """The base 2 logarithm of the gain that each sample stands for.

    The result has one channel where the three hardly differ, as when Samsung codes gray as colour.
    """
    codes = raster.array()[..., : raster.colours]
    bands = list(row_slices(raster.height, band_rows(raster.width, _BAND_PIXELS)))
    floats = (as_type(codes[band], FLOAT) for band in bands)
    if raster.colours > 1 and all(np.abs(x - x[..., :1]).max() < _GRAY_WITHIN for x in floats):
        codes = codes[..., 1:2]
    logs = np.empty((*codes.shape[:2], max(codes.shape[2], len(gains.channels))), FLOAT)
    for band in bands:
        logs[band] = _to_stops(as_type(codes[band], FLOAT), gains)
    return logs


def _to_stops(values: Samples, gains: Gains) -> Samples:
    low, high, gamma, _, _ = _columns(gains)
    if gains.apple:
        light = np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)
        logs: Samples = np.log2(1 + (2**high - 1) * light)
    else:
        logs = low + (high - low) * values ** (1 / gamma)
    return logs


def encode_stops(logs: Samples, gains: Gains) -> tuple[Samples, Gains]:
    """8-bit samples for such logarithms, on the narrowest scale that holds them."""
    low, high = min(float(logs.min()), 0), max(float(logs.max()), 1 / 256)
    scale = tuple(each._replace(low=low, high=high, gamma=1) for each in gains.channels)
    gains = gains._replace(channels=scale[:1] if len(set(scale)) == 1 else scale, apple=False)
    return ((logs - low) * (255 / (high - low)) + 0.5).astype(np.uint8), gains


def apply_gains(light: Samples, logs: Samples, gains: Gains) -> Samples:
    """The HDR light for the SDR light of the base, or the reverse."""
    *_, sdr_offset, hdr_offset = _columns(gains)
    if gains.base_is_hdr:
        other: Samples = (light + hdr_offset) * np.exp2(-logs) - sdr_offset
    else:
        other = (light + sdr_offset) * np.exp2(logs) - hdr_offset
    return other


def change_primaries(sdr: Samples, logs: Samples, gains: Gains, matrix: Samples) -> Samples:
    """The logarithms that give the same HDR colours once `matrix` has changed the primaries."""
    *_, sdr_offset, hdr_offset = _columns(gains)
    hdr = apply_gains(sdr, logs, gains._replace(base_is_hdr=False))
    above = np.maximum((hdr @ matrix).clip(0) + hdr_offset, 0) + _DARK * np.exp2(logs)
    below = np.maximum((sdr @ matrix).clip(0, 1) + sdr_offset, 0) + _DARK
    new: Samples = np.log2(above / below).clip(logs.min() - _LEEWAY, logs.max() + _LEEWAY)
    return new


def crop_map(values: Samples, window: tuple[float, float, float, float]) -> Samples:
    """The part that has this left, top, width and height, as fractions of the sides."""
    sides = np.array(values.shape[1::-1])
    start, extent = np.reshape(window, (2, 2)) * sides
    width, height = np.maximum(extent.round(), 1).astype(int).tolist()
    left, top, right, bottom = np.clip((start, start + extent), 0, sides).ravel().tolist()
    return stretch_map(values, (width, height), (left, top, right, bottom))


def stretch_map(
    values: Samples, size: tuple[int, int], box: tuple[float, float, float, float] | None = None
) -> Samples:
    """Floats at another width and height, interpolated as viewers do."""
    if values.shape[1::-1] == size and box is None:
        return values
    planes = (Image.fromarray(np.ascontiguousarray(each)) for each in np.moveaxis(values, -1, 0))
    return np.dstack(
        [np.asarray(each.resize(size, Image.Resampling.BILINEAR, box)) for each in planes]
    )


def as_raster(values: Samples) -> Raster:
    height, width, colours = values.shape
    model = ColorModel.GRAY if colours == 1 else ColorModel.RGB
    return Raster(width, height, model, colours, 8, lambda: iter([values]))


def _columns(gains: Gains) -> Samples:
    return np.array(gains.channels, FLOAT).T
