"""An operation with its options, which runs the tasks of a batch here or in a worker."""

import os
from collections.abc import Sequence
from typing import Any, BinaryIO, NamedTuple, cast

from embedkit import limits, wording
from embedkit.errors import DocumentError, EmbedkitError, RefusedError, naming
from embedkit.files.location import Location
from embedkit.files.output import Target
from embedkit.files.paths import parse_location
from embedkit.files.url import AnyPath
from embedkit.operations.batch.table import Operation, Options
from embedkit.operations.batch.task import InternalError, Outcome, Task, report_failure
from embedkit.operations.profile_source import ProfileSource, as_list, load_profile
from embedkit.profile import Cicp, Profile


class Job(NamedTuple):
    operation: Operation
    options: Options
    folder: str = ""
    """Where relative paths start, for a worker that runs elsewhere."""
    flags: bool = False
    """Whether messages are for the command line."""

    @classmethod
    def prepare(cls, operation: Operation, given: Options) -> "Job":
        """Load the profiles, once, and raise now what would be wrong for every file."""
        options = {**limits.overrides(), **given}
        job = cls(operation, options, flags=wording.names_flags())
        with limits.override(job.limits):
            for name in operation.profile_options():
                if options.get(name) is not None:
                    options[name] = _load_option(name, options[name])
            operation.check_options(options)
        return job

    @property
    def limits(self) -> limits.LimitOptions:
        chosen = {name: self.options[name] for name in limits.KEYWORDS if name in self.options}
        return cast(limits.LimitOptions, chosen)

    @property
    def decodes(self) -> bool:
        return self.operation.decodes(self.options)

    def run_all(self, tasks: Sequence[Task]) -> list[Outcome]:
        with wording.with_flags(self.flags):
            return [self.run(task) for task in tasks]

    def run(self, task: Task) -> Outcome:
        entry = task.entry
        try:
            with naming(entry.name):  # which also words a want of memory
                value = self._call(task)
        except EmbedkitError as error:
            is_due = entry.named or self._is_owed(entry.name, error)
            return report_failure(entry._replace(named=is_due), error)
        except BrokenPipeError:
            raise
        except Exception as cause:  # a fault of ours must not cost the other files
            fault = InternalError(f"embedkit failed, which is a bug; please report it: {cause!r}")
            fault.__cause__ = cause
            return report_failure(entry, fault)
        return Outcome(entry.name, "done", value, _find_output(task, value))

    def _call(self, task: Task) -> Any:
        source, dest = self._anchor(task.entry.source), self._anchor(task.dest)
        if task.stamp and isinstance(source, Location) and task.stamp != source.read_stamp():
            raise RefusedError("the file changed after the batch listed it, and is left alone")
        if isinstance(dest, Location) and (task.is_made_up or task.resumes):
            target = Target(dest, task.is_made_up, task.resumes)
            return self.operation.call(source, target, self.options)
        return self.operation.call(source, dest, self.options)

    def _anchor(self, file: Location | BinaryIO | None) -> Location | BinaryIO | None:
        return file.anchor_in(self.folder) if self.folder and isinstance(file, Location) else file

    def _is_owed(self, name: str, error: EmbedkitError) -> bool:
        """An audit must not pass over a master that is no longer an image. A lock is no damage."""
        if not self.operation.audits or isinstance(error, DocumentError):
            return False
        from embedkit.operations.check import promises_content

        return promises_content(name)


def _find_output(task: Task, value: Any) -> AnyPath | None:
    if value is None or task.output is None:
        return None
    path: AnyPath | None = getattr(value, "path", None)  # a `Path` is slow to make a second time
    return path if path and os.fspath(path) == task.output else task.output.path


def _fetch_profile(given: ProfileSource) -> Profile:
    """Only a string can spell a URL, or be the name of a built-in."""
    return load_profile(parse_location(given) if isinstance(given, str) else given)


def _load_option(keyword: str, given: Any) -> Any:
    if keyword in ("via", "profile", "replace", "require_profile"):
        return tuple(map(_fetch_profile, as_list(given)))
    if (keyword, given) == ("to", "source"):
        return given
    if keyword in ("from_", "assume") and isinstance(given, str):
        from embedkit.transform import parse_cicp

        given = parse_cicp(given) or given
    return given if isinstance(given, Cicp) else _fetch_profile(given)
