"""RGB from the matrices of ITU-T H.273 8.3 that libavif and libheif refuse or get wrong.

Neither library, as we reach it, hands out the coded planes. Told that they are RGB, it passes them
through, but only if they are not subsampled. Subsampled ones are decoded under two known matrices,
and solved for from the channels that did not clip.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from embedkit.containers.heif.layout import IDENTITY, UNSPECIFIED, YCGCO_R_SPARE_BITS
from embedkit.errors import UnsupportedError
from embedkit.pixels.raster import Samples, row_slices
from embedkit.profile import Cicp
from embedkit.transform import ycbcr
from embedkit.transform.cicp import to_rgb

_SMPTE_240, _YCGCO, _IPT_C2 = 7, 8, 15
_LIBRARIES_KNOW = (IDENTITY, 1, 2, 4, 5, 6, _SMPTE_240, 9, 12)
_BT2020_TRANSFER = 14
_PROBES: dict[int, Samples] = {  # From Y, Cb and Cr to R, G and B.
    _YCGCO: np.array([(1, -1, 1), (1, 1, 0), (1, -1, -1)]),
    _SMPTE_240: ycbcr.to_rgb_matrix(ycbcr.SMPTE_240),
}
_CLIPPED_WEIGHT = 1e-3
_CHUNK = 1 << 16
CHUNK_BYTES = 400 * _CHUNK


def needs_solving(points: Cicp) -> bool:
    if points.matrix == _IPT_C2:
        raise UnsupportedError("samples coded as IPT-C2 (matrix 15) are not supported")
    if points.matrix == _YCGCO:
        return not points.full_range
    return points.matrix not in _LIBRARIES_KNOW


def decode_and_solve(
    decode: Callable[[Cicp], Samples], points: Cicp, bits: int, subsampled: bool
) -> Samples:
    """Codes of `bits`, less any that YCgCo-R takes. `decode` has the library assume a matrix."""
    if points.transfer == UNSPECIFIED:  # Constant luminance is defined with BT.2020's curve.
        points = replace(points, transfer=_BT2020_TRANSFER)
    probes = [decode(Cicp(1, 13, matrix)) for matrix in (_PROBES if subsampled else [IDENTITY])]
    shape = probes[0].shape
    probes = [probe.reshape(-1, shape[-1]) for probe in probes]
    top, depth = (1 << bits) - 1, bits - YCGCO_R_SPARE_BITS.get(points.matrix, 0)
    result = np.empty(probes[0].shape, np.uint8 if depth <= 8 else np.uint16)
    for rows in row_slices(len(result), _CHUNK):
        seen = np.hstack([probe[rows, :3] for probe in probes])
        planes = _solve_planes(seen, top) if subsampled else seen.T[[1, 2, 0]] - _zero_levels(bits)
        if depth < bits:
            rgb = _undo_ycgco_r(planes, depth, points.full_range)
        else:
            rgb = to_rgb(points, _scale_to_eight_bits(planes, bits, points.full_range))
        values = np.hstack((np.nan_to_num(rgb.T), probes[0][rows, 3:] / top))
        result[rows] = np.rint(values.clip(0, 1) * ((1 << depth) - 1))
    return result.reshape(shape)


def _zero_levels(bits: int) -> Samples:
    return np.array([[0.0], [1 << bits - 1], [1 << bits - 1]])


def _solve_planes(seen: Samples, top: int) -> Samples:
    """Luma and signed chroma, from each pixel's RGB under every probe."""
    # Weighted least squares, for each set of channels that may be unclipped.
    model = np.vstack(list(_PROBES.values()))
    sets = np.arange(1 << len(model))[:, None] >> np.arange(len(model)) & 1
    weights = np.where(sets, 1, _CLIPPED_WEIGHT)
    solvers = np.linalg.pinv(weights[:, :, None] * model) * weights[:, None, :]
    unclipped = np.packbits((seen > 0) & (seen < top), axis=1, bitorder="little")[:, 0]
    planes: Samples = np.einsum("nij,nj->in", solvers[unclipped], seen)
    return planes


def _undo_ycgco_r(planes: Samples, depth: int, full_range: bool) -> Samples:
    luma, green_chroma, orange_chroma = np.rint(planes).astype(np.int32)
    middle = luma - (green_chroma >> 1)
    blue = middle - (orange_chroma >> 1)
    codes: Samples = np.stack((blue + orange_chroma, middle + green_chroma, blue))
    return codes / ((1 << depth) - 1) if full_range else (codes / 2.0 ** (depth - 8) - 16) / 219


def _scale_to_eight_bits(planes: Samples, bits: int, full_range: bool) -> Samples:
    scale = 255 / ((1 << bits) - 1) if full_range else 1 / (1 << bits - 8)
    codes: Samples = (planes * scale + _zero_levels(8)) / 255
    return codes
