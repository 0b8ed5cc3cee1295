"""The work on one file of a batch, and what comes of that work."""

from dataclasses import dataclass
from typing import Any, BinaryIO, Literal, NamedTuple

from embedkit.errors import CameraRawError, DocumentError, EmbedkitError, NotAnImageError
from embedkit.files.location import Location
from embedkit.files.url import AnyPath
from embedkit.operations.batch.walk import Entry, Reason


@dataclass(frozen=True)
class Outcome:
    """What became of one file of a batch.

    Attributes:
        source: The input's path or URL.
        status: "done", "skipped" or "failed".
        value: What the operation returned.
        output: The file written, or that a dry run would write, or that `skip_existing` found. A
            URL is a string, without its credentials.
        error: Why it failed.
        reason: Why it was skipped, such as "not-an-image" or "output-exists".
    """

    source: str
    status: Literal["done", "skipped", "failed"]
    value: Any = None
    output: AnyPath | None = None
    error: EmbedkitError | None = None
    reason: Reason | None = None


class InternalError(EmbedkitError):
    code = "internal-error"


class WorkerError(EmbedkitError):
    """The process that had a file died, or could not be reached."""

    code = "worker-died"


class Task(NamedTuple):
    entry: Entry
    dest: Location | BinaryIO | None = None
    """What the operation is given: where to write, or the file to compare with."""
    output: Location | None = None
    """The name that the operation will choose."""
    stamp: tuple[int, int] | None = None
    """What the source's `read_stamp` must still give."""
    is_made_up: bool = False
    """Whether `dest` is neither the name that was typed nor the input's own."""
    resumes: bool = False


def report_failure(entry: Entry, error: EmbedkitError) -> Outcome:
    """A file fails, unless it was merely in a folder, and is no image or an unusable document."""
    if not entry.named and isinstance(error, NotAnImageError):
        return Outcome(entry.name, "skipped", reason="not-an-image")
    if not entry.named and isinstance(error, DocumentError):
        is_raw = isinstance(error, CameraRawError)
        return Outcome(entry.name, "skipped", reason="camera-raw" if is_raw else "document")
    error.file = entry.name
    return Outcome(entry.name, "failed", error=error)


def report_obstacle(entry: Entry) -> Outcome:
    """What becomes of an entry that has an obstacle."""
    if isinstance(entry.obstacle, EmbedkitError):
        return report_failure(entry, entry.obstacle)
    return Outcome(entry.name, "skipped", reason=entry.obstacle)
