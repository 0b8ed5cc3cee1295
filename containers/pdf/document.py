"""A PDF as pikepdf opens it: within the limits, and with its errors turned into ours."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import pikepdf

from embedkit.containers.pdf import budget
from embedkit.containers.pdf.source import Source
from embedkit.errors import DamagedFileError, DocumentError, EmbedkitError
from embedkit.files.reader import Reader

_TAIL_BYTES = 1 << 16
_PREDICTOR_BYTES = 1 << 16  # two rows, which qpdf fills up however little data there is
_NO_LIMIT = (1 << 32) - 1
LIBRARY_ERRORS = (
    pikepdf.PikepdfError,
    RuntimeError,
    ValueError,
    TypeError,
    LookupError,
    ArithmeticError,
    SystemError,  # when pikepdf logs a message that is not UTF-8
)
_limits_lock = threading.RLock()  # qpdf has one set of limits for the whole process
_source: ContextVar[Source | None] = ContextVar("embedkit_pdf_source", default=None)


def _take_complaint(record: logging.LogRecord) -> bool:
    """pikepdf logs what qpdf would print, and Python prints that. Its other users still get it."""
    if source := _source.get():
        source.complaints.append(str(record.msg))
    return source is None


logging.getLogger("pikepdf._core").addFilter(_take_complaint)


@contextmanager
def apply_qpdf_limits(**caps: Any) -> Iterator[None]:
    """Put qpdf's own limits in force. It takes 32 bits for each."""
    with _limits_lock:
        capped: dict[str, Any] = {name: min(cap, _NO_LIMIT) for name, cap in caps.items()}
        previous: dict[str, Any] = dict(pikepdf.settings.set_qpdf_limits(**capped))
        try:
            yield
        finally:
            pikepdf.settings.set_qpdf_limits(**previous)


@contextmanager
def open_pdf(reader: Reader) -> Iterator[pikepdf.Pdf]:
    source, allowed = Source(reader), budget.Budget(reader.size)
    with ExitStack() as stack:
        stack.callback(budget.current.reset, budget.current.set(allowed))
        stack.callback(_source.reset, _source.set(source))
        # `Source` can measure neither a chain of filters nor RunLength. Writers use neither for
        # streams of objects, and `filters` applies the chains of other streams one by one.
        caps = apply_qpdf_limits(
            flate_max_memory=allowed.syntax + 1,
            run_length_max_memory=allowed.syntax if allowed.is_trusted else 1,
            max_stream_filters=25 if allowed.is_trusted else 1,
            png_max_memory=_NO_LIMIT if allowed.is_trusted else _PREDICTOR_BYTES,
            tiff_max_memory=_NO_LIMIT if allowed.is_trusted else _PREDICTOR_BYTES,
        )
        stack.enter_context(caps)
        try:
            with _open_source(source, reader.size) as pdf:
                try:
                    yield pdf
                finally:
                    was_repaired(pdf)
        except EmbedkitError:
            raise
        except pikepdf.PasswordError as error:
            raise DocumentError(
                "the PDF is encrypted, and cannot be read without its password"
            ) from error
        except LIBRARY_ERRORS as error:
            raise_shortage(str(error))
            cause = "the file is cut short" if is_cut(reader) else _describe_error(error, source)
            raise DamagedFileError(f"the PDF cannot be read: {cause}") from error
        finally:
            if source.failure:
                raise source.failure


def _open_source(source: Source, size: int) -> pikepdf.Pdf:
    try:
        return pikepdf.open(source, inherit_page_attributes=False)
    except pikepdf.PdfError:
        # The warnings tell a limit from damage, and went with the document. A second try logs them.
        budget.current.set(budget.Budget(size))
        with suppress(*LIBRARY_ERRORS):
            pikepdf.open(source, inherit_page_attributes=False, suppress_warnings=False).close()
        raise_shortage(" ".join(source.complaints))
        raise


@contextmanager
def copy_streams() -> Iterator[None]:
    """For reading streams as they are stored. qpdf must resolve no object meanwhile."""
    source = _source.get()
    assert source is not None
    source.is_copying = True
    try:
        yield
    finally:
        source.is_copying = False


def read_stored(stream: pikepdf.Object) -> bytes:
    stream.stream_dict.get("/Filter"), stream.get("/DecodeParms")  # decryption resolves these
    with copy_streams():
        return stream.read_raw_bytes()


def read_tail(reader: Reader) -> bytes:
    return reader.peek(max(0, reader.size - _TAIL_BYTES), _TAIL_BYTES)


def is_cut(reader: Reader) -> bool:
    """Junk after the end marker is common, but the start of another object is a lost update."""
    _, marker, rest = read_tail(reader).rpartition(b"%%EOF")
    return not marker or bool(re.search(rb"\d\s+obj\b", rest))


def get_entry(holder: object, key: str) -> Any:
    """A value of a dictionary or a stream. In a damaged file `holder` can be anything."""
    return holder.get(key) if isinstance(holder, pikepdf.Dictionary | pikepdf.Stream) else None


def list_members(value: object, steps: int = budget.CONTAINER_STEPS) -> list[Any]:
    """The members of an array, where a single value can stand for an array of one.

    The caller's work on each is counted as so many `steps`.
    """
    if isinstance(value, pikepdf.Array):
        budget.spend_steps(steps * len(value))
        return list(value.as_list())
    return [] if value is None else [value]


def list_entries(holder: pikepdf.Object) -> list[tuple[str, Any]]:
    """The entries of a dictionary or a stream, in order, even if a key is not UTF-8."""
    found = list(holder.items())
    budget.spend_steps(budget.CONTAINER_STEPS + 3 * len(found))
    return sorted(found, key=lambda pair: pair[0])


def was_repaired(pdf: pikepdf.Pdf) -> bool:
    """Whether qpdf has had to find the objects without their index, since it was last asked."""
    warnings = " ".join(map(str, pdf.get_warnings()))
    raise_shortage(warnings)
    return "reconstruct" in warnings


def raise_shortage(complaint: str) -> None:
    """qpdf words a limit or a want of memory as damage, and goes on without the objects."""
    if re.search(r"bad.alloc|MemoryError|insufficient memory", complaint):
        raise MemoryError
    if re.search(r"memory limit|max-stream-filters|[Tt]oo many filters", complaint):
        raise budget.make_error()


def _describe_error(error: Exception, source: object) -> str:
    """Without pikepdf's name for the file object."""
    return str(error).replace(f"stream {source}", "").lstrip(": ")
