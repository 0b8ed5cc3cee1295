"""Decoding JPEG 2000: whole, a tile at a time, or from a lower resolution."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from embedkit import limits
from embedkit.codecs.codec import Decoding
from embedkit.codecs.jp2 import cost, levels, samples, tiled, whole
from embedkit.containers.jp2 import tiles
from embedkit.containers.jp2.codestream import END, Codestream, is_extended
from embedkit.containers.jp2.layout import Jp2Layout
from embedkit.containers.jp2.spaces import SPACES, SRGB, SYCC
from embedkit.containers.layout import Layout
from embedkit.containers.records import ImageRecord
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.reader import Reader, Splice, joined
from embedkit.findings import Warn
from embedkit.pixels.raster import Alpha, Picture, Raster, Samples, band_rows, row_slices

BAND_SAMPLES = 1 << 19
WHOLE_PIXELS = 1 << 22
"""Up to this size, an image is decoded at once however it is tiled."""


@dataclass(frozen=True)
class CodedImage(Layout):
    """An image's codestream and its headers. The encoder keeps to their style."""

    record: ImageRecord[Jp2Layout]
    data: Reader
    stream: Codestream
    parts: tiles.Parts
    needs_pillow: bool = False
    """Whether its components are subsampled, and no other library here can decode them."""

    @property
    def style(self) -> Codestream:
        """The main header, with all that the tiles add to its coding."""
        return self.stream._replace(coding=self.parts.complete_coding(self.stream))

    def read_strips(self, factor: int = 1) -> Generator[Sequence[Samples], None, None]:
        """Strips from the top, each as a plane of every component, with sides over `factor`."""
        data, stream, salvage = self.data, self.stream, bool(self.parts.missing)
        try:
            if factor > 1 or _is_read_by_tiles(stream) or (salvage and tiled.library()):
                yield from tiled.decode(data, stream, factor, salvage)
            else:
                decode_whole = whole.decode_subsampled if self.needs_pillow else whole.decode
                yield decode_whole(data.whole(), stream)
        except DamagedFileError as error:
            if is_extended(data) and not salvage:
                message = "the codestream uses extensions of JPEG 2000 part 2 that OpenJPEG lacks"
                raise UnsupportedError(message) from error
            raise


@contextmanager
def decode(request: Decoding[Jp2Layout]) -> Iterator[Picture]:
    with ExitStack() as stack:
        yield Picture(tuple(_make_raster(request, index, stack) for index in request.images))


def decoding_memory(request: Decoding[Jp2Layout]) -> int:
    return max(_estimate_memory(request, index) for index in request.images)


def _estimate_memory(request: Decoding[Jp2Layout], index: int, factor: int | None = None) -> int:
    record = request.images[index]
    data, stream, parts = _open_codestream(request.reader, record)
    trials, usual = _list_trials(request, index, stream, parts)
    factor, channels = factor or usual, _count_channels(record.layout, stream)
    width, height = -(-record.width // factor), -(-record.height // factor)
    bits = max(each.bits for each in stream.components)
    row = width * len(stream.components) * (1 if bits <= 8 else 2 if bits <= 16 else 4)
    total = max(BAND_SAMPLES, width * channels) * samples.working_bytes(record.layout)
    if trials and (factor > 1 or _is_read_by_tiles(stream)):
        total += (
            record.width * record.height // trials[-1] ** 2 * channels * (1 if bits == 8 else 4)
        )
    if factor == 1 and not _is_read_by_tiles(stream):
        is_mixed = len(set(stream.components)) > 1
        return (
            total + cost.whole_memory(stream, parts) + data.size + row * height * (1 + 4 * is_mixed)
        )
    # A tile's buffer, the row of tiles that is being filled, and the one before it.
    tile = tiles.tile_size(stream).sampled(factor, factor)
    rows = min(2 * tile.height, height) if parts.is_top_down(stream) else height
    rows *= 1 + whole.is_subsampled(stream)
    buffers = min(tiles.count(stream), 2) * tile.height * row * tile.width // width
    return total + cost.tile_memory(stream, parts, factor) + rows * row + buffers


def _list_trials(
    request: Decoding[Jp2Layout], index: int, stream: Codestream, parts: tiles.Parts
) -> tuple[list[int], int]:
    record, shrink = request.images[index], request.shrinks.get(index)
    if shrink and tiled.library() and levels.are_pictures(record.layout, stream):
        return levels.list_trials(record, shrink.size, parts.levels)
    return [], 1


def _make_raster(request: Decoding[Jp2Layout], index: int, stack: ExitStack) -> Raster:
    record, warn = request.images[index], request.warn
    layout = record.layout
    data, stream, parts = _open_codestream(request.reader, record)
    if layout.space and layout.space in samples.UNSUPPORTED_SPACES:
        raise UnsupportedError(
            f"JPX's colour space {SPACES[layout.space].label} cannot be converted"
        )
    if parts.missing:
        request.report_missing(parts.missing)
    elif data.peek(parts.end, len(END)) != END:
        data = data.spliced([Splice(parts.end, data.size - parts.end, END)])
        warn("damaged-pixels", "the codestream's last tile is not followed by its end marker")
    if layout.space_is_assumed:
        warn("assumed-layout", "no colour space is named; subsampled colours are taken as sYCC")
    if layout.space not in (None, *SPACES):
        message = f"colour space {layout.space} is unknown, and is taken as {record.model.label}"
        warn("assumed-layout", message)
    image = CodedImage(record, data, stream, parts)
    if whole.is_subsampled(stream) and tiled.library() is None:
        sources = [(each.component, each.column) for each in layout.colours]
        in_order = sources == [(number, None) for number in range(3)]
        if layout.space == SYCC and in_order and whole.undoes_ycc(stream):
            layout = replace(layout, space=SRGB)
        else:
            whole.require_within_pillow(stream)
            image = replace(image, needs_pillow=True)
    palette = _make_palette(layout, stream, warn)

    def bands(factor: int = 1) -> Iterator[Samples]:
        height = band_rows(record.width * _count_channels(layout, stream), BAND_SAMPLES * factor)
        for strip in stack.enter_context(closing(image.read_strips(factor))):
            for rows in row_slices(len(strip[0]), height):
                band = [plane[rows] for plane in strip]
                if palette is None:
                    yield samples.device_values(layout, band, warn)
                else:
                    indices = band[layout.colours[0].component].clip(0, len(palette) - 1)
                    yield indices.astype(np.uint8)[..., None]

    alpha = Alpha.PREMULTIPLIED if layout.premultiplied else Alpha.STRAIGHT
    raster = Raster(
        record.width,
        record.height,
        record.model,
        colours=len(layout.colours),
        bits=samples.depth(layout) if palette is None else 8,
        bands=bands,
        alpha=alpha if layout.alpha else Alpha.NONE,
        extras=len(layout.extras),
        palette=palette,
        resolution=record.resolution,
        lossy=not stream.coding.reversible,
        index=index,
        role=record.role,
        layout=image,
    )
    trials, factor = _list_trials(request, index, stream, parts)
    for trial in trials:
        level, size = list(bands(trial)), request.shrinks[index].size
        margin = min(record.width / size[0], record.height / size[1]) / trial
        if levels.is_smooth_enough(level, trial, margin):
            return levels.read_level(raster, trial, level.__iter__)
        del level
    if factor in trials:  # No estimate foresees so rough a picture.
        factor //= 2
        limits.check("max_memory", _estimate_memory(request, index, factor))
    return raster if factor == 1 else levels.read_level(raster, factor, partial(bands, factor))


def _count_channels(layout: Jp2Layout, stream: Codestream) -> int:
    return max(len(stream.components), len(samples.channels(layout)))


def _open_codestream(
    reader: Reader, record: ImageRecord[Jp2Layout]
) -> tuple[Reader, Codestream, tiles.Parts]:
    """The codestream and its headers, once they are known to ask for nothing absurd."""
    layout = record.layout
    if layout.pieces is None:
        raise UnsupportedError("the codestream lies in another file, which is not read")
    if not layout.pieces:
        raise DamagedFileError("the file is cut short or damaged: the codestream is missing")
    stream = layout.codestream
    if stream is None or not record.width or not record.height:
        raise DamagedFileError("the file is cut short or damaged: the codestream has no header")
    limits.check(
        "max_pixels", record.width * record.height * -(-_count_channels(layout, stream) // 4)
    )
    if max(samples.depth(layout), *(each.bits for each in stream.components)) > 31:
        raise UnsupportedError("OpenJPEG cannot decode samples of more than 31 bits")
    data = joined(reader.window(*piece, "the codestream") for piece in layout.pieces)
    return data, stream, cost.read_and_check_parts(data, stream)


def _is_read_by_tiles(stream: Codestream) -> bool:
    large = stream.area.width * stream.area.height > WHOLE_PIXELS and tiles.count(stream) > 1
    return (large or whole.is_subsampled(stream)) and tiled.library() is not None


def _make_palette(layout: Jp2Layout, stream: Codestream, warn: Warn) -> Samples | None:
    """The colours of an image that is nothing but indices into a table of at most 256."""
    source, _, _, column, _ = layout.colours[0]
    every = samples.channels(layout)
    if column is None or len(column) > 256 or len(every) != 3 or len(layout.colours) != 3:
        return None
    if any(each.column is None or each.component != source for each in every):
        return None
    indices = [np.arange(len(column))[None]] * len(stream.components)
    table: Samples = samples.device_values(layout, indices, warn)[0]
    return table if table.dtype.kind == "u" else None
