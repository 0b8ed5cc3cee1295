"""Requests to a store, through fsspec: status, listing, ranges and whole uploads.

Each driver retries what is worth retrying, so a request that fails here has failed for good.
"""

import os
import shutil
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import lru_cache
from hashlib import blake2b
from pathlib import Path
from typing import Any, BinaryIO

from embedkit.errors import EmbedkitError, FileAccessError, UnsupportedError
from embedkit.files import atomic
from embedkit.files.reader import Reader
from embedkit.files.url import Url
from embedkit.wording import verbatim

_WEB = ("http", "https")
# These have no folders, and show an object only once all of it has arrived.
_OBJECT_STORES = ("s3", "s3a", "gs", "gcs", "az", "abfs", "abfss", "oci", "oss")
_DATES = ("LastModified", "last_modified", "mtime", "updated", "created")
_VERSIONS = ("ETag", "etag", "generation")

_PAGE, _HEAD, _LARGEST_RANGE = 8 << 10, 64 << 10, 16 << 20
_SMALL_REQUESTS = 160
_PART, _MOST_PARTS = 8 << 20, 10_000


@lru_cache(64)
def _connect(address: str, process: int) -> tuple[Any, str]:
    """A connection does not survive a fork, so each `process` has its own."""
    try:
        from fsspec.core import url_to_fs
    except ImportError:
        raise UnsupportedError("a URL needs the remote extra (pip install fsspec s3fs)") from None
    try:
        # A cached listing would hide what the workers write, and grow with the batch.
        system, top = url_to_fs(address, use_listings_cache=False)
    except (ImportError, ValueError) as error:  # fsspec names the driver that is missing
        raise UnsupportedError(
            Url.parse(address).scrubbed(f"no driver opens it: {error}")
        ) from None
    return system, top


@contextmanager
def _request(url: Url, failure: str) -> Iterator[tuple[Any, str]]:
    """The file system and the path in it. Drivers raise all kinds of error, besides OSError."""
    try:
        system, top = _connect(url.root + url.chain, os.getpid())
        key = url.key if top.strip("/") else url.key.lstrip("/")
        yield system, top + key + url.query
    except (EmbedkitError, MemoryError):
        raise
    except Exception as error:
        cause = "there is no such object or bucket" if _is_missing(error) else _words(error)
        # Not chained, since a traceback would show the credentials.
        raise FileAccessError(f"{failure}: {verbatim(url.scrubbed(cause))}") from None


def _is_missing(error: BaseException) -> bool:
    """The HTTP driver raises FileNotFoundError for every fault, with the true one as its cause."""
    web_fault = type(error.__cause__).__module__.startswith("aiohttp")
    return isinstance(error, FileNotFoundError) and (
        not web_fault or getattr(error.__cause__, "status", None) == 404
    )


def _words(error: BaseException) -> str:
    error = error.__cause__ or error if isinstance(error, FileNotFoundError) else error
    return (getattr(error, "strerror", None) or str(error) or type(error).__name__).split("\n")[0]


def status(url: Url, fresh: bool = False) -> os.stat_result | None:
    """None if nothing is there. A failed request raises, so that no guard takes it for that."""
    if fresh or url.known is False:
        try:
            url.known = _ask(url)
        except EmbedkitError as error:
            url.known = error
    if isinstance(url.known, EmbedkitError):
        raise type(url.known)(*url.known.args)
    return url.known if isinstance(url.known, os.stat_result) else None


def _ask(url: Url) -> os.stat_result | None:
    with _request(url, "cannot be reached") as (system, path):
        try:
            return _as_status(url, system.info(path))
        except FileNotFoundError as error:
            if _is_missing(error):
                return None
            raise


def _as_status(url: Url, info: dict[str, Any]) -> os.stat_result:
    """In the form of a local file's, so that the same guards serve both.

    The inode stands for the place, and the change time for the version of the content.
    """
    is_folder = info["type"] == "directory"
    if info.get("size") is None and not is_folder:
        raise OSError("the server does not tell its size; download it first")
    date = next((info[name] for name in _DATES if info.get(name)), 0)
    seconds = date.timestamp() if isinstance(date, datetime) else date
    time = int(seconds * 1e9) if isinstance(seconds, int | float) else 0
    version = _number(str([info.get(name) for name in _VERSIONS]))
    mode = stat.S_IFDIR if is_folder else stat.S_IFREG
    fields = (mode, _number(url.identity), 0, 1, 0, 0, info.get("size") or 0, 0, 0, 0)
    return os.stat_result(
        fields, {"st_atime_ns": time, "st_mtime_ns": time, "st_ctime_ns": version}
    )


def _number(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(errors="surrogatepass"), digest_size=16).digest())


def children(folder: Url) -> list[tuple[str, os.stat_result | None]]:
    """The name of each thing in `folder`, in order, and its status if the listing has it."""
    with _request(folder, "cannot be listed") as (system, path):
        inside = path.strip("/") + "/" if path.strip("/") else ""
        found = []
        for info in system.ls(path, detail=True):
            name, is_folder = info["name"].lstrip("/"), info["type"] == "directory"
            # Consoles mark a folder with an empty object of the folder's own name.
            if name.startswith(inside) and (name != inside or is_folder):
                name = name.removeprefix(inside).removesuffix("/")
                known = is_folder or info.get("size") is not None
                found.append((name, _as_status(folder / name, info) if known else None))
        return sorted(found, key=lambda child: child[0])


class RangeReader(Reader):
    """An object, fetched in ranges as it is read. They are kept in `spool`, so none comes twice.

    Ranges grow with what has been read: a walk over headers moves little, and a decoder soon gets
    megabytes at a time, in whichever order it reads.
    """

    def __init__(self, url: Url, size: int, spool: BinaryIO) -> None:
        self.size = size
        self._url, self._spool = url, spool
        self._held = bytearray(-(-size // _PAGE))
        self._lock = threading.Lock()
        self._requests = self._served = 0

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
                    f"cannot be kept in scratch space: {_words(error)}"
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
        self._requests += 1
        with _request(self._url, "cannot be read") as (system, path):
            data = system.cat_file(path, start=start, end=end)
        if len(data) == self.size:  # a plain web server ignores the range
            start, first, last = 0, 0, len(self._held)
        elif len(data) != end - start:
            raise FileAccessError("the object changed while it was being read; try again")
        self._spool.seek(start)
        self._spool.write(data)
        self._held[first:last] = b"\1" * (last - first)


def upload(file: Path, url: Url) -> None:
    """Make `url` a copy of `file`, or else leave it as it was."""
    if url.protocol in _WEB or url.chain:
        raise UnsupportedError(f"{verbatim(url)} can only be read; name another output with -o")
    with _request(url, f"cannot write {verbatim(url)}") as (system, path):
        if url.protocol in _OBJECT_STORES:
            # s3fs would hold ten parts of 50 MB in memory.
            part = max(_PART, -(-file.stat().st_size // _MOST_PARTS))
            system.put_file(
                str(file), path, **({"chunksize": part} if "s3" in url.protocol else {})
            )
            return
        folder, slash, _ = path.rpartition("/")
        hidden = f"{folder}{slash}{atomic.hidden_name('')}"
        if folder:
            system.makedirs(folder, exist_ok=True)
        try:
            with file.open("rb") as content, system.open(hidden, "wb") as copy:
                shutil.copyfileobj(content, copy)
            _rename(system, hidden, path)
        finally:
            with suppress(Exception):
                system.rm_file(hidden)


def _rename(system: Any, old: str, new: str) -> None:
    from fsspec import AbstractFileSystem

    # fsspec's own `mv` is a copy that takes the brackets and stars in a name for a pattern.
    (system.cp_file if type(system).mv is AbstractFileSystem.mv else system.mv)(old, new)
