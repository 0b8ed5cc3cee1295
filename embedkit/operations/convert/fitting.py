"""The size and the orientation that each image of a file has in the output.

A page is fitted into the box as it is shown. Its previews, masks and gain maps follow it.
"""

from functools import cached_property
from typing import NamedTuple

from embedkit.codecs.codec import Shrink
from embedkit.containers.layout import Area
from embedkit.containers.metadata.geometry import Geometry, Size, Window
from embedkit.containers.records import ImageRecord, Role
from embedkit.operations.source.file import SourceFile

_LEVEL_MARGIN = 2
"""How much larger than the result a pyramid's level must be, as its own filter may be poor."""


class _Family(NamedTuple):
    page: int
    companions: list[int]


class Fitting:
    def __init__(
        self, source: SourceFile, box: Size | None, chosen: int | None, covers: bool = False
    ) -> None:
        """The `chosen` image is a page, whatever it was in its file.

        A page is fitted into the `box`, or else `covers` it. Given a box, pixels become square.
        """
        self._source, self._box, self._chosen, self._covers = source, box, chosen, covers

    @property
    def has_box(self) -> bool:
        return self._box is not None

    def orientation(self, index: int) -> int:
        """What a viewer applies to the decoded pixels. A companion may take its page's."""
        source, page = self._source, self._families[index].page
        if source.format.decodes_upright or source.metadata(page).turn != 1:
            return 1
        record = source.images[index]
        own = source.orientation(index) if record.role.holds_colours or index == page else 1
        if own != 1 or _is_crosswise(record, source.images[page]):
            return own
        return source.orientation(page)

    def size(self, index: int, decoded: Size | None = None) -> Size:
        """An image's size in the output, before it is turned.

        A rendered page has not the size of its record, but that at which it is `decoded`.
        """
        records, page = self._source.images, self._families[index].page
        if index in (self._chosen, page):
            return self._fit_page(index, decoded or _size(records[index]))
        old, new = _size(records[page]), self.size(page)
        if _size(records[index]) == old:
            return new
        return scale_size(_size(records[index]), max(new) / max(*old, 1) if new != old else 1)

    def _fit_page(self, index: int, size: Size) -> Size:
        if self._box is None:
            return size
        size = self._square(index, size)
        box = Geometry(self.orientation(index)).sides(*self._box)
        scales = box[0] / (size[0] or 1), box[1] / (size[1] or 1)
        return scale_size(size, min(max(scales) if self._covers else min(scales), 1))

    def _square(self, index: int, size: Size) -> Size:
        resolution = self._source.images[index].resolution
        return resolution.square_size(*size) if resolution else size

    def window(self, index: int, decoded: Size | None = None) -> Window | None:
        """The part that the crop leaves of an image, if not all."""
        whole = decoded or _size(self._source.images[index])
        if (area := self.crop(index, size := self.size(index, decoded))) is None:
            return None
        if size == whole:  # Whole pixels are cut out.
            width, height = size
            return area.left / width, area.top / height, area.width / width, area.height / height
        width, height = self._square(index, whole)
        ratio = area.width / area.height * height / width
        across, down = min(ratio, 1), min(1 / ratio, 1)
        return (1 - across) / 2, (1 - down) / 2, across, down

    def crop(self, index: int, size: Size) -> Area | None:
        """The part that is kept of an image that has been shrunk to `size`, if not all."""
        if self._box is None or not self._covers:
            return None
        across, down = map(int, Geometry(self.orientation(index)).sides(*self._box))
        width, height = scale_size((across, down), min(size[0] / across, size[1] / down, 1))
        left, top = (size[0] - width) // 2, (size[1] - height) // 2
        return None if (width, height) == size else Area(left, top, left + width, top + height)

    def changes(self, indices: list[int] | range) -> bool:
        """Whether any of the images is shrunk or cropped."""
        is_cropped = (self.crop(n, _size(self._source.images[n])) for n in indices)
        return bool(self.shrinks(indices)) or any(is_cropped)

    def shrink(self, index: int, size: Size) -> Shrink:
        return Shrink(size, self._level(index, size))

    def shrinks(self, indices: list[int] | range) -> dict[int, Shrink]:
        """For the decoder: the new sizes of the images that become smaller."""
        if self._box is None:
            return {}
        self._source.read_metadata(self._source.coloured(indices))
        sizes = {index: self.size(index) for index in indices}
        return {
            index: self.shrink(index, size)
            for index, size in sizes.items()
            if size != _size(self._source.images[index])
        }

    def _level(self, index: int, size: Size) -> ImageRecord | None:
        """The smallest preview that shows the same as an image, and is large enough to stand in."""
        records = self._source.images
        own = records[index]
        levels = (
            level
            for each in self._families[index].companions
            if (level := records[each]).role is Role.PREVIEW
            and own.role.holds_colours
            and _LEVEL_MARGIN * size[0] <= level.width < own.width
            and abs(level.height - own.height * level.width / own.width) <= 1.5
            and (level.model, level.depth, level.alpha) == (own.model, own.depth, own.alpha)
            and level.signals in ((), own.signals)
            and self.orientation(each) == self.orientation(index)
        )
        return min(levels, key=_size, default=None)

    @cached_property
    def _families(self) -> list[_Family]:
        """Each image's family. Companions follow their page, or else belong to the primary one."""
        survey = self._source.survey
        family = primary = _Family(survey.primary, [])
        families = []
        for index, record in enumerate(survey.images):
            if index == survey.primary or (survey.companions and record.role is not Role.PAGE):
                family = primary
            elif record.role is Role.PAGE:
                family = _Family(index, [])
            if index != family.page:
                family.companions.append(index)
            families.append(family)
        return families


def _size(record: ImageRecord) -> Size:
    return record.width, record.height


def scale_size(size: Size, scale: float) -> Size:
    if scale == 1:
        return size
    return max(int(size[0] * scale + 0.5), 1), max(int(size[1] * scale + 0.5), 1)


def _is_crosswise(one: ImageRecord, other: ImageRecord) -> bool:
    """Whether one lies and the other stands, as when a preview was stored already turned."""
    return (one.width - one.height) * (other.width - other.height) < 0
