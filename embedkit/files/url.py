"""The name of an object or a folder in a store that fsspec reaches.

Only a `Url` can cause a request, and only `batch` and the command line make one of a string.
"""

import os
import posixpath
import re
from typing import Any, Self

from embedkit.errors import EmbedkitError

# These are compiled on first use, since every command imports this module and few meet a URL.
# A secret key can hold slashes. A port, followed by a name such as icon@2x.png, is no password.
_USER = r"(?:[^/@:\s]*:(?!\d+/|:)[^@]*@|[^/@]*@)+"
_CREDENTIALS = rf"(?<=://){_USER}"
_QUERY = r"(?i)(https?://[^?\s]*)\?[^\s'\"]*"
# fsspec chains stores, as in simplecache::s3://bucket/a.tif and zip://a.tif::s3://bucket/a.zip.
_PARTS = rf"(?s)(.*?://(?:{_USER})?[^/?]*?)(/.*?|\?.*?)?(::[\w:+.-]+://.*)?"
_S3 = ("s3", "s3a")
VERSION = "?versionId="


def redacted(text: str) -> str:
    """`text` without the user, the password and the signed query of any URL in it."""
    return re.sub(_QUERY, r"\1", re.sub(_CREDENTIALS, "***@", text))


def _protocol(root: str) -> str:
    return root.partition("://")[0].rpartition("::")[2].lower()


class Url(str):
    """As a string it lacks its credentials, so it can be printed anywhere.

    It has as much of `Path` as it takes to name an output.
    """

    root: str
    """The scheme, the credentials, and the bucket or host."""
    key: str
    """All that follows, from its slash on. Nothing in it has a special meaning."""
    query: str
    """That of a web address, which may be a secret, or the version of an S3 object."""
    chain: str
    known: os.stat_result | EmbedkitError | bool | None = False
    """What the store last said of it, or False if it has not been asked."""
    download: tuple[str, dict[str, Any]] | None = None
    """The path and the description of a whole copy that a web server has sent already."""
    is_sent = False
    """Whether it came from another process, as it does to a worker."""
    parents = ()

    def __new__(cls, root: str, key: str = "", query: str = "", chain: str = "") -> Self:
        shown = query if _protocol(root) in _S3 else ""
        self = super().__new__(cls, redacted(root) + key + shown + redacted(chain))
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
        """Whether it is reached through a cache or an archive."""
        return bool(self.chain) or "::" in self.root.partition("://")[0]

    @property
    def identity(self) -> str:
        """One spelling for the place, whichever cache or credentials lead to it."""
        protocol = {"s3a": "s3", "gcs": "gs", "az": "abfs"}.get(self.protocol, self.protocol)
        host = self.root.partition("://")[2]
        host = host if protocol.startswith("abfs") else host.rpartition("@")[2]  # container@account
        return f"{protocol}://{(host + self.key).strip('/')}{self.query}{self.chain}"

    @property
    def name(self) -> str:
        return self.key.rstrip("/").rpartition("/")[2] or redacted(self.root).rpartition("/")[2]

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

    def __truediv__(self, below: str) -> "Url":
        slash = "" if (self.root + self.key).endswith("/") else "/"
        return Url(self.root, self.key + slash + below.replace(os.sep, "/"), self.query, self.chain)

    def scrubbed(self, message: str) -> str:
        """A library's `message`, which may quote any part of this URL, without the secret ones."""
        users = re.findall(_CREDENTIALS, self.root + self.chain)
        pieces = [piece for user in users for piece in re.split("[:/@]", user) if len(piece) > 2]
        for secret in filter(None, [*users, self.query, *sorted(pieces, key=len, reverse=True)]):
            message = message.replace(secret, "***@" if secret in users else "***")
        return redacted(message)
