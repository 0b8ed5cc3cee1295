"""What a pixel codec offers: one for each format, with `decode` and perhaps `encode`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import BinaryIO, Generic, NamedTuple, Protocol

from embedkit.containers.records import ImageRecord, L
from embedkit.errors import DamagedFileError, MissingPixelsError
from embedkit.files.reader import Reader
from embedkit.findings import Warn
from embedkit.pixels.costs import Shape, require_memory
from embedkit.pixels.raster import Picture
from embedkit.profile import Profile

_FOR_THREADS = 64 << 20  # of address space: a stack and an arena


class Shrink(NamedTuple):
    """What an image is to be shrunk to. A decoder may give a smaller raster that is enough."""

    size: tuple[int, int]
    level: ImageRecord | None = None
    """A smaller rendition in the same file, which would do as the start."""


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
    shrinks: Mapping[int, Shrink] = field(default_factory=dict)
    salvage: bool = False
    """Whether to go on where part of the picture is missing."""

    def report_missing(self, message: str) -> None:
        """Part of the picture is missing, and the codec will fill it in if this returns."""
        if not self.salvage:
            raise MissingPixelsError(message)
        self.warn("damaged-pixels", message)


@dataclass(frozen=True)
class Encoding:
    out: BinaryIO
    """Empty, seekable and readable."""
    warn: Warn
    quality: int | None = None
    compression: str | None = None
    """What --compression names."""
    profile: Profile | None = None
    """That of the first raster's samples, unless the output is to be untagged."""
    progressive: bool = False
    jp2: str | None = None
    tile: int | None = None
    pyramid: bool = False
    """The options of these four names, for the formats whose `Capacity.options` lists them."""
    keeps_colours: bool = False
    """Whether `profile` is the input's own, which must be kept byte for byte."""
    jpx: bool = False
    """Whether a JP2 may become JPX, to hold its profile."""


class Decoder(Protocol):
    def decode(self, request: Decoding) -> AbstractContextManager[Picture]:
        """The raw samples, with no profile applied. Bands can be read until the context ends."""

    def decoding_memory(self, request: Decoding) -> int:
        """The most bytes that `decode` will hold, by the headers that its library will believe."""


class Encoder(Protocol):
    """It may also have `revise_metadata(metadata, picture, request)`, which gives the `Metadata`
    that is true of the new coding."""

    def encode(self, picture: Picture, request: Encoding) -> None:
        """Write pixels, resolution and timing. The adapter adds metadata and the profile."""

    def report_losses(self, picture: Picture, request: Encoding) -> None:
        """Give the warnings and refusals of `encode` that need no band to be read."""

    def encoding_memory(self, shape: Shape) -> int:
        """The most bytes that `encode` will hold."""


class SurplusFinder(Protocol):
    def has_surplus(self, request: Decoding) -> bool:
        """Whether bytes follow the coded pixels of the one image."""


class Developer(Protocol):
    def choose_picture(
        self,
        reader: Reader,
        record: ImageRecord,
        list_scales: Callable[[tuple[int, int]], Iterator[float | None]],
        depth: int,
    ) -> ImageRecord:
        """The record to decode. `list_scales` says how each output would scale a shown size."""


class Inflater(Protocol):
    def inflated(self, reader: Reader, warn: Warn) -> Reader:
        """The file with its metadata in a form that the adapter can read."""


@contextmanager
def detect_out_of_memory(needed: int) -> Iterator[None]:
    """Raise MemoryError for a decoder's failure, if the `needed` bytes are not to be had."""
    try:
        yield
    except RuntimeError as error:
        if "can't start new thread" in str(error):  # there is no room for its stack
            raise MemoryError from error
        raise
    except DamagedFileError as error:
        if error.__cause__ is not None:  # the library's own word, which is often the same for both
            require_memory(_FOR_THREADS + needed)
        raise
