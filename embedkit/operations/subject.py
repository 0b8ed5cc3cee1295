"""The input of a conversion: its images, their metadata, and all that it says of their colours."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager

from embedkit import limits, pixels
from embedkit.errors import DamagedFileError
from embedkit.findings import Warn
from embedkit.operations.metadata import exif_signals
from embedkit.operations.source import Input
from embedkit.pixels.codec import Decoding
from embedkit.pixels.raster import Picture
from embedkit.records import Metadata, Role, Signal


class Subject:
    def __init__(self, file: Input, warn: Warn) -> None:
        self.reader = file.reader
        self.format, self.survey = file.survey()
        self.images = self.survey.images
        self._warn = warn
        self._metadata: dict[int, Metadata] = {}

    @property
    def has_gain_map(self) -> bool:
        return any(record.role is Role.GAIN_MAP for record in self.images)

    def read_metadata(self, indices: Iterable[int]) -> None:
        """Read that of several images in one walk of the file."""
        if unread := [index for index in indices if index not in self._metadata]:
            try:
                found = self.format.adapter.read_metadata(self.reader, unread, self._warn)
            except DamagedFileError as error:
                self._warn("metadata-damaged", f"the metadata cannot be read: {error}")
                found = [Metadata()] * len(unread)
            self._metadata.update(zip(unread, found, strict=True))

    def metadata(self, index: int) -> Metadata:
        self.read_metadata([index])
        return self._metadata[index]

    def signals(self, index: int) -> tuple[Signal, ...]:
        """In order of precedence. A preview that has none is in the colours of its page."""
        record = self.images[index]
        signals = tuple(dict.fromkeys((*record.signals, *exif_signals(self.metadata(index)))))
        if not signals and record.role is Role.PREVIEW:
            for page in reversed(range(index)):
                if self.images[page].role is Role.PAGE:
                    return self.signals(page) if self.images[page].model is record.model else ()
        return signals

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

    def decoded(
        self, indices: Sequence[int], rasterize: float | None = None
    ) -> AbstractContextManager[Picture]:
        self.area(indices)
        records = {index: self.images[index] for index in indices}
        request = Decoding(self.reader, records, self._warn, rasterize)
        return pixels.decoder(self.format.name).decode(request)
