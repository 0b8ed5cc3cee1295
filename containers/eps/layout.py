"""Where an EPS has its program or its preview."""

from dataclasses import dataclass

from embedkit.containers.eps.blocks import Block
from embedkit.containers.layout import Layout, Span
from embedkit.containers.records import ImageRecord


@dataclass(frozen=True)
class EpsLayout(Layout):
    program: Span
    resources: tuple[Block, ...]
    """Photoshop's comments. Their offsets, and the next, count from the start of the program."""
    xmp_hint: int | None
    """The end of a comment that announces XMP."""
    bounding_box: tuple[float, ...] | None = None
    preview: tuple[Span, ImageRecord] | None = None
    """The TIFF preview and its image, if the record stands for that and not for the program."""
