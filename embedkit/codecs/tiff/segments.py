"""Reads a TIFF image's strips or tiles as bands of rows, with memory flat at any size."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial

import imagecodecs
import numpy as np

from embedkit.codecs.codec import Decoding
from embedkit.codecs.tiff import compression, fax, inner
from embedkit.codecs.tiff.complaints import collect_complaints
from embedkit.codecs.tiff.damage import fails_checksum, find_jpeg_fault
from embedkit.codecs.tiff.packing import line_size, unpack
from embedkit.codecs.tiff.samples import is_direct, to_device
from embedkit.codecs.tiff.spill import SWEPT_BYTES, spill
from embedkit.codecs.tiff.storage import Storage
from embedkit.containers.tiff.codes import LABS, Compression, Photometric
from embedkit.errors import DamagedFileError, library_errors
from embedkit.files.reader import Reader
from embedkit.pixels.costs import check_work
from embedkit.pixels.overlap import in_parallel, threads
from embedkit.pixels.raster import Samples, band_rows, row_slices

Rows = Callable[[int, int], Samples]
"""Gives the codes of a segment, from one of its rows up to another."""

BAND_BYTES = 1 << 20
WHOLE_BYTES = 4 << 20
"""A segment up to this size is decoded whole, into memory of its own."""
RESIDENT_BYTES = 64 << 20
"""A larger row of segments is spilled to disk."""
BLOCK = 16
"""The side of a JPEG block, of which a tile's sides are multiples."""

_DEFLATES = (Compression.DEFLATE, Compression.OLD_DEFLATE)
_HEADER_BYTES, _ALL_HEADER_BYTES = 1 << 10, 1 << 24
_BEST_RATIO = 1 << 16
_MOST_MISSING = 4096
_UNDER_WAY = 4
"""How many more jobs than threads `in_parallel` and its taker hold."""
_CORRUPT = "some compressed data is corrupt; part of the image is wrong"
_TOO_FEW = "a strip or tile holds fewer pixels than it should"


@dataclass
class Segments:
    reader: Reader
    storage: Storage
    offsets: Sequence[int]
    counts: Sequence[int]
    request: Decoding
    fills_gaps: bool = False
    """Whether what cannot be decoded is left blank, rather than left to another decoder."""

    def __post_init__(self) -> None:
        storage = self.storage
        self.is_image = storage.compression in compression.IMAGE_SCHEMES
        self.capacity = line_size(storage) * -(-storage.rows // storage.subsampling[1])
        """The bytes that decoding a segment may take."""
        self.decoded = storage
        """What the codes mean once they are decompressed."""
        if self.is_image:
            area = (storage.rows + BLOCK) * (storage.columns + BLOCK)
            self.capacity = area * storage.interleaved * storage.dtype.itemsize
            is_jpeg = storage.compression in compression.JPEG_SCHEMES
            undone = is_jpeg or storage.subsampling != (1, 1)
            if storage.photometric is Photometric.YCBCR and storage.interleaved == 3 and undone:
                self.decoded = replace(storage, photometric=Photometric.RGB)
        # Segments that share their data must not each have a whole file read as their header.
        self._spare = _HEADER_BYTES + (_ALL_HEADER_BYTES + self.reader.size) // storage.segments
        self._band_rows = band_rows(storage.row_size, BAND_BYTES)
        self._band_rows += -self._band_rows % storage.subsampling[1]
        self._work = 0
        self._size = size = storage.rows * storage.row_size
        """Of a row of segments, unpacked."""
        fits = size <= RESIDENT_BYTES and size // storage.across <= WHOLE_BYTES
        self._by_tile_rows = storage.across > 1 and size > BAND_BYTES and fits
        self._is_compressed = storage.compression != Compression.NONE
        self._is_tall = not self._by_tile_rows and self._is_compressed and size > WHOLE_BYTES

    def memory(self) -> int:
        """The most bytes that `bands` holds."""
        storage, whole = self.storage, self.storage.down * self._size
        band = self._band_rows * storage.row_size
        if self._is_one_run():  # The last band, the next, and that in this machine's byte order.
            return 3 * min(band, whole)
        if self._by_tile_rows:
            groups = -(-storage.across // storage.tiles_within(BAND_BYTES))
            held = min((2 + -(-(threads() + _UNDER_WAY) // groups)) * self._size, whole)
        elif self._is_tall:
            stored = min(max(self.counts, default=self.reader.size), self.reader.size)
            row = storage.planes * storage.across * (self.capacity + stored)
            held = min(row, RESIDENT_BYTES) * min(storage.down, 2)
            held += SWEPT_BYTES * (row > RESIDENT_BYTES)
        else:
            held, band = 0, max(band, self._size * self._is_compressed)
        bands = min((threads() + _UNDER_WAY) * band, 2 * whole)
        working = threads() * self.conversion_memory(min(band, whole))
        return held + bands + working + min(threads(), storage.segments) * self.decoder_memory()

    def conversion_memory(self, size: int) -> int:
        """What it takes to unpack codes of so many bytes, and to make device values of them."""
        in_floats = self.decoded.photometric in (Photometric.YCBCR, *LABS)
        if not in_floats and self.storage.bits in (8, 16):
            return 3 * size
        return size // self.storage.dtype.itemsize * (48 if in_floats else 20)

    def decoder_memory(self) -> int:
        """For one segment, going by the first. Each is checked again when its turn comes."""
        first = next((number for number, offset in enumerate(self.offsets) if offset), 0)
        with suppress(DamagedFileError):
            length = self._find_length(first)
            if length and inner.holds_images(self.storage):
                found = self.check_segment(first)
                check_work(found.work * sum(map(bool, self.counts)), self.reader.size)
                return 3 * length + found.memory + self.capacity * (not self._is_tall)
            if self.is_image:  # libtiff unpacks a fax's bits from a buffer of its own
                return 3 * length + self.capacity // 4 + self.capacity * (not self._is_tall)
        return 2 * self.capacity * (self._is_compressed and not self._is_tall)

    def check_segment(self, number: int) -> inner.Inner:
        data = self._read_stored(self.offsets[number], self._find_length(number))
        return self._count_work(inner.check_segment(self.storage, data.tobytes(), number))

    def _count_work(self, segment: inner.Inner) -> inner.Inner:
        """Any number of segments can share the bytes of a segment that is slow to decode."""
        self._work += segment.work
        check_work(self._work, self.reader.size)
        return segment

    def check_all(self) -> int:
        """Before a library reads every segment. Returns the most that decoding one takes."""
        numbers = range(min(len(self.offsets), self.storage.segments))
        if not inner.holds_images(self.storage):
            return 0
        return max(
            (self.check_segment(n).memory for n in numbers if self._find_length(n)), default=0
        )

    def bands(self) -> Iterator[Samples]:
        try:
            yield from self._read_bands()
        except DamagedFileError:
            # libtiff takes over from here, and it stops short of each segment's checksum.
            if self.storage.compression in _DEFLATES and self._fails_a_checksum():
                self.request.warn("damaged-pixels", "some compressed data fails its checksum")
            raise

    def _fails_a_checksum(self) -> bool:
        for number, offset in enumerate(self.offsets[: self.storage.segments]):
            length = self._find_length(number) if offset < self.reader.size else 0
            if length and fails_checksum(self._read_stored(offset, length).data, self.capacity):
                return True
        return False

    def _read_bands(self) -> Iterator[Samples]:
        storage = self.storage
        if missing := max(storage.segments - len(self.offsets), 0):
            if not self.offsets or missing > _MOST_MISSING:
                raise DamagedFileError("the file lacks the strips or tiles that its size calls for")
            self.request.report_missing(f"{missing:,} strips or tiles are missing")
        rows = self._band_rows
        if self._by_tile_rows:
            bands = (
                row[part] for row in self._read_tile_rows() for part in row_slices(len(row), rows)
            )
            yield from bands if is_direct(self.decoded) else in_parallel(self._to_device, bands)
        elif self._is_one_run():
            read = self._open(0)
            yield from (read(at.start, at.stop) for at in row_slices(storage.height, rows))
        elif self._is_tall:
            for top in range(0, storage.height, storage.rows):
                yield from self._read_tall_segments(top, rows)
        else:
            if self._is_compressed:
                rows = max(rows - rows % storage.rows, storage.rows)
            parts = row_slices(storage.height, rows)
            yield from in_parallel(lambda at: self._read_band(at.start, at.stop, self._open), parts)

    def _is_one_run(self) -> bool:
        """Whether device values lie in the file as one array, from which bands need no assembly."""
        storage = self.storage
        if self._is_compressed or self.fills_gaps or storage.tiled or storage.planar:
            return False
        first = self.offsets[0] if self.offsets else 0
        places = range(first, first + storage.down * self.capacity, self.capacity)
        is_whole = first > 0 and len(self.offsets) == storage.down
        return is_whole and is_direct(storage) and list(self.offsets) == list(places)

    def _read_tile_rows(self) -> Iterator[Samples]:
        """The codes of each row of tiles. Threads fill it side by side, and read each tile once."""
        storage = self.storage
        step = storage.columns * storage.tiles_within(BAND_BYTES)

        def jobs() -> Iterator[tuple[Samples, int, int]]:
            for top in range(0, storage.height, storage.rows):
                codes = self._allocate_band(top, top + storage.rows)
                yield from ((codes, top, left) for left in range(0, storage.width, step))

        def fill_tiles(job: tuple[Samples, int, int]) -> Samples | None:
            codes, top, left = job
            self._fill(codes[:, left : left + step], top, left, self._open)
            return codes if left + step >= storage.width else None

        return (codes for codes in in_parallel(fill_tiles, jobs()) if codes is not None)

    def _read_tall_segments(self, top: int, rows: int) -> Iterator[Samples]:
        """Decompress a row of segments, and hand it on a band at a time."""
        storage = self.storage
        lefts = range(0, storage.width, storage.columns)
        numbers = [storage.segment(p, top, left) for p in range(storage.planes) for left in lefts]
        lengths = [self._find_length(number) for number in numbers]
        if not self.is_image and any(0 < _BEST_RATIO * n < self.capacity for n in lengths):
            raise DamagedFileError("the pixel data is far too short for the image's size")
        size = len(numbers) * self.capacity + sum(lengths)
        resident = size <= RESIDENT_BYTES
        with nullcontext(np.empty(size, np.uint8).data) if resident else spill(size) as room:
            ends = np.cumsum([self.capacity + length for length in lengths]).tolist()
            slots = map(room.__getitem__, map(slice, (0, *ends), ends))
            readers = in_parallel(lambda job: self._open(*job), zip(numbers, slots, strict=True))
            opened = dict(zip(numbers, readers, strict=True))
            bottom = top + storage.rows
            yield from in_parallel(
                lambda start: self._read_band(start, min(start + rows, bottom), opened.__getitem__),
                range(top, min(bottom, storage.height), rows),
            )

    def _read_band(self, top: int, bottom: int, segment: Callable[[int], Rows]) -> Samples:
        codes = self._allocate_band(top, bottom)
        self._fill(codes, top, 0, segment)
        return self._to_device(codes)

    def _allocate_band(self, top: int, bottom: int) -> Samples:
        storage = self.storage
        rows = min(bottom, storage.height) - top
        return np.empty((rows, storage.width, storage.samples), storage.dtype)

    def _fill(self, codes: Samples, top: int, left: int, segment: Callable[[int], Rows]) -> None:
        """`codes` lie at `top` and `left` of the image, and `left` is the edge of a segment."""
        storage, bottom = self.storage, top + len(codes)
        for start in range(top - top % storage.rows, bottom, storage.rows):
            first, last = max(top, start), min(bottom, start + storage.rows)
            for plane in range(storage.planes):
                rows = codes[first - top : last - top, :, storage.channels(plane)]
                for x in range(0, codes.shape[1], storage.columns):
                    target = rows[:, x : x + storage.columns]
                    read = segment(storage.segment(plane, start, left + x))
                    part = read(first - start, last - start)[:, : target.shape[1]]
                    if part.shape != target.shape:
                        self._report_gap(target)
                    target[: len(part), : part.shape[1]] = part

    def _report_gap(self, target: Samples) -> None:
        # libtiff would take a short JPEG without a word.
        if not (self.fills_gaps or self.is_image):
            raise DamagedFileError(_TOO_FEW)
        self.request.report_missing(_TOO_FEW)
        target[...] = 0

    def _to_device(self, codes: Samples) -> Samples:
        with np.errstate(all="ignore"):
            return to_device(self.decoded, codes)

    def _find_length(self, number: int) -> int:
        """How much of the file to give the decoder; 0 for a segment that was never written."""
        if number >= len(self.offsets) or not self.offsets[number]:
            return 0
        rest = self.reader.size - self.offsets[number]
        count = self.counts[number] if number < len(self.counts) else rest
        if count or self.storage.segments == 1 or self.storage.compression == Compression.NONE:
            if rest <= 0 and self.fills_gaps:
                self.request.report_missing("the file is cut short")
                return 0
            self.reader.require(self.offsets[number], 1, "the pixel data")
            return min(count or rest, rest, 2 * self.capacity + self._spare)
        return 0

    def _open(self, number: int, room: memoryview | None = None) -> Rows:
        try:
            with library_errors("decode the TIFF image"):
                return self._decompress_segment(number, room)
        except DamagedFileError:
            if not self.fills_gaps:
                raise
        return lambda first, last: np.empty((0, 0, self.storage.interleaved), self.storage.dtype)

    def _decompress_segment(self, number: int, room: memoryview | None) -> Rows:
        storage = self.storage
        if not (length := self._find_length(number)):
            shape = storage.columns, storage.interleaved
            # A scanner leaves out the tiles that are bare glass.
            is_glass = storage.source.slide and self.decoded.photometric is Photometric.RGB
            blank = (1 << storage.bits) - 1 if is_glass else 0
            return lambda first, last: np.full((last - first, *shape), blank, storage.dtype)
        offset = self.offsets[number]
        if storage.compression == Compression.NONE:
            # Byte counts are often wrong, and are not needed.
            return partial(
                self._unpack_rows, lambda start, size: self._read_stored(offset + start, size)
            )
        if room is None:
            data, room = self._read_stored(offset, length), np.empty(self.capacity, np.uint8).data
        else:
            data, room = np.asarray(room[self.capacity :]), room[: self.capacity]
            for start in range(0, length, BAND_BYTES):
                size = min(BAND_BYTES, length - start)
                data[start : start + size] = self._read_stored(offset + start, size)
        if not self.is_image:
            inflated = compression.inflate(storage, data.data, room)
            return partial(self._unpack_rows, lambda start, size: inflated[start : start + size])
        if storage.compression in compression.FAX_SCHEMES:
            top = number // storage.across % storage.down * storage.rows
            rows = storage.rows if storage.tiled else min(storage.rows, storage.height - top)
            image = fax.decode(storage, bytes(data), rows, room, self._report_corruption)
        else:
            image = self._decode_image(
                self._count_work(inner.check_segment(storage, data.tobytes(), number)), room
            )
        if number < len(self.counts) and offset + self.counts[number] > self.reader.size:
            self.request.warn("damaged-pixels", "the file ends within its last strip or tile")
        return lambda first, last: image[first:last]

    def _decode_image(self, segment: inner.Inner, room: memoryview) -> Samples:
        storage = self.storage
        if segment.missing:
            self.request.report_missing(segment.missing)
        with collect_complaints():
            image = compression.decode_image(storage, segment.data, room)
        is_jpeg, strict = storage.compression == Compression.JPEG, self.request.strict
        if fault := is_jpeg and find_jpeg_fault(storage, segment.data, image, strict):
            self._report_corruption(fault.is_missing)
        return image

    def _report_corruption(self, is_missing: bool) -> None:
        if is_missing:
            self.request.report_missing("a strip or tile is cut short, or corrupt to its end")
        else:
            self.request.warn("damaged-pixels", _CORRUPT)

    def _read_stored(self, offset: int, length: int) -> Samples:
        if self.fills_gaps:
            data = self.reader.peek(offset, length)
        else:
            data = self.reader.read(offset, length, "the pixel data")
        if self.storage.reversed_bits:
            data = bytes(imagecodecs.bitorder_decode(data))
        return np.frombuffer(data, np.uint8)

    def _unpack_rows(self, fetch: Callable[[int, int], Samples], first: int, last: int) -> Samples:
        size, down = line_size(self.storage), self.storage.subsampling[1]
        lines = -(-last // down) - first // down
        data = fetch(first // down * size, lines * size)
        if len(data) < lines * size:
            short, data = data, np.empty(lines * size, np.uint8)
            self._report_gap(data)
            data[: len(short)] = short
        return unpack(self.storage, data.reshape(lines, size))[first % down :][: last - first]
