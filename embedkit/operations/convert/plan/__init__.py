"""What a conversion is to do, settled before any pixel is read.

`editing` plans an output that keeps the input's coded pixels, and `encoding` one that does not.
Making a plan gives every warning and refusal that the headers reveal, so a dry run stops there.
"""

from collections.abc import Mapping
from typing import Generic, NamedTuple, TypeVar

from embedkit.containers.records import Metadata
from embedkit.files.reader import Reader
from embedkit.operations.convert.hdr.fate import Fate
from embedkit.operations.convert.request import OutputImage, OutputImages, Request
from embedkit.operations.result import Action
from embedkit.pixels.raster import Picture, Raster
from embedkit.profile import Profile

_Pixels = TypeVar("_Pixels", Reader, Picture)


class ConversionPlan(NamedTuple, Generic[_Pixels]):
    request: Request
    action: Action
    pixels: _Pixels
    """A file that holds the coded pixels, or rasters that convert each band as it is read."""
    images: OutputImages
    metadata: Mapping[int, Metadata]
    """What is written anew, by the image's index in the output."""
    gain_map: Fate
    base: Raster | None = None
    """The decoded picture, if the gain map may be computed from it. It can be read again."""

    @property
    def first(self) -> OutputImage:
        return self.images[min(self.images)]

    @property
    def profiles(self) -> dict[int, Profile | None]:
        """What is embedded anew, by the image's index in the output."""
        if self.action == "copied":
            return {}
        return {n: self.request.profile(image.route) for n, image in self.images.items()}
