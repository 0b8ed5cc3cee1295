"""Reading an object from a store in ranges, all of one version."""

import os
import shutil
import stat
import threading
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from embedkit.errors import EmbedkitError, FileAccessError
from embedkit.files import scratch
from embedkit.files.reader import FileReader, Reader
from embedkit.files.remote import store, web
from embedkit.files.url import Url

_PAGE, _HEAD, _LARGEST_RANGE = 8 << 10, 64 << 10, 16 << 20
_SMALL_REQUESTS = 160
_SPOOL_IN_MEMORY = 32 << 20
_CHANGED = "the object changed while it was being read; try again"


# A batch looks at a file to name its output, and a worker then opens the file again. A server
# without ranges has sent everything at the first look, so the latest such downloads are kept.
_KEPT_DOWNLOADS = 32
_removals: deque[Callable[[], object]] = deque()


def open_object(url: Url, stack: ExitStack) -> tuple[Reader, os.stat_result]:
    """A reader that lasts as long as `stack`, and the status of the version that it reads."""
    if url.download:
        with suppress(OSError):  # the copy is gone, or on another machine of a cluster
            copy = stack.enter_context(open(url.download[0], "rb"))  # noqa: SIM115
            url.known = known = store.as_status(url, url.download[1])
            return FileReader(copy), known
    spool = stack.enter_context(scratch.close_quietly(SpooledTemporaryFile(_SPOOL_IN_MEMORY)))  # noqa: SIM115
    info, end = None, 0
    if url.is_web and not url.is_chained:
        # The first range gives the status too, since a signed URL allows no HEAD.
        info, end = store.request(
            url, "cannot be read", partial(web.fetch_range, start=0, end=_HEAD, spool=spool)
        )
        url.known = store.as_status(url, info)
        if end == info["size"] and not url.is_sent:
            url.download = _keep_download(url, spool), info
    status = store.status(url, fresh=True)
    if status is None or stat.S_ISDIR(status.st_mode):
        raise OSError("it is a folder" if status else "there is no such object or bucket")
    if status.st_size > _SPOOL_IN_MEMORY:
        spool.rollover()
    reader = RangeReader(url, status.st_size, spool, info)
    reader.mark_held(0, end)
    return reader, status


def _keep_download(url: Url, spool: IO[bytes]) -> str:
    """The path of a copy, which goes with `url`, with the process, or when newer copies come."""
    lifetime = ExitStack()
    _removals.append(weakref.finalize(url, lifetime.close))
    if len(_removals) > _KEPT_DOWNLOADS:
        _removals.popleft()()
    path = lifetime.enter_context(scratch.folder()) / "download"
    with path.open("wb") as copy:
        spool.seek(0)
        shutil.copyfileobj(spool, copy)
    return str(path)


class RangeReader(Reader):
    """An object, fetched in ranges as it is read. They are kept in `spool`, so none comes twice.

    Ranges grow with what has been read: a walk over headers moves little, and a decoder soon gets
    megabytes at a time, in whichever order it reads.
    """

    def __init__(
        self, url: Url, size: int, spool: IO[bytes], first: web.Info | None = None
    ) -> None:
        """`first` is what a web server said with the first range."""
        self.size = size
        self._url, self._spool = url, spool
        self._held = bytearray(-(-size // _PAGE))
        self._lock = threading.Lock()
        self._requests = self._served = 0
        self._first, self._status = first, url.known
        self._s3_file: Any = None

    def mark_held(self, start: int, end: int) -> None:
        """Count one request, which put these bytes in the spool."""
        first, last = start // _PAGE, len(self._held) if end == self.size else end // _PAGE
        self._held[first:last] = b"\1" * (last - first)
        self._requests += end > start

    def _fetch(self, offset: int, length: int) -> bytes:
        end = -(-(offset + length) // _PAGE)
        with self._lock:
            try:
                while (page := self._held.find(0, offset // _PAGE, end)) >= 0:
                    self._download(*self._range(page, end))
                self._served += length
                self._spool.seek(offset)
                return self._spool.read(length)
            except EmbedkitError:
                raise
            except OSError as error:
                raise FileAccessError(
                    f"cannot be kept in scratch space: {store.describe_error(error)}"
                ) from error

    def _range(self, page: int, end: int) -> tuple[int, int]:
        """The missing pages around `page` that are worth one request."""
        # A walk over thousands of small chunks reads little, but cannot have a request for each.
        impatience = _PAGE << min(max(0, self._requests - _SMALL_REQUESTS), 32)
        wanted = max(self._served // 4, impatience) if self._requests else _HEAD
        span = 1 << (min(wanted, _LARGEST_RANGE) // _PAGE).bit_length() - 1
        first = page - page % span
        last = min(max(first + span, end), first + _LARGEST_RANGE // _PAGE, len(self._held))
        held = self._held.find(1, page, last)
        return max(first, self._held.rfind(1, first, page) + 1), last if held < 0 else held

    def _download(self, first: int, last: int) -> None:
        start, end = first * _PAGE, min(last * _PAGE, self.size)

        def fetch(system: Any, path: str) -> tuple[int, int]:
            if self._first:
                reached = web.fetch_range(system, path, start, end, self._spool, self._first)[1]
                return start, reached
            data = self._read_range(system, path, start, end)
            is_whole = len(data) == self.size  # a web server behind a cache may ignore the range
            if not is_whole and len(data) != end - start:
                raise FileAccessError(_CHANGED)
            self._spool.seek(0 if is_whole else start)
            self._spool.write(data)
            return (0, self.size) if is_whole else (start, end)

        self.mark_held(*store.request(self._url, "cannot be read", fetch))

    def _read_range(self, system: Any, path: str, start: int, end: int) -> bytes:
        if not (self._url.is_s3 and self._requests) or self._url.is_chained:
            return bytes(system.cat_file(path, start=start, end=end))
        if self._s3_file is None:  # an open file of s3fs makes each range conditional on its ETag
            file = system.open(path, "rb", cache_type="none")
            now, before = store.as_status(self._url, file.details), self._status
            if isinstance(before, os.stat_result) and now.st_ctime_ns != before.st_ctime_ns:
                raise FileAccessError(_CHANGED)
            self._s3_file = file
        self._s3_file.seek(start)
        return bytes(self._s3_file.read(end - start))
