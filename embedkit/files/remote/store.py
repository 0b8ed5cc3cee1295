"""Requests to a store, through fsspec: status, listing and whole uploads."""

import mimetypes
import os
import re
import shutil
import stat
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import lru_cache, partial
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeVar

from embedkit.errors import EmbedkitError, FileAccessError, RefusedError, UnsupportedError
from embedkit.files import atomic
from embedkit.files.remote import s3, web
from embedkit.files.url import VERSION, Url
from embedkit.wording import option

_T = TypeVar("_T")

# These have no folders, and show an object only once all of it has arrived.
_OBJECT_STORES = ("gs", "gcs", "az", "abfs", "abfss", "oci", "oss")
_DATES = ("LastModified", "last_modified", "mtime", "updated", "created")
_VERSIONS = ("ETag", "etag", "generation", "Last-Modified")
# Drivers cut these from a key, and then answer for the newest version.
_VERSION_IN_KEY = r"(?i)\?(?:version_?id|generation)="
# Python's own table lacks these, or has them only in some releases.
_CONTENT_TYPES = {
    ".icc": "application/vnd.iccprofile",
    ".icm": "application/vnd.iccprofile",
    ".cube": "text/plain",
    ".jsonl": "application/jsonl",
    ".webp": "image/webp",
}


@lru_cache(64)
def _connect(address: str, versioned: bool, process: int) -> tuple[Any, str]:
    """A connection does not survive a fork, so each `process` has its own."""
    try:
        from fsspec.core import url_to_fs
    except ImportError:
        raise UnsupportedError("a URL needs the remote extra (pip install fsspec s3fs)") from None
    settings = dict.fromkeys(re.findall(r"(?:^|::)(https?)://", address), web.SETTINGS)
    if versioned:
        settings[Url.parse(address).protocol] = {"version_aware": True}
    try:
        # A cached listing would hide what the workers write, and grow with the batch.
        system, top = url_to_fs(address, use_listings_cache=False, **settings)
    except (ImportError, ValueError) as error:  # fsspec names the driver that is missing
        raise UnsupportedError(
            Url.parse(address).scrub_secrets(f"no driver opens it: {error}")
        ) from None
    return system, top


def request(url: Url, failure: str, action: Callable[[Any, str], _T]) -> _T:
    """Call `action` with the file system and the path in it. `failure` opens the error's message.

    Drivers raise all kinds of error, besides OSError. Only the HTTP driver retries nothing itself.
    """
    if (url.is_s3 or url.protocol in _OBJECT_STORES) and re.search(_VERSION_IN_KEY, url.key):
        raise UnsupportedError(f"{failure}: only an S3 URL can name a version, as {VERSION}ID")

    def attempt() -> _T:
        chain = web.quote_address(url.chain) if url.chain.startswith("::http") else url.chain
        system, top = _connect(url.root + chain, url.is_s3 and bool(url.query), os.getpid())
        path = (url.key if top.strip("/") else url.key.lstrip("/")) + url.query
        return action(system, top + (web.quote_address(path) if url.is_web else path))

    try:
        return web.retry(attempt) if url.is_web or "::http" in url.chain else attempt()
    except (EmbedkitError, MemoryError):
        raise
    except Exception as error:
        cause = "there is no such object or bucket" if _is_missing(error) else describe_error(error)
        # Not chained, since a traceback would show the credentials.
        raise FileAccessError(f"{failure}: {url.scrub_secrets(cause)}") from None


def _is_missing(error: BaseException) -> bool:
    """The HTTP driver raises FileNotFoundError for every fault, with the true one as its cause."""
    web_fault = type(error.__cause__).__module__.startswith("aiohttp")
    return isinstance(error, FileNotFoundError) and (
        not web_fault or getattr(error.__cause__, "status", None) == 404
    )


def describe_error(error: BaseException) -> str:
    error = error.__cause__ or error if isinstance(error, FileNotFoundError) else error
    return (getattr(error, "strerror", None) or str(error) or type(error).__name__).split("\n")[0]


def status(url: Url, fresh: bool = False) -> os.stat_result | None:
    """None if nothing is there. A failed request raises, so that no guard takes it for that."""
    # Each range from a web server proves its own version, so to ask again would tell nothing.
    if url.known is False or (fresh and (url.is_chained or not url.is_web)):
        try:
            url.known = request(url, "cannot be reached", partial(_ask_status, url))
        except EmbedkitError as error:
            url.known = error
    if isinstance(url.known, EmbedkitError):
        raise type(url.known)(*url.known.args)
    return url.known if isinstance(url.known, os.stat_result) else None


def _ask_status(url: Url, system: Any, path: str) -> os.stat_result | None:
    try:
        is_direct = url.is_web and not url.is_chained
        return as_status(url, web.ask_info(system, path) if is_direct else system.info(path))
    except FileNotFoundError as error:
        if _is_missing(error):
            return None
        raise


def as_status(url: Url, info: dict[str, Any]) -> os.stat_result:
    """In the form of a local file's, so that the same guards serve both.

    The inode stands for the place, and the change time for the version of the content.
    """
    is_folder = info["type"] == "directory"
    if info.get("size") is None and not is_folder:
        raise OSError("the server does not tell its size; download it first")
    date = next((info[name] for name in _DATES if info.get(name)), 0)
    seconds = date.timestamp() if isinstance(date, datetime) else date
    time = int(seconds * 1e9) if isinstance(seconds, int | float) else 0
    version = _hash_text(str([info.get(name) for name in _VERSIONS]))
    mode = stat.S_IFDIR if is_folder else stat.S_IFREG
    fields = (mode, _hash_text(url.identity), 0, 1, 0, 0, info.get("size") or 0, 0, 0, 0)
    return os.stat_result(
        fields, {"st_atime_ns": time, "st_mtime_ns": time, "st_ctime_ns": version}
    )


def _hash_text(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(errors="surrogatepass"), digest_size=16).digest())


def children(folder: Url) -> list[tuple[str, os.stat_result | None]]:
    """The name of each thing in `folder`, in order, and its status if the listing has it."""
    path, listing = request(
        folder, "cannot be listed", lambda system, path: (path, system.ls(path, detail=True))
    )
    inside = path.strip("/") + "/" if path.strip("/") else ""
    found = []
    for info in listing:
        name, is_folder = info["name"].lstrip("/"), info["type"] == "directory"
        # Consoles mark a folder with an empty object of the folder's own name.
        if name.startswith(inside) and (name != inside or is_folder):
            name = name.removeprefix(inside).removesuffix("/")
            known = is_folder or info.get("size") is not None
            found.append((name, as_status(folder / name, info) if known else None))
    return sorted(found, key=lambda child: child[0])


def upload(file: Path, url: Url, old: os.stat_result | None, mime: str | None = None) -> None:
    """Make `url` a copy of `file`, if it still has the status `old`. Otherwise leave it as it is.

    `old` is None if nothing was there. Without a `mime` type, the extension gives one.
    """
    if url.is_web or url.chain or url.query:
        raise UnsupportedError(
            f"{url} can only be read", remedy=f"name another output with {option('dest')}"
        )
    mime = mime or _guess_content_type(url.suffix.lower())
    changed = RefusedError(
        f"{url} was changed by another writer meanwhile, so it stays as it is; try again"
    )

    def send(system: Any, path: str) -> None:
        if url.is_s3:
            head = s3.ask_head(system, path) if old else None
            etag = {"type": "file", "size": 0, "ETag": head and head["ETag"]}
            is_same = old is None or as_status(url, etag).st_ctime_ns == old.st_ctime_ns
            if not (is_same and s3.put_object(system, path, file, mime, head)):
                raise changed
        elif _get_version(_ask_status(url, system, path)) != _get_version(old):
            raise changed
        elif url.protocol in _OBJECT_STORES:
            is_google = url.protocol in ("gs", "gcs")
            system.put_file(str(file), path, **({"content_type": mime} if is_google else {}))
        else:
            _put_and_rename(system, path, file)

    # A cache in front of the store would take the upload, and pass on none of its conditions.
    uncached = Url(url.protocol + url.root[url.root.index("://") :], url.key)
    try:
        request(uncached, f"cannot write {url}", send)
    finally:
        url.known = False


def _get_version(status: os.stat_result | None) -> tuple[int, int] | None:
    """Without the dates, which a listing can give less exactly than a look at one object."""
    return (status.st_size, status.st_ctime_ns) if status else None


def _guess_content_type(suffix: str) -> str:
    return _CONTENT_TYPES.get(suffix) or mimetypes.types_map.get(suffix, "application/octet-stream")


def _put_and_rename(system: Any, path: str, file: Path) -> None:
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
