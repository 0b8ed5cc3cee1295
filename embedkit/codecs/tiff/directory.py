"""What one TIFF directory says of its pixels."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from embedkit import limits
from embedkit.codecs.codec import Decoding
from embedkit.codecs.tiff import compression
from embedkit.codecs.tiff.complaints import collect_complaints
from embedkit.codecs.tiff.segments import Segments
from embedkit.codecs.tiff.storage import Storage
from embedkit.containers.ifd import Tag, Tiff
from embedkit.containers.jpeg.coding import ZIGZAG
from embedkit.containers.records import ImageRecord
from embedkit.containers.tiff import stacks
from embedkit.containers.tiff.codes import (
    ONE_OF_MANY_PAGES,
    REDUCED,
    Compression,
    Extra,
    Photometric,
    Predictor,
    SampleFormat,
    name_code,
)
from embedkit.containers.tiff.layout import TiffLayout
from embedkit.errors import DamagedFileError, UnsupportedError, library_errors
from embedkit.files.reader import Splice
from embedkit.pixels.costs import check_work
from embedkit.pixels.raster import Alpha, Samples
from embedkit.profile import ColorModel

ALPHAS = {Extra.PREMULTIPLIED: Alpha.PREMULTIPLIED, Extra.STRAIGHT: Alpha.STRAIGHT}
_COLOURS = {ColorModel.GRAY: 1, ColorModel.CMYK: 4}
_OFFSETS = (Tag.TILE_OFFSETS, Tag.STRIP_OFFSETS, Tag.JPEG_OFFSET)
_BYTE_COUNTS = (Tag.TILE_BYTE_COUNTS, Tag.STRIP_BYTE_COUNTS, Tag.JPEG_LENGTH)
_FALSE_DEPTHS = (b"ISS Vista", b"Philips DP")
"""These writers give each plane the depth of the whole stack."""
_UNMARKED_FLOATS = b"IndicaLabsImageWriter"
_MOST_NUMBERS = 3 << 16  # in a colour map
_COMPLEX_FORMATS = (5, 6)
_LOSSLESS_PROCESS = 14
_SAMPLES_PER_COUNTED_PIXEL = 8
_HEAD_BYTES = 1 << 16
_MOST_TRIED_SAMPLES = 1 << 22
_TRIAL_BYTES = 36  # for each sample that is coded anew


@contextmanager
def guard_libraries() -> Iterator[set[str]]:
    """Turn the libraries' exceptions into ours, and collect what they would log."""
    with (
        library_errors("decode the TIFF image"),
        np.errstate(all="ignore"),
        collect_complaints() as heard,
    ):
        yield heard


class Directory:
    def __init__(self, request: Decoding[TiffLayout], index: int) -> None:
        reader, record = request.reader, request.images[index]
        self.request, self.warn = request, request.warn
        dialect = record.layout.dialect
        # Every library can read the first directory, so the header is pointed at the wanted image.
        pointer = dialect.word.pack(record.layout.offset)
        first = Splice(dialect.first_pointer, len(pointer), pointer)
        self.reader = reader.spliced([Splice(0, len(dialect.signature), dialect.signature), first])
        self._tiff = Tiff(reader)
        self._ifd = self._tiff.ifd(record.layout.offset)
        self.tags = self._ifd.tags
        self._software = self._tiff.head(self._ifd, Tag.SOFTWARE, _HEAD_BYTES)
        is_flat = self._software.startswith(_FALSE_DEPTHS)
        self.slices = 1 if is_flat else max(self.number(Tag.IMAGE_DEPTH), 1)
        self.offsets, self.counts = map(self._read_places, (_OFFSETS, _BYTE_COUNTS))
        samples = max(self.number(Tag.SAMPLES_PER_PIXEL), 1)
        self.depths = self._read_numbers(Tag.BITS_PER_SAMPLE)[:samples] or (record.depth,)
        self._is_complex = self.number(Tag.SAMPLE_FORMAT) in _COMPLEX_FORMATS
        storage = self._read_storage(record)
        if not storage.tiled:  # Some writers list more strips than there are.
            most = storage.segments * self.slices
            del self.offsets[most:], self.counts[most:]
        area = storage.down * storage.rows * storage.across * storage.columns
        weight = -(-storage.samples // _SAMPLES_PER_COUNTED_PIXEL) * self.slices
        # Tiles overhang a little; one that is vastly larger than its image counts in full.
        limits.check("max_pixels", max(record.width * record.height, area // 4) * weight)
        # An image may be a sliver of its tiles, all of which are decoded.
        overhang = (area - record.width * record.height) * storage.samples * storage.dtype.itemsize
        check_work(overhang if storage.tiled else 0, reader.size)
        if storage.compression in compression.IMAGE_SCHEMES:
            start = next(filter(None, self.offsets), 0)
            storage = compression.examine_segment(storage, reader.peek(start, _HEAD_BYTES))
        if storage.bits == 24 and not storage.floating:
            storage = replace(storage, low_byte_first=self._has_low_byte_first(storage))
        self.storage = storage

    def segments(self, storage: Storage | None = None, fills_gaps: bool = False) -> Segments:
        storage = storage or self.storage
        return Segments(self.reader, storage, self.offsets, self.counts, self.request, fills_gaps)

    def number(self, tag: Tag, default: int = 0) -> int:
        return self._tiff.number(self._ifd, tag, default)

    def _read_numbers(self, tag: Tag) -> tuple[int, ...]:
        return tuple(islice(self._tiff.numbers(self._ifd, tag), _MOST_NUMBERS))

    def _read_places(self, tags: tuple[Tag, ...]) -> list[int]:
        return next(filter(None, (list(self._tiff.numbers(self._ifd, tag)) for tag in tags)), [])

    def _read_storage(self, record: ImageRecord[TiffLayout]) -> Storage:
        width, height = record.width, record.height
        scheme = self.number(Tag.COMPRESSION, Compression.NONE)
        photometric = Photometric(record.layout.photometric)
        if scheme == Compression.OLD_JPEG and photometric is Photometric.RGB:
            photometric = Photometric.YCBCR
        samples = self.number(Tag.SAMPLES_PER_PIXEL, 3 if scheme == Compression.OLD_JPEG else 1)
        if scheme == Compression.OLD_JPEG and record.model is ColorModel.GRAY:
            samples = 1
        colours, extras = self._read_channels(record, photometric, samples)
        bits, format = self._read_sample_type(photometric)
        stated = self._read_numbers(Tag.ROWS_PER_STRIP)
        rows, columns = min(stated[0] or height, height) if len(stated) == 1 else height, width
        if is_tiled := self.number(Tag.TILE_WIDTH) > 0:
            rows, columns = self.number(Tag.TILE_LENGTH), self.number(Tag.TILE_WIDTH)
        elif scheme == Compression.NONE and len(self.offsets) == 1:
            rows = height
        if min(rows, columns, colours) < 1:
            raise DamagedFileError("the file is damaged: its strips or tiles have no size")
        old_flags = {2: REDUCED, 3: ONE_OF_MANY_PAGES}.get(self.number(Tag.SUBFILE_TYPE), 0)
        storage = Storage(
            width,
            height,
            photometric,
            colours,
            extras,
            bits,
            format,
            rows,
            columns,
            tiled=is_tiled,
            planar=self.number(Tag.PLANAR_CONFIGURATION) == 2 and samples > 1,
            compression=scheme,
            predictor=Predictor.NONE
            if scheme == Compression.NONE
            else self.number(Tag.PREDICTOR, 1),
            reversed_bits=self.number(Tag.FILL_ORDER) == 2
            and scheme not in compression.JPEG_SCHEMES,
            fax_options=self.number(Tag.T4_OPTIONS),
            jpeg_tables=self._tiff.head(self._ifd, Tag.JPEG_TABLES, _HEAD_BYTES) or None,
            subfile_type=(self.number(Tag.NEW_SUBFILE_TYPE) or old_flags) & 0xFFFF,
            source=record.layout,
            metric=self.number(Tag.RESOLUTION_UNIT) == 3,
        )
        return self._read_chroma(storage) if photometric is Photometric.YCBCR else storage

    def _read_channels(
        self, record: ImageRecord[TiffLayout], photometric: Photometric, samples: int
    ) -> tuple[int, tuple[Extra, ...]]:
        """How many samples are colours, and what the others are."""
        kinds = self._read_numbers(Tag.EXTRA_SAMPLES)
        declared = [Extra(kind if kind in ALPHAS else 0) for kind in kinds]
        colours = 1 if photometric is Photometric.PALETTE else _COLOURS.get(record.model, 3)
        if record.model is ColorModel.MULTICHANNEL:
            colours = max(samples - len(declared), 1)
        elif record.model is ColorModel.LAB and samples < 3:
            colours = 1
        if not colours <= samples <= 0xFFFF:
            raise DamagedFileError(f"the file is damaged: it gives a pixel {samples:,} samples")
        if record.alpha and not any(declared):
            declared = [Extra.STRAIGHT]
        # Where too few extra samples are declared, the declared ones come last.
        padded = [Extra.UNSPECIFIED] * samples + declared[: samples - colours]
        return colours, tuple(padded[len(padded) - (samples - colours) :])

    def _read_sample_type(self, photometric: Photometric) -> tuple[int, SampleFormat]:
        bits, format = self.depths[0], self.number(Tag.SAMPLE_FORMAT)
        if not format and bits == 32 and self._software.startswith(_UNMARKED_FLOATS):
            format = SampleFormat.FLOAT
        if len(set(self.depths)) > 1:  # As in 5-6-5, which tifffile widens.
            return 8, SampleFormat.UNSIGNED
        if self._is_complex:
            return (64 if bits > 64 else 32), SampleFormat.FLOAT
        known = SampleFormat(format if format in (2, 3) else 1)
        depths = (16, 24, 32, 64) if known is SampleFormat.FLOAT else (*range(1, 33), 64)
        no_index = bits > 16 or known is SampleFormat.FLOAT
        if bits not in depths or (photometric is Photometric.PALETTE and no_index):
            raise UnsupportedError(
                f"{bits}-bit {known.name.lower()} {name_code(Photometric, photometric)} samples "
                "cannot be decoded",
                remedy="save the image with 8 or 16 bits",
            )
        return bits, known

    def _has_low_byte_first(self, storage: Storage) -> bool:
        """Whether 24-bit samples are swapped, as by libtiff, and not packed as TIFF 6.0 has it.

        No tag says so. But read the wrong way round, a picture is noise.
        """
        readings = (
            self.segments(each).bands() for each in (storage, replace(storage, low_byte_first=True))
        )
        for bands in zip(*readings, strict=True):
            packed, swapped = (np.abs(np.diff(band, axis=1)).sum() for band in bands)
            if max(packed, swapped) > 2 * min(packed, swapped):
                return bool(swapped < packed)
        return False

    def _read_chroma(self, storage: Storage) -> Storage:
        usual = (1, 1) if storage.planar else (2, 2)
        across, down = self._read_numbers(Tag.YCBCR_SUBSAMPLING) or usual
        if not {across, down} <= {1, 2, 4}:
            raise DamagedFileError("the file is damaged: its chroma subsampling is not 1, 2 or 4")
        if Tag.YCBCR_SUBSAMPLING not in self.tags and storage.compression == Compression.NONE:
            # Pillow has written full chroma without saying so.
            full = sum(self.counts) >= storage.height * storage.row_size
            across, down = (1, 1) if full else (across, down)
        luma = self._read_ratios(Tag.YCBCR_COEFFICIENTS, 3)
        reference = self._read_ratios(Tag.REFERENCE_BLACK_WHITE, 6)
        sound = reference and all(reference[at] != reference[at + 1] for at in (0, 2, 4))
        return replace(
            storage,
            subsampling=(across, down),
            luma=luma if luma and luma[1] else storage.luma,
            reference=reference if sound else (),
        )

    def _read_ratios(self, tag: Tag, count: int) -> tuple[float, ...]:
        entry = self.tags.get(tag)
        if entry is None or entry.number != count:
            return ()
        step = entry.length // count
        terms = (entry._replace(offset=entry.offset + n * step, length=step) for n in range(count))
        return tuple(map(self._tiff.real, terms))

    def trial_memory(self) -> int:
        """What `examine_losses` takes to try whether a segment is lossy; 0 if it does not try."""
        samples = self.storage.rows * self.storage.columns * self.storage.interleaved
        is_tried = samples <= _MOST_TRIED_SAMPLES and compression.hides_loss(self.storage)
        return is_tried * (samples + _HEAD_BYTES) * _TRIAL_BYTES

    def examine_losses(self) -> Storage:
        """The storage, with what an encoder needs to keep lossy segments as compact."""
        storage = self.storage
        if self.counts and self.trial_memory():
            with suppress(Exception):  # Damage is reported when the segment's turn comes.
                data = self.segments().check_segment(self.counts.index(max(self.counts))).data
                storage = replace(storage, lossy=compression.is_too_short(storage, data))
        if storage.compression == Compression.OLD_JPEG and not storage.quantisation:
            with suppress(Exception):  # The default quality serves where they cannot be read.
                storage = self._read_old_tables(storage)
        return replace(storage, sizes=tuple(self.counts)) if storage.lossy else storage

    def _read_old_tables(self, storage: Storage) -> Storage:
        """Old-style JPEG keeps its tables apart: in tags, or in a header (TIFF 6.0 section 22)."""
        if Tag.JPEG_Q_TABLES not in self.tags:
            head = self.reader.peek(self.number(Tag.JPEG_OFFSET), _HEAD_BYTES)
            return compression.examine_segment(storage, head)
        places = self._read_numbers(Tag.JPEG_Q_TABLES)[: storage.samples]
        tables = (self.reader.read(at, 64) for at in places)
        steps = tuple(tuple(table[place] for place in ZIGZAG) for table in tables)
        return replace(storage, quantisation=steps)

    def palette(self) -> Samples | None:
        if self.storage.photometric is not Photometric.PALETTE:
            return None
        if not (numbers := self._read_numbers(Tag.COLOR_MAP)) or len(numbers) % 3:
            raise DamagedFileError("the file is damaged: its colour map cannot be read")
        stored = np.array(numbers).astype(np.uint16).reshape(3, -1).T
        table = np.zeros((1 << self.storage.bits, 3), np.uint16)
        table[: len(stored)] = stored[: len(table)]
        # Many writers put 8-bit colours in the low byte alone, or in the high one.
        if table.max() < 256:
            return table * np.uint16(257)
        return table if (table & 0xFF).any() else table | table >> 8

    def warn_of_losses(self) -> None:
        if Tag.PHOTOSHOP_LAYERS in self.tags:
            self.warn(
                "layers-dropped",
                "the Photoshop layers would stay in the old colours; only the composite is kept",
            )
        if self.storage.source.hides_slices or self.slices > 1:
            self.warn("images-dropped", stacks.LOSS)
        if self._is_complex:
            self.warn("channels-dropped", "of the complex samples, only the real part is kept")

    def name_rare_feature(self) -> str | None:
        """A valid feature of the image that may explain why no decoder could read it."""
        storage = self.storage
        scheme = storage.compression
        if scheme not in list(Compression):
            from tifffile import COMPRESSION

            name = next((each.name for each in COMPRESSION if each == scheme), None)
            return f"TIFF compression {scheme}" + (f" ({name})" if name else "")
        if storage.predictor > Predictor.FLOATING_POINT:
            return f"TIFF predictor {storage.predictor}"
        if len(set(self.depths)) > 1:
            return f"samples of {'-'.join(map(str, self.depths))} bits"
        if (
            scheme in compression.FAX_SCHEMES
            and (storage.fax_options | self.number(Tag.T6_OPTIONS)) & 2
        ):
            return "the uncompressed mode of CCITT compression"
        if scheme in compression.JPEG_SCHEMES:
            if max(storage.rows, storage.columns) > compression.JPEG_MAX_SIDE:
                return f"JPEG of over {compression.JPEG_MAX_SIDE:,} pixels a side"
            if storage.interleaved > 4:
                return f"JPEG of {storage.interleaved} components"
        process = self.number(Tag.JPEG_PROCESS)
        if scheme == Compression.OLD_JPEG and process == _LOSSLESS_PROCESS:
            return "lossless old-style JPEG"
        return None

    @property
    def is_plain(self) -> bool:
        """Whether the `storage` tells all that there is to know of the samples."""
        return not (
            len(set(self.depths)) > 1
            or self._is_complex
            or self.slices > 1
            or self.storage.predictor > Predictor.FLOATING_POINT
        )
