"""Finding the damage in a JPEG's scans, which libjpeg decodes past with at most a warning.

Pillow and imagecodecs discard those warnings. But Pillow's decoder can be fed in pieces, and hands
back the bytes of a coded unit that it could not finish. So when a scan's last byte has gone in,
and before the next marker does, that remainder shows whether blocks are still wanting.
"""

from collections.abc import Collection, Iterator
from contextlib import closing
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from PIL import Image

from embedkit.codecs.jpeg.scans import Scan, Stream, find_padding, read_stream
from embedkit.containers.jpeg.segments import END_OF_IMAGE, EOI
from embedkit.errors import DamagedFileError, library_errors
from embedkit.files.reader import Reader
from embedkit.pixels.raster import Samples


class Fault(NamedTuple):
    message: str
    is_missing: bool
    """Whether part of the picture is lost, and not only the end marker or its finest detail."""


CUT_SHORT = Fault("the file is cut short: the JPEG's pixel data is incomplete", True)
HOLE = Fault("the JPEG's pixel data is damaged: part of the picture is missing", True)
NO_END = Fault("the JPEG has no end marker", False)
UNREFINED = Fault("the progressive JPEG lacks some of its finest detail", False)
SURPLUS = Fault("the JPEG's pixel data is damaged: a scan has bytes left over", False)

MOST_FEED = 1 << 15
_MANY_INTERVALS = 1024
# libjpeg reads up to eight bytes ahead. Ones are no Huffman code, so they pass for few blocks.
_READ_AHEAD = b"\xff\0" * 8
_NUDGE = b"\0\0"
_NOISE = bytes(range(0x35, 0xF5, 3)) * 64
# By the number of components: Pillow's mode, and its names for them as they stand and as YCbCr.
_MODES = {1: ("L", "L", "L"), 3: ("RGBX", "RGB", "YCbCr"), 4: ("CMYK", "CMYK", "YCbCrK")}


def find_fault(reader: Reader, strict: bool = False) -> Fault | None:
    """The worst that is wrong with a JPEG stream, found by decoding at an eighth of the size."""
    stream = read_stream(reader)
    frame = stream.frame
    if frame.is_arithmetic:
        return _find_arithmetic_fault(stream)
    if len(frame.names) not in _MODES:
        return find_structural_fault(stream)
    scale = 1 if frame.is_lossless else 8
    shape = -(-frame.height // scale), -(-frame.width // scale), pixel_bytes(len(frame.names))
    with closing(Feeder(stream, np.empty(shape, np.uint8), scale, strict=strict)) as feeder:
        for _ in feeder.feed(MOST_FEED):
            pass
    return feeder.fault


def pixel_bytes(components: int) -> int:
    """Pillow holds any pixel of several components in four bytes."""
    return 1 if components == 1 else 4


def find_structural_fault(stream: Stream) -> Fault | None:
    """What the markers alone show."""
    low_bits = _list_low_bits(stream)
    may_be_whole = stream.last_marker == EOI and not stream.frame.is_arithmetic
    if None in low_bits or (any(low_bits) and not may_be_whole):
        return _name_loss(stream, None)
    for scan in stream.scans:
        if not scan.has_all_intervals:
            return _name_loss(stream, scan)
    if any(low_bits):  # The standard allows this, but it is also how a cut at a scan's end looks.
        return UNREFINED
    return None if stream.last_marker == EOI else NO_END


def watches_intervals(stream: Stream, strict: bool) -> bool:
    """Whether each restart interval is looked at, or only a scan's last. Each takes two calls."""
    return strict or sum(len(scan.bounds) for scan in stream.scans) <= _MANY_INTERVALS


class Feeder:
    """Pillow's decoder at work on a Huffman-coded stream, and the worst `fault` found so far."""

    def __init__(
        self,
        stream: Stream,
        pixels: Samples,
        scale: int,
        *,
        is_ycc: bool = False,
        is_inverted: bool = False,
        strict: bool = False,
    ) -> None:
        self.fault = find_structural_fault(stream)
        self._stream, self._strict = stream, strict
        self._pending, self._is_done = b"", False
        mode, *stored = _MODES[len(stream.frame.names)]
        raw_mode = "CMYK;I" if is_inverted else mode.removesuffix("X")
        size = pixels.shape[1], pixels.shape[0]
        with library_errors("decode the JPEG"):
            self._image = Image.frombuffer(mode, size, pixels, "raw", mode, 0, 1)
            # Image.open would parse the metadata again, and apply Pillow's limit in place of ours.
            self._decoder = Image._getdecoder(mode, "jpeg", (raw_mode, stored[is_ycc], scale))
            self._decoder.setimage(self._image.im, (0, 0, *size))

    def close(self) -> None:
        self._decoder.cleanup()

    @property
    def has_loss(self) -> bool:
        return self.fault is not None and self.fault.is_missing

    def feed(
        self, length: int, salvage: bool = False, unseen: Collection[int] = ()
    ) -> Iterator[None]:
        """Decode, and pause after each `length` bytes. A loss ends the feed, unless `salvage`.

        An image whose markers are sound does not get the data of the scans that are `unseen`.
        """
        stream = self._stream
        watches = watches_intervals(stream, self._strict)
        unseen = () if self.fault or self._strict else unseen
        for number, scan in enumerate(stream.scans):
            self._pending += scan.header
            if number in unseen:  # Without the header, libjpeg would smooth the blocks.
                continue
            for start, end in pairwise((scan.bounds if watches else scan.bounds[[0, -1]]).tolist()):
                if self.has_loss and not salvage:
                    return
                if self._strict and (last := find_padding(stream.reader, start, end)) > start + 8:
                    yield from self._feed_range(start, start := last - 4, length)
                    if not self._wants_more(stream.reader.read(start, 2)):
                        self.fault = self.fault or SURPLUS
                    start += 2
                yield from self._feed_range(start, end, length, _READ_AHEAD)
                if self._wants_more(_NUDGE) and not self.has_loss:
                    self.fault = _name_loss(stream, scan)
            if self._strict and scan.has_further_intervals:
                self.fault = self.fault or SURPLUS
        if self._strict and not stream.coefficient_bytes and len(stream.scans) > 1:
            self.fault = self.fault or SURPLUS
        if salvage or not self.has_loss:
            self._push(END_OF_IMAGE)
            if not self._is_done:
                raise self._explain_failure()

    def _feed_range(self, start: int, end: int, length: int, tail: bytes = b"") -> Iterator[None]:
        while True:
            stop = min(start + length, end)
            self._push(self._stream.reader.read(start, stop - start) + tail * (stop == end))
            yield
            if (start := stop) == end:
                return

    def _wants_more(self, data: bytes) -> bool:
        """Whether libjpeg is within a coded unit before or after two more bytes, or between scans.

        Between scans libjpeg skips all but 0xFF. Within a unit, libjpeg may just have used up its
        input, but then needs more than two bytes to go on.
        """
        before = self._pending
        self._push(data)
        return not self._is_done and bool((before + self._pending).strip(b"\xff"))

    def _push(self, data: bytes) -> None:
        if self._is_done:
            self._pending = b""
            return
        consumed, error = self._decoder.decode(data := self._pending + data)
        if error < 0:
            raise self._explain_failure()
        self._pending, self._is_done = data[consumed:], consumed < 0
        if self._pending.endswith(b"\xff\xff"):  # libjpeg hands back a run of fill bytes whole
            self._pending = self._pending.rstrip(b"\xff") + b"\xff"

    def _explain_failure(self) -> DamagedFileError:
        # Pillow has one code for all of libjpeg's errors. If memory was wanting, this raises too.
        np.empty(self._stream.coefficient_bytes, np.uint8)
        return DamagedFileError("the JPEG's pixel data is damaged and cannot be decoded")


def _list_low_bits(stream: Stream) -> list[int | None]:
    """The lowest bit that scans have begun for each coefficient (ITU-T T.81 G.1.1.1), if any."""
    frame = stream.frame
    if not frame.is_progressive:
        return [0 if sum(len(scan.names) for scan in stream.scans) >= len(frame.names) else None]
    sent = {(name, k): s.low_bit for s in stream.scans for name in s.names for k in s.band}
    return [sent.get((name, k)) for name in frame.names for k in range(64)]


def _name_loss(stream: Stream, scan: Scan | None) -> Fault:
    """What it means that `scan`, or with None a whole scan, lacks blocks."""
    is_last = scan is stream.scans[-1]
    if is_last and stream.frame.is_progressive and set(_list_low_bits(stream)) == {0}:
        return UNREFINED
    return CUT_SHORT if stream.last_marker is None else HOLE


def _find_arithmetic_fault(stream: Stream) -> Fault | None:
    """libjpeg cannot wait for arithmetic-coded data, and reads zeros past its end (T.81 D.2.6).

    So the rows are found that change when noise takes the place of those zeros. An encoder leaves
    the zeros out only where the picture ends in one colour.
    """
    import imagecodecs

    fault, frame = find_structural_fault(stream), stream.frame
    if frame.is_progressive or (fault and fault.is_missing):
        return fault
    data = stream.reader.read(0, int(stream.scans[-1].bounds[-1]))
    with library_errors("decode the JPEG"):
        codes, other = (
            np.atleast_3d(imagecodecs.jpeg8_decode(data + tail + END_OF_IMAGE))
            for tail in (b"", _NOISE)
        )
    changed = np.flatnonzero(np.bitwise_xor(other, codes, out=other).any(axis=(1, 2)))
    # Upsampling spreads a block into the rows next to it.
    margin = 8 * max(down for _, down in frame.sampling) + 2
    rest = codes[changed[0] + margin :] if changed.size else codes[:0]
    if not rest.size:
        return fault
    is_even = (rest.min(axis=(0, 1)) == rest.max(axis=(0, 1))).all()
    is_filler = (rest[-1, -1] == 1 << frame.depth - 1).all() and (codes[0, 0] != rest[-1, -1]).any()
    return None if is_even and not is_filler and not fault else _name_loss(stream, None)
