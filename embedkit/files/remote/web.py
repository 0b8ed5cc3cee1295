"""Requests to a web server (RFC 9110), on the session and with the settings of fsspec's driver.

The driver's own requests retry nothing, hide which version a range is of, and learn a file's size
by fetching the file.
"""

import re
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from string import punctuation
from typing import IO, Any, TypeVar
from urllib.parse import quote

from embedkit.errors import FileAccessError

_T = TypeVar("_T")
Info = dict[str, Any]

_WAITS = (0.1, 0.3, 1, 3)  # seconds before each further attempt
_LONGEST_WAIT = 30
_PASSING_FAULTS = (408, 429, 500, 502, 503, 504)
_VALIDATORS = ("ETag", "Last-Modified")
_CONTENT_RANGE = r"bytes (\d+)-(\d+)/(\d+)"


async def _make_session(**settings: Any) -> Any:
    import aiohttp

    # The default allows five minutes in all, which a large file from a slow server needs more than.
    timeout = aiohttp.ClientTimeout(sock_connect=30, sock_read=120)
    return aiohttp.ClientSession(**{"requote_redirect_url": False, "timeout": timeout, **settings})


# A signature is of the address as it was spelled, so neither it nor a redirect is encoded anew.
SETTINGS: dict[str, Any] = {"encoded": True, "get_client": _make_session}


def quote_address(address: str) -> str:
    """Escape only what a request cannot hold: spaces, control characters and all beyond ASCII."""
    return quote(address, safe=punctuation, errors="surrogateescape")


def retry(attempt: Callable[[], _T]) -> _T:
    for wait in _WAITS:
        try:
            return attempt()
        except Exception as error:
            # The driver wraps each fault in a FileNotFoundError.
            cause = error.__cause__ if isinstance(error, FileNotFoundError) else error
            if not _may_pass(cause):
                raise
            asked = (getattr(cause, "headers", None) or {}).get("Retry-After", "")
            time.sleep(min(int(asked), _LONGEST_WAIT) if asked.isdecimal() else wait)
    return attempt()


def _may_pass(error: BaseException | None) -> bool:
    if not isinstance(error, TimeoutError) and not type(error).__module__.startswith("aiohttp"):
        return False
    import aiohttp

    if isinstance(error, aiohttp.ClientResponseError):
        return error.status in _PASSING_FAULTS
    passing = (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError, TimeoutError)
    return isinstance(error, passing) and not isinstance(error, aiohttp.ClientSSLError)


@asynccontextmanager
async def _send(system: Any, method: str, address: str, **headers: str) -> AsyncIterator[Any]:
    session = await system.set_session()
    headers = {**system.kwargs.get("headers", {}), "Accept-Encoding": "identity", **headers}
    options = {**system.kwargs, "headers": headers}
    async with session.request(method, system.encode_url(address), **options) as answer:
        if answer.status in (404, 410):
            raise FileNotFoundError
        yield answer


def _describe(answer: Any, size: int | None) -> Info:
    return {"type": "file", "size": size} | {name: answer.headers.get(name) for name in _VALIDATORS}


def ask_info(system: Any, address: str) -> Info:
    """What a HEAD tells. Many servers refuse that method, and then the size is given as 0."""
    from fsspec.asyn import sync

    async def ask() -> Info:
        async with _send(system, "HEAD", address) as answer:
            return _describe(answer, (answer.ok and answer.content_length) or 0)

    return dict(sync(system.loop, ask))


def fetch_range(
    system: Any, address: str, start: int, end: int, spool: IO[bytes], first: Info | None = None
) -> tuple[Info, int]:
    """Copy a range to its place in `spool`. Returns the file's description and the copy's end.

    A server that ignores the range sends the whole file, and all of that is kept. Each answer must
    describe the file as the `first` did.
    """
    from fsspec.asyn import sync

    async def fetch(start: int) -> tuple[Info, int]:
        async with _send(system, "GET", address, Range=f"bytes={start}-{end - 1}") as answer:
            if answer.status == 416:  # the file is empty, or has shrunk
                return _require_same(_describe(answer, 0), first), 0
            answer.raise_for_status()
            if answer.headers.get("Content-Encoding", "").lower() not in ("", "identity"):
                raise OSError("the server sends it only compressed; download it first")
            part = re.fullmatch(_CONTENT_RANGE, answer.headers.get("Content-Range", ""))
            if answer.status == 206 and not (part and int(part[1]) == start <= int(part[2])):
                raise OSError("the server sends another range than was asked for")
            size = int(part[3]) if part else answer.content_length
            _require_same(_describe(answer, size), first)  # before the spool holds two versions
            spool.seek(start if part else 0)
            async for piece in answer.content.iter_any():
                spool.write(piece)
            if part and spool.tell() != int(part[2]) + 1:
                raise OSError("the server sends another range than it says")
            return _require_same(_describe(answer, size or spool.tell()), first), spool.tell()

    while True:  # a server may send less of the range than was asked for
        first, start = sync(system.loop, fetch, start)
        if start >= min(end, first["size"]):
            return first, start


def _require_same(info: Info, first: Info | None) -> Info:
    """Some servers leave the validators out of later ranges, which is no sign of a change."""
    if first and any(value not in (None, first[name]) for name, value in info.items()):
        raise FileAccessError("the object changed while it was being read; try again")
    return first or info
