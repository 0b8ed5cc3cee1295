"""What a batch does to one file, here or in a worker, and what comes of it."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO, Literal, NamedTuple, cast

from embedkit import limits, wording
from embedkit.errors import (
    DocumentError,
    EmbedkitError,
    NotAnImageError,
    RefusedError,
    naming,
)
from embedkit.files.input import Input
from embedkit.files.output import Output, Target
from embedkit.files.paths import as_path, parse_location
from embedkit.files.reader import BytesReader
from embedkit.files.status import status_of
from embedkit.files.url import Url
from embedkit.operations.batch.walk import Entry, Reason
from embedkit.operations.extract import extract
from embedkit.operations.profile_source import ProfileSource, as_list, load_profile
from embedkit.profile import Cicp, Profile
from embedkit.profile.suitability import wrong_class

READERS = ("inspect", "check", "compare")
EDITORS = ("embed", "strip", "convert")
_WRITING_OPTIONS = ("in_place", "preserve_times", "dry_run", "overwrite")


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
    output: Path | None = None
    error: EmbedkitError | None = None
    reason: Reason | None = None


class InternalError(EmbedkitError):
    code = "internal-error"


class WorkerError(EmbedkitError):
    """The process that had a file died, or could not be reached."""

    code = "worker-died"


class Task(NamedTuple):
    entry: Entry
    dest: str | BinaryIO | None = None
    """As the operation is to be given it."""
    output: str | None = None
    """Under the name that the operation will choose. A `Path` is slow to make, and to pickle."""
    stamp: tuple[int, int] | None = None
    """The `stamp` that the source must still have."""
    is_made_up: bool = False
    """Whether `dest` is neither the name that was typed nor the input's own."""
    resumes: bool = False


def stamp(path: str | BinaryIO) -> tuple[int, int] | None:
    status = status_of(path, fresh=True)
    # A store's dates are too coarse, and its change time stands for the content.
    return status and (
        status.st_ctime_ns if isinstance(path, Url) else status.st_ino,
        status.st_mtime_ns,
    )


def decodes(operation: str, options: Mapping[str, Any]) -> bool:
    """Whether a codec is run, and not only headers are read."""
    asked = options.get("pixels") or options.get("ink_limit")
    return operation in ("convert", "compare") or bool(asked)


def failure(entry: Entry, error: EmbedkitError) -> Outcome:
    """A file fails, unless it was merely in a folder and is no image."""
    if isinstance(error, NotAnImageError | DocumentError) and not entry.named:
        return Outcome(entry.name, "skipped", reason="not-an-image")
    error.file = entry.name
    return Outcome(entry.name, "failed", error=error)


def obstructed(entry: Entry) -> Outcome:
    """What becomes of an entry that has an obstacle."""
    if isinstance(entry.obstacle, EmbedkitError):
        return failure(entry, entry.obstacle)
    return Outcome(entry.name, "skipped", reason=entry.obstacle)


class Job(NamedTuple):
    """An operation with its options. It pickles."""

    operation: str
    options: Mapping[str, Any]
    folder: str = ""
    """Where relative paths start, for a worker that runs elsewhere."""
    flags: bool = False
    """Whether messages are for the command line."""

    @classmethod
    def of(cls, operation: str, given: Mapping[str, Any]) -> "Job":
        """Load the profiles, once, and raise now what would be wrong for every file."""
        operation = "convert" if operation == "to_srgb" else operation
        if operation not in (*READERS, "extract", *EDITORS):
            raise ValueError(f"a batch cannot run {operation!r}")
        job = cls(
            operation, options := {**limits.overrides(), **given}, flags=wording.names_flags()
        )
        with limits.override(job.limits):
            for name in job.profile_options:
                if options.get(name) is not None:
                    options[name] = _loaded(name, options[name])
            job._validate()
        return job

    @property
    def limits(self) -> limits.LimitOptions:
        chosen = {name: self.options[name] for name in limits.KEYWORDS if name in self.options}
        return cast(limits.LimitOptions, chosen)

    @property
    def profile_options(self) -> list[str]:
        """The keywords of the operation that name profiles."""
        if self.operation != "convert":
            return ["profile"]
        from embedkit.operations.convert.options import ConvertOptions
        from embedkit.operations.options import list_profile_options

        return list_profile_options(ConvertOptions)

    @property
    def decodes(self) -> bool:
        return decodes(self.operation, self.options)

    def run_all(self, tasks: Sequence[Task]) -> list[Outcome]:
        with wording.with_flags(self.flags):
            return [self.run(task) for task in tasks]

    def run(self, task: Task) -> Outcome:
        source, dest = task.entry.source, task.dest
        if self.folder:
            source, dest = self._placed(source), None if dest is None else self._placed(dest)
        try:
            if task.stamp and task.stamp != stamp(source):
                raise RefusedError("the file changed after the batch listed it, and is left alone")
            with naming(task.entry.name):  # which also words a want of memory
                value = self._call(source, dest, task)
        except EmbedkitError as error:
            due = task.entry.named or self._is_owed(task.entry.name, error)
            return failure(task.entry._replace(named=due), error)
        except BrokenPipeError:
            raise
        except Exception as cause:  # a fault of ours must not cost the other files
            fault = InternalError(f"embedkit failed, which is a bug; please report it: {cause!r}")
            fault.__cause__ = cause
            return failure(task.entry, fault)
        return Outcome(task.entry.name, "done", value, _output(task, value))

    def _placed(self, file: str | BinaryIO) -> str | BinaryIO:
        is_path = isinstance(file, str) and not isinstance(file, Url)
        return os.path.join(self.folder, cast(str, file)) if is_path else file

    def _is_owed(self, name: str, error: EmbedkitError) -> bool:
        """An audit must not pass over a master that is no longer an image. A lock is no damage."""
        if self.operation not in ("check", "compare") or isinstance(error, DocumentError):
            return False
        from embedkit.operations.check import promises_content

        return promises_content(name)

    def _call(self, source: str | BinaryIO, dest: str | BinaryIO | None, task: Task) -> Any:
        if self.operation == "compare":
            from embedkit.operations.compare.trees import compare_pair

            return compare_pair(source, dest, **self.options)
        if self.operation in READERS:
            return _operation(self.operation)(source, **self.options)
        is_derived = isinstance(dest, str) and (task.is_made_up or task.resumes)
        target = Target(cast(str, dest), task.is_made_up, task.resumes) if is_derived else dest
        if self.operation in EDITORS:
            return _operation(self.operation)(source, dest=target, **self.options)
        profile = extract(source, **self._without(_WRITING_OPTIONS))
        status = status_of(source)
        if profile is not None:
            content = BytesReader(bytes(profile))
            flags = (bool(self.options.get(name)) for name in _WRITING_OPTIONS)
            Output.to(Input("", content, None, status), target, *flags).write(content)
        return profile

    def _without(self, names: Sequence[str]) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if name not in names}

    def _validate(self) -> None:
        """An operation checks its options before it finds that an empty file is no image."""
        options = self._without(() if self.operation in READERS else _WRITING_OPTIONS)
        try:
            files = [b""] * (2 if self.operation == "compare" else 1)
            _operation(self.operation)(*files, **options)
        except NotAnImageError:
            pass
        except EmbedkitError as error:
            error.file = None
            raise
        if self.operation == "embed" and not options.get("force"):
            from embedkit.operations.embed import require_class

            require_class(options["profile"])
        elif "to" in options and not wrong_class(options["to"]):  # a link does not start from Lab
            from embedkit.transform import Transform

            linking = {key: options[key] for key in ("intent", "target_pcc") if key in options}
            with naming(wording.option("to")):
                Transform("lab", options["to"], **linking)


def _output(task: Task, value: Any) -> Path | None:
    if value is None or task.output is None:
        return None
    path: Path | None = getattr(value, "path", None)  # a `Result` has made one already
    return path if path and os.fspath(path) == task.output else as_path(task.output)


@cache
def _operation(name: str) -> Callable[..., Any]:
    return cast(Callable[..., Any], getattr(import_module(f"embedkit.operations.{name}"), name))


def profile_at(given: ProfileSource) -> Profile:
    """The profile that an option names, which may be by a URL."""
    return load_profile(parse_location(given))


def _loaded(option: str, given: Any) -> Any:
    if option in ("via", "profile"):
        return tuple(map(profile_at, as_list(given)))
    if option in ("from_", "assume") and isinstance(given, str):
        from embedkit.transform import parse_cicp

        given = parse_cicp(given) or given
    return given if isinstance(given, Cicp) else profile_at(given)
