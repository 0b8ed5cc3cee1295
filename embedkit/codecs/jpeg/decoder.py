"""Decoding 8-bit Huffman-coded JPEG through Pillow, a band at a time.

Pillow holds RGB in four bytes a pixel, so the bands are views that skip the fourth.
"""

import mmap
from collections.abc import Generator
from contextlib import closing
from functools import partial

import numpy as np

from embedkit.codecs.codec import Decoding
from embedkit.codecs.jpeg import intervals
from embedkit.codecs.jpeg.canvas import Canvas
from embedkit.codecs.jpeg.damage import MOST_FEED, Fault, Feeder, pixel_bytes, watches_intervals
from embedkit.codecs.jpeg.encoder import choose_band_rows
from embedkit.codecs.jpeg.scans import Stream, read_stream
from embedkit.containers.jpeg.coding import Coding
from embedkit.errors import library_errors
from embedkit.files.reader import BytesReader
from embedkit.pixels.overlap import in_parallel, threads
from embedkit.pixels.raster import Samples, row_slices

_LEAST_FEED = 1 << 12
_PROBES = 32  # pixels of a row
_LOOKAHEAD = 4  # bands, since a row of black, or of bare paper, looks unwritten
_BANDS_IN_USE = 4
_HUGE_PAGES = 4 << 20
_LIBJPEG_ROWS = 96  # libjpeg's buffers, in bytes for each sample of a stored row
_UNSEEN_ERROR = 1.5  # the mean square, in codes: 46 dB

Bands = Generator[Samples, None, None]


def report_fault(request: Decoding, fault: Fault | None) -> None:
    if fault and fault.is_missing:
        request.report_missing(fault.message)
    elif fault:
        request.warn("damaged-pixels", fault.message)


class Decoder:
    def __init__(self, request: Decoding, coding: Coding, stream: Stream, scale: int) -> None:
        """libjpeg divides the sides by `scale`, which is 1, 2, 4 or 8."""
        self._request, self._stream, self._scale = request, stream, scale
        self._width, self._height = map(
            self._scale_length, (stream.frame.width, stream.frame.height)
        )
        self._rows, self._colours = (
            choose_band_rows(self._width, self._height),
            len(coding.sampling),
        )
        self._quantisers = coding.tables[0] if coding.tables else ()
        self._step = pixel_bytes(self._colours)
        self._length = min(
            max(coding.bare.size * self._rows // self._height, _LEAST_FEED), MOST_FEED * scale
        )
        self._start = partial(
            Feeder,
            scale=scale,
            is_ycc=coding.is_ycc,
            is_inverted=coding.is_inverted,
            strict=request.strict,
        )

    def count_memory(self) -> int:
        """The most that `bands` holds. The stream need not go past its first scan's header."""
        stream, frame = self._stream, self._stream.frame
        held = whole = self._height * self._width * self._step
        # Gray rows and rows of ink can all look unwritten, and libjpeg fills a loss in one call.
        streams = self._colours == 3 and not (stream.coefficient_bytes or self._request.salvage)
        if streams and hasattr(mmap, "MADV_DONTNEED"):
            units, blocks = frame.count_units(frame.names)
            burst = whole * self._length * 4 // (units * blocks)  # a block can take two bits
            band = self._rows * self._width * self._step
            held = burst + _BANDS_IN_USE * band + _HUGE_PAGES
            if stream.scans[0].interval and threads() > 2:
                held += (
                    (threads() + 3)
                    * intervals.count_rows(self._rows * self._scale)
                    * (self._width * self._step // self._scale + frame.width)
                )
        buffers = _LIBJPEG_ROWS * frame.width * self._colours + 8 * MOST_FEED * self._scale
        return min(held, whole) + stream.coefficient_bytes + buffers

    def bands(self, reads_all: bool) -> Bands:
        """The rows. Damage is told before the last of them.

        Unless it `reads_all`, the decoder skips scans that do not show at this scale.
        """
        # Decoding is under half the work, so with two cores one decoder is never waited for.
        if threads() > 2 and self._height > self._rows:
            parts = intervals.list_parts(self._stream, self._rows * self._scale)
            if parts:
                return self._decode_in_parallel(parts)
        return self._decode_in_order([] if reads_all else self._list_unseen())

    def _decode_in_order(self, unseen: list[int]) -> Bands:
        """Feed the decoder a band's share of the data at a time, and yield the finished bands."""
        rows = self._rows
        with library_errors("decode the JPEG"):
            canvas = Canvas(self._height, self._width, self._step)
        probes = canvas.pixels[:, :: self._width // _PROBES + 1]
        with closing(self._start(self._stream, canvas.pixels)) as feeder:
            for _ in feeder.feed(self._length, self._request.salvage, unseen):
                # Pillow does not tell its progress, but a row that is not all 0 has been written.
                while probes[canvas.top + rows :: rows][:_LOOKAHEAD].any():
                    yield canvas.take(rows)[..., : self._colours]
        report_fault(self._request, feeder.fault)
        while canvas.top < self._height:
            yield canvas.take(rows)[..., : self._colours]

    def _list_unseen(self) -> list[int]:
        """The scans of a progressive image's first component that do not show at this scale.

        A block that becomes one pixel needs only its mean. A larger one can do without the last
        bit of the other coefficients, if their steps are fine. That bit is a third of the work.
        """
        frame, side = self._stream.frame, 8 // self._scale
        is_finest = frame.sampling[0] == tuple(map(max, zip(*frame.sampling, strict=True)))
        if not (frame.is_progressive and is_finest and self._quantisers) or self._scale == 1:
            return []
        # Half of the last bits are set, and the transform is orthonormal (ITU-T T.81 A.3.3).
        seen = np.reshape(self._quantisers, (8, 8))[:side, :side].ravel()[1:]
        is_fine = (seen**2).sum() / 2 / 64 <= _UNSEEN_ERROR
        return [
            number
            for number, scan in enumerate(self._stream.scans)
            if scan.band.start and scan.names == frame.names[:1]
            if side == 1 or (is_fine and scan.is_refinement and not scan.low_bit)
        ]

    def _decode_in_parallel(self, parts: list[intervals.Part]) -> Bands:
        is_told = False
        watches = watches_intervals(self._stream, self._request.strict)
        for pixels, fault in in_parallel(partial(self._decode_part, watches), parts):
            if fault and (not is_told or (fault.is_missing and not self._request.salvage)):
                report_fault(self._request, fault)
                is_told = True
            yield from (pixels[rows] for rows in row_slices(len(pixels), self._rows))

    def _decode_part(self, watches: bool, part: intervals.Part) -> tuple[Samples, Fault | None]:
        pixels = np.empty((self._scale_length(part.height), self._width, self._step), np.uint8)
        stream = read_stream(BytesReader(intervals.cut_stream(self._stream, part)))
        if not watches:
            [scan] = stream.scans
            stream = stream._replace(scans=[scan._replace(bounds=scan.bounds[[0, -1]])])
        with closing(self._start(stream, pixels)) as feeder:
            for _ in feeder.feed(stream.end, salvage=True):
                pass
        wanted = slice(self._scale_length(part.wanted.start), self._scale_length(part.wanted.stop))
        return pixels[wanted, :, : self._colours], feeder.fault

    def _scale_length(self, length: int) -> int:
        return -(-length // self._scale)
