"""The input of a conversion: its images, their metadata, and all that it says of their colours."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from math import ceil
from types import ModuleType

from embedkit import codecs, containers, limits
from embedkit.codecs.codec import Decoding, Shrink, detect_out_of_memory
from embedkit.containers.heif.layout import HeifLayout
from embedkit.containers.metadata import exif, reading_xmp
from embedkit.containers.metadata.gains import GainMap
from embedkit.containers.metadata.geometry import Geometry, Window
from embedkit.containers.records import ImageRecord, Metadata, Role, Signal
from embedkit.errors import DamagedFileError, NotAnImageError, UnsupportedError
from embedkit.files.input import Input
from embedkit.findings import Warn, ignore_warning
from embedkit.operations import declared
from embedkit.operations.convert import absolute
from embedkit.operations.convert import light as renditions
from embedkit.operations.source.budget import GAIN_STOPS, READING, Budget, Steps, shape_of
from embedkit.pixels import gain_map
from embedkit.pixels.orientation import turn_upright
from embedkit.pixels.raster import Picture, Raster, Samples
from embedkit.profile import ColorModel
from embedkit.transform.cicp import to_rgb

_WITH_GAIN_MAPS = ("heif", "jpeg")
_SMALL_PICTURE = 1 << 18


def gain_maps(format: containers.Format) -> ModuleType:
    """The module that finds and removes the gain maps of a format that has them."""
    return import_module(f"{containers.__name__}.{format.package}.gain_map")


class SourceFile:
    def __init__(
        self,
        file: Input,
        warn: Warn,
        strict: bool = False,
        sdr: bool = False,
        salvage: bool = True,
        xmp: bool = True,
    ) -> None:
        """With `sdr`, an HDR picture whose gain map leads to an SDR one is read as that one.

        Without `salvage`, a picture of which part is missing is an error. Without `xmp`, no XMP
        is inflated or parsed.
        """
        self.reader = file.reader
        if (format := containers.accepted_format(file.reader)).document:
            raise NotAnImageError(
                f"a {format.label} is a document, not an image, and its pages are not "
                "decoded; info, extract and check read its profiles"
            )
        self.format, self.survey = containers.survey(file.reader)
        self.images = tuple(map(_as_decoded, self.survey.images))
        self._warn = warn
        self._strict = strict
        self._sdr = sdr
        self._salvage = salvage
        self._xmp = xmp
        self._metadata: dict[int, Metadata] = {}
        self._metadata_warnings: dict[tuple[str, str], None] = {}
        self._budget = Budget(self.format)
        self._reserved: tuple[list[int], Steps, int] | None = None

    @property
    def has_gain_map(self) -> bool:
        return any(record.role is Role.GAIN_MAP for record in self.images)

    @cached_property
    def gain_map(self) -> GainMap | str:
        """That of the primary image, or why there is none to use."""
        if self.format.package not in _WITH_GAIN_MAPS or not self.has_gain_map:
            return "it cannot be read in this format"
        try:
            found: GainMap = gain_maps(self.format).find(self.reader, self.survey)
        except (DamagedFileError, UnsupportedError) as error:
            return str(error)
        return found

    @cached_property
    def renders_sdr(self) -> bool:
        return self._to_sdr is not None

    @cached_property
    def _to_sdr(self) -> tuple[GainMap, Samples] | None:
        """The gain map that leads to the author's SDR picture, and its gains."""
        found, base = self.gain_map, self.images[self.survey.primary]
        if not self._sdr or isinstance(found, str) or not found.gains.base_is_hdr:
            return None
        is_sdr = not renditions.hdr_points(renditions.colours_of(self._alternate(found)))
        if not is_sdr or base.model is not ColorModel.RGB or base.frames > 1:
            return None
        try:
            return found, self.gain_stops(found)
        except (DamagedFileError, UnsupportedError) as error:
            self._warn("gain-map-dropped", f"the author's SDR picture cannot be made: {error}")
            return None

    def gain_stops(self, found: GainMap) -> Samples:
        """The logarithms of the map's gains, lying as the decoded picture does."""
        base, turn = self.images[self.survey.primary], self.metadata(self.survey.primary).turn
        with self.decoded([found.image], steps=GAIN_STOPS) as picture:
            raster = picture.rasters[0]
            # Some writers give the picture's rotation to it alone.
            lies_alike = (raster.width - raster.height) * (base.width - base.height) > 0
            if self.metadata(found.image).turn == 1 and not (Geometry(turn).swaps and lies_alike):
                raster = turn_upright(raster, turn)
            logs = gain_map.decode_stops(raster, found.gains)
        # And some give it alone the crop.
        if (shown := self.aperture(self.survey.primary)) and not self.aperture(found.image):
            return gain_map.crop_map(logs, Geometry(turn).box(*shown))
        return logs

    def aperture(self, index: int) -> Window | None:
        """The part of an image's stored pixels to which its decoder crops it."""
        layout = self.images[index].layout
        return layout.aperture if isinstance(layout, HeifLayout) else None

    def gain_space(self, found: GainMap, colours: renditions.Colours) -> renditions.Colours:
        """The colours in whose primaries the map applies, if the picture is decoded in these."""
        if not found.gains.in_base_space:
            return renditions.colours_of(self._alternate(found), colours)
        stored = self._stored_signals(self.survey.primary)
        return renditions.colours_of(stored) if self.renders_sdr else colours

    def _alternate(self, found: GainMap) -> tuple[Signal, ...]:
        return self.images[found.alternate].signals

    def read_metadata(self, indices: Iterable[int]) -> None:
        """Read that of several images in one walk of the file."""
        if unread := {n: self.images[n] for n in indices if n not in self._metadata}:

            def warn(code: str, message: str) -> None:
                self._metadata_warnings[code, message] = None

            try:
                reader = self.reader
                with reading_xmp(self._xmp):
                    if self.format.packs_metadata:
                        reader = codecs.inflater(self.format.package).inflated(reader, warn)
                    found = self.format.adapter.read_metadata(reader, unread, warn)
            except DamagedFileError as error:
                warn("metadata-damaged", f"the metadata cannot be read: {error}")
                found = [Metadata()] * len(unread)
            self._metadata.update(zip(unread, found, strict=True))

    def metadata(self, index: int) -> Metadata:
        self.read_metadata([index])
        return self._metadata[index]

    def orientation(self, index: int) -> int:
        return exif.read_facts(self.metadata(index).exif or b"").orientation

    def report_metadata(self) -> None:
        """Give the warnings of reading it, which hold only once it is written anew."""
        for code, message in self._metadata_warnings:
            self._warn(code, message)

    def signals(self, index: int) -> tuple[Signal, ...]:
        """In order of precedence."""
        if index == self.survey.primary and self._to_sdr:
            return (renditions.named(self._alternate(self._to_sdr[0])) or declared.EXIF_SRGB,)
        return self._stored_signals(index)

    def _stored_signals(self, index: int) -> tuple[Signal, ...]:
        def own(each: int) -> tuple[Signal, ...]:
            return declared.join_signals(self.images[each], self.metadata(each).exif)

        return declared.inherit_signals(self.images, index, own)

    def coloured(self, indices: Sequence[int]) -> list[int]:
        """Those of the images that hold colours, as masks and gain maps do not."""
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

    def reserve(
        self,
        indices: Sequence[int],
        rasterize: float | None,
        shrinks: Mapping[int, Shrink] | None,
        steps: Steps,
    ) -> None:
        """Check the next decoding of these images against the limits, with the steps after it."""
        self.area(indices, shrinks)
        for index in indices:
            self.check_gain_map_ratio(index)
        if self.survey.primary in indices and self.renders_sdr:
            steps = steps.beside(self._sdr_memory())
        decoding = self._budget.check(
            self._request(indices, rasterize, ignore_warning, shrinks), steps
        )
        self._reserved = list(indices), steps, decoding

    def check_gain_map_ratio(self, index: int) -> None:
        if (record := self.images[index]).role is Role.GAIN_MAP:
            base = self.images[self.survey.primary]
            # A thumbnail may have a map of its writer's usual size.
            area = max(base.width * base.height, _SMALL_PICTURE)
            limits.check("max_gain_map_ratio", ceil(record.width * record.height / area))

    def _sdr_memory(self) -> int:
        assert self._to_sdr
        logs, base = self._to_sdr[1], shape_of(self.images[self.survey.primary])
        return logs.nbytes + renditions.sdr_memory(base, logs.shape[-1])

    @contextmanager
    def decoded(
        self,
        indices: Sequence[int],
        rasterize: float | None = None,
        warn: Warn | None = None,
        shrinks: Mapping[int, Shrink] | None = None,
        steps: Steps = READING,
    ) -> Iterator[Picture]:
        """`steps` count towards the limits, unless `reserve` has just been given others."""
        if not self._reserved or self._reserved[0] != list(indices):
            self.reserve(indices, rasterize, shrinks, steps)
        assert self._reserved
        (_, steps, decoding), self._reserved = self._reserved, None
        request = self._request(indices, rasterize, warn, shrinks)
        decoder = codecs.decoder(self.format.package)
        with detect_out_of_memory(decoding), decoder.decode(request) as picture:
            self._budget.check_opened(request, steps, decoding, picture)
            yield replace(picture, rasters=tuple(map(self._render_sdr, picture.rasters)))

    def _request(
        self,
        indices: Sequence[int],
        rasterize: float | None,
        warn: Warn | None,
        shrinks: Mapping[int, Shrink] | None,
    ) -> Decoding:
        return Decoding(
            self.reader,
            {index: self.images[index] for index in indices},
            warn or self._warn,
            rasterize,
            strict=self._strict,
            to_rgb=to_rgb,
            recolour=absolute.recolour,
            shrinks=shrinks or {},
            salvage=self._salvage,
        )

    def _render_sdr(self, raster: Raster) -> Raster:
        if raster.index != self.survey.primary or self._to_sdr is None:
            return raster
        found, logs = self._to_sdr
        own = renditions.colours_of(self._stored_signals(raster.index))
        sdr = renditions.colours_of(self._alternate(found))
        return renditions.sdr_picture(raster, logs, found.gains, own, sdr)


def _as_decoded(record: ImageRecord) -> ImageRecord:
    only_still = isinstance(record.layout, HeifLayout) and record.layout.only_still
    return replace(record, frames=1) if only_still else record
