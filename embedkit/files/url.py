"""The name of an object or a folder in a store that fsspec reaches.

Only a `Url` can cause a request, and only `batch` and the command line make one of a string.
"""

import os
import posixpath
import re
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from embedkit.errors import EmbedkitError, FileAccessError
from embedkit.files.location import ChildKind, Location

# These are compiled on first use, since every command imports this module and few meet a URL.
# A secret key can hold slashes. A port, followed by a name such as icon@2x.png, is no password.
_USER = r"(?:[^/@:\s]*:(?!\d+/|:)[^@]*@|[^/@]*@)+"
_CREDENTIALS = rf"(?<=://){_USER}"
_QUERY = r"(?i)(https?://[^?\s]*)\?[^\s'\"]*"
# fsspec chains stores, as in simplecache::s3://bucket/a.tif and zip://a.tif::s3://bucket/a.zip.
_PARTS = rf"(?s)(.*?://(?:{_USER})?[^/?]*?)(/.*?|\?.*?)?(::[\w:+.-]+://.*)?"
_S3 = ("s3", "s3a")
VERSION = "?versionId="


def redact_urls(text: str) -> str:
    """`text` without the user, the password and the signed query of any URL in it."""
    return re.sub(_QUERY, r"\1", re.sub(_CREDENTIALS, "***@", text))


def _protocol(root: str) -> str:
    return root.partition("://")[0].rpartition("::")[2].lower()


class Url(Location):
    """As a string, a URL lacks its credentials, and so can be printed anywhere."""

    is_remote = True
    root: str
    """The scheme, the credentials, and the bucket or host."""
    key: str
    """All that follows, from its slash on. Nothing in it has a special meaning."""
    query: str
    """The query of a web address, which may be a secret, or the version of an S3 object."""
    chain: str
    known: os.stat_result | EmbedkitError | bool | None = False
    """What the store last said of the object, or False if the store has not been asked."""
    download: tuple[str, dict[str, Any]] | None = None
    """The path and the description of a whole copy that a web server has sent already."""
    is_sent = False
    """Whether the URL came from another process, as a worker's does."""

    def __new__(cls, root: str, key: str = "", query: str = "", chain: str = "") -> Self:
        shown = query if _protocol(root) in _S3 else ""
        self = super().__new__(cls, redact_urls(root) + key + shown + redact_urls(chain))
        self.root, self.key, self.query, self.chain = root, key, query, chain
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"download": self.download, "is_sent": True}
        return Url, (self.root, self.key, self.query, self.chain), state

    @classmethod
    def parse(cls, text: str) -> Self:
        parts = re.fullmatch(_PARTS, text)
        assert parts is not None
        root, key, chain = parts.groups("")
        url = cls(root, key, "", chain)
        if not (url.is_web or url.is_s3):
            return url
        key, mark, query = key.partition("?" if url.is_web else VERSION)
        return cls(root, key, mark + query, chain)

    @property
    def protocol(self) -> str:
        return _protocol(self.root)

    @property
    def is_web(self) -> bool:
        return self.protocol in ("http", "https")

    @property
    def is_s3(self) -> bool:
        return self.protocol in _S3

    @property
    def is_chained(self) -> bool:
        """Whether the object is reached through a cache or an archive."""
        return bool(self.chain) or "::" in self.root.partition("://")[0]

    @property
    def is_private(self) -> bool:
        return self.protocol == "memory"

    @property
    def label(self) -> Self:
        """A caller can pass this to another batch, with its credentials."""
        return self

    @property
    def path(self) -> Self:
        return self

    @property
    def identity(self) -> str:
        protocol = {"s3a": "s3", "gcs": "gs", "az": "abfs"}.get(self.protocol, self.protocol)
        host = self.root.partition("://")[2]
        host = host if protocol.startswith("abfs") else host.rpartition("@")[2]  # container@account
        return f"{protocol}://{(host + self.key).strip('/')}{self.query}{self.chain}"

    @property
    def name(self) -> str:
        return self.key.rstrip("/").rpartition("/")[2] or redact_urls(self.root).rpartition("/")[2]

    @property
    def stem(self) -> str:
        return posixpath.splitext(self.name)[0]

    @property
    def suffix(self) -> str:
        return posixpath.splitext(self.name)[1]

    @property
    def parent(self) -> "Url":
        if not self.key:  # memory://a.jpg has no bucket
            return Url(self.root.partition("://")[0] + "://", "", self.query, self.chain)
        query = "" if self.is_s3 else self.query  # a version is of one object only
        return Url(self.root, self.key.rstrip("/").rpartition("/")[0], query, self.chain)

    def with_name(self, name: str) -> "Url":
        return self.parent / name

    def with_suffix(self, suffix: str) -> "Url":
        return self.with_name(self.stem + suffix)

    def __truediv__(self, below: str) -> Self:
        slash = "" if (self.root + self.key).endswith("/") else "/"
        key = self.key + slash + below.replace(os.sep, "/")
        return type(self)(self.root, key, self.query, self.chain)

    def _append(self, relative: str) -> Self:
        return self / relative

    def split_volume(self) -> tuple[str, list[str]]:
        return self.root, self.key.rstrip("/").split("/")[1:]

    def status(self, fresh: bool = False) -> os.stat_result | None:
        from embedkit.files.remote import store

        return store.status(self, fresh)

    def is_folder(self) -> bool:
        return self.key.endswith("/") or super().is_folder()

    def is_taken(self) -> bool:
        return self.status_as_output() is not None

    def read_stamp(self) -> tuple[int, int] | None:
        """A store's dates are too coarse, and its change time stands for the content."""
        status = self.status(fresh=True)
        return status and (status.st_ctime_ns, status.st_mtime_ns)

    def list_children(self) -> Iterator[tuple[str, Location, ChildKind | EmbedkitError]]:
        from embedkit.files.remote import store

        return (self._make_child(name, status) for name, status in store.children(self))

    def _make_child(
        self, name: str, status: os.stat_result | None
    ) -> tuple[str, Location, ChildKind | EmbedkitError]:
        url = self / name
        if not name:  # fsspec would list the same folder again, for ever
            cause = "keys with // after this cannot be listed; name each one"
            return name, url, FileAccessError(cause)
        url.known = status or False
        return name, url, "folder" if status and stat.S_ISDIR(status.st_mode) else "file"

    def scrub_secrets(self, message: str) -> str:
        """A library's `message`, which may quote any part of this URL, without the secret ones."""
        users = re.findall(_CREDENTIALS, self.root + self.chain)
        pieces = [piece for user in users for piece in re.split("[:/@]", user) if len(piece) > 2]
        for secret in filter(None, [*users, self.query, *sorted(pieces, key=len, reverse=True)]):
            message = message.replace(secret, "***@" if secret in users else "***")
        return redact_urls(message)


AnyPath = Path | Url
"""An output's name. Both have `name`, `stem`, `suffix`, `with_name`, `with_suffix` and `/`."""
