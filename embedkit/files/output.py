"""The one writer. A target is at every moment the old file or the complete new one."""

import io
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

from embedkit.errors import EmbedkitError, FileAccessError, RefusedError
from embedkit.files import scratch
from embedkit.files.atomic import AtomicFile
from embedkit.files.copying import fill, write_all
from embedkit.files.draft import Draft
from embedkit.files.input import Input
from embedkit.files.paths import StrPath, absolute, as_path, output_path
from embedkit.files.reader import FileReader, Reader
from embedkit.files.spellings import Spellings
from embedkit.files.status import is_descriptor, names_folder, status_of, status_of_output
from embedkit.files.uploads import is_async
from embedkit.files.url import Url
from embedkit.findings import Notice
from embedkit.wording import verbatim

Dest = StrPath | BinaryIO | None
Verify = Callable[[Reader], None]

_TIMES_NOT_KEPT = Notice("times-not-kept", "the file system cannot set the output's dates")


def output_is_input(editable: bool) -> RefusedError:
    overwrite = ", or pass --in-place instead to overwrite it" if editable else ""
    return RefusedError(f"the output is the input; name another with -o{overwrite}")


class Output(NamedTuple):
    """Where an operation's bytes go: to a path, to a binary file, or back to the caller."""

    source: Input
    path: Path | None
    stream: BinaryIO | None
    in_place: bool
    preserve_times: bool
    dry_run: bool
    warnings: set[Notice]
    """What came to light only in writing."""

    @classmethod
    def to(
        cls, source: Input, dest: Dest, in_place: bool, preserve_times: bool, dry_run: bool
    ) -> "Output":
        if in_place and (dest is not None or source.path is None):
            raise ValueError("in_place needs a source that is a path, and no dest")
        if in_place and source.status and not stat.S_ISREG(source.status.st_mode):
            raise RefusedError("only a regular file can be edited in place; use -o instead")
        if isinstance(dest, (str, os.PathLike)):
            dest = output_path(dest)
        dest = source.path if in_place else dest
        if not isinstance(dest, str):
            if dest is not None and (isinstance(dest, io.TextIOBase) or not hasattr(dest, "write")):
                raise TypeError(f"dest is a path or a binary file, not {type(dest).__name__}")
            if is_async(getattr(dest, "write", None)):
                raise TypeError("dest is asynchronous; leave it out, and write the result's data")
            return cls(source, None, dest, False, False, dry_run, set())
        path = as_path(dest)
        if names_folder(dest):
            if source.path is None:
                raise ValueError("the input has no name, so the output cannot be a folder")
            path /= as_path(source.path).name
        return cls(source, path, None, in_place, preserve_times, dry_run, set())

    @contextmanager
    def draft(self) -> Iterator[Draft]:
        """A file for an encoder to write in. Where it can be, it is the one that is published.

        An OSError inside the context is taken for a failure to write it.
        """
        path = self.path
        old = status_of_output(path) if path else None
        with self._write_errors(), ExitStack() as stack:
            if isinstance(path, Url):
                copy = _upload_path(stack.enter_context(scratch.folder()), path)
                draft = Draft(stack.enter_context(copy.open("w+b")), copy)
            elif path and (self.in_place or _can_be_replaced(path, old)):
                new = stack.enter_context(AtomicFile(path, old))
                draft = Draft(new.file, new)
            else:
                draft = Draft(stack.enter_context(scratch.file())[0])
            yield draft

    def write(
        self, content: Reader, verify: Verify | None = None, draft: Draft | None = None
    ) -> bytes | None:
        """Deliver `content`, and return it if there is no destination.

        `verify` is given the new file, read back from the disk, before it replaces the input.
        `draft` is the one that `content` was spliced from, if any.
        """
        dest = self.path or self.stream
        if dest is None:
            return None if self.dry_run else content.whole()
        old = status_of_output(dest)
        if not self.in_place and self._is_source(old):
            raise output_is_input(editable=True)
        if self.dry_run or (self.in_place and content is self.source.reader):
            return None
        with self._write_errors():
            if isinstance(dest, Url):
                self._upload(dest, content, verify, draft)
            elif not isinstance(dest, Path):
                write_all(content, dest)
            elif self.in_place or _can_be_replaced(dest, old):
                self._publish(dest, old, content, verify, draft)
            else:
                with open(dest, "ab") as device:
                    write_all(content, device)
        return None

    @contextmanager
    def _write_errors(self) -> Iterator[None]:
        try:
            yield
        except (EmbedkitError, BrokenPipeError):
            raise
        except OSError as error:
            cause = error.strerror or error
            raise FileAccessError(
                f"cannot write {verbatim(self.path or 'the output')}: {cause}"
            ) from error

    def _is_source(self, other: os.stat_result | None) -> bool:
        own, paths = self.source.status, (self.source.path, self.path)
        if not (own and other and stat.S_ISREG(own.st_mode)):
            return False
        # FUSE and some shares give each spelling of a name its own inode number.
        real = [absolute(p, follow_links=True) for p in paths if p and not isinstance(p, Url)]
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
        if draft and isinstance(new, AtomicFile) and new.is_for(old) and draft.became(content):
            self._commit(new, verify)
            return
        with AtomicFile(target, old) as new:
            fill(content, new.file)
            self._commit(new, verify)

    def _commit(self, new: AtomicFile, verify: Verify | None) -> None:
        self._verify(new.file, verify)
        new.finish()
        self._require_same_source()  # last, to leave another writer the least time
        if self.in_place:
            self.source.close()
        if not new.commit(self.source.status if self.preserve_times else None):
            self.warnings.add(_TIMES_NOT_KEPT)

    def _upload(
        self, target: Url, content: Reader, verify: Verify | None, draft: Draft | None
    ) -> None:
        from embedkit.files import store

        with ExitStack() as stack:
            if draft and isinstance(draft.place, Path) and draft.became(content):
                copy, file = draft.place, draft.file
            else:
                copy = _upload_path(stack.enter_context(scratch.folder()), target)
                file = stack.enter_context(copy.open("w+b"))
                fill(content, file)
            with file:
                self._verify(file, verify)
            self._require_same_source()
            store.upload(copy, target)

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
        now = _status_when_opened(self.source.path)
        if now is None or not os.path.samestat(before, now):
            return self.in_place  # what we had open is whole, but is no longer ours to replace
        # Only the change time shows a writer that put the dates back. It also moves when another
        # hard link to the file is replaced, as the same batch may do.
        touched = before.st_ctime_ns != now.st_ctime_ns and before.st_nlink == now.st_nlink == 1
        rewritten = (before.st_size, before.st_mtime_ns) != (now.st_size, now.st_mtime_ns)
        return rewritten or (touched and (self.in_place or isinstance(self.source.path, Url)))


def _status_when_opened(path: str) -> os.stat_result | None:
    """As an `Input` has it. On Windows, `stat` and `fstat` differ in what ctime means."""
    if isinstance(path, Url):
        return status_of(path, fresh=True)
    try:
        # If it has become a pipe, a plain `open` could wait for ever.
        descriptor = os.open(path, os.O_RDONLY | getattr(os, "O_NONBLOCK", 0))
        try:
            return os.fstat(descriptor)
        finally:
            os.close(descriptor)
    except OSError:
        return None


def _upload_path(folder: Path, target: Url) -> Path:
    """The store takes the content type from the extension."""
    return folder / f"upload{target.suffix[:8] if target.suffix[1:].isalnum() else ''}"


def _can_be_replaced(path: Path, status: os.stat_result | None) -> bool:
    """Whether `path` is a regular file or none at all, rather than a device or a pipe."""
    if status is None:
        return True
    return stat.S_ISREG(status.st_mode) and not is_descriptor(path)
