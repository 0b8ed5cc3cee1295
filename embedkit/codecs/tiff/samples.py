"""From the codes that a TIFF stores to the device values that a profile expects, and back.

TIFF 6.0 sections 4 (white-is-zero), 19 (signed), 21 (YCbCr) and 23 (CIELab); Adobe's Technical
Note 4 (ICCLab); RFC 2301 (ITULab).
"""

import numpy as np

from embedkit.codecs.tiff.storage import Storage
from embedkit.containers.tiff.codes import LABS, Photometric, SampleFormat
from embedkit.pixels.raster import (
    UNEVEN_DEPTHS,
    Samples,
    as_type,
    full_scale,
    narrow,
    sample_type,
    widen,
)
from embedkit.transform import ycbcr

_AS_STORED = (Photometric.BLACK_IS_ZERO, Photometric.RGB, Photometric.SEPARATED)
_OWN_CODING = (Photometric.PALETTE, *LABS)
_LAB_SPAN = np.array((100.0, 255.0, 255.0))
_LAB_LOW = np.array((0.0, -128.0, -128.0))


def is_direct(storage: Storage) -> bool:
    """Whether the codes are device values as they stand."""
    plain = storage.format is SampleFormat.UNSIGNED and storage.bits in (8, 16)
    return plain and storage.photometric in _AS_STORED and _order_alpha_first(storage) is None


def to_device(storage: Storage, codes: Samples) -> Samples:
    """May overwrite `codes`."""
    colours, photometric = storage.colours, storage.photometric
    if (order := _order_alpha_first(storage)) is not None:
        codes = codes[..., order]
    _flip(storage, codes)
    if storage.floating:
        samples = codes.astype(sample_type(storage.bits, floating=True), copy=False)
    elif storage.bits in UNEVEN_DEPTHS and photometric not in _OWN_CODING:
        samples = codes / np.float32((1 << storage.bits) - 1)
    else:
        samples = widen(codes, storage.bits)
    if photometric is Photometric.PALETTE:
        samples[..., 0] = codes[..., 0]
    elif photometric is Photometric.YCBCR:
        samples[..., :3] = as_type(_decode_ycbcr(storage, codes[..., :3]), samples.dtype)
    elif photometric in LABS:
        lab = _decode_lab(storage, codes[..., :colours], samples.dtype)
        samples = np.concatenate((lab, samples[..., colours:]), axis=-1)
    return samples


def to_codes(storage: Storage, samples: Samples) -> Samples:
    """The inverse of `to_device`, but for YCbCr, which only the JPEG codec makes."""
    is_for_jpeg = storage.photometric is Photometric.YCBCR
    if (is_direct(storage) or is_for_jpeg) and samples.dtype == storage.dtype:
        return samples
    if storage.floating:
        with np.errstate(over="ignore"):
            codes = samples.astype(storage.dtype)
    else:
        codes = narrow(samples, storage.bits).astype(storage.dtype)
        if storage.photometric is Photometric.PALETTE:
            codes[..., 0] = samples[..., 0]
        elif storage.photometric in LABS:
            codes[..., :3] = _encode_lab(storage, samples[..., :3])
    _flip(storage, codes)
    order = _order_alpha_first(storage)
    return codes if order is None else codes[..., np.argsort(order)]


def _order_alpha_first(storage: Storage) -> list[int] | None:
    """The order of channels that has alpha right after the colours; None if it is there."""
    alpha = next((place for place, kind in enumerate(storage.extras) if kind), 0)
    if not alpha:
        return None
    order = list(range(storage.samples))
    order.insert(storage.colours, order.pop(storage.colours + alpha))
    return order


def _flip(storage: Storage, codes: Samples) -> None:
    """Undo, or redo, the sign and the inversion."""
    inverted = storage.photometric is Photometric.WHITE_IS_ZERO
    if storage.floating:
        if inverted:
            codes[..., 0] = 1 - codes[..., 0]
        return
    sign = 1 << storage.bits - 1
    if storage.photometric is Photometric.CIELAB:
        codes[..., 1 : storage.colours] ^= sign
    elif storage.format is SampleFormat.SIGNED and storage.photometric not in _OWN_CODING:
        codes ^= sign
    if inverted:
        codes[..., 0] ^= 2 * sign - 1


def _decode_ycbcr(storage: Storage, codes: Samples) -> Samples:
    top = 1 if storage.floating else (1 << storage.bits) - 1
    middle = 0.5 if storage.floating else (top + 1) / 2
    black, white = np.reshape(storage.reference or (0, top, middle, top, middle, top), (3, 2)).T
    reach = np.array((1, (top - middle) / top, (top - middle) / top))
    matrix = ycbcr.to_rgb_matrix(storage.luma) * (reach / (white - black))
    rgb: Samples = np.clip((codes - black) @ matrix.T, 0, 1)
    return rgb


def _find_lab_coding(storage: Storage) -> tuple[Samples, Samples]:
    """The step and the origin of L*, a* and b*, in unsigned codes."""
    levels = 1 << storage.bits
    top = levels - 1
    if storage.photometric is Photometric.ITULAB:
        return np.array((100, 170, 200)) / top, np.array((0, levels / 2, levels * 3 / 8))
    white = levels * 255 / 256 if storage.photometric is Photometric.ICCLAB else top
    steps = np.array((100 / white, 256 / levels, 256 / levels))
    return steps, np.array((0, levels / 2, levels / 2))


def _decode_lab(storage: Storage, codes: Samples, dtype: np.dtype[np.generic]) -> Samples:
    count = storage.colours
    steps, origin = (np.ones(3), np.zeros(3)) if storage.floating else _find_lab_coding(storage)
    lab = np.zeros((*codes.shape[:-1], 3))  # An image may have L* alone.
    lab[..., :count] = (codes - origin[:count]) * steps[:count]
    return lab.astype(dtype) if dtype.kind == "f" else as_type((lab - _LAB_LOW) / _LAB_SPAN, dtype)


def _encode_lab(storage: Storage, samples: Samples) -> Samples:
    lab = samples
    if samples.dtype.kind != "f":
        lab = samples * (_LAB_SPAN / full_scale(samples.dtype)) + _LAB_LOW
    steps, origin = _find_lab_coding(storage)
    return narrow((lab / steps + origin) / ((1 << storage.bits) - 1), storage.bits)
