"""The arithmetic of gain maps (ISO 21496-1). Light is linear, with SDR white at 1."""

import numpy as np

from embedkit.containers.metadata.gains import USUAL_OFFSET, Gains
from embedkit.containers.metadata.geometry import Size, Window
from embedkit.pixels.costs import Shape
from embedkit.pixels.raster import Raster, Samples, as_type, band_rows, row_slices
from embedkit.profile import ColorModel

FLOAT = np.dtype(np.float32)

_BAND_PIXELS = 1 << 16
_GRAY_WITHIN = 1.5 / 255
_GAMMAS = (1, 1 / 2, 1 / 3)
_GAMMA_SAVING = 0.8
"""The share of the error that a gamma must leave at most, since 1 is what viewers know best."""
_SAMPLES = 1 << 14
_REDUCING_GAP = 3
_RARE = 0.002


def planes_memory(shape: Shape) -> int:
    """A map's codes, perhaps turned; its planes; and the cropped planes."""
    return 3 * shape.frame_bytes + stretching_memory(shape, shape._replace(channels=1))


def stretching_memory(old: Shape, new: Shape) -> int:
    """Two copies of one plane, that plane at its new width, and the result."""
    size = 1 if old.bits <= 8 else FLOAT.itemsize
    plane = max(old.width, new.width) * max(old.height, new.height)
    return 2 * size * (plane + new.width * new.height * old.channels)


def split_planes(raster: Raster) -> Samples:
    """A map's codes as (channels, height, width).

    The result has one channel where the three hardly differ, as when Samsung codes gray as colour.
    """
    codes = raster.array()[..., : raster.colours]
    floats = (as_type(codes[band], FLOAT) for band in list_bands(codes))
    if raster.colours > 1 and all(np.abs(x - x[..., :1]).max() < _GRAY_WITHIN for x in floats):
        codes = codes[..., 1:2]
    return np.ascontiguousarray(np.moveaxis(codes, -1, 0))


def list_bands(values: Samples) -> list[slice]:
    """Rows that are few enough for their floats to stay in the cache."""
    return list(row_slices(len(values), band_rows(values.shape[1], _BAND_PIXELS)))


def decode_stops(codes: Samples, gains: Gains) -> Samples:
    """The base 2 logarithm of the gain that each code stands for."""
    if codes.dtype != np.uint8:
        return _to_stops(as_type(codes, FLOAT), gains)
    tables = _to_stops(np.linspace(0, 1, 256, dtype=FLOAT)[:, None], gains).T
    if len(tables) == 1:
        return np.take(tables[0], codes)
    return np.dstack([table[codes[..., n % codes.shape[-1]]] for n, table in enumerate(tables)])


def _to_stops(values: Samples, gains: Gains) -> Samples:
    low, high, gamma, _, _ = _columns(gains)
    if gains.apple:
        # Apple documents the Rec. 709 curve. The tev viewer's authors compared such maps with ISO
        # ones and found sRGB's, which apple-hdr-heic uses too.
        light = np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)
        logs: Samples = np.log2(1 + (2**high - 1) * light)
    else:
        logs = low + (high - low) * values.clip(0) ** (1 / gamma)
    return logs


def encode_stops(logs: Samples, gains: Gains) -> tuple[Samples, Gains]:
    """8-bit samples for such logarithms, on the scale that holds them with the least error."""
    low, high = min(float(logs.min()), 0), max(float(logs.max()), 1 / 256)
    step = max(round((logs.size / _SAMPLES) ** 0.5), 1)
    gamma = _choose_gamma((logs[::step, ::step] - low) / (high - low))
    codes = np.empty(logs.shape, np.uint8)
    for band in list_bands(logs):
        codes[band] = ((logs[band] - low) / (high - low)).clip(0, 1) ** gamma * 255 + 0.5
    scale = tuple(each._replace(low=low, high=high, gamma=gamma) for each in gains.channels)
    return codes, gains._replace(channels=scale[:1] if len(set(scale)) == 1 else scale, apple=False)


def _choose_gamma(values: Samples) -> float:
    """The gamma under which an error of one code changes these values least, on average."""

    def measure_error(gamma: float) -> float:
        slope = float((values.clip(0) ** (1 - gamma)).mean()) / gamma
        return _GAMMA_SAVING if gamma == 1 else slope

    return min(_GAMMAS, key=measure_error)


def has_large_offsets(gains: Gains) -> bool:
    """Whether the gains add light more than they scale it.

    Adobe's reach 6.7. The least error in such a map then outweighs all the light of a shadow.
    """
    return bool(np.abs(_columns(gains)[3:]).max() > 4 * USUAL_OFFSET)


def compute_stops(sdr: Samples, hdr: Samples, offset: float) -> Samples:
    """The logarithms that lead from one rendition to the other, with this offset for both."""
    logs: Samples = np.log2((hdr.clip(0) + offset) / (sdr.clip(0, 1) + offset))
    return logs


def raise_lowest(logs: Samples) -> Samples:
    """Clip the rarest losses of light. They are noise in near black, and would halve the scale."""
    floor = min(float(np.quantile(logs[::4, ::4], _RARE)), -1)
    return np.maximum(logs, floor, out=logs)


def apply_gains(light: Samples, logs: Samples, gains: Gains) -> Samples:
    """The HDR light for the SDR light of the base, or the reverse."""
    *_, sdr_offset, hdr_offset = _columns(gains)
    if gains.base_is_hdr:
        other: Samples = (light + hdr_offset) * np.exp2(-logs) - sdr_offset
    else:
        other = (light + sdr_offset) * np.exp2(logs) - hdr_offset
    return other


def stretch_map(
    planes: Samples, size: Size, window: Window | None = None, sharp: bool = False
) -> Samples:
    """Planes, or a `window` of them, as (height, width, channels).

    They are interpolated as viewers do it, or if `sharp` as pictures are shrunk.
    """
    from PIL import Image  # slow to import, and most conversions do not need it

    if planes.shape[:0:-1] == size and window is None:
        return np.moveaxis(planes, 0, -1)
    sides = np.array(planes.shape[:0:-1])
    start, extent = np.reshape(window or (0, 0, 1, 1), (2, 2)) * sides
    left, top, right, bottom = np.clip((start, start + extent), 0, sides).ravel().tolist()
    kernel = Image.Resampling.LANCZOS if sharp else Image.Resampling.BILINEAR

    def stretch(plane: Samples) -> Samples:
        image = Image.fromarray(plane if plane.dtype == np.uint8 else as_type(plane, FLOAT))
        box = left, top, right, bottom
        return np.asarray(image.resize(size, kernel, box, _REDUCING_GAP))

    return np.dstack([stretch(plane) for plane in planes])


def as_raster(values: Samples) -> Raster:
    height, width, colours = values.shape
    model = ColorModel.GRAY if colours == 1 else ColorModel.RGB
    return Raster(width, height, model, colours, 8, lambda: iter([values]))


def _columns(gains: Gains) -> Samples:
    return np.array(gains.channels, FLOAT).T
