"""What an operation that writes a file reports."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from embedkit.containers.formats import Format
from embedkit.errors import RefusedError
from embedkit.files.reader import Reader
from embedkit.findings import Notice
from embedkit.profile import Cicp, Profile
from embedkit.wording import worded

Action = Literal["embedded", "replaced", "stripped", "converted", "tagged", "copied", "exported"]


@dataclass(frozen=True)
class Result:
    action: Action
    """`tagged`: only profile or metadata had to change. `copied`: not one byte had to."""
    format: str
    """The output's format."""
    path: Path | None = None
    """The file written, when the destination is a path."""
    data: bytes | None = field(default=None, repr=False)
    """The output, when there is no destination."""
    source_profile: Profile | None = None
    """The profile that the first image was converted from, or that it carried before."""
    source_cicp: Cicp | None = None
    """The code points that it was converted from, where no profile was used."""
    source_origin: str | None = None
    """Where those came from: `from`, a `Signal`'s origin, `assume` or `default`."""
    warnings: tuple[Notice, ...] = ()
    pages: tuple["Result", ...] = ()
    """With `split`, one for each output. This one is then the first, with the warnings of all."""
    width: int | None = None
    height: int | None = None
    """Of the output's primary image, as `inspect` gives them: before any Exif orientation."""
    mime_type: str = "application/octet-stream"
    extension: str = ""
    """The usual one for the output's format, with its dot."""

    def describing(self, format: Format, content: Reader, size: tuple[int, int]) -> "Result":
        """With the type of `content`, and its size unless that is unknown."""
        is_jpx = format.name == "jp2" and content.peek(20, 4) == b"jpx "
        mime, extension = ("image/jpx", ".jpx") if is_jpx else (format.mime, format.extensions[0])
        width, height = size if all(size) and not format.document else (None, None)
        return replace(self, width=width, height=height, mime_type=mime, extension=extension)


def unheard(code: str, message: str) -> None:
    """Takes the warnings that concern nobody."""


class Log:
    """Collects an operation's warnings, each once."""

    def __init__(self, strict: bool = False) -> None:
        self._strict = strict
        self._notices: dict[Notice, None] = {}

    def warn(self, code: str, message: str) -> None:
        self._notices[Notice(code, worded(message))] = None

    def close(self) -> tuple[Notice, ...]:
        """The warnings. Called before anything is written, since under --strict it refuses."""
        if self._strict and self._notices:
            causes = "; ".join(f"{notice.message} [{notice.code}]" for notice in self._notices)
            raise RefusedError(f"{causes}; leave out --strict to accept this")
        return tuple(self._notices)
