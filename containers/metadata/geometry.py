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
_WHOLE: Window = (0, 0, 1, 1)


class Geometry(NamedTuple):
    """Coordinates run from the top left corner, and are fractions of the sides unless in pixels."""

    turn: int = 1
    """The orientation that was applied."""
    before: Size = (1, 1)
    """The size of the pixels as they were stored."""
    after: Size = (1, 1)
    crop: Window | None = None
    """Where `before` lies in a larger stored frame, in which places are then counted."""
    window: Window | None = None
    """The part of `before` that is kept, and becomes `after`."""

    @property
    def kept(self) -> tuple[float, float]:
        """The sides of the window, in the stored pixels."""
        _, _, width, height = self.window or _WHOLE
        return round(self.before[0] * width, 6), round(self.before[1] * height, 6)

    @property
    def frame(self) -> Window:
        """Where the window lies in the stored frame."""
        x, y, across, down = self.crop or _WHOLE
        left, top, width, height = self.window or _WHOLE
        return x + left * across, y + top * down, width * across, height * down

    @property
    def swaps(self) -> bool:
        return self.turn in SWAPPED

    @property
    def scale(self) -> tuple[float, float]:
        """The factors along the new image's axes."""
        width, height = self.sides(*self.kept)
        return self.after[0] / (width or 1), self.after[1] / (height or 1)

    @property
    def moves(self) -> bool:
        return self.turn != 1 or self.before != self.after or self.frame != _WHOLE

    def sides(self, width: float, height: float, pixels: bool = False) -> tuple[float, float]:
        across, down = self.scale if pixels else (1, 1)
        width, height = (height, width) if self.swaps else (width, height)
        return width * across, height * down

    def extent(self, width: float, height: float, pixels: bool = False) -> tuple[float, float]:
        """The sides of a region, which takes a greater share of a cropped picture."""
        if not pixels:
            width, height = width / self.frame[2], height / self.frame[3]
        return self.sides(width, height, pixels)

    def point(self, x: float, y: float, pixels: bool = False) -> tuple[float, float]:
        left, top, width, height = self.frame
        across, down = (self.kept[0] / width, self.kept[1] / height) if pixels else (1, 1)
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

    def clip(self, box: Window, pixels: bool = False) -> Window | None:
        """What the window leaves of a box that has been moved; None if nothing."""
        if self.window is None:
            return box
        (x, y, width, height), (across, down) = box, self.after if pixels else (1, 1)
        left, top, right, bottom = (
            max(x, 0),
            max(y, 0),
            min(x + width, across),
            min(y + height, down),
        )
        if right < left or bottom < top or (width and left == right) or (height and top == bottom):
            return None
        return left, top, right - left, bottom - top

    def centred(
        self, x: float, y: float, width: float, height: float, pixels: bool = False
    ) -> Window | None:
        """A box that is given by its centre, moved and clipped."""
        (x, y), (width, height) = self.point(x, y, pixels), self.extent(width, height, pixels)
        if self.window is None:
            return x, y, width, height
        box = self.clip((x - width / 2, y - height / 2, width, height), pixels)
        return box and (box[0] + box[2] / 2, box[1] + box[3] / 2, box[2], box[3])

    def subject(self, area: Sequence[float]) -> list[int]:
        """Exif's SubjectArea: a centre in pixels, and then nothing, a diameter or two sides.

        It is empty if the subject is cropped away.
        """
        x, y, *extent = area
        width, height = (extent * 2 or [0, 0])[:2]
        if not (box := self.centred(x, y, width, height, pixels=True)):
            return []
        inside = (min(max(at, 0), side - 1) for at, side in zip(box[:2], self.after, strict=True))
        sides = [min(box[2:])] if len(extent) == 1 and self.window else box[2:][: len(extent)]
        return [round(value) for value in (*inside, *sides)]


def undo_turn(turn: int) -> int:
    return {6: 8, 8: 6}.get(turn, turn)


def compose_turns(first: int, second: int) -> int:
    """The one orientation that does what two do in turn."""
    probe = (0.125, 0.25)
    goal = Geometry(second).point(*Geometry(first).point(*probe))
    return next(turn for turn in range(1, 9) if Geometry(turn).point(*probe) == goal)
