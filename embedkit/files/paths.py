"""The paths that a caller gives. They are local, so that no name can cause a request."""

import os
import re

from embedkit.errors import RefusedError

StrPath = str | os.PathLike[str]

OPEN_FILES = "/proc/self/fd"

# RFC 3986 3.1, but a single letter is a drive. fsspec chains schemes, as in simplecache::s3://.
_SCHEME = re.compile(r"([a-z][a-z0-9+.:-]+:)(//|[/\\])", re.IGNORECASE)


def url_refusal(path: StrPath) -> RefusedError | None:
    """The error for `path`, if it is a URL."""
    name = os.fsdecode(path)
    if not (match := _SCHEME.match(name)):
        return None
    # pathlib makes one slash of the two, which leaves the name of a folder that might be there.
    if match[2] != "//" and (isinstance(path, str) or os.path.isdir(match[1])):
        return None
    error = RefusedError("this is a URL, and only local files are read and written; name a path")
    error.file = name
    return error


def local(path: StrPath) -> str:
    """`path` as a string, unless it is a URL."""
    if error := url_refusal(path):
        raise error
    return os.fspath(path)


def output_path(path: StrPath) -> str:
    """A place to write to. A shell leaves the tilde of --output=~/web/ as it is."""
    return os.path.expanduser(local(path))


def input_path(path: str) -> str:
    """A place to read from. One that is really called ~ wins, as a shell's * may have given it."""
    return os.path.expanduser(path) if path[:1] == "~" and not os.path.lexists(path) else path


def literal(path: StrPath) -> str:
    """A spelling that `output_path` leaves as it is, for a name that was found and not typed."""
    name = os.fspath(path)
    return os.path.join(os.curdir, name) if name.startswith("~") else name
