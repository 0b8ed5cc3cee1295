"""Writes rasters as a TIFF: all the strips and tiles as they come, then the directories.

As the directories come last, the file becomes BigTIFF only if it turns out to need it.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future
from fractions import Fraction
from functools import partial
from itertools import accumulate, pairwise, product
from typing import BinaryIO

import numpy as np

from embedkit.codecs.tiff import compression
from embedkit.codecs.tiff.pyramid import Piece, TileRow, choose_piece_width, halve_piece
from embedkit.codecs.tiff.samples import to_codes
from embedkit.codecs.tiff.segments import BAND_BYTES, BLOCK
from embedkit.codecs.tiff.storage import Storage
from embedkit.containers.ifd.dialect import Dialect
from embedkit.containers.ifd.fields import make_field, pack_directories
from embedkit.containers.ifd.tags import Tag, Type
from embedkit.containers.layout import Span
from embedkit.containers.tiff.codes import (
    OTHER_INKS,
    Compression,
    Photometric,
    Predictor,
    SampleFormat,
)
from embedkit.pixels.overlap import in_parallel, threads
from embedkit.pixels.raster import Raster, Samples, as_type, band_rows, row_slices
from embedkit.profile import ColorModel, Profile
from embedkit.runtime.threads import Threads

Image = tuple[Raster, Storage]

_Coded = list[tuple[int, bytes | memoryview]]
_Values = dict[Tag, tuple[Type, Sequence[int]]]

_FULL_RANGE = [term for n in (0, 255, 128, 255, 128, 255) for term in (n, 1)]
_HEADER_BYTES = Dialect("<", big=True).header_length
_WRITES_BEHIND = 4
CLASSIC_BYTES = (1 << 32) - (1 << 27)
"""Leaves room for the directories, the profile and the metadata that follow the pixels."""


def writing_memory(image: int, row: int, job: int) -> int:
    """From the bytes of the image, of a row of its segments, and of what a thread takes at once."""
    working, waiting = min(threads() * job, image), (threads() + 2 * _WRITES_BEHIND) * job
    return min(2 * row, image) + 4 * working + min(waiting, image)


def write_images(out: BinaryIO, pages: Sequence[Sequence[Image]], profile: Profile | None) -> None:
    """Each page is followed by its new levels. No caller knows of the levels, so this tags them."""
    out.write(bytes(_HEADER_BYTES))
    segments = [places for levels in pages for places in _write_segments(out, levels)]
    images = [image for levels in pages for image in levels]
    is_level = [depth > 0 for levels in pages for depth in range(len(levels))]
    out.write(bytes(out.tell() % 2))
    sources = [storage.source for _, storage in images]
    kept = sources[0].dialect
    dialect = Dialect(kept.order, kept.big or out.tell() > CLASSIC_BYTES)

    numbers = {source.offset: number for number, source in enumerate(sources)}
    children: dict[int | None, list[int]] = {}
    for number, source in enumerate(sources):
        children.setdefault(numbers.get(source.parent or -1), []).append(number)
    following = {a: b for siblings in children.values() for a, b in pairwise(siblings)}

    def directory(number: int, places: Sequence[int]) -> bytes:
        tags = _list_tags(*images[number], segments[number], dialect.big)
        if profile and is_level[number]:
            tags[Tag.ICC_PROFILE] = (Type.UNDEFINED, bytes(profile))
        if below := children.get(number):
            pointer = Type.IFD8 if dialect.big else Type.LONG
            tags[Tag.SUB_IFDS] = (pointer, [places[child] for child in below])
        next = places[following[number]] if number in following else 0
        fields = [make_field(tag, *value, dialect) for tag, value in tags.items()]
        return pack_directories([fields], dialect, places[number], next)

    unplaced = [0] * len(images)
    lengths = (len(directory(number, unplaced)) for number in range(len(images)))
    places = list(accumulate(lengths, initial=out.tell()))
    out.writelines(directory(number, places) for number in range(len(images)))
    out.seek(0)
    out.write(dialect.pack_header(places[0]))


def _write_segments(out: BinaryIO, levels: Sequence[Image]) -> list[list[Span]]:
    """The places of the segments of a page, and of any levels that are made from it."""
    places = [[Span(0, 0)] * storage.segments for _, storage in levels]
    rows = [TileRow(storage) for _, storage in levels[1:]]
    page, change = levels[0][0].defer_changes()
    writing: deque[Future[None]] = deque()

    def compress_piece(depth: int, piece: Piece) -> tuple[_Coded, Piece | None]:
        (raster, storage), (top, left, given), coded = levels[depth], piece, _Coded()
        samples = given if depth else change(given)
        half = (top // 2, left // 2, halve_piece(raster, samples)) if depth < len(rows) else None
        codes = to_codes(storage, samples)
        for x in range(0, codes.shape[1], storage.columns):
            column = codes[:, x : x + storage.columns]
            if storage.tiled:
                column = _pad_tiles(storage, column)
            for cut, plane in product(row_slices(len(column), storage.rows), range(storage.planes)):
                number = storage.segment(plane, top + cut.start, left + x)
                part = column[cut, :, storage.channels(plane)]
                coded.append((number, compression.compress(storage, part, number)))
        return coded, half

    def write(depth: int, segments: _Coded) -> None:
        for number, data in segments:
            places[depth][number] = Span(out.tell(), len(data))
            out.write(data)

    def write_jobs(depth: int, jobs: Iterable[Piece]) -> None:
        for segments, half in in_parallel(partial(compress_piece, depth), jobs):
            writing.append(writer.submit(write, depth, segments))
            if len(writing) > _WRITES_BEHIND:
                writing.popleft().result()
            # A full row is written at once, so the order in the file is that of one thread.
            if half and (pieces := rows[depth].add(*half)):
                write_jobs(depth + 1, pieces)

    storage = levels[0][1]
    with Threads(min(threads() - 1, 1)) as writer:
        write_jobs(0, _cut_tiles(page, storage) if storage.tiled else _cut_strips(page, storage))
        for each in writing:
            each.result()
    return places


def _cut_strips(raster: Raster, storage: Storage) -> Iterator[Piece]:
    rows = storage.rows * band_rows(storage.rows * storage.row_size, BAND_BYTES)
    for top, band in zip(range(0, raster.height, rows), raster.strips(rows), strict=True):
        yield top, 0, band


def _cut_tiles(raster: Raster, storage: Storage) -> Iterator[Piece]:
    """A few at a time. Bands are copied straight into pieces, while they are in the cache."""
    columns = choose_piece_width(storage)
    lefts = range(0, raster.width, columns)
    whole, rest = divmod(raster.width, columns)
    top = filled = 0
    for band in raster.bands():
        while len(band):
            rows = min(storage.rows, raster.height - top)
            if not filled:
                tiles = np.empty((len(lefts), rows, columns, band.shape[2]), band.dtype)
            taken, band = band[: rows - filled], band[rows - filled :]
            into = tiles[:, filled : filled + len(taken)].swapaxes(0, 1)
            into[:, :whole] = taken[:, : whole * columns].reshape(into[:, :whole].shape)
            into[:, whole:, :rest] = taken[:, None, whole * columns :]
            filled += len(taken)
            if filled == rows:
                for left, piece in zip(lefts, tiles, strict=True):
                    yield top, left, piece[:, : raster.width - left]
                top, filled = top + rows, 0
                if top == raster.height:
                    break


def _pad_tiles(storage: Storage, codes: Samples) -> Samples:
    lacking = -len(codes) % storage.rows, storage.columns - codes.shape[1], 0
    if not any(lacking):
        return codes
    # The edge is repeated to the end of its block, so that a lossy codec does not ring there.
    edge = [min(more, -side % BLOCK) for more, side in zip(lacking, codes.shape, strict=True)]
    blocks = np.pad(codes, [(0, more) for more in edge], "edge")
    return np.pad(blocks, [(0, more) for more in np.subtract(lacking, edge)])


def _list_tags(raster: Raster, storage: Storage, segments: Sequence[Span], big: bool) -> _Values:
    word = Type.LONG8 if big else Type.LONG
    offsets, counts = ((word, numbers) for numbers in zip(*segments, strict=True))
    x, y, absolute = raster.resolution or (1, 1, False)
    per_unit = 2.54 if absolute and storage.metric else 1
    tags: _Values = {
        Tag.WIDTH: (Type.LONG, [storage.width]),
        Tag.HEIGHT: (Type.LONG, [storage.height]),
        Tag.BITS_PER_SAMPLE: (Type.SHORT, [storage.bits] * storage.samples),
        Tag.COMPRESSION: (Type.SHORT, [storage.compression]),
        Tag.PHOTOMETRIC: (Type.SHORT, [storage.photometric]),
        Tag.SAMPLES_PER_PIXEL: (Type.SHORT, [storage.samples]),
        Tag.X_RESOLUTION: (Type.RATIONAL, _make_ratio(x / per_unit)),
        Tag.Y_RESOLUTION: (Type.RATIONAL, _make_ratio(y / per_unit)),
        Tag.PLANAR_CONFIGURATION: (Type.SHORT, [2 if storage.planar else 1]),
        Tag.RESOLUTION_UNIT: (Type.SHORT, [1 if not absolute else 3 if storage.metric else 2]),
    }
    if storage.tiled:
        tags[Tag.TILE_WIDTH] = (Type.LONG, [storage.columns])
        tags[Tag.TILE_LENGTH] = (Type.LONG, [storage.rows])
        tags[Tag.TILE_OFFSETS], tags[Tag.TILE_BYTE_COUNTS] = offsets, counts
    else:
        tags[Tag.ROWS_PER_STRIP] = (Type.LONG, [storage.rows])
        tags[Tag.STRIP_OFFSETS], tags[Tag.STRIP_BYTE_COUNTS] = offsets, counts
    if storage.subfile_type:
        tags[Tag.NEW_SUBFILE_TYPE] = (Type.LONG, [storage.subfile_type])
    if storage.compression == Compression.CCITT_G3:
        tags[Tag.T4_OPTIONS] = (Type.LONG, [storage.fax_options])
    if storage.predictor != Predictor.NONE:
        tags[Tag.PREDICTOR] = (Type.SHORT, [storage.predictor])
    if raster.palette is not None:
        table = np.zeros((1 << storage.bits, 3), np.uint16)
        table[: len(raster.palette)] = as_type(raster.palette, table.dtype)[: len(table)]
        tags[Tag.COLOR_MAP] = (Type.SHORT, table.T.ravel().tolist())
    if storage.photometric is Photometric.SEPARATED:
        inks = OTHER_INKS if raster.model is ColorModel.MULTICHANNEL else 1
        tags[Tag.INK_SET] = (Type.SHORT, [inks])
        if storage.colours != 4:
            tags[Tag.NUMBER_OF_INKS] = (Type.SHORT, [storage.colours])
    if storage.extras:
        tags[Tag.EXTRA_SAMPLES] = (Type.SHORT, storage.extras)
    if storage.format is not SampleFormat.UNSIGNED:
        tags[Tag.SAMPLE_FORMAT] = (Type.SHORT, [storage.format] * storage.samples)
    if storage.compression == Compression.JPEG:
        tags[Tag.JPEG_TABLES] = (Type.UNDEFINED, compression.jpeg_tables(storage))
    if storage.photometric is Photometric.YCBCR:
        tags[Tag.YCBCR_SUBSAMPLING] = (Type.SHORT, storage.subsampling)
        tags[Tag.REFERENCE_BLACK_WHITE] = (Type.RATIONAL, _FULL_RANGE)
    return tags


def _make_ratio(value: float) -> tuple[int, int]:
    most = (1 << 32) - 1
    value = min(value, most)
    return Fraction(value).limit_denominator(int(most / max(value, 1))).as_integer_ratio()
