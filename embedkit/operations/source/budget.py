"""The budget of one file: the memory and the work that decoding its images may take."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from embedkit import codecs, limits
from embedkit.codecs.codec import Decoding, Shrink
from embedkit.containers import Format
from embedkit.containers.records import ImageRecord
from embedkit.pixels.costs import Shape, changing_memory, check_work
from embedkit.pixels.orientation import turning_memory
from embedkit.pixels.raster import Alpha, Picture, Raster
from embedkit.profile import ColorModel, Profile

Shapes = Mapping[int, Shape]
"""By the index of the image."""

_BASE = 8 << 20
"""For records, tables and buffers whose size no header decides."""
_PROFILE_GROWTH = 24
"""A byte of a profile's table becomes a double, and then floats for the kernels."""
_FRAME_WORK, _ROW_WORK = 1 << 16, 512
"""However small a frame or a row is, it takes the time of so many bytes."""
_CHANNELS = {ColorModel.GRAY: 1, ColorModel.CMYK: 4}


def _reading_memory(shapes: Shapes) -> int:
    return max(changing_memory(each, True) + turning_memory(each) for each in shapes.values())


class Steps(NamedTuple):
    """What is done with decoded images. By default they are turned and measured, band by band."""

    memory: Callable[[Shapes], int] = _reading_memory
    resizes: bool = False
    frames: int | None = None
    """How many frames of an animation are read, if not all."""

    def beside(self, held: int) -> "Steps":
        return self._replace(memory=lambda shapes: held + self.memory(shapes))


READING = Steps()
DRAINING = Steps(lambda _: 0)


@dataclass
class Budget:
    format: Format
    _work: dict[int, int] = field(default_factory=dict)
    _total_work: int = 0

    def check(self, request: Decoding, steps: Steps) -> int:
        """Refuse a request that is over a limit, by its headers. Return the decoder's own bytes."""
        shapes = self._declared_shapes(request)
        limits.check("max_side", max(max(each.width, each.height) for each in shapes.values()))
        self._check_work(request, steps, shapes)
        decoding = codecs.decoder(self.format.package).decoding_memory(request)
        # The steps need at least this much. `check_opened` learns what the decoder gives them.
        least = {index: shape._replace(is_direct=True) for index, shape in shapes.items()}
        for index, ((width, height), _) in request.shrinks.items():
            if index in least:
                least[index] = least[index]._replace(width=width, height=height)
        self._check_memory(request, decoding + steps.memory(least))
        return decoding

    def check_opened(
        self, request: Decoding, steps: Steps, decoding: int, picture: Picture
    ) -> None:
        """Only a codec knows of extra channels, or of the size that it renders or reduces to."""
        declared = self._declared_shapes(request)
        shapes, given = dict(declared), dict(declared)
        indirect = {each.index for each in picture.rasters if not _is_direct(each)}
        for raster in {each.index: each for each in picture.rasters}.values():
            channels = raster.colours + (raster.alpha is not Alpha.NONE) + raster.extras
            channels += raster.palette_alpha is not None
            frames = 1 if picture.plays is None else len(picture.rasters)
            found = raster.width, raster.height, channels, raster.bits, frames
            width, height, channels, bits, frames = map(max, found, declared[raster.index][:5])
            shapes[raster.index] = Shape(width, height, channels, bits, frames)
            size = found[:2] if raster.resized else (width, height)
            is_direct = raster.index not in indirect
            given[raster.index] = Shape(*size, channels, bits, frames, is_direct=is_direct)
        self._check_work(request, steps, shapes)
        self._check_memory(request, decoding + steps.memory(given))

    def read_record(self, record: ImageRecord, shrink: Shrink | None) -> ImageRecord:
        """The image that is read. A codec that cannot use the level checks the page itself."""
        return (shrink.level if shrink and self.format.reads_levels else None) or record

    def _declared_shapes(self, request: Decoding) -> Shapes:
        return {
            index: shape_of(self.read_record(record, request.shrinks.get(index)))
            for index, record in request.images.items()
        }

    def _check_memory(self, request: Decoding, held: int) -> None:
        embedded = {record.embedded for record in request.images.values()}
        tables = _PROFILE_GROWTH * sum(len(each) for each in embedded if isinstance(each, Profile))
        limits.check("max_memory", _BASE + tables + held)

    def _check_work(self, request: Decoding, steps: Steps, shapes: Shapes) -> None:
        """The work on all of a file's images adds up, though they are decoded one by one."""
        for index, shape in shapes.items():
            has_alpha = request.images[index].alpha
            in_floats = steps.resizes and (has_alpha or shape.bits > 8 or shape.channels > 3)
            pixel = max(shape.channels * max(shape.sample_bytes, 4 * in_floats), 4)
            frames = min(shape.frames, steps.frames or shape.frames)
            work = frames * max(shape.height * (shape.width * pixel + _ROW_WORK), _FRAME_WORK)
            self._total_work += max(work - self._work.get(index, 0), 0)
            self._work[index] = max(work, self._work.get(index, 0))
        check_work(self._total_work, request.reader.size)


def _is_direct(raster: Raster) -> bool:
    is_plain = raster.alpha is not Alpha.PREMULTIPLIED and not (raster.extras or raster.insets)
    return is_plain and raster.palette is None and raster.model is not ColorModel.LAB


def shape_of(record: ImageRecord) -> Shape:
    channels = _CHANNELS.get(record.model, 3) + record.alpha
    return Shape(max(record.width, 1), max(record.height, 1), channels, record.depth, record.frames)
