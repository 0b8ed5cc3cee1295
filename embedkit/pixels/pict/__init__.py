"""The pixels of a PICT that consists of bitmaps and QuickTime images."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from embedkit import limits, pixels
from embedkit.errors import DamagedFileError, RefusedError
from embedkit.findings import Warn
from embedkit.layouts.pict import Bitmap, PictLayout, QuickTimeImage
from embedkit.pixels.codec import Decoding
from embedkit.pixels.pict import tiles
from embedkit.pixels.pict.canvas import Canvas, Stroke, vector_refusal
from embedkit.pixels.pict.write import SCREEN, encode
from embedkit.pixels.raster import Picture
from embedkit.records import ImageRecord

__all__ = ["decode", "encode"]

_Records = Mapping[int, ImageRecord[PictLayout]]


@contextmanager
def decode(request: Decoding[PictLayout]) -> Iterator[Picture]:
    # The first record of a group stands for all.
    firsts = {record.layout.group: i for i, record in sorted(request.images.items(), reverse=True)}
    drawn = {i: request.images[i] for group, i in firsts.items() if group is not None}
    with ExitStack() as files:
        if not (strokes := drawn and _strokes(request, drawn, files)):
            raise RefusedError("the picture draws no bitmap, so there are no pixels to convert")
        record = drawn[min(drawn)]
        frame = record.layout.frame
        if not (frame.width and frame.height):
            raise DamagedFileError("the picture's frame is empty")
        yield Picture((Canvas(request.reader, frame, strokes).raster(record.resolution or SCREEN),))


def _strokes(request: Decoding[PictLayout], records: _Records, files: ExitStack) -> list[Stroke]:
    _check(records, request.warn)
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
        tile = _tile(request, step.drawn, files)
        if step.is_fallback and strokes and tile.target & strokes[-1].tile.target == tile.target:
            continue
        if all(each.width and each.height for each in (tile.raster, tile.source, tile.target)):
            strokes.append(Stroke(tile, step.port, owner, vector))
            vector = None
    if vector:
        raise vector_refusal(vector)
    return strokes


def _check(records: _Records, warn: Warn) -> None:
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


def _tile(request: Decoding, image: Bitmap | QuickTimeImage, files: ExitStack) -> tiles.Tile:
    if isinstance(image, Bitmap):
        return tiles.bitmap(request.reader, image, request.warn)
    if image.file is None:
        return tiles.quicktime(image, tiles.uncompressed(request.reader, image))
    format, record = image.file
    file = Decoding(request.reader.window(*image.data), {0: record}, request.warn)
    picture = files.enter_context(pixels.decoder(format).decode(file))
    return tiles.quicktime(image, picture.rasters[0])
