"""The composite of a PSD or PSB: one plane after another, raw, in PackBits or deflated.

Adobe Photoshop File Formats Specification, "Image Data Section".
"""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from embedkit import limits
from embedkit.codecs import packbits
from embedkit.codecs.codec import Decoding
from embedkit.codecs.psd import layers
from embedkit.containers.psd.layout import PACKBITS, RAW, ZIP, ZIP_PREDICTED, PsdLayout
from embedkit.errors import DamagedFileError, UnsupportedError, library_errors
from embedkit.findings import ignore_warning
from embedkit.pixels.raster import (
    Alpha,
    Picture,
    Raster,
    Samples,
    as_type,
    band_rows,
    full_scale,
    row_slices,
    sample_type,
)
from embedkit.profile import ColorModel, Profile

_COLOURS = {"bitmap": 1, "grayscale": 1, "duotone": 1, "indexed": 1, "rgb": 3, "lab": 3, "cmyk": 4}
_LAYERED = ("grayscale", "duotone", "rgb", "lab", "cmyk")
_STORED = {1: "u1", 8: "u1", 16: ">u2", 32: ">f4"}
_MAX_CHANNELS = 57  # The specification says 56, and real files have one more.
BAND_BYTES = 2 << 20
_PALETTE_BYTES = 768
_FLOAT = np.dtype(np.float32)
_MATTE_TOLERANCE = 3 / 255
_WHAT = "the composite image"

_Rows = Callable[[int, int], Samples]
"""The bytes of a range of rows, counted through all the planes."""


@contextmanager
def decode(request: Decoding[PsdLayout]) -> Iterator[Picture]:
    composite = _Composite(request)
    yield Picture((composite.blend_layers() or composite.open_raster(),))


def decoding_memory(request: Decoding[PsdLayout]) -> int:
    record, size = request.images[0], request.reader.size
    layout = record.layout
    row = layout.channels * max(layout.stride, record.width)
    # A matte is taken off in floats.
    total = (32 if record.alpha else 6) * min(max(BAND_BYTES, row), row * record.height)
    total += 24 * layout.channels * record.height  # the place of each row
    if layout.composite and request.reader.peek(layout.composite.offset, 2) > PACKBITS.to_bytes(2):
        total += size + 2 * layout.channels * record.height * layout.stride
    limits.check("max_memory", total)
    is_void = layout.composite_state != "saved" or (
        layout.layers.painted and _Composite(replace(request, warn=ignore_warning)).is_void()
    )
    if is_void and layout.mode in _LAYERED and layers.is_available():
        total += layers.blending_memory(request.reader, layout.layers.total)
    return total


class _Composite:
    def __init__(self, request: Decoding[PsdLayout]) -> None:
        self.request, self.reader, self.warn = request, request.reader, request.warn
        self.record = record = request.images[0]
        self.layout = layout = record.layout
        self.mode, self.channels, self.stride = layout.mode, layout.channels, layout.stride
        self.model, self.colours = self._choose_model()
        self.rows = self._open_rows()

    def open_raster(self) -> Raster:
        record, is_indexed = self.record, self.mode == "indexed"
        if (count := self.layout.layers.total) > 1:
            self.warn("layers-flattened", f"the {count} layers become one image")
        is_matted = (
            record.alpha and not is_indexed and all(map(self._is_on_white, self._read_bands()))
        )
        finish = partial(self._finish_band, is_matted=is_matted)
        return self._make_raster(lambda: map(finish, self._read_bands()), record.alpha)

    def _make_raster(self, bands: Callable[[], Iterator[Samples]], has_alpha: bool) -> Raster:
        record, is_indexed = self.record, self.mode == "indexed"
        return Raster(
            record.width,
            record.height,
            self.model,
            3 if is_indexed else self.colours,
            record.depth,
            bands,
            floating=record.depth == 32,
            alpha=Alpha.STRAIGHT if has_alpha else Alpha.NONE,
            extras=self.channels - self.colours - record.alpha,
            palette=self._read_palette() if is_indexed else None,
            palette_alpha=self._make_palette_alpha() if is_indexed and not record.alpha else None,
            resolution=record.resolution,
        )

    def is_void(self) -> bool:
        """Whether the composite may be only a stand-in for the layers."""
        if self.mode not in _LAYERED:
            return False
        is_saved = self.layout.composite_state == "saved"
        return not is_saved or (self.layout.layers.painted and self._is_blank())

    def blend_layers(self) -> Raster | None:
        """The layers blended, if the composite is only a stand-in for them."""
        state = self.layout.composite_state
        if not self.is_void():
            return None
        if not layers.is_available():
            if state != "blank":
                raise UnsupportedError(
                    f"the file has layers, and its composite image is blank or missing; "
                    f"{layers.REMEDY} to have them blended, or save it again with Maximize "
                    "Compatibility on"
                )
            doubt = "the layers are empty and no composite was saved; its stand-in is converted"
            self.warn("assumed-layout", doubt)
            return None
        blend = layers.blend_document(self.request)
        dtype = sample_type(self.record.depth, self.record.depth == 32)
        pixels = np.empty(blend.pixels.shape, dtype)
        for rows in row_slices(len(pixels), 64):  # Rounding takes several times the room.
            pixels[rows] = as_type(blend.pixels[rows], dtype)
        is_opaque = bool((pixels[..., -1] == full_scale(dtype)).all())
        if state == "saved" and self._matches_blend(pixels, is_opaque):
            return None  # the picture really is blank
        blend.report(self.warn)
        return self._add_extras(pixels[..., : self.colours + (not is_opaque)])

    def _add_extras(self, pixels: Samples) -> Raster:
        first_extra = self.colours + self.record.alpha

        def bands() -> Iterator[Samples]:
            top = 0
            for band in self._read_bands():  # spot and alpha channels are saved even so
                rows, top = pixels[top : top + len(band)], top + len(band)
                yield self._finish_band(np.dstack((rows, band[..., first_extra:])), is_matted=False)

        return self._make_raster(bands, has_alpha=pixels.shape[-1] > self.colours)

    def _is_blank(self) -> bool:
        """Writers that cannot blend leave white or black, and do not always say so."""
        first = None
        for band in self._read_bands():
            first = band[0, 0, : self.colours] if first is None else first
            tones = set(first[:1] if self.mode == "lab" else first)
            if tones not in ({0}, {full_scale(band.dtype)}):
                return False
            if (band[..., : self.colours] != first).any():
                return False
        return True

    def _matches_blend(self, blended: Samples, is_opaque: bool) -> bool:
        """Whether a blank composite is what the layers come to."""
        stored = next(self._read_bands())[0, 0]
        cover, is_covered_alike = blended[..., -1], is_opaque
        if self.record.alpha:
            covers = np.concatenate([band[..., self.colours] for band in self._read_bands()])
            is_covered_alike = np.allclose(as_type(covers, _FLOAT), as_type(cover, _FLOAT), 0, 0.01)
        return is_covered_alike and bool((blended[cover > 0, :-1] == stored[: self.colours]).all())

    def _choose_model(self) -> tuple[ColorModel, int]:
        if self.mode in _COLOURS:
            return self.record.model, _COLOURS[self.mode]
        if self.mode != "multichannel":
            raise UnsupportedError(f"colour mode {self.mode} is not one of Photoshop's")
        profile = self.record.embedded
        if isinstance(profile, Profile) and profile.channels == self.channels:
            return profile.model, self.channels
        self.warn("assumed-layout", "no profile describes the channels; the first is taken as gray")
        return ColorModel.GRAY, 1

    # From the file to rows of bytes.

    def _open_rows(self) -> _Rows:
        record = self.record
        depths = {"bitmap": (1,), "indexed": (8,), "lab": (8, 16)}.get(self.mode, (8, 16, 32))
        is_sound = record.depth in depths and self.colours <= self.channels <= _MAX_CHANNELS
        if not (is_sound and record.width and record.height):
            raise DamagedFileError(f"the header is damaged: it fits no {self.mode} image")
        if self.layout.composite is None:
            raise DamagedFileError(f"the file is cut short: it ends before {_WHAT}")
        if self.mode == "duotone":
            self.warn("assumed-layout", "a duotone's inks are not rendered; it is taken as gray")
        offset = self.layout.composite.offset
        compression = int.from_bytes(self.reader.read(offset, 2, _WHAT))
        start, count = offset + 2, self.channels * self.record.height
        if compression == RAW:
            return self._open_raw(start, count)
        if compression == PACKBITS:
            return self._open_packed(start, count)
        if compression in (ZIP, ZIP_PREDICTED):
            return self._open_deflated(start, count, compression == ZIP_PREDICTED)
        raise DamagedFileError(f"{_WHAT} has compression {compression}, which PSD has not")

    def _open_raw(self, start: int, count: int) -> _Rows:
        planes = self.reader.window(start, count * self.stride, _WHAT)

        def rows(first: int, last: int) -> Samples:
            data = planes.read(first * self.stride, (last - first) * self.stride)
            return np.frombuffer(data, np.uint8).reshape(-1, self.stride)

        return rows

    def _open_packed(self, start: int, count: int) -> _Rows:
        width = self.layout.count_width
        lengths = np.frombuffer(self.reader.read(start, count * width, _WHAT), f">u{width}")
        offsets = np.append(0, lengths.cumsum(dtype=np.int64))
        planes = self.reader.window(start + count * width, int(offsets[-1]), _WHAT)

        def rows(first: int, last: int) -> Samples:
            data = planes.read(int(offsets[first]), int(offsets[last] - offsets[first]))
            edges = pairwise((offsets[first : last + 1] - offsets[first]).tolist())
            most = 2 * self.stride + 2  # no sound row is longer
            packed = [data[a : min(b, a + most)] for a, b in edges]
            return packbits.unpack_rows(packed, self.stride, self.request.report_missing)

        return rows

    def _open_deflated(self, start: int, count: int, is_predicted: bool) -> _Rows:
        @cache
        def inflate_planes() -> Samples:
            packed = self.reader.read(start, self.reader.size - start)
            with library_errors(f"inflate {_WHAT}"):
                data = zlib.decompressobj().decompress(packed, count * self.stride)
            if len(data) < count * self.stride:
                raise DamagedFileError(
                    f"the file is cut short or damaged: {_WHAT} lacks its last rows"
                )
            return np.frombuffer(data, np.uint8).reshape(count, self.stride)

        if is_predicted:
            return lambda first, last: _undo_prediction(
                inflate_planes()[first:last], self.record.depth
            )
        return lambda first, last: inflate_planes()[first:last]

    # From rows of bytes to samples.

    def _read_bands(self) -> Iterator[Samples]:
        """The samples as they are stored."""
        width, height, depth = self.record.width, self.record.height, self.record.depth
        stored = np.dtype(_STORED[depth])
        step = band_rows(width * self.channels * stored.itemsize, BAND_BYTES)
        for span in row_slices(height, step):
            count = span.stop - span.start
            band = np.empty((count, width, self.channels), stored.newbyteorder("="))
            for channel in range(self.channels):
                rows = self.rows(channel * height + span.start, channel * height + span.stop)
                if depth == 1:  # a set bit is black
                    rows = np.unpackbits(~rows, axis=1, count=width) * np.uint8(255)
                band[..., channel] = rows.view(stored)
            yield band

    def _subtract_matte(self, band: Samples) -> tuple[Samples, Samples]:
        """The colours less the white that Photoshop lays them on, and their alpha, as floats."""
        values = as_type(band[..., : self.colours + 1], _FLOAT)
        cover = values[..., self.colours :].clip(0, 1)
        top = full_scale(band.dtype)
        neutral = (top + 1) / 2 / top
        white = np.array([1, neutral, neutral] if self.mode == "lab" else [1], _FLOAT)
        return values[..., : self.colours] - white * (1 - cover), cover

    def _is_on_white(self, band: Samples) -> bool:
        """Other writers store straight colours, which show as darker than a matte allows."""
        with np.errstate(all="ignore"):
            colours, cover = self._subtract_matte(band)
            return not ((colours < -_MATTE_TOLERANCE) & (cover < 1)).any()

    def _finish_band(self, band: Samples, is_matted: bool) -> Samples:
        colours = band[..., : self.colours]
        if is_matted:
            with np.errstate(all="ignore"):
                weighted, cover = self._subtract_matte(band)
                translucent = (cover > 0) & (cover < 1)
                np.copyto(colours, as_type(weighted / cover, band.dtype), where=translucent)
        is_ink = self.model not in (ColorModel.GRAY, ColorModel.RGB, ColorModel.LAB)
        if is_ink:  # stored as the paper that shows
            colours[:] = full_scale(band.dtype) - colours
        elif self.mode == "lab" and self.record.depth == 16:
            # Photoshop's a* and b* count in 256ths, and a profile's in 257ths.
            colours[..., 1:] = np.rint(colours[..., 1:] * (257 / 256)).clip(0, 0xFFFF)
        return band

    def _read_palette(self) -> Samples:
        offset, length = self.layout.colour_table
        if length < _PALETTE_BYTES:
            raise DamagedFileError("the indexed image has no colour table")
        table = np.frombuffer(self.reader.read(offset, _PALETTE_BYTES), np.uint8)
        return table.reshape(3, -1).T.copy()

    def _make_palette_alpha(self) -> Samples | None:
        if (index := self.layout.transparent_index) is None or index > 255:
            return None
        return np.where(np.arange(256) == index, 0, 255).astype(np.uint8)


def _undo_prediction(rows: Samples, depth: int) -> Samples:
    """Undo prediction. Floats are differenced by the byte, all their first bytes first."""
    if depth == 16:
        return rows.view(">u2").cumsum(axis=1, dtype=np.uint16).astype(">u2").view(np.uint8)
    summed: Samples = rows.cumsum(axis=1, dtype=np.uint8)
    if depth == 32:
        return summed.reshape(len(rows), 4, -1).transpose(0, 2, 1).copy().reshape(len(rows), -1)
    return summed
