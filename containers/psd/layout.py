"""How the composite image of a PSD or PSB is stored."""

from dataclasses import dataclass
from typing import NamedTuple

from embedkit.containers.layout import Layout, Span

RAW, PACKBITS, ZIP, ZIP_PREDICTED = range(4)


class Layers(NamedTuple):
    total: int = 0
    painted: bool = False
    """Whether any visible layer has pixels or a fill."""
    merged_alpha: bool = False
    """Whether the composite's first extra channel is its transparency."""


@dataclass(frozen=True)
class PsdLayout(Layout):
    mode: str
    channels: int
    stride: int
    count_width: int
    """The bytes of each length in the table before rows in PackBits."""
    colour_table: Span
    transparent_index: int | None
    layers: Layers
    has_composite: bool | None
    """What the version resource says, if anything."""
    composite: Span | None
    """The compression, in two bytes, and the planes. None if the file ends earlier."""

    @property
    def has_layers(self) -> bool:
        return self.layers.total > 0

    @property
    def composite_state(self) -> str:
        if self.has_composite is False and self.layers.total:
            return "missing" if self.layers.painted else "blank"
        return "saved"
