"""A PDF as pikepdf opens it: within the limits, and with its errors turned into ours."""

import io
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import pikepdf

from embedkit import limits
from embedkit.errors import (
    ClosedDocumentError,
    DamagedFileError,
    EmbedkitError,
    FileAccessError,
    LimitError,
)
from embedkit.files.reader import Reader
from embedkit.wording import verbatim

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_TAIL_BYTES = 1 << 16
_MEMORY_LIMITS = ("flate_max_memory", "png_max_memory", "tiff_max_memory")
LIBRARY_ERRORS = (
    pikepdf.PikepdfError,
    RuntimeError,
    ValueError,
    TypeError,
    LookupError,
    ArithmeticError,
)
_limits_lock = threading.RLock()  # qpdf has one set of limits for the whole process


class _Source(io.BufferedReader):
    """Remembers a failure of the disk, which qpdf would take for damage and try to repair."""

    failure: FileAccessError | None = None

    def readinto(self, buffer: "WriteableBuffer") -> int:
        try:
            return super().readinto(buffer)
        except FileAccessError as error:
            self.failure = error
            return 0


@contextmanager
def opened(reader: Reader) -> Iterator[pikepdf.Pdf]:
    source = _Source(reader.stream())  # type: ignore[arg-type]
    with _limits_lock:
        caps: dict[str, Any] = dict.fromkeys(_MEMORY_LIMITS, most_bytes())
        previous: dict[str, Any] = dict(pikepdf.settings.set_qpdf_limits(**caps))
        try:
            with pikepdf.open(source, inherit_page_attributes=False) as pdf:
                yield pdf
        except EmbedkitError:
            raise
        except pikepdf.PasswordError as error:
            raise ClosedDocumentError(
                "the PDF is encrypted, and cannot be read without its password"
            ) from error
        except LIBRARY_ERRORS as error:
            cause = "the file is cut short" if is_cut(reader) else _cause(error, source)
            raise DamagedFileError(f"the PDF cannot be read: {verbatim(cause)}") from error
        finally:
            pikepdf.settings.set_qpdf_limits(**previous)
            if source.failure:
                raise source.failure


def tail(reader: Reader) -> bytes:
    return reader.peek(max(0, reader.size - _TAIL_BYTES), _TAIL_BYTES)


def is_cut(reader: Reader) -> bool:
    """Junk after the end marker is common, but the start of another object is a lost update."""
    _, marker, rest = tail(reader).rpartition(b"%%EOF")
    return not marker or bool(re.search(rb"\d\s+obj\b", rest))


def entry(holder: object, key: str) -> Any:
    """A value of a dictionary or a stream. In a damaged file `holder` can be anything."""
    return holder.get(key) if isinstance(holder, pikepdf.Dictionary | pikepdf.Stream) else None


def members(value: object) -> list[Any]:
    """Those of an array, where a single value can stand for an array of one."""
    if isinstance(value, pikepdf.Array):
        return list(value.as_list())
    return [] if value is None else [value]


def most_bytes() -> int:
    """Streams of objects are under this cap too, so it is never lower than the default."""
    default = limits.LIMITS["max_profile_bytes"].default
    return min(max(limits.value("max_profile_bytes"), default), (1 << 32) - 1)


def was_repaired(pdf: pikepdf.Pdf) -> bool:
    """Whether qpdf has had to find the objects without their index, since it was last asked."""
    warnings = " ".join(map(str, pdf.get_warnings()))
    if "memory limit" in warnings:  # it goes on without the objects of that stream
        raise too_large()
    return "reconstruct" in warnings


def too_large() -> LimitError:
    return LimitError(
        f"a stream inflates to over the limit of {limits.value('max_profile_bytes'):,} bytes; "
        "raise it with --max-profile-bytes"
    )


def _cause(error: Exception, source: object) -> str:
    """Without pikepdf's name for the file object."""
    return str(error).replace(f"stream {source}", "").lstrip(": ")
