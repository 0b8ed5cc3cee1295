"""The pixels of HEIC files, through pillow-heif. They are decoded, never written."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import numpy as np

from embedkit.errors import UnsupportedError
from embedkit.pixels import heif
from embedkit.pixels.codec import Decoding, library_errors
from embedkit.pixels.raster import Picture
from embedkit.records import ImageRecord


@contextmanager
def decode(request: Decoding) -> Iterator[Picture]:
    yield heif.picture(request, _frames)


def _frames(data: bytes, record: ImageRecord) -> heif.Frames:
    try:
        import pillow_heif
    except ImportError as error:
        raise UnsupportedError(
            "HEIC pixels need a decoder; install the heif extra (pip install pillow-heif)"
        ) from error
    # libheif crops, turns and mirrors. Asked for 16 bits, pillow-heif would shift, not scale.
    with library_errors("decode the HEIC image"):
        file = pillow_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
        image = file[file.primary_index]
        codes = np.array(image)  # a copy: in some releases a view does not keep its memory alive
    bits = 8 if codes.itemsize == 1 else cast(int, image.info["bit_depth"])
    return heif.Frames(np.atleast_3d(codes)[None], bits, image.premultiplied_alpha)
