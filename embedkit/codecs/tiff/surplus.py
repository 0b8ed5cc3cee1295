"""Whether lossy strips or tiles hold more than their picture, after the data or in the padding."""

import numpy as np

from embedkit.codecs.codec import Decoding
from embedkit.codecs.jpeg import damage
from embedkit.codecs.tiff import compression, inner
from embedkit.codecs.tiff.complaints import collect_complaints
from embedkit.codecs.tiff.directory import Directory, guard_libraries
from embedkit.codecs.tiff.segments import BLOCK
from embedkit.codecs.tiff.storage import Storage
from embedkit.containers.tiff.codes import Compression
from embedkit.containers.tiff.layout import TiffLayout
from embedkit.files.reader import BytesReader

_SPREAD = 2  # Upsampling spreads a block into the pixels next to it.
_NOISE_SHARE = 1 / 64


def has_surplus(request: Decoding[TiffLayout]) -> bool:
    [index] = request.images
    with guard_libraries():
        image = Directory(request, index)
        storage, spans = image.storage, list(zip(image.offsets, image.counts, strict=True))
        if not inner.holds_images(storage):
            return False
        # Tiles may share their data.
        numbers = {(span, _measure_shown(storage, n)): n for n, span in enumerate(spans) if span[1]}
        for (span, shown), number in numbers.items():
            data = image.reader.read(*span, "the pixel data")
            if _pads_with_picture(storage, inner.check_segment(storage, data, number), shown):
                return True
            if storage.compression == Compression.JPEG and storage.bits == 8:
                stream = BytesReader(storage.join_jpeg_tables(data))
                if damage.find_fault(stream, strict=True) is damage.SURPLUS:
                    return True
    return False


def _measure_shown(storage: Storage, number: int) -> tuple[int, int]:
    """How many rows and columns of a segment lie within the picture."""
    row, column = divmod(number % (storage.down * storage.across), storage.across)
    rows = min(storage.rows, storage.height - row * storage.rows)
    return rows, min(storage.columns, storage.width - column * storage.columns)


def _pads_with_picture(storage: Storage, segment: inner.Inner, shown: tuple[int, int]) -> bool:
    """Writers pad with one colour or by repeating the edge. More is left of a larger picture."""
    rows, columns = (side + -side % BLOCK + _SPREAD for side in shown)
    if segment.height <= rows and segment.width <= columns:
        return False
    samples = segment.width * segment.height * max(segment.channels, storage.interleaved)
    room = np.empty(samples * storage.dtype.itemsize, np.uint8)
    with collect_complaints():
        codes = compression.decode_image(storage, segment.data, room.data)
    noise = 0 if storage.floating else _NOISE_SHARE * 2**storage.bits
    margins = codes[rows:], codes[:, columns:].swapaxes(0, 1)
    return any(np.ptp(margin, axis=0).max() > noise for margin in margins if margin.size)
