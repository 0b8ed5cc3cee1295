"""The errors that embedkit raises.

Code that meets a fault states the cause and the remedy. The operation that opened the file adds
its name through `naming`, so that lower layers need not know it.
"""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

# How the C libraries, Pillow and Python report a lack of memory. libheif reports its own limits
# as allocation errors too.
_NO_MEMORY = re.compile(
    r"out.of.memory|(not enough|insufficient) memory|MEM_ERROR|bad_alloc"
    r"|memory allocation (error|fail)(?!.*limit)|(cannot|could not|failed to|unable to) allocate"
    r"|can't start new thread|failed to map segment",
    re.IGNORECASE,
)


class EmbedkitError(Exception):
    """A file, a profile or a request that embedkit cannot work with.

    Attributes:
        code: A stable name for the kind of error, such as "damaged-file".
        file: The name of the file at fault, or None.
    """

    code = "error"
    file: str | None = None

    def __init__(self, *args: object, remedy: str = "", option: str = "") -> None:
        """The message is the cause and then the `remedy`, which may be to pass the `option` named.

        A caller that cannot follow the remedy shows `cause` alone. Advice that holds for every
        caller, such as to install a package, is therefore written as part of the cause.
        """
        self.cause, self.option = str(args[0]) if args else "", option
        super().__init__(*([f"{self.cause}; {remedy}"] if remedy else args))

    def __str__(self) -> str:
        message = super().__str__()
        return f"{self.file}: {message}" if self.file else message


class NotAnImageError(EmbedkitError):
    """The content is in no format that embedkit knows."""

    code = "not-an-image"


class DamagedFileError(EmbedkitError):
    """The image file is cut short, or its structure or pixel data is broken."""

    code = "damaged-file"


class MissingPixelsError(DamagedFileError):
    """Part of a picture is missing, and the rest could be saved."""


class ProfileError(EmbedkitError):
    """A profile is damaged, cannot be found, or holds no usable transform."""

    code = "bad-profile"


class UnsupportedError(EmbedkitError):
    """The input is sound, but needs a feature or an optional package that is not there."""

    code = "unsupported"


class DocumentError(UnsupportedError):
    """A document is asked for pixels, or needs a password or a package. A folder's is skipped."""


class CameraRawError(DocumentError):
    """A camera raw file is to be changed. A folder's is skipped."""


class RefusedError(EmbedkitError):
    """The request would lose data or write a wrong file; the message names the way round."""

    code = "refused"


class LimitError(EmbedkitError):
    """The input exceeds a limit; the message names the option that raises it."""

    code = "limit"


class FileAccessError(EmbedkitError, OSError):
    """The system could not read or write a file."""

    code = "file-access"


class OutOfMemoryError(EmbedkitError, MemoryError):
    """The process could not get the memory that a file needs. The file is not at fault."""

    code = "out-of-memory"

    def __new__(cls, *args: object, **_: str) -> Self:
        """Dask's unpickling calls `__new__` by name, and MemoryError's would refuse this class."""
        return Exception.__new__(cls, *args)


@contextmanager
def naming(file: str) -> Iterator[None]:
    """Put `file` on each error raised inside that names none yet.

    Lower layers let a MemoryError pass, so that nothing there takes it for a fault of the file.
    """
    try:
        try:
            yield
        except MemoryError as cause:
            if isinstance(cause, OutOfMemoryError):
                raise
            raise OutOfMemoryError("there is not enough memory for this file") from cause
    except EmbedkitError as error:
        if error.file is None:
            error.file = file
        raise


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
        cause = str(error) or type(error).__name__
        raise DamagedFileError(f"cannot {doing}: {cause}") from error
