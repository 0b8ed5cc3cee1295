"""How the pixels of JPEG 2000 and HEIF images are stored: their `ImageRecord.layout`.

In these formats the boxes, not the coded data, say what the samples mean. The adapter reads the
boxes once, and the pixel codec works from these records.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from embedkit.findings import Warn
from embedkit.profile import Cicp
from embedkit.reader import Reader


class Component(NamedTuple):
    """A plane of a JPEG 2000 codestream, with a sample at every `dx` by `dy` grid points."""

    bits: int
    signed: bool = False
    dx: int = 1
    dy: int = 1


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


class Coding(NamedTuple):
    """The coding style of a codestream (T.800 A.6.1)."""

    reversible: bool = True
    decorrelated: bool = True
    """Whether the first three components go through the multiple component transform."""
    levels: int = 5
    progression: int = 0
    block: tuple[int, int] = (64, 64)
    precincts: tuple[tuple[int, int], ...] = ()
    """Width and height at each resolution, from the lowest."""


class Codestream(NamedTuple):
    """The main header of a codestream. Areas are on its reference grid (T.800 B.2)."""

    area: Area
    first_tile: Area
    components: tuple[Component, ...]
    coding: Coding = Coding()
    step: int = 1
    """Grid points to a pixel: over 1 only if every component is subsampled (T.800 I.5.3.1.1)."""


class Channel(NamedTuple):
    """A component, perhaps seen through a column of the palette (T.800 I.5.3.5)."""

    component: int
    bits: int
    signed: bool
    column: tuple[int, ...] | None = None
    column_number: int | None = None


class Jp2Layout(NamedTuple):
    """The record's `parts` are the pieces of the codestream."""

    codestream: Codestream | None
    """None if its header is missing or broken."""
    colours: tuple[Channel, ...]
    alpha: Channel | None
    premultiplied: bool
    extras: tuple[Channel, ...]
    space: int | None
    """The enumerated colour space in force, if any."""
    space_parameters: tuple[int, ...]
    resolution_box: bytes


class Turn(NamedTuple):
    quarters: int
    """Anticlockwise."""


class Flip(NamedTuple):
    axis: int
    """0 exchanges top and bottom, 1 left and right."""


YCGCO_R_SPARE_BITS = {16: 2, 17: 1}
"""How many more bits the matrices YCgCo-Re and YCgCo-Ro take than their RGB has (H.273 8.3)."""


class Mosaic(NamedTuple):
    """The colours or the alpha of an AV1 still, as a file for each tile."""

    tiles: list[Reader]
    columns: int
    size: tuple[int, int]
    depth: int


class HeifView(NamedTuple):
    """One image of a HEIF file, as a file of its own with nothing else to offend a library."""

    file: Callable[[Cicp | None], Reader]
    """The file, claiming the matrix and the range of these code points; with None, the stream's."""
    points: Cicp | None
    """How the samples are truly coded."""
    steps: tuple[Area | Turn | Flip, ...]
    """What the library leaves to do, from the coded pixels to the shown ones. An area crops."""
    premultiplied: bool
    """Whether the library's colours are still multiplied by alpha."""
    lossless: bool
    coded_bytes: tuple[int, int]
    """Of the colours, and of alpha."""
    apart: Callable[[Cicp | None], list[Mosaic]] | None = None
    """Like `file`, but in pieces: the colours, and then any alpha."""


@dataclass(frozen=True)
class HeifLayout:
    codec: str
    """The type of the coded item or of the sample entry, such as av01."""
    view: Callable[[Warn], HeifView] = field(compare=False, repr=False)
    coded_size: tuple[int, int]
    """Of a frame, before any of it is cropped away."""
    coded_depth: int
    chroma: str
    """400, 420, 422 or 444."""
    durations: tuple[tuple[int, float], ...] = ()
    """Runs of frames: how many, and the milliseconds of each."""
    plays: int | None = None
