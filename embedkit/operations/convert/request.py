"""What is asked of one output, and what follows from that for each image taken alone."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from embedkit.codecs.codec import Shrink
from embedkit.containers import Format
from embedkit.containers.metadata.geometry import Size
from embedkit.containers.records import Role, Signal
from embedkit.findings import Warn
from embedkit.operations.convert.fitting import Fitting
from embedkit.operations.convert.hdr.sdr import SdrRendition
from embedkit.operations.convert.options import (
    ConvertOptions,
    Spared,
    parse_background,
    parse_fit,
    parse_keep,
)
from embedkit.operations.convert.policy import Policy, Route
from embedkit.operations.source.budget import Steps, shape_of
from embedkit.operations.source.file import SourceFile
from embedkit.pixels.raster import Picture
from embedkit.profile import ColorModel


class OutputImage(NamedTuple):
    """An image of the output that holds colours, and what becomes of its pixels."""

    origin: int
    """Its index in the input."""
    route: Route
    size: Size
    upright: bool = False
    """Whether the pixels are turned, so that no orientation is left to apply."""
    turn: int = 1
    """The Exif orientation that the conversion applies, after any that the decoder does."""


OutputImages = Mapping[int, OutputImage]
"""By their indices in the output."""


@dataclass
class Request:
    source: SourceFile
    format: Format
    """The output's format."""
    policy: Policy
    options: ConvertOptions
    warn: Warn
    sdr: SdrRendition | None = None
    _routes: dict[tuple[int, ColorModel], Route] = field(default_factory=dict)

    @property
    def keeps_format(self) -> bool:
        return self.format is self.source.format

    @property
    def strips(self) -> bool:
        return self.options["strip_metadata"]

    def keeps(self, what: Spared) -> bool:
        return not self.strips or what in parse_keep(self.options["keep"])

    @property
    def untagged(self) -> bool:
        return self.options["no_tag"] or self.policy.ends_in_link

    @property
    def pages(self) -> list[int]:
        """The input's pictures in their own right. Stripping takes a slide's label for metadata."""
        return self.source.survey.pages(incidental=not self.strips)

    @property
    def leaves_images_out(self) -> bool:
        records, chosen = self.source.images, self.options["index"]
        if chosen == self.source.survey.primary:  # Its gain map goes with it.
            records = tuple(each for each in records if each.role is not Role.GAIN_MAP)
        return chosen is not None and (len(records) > 1 or records[0].frames > 1)

    @cached_property
    def fitting(self) -> Fitting:
        fit = self.options["fit"]
        return Fitting(self.source, None if fit is None else parse_fit(fit), self.options["index"])

    def signals(self, index: int) -> tuple[Signal, ...]:
        """What describes the colours of an image as `decode` gives it."""
        sdr = self.sdr
        return (sdr.signal,) if sdr and sdr.image == index else self.source.signals(index)

    def route(self, index: int, model: ColorModel) -> Route:
        if (index, model) not in self._routes:
            flattened = self.source.images[index].alpha and not self.format.capacity.alpha
            tinted = flattened and len(set(parse_background(self.options["background"]))) > 1
            keep_gray = ColorModel.GRAY in self.format.capacity.models and not tinted
            signals = self.signals(index)
            self._routes[index, model] = self.policy.route(model, signals, keep_gray, self.warn)
        return self._routes[index, model]

    def turn(self, index: int) -> int:
        """The orientation that the pixels must be given, since no tag will carry it; else 1."""
        tag_holds = self.format.capacity.orientation or self.keeps_format
        if tag_holds and not (self.strips or self.options["upright"]):
            return 1
        return self.fitting.orientation(index)

    def report_unread_metadata(self) -> None:
        """Warn of what could not be read, which is lost once the metadata is written anew."""
        for warning in self.source.metadata_warnings:
            self.warn(*warning)

    @contextmanager
    def decode(
        self, indices: Sequence[int], shrinks: Mapping[int, Shrink], steps: Steps
    ) -> Iterator[Picture]:
        """The images that the conversion starts from. No pixel is read until a band is."""
        source, sdr = self.source, self.sdr
        if sdr and sdr.image in indices:
            steps = steps.beside(sdr.memory(shape_of(source.images[sdr.image])))
        with source.decoded(indices, self.options["rasterize"], None, shrinks, steps) as picture:
            yield (
                replace(picture, rasters=tuple(map(sdr.render, picture.rasters)))
                if sdr
                else picture
            )
