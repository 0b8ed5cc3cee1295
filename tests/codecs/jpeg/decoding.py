"""Calling the JPEG codec directly."""

from embedkit.codecs import jpeg as codec
from embedkit.codecs.codec import Decoding, Shrink
from embedkit.containers import jpeg as adapter
from embedkit.files.reader import BytesReader


def decoded(data, size=None, **fields):
    """The first image's samples, and the codes of the warnings."""
    reader, warnings = BytesReader(data), []
    images, shrinks = {0: adapter.survey(reader).images[0]}, {0: Shrink(size)} if size else {}
    request = Decoding(
        reader, images, lambda code, _: warnings.append(code), shrinks=shrinks, **fields
    )
    with codec.decode(request) as picture:
        return picture.rasters[0].array(), warnings
