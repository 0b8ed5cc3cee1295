"""The input of a conversion: its images, their metadata, and all that it says of their colours."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from embedkit import containers, limits, pixels
from embedkit.containers.metadata import exif
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.input import Input
from embedkit.findings import Warn
from embedkit.operations import declared
from embedkit.operations.convert.memory import shortage_told_apart
from embedkit.operations.result import Log
from embedkit.pixels.codec import Decoding, Shrink
from embedkit.pixels.raster import Picture
from embedkit.records import Metadata, Role, Signal
from embedkit.transform.cicp import to_rgb


class SourceFile:
    def __init__(self, file: Input, warn: Warn, strict: bool = False) -> None:
        self.reader = file.reader
        self.format, self.survey = containers.survey(file.reader)
        self.images = self.survey.images
        self._warn = warn
        self._strict = strict
        self._metadata: dict[int, Metadata] = {}
        self._metadata_log = Log()

    @property
    def has_gain_map(self) -> bool:
        return any(record.role is Role.GAIN_MAP for record in self.images)

    def read_metadata(self, indices: Iterable[int]) -> None:
        """Read that of several images in one walk of the file."""
        if unread := [index for index in indices if index not in self._metadata]:
            warn = self._metadata_log.warn
            try:
                found = self.format.adapter.read_metadata(self.reader, unread, warn)
            except DamagedFileError as error:
                warn("metadata-damaged", f"the metadata cannot be read: {error}")
                found = [Metadata()] * len(unread)
            self._metadata.update(zip(unread, found, strict=True))

    def metadata(self, index: int) -> Metadata:
        self.read_metadata([index])
        return self._metadata[index]

    def orientation(self, index: int) -> int:
        return exif.facts(self.metadata(index).exif or b"").orientation

    def report_metadata(self) -> None:
        """Give the warnings of reading it, which hold only once it is written anew."""
        for notice in self._metadata_log.close():
            self._warn(notice.code, notice.message)

    def signals(self, index: int) -> tuple[Signal, ...]:
        """In order of precedence."""

        def own(each: int) -> tuple[Signal, ...]:
            return declared.joined(self.images[each], self.metadata(each).exif)

        return declared.inherited(self.images, index, own)

    def coloured(self, indices: Sequence[int]) -> list[int]:
        """Those of the images that hold colours, as masks and gain maps do not."""
        pictures = [each for each in indices if self.images[each].role.holds_colours]
        return pictures or list(indices[:1])

    def area(self, indices: Iterable[int]) -> int:
        """How many pixels the images have, refused if that is over the limit."""
        records = (self.images[index] for index in indices)
        total = sum(record.width * record.height * record.frames for record in records)
        limits.check("max_pixels", total)
        return total

    def look_for_damage(self) -> None:
        """Decode every image, for no other end than the codec's word on damage."""

        def warn(code: str, message: str) -> None:
            if code == "damaged-pixels":  # any other loss is that of a decoded copy
                self._warn(code, message)

        def decode(indices: Sequence[int]) -> None:
            with self.decoded(indices, warn=warn) as picture:
                for raster in filter(None, (picture.poster, *picture.rasters)):
                    deque(raster.bands(), maxlen=0)

        everything = range(len(self.images))
        decode(coloured := self.coloured(everything))
        for index in sorted({*everything} - {*coloured}):
            with suppress(UnsupportedError):  # a depth map, say, can be in any coding
                decode([index])

    @contextmanager
    def decoded(
        self,
        indices: Sequence[int],
        rasterize: float | None = None,
        warn: Warn | None = None,
        shrinks: Mapping[int, Shrink] | None = None,
    ) -> Iterator[Picture]:
        area = self.area(indices)
        records = {index: self.images[index] for index in indices}
        request = Decoding(
            self.reader,
            records,
            warn or self._warn,
            rasterize,
            strict=self._strict,
            to_rgb=to_rgb,
            shrinks=shrinks or {},
        )
        decoder = pixels.decoder(self.format.package)
        with shortage_told_apart(self.format, area), decoder.decode(request) as picture:
            yield picture
