"""The open files that callers pass, among them the upload objects of web frameworks."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import BuiltinMethodType
from typing import Any, BinaryIO, Protocol

from embedkit.printable import sanitize


class Upload(Protocol):
    """Django's File, Starlette's UploadFile or Werkzeug's FileStorage."""

    @property
    def read(self) -> Callable[..., Any]: ...


class ClientName(str):
    """The name that came with an upload, which decides nothing about the output."""


def make_label(given: Any) -> str:
    """What messages call the file. A client may have chosen the name, so it is never a path."""
    name = getattr(given, "name", None)
    if hasattr(given, "content_type"):
        return ClientName(sanitize(str(getattr(given, "filename", name) or "<upload>")))
    return name if isinstance(name, str) else "<stream>"


def is_async(method: object) -> bool:
    if method is None or isinstance(method, BuiltinMethodType):  # spares the import
        return False
    from inspect import iscoroutinefunction

    return iscoroutinefunction(method)


@contextmanager
def open_binary(given: Any) -> Iterator[BinaryIO]:
    """The file in `given`, from where it stands or, if that is its end, from its start.

    The position is restored, so that the file can be passed to the next operation.
    """
    # Django's FieldFile. Its own `open` could take an unsaved upload's name for a path.
    if getattr(given, "_committed", False) and given and given.closed:
        with given.storage.open(given.name, "rb") as stored:
            yield stored
        return
    kind, file = type(given).__name__, given
    if is_async(getattr(given, "read", None)):  # Starlette's has a plain file inside
        file = getattr(given, "file", None)
        if not hasattr(file, "read"):
            raise TypeError(f"this {kind} is asynchronous; pass the bytes from `await file.read()`")
    if isinstance(file, io.TextIOBase) or not hasattr(file, "read"):
        raise TypeError(f"expected a path, bytes or a binary file, not {kind}")
    if getattr(file, "closed", False) is True:
        raise ValueError(f"this {kind} is closed; pass it while it is open, or pass its bytes")
    if not can_seek(file):
        yield file
        return
    position = file.tell()
    try:
        if position and not file.read(1):
            file.seek(0)
        else:
            file.seek(position)
        yield file
    finally:
        file.seek(position)


def can_seek(file: Any) -> bool:
    try:
        return bool(file.seekable())
    except AttributeError:  # also from inside the method of a streamed tar's member
        return False
