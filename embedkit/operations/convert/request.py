"""What is asked of one output, and what follows from that for each image taken alone."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from embedkit.codecs.codec import Shrink
from embedkit.containers import Format
from embedkit.containers.metadata.geometry import Size, Window
from embedkit.containers.records import Role, Signal
from embedkit.findings import Warn
from embedkit.limits import parse_size
from embedkit.operations.convert.fitting import Fitting
from embedkit.operations.convert.hdr.rendition import Rendition
from embedkit.operations.convert.options import (
    PRIMARY,
    ConvertOptions,
    Spared,
    parse_background,
    parse_keep,
)
from embedkit.operations.convert.policy import Policy, Route
from embedkit.operations.convert.sizes import FREE, parse_cover, parse_fit
from embedkit.operations.source.budget import Steps, shape_of
from embedkit.operations.source.file import SourceFile
from embedkit.pixels.holding import map_rasters
from embedkit.pixels.raster import Picture
from embedkit.profile import ColorModel, Profile

_STRIPPED = {
    f"{what}-dropped"
    for what in ("metadata", "video", "reconstruction", "credential", "georeference")
}
"""The warnings of losses that stripping asks for."""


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
    window: Window | None = None
    """The part that is kept of the decoded picture, before it is turned."""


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
    rendition: Rendition | None = None
    _routes: dict[tuple[int, ColorModel], Route] = field(default_factory=dict)

    @property
    def keeps_format(self) -> bool:
        return self.format is self.source.format

    @property
    def strips(self) -> bool:
        return self.options["strip_metadata"]

    def keeps(self, what: Spared) -> bool:
        return not self.strips or what in parse_keep(self.options["keep"])

    def profile(self, route: Route) -> Profile | None:
        """What an image that has taken `route` is tagged with."""
        is_implied = route.is_named_srgb and self.format.capacity.implies_srgb
        return None if self.options["no_tag"] or not route.tags or is_implied else route.target

    @property
    def flattens(self) -> bool:
        return self.options["flatten"] or not self.format.capacity.alpha

    @property
    def max_bytes(self) -> int | None:
        given = self.options["max_bytes"]
        return None if given is None else parse_size(given)

    @property
    def is_lossy(self) -> bool:
        """Whether a quality changes the output's size."""
        capacity = self.format.capacity
        has_choice = "compression" in capacity.options
        return self.options["compression"] == "jpeg" if has_choice else capacity.lossy

    @property
    def counts_frames(self) -> bool:
        """Whether the input is one animation, in which an index is that of a frame."""
        return len(self.source.images) == 1 and self.source.images[0].frames > 1

    @cached_property
    def index(self) -> int | None:
        """The image, or the frame, that is converted alone."""
        given = self.options["index"]
        if given != PRIMARY:
            return given
        # Records without frames are further profiles of the file's one picture.
        return self.source.survey.primary if all(r.frames for r in self.source.images) else None

    @property
    def pages(self) -> list[int]:
        """The input's pictures in their own right. Stripping takes a slide's label for metadata."""
        return self.source.survey.pages(incidental=not self.strips)

    @property
    def leaves_images_out(self) -> bool:
        records, chosen = self.source.images, self.index
        if chosen == self.source.survey.primary:  # Its gain map goes with it.
            records = tuple(each for each in records if each.role is not Role.GAIN_MAP)
        return chosen is not None and (len(records) > 1 or records[0].frames > 1)

    @cached_property
    def fitting(self) -> Fitting:
        fit, cover = self.options["fit"], self.options["cover"]
        if cover is not None:
            return Fitting(self.source, parse_cover(cover), self.index, covers=True)
        unbounded = (FREE, FREE) if self.options["upright"] else None
        return Fitting(self.source, unbounded if fit is None else parse_fit(fit), self.index)

    def signals(self, index: int) -> tuple[Signal, ...]:
        """What describes the colours of an image as `decode` gives it."""
        rendition = self.rendition
        return (
            (rendition.signal,)
            if rendition and rendition.image == index
            else self.source.signals(index)
        )

    def route(self, index: int, model: ColorModel) -> Route:
        if (index, model) not in self._routes:
            flattened = self.source.images[index].alpha and self.flattens
            tinted = flattened and len(set(parse_background(self.options["background"]))) > 1
            keep_gray = ColorModel.GRAY in self.format.capacity.models and not tinted
            signals, light = self.signals(index), self.source.images[index].light
            self._routes[index, model] = self.policy.route(
                model, signals, keep_gray, self.warn, light=light
            )
        return self._routes[index, model]

    def turn(self, index: int) -> int:
        """The orientation that the pixels must be given, since no tag will carry it; else 1."""
        holds = self.format.capacity.orientation
        tag_holds = holds == "any" or (holds == "own" and self.keeps_format)
        # Image servers, which read pyramids, ignore the tag.
        if tag_holds and not (self.strips or self.options["upright"] or self.options["pyramid"]):
            return 1
        return self.fitting.orientation(index)

    def report_unread_metadata(self) -> None:
        """Warn of what could not be read, which is lost once the metadata is written anew."""
        unwanted = _STRIPPED if self.strips else set()
        if self.strips and parse_keep(self.options["keep"]) <= {"hdr"}:
            unwanted = unwanted | {"metadata-damaged"}  # It can hide nothing that was to be kept.
        for code, message in self.source.metadata_warnings:
            if code not in unwanted:
                self.warn(code, message)

    @contextmanager
    def decode(
        self, indices: Sequence[int], shrinks: Mapping[int, Shrink], steps: Steps
    ) -> Iterator[Picture]:
        """The images that the conversion starts from. No pixel is read until a band is."""
        source, rendition = self.source, self.rendition
        if rendition and rendition.image in indices:
            steps = steps.beside(rendition.memory(shape_of(source.images[rendition.image])))
        with source.decoded(
            indices, self.options["rasterize"], self.warn, shrinks, steps
        ) as picture:
            yield map_rasters(picture, rendition.render) if rendition else picture
