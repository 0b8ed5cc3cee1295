"""How the pixels of a JPEG 2000 image are stored."""

from typing import NamedTuple

from embedkit.layouts import Area


class Component(NamedTuple):
    """A plane of a JPEG 2000 codestream, with a sample at every `dx` by `dy` grid points."""

    bits: int
    signed: bool = False
    dx: int = 1
    dy: int = 1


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
