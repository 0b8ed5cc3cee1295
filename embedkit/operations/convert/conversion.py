"""One file's conversion, by the cheapest means that gives the right result.

In order of preference the file is copied, has only its tags or its palette rewritten, or is
decoded, transformed and encoded as bands of rows.
"""

import io
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from embedkit import pixels
from embedkit.containers import EditContext, Format
from embedkit.containers.formats import BY_NAME, Capacity
from embedkit.errors import RefusedError
from embedkit.files.reader import FileReader, Reader
from embedkit.findings import Warn
from embedkit.operations.convert import metadata, selection
from embedkit.operations.convert.conform import conformed, output_depth
from embedkit.operations.convert.options import Wishes
from embedkit.operations.convert.policy import Policy, Route
from embedkit.operations.convert.recolour import recolour_table, recoloured, with_insets
from embedkit.operations.convert.source_file import Subject
from embedkit.operations.edit import Profiles, warn_if_cut, warn_if_signed
from embedkit.operations.result import Action
from embedkit.pixels.codec import Encoding, library_errors
from embedkit.pixels.orientation import turned
from embedkit.pixels.raster import Picture, Raster, Samples
from embedkit.profile import ColorModel
from embedkit.records import ImageRecord, Metadata, Role
from embedkit.transform import Transform

_IN_MEMORY_PIXELS = 20_000_000


class Product(NamedTuple):
    action: Action
    content: Reader
    profiles: Profiles
    route: Route | None
    """That of the first image."""


class _Image(NamedTuple):
    """An image of the output that holds colours."""

    origin: int
    """Its index in the input."""
    route: Route
    upright: bool = False
    gain_map: bool = True
    """Whether a gain map that it had is still with it."""
    turn: int = 1
    """The Exif orientation that was applied to the decoded pixels."""


@dataclass
class Conversion:
    subject: Subject
    format: Format
    policy: Policy
    wishes: Wishes
    warn: Warn
    _routes: dict[tuple[int, ColorModel], Route] = field(default_factory=dict)

    @property
    def leaves_images_out(self) -> bool:
        records = self.subject.images
        return self.wishes.index is not None and (len(records) > 1 or records[0].frames > 1)

    @contextmanager
    def run(self, folder: Path | None, dry_run: bool) -> Iterator[Product]:
        """The output, readable until the context ends. A large one is spooled in `folder`."""
        if product := self._without_decoding():
            subject = self.subject
            warn_if_cut(subject.format, subject.reader, subject.survey, self.warn)
            if self.wishes.strict and not dry_run:
                subject.look_for_damage()
            yield product
            return
        if self.format.only_palettes:
            in_png = self.policy.to.model in BY_NAME["png"].capacity.models
            raise RefusedError(
                f"only the colour tables of a {self.format.label} can be rewritten, which is not "
                f"enough for these options; pass --format {'png' if in_png else 'tiff'}"
            )
        indices = selection.images(
            self.subject, self.format, self._capacity, self.wishes, self.policy.is_srgb, self.warn
        )
        self.subject.read_metadata(indices)
        area = self.subject.area(indices)
        if dry_run:
            self.subject.report_metadata()
            if self.wishes.rasterize is None:
                with self.subject.decoded(indices):
                    pass  # a codec refuses what it cannot decode before any band is asked for
            routes = [image.route for image in self._planned(indices).values()]
            yield Product("converted", self.subject.reader, {}, routes[0] if routes else None)
            return
        with _scratch(folder, area) as scratch:
            with self.subject.decoded(indices, self.wishes.rasterize) as picture:
                images = self._encode(picture, scratch)
            scratch.seek(0)
            yield self._finished("converted", FileReader(scratch), images)

    def _without_decoding(self) -> Product | None:
        subject, wishes, reader = self.subject, self.wishes, self.subject.reader
        if self.format is not subject.format or wishes.index or self.leaves_images_out:
            return None
        adapter = self.format.adapter
        if self._recodes():
            return None
        indices = subject.coloured(range(len(subject.images)))
        subject.read_metadata(indices)
        images = self._planned(indices)
        if len(images) < len(indices) or any(self._turn(index) != 1 for index in indices):
            return None
        routes = [image.route for image in images.values()]
        if all(route.transform.is_identity for route in routes):
            asked_more = wishes.no_tag or wishes.strip_metadata
            if all(route.declared for route in routes) and not asked_more:
                return Product("copied", reader, {}, routes[0])
            with suppress(RefusedError):  # such as samples whose stored form takes no profile
                return self._finished("tagged", reader, images)
        if routes[0].is_rgb_to_rgb and self.format.recolours_palettes:
            recolour = partial(recolour_table, routes[0].transform)
            splices = adapter.recolour_palettes(reader, recolour)
            if splices is not None:
                return self._finished("converted", reader.spliced(splices), images)
        return None

    def _recodes(self) -> bool:
        """Whether the options ask for the images to be encoded anew, whatever their colours."""
        wishes, capacity = self.wishes, self._capacity
        depths = {8} if self.format.only_palettes else {each.depth for each in self.subject.images}
        return (
            (capacity.lossy and wishes.quality is not None)
            or (wishes.depth is not None and depths != {wishes.depth})
            # A gain map means nothing without its metadata, so it must go as well.
            or (wishes.strip_metadata and self.subject.has_gain_map)
        )

    def _encode(self, picture: Picture, out: BinaryIO) -> dict[int, _Image]:
        """Write the converted picture, and say which of its images hold colours."""
        picture = selection.frames(picture, self.subject, self._capacity, self.wishes, self.warn)
        coloured = set(self.subject.coloured([raster.index for raster in picture.rasters]))
        gain_map = any(raster.role is Role.GAIN_MAP for raster in picture.rasters)
        # One that no index lists is among the data after the image, which its own format keeps.
        gain_map |= self.format is self.subject.format and not self.subject.has_gain_map

        def prepared(raster: Raster) -> Raster:
            if raster.index in coloured:
                raster = self._converted(raster, self._route(raster.index, raster.model))
            return raster if raster.upright else turned(raster, self._turn(raster.index))

        rasters = tuple(map(prepared, picture.rasters))
        images = {}
        for position, (old, new) in enumerate(zip(picture.rasters, rasters, strict=True)):
            if old.index in coloured and (picture.plays is None or position == 0):
                route = self._route(old.index, old.model)
                turn = 1 if old.upright else self._turn(old.index)
                images[position] = _Image(old.index, route, new.upright, gain_map, turn)
        poster = picture.poster and prepared(picture.poster)
        encoding = Encoding(out, self.warn, self.wishes.quality)
        encoder = pixels.encoder(self.format.package)
        encoder.encode(replace(picture, rasters=rasters, poster=poster), encoding)
        return images

    def _converted(self, raster: Raster, route: Route) -> Raster:
        def background() -> Samples:
            colour = np.array(self.wishes.background, np.uint8)
            onto = Transform("srgb", route.target, target_pcc=self.policy.target_pcc)
            return onto.apply(colour, dtype=np.float32).clip(0, 1)

        def inset(part: Raster) -> Raster:
            signals, gray = self.subject.signals(part.index), route.target.model is ColorModel.GRAY
            return recoloured(part, self.policy.route(part.model, signals, gray, self.warn), depth)

        depth = output_depth(raster, route, self.format, self.wishes.depth, self.warn)
        keep_palette = self.wishes.depth != 16
        converted = with_insets(recoloured(raster, route, depth), inset)
        return conformed(converted, self.format, depth, keep_palette, background, self.warn)

    def _finished(self, action: Action, content: Reader, images: Mapping[int, _Image]) -> Product:
        """`content` with its images' metadata brought up to date, and with their profiles."""
        adapter = self.format.adapter
        records = adapter.survey(content).images
        wanted = {
            position: self._metadata(image, records[position], changed=action == "converted")
            for position, image in images.items()
        }
        if action == "tagged" and not self.wishes.strip_metadata:
            wanted = {i: new for i, new in wanted.items() if new != self.subject.metadata(i)}
        if self.wishes.strip_metadata and self._capacity.own_pages:
            # A depth map or a matte is copied whole, with any Exif of its own.
            wanted = dict.fromkeys(range(len(records)), Metadata()) | wanted
        if wanted:
            self.subject.report_metadata()
            content = content.spliced(adapter.set_metadata(content, wanted, self.warn))
        untagged = self.wishes.no_tag or self.policy.ends_in_link
        profiles = {i: None if untagged else image.route.target for i, image in images.items()}
        context = EditContext(self.warn, self.wishes.jpx, recoloured=True)
        content = content.spliced(adapter.set_profiles(content, profiles, context))
        if action == "tagged" and not self.wishes.strip_metadata:
            warn_if_signed(self.subject.survey, self.warn)
        return Product(action, content, profiles, images[min(images)].route)

    def _metadata(self, image: _Image, after: ImageRecord, changed: bool) -> Metadata:
        old = self.subject.metadata(image.origin)
        if self.wishes.strip_metadata:
            return metadata.stripped(old, self.format)
        outcome = metadata.Outcome(
            image.route,
            self.policy.is_srgb,
            image.upright,
            image.gain_map,
            before=self.subject.images[image.origin],
            after=after,
            turn=image.turn,
            changed=changed,
        )
        return metadata.carried(old, self.format, outcome, self.warn)

    @cached_property
    def _capacity(self) -> Capacity:
        return self.format.capacity

    def _planned(self, indices: list[int]) -> dict[int, _Image]:
        """The images whose colour model is known without decoding them."""
        models = {
            index: self.subject.images[index].model for index in self.subject.coloured(indices)
        }
        return {
            index: _Image(index, self._route(index, model))
            for index, model in models.items()
            if model is not ColorModel.UNKNOWN
        }

    def _route(self, index: int, model: ColorModel) -> Route:
        if (index, model) not in self._routes:
            flattened = self.subject.images[index].alpha and not self._capacity.alpha
            tinted = flattened and len(set(self.wishes.background)) > 1
            keep_gray = ColorModel.GRAY in self._capacity.models and not tinted
            signals = self.subject.signals(index)
            self._routes[index, model] = self.policy.route(model, signals, keep_gray, self.warn)
        return self._routes[index, model]

    def _turn(self, index: int) -> int:
        """The orientation that the pixels must be given, since no tag will carry it; else 1."""
        tag_holds = self._capacity.orientation or self.format is self.subject.format
        if tag_holds and not self.wishes.strip_metadata:
            return 1
        return metadata.orientation(self.subject.metadata(index))


@contextmanager
def _scratch(folder: Path | None, area: int) -> Iterator[BinaryIO]:
    """Room for the encoder's output: memory, or for a large one a file that has no name."""
    if area <= _IN_MEMORY_PIXELS:
        yield io.BytesIO()
        return
    # The system's temporary folder may be held in memory, so the target's comes first.
    existing = next(filter(Path.is_dir, (folder, *folder.parents)), None) if folder else None
    with library_errors("write the converted pixels"):
        file = tempfile.TemporaryFile(dir=existing)  # noqa: SIM115
    with file:
        yield file
