"""Where a place in an image lies once its pixels have been turned and scaled (Exif 2.32, 4.6.4)."""

from collections.abc import Sequence
from typing import NamedTuple

SWAPPED = (5, 6, 7, 8)
"""The Exif orientations in which x and y change places."""
LEFTWARD, UPWARD = (2, 3, 6, 7), (3, 4, 7, 8)
"""The orientations in which the new x, or the new y, then runs backwards."""

Size = tuple[int, int]
Window = tuple[float, float, float, float]
"""Left, top, width and height, as fractions of the sides."""


class Geometry(NamedTuple):
    """Coordinates run from the top left corner, and are fractions of the sides unless in pixels."""

    turn: int = 1
    """The orientation that was applied."""
    before: Size = (1, 1)
    """The size of the pixels as they were stored."""
    after: Size = (1, 1)
    crop: Window | None = None
    """Where `before` lies in a larger stored frame, in which places are then counted."""

    @property
    def swaps(self) -> bool:
        return self.turn in SWAPPED

    @property
    def scale(self) -> tuple[float, float]:
        """The factors along the new image's axes."""
        width, height = self.sides(*self.before)
        return self.after[0] / (width or 1), self.after[1] / (height or 1)

    @property
    def moves(self) -> bool:
        return self.turn != 1 or self.before != self.after or self.crop is not None

    def sides(self, width: float, height: float, pixels: bool = False) -> tuple[float, float]:
        across, down = self.scale if pixels else (1, 1)
        width, height = (height, width) if self.swaps else (width, height)
        return width * across, height * down

    def extent(self, width: float, height: float, pixels: bool = False) -> tuple[float, float]:
        """The sides of a region, which takes a greater share of a cropped picture."""
        if self.crop and not pixels:
            width, height = width / self.crop[2], height / self.crop[3]
        return self.sides(width, height, pixels)

    def point(self, x: float, y: float, pixels: bool = False) -> tuple[float, float]:
        if self.crop:
            left, top, width, height = self.crop
            across, down = (self.before[0] / width, self.before[1] / height) if pixels else (1, 1)
            x, y = x - left * across, y - top * down
        leftward, upward = self.turn in LEFTWARD, self.turn in UPWARD
        right, bottom = self.after if pixels else (1, 1)
        x, y = self.extent(x, y, pixels)
        return right - x if leftward else x, bottom - y if upward else y

    def box(
        self, left: float, top: float, width: float, height: float, pixels: bool = False
    ) -> tuple[float, float, float, float]:
        one, other = self.point(left, top, pixels), self.point(left + width, top + height, pixels)
        return min(one[0], other[0]), min(one[1], other[1]), *self.extent(width, height, pixels)

    def subject(self, area: Sequence[float]) -> list[int]:
        """Exif's SubjectArea: a centre in pixels, and then nothing, a diameter or two sides."""
        x, y, *extent = area
        centre = zip(self.point(x, y, pixels=True), self.after, strict=True)
        sides = self.sides(extent[0], extent[-1], pixels=True)[: len(extent)] if extent else ()
        inside = (min(max(place, 0), side - 1) for place, side in centre)
        return [round(value) for value in (*inside, *sides)]


def compose_turns(first: int, second: int) -> int:
    """The one orientation that does what two do in turn."""
    probe = (0.125, 0.25)
    goal = Geometry(second).point(*Geometry(first).point(*probe))
    return next(turn for turn in range(1, 9) if Geometry(turn).point(*probe) == goal)
