"""A module for each format, with the record by which its adapter tells its codec of the pixels."""

from typing import NamedTuple


class Layout:
    """How an image's pixels are stored. An encoder of the same format keeps what it can of it."""

    @property
    def has_layers(self) -> bool:
        """Whether the file also stores layers, of which the decoder gives only the blend."""
        return False

    @property
    def has_drawing(self) -> bool:
        """Whether the file may also draw or place things that its records do not describe."""
        return False


class Span(NamedTuple):
    """A range of the file."""

    offset: int
    length: int


class Area(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int

    @property
    def width(self) -> int:
        return self.right - self.left

    @property
    def height(self) -> int:
        return self.bottom - self.top

    def sampled(self, dx: int, dy: int) -> "Area":
        """The samples that lie inside, of a plane that has one at every `dx` by `dy` points."""
        return Area(*(-(-edge // step) for edge, step in zip(self, (dx, dy, dx, dy), strict=True)))
