"""One file's conversion, by the cheapest means that gives the right result.

In order of preference the file is copied, has only its tags or its palette rewritten, or is
decoded, transformed and encoded as bands of rows.
"""

import io
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

import numpy as np

from embedkit import limits, pixels
from embedkit.containers import EditContext, Format, PaletteAdapter
from embedkit.errors import DamagedFileError, RefusedError
from embedkit.findings import Warn
from embedkit.operations import metadata, selection
from embedkit.operations.edit import Profiles
from embedkit.operations.metadata import Outcome
from embedkit.operations.policy import Policy, Route
from embedkit.operations.recolour import recolour_table, recoloured
from embedkit.operations.result import Action
from embedkit.operations.thumbnail import converted_thumbnail
from embedkit.operations.wishes import Wishes
from embedkit.pixels.codec import Capacity, Decoding, Encoding, library_errors
from embedkit.pixels.fit import Fitter, turned
from embedkit.pixels.raster import Picture, Raster, Samples
from embedkit.profile import ColorModel
from embedkit.reader import FileReader, Reader
from embedkit.records import Metadata, Role, Signal, Survey
from embedkit.transform import Transform

_IN_MEMORY_SAMPLES = 64 << 20
_PALETTE_ONLY = Capacity((ColorModel.RGB,), palette=True, animation=True)


class Product(NamedTuple):
    action: Action
    content: Reader
    profiles: Profiles
    route: Route | None
    """That of the first image."""


@dataclass(frozen=True)
class _Image:
    """An image of the output: its index in the input, and what became of its pixels."""

    index: int
    route: Route
    upright: bool = False


@dataclass
class Conversion:
    reader: Reader
    survey: Survey
    old: Format
    new: Format
    policy: Policy
    wishes: Wishes
    warn: Warn
    _routes: dict[tuple[int, ColorModel], Route] = field(default_factory=dict)
    _metadata: dict[int, Metadata] = field(default_factory=dict)

    @property
    def leaves_pages_out(self) -> bool:
        several = len(self.survey.images) > 1 or selection.index_counts_frames(self.survey)
        return self.wishes.index is not None and several

    @contextmanager
    def run(self, folder: Path | None, dry_run: bool) -> Iterator[Product]:
        """The output, readable until the context ends. Large ones are spooled in `folder`."""
        if product := self._without_decoding():
            yield product
            return
        if self._capacity is _PALETTE_ONLY:
            raise RefusedError(
                f"only the colour tables of a {self.new.label} can be rewritten, which is not "
                "enough for these options; pass --format png"
            )
        indices = self._selected()
        records = {index: self.survey.images[index] for index in indices}
        area = sum(record.width * record.height * record.frames for record in records.values())
        limits.check("max_pixels", area)
        if dry_run:
            yield Product("converted", self.reader, {}, self._dry_route(indices))
            return
        request = Decoding(self.reader, records, self.warn, self.wishes.rasterize)
        with _scratch(folder, 3 * area) as scratch:
            with pixels.decoder(self.old.name).decode(request) as picture:
                images = self._encode(picture, scratch)
            scratch.seek(0)
            yield self._tagged("converted", FileReader(scratch), images)

    # What is known of the input.

    @cached_property
    def _capacity(self) -> Capacity:
        return getattr(pixels.encoder(self.new.name), "CAPACITY", _PALETTE_ONLY)

    def _read_metadata(self, indices: list[int]) -> None:
        if unread := [index for index in indices if index not in self._metadata]:
            try:
                found = self.old.adapter.read_metadata(self.reader, unread, self.warn)
            except DamagedFileError as error:
                self.warn("metadata-damaged", f"the metadata cannot be read: {error}")
                found = [Metadata()] * len(unread)
            self._metadata.update(zip(unread, found, strict=True))

    def _signals(self, index: int) -> tuple[Signal, ...]:
        self._read_metadata([index])
        record = self.survey.images[index]
        from_exif = metadata.exif_signals(self._metadata[index])
        signals = tuple(dict.fromkeys((*record.signals, *from_exif)))
        if signals or record.role is not Role.PREVIEW:
            return signals
        # A preview that says nothing is in the colours of the page before it.
        before = (
            each for each in range(index, -1, -1) if self.survey.images[each].role is Role.PAGE
        )
        page = next(before, None)
        same_model = page is not None and self.survey.images[page].model is record.model
        return self._signals(page) if page is not None and same_model else ()

    def _route(self, index: int, model: ColorModel) -> Route:
        if (index, model) not in self._routes:
            tinted = self._flattens(index) and len(set(self.wishes.background)) > 1
            keep_gray = ColorModel.GRAY in self._capacity.models and not tinted
            route = self.policy.route(model, self._signals(index), keep_gray, self.warn)
            self._routes[index, model] = route
        return self._routes[index, model]

    def _dry_route(self, indices: list[int]) -> Route | None:
        models = {index: self.survey.images[index].model for index in self._coloured(indices)}
        routes = [self._route(*each) for each in models.items() if each[1] != ColorModel.UNKNOWN]
        return routes[0] if routes else None

    def _flattens(self, index: int) -> bool:
        return self.survey.images[index].alpha and not self._capacity.alpha

    def _coloured(self, indices: list[int]) -> list[int]:
        """Those of the images that hold colours, as masks and gain maps do not."""
        pictures = (Role.PAGE, Role.PREVIEW)
        return [i for i in indices if self.survey.images[i].role in pictures] or indices[:1]

    def _must_turn(self, index: int) -> int:
        """The orientation that the pixels must be given, since no tag will carry it; else 1."""
        tag_lost = self.wishes.strip_metadata or (
            self.new is not self.old and not self._capacity.orientation
        )
        return metadata.orientation(self._metadata[index]) if tag_lost else 1

    def _selected(self) -> list[int]:
        # A gain map scales linear light. One channel of it does so alike in any primaries.
        gain_map_holds = (
            self.policy.is_srgb
            and not self.wishes.strip_metadata
            and all(
                record.model is ColorModel.GRAY
                for record in self.survey.images
                if record.role is Role.GAIN_MAP
            )
        )
        indices = selection.images(
            self.survey,
            self.wishes.index,
            self.new,
            self._capacity,
            self.new is self.old,
            gain_map_holds,
            self.warn,
        )
        self._read_metadata(indices)
        return indices

    # The three ways to an output.

    def _without_decoding(self) -> Product | None:
        wishes, records = self.wishes, self.survey.images
        if self.new is not self.old or self.leaves_pages_out or wishes.recodes(records):
            return None
        if wishes.index is not None:
            self._selected()  # refuses an index that is not there
        indices = self._coloured(list(range(len(records))))
        self._read_metadata(indices)
        # A gain map means nothing without its metadata.
        loses_gain_map = wishes.strip_metadata and any(r.role is Role.GAIN_MAP for r in records)
        unknown = any(records[index].model is ColorModel.UNKNOWN for index in indices)
        if loses_gain_map or unknown or any(self._must_turn(index) != 1 for index in indices):
            return None
        images = {
            index: _Image(index, self._route(index, records[index].model)) for index in indices
        }
        routes = [image.route for image in images.values()]
        if all(route.transform.is_identity for route in routes):
            if all(r.declared for r in routes) and not (wishes.no_tag or wishes.strip_metadata):
                return Product("copied", self.reader, {}, routes[0])
            return self._tagged("tagged", self.reader, images)
        if hasattr(self.new.adapter, "recolour_palettes") and (
            routes[0].target.model is records[0].model is ColorModel.RGB
        ):
            recolour = partial(recolour_table, routes[0].transform)
            splices = cast(PaletteAdapter, self.new.adapter).recolour_palettes(
                self.reader, recolour
            )
            if splices is not None:
                return self._tagged("converted", self.reader.spliced(splices), images)
        return None

    def _encode(self, picture: Picture, out: BinaryIO) -> dict[int, _Image]:
        """Write the converted picture, and say which of its images hold colours."""
        if self.wishes.index is not None and selection.index_counts_frames(self.survey):
            picture = selection.frame(picture, self.wishes.index)
        if picture.plays is not None and not self._capacity.animation:
            if len(picture.rasters) > 1:
                self.warn("timing-dropped", f"the frames become pages of the {self.new.label}")
            picture = replace(picture, plays=None)
        coloured = set(self._coloured([raster.index for raster in picture.rasters]))
        rasters, images = [], {}
        for position, raster in enumerate(picture.rasters):
            if raster.index in coloured:
                route = self._route(raster.index, raster.model)
                raster = self._converted(raster, route)
            if not raster.upright:
                raster = turned(raster, self._must_turn(raster.index))
            if raster.index in coloured and (picture.plays is None or position == 0):
                images[position] = _Image(raster.index, route, raster.upright)
            rasters.append(replace(raster, role=Role.PAGE) if position == 0 else raster)
        self._kept_gain_map = any(raster.role is Role.GAIN_MAP for raster in rasters)
        encoding = Encoding(out, self.warn, self.wishes.quality)
        pixels.encoder(self.new.name).encode(replace(picture, rasters=tuple(rasters)), encoding)
        return images

    def _converted(self, raster: Raster, route: Route) -> Raster:
        def background() -> Samples:
            colour = np.array(self.wishes.background, np.uint8)
            return Transform("srgb", route.target).apply(colour, dtype=np.float32).clip(0, 1)

        fitter = Fitter(self._capacity, self.new.label, self.warn)
        depth = fitter.depth(raster, route.target.model, self.wishes.depth)
        keep_palette = self.wishes.depth != 16
        return fitter.fit(recoloured(raster, route, depth), depth, keep_palette, background)

    # What every changed output gets.

    _kept_gain_map = True

    def _tagged(self, action: Action, content: Reader, images: Mapping[int, _Image]) -> Product:
        """`content` with its images' metadata brought up to date, and with their profiles."""
        adapter = self.new.adapter
        wanted = {position: self._new_metadata(image) for position, image in images.items()}
        if action == "tagged" and not self.wishes.strip_metadata:
            wanted = {index: new for index, new in wanted.items() if new != self._metadata[index]}
        if wanted:
            content = content.spliced(adapter.set_metadata(content, wanted, self.warn))
        profiles = {
            position: None if self.wishes.no_tag else image.route.target
            for position, image in images.items()
        }
        context = EditContext(self.warn, self.wishes.jpx, recoloured=True)
        content = content.spliced(adapter.set_profiles(content, profiles, context))
        return Product(action, content, profiles, images[min(images)].route)

    def _new_metadata(self, image: _Image) -> Metadata:
        old = self._metadata[image.index]
        if self.wishes.strip_metadata:
            return metadata.stripped(old, self.new)
        turn = metadata.orientation(old) if image.upright else 1
        stale = turn != 1 or not image.route.transform.is_identity
        thumbnail = partial(converted_thumbnail, image.route, turn, self.warn) if stale else None
        outcome = Outcome(
            image.route.target, self.policy.is_srgb, image.upright, self._kept_gain_map, thumbnail
        )
        return metadata.carried(old, self.new, outcome, self.warn)


@contextmanager
def _scratch(folder: Path | None, samples: int) -> Iterator[BinaryIO]:
    """Room for the encoder's output: memory, or for a large one a file that has no name."""
    if samples <= _IN_MEMORY_SAMPLES:
        yield io.BytesIO()
        return
    # The system's temporary folder may be held in memory, so the target's comes first.
    existing = (
        next((each for each in (folder, *folder.parents) if each.is_dir()), None)
        if folder
        else None
    )
    with library_errors("write the converted pixels"):
        file = tempfile.TemporaryFile(dir=existing)  # noqa: SIM115
    with file:
        yield file
