"""How the pixels of a HEIC or AVIF image are stored."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from embedkit.containers.layout import Area, Layout
from embedkit.files.reader import Reader
from embedkit.findings import Warn
from embedkit.profile import Cicp

IDENTITY, UNSPECIFIED, BT601 = 0, 2, 6
"""Matrices of H.273 table 4. Primaries and transfers too are unspecified by a 2."""
YCGCO_R_SPARE_BITS = {16: 2, 17: 1}
"""How many more bits the matrices YCgCo-Re and YCgCo-Ro take than their RGB has (H.273 8.3)."""


class Turn(NamedTuple):
    quarters: int
    """Anticlockwise."""


class Flip(NamedTuple):
    axis: int
    """0 exchanges top and bottom, 1 left and right."""


class Mosaic(NamedTuple):
    """The colours or the alpha of an AV1 still, as a file for each tile."""

    tiles: list[Reader]
    columns: int
    size: tuple[int, int]
    depth: int


class Coded(NamedTuple):
    """The most that a stream's own headers ask of its decoder."""

    pixels: int
    """Of a frame."""
    samples: float
    """For each pixel."""
    sample_bytes: int
    frames: int
    held: int
    """How many frames the decoder may hold at once."""


class HeifCost(NamedTuple):
    pixels: int
    """All that are decoded, shown or not."""
    planes: int
    """The bytes of a frame of every stream."""
    work: int
    """The bytes that one decoder holds besides."""
    canvas: int
    """The pixels of the largest picture that the library makes."""
    images: int
    sample_bytes: int = 1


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
    cost: HeifCost
    is_intact: bool = True
    """False if coded data is missing that the decoder would make up."""
    has_exact_alpha: bool = False
    apart: Callable[[Cicp | None], list[Mosaic]] | None = None
    """Like `file`, but in pieces: the colours, and then any alpha."""


@dataclass(frozen=True)
class HeifLayout(Layout):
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
    only_still: bool = False
    """Whether one frame is all that can be decoded, even of a sequence."""
    is_tone_map: bool = False
    """Whether it has no samples, and only says how a gain map applies to another image."""
    aperture: tuple[float, float, float, float] | None = None
    """The left, top, width and height of a crop, as fractions of the coded frame."""
