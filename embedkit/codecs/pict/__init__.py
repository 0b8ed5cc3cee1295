"""The pixels of a PICT that consists of bitmaps and QuickTime images."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from embedkit import codecs, limits
from embedkit.codecs.codec import Decoder, Decoding
from embedkit.codecs.pict import tiles
from embedkit.codecs.pict.canvas import Canvas, Stroke, make_vector_refusal
from embedkit.codecs.pict.write import SCREEN, encode, encoding_memory, report_losses
from embedkit.containers.pict.layout import Bitmap, PictLayout, QuickTimeImage
from embedkit.containers.records import ImageRecord
from embedkit.errors import DamagedFileError, RefusedError
from embedkit.findings import Warn, ignore_warning
from embedkit.pixels.raster import Alpha, Picture, Raster, sample_type

__all__ = ["decode", "decoding_memory", "encode", "encoding_memory", "report_losses"]

_MOST_CHANNELS = 5
_Records = Mapping[int, ImageRecord[PictLayout]]
_Open = Callable[[Decoder, Decoding], Raster]
"""Gives the raster of a QuickTime image that is a file of another format."""


@contextmanager
def decode(request: Decoding[PictLayout]) -> Iterator[Picture]:
    def open_file(decoder: Decoder, file: Decoding) -> Raster:
        """Each file is decoded and closed in turn, so that one decoder is at work at a time."""
        with decoder.decode(file) as picture:
            first, *others = picture.rasters
            if others:
                request.warn("images-dropped", "only the first frame of a QuickTime image is drawn")
            if first.extras:
                request.warn("channels-dropped", "a QuickTime image's extra channels are left out")
                kept = first.channels - first.extras
                first = first.map_bands(lambda band: band[..., :kept].copy(), extras=0)
            array = first.array()
        return replace(first, bands=lambda: iter([array]))

    canvas, record = _plan_canvas(request, open_file)
    yield Picture((canvas.draw(record.resolution or SCREEN, request.warn),))


def decoding_memory(request: Decoding[PictLayout]) -> int:
    needs, arrays = [], []

    def count_file(decoder: Decoder, file: Decoding) -> Raster:
        needs.append(decoder.decoding_memory(file))
        record = file.images[0]
        pixel = _MOST_CHANNELS * sample_type(record.depth).itemsize
        arrays.append(record.width * record.height * pixel)
        alpha = Alpha.STRAIGHT if record.alpha else Alpha.NONE
        size = record.width, record.height
        return Raster(*size, record.model, 4, record.depth, lambda: iter(()), alpha=alpha)

    canvas, _ = _plan_canvas(replace(request, warn=ignore_warning), count_file)
    return canvas.estimate_memory() + max(needs, default=0) + sum(arrays)


def _plan_canvas(request: Decoding[PictLayout], open_file: _Open) -> tuple[Canvas, ImageRecord]:
    # The first record of a group stands for all.
    firsts = {record.layout.group: i for i, record in sorted(request.images.items(), reverse=True)}
    drawn = {i: request.images[i] for group, i in firsts.items() if group is not None}
    if not (strokes := drawn and _list_strokes(request, drawn, open_file)):
        raise RefusedError("the picture draws no bitmap, so there are no pixels to convert")
    record = drawn[min(drawn)]
    frame = record.layout.frame
    if not (frame.width and frame.height):
        raise DamagedFileError("the picture's frame is empty")
    return Canvas(request.reader, frame, strokes), record


def _list_strokes(
    request: Decoding[PictLayout], records: _Records, open_file: _Open
) -> list[Stroke]:
    _report_faults(records, request.warn)
    steps = [(step, index) for index, record in records.items() for step in record.layout.steps]
    images = (step.drawn for step, _ in steps if isinstance(step.drawn, QuickTimeImage))
    inner = (image.file[1] for image in images if image.file)
    limits.check("max_pixels", sum(each.width * each.height for each in inner))
    strokes: list[Stroke] = []
    vector = None
    for step, owner in sorted(steps, key=lambda each: each[0].offset):
        if isinstance(step.drawn, str):
            vector = step.drawn
            continue
        tile = _read_tile(request, step.drawn, open_file)
        if step.is_fallback and strokes and tile.target & strokes[-1].tile.target == tile.target:
            continue
        if all(each.width and each.height for each in (tile.raster, tile.source, tile.target)):
            strokes.append(Stroke(tile, step.port, owner, vector))
            vector = None
    if vector:
        raise make_vector_refusal(vector)
    return strokes


def _report_faults(records: _Records, warn: Warn) -> None:
    layout = records[min(records)].layout
    if layout.damage:
        if layout.damage.length > 1:
            raise DamagedFileError(
                "the file is cut short or damaged: its opcodes cannot be followed past "
                f"byte {layout.damage.offset:,}"
            )
        warn("damaged-pixels", "the picture has no end opcode, so some of it may be missing")
    if layout.is_partial and len(records) == 1:
        warn("images-dropped", "what the picture draws under other profiles is left out")
    if layout.has_old_profile and any(each.embedded is None for each in records.values()):
        warn("profile-unusable", "a ColorSync 1.0 profile is no ICC profile, and is passed over")
    if any(not each.layout.is_matched and each.embedded is not None for each in records.values()):
        warn("matching-disabled", "the picture turns colour matching off; its profile is used")


def _read_tile(request: Decoding, image: Bitmap | QuickTimeImage, open_file: _Open) -> tiles.Tile:
    if isinstance(image, Bitmap):
        return tiles.read_bitmap(request.reader, image, request.report_missing)
    if image.file is None:
        return tiles.place_quicktime(image, tiles.read_uncompressed(request.reader, image))
    format, record = image.file
    limits.check("max_side", max(record.width, record.height))
    file = replace(
        request, reader=request.reader.window(*image.data), images={0: record}, shrinks={}
    )
    return tiles.place_quicktime(image, open_file(codecs.decoder(format.package), file))
