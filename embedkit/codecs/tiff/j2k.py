"""What the header of a JPEG 2000 tile says of its samples (T.800 A.5.1 and A.6.1).

The photometric tag is no guide to them: Aperio's says RGB over YCbCr.
"""

from dataclasses import replace

from embedkit.codecs.tiff.storage import Storage
from embedkit.containers.jp2.codestream import START, read_header
from embedkit.containers.tiff.codes import Compression, Photometric
from embedkit.errors import UnsupportedError
from embedkit.files.reader import BytesReader

_FULL = (1, 1)
# imagecodecs takes these for YCbCr and gives RGB. It refuses other subsampled components.
_UNDONE = ([_FULL, (2, 1), (2, 1)], [_FULL, (2, 2), (2, 2)])


def examine_segment(storage: Storage, head: bytes) -> Storage:
    """`storage` with the photometric that its tiles have once they are decoded."""
    start = head.find(START)
    if start < 0 or not (stream := read_header(BytesReader(head[start:]))):
        return storage
    steps = [(each.dx, each.dy) for each in stream.components[: storage.interleaved]]
    subsampled = steps in _UNDONE
    if not subsampled and set(steps) != {_FULL} and len(stream.components) == storage.interleaved:
        raise UnsupportedError(
            "JPEG 2000 tiles that are subsampled other than 4:2:2 or 4:2:0 cannot be decoded"
        )
    storage = replace(storage, lossy=subsampled or not stream.coding.reversible)
    if storage.photometric not in (Photometric.RGB, Photometric.YCBCR) or storage.planar:
        return storage
    if storage.compression == Compression.APERIO_YCBCR:
        # Bio-Formats and tifffile put RGB under this number, in a JP2 file or decorrelated.
        is_ycbcr = storage.source.slide == "aperio" or not (start or stream.coding.decorrelated)
    else:
        is_ycbcr = storage.photometric is Photometric.YCBCR and not stream.coding.decorrelated
        is_ycbcr &= storage.compression != Compression.APERIO_RGB
    photometric = Photometric.YCBCR if is_ycbcr and not subsampled else Photometric.RGB
    return replace(storage, photometric=photometric, subsampling=_FULL)
