"""What an operation that writes a file reports."""

import re
from dataclasses import dataclass, field
from typing import Literal, TypedDict

from embedkit.containers.formats import SNIFF_BYTES, Format
from embedkit.errors import RefusedError
from embedkit.files.reader import Reader
from embedkit.files.url import AnyPath
from embedkit.findings import Notice
from embedkit.operations.losses import public_code
from embedkit.profile import Cicp, Profile
from embedkit.wording import option

Action = Literal["embedded", "replaced", "stripped", "converted", "tagged", "copied", "exported"]


@dataclass(frozen=True)
class Result:
    """What `embed`, `strip`, `convert` or `export` did, and its output.

    Attributes:
        action: "embedded", "replaced", "stripped", "converted" or "exported"; "tagged" if only the
            profile or the metadata had to change; "copied" if no byte had to.
        format: The output's format, such as "jpeg".
        path: The file written, when the destination is a path or, in a batch, a URL.
        data: The output, when there is no destination.
        source_profile: The profile that the first image was converted from, or that it had before
            an edit.
        source_cicp: The code points that it was converted from, where no profile was used.
        source_origin: Where those came from: "from", "assume", "default", or a place in the file,
            such as "embedded" or "exif".
        warnings: A `Notice` for each thing that was passed over, guessed or lost.
        pages: With `split`, a result for each output. This result then describes the first output,
            and has the warnings of all.
        width: Of the output's primary image as stored, before any Exif orientation; None if
            unknown.
        height: Likewise.
        mime_type: Such as "image/jpeg".
        extension: The usual one for the output's format, with its dot.
    """

    action: Action
    format: str
    path: AnyPath | None = None
    data: bytes | None = field(default=None, repr=False)
    source_profile: Profile | None = None
    source_cicp: Cicp | None = None
    source_origin: str | None = None
    warnings: tuple[Notice, ...] = ()
    pages: tuple["Result", ...] = ()
    width: int | None = None
    height: int | None = None
    mime_type: str = "application/octet-stream"
    extension: str = ""


class InMemoryResult(Result):
    """To a type checker, the `Result` of a call without `dest`, whose `data` is never None."""

    data: bytes


class Description(TypedDict):
    """The fields of a `Result` that say what kind of file the output is."""

    format: str
    width: int | None
    height: int | None
    mime_type: str
    extension: str


def describe_output(format: Format, content: Reader, size: tuple[int, int]) -> Description:
    """Call this before `content` is written, since a source is closed once it is replaced."""
    mime, extension = format.mime, format.extensions[0]
    if format.variant and re.match(format.variant[0], content.peek(0, SNIFF_BYTES), re.DOTALL):
        _, mime, extension = format.variant
    width, height = size if all(size) and not format.document else (None, None)
    return Description(
        format=format.name, width=width, height=height, mime_type=mime, extension=extension
    )


class Log:
    """Collects an operation's warnings, each once."""

    def __init__(self, strict: bool = False) -> None:
        self._strict = strict
        self._notices: dict[Notice, None] = {}
        self.messages: dict[str, str] = {}
        """The first message for each code, by the code as it was reported."""

    def warn(self, code: str, message: str) -> None:
        self.messages.setdefault(code, message)
        self._notices[Notice(public_code(code), message)] = None

    def close(self) -> tuple[Notice, ...]:
        """Return the warnings, or under `strict` refuse. Call this before anything is written."""
        if self._strict and self._notices:
            causes = "; ".join(f"{notice.message} [{notice.code}]" for notice in self._notices)
            raise RefusedError(causes, remedy=f"leave out {option('strict', True)} to accept this")
        return tuple(self._notices)
