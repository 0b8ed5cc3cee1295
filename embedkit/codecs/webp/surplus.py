"""Whether a WebP's chunk holds more than its bitstream, of which libwebp says nothing."""

from dataclasses import replace

from embedkit.codecs.codec import Decoding
from embedkit.codecs.webp import decode_frame
from embedkit.containers.layout import Span
from embedkit.containers.webp.chunks import read_frames
from embedkit.containers.webp.layout import WebpLayout
from embedkit.errors import DamagedFileError

# libwebp's encoder leaves at most three bytes that its decoder can do without.
_SPARE = 5


def has_surplus(request: Decoding[WebpLayout]) -> bool:
    """A bitstream that fills its chunk no longer decodes once it is cut short."""
    for frame in read_frames(request.reader, request.images[0].layout):
        for name, (offset, length) in frame.chunks.items():
            chunks = frame.chunks | {name: Span(offset, max(length - _SPARE, 1))}
            try:
                decode_frame(request.reader, replace(frame, chunks=chunks))
            except DamagedFileError:
                continue
            return True
    return False
