"""How the pixels of a TIFF image are stored."""

from dataclasses import dataclass

from embedkit.containers.ifd.dialect import Dialect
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
    """The `offset` of the image that has this image as a SubIFD."""
    hides_slices: bool = False
    """Whether the rest of a stack lies behind the pixels."""
    is_cloud_optimised: bool = False
    slide: str = ""
    """The maker of the scanner, for a whole-slide image."""
