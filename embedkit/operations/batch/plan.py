"""Where each file of a batch goes. No two share an output, and no output replaces an input."""

import os
import stat
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property, lru_cache
from typing import BinaryIO

from embedkit import containers
from embedkit.errors import EmbedkitError, RefusedError
from embedkit.files.input import open_input
from embedkit.files.location import Location, absolute
from embedkit.files.output import Dest, advise_other_name, output_is_folder, output_is_input
from embedkit.files.paths import StrPath, as_location, output_path, parse_location
from embedkit.files.spellings import Spellings
from embedkit.files.status import names_folder, status_of
from embedkit.files.url import AnyPath
from embedkit.operations import split
from embedkit.operations.batch.file_list import FileList
from embedkit.operations.batch.job import Job
from embedkit.operations.batch.namers import Namer, is_image, refuse_taken_name
from embedkit.operations.batch.resuming import is_finished
from embedkit.operations.batch.task import Outcome, Task, report_failure, report_obstacle
from embedkit.operations.batch.walk import Entry, walk
from embedkit.wording import option

Sources = StrPath | BinaryIO | Iterable[StrPath | BinaryIO]
_File = Location | BinaryIO


class BatchPlan:
    """A task for each file, or at once its outcome if it needs no work or must not have any."""

    def __init__(
        self,
        job: Job,
        sources: Sources,
        dest: Dest,
        skip_existing: bool,
        spared: Iterable[Location],
    ) -> None:
        """`spared` names files that are no sources, and yet must not be replaced."""
        alone = isinstance(sources, str | os.PathLike) or hasattr(sources, "read")
        given: Iterable[StrPath | BinaryIO] = [sources] if alone else sources  # type: ignore[list-item, assignment]
        self._taken: list[_File] = []
        known = list(map(_parse_file, given)) if isinstance(given, Collection) else None
        self._coming: Iterator[_File] = iter(known) if known else map(_parse_file, given)
        self._list = given if isinstance(given, FileList) else None
        arguments = known if known and not self._list else []
        folders = [each for each in arguments if isinstance(each, Location) and each.is_folder()]
        self.is_single = len(arguments) == 1 and not folders
        self._keep_names = len(folders) != 1
        self._job, self._operation = job, job.operation
        self._in_place = bool(job.options.get("in_place"))
        self._skip_existing = skip_existing
        self._spared = list(spared)
        self._dest = None if dest is None else _parse_file(dest)
        place = None
        if isinstance(self._dest, Location):
            place = self._dest = output_path(self._dest)
        self._check_request(known or [])
        self._mirror = self._find_output_folder()
        self._namer = (job.operation.namer or Namer)(job.options, job.limits, place, self._mirror)
        self._claims: dict[str, Location] = {}
        """The source that has taken each output, by the output's `_make_key`."""
        self._spellings = Spellings()
        self._resolve_folder = lru_cache(64)(_resolve_folder)

    def __iter__(self) -> Iterator[Task | Outcome]:
        for entry in self._walk_entries():
            if entry.obstacle:
                yield report_obstacle(entry)
            elif not self._operation.writes:
                yield Task(entry)
            elif self._in_place or entry.named or not self._is_our_output(entry):
                try:
                    yield self._plan_write(entry)
                except EmbedkitError as error:
                    yield report_failure(entry, error)

    # The request as a whole.

    def _check_request(self, known: list[_File]) -> None:
        operation, has_dest = self._operation, self._dest is not None
        output, in_place = f"an output ({option('dest')})", option("in_place", True)
        if not operation.writes and (has_dest or self._skip_existing):
            raise ValueError(f"{operation.name} writes no files")
        if operation.edits and has_dest == self._in_place:
            raise ValueError(f"give either {output} or {in_place}")
        if self._in_place and not operation.edits:
            raise ValueError(f"{operation.name} has no {in_place}")
        if self._in_place and self._skip_existing:
            raise ValueError(f"{option('skip_existing', True)} needs {output}, not {in_place}")
        if operation.writes and not all(isinstance(each, Location) for each in known):
            to_folder = isinstance(self._dest, Location) and names_folder(self._dest)
            if not self.is_single or not has_dest or to_folder:
                raise ValueError(
                    f"a stream has no name: pass it alone, and name a file with {option('dest')}"
                )
        written = known if self._dest is None else [self._dest]
        is_remote = any(isinstance(each, Location) and each.is_remote for each in written)
        if is_remote and self._job.options.get("preserve_times"):
            flag = option("preserve_times", True)
            raise ValueError(f"{flag} needs a local output, as a store sets its own dates")

    def _find_output_folder(self) -> Location | None:
        dest = self._dest
        if dest == "":
            raise ValueError("the output's name is empty")
        if isinstance(dest, Location) and names_folder(dest):
            return dest
        if dest is None or self.is_single:
            return None
        if (
            isinstance(dest, Location)
            and not os.path.splitext(dest)[1]
            and not (dest.is_file() or os.path.exists(dest))
        ):
            return dest
        raise ValueError("several files cannot share one output; name a folder, ending in /")

    def _walk_entries(self) -> Iterator[Entry]:
        if not (self._list and self._mirror):
            yield from walk(self._take_sources(), self._mirror, self._keep_names)
            return
        for source, place in zip(self._take_sources(), self._list.list_places(), strict=True):
            for entry in walk([source], self._mirror):
                below = place if entry.named else os.path.join(place, entry.relative)
                yield entry._replace(relative=below or entry.relative)

    def _take_sources(self) -> Iterator[_File]:
        while (source := next(self._coming, None)) is not None:
            self._taken.append(source)
            yield source

    @cached_property
    def _inputs(self) -> set[int | str]:
        """All inputs, those to come included. Listed only once a file is about to be replaced."""
        rest = list(self._coming)
        self._coming = iter(rest)
        identities: set[int | str] = set()
        for entry in walk([*self._spared, *self._taken, *rest], self._mirror):
            source = entry.location
            # A profile that an earlier run left beside its image is no input of `extract`.
            if entry.named or not source.endswith(".icc") or is_image(source):
                if source.is_remote:
                    identities.add(source.identity)
                elif (status := status_of(entry.source)) and stat.S_ISREG(status.st_mode):
                    # By name too, since FUSE and some shares number each spelling of a name.
                    identities |= {_pack_inode(status), self._make_key(source, entry.is_plain)}
        return identities

    # One file.

    def _plan_write(self, entry: Entry) -> Task | Outcome:
        if not entry.named and self._operation.edits and self._namer.is_document(entry):
            if "accept" in self._job.limits:
                with open_input(entry.source, self._job.limits) as file:
                    containers.accepted_format(file.reader)
            return Outcome(entry.name, "skipped", reason="document")
        if self._in_place:
            return self._plan_in_place(entry)
        if self._dest is not None and not isinstance(self._dest, Location):
            return Task(entry, self._dest)
        task = self._namer.make_task(entry)._replace(resumes=self._skip_existing)
        if task.output is None or entry.is_missing():
            return task  # a missing file claims nothing, and its operation says what is wrong
        if any(map(self._job.options.get, ("split", "sizes"))) and entry.is_file():
            return self._claim_pages(task, task.output)
        return self._claim_output(task, task.output, self._is_skipped(task.output))

    def _plan_in_place(self, entry: Entry) -> Task | Outcome:
        source = entry.location
        if (key := self._make_key(source, entry.is_plain)) in self._claims:
            return Outcome(entry.name, "skipped", reason="duplicate")
        self._claims[key] = source
        stamp = None if self._operation.is_repeatable else source.read_stamp()
        return Task(entry, None, source, stamp)

    def _is_skipped(self, output: Location) -> bool:
        is_profile = not self._operation.edits
        return self._skip_existing and is_finished(output, is_profile, self._job.limits)

    def _make_key(self, place: Location, no_link: bool = False, remember: bool = True) -> str:
        """One spelling for all the names of a place, whether or not a file is there."""
        if place.is_remote:
            return place.identity
        if no_link or not os.path.islink(place):
            real = self._resolve_folder(place.removesuffix(place.name)) + place.name
        else:
            real = place.identity
        return self._spellings.first(real, remember)

    def _is_our_output(self, entry: Entry) -> bool:
        if not self._claims:
            return False
        return self._make_key(entry.location, entry.is_plain, remember=False) in self._claims

    def _claim_pages(self, task: Task, output: Location) -> Task | Outcome:
        """A file has all its names or none, and is skipped only if every page is there."""
        pages = list(map(as_location, self._name_pages(task, output.path)))
        skip = all(map(self._is_skipped, pages))
        free = [key for key in map(self._make_key, pages) if key not in self._claims]
        try:
            steps = [self._claim_output(task._replace(output=page), page, skip) for page in pages]
        except EmbedkitError:
            for key in free:
                self._claims.pop(key, None)
            raise
        return steps[0]

    def _name_pages(self, task: Task, path: AnyPath) -> list[AnyPath]:
        if sizes := self._job.options.get("sizes"):
            from embedkit.operations.convert.sizes import parse_sizes

            return split.name_outputs(path, parse_sizes(sizes))
        with open_input(task.entry.source, self._job.limits) as file:
            survey = containers.survey(file.reader)[1]
        return split.names(path, split.count(survey, bool(self._job.options.get("strip_metadata"))))

    def _claim_output(self, task: Task, output: Location, skip: bool) -> Task | Outcome:
        entry, source = task.entry, task.entry.location
        is_free = not output.is_taken()
        key = self._make_key(output, no_link=is_free)
        old, rival = None if is_free else output.status_as_output(), self._claims.get(key)
        if (old or rival) and entry.is_file():
            self._namer.read_format(source)  # what is no image is in nobody's way
        if rival is not None:
            if self._make_key(rival) == self._make_key(source):
                return Outcome(entry.name, "skipped", reason="duplicate")
            if self._writes_nothing(source):
                return task._replace(dest=None, output=None)
            if not self._writes_nothing(rival):
                raise refuse_taken_name(output, rival)
        self._claims[key] = source
        if old and stat.S_ISDIR(old.st_mode):
            raise output_is_folder(output)
        if old is None or not stat.S_ISREG(old.st_mode):
            return task
        if (own := status_of(entry.source)) and os.path.samestat(own, old):
            del self._claims[key]
            raise output_is_input(self._operation.edits)
        if skip:
            return Outcome(entry.name, "skipped", output=output.path, reason="output-exists")
        if key in self._inputs or _pack_inode(old) in self._inputs:
            del self._claims[key]
            cause = f"the output would replace {output}, an input"
            raise RefusedError(cause, remedy=advise_other_name())
        return task

    def _writes_nothing(self, source: Location) -> bool:
        if not source.is_file():
            return False
        if self._operation.edits:
            return not is_image(source)
        return self._job.run(Task(Entry(source))).value is None


def _parse_file(file: StrPath | BinaryIO) -> _File:
    if isinstance(file, str | os.PathLike):
        return parse_location(file)
    if not hasattr(file, "read") and not hasattr(file, "write"):
        raise TypeError(f"expected a path or a binary file, not {type(file).__name__}")
    return file


def _resolve_folder(folder: str) -> str:
    """The folder's real path, with a separator at the end."""
    return os.path.join(absolute(folder, follow_links=True), "")


def _pack_inode(status: os.stat_result) -> int:
    return status.st_dev << 128 | status.st_ino  # smaller than a tuple, and there may be millions
