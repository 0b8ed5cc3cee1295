"""Decoding 8-bit Huffman-coded JPEG through Pillow, a band at a time.

Pillow holds RGB in four bytes a pixel, so the bands are views that skip the fourth.
"""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from embedkit.layouts.jpeg import END_OF_IMAGE, Coding
from embedkit.pixels.codec import library_errors
from embedkit.pixels.jpeg import intervals
from embedkit.pixels.jpeg.canvas import Canvas
from embedkit.pixels.jpeg.encoder import band_rows
from embedkit.pixels.overlap import in_parallel, threads
from embedkit.pixels.raster import Samples

_LEAST_FEED, _MOST_FEED = 1 << 12, 1 << 16
_PROBES = 32  # pixels of a row
_LOOKAHEAD = 4  # bands, since a row of black, or of bare paper, looks unwritten
# Pillow's names for so many components: as they stand, and as luma and chroma.
_STORED_AS = {1: ("L", "L"), 3: ("RGB", "YCbCr"), 4: ("CMYK", "YCbCrK")}


class Ending(NamedTuple):
    top: int
    """How many rows have been yielded."""
    last: Samples | None
    """The remaining rows, held back so that damage is told before them; None if libjpeg failed."""
    has_marker: bool = True


Bands = Generator[Samples, None, Ending]


class Decoder:
    def __init__(self, coding: Coding, mode: str, width: int, height: int, scale: int) -> None:
        """libjpeg divides the sides by `scale`, which is 1, 2, 4 or 8."""
        self._coding, self._mode, self._scale = coding, mode, scale
        self._stored_size = width, height
        self._width, self._height = self._scaled(width), self._scaled(height)
        self._rows, self._colours = band_rows(self._width, self._height), len(coding.sampling)

    def bands(self) -> Bands:
        # Decoding is under half the work, so with two cores one decoder is never waited for.
        if threads() > 2 and self._height > self._rows:
            parts = intervals.parts(self._coding, *self._stored_size, self._rows * self._scale)
            if parts:
                return self._side_by_side(parts)
        return self._in_order()

    def _in_order(self) -> Bands:
        """Feed the decoder a band's share of the data at a time, and yield what it is past."""
        bare, rows, height = self._coding.bare, self._rows, self._height
        with library_errors("decode the JPEG"):
            canvas = Canvas(height, self._width, len(self._mode))
        feed = min(max(bare.size * rows // height, _LEAST_FEED), _MOST_FEED)
        probes = canvas.pixels[:, :: self._width // _PROBES + 1]
        offset, pending, consumed, error = 0, b"", 0, 0
        with self._writing_to(canvas.pixels) as decoder:
            while consumed >= 0 and (piece := bare.peek(offset, max(feed, len(pending)))):
                offset += len(piece)
                consumed, error = decoder.decode(pending := pending + piece)
                pending = pending[consumed:]
                # It does not say how far it is, but a row that is not all 0 has been written.
                while error >= 0 and probes[canvas.top + rows :: rows][:_LOOKAHEAD].any():
                    yield canvas.take(rows)[..., : self._colours]
        if consumed >= 0 or error < 0:
            return Ending(canvas.top, None)
        while canvas.top + rows < height:
            yield canvas.take(rows)[..., : self._colours]
        # Pillow may stop at the last row, without looking for the end marker.
        has_marker = END_OF_IMAGE in bare.peek(offset - len(piece), len(piece) + 2)
        return Ending(canvas.top, canvas.take(rows)[..., : self._colours], has_marker)

    def _side_by_side(self, parts: list[intervals.Part]) -> Bands:
        top = 0
        for pixels in in_parallel(self._decoded, parts):
            if pixels is None:
                break
            for start in range(0, len(pixels), self._rows):
                band = pixels[start : start + self._rows]
                if top + len(band) == self._height:
                    return Ending(top, band)
                top += len(band)
                yield band
        return Ending(top, None)

    def _decoded(self, part: intervals.Part) -> Samples | None:
        pixels = np.empty((self._scaled(part.height), self._width, len(self._mode)), np.uint8)
        with self._writing_to(pixels) as decoder:
            consumed, error = decoder.decode(part.stream())
        wanted = slice(self._scaled(part.wanted.start), self._scaled(part.wanted.stop))
        return None if consumed >= 0 or error < 0 else pixels[wanted, :, : self._colours]

    @contextmanager
    def _writing_to(self, pixels: Samples) -> Iterator[Any]:
        mode, coding, size = self._mode, self._coding, (self._width, len(pixels))
        rawmode = {"RGBX": "RGB", "CMYK": "CMYK;I" if coding.is_inverted else "CMYK", "L": "L"}
        stored = _STORED_AS[self._colours][coding.is_ycc]
        with library_errors("decode the JPEG"):
            image = Image.frombuffer(mode, size, pixels, "raw", mode, 0, 1)
            # Image.open would parse the metadata again, and apply Pillow's limit in place of ours.
            decoder = Image._getdecoder(mode, "jpeg", (rawmode[mode], stored, self._scale))
            decoder.setimage(image.im, (0, 0, *size))
        try:
            yield decoder
        finally:
            decoder.cleanup()

    def _scaled(self, length: int) -> int:
        return -(-length // self._scale)
