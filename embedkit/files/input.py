"""Opening what a caller names: a path, a `Url`, bytes or a binary file."""

import io
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO, NamedTuple

from embedkit import limits
from embedkit.errors import FileAccessError, naming
from embedkit.files import uploads
from embedkit.files.location import LocalPath, Location
from embedkit.files.paths import StrPath, as_location, require_local
from embedkit.files.reader import BytesReader, DiskReader, FileReader, Reader
from embedkit.files.url import Url
from embedkit.limits import LimitOptions

Source = StrPath | bytes | bytearray | memoryview | BinaryIO | uploads.Upload

_SPOOL_IN_MEMORY = 32 << 20


class UnknownName(LocalPath):
    """A missing file's path that might have meant something else, with the words for that."""

    complaint: str


class Input(NamedTuple):
    name: str
    """What messages call the file."""
    reader: Reader
    path: Location | None = None
    status: os.stat_result | None = None
    """The file's status when it was opened."""
    close: Callable[[], object] = lambda: None
    """Lets go of the file early, since Windows replaces none that is open."""

    def profile_bytes(self) -> bytes:
        limits.check("max_profile_bytes", self.reader.size)
        return self.reader.whole()


@contextmanager
def open_input(source: Source, options: LimitOptions) -> Iterator[Input]:
    """Open `source`. Inside, the limits in `options` hold and errors carry the file's name."""
    name = name_of(source)
    with limits.override(options), naming(name), ExitStack() as stack:
        try:
            file = _open(source, name, stack)
        except FileAccessError:
            raise
        except OSError as error:
            if isinstance(source, UnknownName) and isinstance(error, FileNotFoundError):
                raise FileAccessError(source.complaint) from error
            raise FileAccessError(f"cannot be read: {error.strerror or error}") from error
        yield file


def name_of(source: Source) -> str:
    if isinstance(source, (str, os.PathLike)):
        return as_location(source).label
    if isinstance(source, bytes | bytearray | memoryview):
        return "<bytes>"
    return uploads.make_label(source)


def _open(source: Source, name: str, stack: ExitStack) -> Input:
    if isinstance(source, Url):
        return _open_url(source, stack)
    if isinstance(source, (str, os.PathLike)):
        file = stack.enter_context(open(require_local(source), "rb", buffering=0))  # noqa: SIM115
        path, status = LocalPath(name), os.fstat(file.fileno())
        # A regular file of FUSE's may not be seekable, and /dev/stdin may be part way through.
        is_whole = stat.S_ISREG(status.st_mode) and file.seekable() and not file.tell()
        if is_whole and hasattr(os, "pread"):
            return Input(name, DiskReader(file, status.st_size), path, status, file.close)
        return Input(name, _make_reader(file, stack), path, status, file.close)
    if isinstance(source, bytes | bytearray | memoryview):
        return Input(name, BytesReader(bytes(source)))
    return Input(name, _make_reader(stack.enter_context(uploads.open_binary(source)), stack))


def _open_url(url: Url, stack: ExitStack) -> Input:
    from embedkit.files.remote import download

    reader, status = download.open_object(url, stack)
    return Input(url, reader, url, status)


def _is_seekable(file: BinaryIO) -> bool:
    raw = getattr(file, "raw", file)
    if isinstance(raw, io.FileIO) and stat.S_ISFIFO(os.fstat(raw.fileno()).st_mode):
        return False  # on Windows a pipe claims to be
    return uploads.can_seek(file)


def _make_reader(file: BinaryIO, stack: ExitStack) -> Reader:
    if _is_seekable(file):
        return FileReader(file)
    import shutil
    import tempfile

    from embedkit.files.scratch import close_quietly

    spool = stack.enter_context(close_quietly(tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY)))  # noqa: SIM115
    shutil.copyfileobj(file, spool)
    spool.seek(0)
    return FileReader(spool)  # type: ignore[arg-type]
