"""An input that is to be decoded: its images, their metadata, and what it says of their colours."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from math import ceil

from embedkit import codecs, containers, limits
from embedkit.codecs.codec import Decoding, Shrink, detect_out_of_memory
from embedkit.containers.formats import Capability
from embedkit.containers.metadata import exif, reading_xmp
from embedkit.containers.metadata.gains import GainMap
from embedkit.containers.records import ImageRecord, Metadata, Role, Signal
from embedkit.errors import DamagedFileError, DocumentError, UnsupportedError
from embedkit.files.input import Input
from embedkit.findings import Warn
from embedkit.operations import declared
from embedkit.operations.source.budget import READING, Budget, Steps
from embedkit.pixels.raster import Picture

_SMALL_PICTURE = 1 << 18


class SourceFile:
    def __init__(
        self, file: Input, warn: Warn, strict: bool = False, salvage: bool = True, xmp: bool = True
    ) -> None:
        """Without `salvage`, half a picture is an error. Without `xmp`, no XMP is parsed."""
        self.reader = file.reader
        if (format := containers.accepted_format(file.reader)).document:
            raise DocumentError(
                f"a {format.label} is a document, not an image, and its pages are not "
                "decoded; info, extract and check read its profiles"
            )
        self.format, self.survey = containers.survey(file.reader)
        self.images = self.survey.images
        self._warn, self._strict, self._salvage, self._xmp = warn, strict, salvage, xmp
        self._metadata: dict[int, Metadata] = {}
        self._orientations: dict[int, int] = {}
        self.metadata_warnings: dict[tuple[str, str], None] = {}
        """The codes and messages of reading metadata. They matter only if it is written anew."""
        self._budget = Budget(self.format)

    def replace_image(self, record: ImageRecord) -> None:
        """Let another record stand for a file's only image, before anything of it is read."""
        self.images = (record,)
        self.survey = self.survey._replace(images=self.images)

    @property
    def has_gain_map(self) -> bool:
        return any(record.role is Role.GAIN_MAP for record in self.images)

    @cached_property
    def gain_map(self) -> GainMap | str:
        """The primary image's gain map, or why there is none to use."""
        if Capability.GAIN_MAPS not in self.format.capabilities or not self.has_gain_map:
            return "it cannot be read in this format"
        try:
            return self.format.gain_maps.find(self.reader, self.survey)
        except (DamagedFileError, UnsupportedError) as error:
            return str(error)

    def read_metadata(self, indices: Iterable[int]) -> None:
        """Read the metadata of several images in one walk of the file."""

        def warn(code: str, message: str) -> None:
            self.metadata_warnings[code, message] = None

        if not (unread := {n: self.images[n] for n in indices if n not in self._metadata}):
            return
        try:
            reader = self.reader
            with reading_xmp(self._xmp):
                if Capability.PACKED_METADATA in self.format.capabilities:
                    reader = codecs.inflater(self.format.package).inflated(reader, warn)
                found = self.format.adapter.read_metadata(reader, unread, warn)
        except DamagedFileError as error:
            warn("metadata-damaged", f"the metadata cannot be read: {error}")
            found = [Metadata()] * len(unread)
        self._metadata.update(zip(unread, found, strict=True))

    def metadata(self, index: int) -> Metadata:
        if index not in self._metadata:
            self.read_metadata([index])
        return self._metadata[index]

    def orientation(self, index: int) -> int:
        if index not in self._orientations:
            facts = exif.read_facts(self.metadata(index).exif or b"")
            self._orientations[index] = facts.orientation
        return self._orientations[index]

    def signals(self, index: int) -> tuple[Signal, ...]:
        """In order of precedence."""

        def own_signals(each: int) -> tuple[Signal, ...]:
            return declared.join_signals(self.images[each], self.metadata(each).exif)

        return declared.inherit_signals(self.images, index, own_signals)

    def coloured(self, indices: Sequence[int]) -> list[int]:
        """The images that hold colours, as masks and gain maps do not; failing any, the first."""
        pictures = [each for each in indices if self.images[each].role.holds_colours]
        return pictures or list(indices[:1])

    def area(self, indices: Iterable[int], shrinks: Mapping[int, Shrink] | None = None) -> int:
        """How many pixels are decoded for the images, refused if that is over the limit."""
        records = (
            self._budget.read_record(self.images[n], (shrinks or {}).get(n)) for n in indices
        )
        total = sum(record.width * record.height * record.frames for record in records)
        limits.check("max_pixels", total)
        return total

    def check_gain_map_ratio(self, index: int) -> None:
        if (record := self.images[index]).role is Role.GAIN_MAP:
            base = self.images[self.survey.primary]
            # A thumbnail may have a map of its writer's usual size.
            area = max(base.width * base.height, _SMALL_PICTURE)
            limits.check("max_gain_map_ratio", ceil(record.width * record.height / area))

    def check_limits(self, request: Decoding, steps: Steps) -> int:
        """Refuse a decoding that is too costly with the `steps` after it. Return its own bytes."""
        self.area(request.images, request.shrinks)
        for index in request.images:
            self.check_gain_map_ratio(index)
        return self._budget.check(request, steps)

    @contextmanager
    def decoded(
        self,
        indices: Sequence[int],
        rasterize: float | None = None,
        warn: Warn | None = None,
        shrinks: Mapping[int, Shrink] | None = None,
        steps: Steps = READING,
    ) -> Iterator[Picture]:
        """The images as rasters, whose bands can be read until the context ends."""
        request = Decoding(
            self.reader,
            {index: self.images[index] for index in indices},
            warn or self._warn,
            rasterize,
            strict=self._strict,
            shrinks=shrinks or {},
            salvage=self._salvage,
        )
        needed = self.check_limits(request, steps)
        decoder = codecs.decoder(self.format.package)
        with detect_out_of_memory(needed), decoder.decode(request) as picture:
            self._budget.check_opened(request, steps, needed, picture)
            yield picture
