"""The paths that a caller gives. A plain string is local, so that it cannot cause a request."""

import os
import re

from embedkit.errors import RefusedError
from embedkit.files.location import LocalPath, Location
from embedkit.files.url import AnyPath, Url, redact_urls

StrPath = str | os.PathLike[str]

# RFC 3986 3.1, but a single letter is a drive. fsspec chains schemes, as in simplecache::s3://.
_SCHEME = r"(?i)([a-z][a-z0-9+.:-]+:)(//|[/\\])"


def parse_location(given: StrPath) -> Location:
    """A `Url` for a string that spells one, and otherwise a path. This is what allows requests."""
    if isinstance(given, Url):  # without what an earlier batch learned of the object
        return Url(given.root, given.key, given.query, given.chain)
    if not isinstance(given, str) or not (match := re.match(_SCHEME, given)) or match[2] != "//":
        return as_location(given)
    is_local = match[1] in ("file:", "local:")
    return LocalPath(given[match.end() :]) if is_local else Url.parse(given)


def as_location(path: StrPath) -> Location:
    """Unlike `parse_location`, this takes every plain string for a path."""
    return path if isinstance(path, Location) else LocalPath(os.fsdecode(path))


def as_path(path: StrPath) -> AnyPath:
    return as_location(path).path


def url_refusal(path: StrPath) -> RefusedError | None:
    """The error for `path`, if it spells a URL and is no `Url`."""
    name = os.fsdecode(path)
    if ":" not in name or isinstance(path, Url) or not (match := re.match(_SCHEME, name)):
        return None
    # pathlib makes one slash of the two, which leaves the name of a folder that might be there.
    if match[2] != "//" and (isinstance(path, str) or os.path.isdir(match[1])):
        return None
    error = RefusedError("this is a URL, which only batches take, as a string; name a path")
    error.file = redact_urls(name.replace(match[0], f"{match[1]}//", 1))
    return error


def require_local(path: StrPath) -> str:
    """`path` as a string. A URL that has not been parsed is refused."""
    if error := url_refusal(path):
        raise error
    return os.fspath(path)


def output_path(path: StrPath) -> Location:
    """A place to write to. A shell leaves the tilde of --output=~/web/ as it is."""
    name = require_local(path)
    return as_location(os.path.expanduser(name) if name[:1] == "~" else name)


def input_path(path: str) -> str:
    """A place to read from. A file that is called ~ wins, as a shell's * may have given it."""
    return os.path.expanduser(path) if path[:1] == "~" and not os.path.lexists(path) else path


def escape_tilde(place: Location) -> Location:
    """A spelling that `output_path` leaves as it is, for a name that was found and not typed."""
    return place.anchor_in(os.curdir) if place.startswith("~") else place
