"""Which of a camera raw file's pictures a record stands for."""

from dataclasses import dataclass

from embedkit.containers.layout import Layout
from embedkit.containers.records import ImageRecord

USUAL_SIZE = 0.5
"""The share of the sensor's side that a preview must have, when no size is asked for."""


@dataclass(frozen=True)
class RawLayout(Layout):
    kind: str
    """What users call the maker's format, such as CR3."""
    orientation: int | None
    """As in Exif; None where only LibRaw can read it."""
    full_size: tuple[int, int]
    """The largest size that a header gives. LibRaw may leave out some margins."""
    preview: ImageRecord | None = None
    """The largest picture that the camera rendered, as a JPEG's or a TIFF's record."""
    uses_preview: bool = False
    """If not, the sensor's data is developed."""
