"""Whether a WebP's chunk holds more than its bitstream, of which libwebp says nothing."""

from dataclasses import replace

from embedkit.codecs import webp
from embedkit.codecs.codec import Decoding
from embedkit.containers.layout import Span
from embedkit.containers.webp.layout import WebpLayout
from embedkit.errors import DamagedFileError

# libwebp's encoder leaves at most three bytes that its decoder can do without.
_SPARE = 5


def has_surplus(request: Decoding[WebpLayout]) -> bool:
    """A bitstream that fills its chunk no longer decodes once it is cut short."""
    image = request.images[0]
    for frame in image.layout.frames():
        for name, (offset, length) in frame.chunks.items():
            cut = replace(
                frame, chunks=frame.chunks | {name: Span(offset, max(length - _SPARE, 1))}
            )
            layout = replace(image.layout, frames=[cut].__iter__, plays=None)
            still = replace(image, width=frame.area.width, height=frame.area.height, frames=1)
            alone = replace(request, images={0: replace(still, layout=layout)})
            try:
                with webp.decode(alone) as picture:
                    picture.rasters[0].array()
            except DamagedFileError:
                continue
            return True
    return False
