"""The one writer. A target is at every moment the old file or the complete new one."""

import os
import stat
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from embedkit.errors import FileAccessError, RefusedError
from embedkit.operations.source import Input, StrPath
from embedkit.reader import FileReader, Reader

Dest = StrPath | BinaryIO | None
Verify = Callable[[Reader], None]


@dataclass(frozen=True)
class Output:
    """Where an operation's bytes go: to a path, to a binary file, or back to the caller."""

    source: Input
    path: Path | None
    stream: BinaryIO | None = None
    in_place: bool = False
    preserve_times: bool = False
    dry_run: bool = False

    @classmethod
    def to(
        cls, source: Input, dest: Dest, in_place: bool, preserve_times: bool, dry_run: bool
    ) -> "Output":
        if in_place and (dest is not None or source.path is None):
            raise ValueError("in_place needs a source that is a path, and no dest")
        dest = source.path if in_place else dest
        if isinstance(dest, str | os.PathLike):
            path = Path(dest)
            if source.path and (os.fspath(dest).endswith(("/", os.sep)) or path.is_dir()):
                path /= Path(source.path).name
            return cls(source, path, None, in_place, preserve_times, dry_run)
        return cls(source, None, dest, dry_run=dry_run)

    def write(self, content: Reader, verify: Verify | None = None) -> bytes | None:
        """Deliver `content`, and return it if there is no destination.

        `verify` is given the new file, read back from the disk, before it replaces the input.
        """
        if self.path is not None and not self.in_place and self._is_source(self.path):
            raise RefusedError("the output is the input; pass --in-place to overwrite it")
        if self.dry_run or (self.in_place and content is self.source.reader):
            return None
        try:
            if self.path is not None:
                self._install(os.path.realpath(self.path), content, verify)
            elif self.stream is not None:
                self.stream.writelines(content.chunks())
            else:
                return content.whole()
        except (FileAccessError, BrokenPipeError):
            raise
        except OSError as error:
            cause = error.strerror or error
            raise FileAccessError(f"cannot write {self.path or 'the output'}: {cause}") from error
        return None

    def _is_source(self, path: Path) -> bool:
        with suppress(OSError):
            return bool(self.source.status and os.path.samestat(self.source.status, path.stat()))
        return False

    def _install(self, target: str, content: Reader, verify: Verify | None) -> None:
        folder = os.path.dirname(target)
        os.makedirs(folder, exist_ok=True)
        temporary = os.path.join(folder, f".embedkit-{os.urandom(8).hex()}.tmp")
        status = self.source.status
        try:
            with open(temporary, "x+b") as file:
                file.writelines(content.chunks())
                file.flush()
                if self.in_place and status:
                    os.chmod(temporary, stat.S_IMODE(status.st_mode))
                    os.fsync(file.fileno())
                    if verify:
                        file.seek(0)
                        verify(FileReader(file))
            if self.preserve_times and status:
                os.utime(temporary, ns=(status.st_atime_ns, status.st_mtime_ns))
            os.replace(temporary, target)
        except BaseException:
            with suppress(OSError):
                os.unlink(temporary)
            raise
