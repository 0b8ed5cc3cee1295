"""Where each file of a batch goes. No two share an output, and no output replaces an input."""

import os
import re
import stat
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import BinaryIO

from embedkit import containers
from embedkit.containers.formats import FORMATS, SNIFF_BYTES
from embedkit.errors import (
    EmbedkitError,
    OptionError,
    RefusedError,
)
from embedkit.files.input import opened
from embedkit.files.output import Dest, advise_other_name, output_is_folder, output_is_input
from embedkit.files.paths import StrPath, absolute, as_path, literal, output_path, parse_location
from embedkit.files.spellings import Spellings
from embedkit.files.status import is_file, is_folder, names_folder, status_of, status_of_output
from embedkit.files.url import Url
from embedkit.operations import split
from embedkit.operations.batch.file_list import FileList
from embedkit.operations.batch.job import (
    EDITORS,
    READERS,
    Job,
    Outcome,
    Task,
    failure,
    obstructed,
    stamp,
)
from embedkit.operations.batch.resuming import is_finished
from embedkit.operations.batch.walk import Entry, walk
from embedkit.profile import Profile
from embedkit.wording import option

Sources = StrPath | BinaryIO | Iterable[StrPath | BinaryIO]

_IMAGE_EXTENSIONS = {each for kind in FORMATS if not kind.document for each in kind.extensions}
_NOT_ON_WINDOWS = r"(?i):|(^|[/\\])(CON|PRN|AUX|NUL|COM[1-9]|LPT[1-9])$"


class BatchPlan:
    """A task for each file, or at once its outcome if it needs no work or must not have any."""

    def __init__(
        self, job: Job, sources: Sources, dest: Dest, skip_existing: bool, spared: Iterable[StrPath]
    ) -> None:
        """`spared` names files that are no sources, and yet must not be replaced."""
        alone = isinstance(sources, str | os.PathLike) or hasattr(sources, "read")
        given: Iterable[StrPath | BinaryIO] = [sources] if alone else sources  # type: ignore[list-item, assignment]
        self._taken: list[str | BinaryIO] = []
        known = list(map(_plain, given)) if isinstance(given, Collection) else None
        self._coming: Iterator[str | BinaryIO] = iter(known) if known else map(_plain, given)
        self._list = given if isinstance(given, FileList) else None
        arguments = known if known and not self._list else []
        folders = [each for each in arguments if isinstance(each, str) and is_folder(each)]
        self.is_single = len(arguments) == 1 and not folders
        self._keep_names = len(folders) != 1
        self._job = job
        self._in_place = bool(job.options.get("in_place"))
        self._skip_existing = skip_existing
        self._spared = list(map(_plain, spared))
        dest = output_path(parse_location(dest)) if isinstance(dest, str | os.PathLike) else dest
        self._dest = None if dest is None else _plain(dest)
        self._check_options(known or [])
        self._mirror = self._output_folder()
        self._claims: dict[str, str] = {}
        self._spellings = Spellings()
        self._real_folder = lru_cache(64)(_real_folder)
        self._format = lru_cache(4)(_format)  # each look at a URL is a request

    def __iter__(self) -> Iterator[Task | Outcome]:
        for entry in self._entries():
            if entry.obstacle:
                yield obstructed(entry)
            elif self._job.operation in READERS:
                yield Task(entry)
            elif self._in_place or entry.named or not self._is_our_output(entry):
                try:
                    yield self._writing(entry)
                except EmbedkitError as error:
                    yield failure(entry, error)

    # The request as a whole.

    def _check_options(self, known: list[str | BinaryIO]) -> None:
        operation, has_dest = self._job.operation, self._dest is not None
        output, in_place = f"an output ({option('dest')})", option("in_place", True)
        if operation in READERS and (has_dest or self._skip_existing):
            raise ValueError(f"{operation} writes no files")
        if operation in EDITORS and has_dest == self._in_place:
            raise OptionError(f"give either {output} or {in_place}")
        if self._in_place and operation not in EDITORS:
            raise OptionError(f"{operation} has no {in_place}")
        if self._in_place and self._job.options.get("split"):
            raise OptionError(f"{option('split', True)} needs {output}, not {in_place}")
        if self._in_place and self._skip_existing:
            raise OptionError(f"{option('skip_existing', True)} needs {output}, not {in_place}")
        if operation not in READERS and not all(isinstance(each, str) for each in known):
            to_folder = isinstance(self._dest, str) and names_folder(self._dest)
            if not self.is_single or not has_dest or to_folder:
                raise OptionError(
                    f"a stream has no name: pass it alone, and name a file with {option('dest')}"
                )
        written = known if self._dest is None else [self._dest]
        if self._job.options.get("preserve_times") and any(isinstance(x, Url) for x in written):
            raise OptionError(
                f"{option('preserve_times', True)} needs a local output, "
                "as a store sets its own dates"
            )

    def _output_folder(self) -> str | None:
        dest = self._dest
        if dest == "":
            raise ValueError("the output's name is empty")
        if isinstance(dest, str) and names_folder(dest):
            return dest
        if dest is None or self.is_single:
            return None
        if (
            not isinstance(dest, str)
            or is_file(dest)
            or os.path.exists(dest)
            or os.path.splitext(dest)[1]
        ):
            raise ValueError("several files cannot share one output; name a folder, ending in /")
        return dest

    def _entries(self) -> Iterator[Entry]:
        if not (self._list and self._mirror):
            yield from walk(self._sources(), self._mirror, self._keep_names)
            return
        for source, place in zip(self._sources(), self._list.places(), strict=True):
            for entry in walk([source], self._mirror):
                below = place if entry.named else os.path.join(place, entry.relative)
                yield entry._replace(relative=below or entry.relative)

    def _sources(self) -> Iterator[str | BinaryIO]:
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
            # A profile that an earlier run left beside its image is no input of `extract`.
            if entry.named or not entry.name.endswith(".icc") or _is_image(entry.name):
                if isinstance(entry.source, Url):
                    identities.add(entry.source.identity)
                elif (status := status_of(entry.source)) and stat.S_ISREG(status.st_mode):
                    # By name too, since FUSE and some shares number each spelling of one.
                    identities |= {_identity(status), self._key(entry.name, entry.is_plain)}
        return identities

    # One file.

    def _writing(self, entry: Entry) -> Task | Outcome:
        if not entry.named and self._job.operation in EDITORS and self._is_document(entry):
            if "accept" in self._job.limits:
                with opened(entry.name, self._job.limits) as file:
                    containers.accepted_format(file.reader)
            return Outcome(entry.name, "skipped", reason="not-an-image")
        if self._in_place:
            return self._edit(entry)
        task = self._task(entry)._replace(resumes=self._skip_existing)
        if self._job.options.get("split") and task.output and _is_file(entry):
            return self._checked_pages(task, task.output)
        skip = self._skip_existing and task.output is not None and self._is_finished(task.output)
        return self._checked(task, skip)

    def _is_finished(self, output: str) -> bool:
        return is_finished(output, self._job.operation == "extract", self._job.limits)

    def _checked_pages(self, task: Task, output: str) -> Task | Outcome:
        """A file has all its names or none, and is skipped only if every page is there."""
        with opened(task.entry.source, self._job.limits) as file:
            survey = containers.survey(file.reader)[1]
        count = split.count(survey, bool(self._job.options.get("strip_metadata")))
        paths = list(map(os.fspath, split.names(as_path(output), count)))
        skip = self._skip_existing and all(map(self._is_finished, paths))
        free = [key for key in map(self._key, paths) if key not in self._claims]
        try:
            steps = [self._checked(task._replace(output=path), skip) for path in paths]
        except EmbedkitError:
            for key in free:
                self._claims.pop(key, None)
            raise
        return steps[0]

    def _is_document(self, entry: Entry) -> bool:
        path = entry.name
        # Not worth a request for each object that is named as an image is.
        if isinstance(path, Url) and path.suffix.lower() in _IMAGE_EXTENSIONS:
            return False
        return _is_file(entry) and self._format(path).document

    def _edit(self, entry: Entry) -> Task | Outcome:
        key = self._key(entry.name, entry.is_plain)
        if key in self._claims:
            return Outcome(entry.name, "skipped", reason="duplicate")
        self._claims[key] = entry.name
        # A cluster repeats the work of a lost worker, and --from must not be applied twice.
        once = stamp(entry.source) if self._job.operation == "convert" else None
        return Task(entry, None, entry.name, once)

    def _key(self, path: str, no_link: bool = False, remember: bool = True) -> str:
        """One spelling for all the names of a place, whether or not a file is there."""
        if isinstance(path, Url):
            return path.identity
        if no_link or not os.path.islink(path):
            name = os.path.basename(path)
            real = self._real_folder(path.removesuffix(name)) + name
        else:
            real = absolute(path, follow_links=True)
        return self._spellings.first(real, remember)

    def _is_our_output(self, entry: Entry) -> bool:
        if not self._claims:
            return False
        return self._key(entry.name, entry.is_plain, remember=False) in self._claims

    def _task(self, entry: Entry) -> Task:
        dest, operation = self._dest, self._job.operation
        if dest is not None and not isinstance(dest, str):
            return Task(entry, dest)
        if self._mirror:
            place = _inside(self._mirror, entry.relative)
        else:
            place = os.fspath(as_path(dest or entry.name))
        if operation == "convert":
            return self._conversion(entry, as_path(place))
        if (
            operation == "extract"
            and (self._mirror or dest is None)
            and (path := as_path(place)).name
        ):
            beside = not entry.named and self._has_namesake(entry)
            place = os.fspath(path.with_name(f"{path.name if beside else path.stem}.icc"))
            return Task(entry, literal(place), place, is_made_up=True)
        return Task(entry, literal(place), place)

    def _conversion(self, entry: Entry, path: Path) -> Task:
        """Its output may take another format's extension. No other batch imports `convert`."""
        from embedkit.findings import ignore_warning
        from embedkit.operations.convert import output_format

        options = self._job.options

        def stand_in() -> containers.Format:
            target = options.get("to") or Profile.load("srgb")
            with opened(entry.name, self._job.limits) as file:
                survey = containers.survey(file.reader)
                return output_format.stand_in(*survey, options.get("index"), target)

        typed = path
        if (name := options.get("format")) and self._mirror:
            path = output_format.with_extension(path, output_format.parse_format(name))
        task = Task(entry, literal(path), os.fspath(path), is_made_up=path != typed)
        # A pipe can be read only once, and `convert` refuses a document in its own words.
        if not _is_file(entry) or (old := self._format(entry.name)).document:
            return task
        _, output = output_format.choose(old, entry.name, path, name, stand_in, ignore_warning)
        if output and self._mirror and not (entry.named or name):
            _leave_to_namesake(entry.name, output)
        return task._replace(output=os.fspath(output) if output else None)

    def _has_namesake(self, entry: Entry) -> bool:
        """Whether this is a document that must leave NAME.icc to an image beside it."""
        path = as_path(entry.name)
        if path.suffix.lower() in _IMAGE_EXTENSIONS or not self._is_document(entry):
            return False
        endings = (each for low in _IMAGE_EXTENSIONS for each in (low, low.upper()))
        return any(is_file(path.with_suffix(ending)) for ending in endings)

    def _checked(self, task: Task, skip_existing: bool) -> Task | Outcome:
        entry, name, output = task.entry, task.entry.name, task.output
        if output is None or _is_missing(entry):
            return task  # a missing file claims nothing, and its operation says what is wrong
        is_free = not isinstance(output, Url) and not os.path.lexists(output)
        key = self._key(output, no_link=is_free)
        old, rival = None if is_free else status_of_output(output), self._claims.get(key)
        if (old or rival) and _is_file(entry):
            self._format(name)  # what is no image is in nobody's way
        if rival is not None:
            if self._key(rival) == self._key(name):
                return Outcome(name, "skipped", reason="duplicate")
            if self._writes_nothing(name):
                return task._replace(dest=None, output=None)
            if not self._writes_nothing(rival):
                raise _taken(output, rival)
        self._claims[key] = name
        if old and stat.S_ISDIR(old.st_mode):
            raise output_is_folder(output)
        if old is None or not stat.S_ISREG(old.st_mode):
            return task
        if (own := status_of(entry.source)) and os.path.samestat(own, old):
            del self._claims[key]
            raise output_is_input(self._job.operation in EDITORS)
        if skip_existing:
            return Outcome(name, "skipped", output=as_path(output), reason="output-exists")
        if key in self._inputs or (not isinstance(output, Url) and _identity(old) in self._inputs):
            del self._claims[key]
            raise RefusedError(
                f"the output would replace {output}, an input", remedy=advise_other_name()
            )
        return task

    def _writes_nothing(self, source: str) -> bool:
        if not is_file(source):
            return False
        if self._job.operation == "extract":
            return self._job.run(Task(Entry(source))).value is None
        return not _is_image(source)


def _plain(file: StrPath | BinaryIO) -> str | BinaryIO:
    if isinstance(file, str | os.PathLike):
        return os.fspath(parse_location(file))
    if not hasattr(file, "read") and not hasattr(file, "write"):
        raise TypeError(f"expected a path or a binary file, not {type(file).__name__}")
    return file


def _is_file(entry: Entry) -> bool:
    return entry.is_plain or is_file(entry.source)


def _is_missing(entry: Entry) -> bool:
    return not entry.is_plain and isinstance(entry.source, str) and not status_of(entry.source)


def _real_folder(folder: str) -> str:
    """With a separator at its end."""
    return os.path.join(absolute(folder, follow_links=True), "")


def _inside(folder: str, relative: str) -> str:
    """A store's keys can hold anything, and must not lead out of `folder`."""
    parts = relative.replace(os.sep, "/").split("/")
    is_anchored = relative.startswith(("/", os.sep)) or os.path.splitdrive(relative)[0]
    if is_anchored or ".." in parts or "\0" in relative:
        raise RefusedError(
            "its name leads out of the output folder",
            remedy=f"name a file with {option('dest')} instead",
        )
    if isinstance(folder, Url):
        return folder / relative
    # A colon would write to a stream of another file, and NUL to no file at all.
    if os.name == "nt" and re.search(_NOT_ON_WINDOWS, relative):
        raise RefusedError(
            "Windows has no such names", remedy=f"name a file with {option('dest')} instead"
        )
    return _opening(folder) + os.path.normpath(relative)


@lru_cache(4)
def _opening(folder: str) -> str:
    """How pathlib spells the paths in `folder`, up to their own names."""
    return os.fspath(Path(folder, "name")).removesuffix("name")


def _leave_to_namesake(source: str, output: Path) -> None:
    """Whichever comes first, logo.bmp's stand-in must not take the place of logo.png."""
    path = as_path(source)
    owner = os.fspath(parse_location(path.with_name(output.name)))
    if output.name != path.name and _is_image(owner):
        raise _taken(output, owner)


def _taken(output: StrPath, owner: str) -> RefusedError:
    return RefusedError(f"{output} is already the output of {owner}", remedy=advise_other_name())


def _format(path: str) -> containers.Format:
    """Of a regular file. It is asked of each in a folder, so an input is opened only if need be."""
    if not isinstance(path, Url):
        with suppress(OSError), open(path, "rb", buffering=0) as head:
            if found := containers.format_of(head.read(SNIFF_BYTES)):
                return found
    with opened(path, {}) as file:
        return containers.identify(file.reader)


def _is_image(path: str) -> bool:
    with suppress(EmbedkitError):
        return is_file(path) and bool(_format(path))
    return False


def _identity(status: os.stat_result) -> int:
    return status.st_dev << 128 | status.st_ino  # smaller than a tuple, and there may be millions
