"""What a conversion is to do, as far as that is known before any pixel is decoded."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from embedkit.containers import Format
from embedkit.containers.records import Role
from embedkit.errors import RefusedError
from embedkit.findings import Warn
from embedkit.operations.convert.fitting import Fitting
from embedkit.operations.convert.options import ConvertOptions, background_colour, fit_box
from embedkit.operations.convert.policy import Policy, Route
from embedkit.operations.source.file import SourceFile
from embedkit.profile import ColorModel


class OutputImage(NamedTuple):
    """An image of the output that holds colours, and what became of its pixels."""

    origin: int
    """Its index in the input."""
    route: Route
    upright: bool = False
    """Whether they have been turned, so that no orientation is left to apply."""
    gain_map: bool = True
    """Whether a gain map that it had is still with it."""
    turn: int = 1
    """The Exif orientation that the conversion applied, after any that the decoder did."""


@dataclass
class Plan:
    source: SourceFile
    format: Format
    """The output's."""
    policy: Policy
    options: ConvertOptions
    warn: Warn
    _routes: dict[tuple[int, ColorModel], Route] = field(default_factory=dict)

    def __post_init__(self) -> None:
        old, new, in_place = self.source.format, self.format, self.options["in_place"]
        if in_place and new is not old:
            raise RefusedError(
                f"--in-place would turn {old.label} into {new.label}; use -o instead"
            )
        if in_place and self.leaves_images_out and not self.options["force"]:
            raise RefusedError(
                "--in-place with --index would lose the other images; use -o instead, "
                "or pass --force"
            )

    @property
    def keeps_format(self) -> bool:
        return self.format is self.source.format

    @property
    def untagged(self) -> bool:
        return self.options["no_tag"] or self.policy.ends_in_link

    @property
    def leaves_images_out(self) -> bool:
        records, chosen = self.source.images, self.options["index"]
        if chosen == self.source.survey.primary:  # Its gain map goes with it.
            records = tuple(each for each in records if each.role is not Role.GAIN_MAP)
        return chosen is not None and (len(records) > 1 or records[0].frames > 1)

    @cached_property
    def fitting(self) -> Fitting:
        fit = self.options["fit"]
        return Fitting(self.source, None if fit is None else fit_box(fit), self.options["index"])

    def images(self, indices: Sequence[int]) -> dict[int, OutputImage]:
        """Those whose colour model is known without decoding them."""
        return {
            index: OutputImage(index, self.route(index, model))
            for index in self.source.coloured(indices)
            if (model := self.source.images[index].model) is not ColorModel.UNKNOWN
        }

    def route(self, index: int, model: ColorModel) -> Route:
        if (index, model) not in self._routes:
            flattened = self.source.images[index].alpha and not self.format.capacity.alpha
            tinted = flattened and len(set(background_colour(self.options["background"]))) > 1
            keep_gray = ColorModel.GRAY in self.format.capacity.models and not tinted
            signals = self.source.signals(index)
            self._routes[index, model] = self.policy.route(model, signals, keep_gray, self.warn)
        return self._routes[index, model]

    def turn(self, index: int) -> int:
        """The orientation that the pixels must be given, since no tag will carry it; else 1."""
        tag_holds = self.format.capacity.orientation or self.keeps_format
        if tag_holds and not (self.options["strip_metadata"] or self.options["upright"]):
            return 1
        return self.fitting.orientation(index)
