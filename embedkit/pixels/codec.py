"""What a pixel codec offers: a module for each format, with `decode` and perhaps `encode`."""

import errno
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import BinaryIO, Generic, Protocol

from embedkit.errors import DamagedFileError, EmbedkitError, FileAccessError
from embedkit.files.reader import Reader
from embedkit.findings import Warn
from embedkit.pixels.raster import Picture, Samples
from embedkit.profile import Cicp, ColorModel
from embedkit.records import ImageRecord, L

# How the C libraries, Pillow and Python say it. libheif calls its own limits allocation errors.
_NO_MEMORY = re.compile(
    r"out.of.memory|(not enough|insufficient) memory|MEM_ERROR|bad_alloc"
    r"|memory allocation (error|fail)(?!.*limit)|(cannot|could not|failed to|unable to) allocate"
    r"|can't start new thread|failed to map segment",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Decoding(Generic[L]):
    reader: Reader
    images: Mapping[int, ImageRecord[L]]
    """The images wanted, by index and in order. Their declared pixels are within the limit."""
    warn: Warn
    rasterize: float | None = None
    """The dots per inch at which a program, such as EPS, may be rendered."""
    strict: bool = False
    """Whether to spend time on finding damage that the library would pass over."""
    to_rgb: Callable[[Cicp, Samples], Samples] | None = None
    """The colour engine's way to undo a YCbCr matrix that the codec's library cannot."""


@dataclass(frozen=True)
class Encoding:
    out: BinaryIO
    """Empty, seekable and readable."""
    warn: Warn
    quality: int | None = None


@dataclass(frozen=True)
class Capacity:
    """What a format holds. A picture is cut down to this before it reaches `encode`."""

    models: tuple[ColorModel, ...]
    depths: tuple[int, ...] = (8,)
    """Of integer samples, ascending."""
    gray_depths: tuple[int, ...] = ()
    """Further depths, for gray without alpha."""
    floats: bool = False
    lossy: bool = False
    """Whether a quality means anything to it."""
    alpha: bool = False
    premultiplied: bool = False
    extras: bool = False
    palette: bool = False
    """Whether `encode` takes RGB palettes with no other channel; if not, they are expanded."""
    palette_alpha: bool = False
    wide_palette: bool = False
    """Whether indices may also have over 8 bits, and other channels beside them."""
    pages: bool = False
    """Whether it holds several images, previews and auxiliary ones among them."""
    own_pages: bool = False
    """Whether it holds them only when they come from a file of its own, as JPEG does."""
    animation: bool = False
    poster: bool = False
    orientation: bool = False
    """Whether readers honour an Exif orientation; if not, the pixels are turned."""
    resolution: bool = True
    max_side: int = (1 << 31) - 1


class Decoder(Protocol):
    def decode(self, request: Decoding) -> AbstractContextManager[Picture]:
        """The raw samples, with no profile applied. Bands can be read until the context ends."""


class Encoder(Protocol):
    def encode(self, picture: Picture, request: Encoding) -> None:
        """Write pixels, resolution and timing. The adapter adds metadata and the profile."""


def threads() -> int:
    """How many threads a codec library may use."""
    return min(8, os.cpu_count() or 1)


@contextmanager
def library_errors(doing: str) -> Iterator[None]:
    """Turn whatever a codec library raises while `doing` something into an EmbedkitError."""
    try:
        yield
    except (EmbedkitError, MemoryError):
        raise
    except Exception as error:
        if _NO_MEMORY.search(str(error)) or getattr(error, "errno", None) == errno.ENOMEM:
            raise MemoryError(str(error)) from error
        if isinstance(error, OSError) and error.errno:
            raise FileAccessError(f"cannot {doing}: {error.strerror}") from error
        raise DamagedFileError(f"cannot {doing}: {str(error) or type(error).__name__}") from error
