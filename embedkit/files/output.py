"""The one writer. A target is at every moment the old file or the complete new one.

A file is replaced only under the name that was typed, or under the input's own name in the folder
that was typed. Under any other name, the same bytes count as done and other bytes are refused.
"""

import io
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from embedkit.errors import EmbedkitError, FileAccessError, RefusedError
from embedkit.files import scratch
from embedkit.files.atomic import AtomicFile, NameTakenError
from embedkit.files.copying import fill, write_all
from embedkit.files.draft import Draft
from embedkit.files.input import Input, open_input
from embedkit.files.location import Location
from embedkit.files.paths import StrPath, as_location, output_path
from embedkit.files.reader import FileReader, Reader
from embedkit.files.spellings import Spellings
from embedkit.files.status import is_descriptor, names_folder, status_of_output
from embedkit.files.uploads import is_async
from embedkit.files.url import AnyPath, Url
from embedkit.findings import Notice
from embedkit.wording import option

Dest = StrPath | BinaryIO | None
Verify = Callable[[Reader], None]

_COMPARED_BYTES = 1 << 20
_TIMES_NOT_KEPT = Notice("times-not-kept", "the file system cannot set the output's dates")


def advise_other_name() -> str:
    return f"name another with {option('dest')}"


def output_is_input(editable: bool) -> RefusedError:
    overwrite = f", or pass {option('in_place', True)} instead to overwrite it" if editable else ""
    return RefusedError("the output is the input", remedy=advise_other_name() + overwrite)


def output_is_folder(path: StrPath) -> RefusedError:
    return RefusedError(f"the output {path} is a folder", remedy=advise_other_name())


@contextmanager
def write_errors(path: StrPath | None) -> Iterator[None]:
    """Take an OSError inside the context for a failure to write `path`."""
    try:
        yield
    except (EmbedkitError, BrokenPipeError):
        raise
    except OSError as error:
        cause = error.strerror or error
        raise FileAccessError(f"cannot write {path or 'the output'}: {cause}") from error


class Target(NamedTuple):
    """A destination that embedkit has worked out, with what the writer must know of it."""

    path: StrPath
    is_made_up: bool = True
    resumes: bool = False
    """Whether an output that an earlier run left unfinished may be completed."""


class Output(NamedTuple):
    """Where an operation's bytes go: to a path, to a binary file, or back to the caller."""

    source: Input
    path: AnyPath | None
    stream: BinaryIO | None
    in_place: bool
    preserve_times: bool
    dry_run: bool
    warnings: set[Notice]
    """What came to light only in writing."""
    overwrite: bool = False
    typed: AnyPath | None = None
    """The name that the caller chose. Any other `path` is made up."""
    resumes: bool = False

    @classmethod
    def to(
        cls,
        source: Input,
        dest: Dest | Target,
        in_place: bool = False,
        preserve_times: bool = False,
        dry_run: bool = False,
        overwrite: bool = False,
    ) -> "Output":
        if isinstance(dest, Target):
            output = cls.to(source, dest.path, in_place, preserve_times, dry_run, overwrite)
            typed = None if dest.is_made_up else output.typed
            return output._replace(typed=typed, resumes=dest.resumes)
        if in_place and (dest is not None or source.path is None):
            raise ValueError("in_place needs a source that is a path, and no dest")
        if in_place and source.status and not stat.S_ISREG(source.status.st_mode):
            raise RefusedError(
                "only a regular file can be edited in place", remedy=f"use {option('dest')} instead"
            )
        dest = source.path if in_place else dest
        if not isinstance(dest, (str, os.PathLike)):
            if dest is not None and (isinstance(dest, io.TextIOBase) or not hasattr(dest, "write")):
                raise TypeError(f"dest is a path or a binary file, not {type(dest).__name__}")
            if is_async(getattr(dest, "write", None)):
                raise TypeError("dest is asynchronous; leave it out, and write the result's data")
            return cls(source, None, dest, False, False, dry_run, set())
        place = as_location(dest) if in_place else output_path(dest)
        path = place.path
        if names_folder(place):
            if source.path is None:
                raise ValueError("the input has no name, so the output cannot be a folder")
            path /= source.path.path.name
        return cls(source, path, None, in_place, preserve_times, dry_run, set(), overwrite, path)

    @property
    def is_guarded(self) -> bool:
        """Whether a file that has this name must stay."""
        return self.path is not None and self.path != self.typed and not self.overwrite

    def is_taken(self) -> bool:
        """Whether a file that must stay has this name, so that only the bytes can settle it."""
        return self.path is not None and self.is_guarded and as_location(self.path).is_taken()

    def check_name(self) -> os.stat_result | None:
        """Refuse a name that no content can be written to. Return the status of the file there."""
        dest = self.path or self.stream
        old = None if dest is None else status_of_output(dest)
        if not self.in_place and self._is_source(old):
            raise output_is_input(editable=True)
        if old and self.path and stat.S_ISDIR(old.st_mode):
            raise output_is_folder(self.path)
        return old

    @contextmanager
    def draft(self) -> Iterator[Draft]:
        """A file for an encoder to write in. Where possible, this very file is published.

        An OSError inside the context is taken for a failure to write it.
        """
        path = None if self.dry_run else self.path
        old = status_of_output(path) if path else None
        with write_errors(self.path), ExitStack() as stack:
            if isinstance(path, Url):
                copy = stack.enter_context(scratch.folder()) / "upload"
                draft = Draft(stack.enter_context(copy.open("w+b")), copy)
            elif path and (self.in_place or _can_be_replaced(path, old)):
                new = stack.enter_context(AtomicFile(path, old))
                draft = Draft(new.file, new)
            else:
                draft = Draft(stack.enter_context(scratch.file())[0])
            yield draft

    def write(
        self,
        content: Reader,
        verify: Verify | None = None,
        draft: Draft | None = None,
        mime: str | None = None,
    ) -> bytes | None:
        """Deliver `content`, and return it if there is no destination.

        `verify` is given the new file, read back from the disk, before it replaces the input.
        `content` may have been spliced from `draft`. A store is told `mime`.
        """
        dest = self.path or self.stream
        if dest is None:
            return None if self.dry_run else content.whole()
        old = self.check_name()
        if self.is_guarded and (old or self.is_taken()) and self._is_done(content, self.resumes):
            return None
        if self.dry_run or (self.in_place and content is self.source.reader):
            return None
        with write_errors(self.path):
            if isinstance(dest, Url):
                self._upload(dest, old, content, verify, draft, mime)
            elif not isinstance(dest, Path):
                write_all(content, dest)
            elif self.in_place or _can_be_replaced(dest, old):
                self._publish(dest, old, content, verify, draft)
            else:
                with open(dest, "ab") as device:
                    write_all(content, device)
        return None

    def _is_done(self, content: Reader, resumes: bool = False) -> bool:
        """Whether the file that has a made-up name is `content`. Any other file is refused.

        With `resumes`, a start of `content` is not refused, since replacing that loses nothing.
        """
        assert self.path
        status = status_of_output(self.path)
        if status and stat.S_ISREG(status.st_mode):
            is_as_long = status.st_size == content.size
            if is_as_long or (resumes and status.st_size < content.size):
                with suppress(FileAccessError), open_input(self.path, {}) as old:
                    same = _count_same_bytes(old.reader, content)
                    if same == content.size == old.reader.size:
                        return True
                    # After a power cut, what had not reached the disk may read as zeros.
                    rest = old.reader.window(same, old.reader.size - same)
                    if resumes and not any(bytes(each).strip(b"\0") for each in rest.chunks()):
                        return False
        raise RefusedError(
            f"{self.path} exists, and is not this output",
            remedy=f"pass {option('overwrite', True)} to replace it, or {advise_other_name()}",
            option="overwrite",
        )

    def _is_source(self, other: os.stat_result | None) -> bool:
        own, paths = self.source.status, (self.source.path, self.path)
        if not (own and other and stat.S_ISREG(own.st_mode)):
            return False
        # FUSE and some shares give each spelling of a name its own inode number.
        real = [
            each.identity for each in map(as_location, filter(None, paths)) if not each.is_remote
        ]
        return os.path.samestat(own, other) or (len(real) == 2 and Spellings().same(*real))

    def _publish(
        self,
        target: Path,
        old: os.stat_result | None,
        content: Reader,
        verify: Verify | None,
        draft: Draft | None,
    ) -> None:
        new = draft.place if draft else None
        # The target may have come, gone or changed hands while the draft was written.
        if draft and isinstance(new, AtomicFile) and new.is_for(old) and draft.edit_into(content):
            self._commit(new, old, verify)
            return
        with AtomicFile(target, old) as new:
            fill(content, new.file)
            self._commit(new, old, verify)

    def _commit(self, new: AtomicFile, old: os.stat_result | None, verify: Verify | None) -> None:
        self._verify(new.file, verify)
        new.finish()
        self._require_same_source()  # last, to leave another writer the least time
        if self.in_place:
            self.source.close()
        times = self.source.status if self.preserve_times else None
        try:
            if not new.commit(times, replace=old is not None or not self.is_guarded):
                self.warnings.add(_TIMES_NOT_KEPT)
        except NameTakenError as error:
            with open(error.args[0], "rb") as ours:
                self._is_done(FileReader(ours))

    def _upload(
        self,
        target: Url,
        old: os.stat_result | None,
        content: Reader,
        verify: Verify | None,
        draft: Draft | None,
        mime: str | None,
    ) -> None:
        from embedkit.files.remote import store

        with ExitStack() as stack:
            if draft and isinstance(draft.place, Path) and draft.edit_into(content):
                copy, file = draft.place, draft.file
            else:
                copy = stack.enter_context(scratch.folder()) / "upload"
                file = stack.enter_context(copy.open("w+b"))
                fill(content, file)
            with file:
                self._verify(file, verify)
            self._require_same_source()
            store.upload(copy, target, self.source.status if self.in_place else old, mime)

    def _verify(self, written: BinaryIO, verify: Verify | None) -> None:
        if self.in_place and verify:
            written.seek(0)
            verify(FileReader(written))

    def _require_same_source(self) -> None:
        if self._source_changed():
            raise RefusedError(
                "the file changed while it was being read, so nothing was written; try again"
            )

    def _source_changed(self) -> bool:
        before = self.source.status
        if before is None or self.source.path is None or not stat.S_ISREG(before.st_mode):
            return False
        now = _read_open_status(self.source.path)
        if now is None or not os.path.samestat(before, now):
            return self.in_place  # what we had open is whole, but is no longer ours to replace
        # Only the change time shows a writer that put the dates back. It also moves when another
        # hard link to the file is replaced, as the same batch may do.
        touched = before.st_ctime_ns != now.st_ctime_ns and before.st_nlink == now.st_nlink == 1
        rewritten = (before.st_size, before.st_mtime_ns) != (now.st_size, now.st_mtime_ns)
        return rewritten or (touched and (self.in_place or self.source.path.is_remote))


def _read_open_status(path: Location) -> os.stat_result | None:
    """The status as an `Input` has it. On Windows, ctime differs between `stat` and `fstat`."""
    if path.is_remote:
        return path.status(fresh=True)
    try:
        # If the file has become a pipe, a plain `open` could wait for ever.
        descriptor = os.open(path, os.O_RDONLY | getattr(os, "O_NONBLOCK", 0))
        try:
            return os.fstat(descriptor)
        finally:
            os.close(descriptor)
    except OSError:
        return None


def _count_same_bytes(old: Reader, new: Reader) -> int:
    """How many bytes the two start with in common."""
    size = min(old.size, new.size)
    for start in range(0, size, _COMPARED_BYTES):
        one, other = (each.read(start, min(_COMPARED_BYTES, size - start)) for each in (old, new))
        if one != other:
            return start + next(at for at, byte in enumerate(one) if byte != other[at])
    return size


def _can_be_replaced(path: Path, status: os.stat_result | None) -> bool:
    """Whether `path` is a regular file or none at all, rather than a device or a pipe."""
    if status is None:
        return True
    return stat.S_ISREG(status.st_mode) and not is_descriptor(path)
