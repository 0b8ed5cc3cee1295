"""How the pixels of a TIFF image are stored."""

from dataclasses import dataclass

from embedkit.containers.ifd.tags import Dialect
from embedkit.containers.layout import Layout


@dataclass(frozen=True)
class TiffLayout(Layout):
    dialect: Dialect
    offset: int
    """Of the image's IFD."""
    photometric: int
    """Inferred where the tag is missing or cannot be true."""
    tiled: bool = False
    parent: int | None = None
    """The `offset` of the image that has this one as a SubIFD."""
    slide: str = ""
    """The maker of the scanner, for a whole-slide image."""
