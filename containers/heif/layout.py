"""How the pixels of a HEIC or AVIF image are stored."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from embedkit.containers.layout import Layout

if TYPE_CHECKING:
    from embedkit.containers.heif.images import File, Image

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


class Coded(NamedTuple):
    """The most that a stream's own headers ask of its decoder."""

    pixels: int
    """The pixels of one frame."""
    samples: float
    """For each pixel."""
    sample_bytes: int
    frames: int
    held: int
    """How many frames the decoder may hold at once."""


@dataclass(frozen=True)
class HeifLayout(Layout):
    file: "File" = field(compare=False, repr=False)
    """The parsed boxes, which all the file's images share."""
    image: "Image" = field(repr=False)
    codec: str
    """The type of the coded item or of the sample entry, such as av01."""
    coded_size: tuple[int, int]
    """The size of a frame, before any crop."""
    coded_depth: int
    chroma: str
    """400, 420, 422 or 444."""
