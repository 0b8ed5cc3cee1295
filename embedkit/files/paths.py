"""The paths that a caller gives. A plain string is local, so that it cannot cause a request."""

import os
import re
from pathlib import Path
from typing import TypeVar, cast

from embedkit.errors import FileAccessError, RefusedError
from embedkit.files.url import Url, redacted

StrPath = str | os.PathLike[str]
_T = TypeVar("_T")

OPEN_FILES = "/proc/self/fd"

# RFC 3986 3.1, but a single letter is a drive. fsspec chains schemes, as in simplecache::s3://.
_SCHEME = r"(?i)([a-z][a-z0-9+.:-]+:)(//|[/\\])"


def parse_location(given: _T) -> _T | str:
    """`given`, or a `Url` if it is a string that spells one. This is what allows requests."""
    if isinstance(given, Url):  # without what an earlier batch learned of it
        return Url(given.root, given.key, given.query, given.chain)
    if not isinstance(given, str):
        return given
    if ":" not in given or not (match := re.match(_SCHEME, given)) or match[2] != "//":
        return given
    return given[match.end() :] if match[1] in ("file:", "local:") else Url.parse(given)


def as_path(path: StrPath) -> Path:
    """Something to derive an output's name from. pathlib would spoil a `Url`, which can do that."""
    return cast(Path, path) if isinstance(path, Url) else Path(path)


def url_refusal(path: StrPath) -> RefusedError | None:
    """The error for `path`, if it is a URL that has not been `parse_location`."""
    name = os.fsdecode(path)
    if ":" not in name or isinstance(path, Url) or not (match := re.match(_SCHEME, name)):
        return None
    # pathlib makes one slash of the two, which leaves the name of a folder that might be there.
    if match[2] != "//" and (isinstance(path, str) or os.path.isdir(match[1])):
        return None
    error = RefusedError("this is a URL, which only batches take, as a string; name a path")
    error.file = redacted(name.replace(match[0], f"{match[1]}//", 1))
    return error


def local(path: StrPath) -> str:
    """`path` as a string, unless it is a URL."""
    if error := url_refusal(path):
        raise error
    return os.fspath(path)


def output_path(path: StrPath) -> str:
    """A place to write to. A shell leaves the tilde of --output=~/web/ as it is."""
    return path if isinstance(path, Url) else os.path.expanduser(local(path))


def input_path(path: str) -> str:
    """A place to read from. One that is really called ~ wins, as a shell's * may have given it."""
    return os.path.expanduser(path) if path[:1] == "~" and not os.path.lexists(path) else path


def literal(path: StrPath) -> str:
    """A spelling that `output_path` leaves as it is, for a name that was found and not typed."""
    name = os.fspath(path)
    return os.path.join(os.curdir, name) if name.startswith("~") else name


def absolute(path: StrPath, follow_links: bool = False) -> str:
    """`abspath` or `realpath`. Both fail in a working folder that has been deleted."""
    try:
        return os.path.realpath(path) if follow_links else os.path.abspath(path)
    except FileNotFoundError as error:
        raise FileAccessError("the working folder no longer exists; change to another") from error
