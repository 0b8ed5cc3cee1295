"""How the pixels of a JPEG 2000 image are stored."""

from dataclasses import dataclass
from typing import NamedTuple

from embedkit.containers.jp2.codestream import Codestream
from embedkit.containers.layout import Layout, Span


class Channel(NamedTuple):
    """A component, perhaps seen through a column of the palette (T.800 I.5.3.5)."""

    component: int
    bits: int
    signed: bool
    column: tuple[int, ...] | None = None
    column_number: int | None = None


@dataclass(frozen=True)
class Jp2Layout(Layout):
    pieces: tuple[Span, ...] | None
    """The parts of the codestream. None if any lies in another file."""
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
    space_is_assumed: bool = False
