"""What a pixel codec offers: one for each format, with `decode` and perhaps `encode`."""

import errno
import mmap
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import BinaryIO, Generic, NamedTuple, Protocol

from embedkit.errors import DamagedFileError, EmbedkitError, FileAccessError, MissingPixelsError
from embedkit.files.reader import Reader
from embedkit.findings import Warn
from embedkit.layouts import Layout
from embedkit.pixels.raster import Picture, Samples
from embedkit.profile import Cicp, Profile
from embedkit.records import ImageRecord, L
from embedkit.wording import verbatim

# How the C libraries, Pillow and Python say it. libheif calls its own limits allocation errors.
_NO_MEMORY = re.compile(
    r"out.of.memory|(not enough|insufficient) memory|MEM_ERROR|bad_alloc"
    r"|memory allocation (error|fail)(?!.*limit)|(cannot|could not|failed to|unable to) allocate"
    r"|can't start new thread|failed to map segment",
    re.IGNORECASE,
)
_FOR_THREADS = 64 << 20  # of address space: a stack and an arena

Recolour = Callable[[Profile, Profile, Samples], Samples]
"""The colour engine's way from one space to another, for a format that stores absolute colours."""


class Shrink(NamedTuple):
    """What an image is to be shrunk to. A decoder that has a quick way to that size may take it."""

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
    to_rgb: Callable[[Cicp, Samples], Samples] | None = None
    """The colour engine's way to undo a YCbCr matrix that the codec's library cannot."""
    shrinks: Mapping[int, Shrink] = field(default_factory=dict)
    recolour: Recolour | None = None
    salvage: bool = False
    """Whether to go on where part of the picture is missing."""

    def report_missing(self, message: str) -> None:
        """Part of the picture is missing, and the codec will fill it in if this returns."""
        if not self.salvage:
            raise MissingPixelsError(message)
        self.warn("damaged-pixels", message)


class Shape(NamedTuple):
    """Of a picture, as far as it decides the memory that a step or an encoder needs."""

    width: int
    height: int
    channels: int
    bits: int
    frames: int = 1
    layout: Layout | None = None
    """How the source was stored, which an encoder of the same format may keep."""

    @property
    def sample_bytes(self) -> int:
        """Samples of over 16 bits may travel as doubles."""
        return 1 if self.bits <= 8 else 2 if self.bits <= 16 else 8

    @property
    def frame_bytes(self) -> int:
        return self.width * self.height * self.channels * self.sample_bytes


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
    recolour: Recolour | None = None


class Decoder(Protocol):
    def decode(self, request: Decoding) -> AbstractContextManager[Picture]:
        """The raw samples, with no profile applied. Bands can be read until the context ends."""

    def decoding_memory(self, request: Decoding) -> int:
        """The most bytes that `decode` will hold, by the headers that its library will believe."""


class Encoder(Protocol):
    def encode(self, picture: Picture, request: Encoding) -> None:
        """Write pixels, resolution and timing. The adapter adds metadata and the profile."""

    def encoding_memory(self, shape: Shape) -> int:
        """The most bytes that `encode` will hold."""


class Inflater(Protocol):
    def inflated(self, reader: Reader, warn: Warn) -> Reader:
        """The file with its metadata in a form that the adapter can read."""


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
        raise DamagedFileError(
            f"cannot {doing}: {verbatim(str(error) or type(error).__name__)}"
        ) from error


def require_memory(needed: int) -> None:
    """Raise MemoryError if the system would refuse so many bytes. No page is touched."""
    try:
        mmap.mmap(-1, needed).close()
    except OSError as error:
        raise MemoryError from error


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
