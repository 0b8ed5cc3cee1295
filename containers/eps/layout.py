"""Where an EPS has its program or its preview."""

from dataclasses import dataclass

from embedkit.containers.layout import Layout, Span
from embedkit.containers.records import ImageRecord


@dataclass(frozen=True)
class EpsLayout(Layout):
    content: Span
    bounding_box: tuple[float, ...] | None = None
    preview: ImageRecord | None = None
    """The image of `content`, if that is the TIFF preview and not the program."""
