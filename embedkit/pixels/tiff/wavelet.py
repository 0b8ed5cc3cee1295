"""What the header of a JPEG 2000 tile says of its samples (T.800 A.5.1 and A.6.1).

The photometric tag is no guide to them: Aperio's says RGB over YCbCr.
"""

from dataclasses import replace

from embedkit.errors import UnsupportedError
from embedkit.pixels.tiff.storage import Compression, Storage

_START, _CODING_STYLE = b"\xff\x4f\xff\x51", b"\xff\x52"
_COMPONENTS, _TRANSFORM, _WAVELET = 42, 8, 13
_FULL = (1, 1)
# imagecodecs takes these for YCbCr and gives RGB. It refuses other subsampled components.
_UNDONE = ([_FULL, (2, 1), (2, 1)], [_FULL, (2, 2), (2, 2)])


def examined(storage: Storage, head: bytes) -> Storage:
    """`storage` with the photometric that its tiles have once they are decoded."""
    start = head.find(_START)
    first, end = start + _COMPONENTS, start + _COMPONENTS + 3 * storage.interleaved
    style = head[head.find(_CODING_STYLE, end) :][: _WAVELET + 1]
    if start < 0 or len(style) <= _WAVELET:
        return storage
    steps = list(zip(head[first + 1 : end : 3], head[first + 2 : end : 3], strict=True))
    subsampled = steps in _UNDONE
    if not subsampled and set(steps) != {_FULL} and head[first - 1] == storage.interleaved:
        raise UnsupportedError(
            "JPEG 2000 tiles that are subsampled other than 4:2:2 or 4:2:0 cannot be decoded"
        )
    storage = replace(storage, lossy=subsampled or style[_WAVELET] == 0)
    if storage.photometric not in ("rgb", "ycbcr") or storage.planar:
        return storage
    if storage.compression == Compression.APERIO_YCBCR:
        # Bio-Formats and tifffile put RGB under this number, in a JP2 file or decorrelated.
        is_ycbcr = storage.slide == "aperio" or not (start or style[_TRANSFORM])
    else:
        is_ycbcr = storage.photometric == "ycbcr" and not style[_TRANSFORM]
        is_ycbcr &= storage.compression != Compression.APERIO_RGB
    photometric = "ycbcr" if is_ycbcr and not subsampled else "rgb"
    return replace(storage, photometric=photometric, subsampling=_FULL)
