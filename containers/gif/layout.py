"""How the pixels of a GIF are stored (GIF89a, sections 18 to 23)."""

from dataclasses import dataclass
from typing import NamedTuple

from embedkit.containers.layout import Area, Layout, Span

GRAYS = bytes(level for level in range(256) for _ in "RGB")
"""The table for indices that have none."""


class Frame(NamedTuple):
    area: Area
    interlaced: bool
    table: Span
    """Its local colour table, as declared; empty if it has none."""
    codes: Span
    """The code size, then the sub-blocks."""
    cut: bool
    transparent: int | None
    duration: int
    disposal: int


@dataclass(frozen=True)
class GifLayout(Layout):
    table: Span
    frames: tuple[Frame, ...]
    plays: int
