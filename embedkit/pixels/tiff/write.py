"""Writes rasters as a TIFF: all the strips and tiles as they come, then the directories.

As the directories come last, the file becomes BigTIFF only if it turns out to need it.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import BinaryIO

import numpy as np

from embedkit.pixels.overlap import in_parallel
from embedkit.pixels.raster import Raster, Samples, as_type
from embedkit.pixels.tiff import compression
from embedkit.pixels.tiff.samples import to_codes
from embedkit.pixels.tiff.segments import BAND_BYTES, BLOCK
from embedkit.pixels.tiff.storage import Compression, Predictor, SampleFormat, Storage
from embedkit.profile import ColorModel

_PHOTOMETRICS = {
    "white-is-zero": 0,
    "black-is-zero": 1,
    "rgb": 2,
    "palette": 3,
    "mask": 4,
    "separated": 5,
    "ycbcr": 6,
    "cielab": 8,
    "icclab": 9,
    "depth": 51177,
    "semantic-mask": 52527,
}
_SHORT, _LONG, _RATIONAL, _UNDEFINED, _LONG8, _IFD8 = 3, 4, 5, 7, 16, 18
_NUMBERS = {_SHORT: "u2", _LONG: "u4", _RATIONAL: "u4", _UNDEFINED: "u1", _LONG8: "u8", _IFD8: "u8"}
_HEADER_BYTES = 16
CLASSIC_BYTES = (1 << 32) - (1 << 27)
"""Leaves room for the directories, the profile and the metadata that follow the pixels."""

_Tags = dict[int, tuple[int, Sequence[int] | Samples]]


@dataclass
class _Page:
    raster: Raster
    storage: Storage
    offsets: Samples
    counts: Samples


def write(out: BinaryIO, images: Sequence[tuple[Raster, Storage]]) -> None:
    out.write(bytes(_HEADER_BYTES))
    pages = [_write_segments(out, raster, storage) for raster, storage in images]
    out.write(bytes(out.tell() % 2))
    order, big = pages[0].storage.order, pages[0].storage.big or out.tell() > CLASSIC_BYTES

    numbers = {page.storage.offset: number for number, page in enumerate(pages)}
    children: dict[int | None, list[int]] = {}
    for number, page in enumerate(pages):
        children.setdefault(numbers.get(page.storage.parent or -1), []).append(number)
    following = {a: b for siblings in children.values() for a, b in pairwise(siblings)}

    def directory(number: int, places: Sequence[int]) -> bytes:
        tags = _tags(pages[number], big)
        if below := children.get(number):
            tags[330] = (_IFD8 if big else _LONG, [places[child] for child in below])
        next = places[following[number]] if number in following else 0
        return _directory(tags, order, big, places[number], next)

    unplaced = [0] * len(pages)
    lengths = (len(directory(number, unplaced)) for number in range(len(pages)))
    places = list(accumulate(lengths, initial=out.tell()))
    out.writelines(directory(number, places) for number in range(len(pages)))
    out.seek(0)
    out.write(b"II" if order == "<" else b"MM")
    if big:
        out.write(struct.pack(order + "HHHQ", 43, 8, 0, places[0]))
    else:
        out.write(struct.pack(order + "HI", 42, places[0]))


def _write_segments(out: BinaryIO, raster: Raster, storage: Storage) -> _Page:
    page = _Page(raster, storage, *np.zeros((2, storage.segments), np.uint64))

    def compressed(job: tuple[int, int, Samples]) -> list[tuple[int, bytes | memoryview]]:
        top, left, samples = job
        codes = to_codes(storage, samples)
        if storage.tiled:
            codes = _whole_tiles(storage, codes)
        return [
            (
                number := storage.segment(plane, top + y, left),
                compression.compress(
                    storage, codes[y : y + storage.rows, :, storage.channels(plane)], number
                ),
            )
            for y in range(0, len(codes), storage.rows)
            for plane in range(storage.planes)
        ]

    rows = storage.rows * max(BAND_BYTES // (storage.rows * storage.row_size), 1)
    jobs = (
        (top, left, band[:, left : left + storage.columns])
        for top, band in zip(range(0, raster.height, rows), raster.strips(rows), strict=True)
        for left in range(0, storage.width, storage.columns)
    )
    for segments in in_parallel(compressed, jobs):
        for number, data in segments:
            page.offsets[number], page.counts[number] = out.tell(), len(data)
            out.write(data)
    return page


def _whole_tiles(storage: Storage, codes: Samples) -> Samples:
    lacking = -len(codes) % storage.rows, storage.columns - codes.shape[1], 0
    if not any(lacking):
        return codes
    # The edge is repeated to the end of its block, so that a lossy codec does not ring there.
    edge = [min(more, -side % BLOCK) for more, side in zip(lacking, codes.shape, strict=True)]
    blocks = np.pad(codes, [(0, more) for more in edge], "edge")
    return np.pad(blocks, [(0, more) for more in np.subtract(lacking, edge)])


def _tags(page: _Page, big: bool) -> _Tags:
    raster, storage = page.raster, page.storage
    word = _LONG8 if big else _LONG
    x, y, absolute = raster.resolution or (1, 1, False)
    per_unit = 2.54 if absolute and storage.metric else 1
    tags: _Tags = {
        256: (_LONG, [storage.width]),
        257: (_LONG, [storage.height]),
        258: (_SHORT, [storage.bits] * storage.samples),
        259: (_SHORT, [storage.compression]),
        262: (_SHORT, [_PHOTOMETRICS[storage.photometric]]),
        277: (_SHORT, [storage.samples]),
        282: (_RATIONAL, _ratio(x / per_unit)),
        283: (_RATIONAL, _ratio(y / per_unit)),
        284: (_SHORT, [2 if storage.planar else 1]),
        296: (_SHORT, [1 if not absolute else 3 if storage.metric else 2]),
    }
    if storage.tiled:
        tags[322], tags[323] = (_LONG, [storage.columns]), (_LONG, [storage.rows])
        tags[324], tags[325] = (word, page.offsets), (word, page.counts)
    else:
        tags[278] = (_LONG, [storage.rows])
        tags[273], tags[279] = (word, page.offsets), (word, page.counts)
    if storage.subfile_type:
        tags[254] = (_LONG, [storage.subfile_type])
    if storage.compression == Compression.CCITT_G3:
        tags[292] = (_LONG, [storage.fax_options])
    if storage.predictor != Predictor.NONE:
        tags[317] = (_SHORT, [storage.predictor])
    if raster.palette is not None:
        table = np.zeros((1 << storage.bits, 3), np.uint16)
        table[: len(raster.palette)] = as_type(raster.palette, table.dtype)[: len(table)]
        tags[320] = (_SHORT, table.T.ravel())
    if storage.photometric == "separated":
        tags[332] = (_SHORT, [2 if raster.model is ColorModel.MULTICHANNEL else 1])
        if storage.colours != 4:
            tags[334] = (_SHORT, [storage.colours])
    if storage.extras:
        tags[338] = (_SHORT, storage.extras)
    if storage.format is not SampleFormat.UNSIGNED:
        tags[339] = (_SHORT, [storage.format] * storage.samples)
    if storage.compression == Compression.JPEG:
        tags[347] = (_UNDEFINED, list(compression.jpeg_tables(storage)))
    if storage.photometric == "ycbcr":
        tags[530] = (_SHORT, storage.subsampling)
        tags[532] = (_RATIONAL, [term for n in (0, 255, 128, 255, 128, 255) for term in (n, 1)])
    return tags


def _ratio(value: float) -> tuple[int, int]:
    most = (1 << 32) - 1
    value = min(value, most)
    return Fraction(value).limit_denominator(int(most / max(value, 1))).as_integer_ratio()


def _directory(tags: _Tags, order: str, big: bool, offset: int, next: int) -> bytes:
    tally, word = (struct.Struct(order + code) for code in ("QQ" if big else "HI"))
    head = struct.Struct(order + ("HHQ" if big else "HHI"))
    start = offset + tally.size + len(tags) * (head.size + word.size) + word.size
    table, values = [tally.pack(len(tags))], bytearray()
    for tag, (type, numbers) in sorted(tags.items()):
        data = np.asarray(numbers, order + _NUMBERS[type]).tobytes()
        table.append(head.pack(tag, type, len(numbers) // (2 if type == _RATIONAL else 1)))
        if len(data) <= word.size:
            table.append(data.ljust(word.size, b"\0"))
        else:
            table.append(word.pack(start + len(values)))
            values += data + bytes(len(data) % 2)
    return b"".join((*table, word.pack(next), values))
