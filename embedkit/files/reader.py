"""Random access to a file's bytes, and to what they would be after an edit.

Every read is bounded by the file's size, so a length that a file declares can never allocate
more than the file holds.
"""

import io
import os
import struct
import sys
import threading
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from embedkit.errors import DamagedFileError, FileAccessError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_CHUNK = 1 << 20
_BLOCK = 1 << 12


class Splice(NamedTuple):
    """Put `replacement` in the place of `length` bytes at `offset`."""

    offset: int
    length: int
    replacement: "bytes | Reader" = b""
    """A `Reader` stands for bytes too many to hold, such as a `window` on the same file."""

    @property
    def growth(self) -> int:
        new = self.replacement
        return (new.size if isinstance(new, Reader) else len(new)) - self.length


class Reader(ABC):
    """Bytes that can be read at any offset, from any thread."""

    size: int

    @abstractmethod
    def _fetch(self, offset: int, length: int) -> bytes:
        """Exactly `length` bytes, of a range that lies inside."""

    def peek(self, offset: int, length: int) -> bytes:
        """Up to `length` bytes: fewer at the end of the file."""
        if offset + length > self.size:
            length = self.size - offset
        return self._fetch(offset, length) if offset >= 0 and length > 0 else b""

    def require(self, offset: int, length: int, what: str = "its structure") -> None:
        """Refuse a range that does not lie inside; `what` names it in the error."""
        if offset < 0 or length < 0:
            raise DamagedFileError(f"the file gives an impossible place or length for {what}")
        if offset + length > self.size:
            raise DamagedFileError(
                f"the file is cut short or damaged: it ends at byte {self.size:,}, "
                f"but {what} runs to byte {offset + length:,}"
            )

    def read(self, offset: int, length: int, what: str = "its structure") -> bytes:
        """Exactly `length` bytes."""
        self.require(offset, length, what)
        return self._fetch(offset, length) if length else b""

    def unpack(
        self, layout: struct.Struct, offset: int, what: str = "its structure"
    ) -> tuple[Any, ...]:
        return layout.unpack(self.read(offset, layout.size, what))

    def chunks(self) -> Iterator[bytes]:
        """All the bytes, a bounded piece at a time."""
        for offset in range(0, self.size, _CHUNK):
            yield self.peek(offset, _CHUNK)

    def ranges(self, offset: int, length: int) -> Iterator[tuple["Reader", int, int]]:
        """Where a range's bytes come from, through every splice: readers, offsets and lengths."""
        yield self, offset, length

    def whole(self) -> bytes:
        return self.read(0, self.size)

    def window(self, offset: int, length: int, what: str = "its structure") -> "Reader":
        """A part of the file as a file of its own."""
        self.require(offset, length, what)
        return _Joined([(self, offset, length)])

    def spliced(self, splices: Iterable[Splice]) -> "Reader":
        """The file as it reads after `splices`. Insertions at one offset keep their order."""
        parts: list[tuple[Reader, int, int]] = []
        position = 0
        for offset, length, new in sorted(splices, key=lambda s: (s.offset, s.length > 0)):
            if offset < position or length < 0 or offset + length > self.size:
                raise DamagedFileError("parts of the file overlap, so it cannot be edited safely")
            inserted = new if isinstance(new, Reader) else BytesReader(new)
            parts += [(self, position, offset - position), (inserted, 0, inserted.size)]
            position = offset + length
        return _Joined([*parts, (self, position, self.size - position)]) if parts else self

    def stream(self) -> BinaryIO:
        """A seekable file object with a position of its own, for libraries that want one."""
        return io.BufferedReader(_Stream(self))


def joined(parts: "Iterable[bytes | Reader]") -> Reader:
    """The parts end to end, with none of them copied."""
    readers = (part if isinstance(part, Reader) else BytesReader(part) for part in parts)
    return _Joined([(reader, 0, reader.size) for reader in readers])


class BytesReader(Reader):
    def __init__(self, data: bytes) -> None:
        self._data = data
        self.size = len(data)

    def _fetch(self, offset: int, length: int) -> bytes:
        return self._data[offset : offset + length]

    def stream(self) -> BinaryIO:
        return io.BytesIO(self._data)


class _Blocks(Reader):
    """A walk makes many small reads close together, so the first block and the latest are kept."""

    _head = b""
    _block = (0, b"")

    @abstractmethod
    def _read_some(self, offset: int, length: int) -> bytes:
        """Up to `length` bytes, and none only at the end."""

    def _fetch(self, offset: int, length: int) -> bytes:
        if offset + length <= len(self._head):
            return self._head[offset : offset + length]
        start, block = self._block
        if not start <= offset <= start + len(block) - length:
            if length > _BLOCK:
                return self._read(offset, length)
            start = max(0, min(offset, self.size - _BLOCK))  # a trailer is read backwards
            block = self._read(start, min(_BLOCK, self.size))
            self._block = start, block
            if not start:
                self._head = block
        return block[offset - start : offset - start + length]

    def _read(self, offset: int, length: int) -> bytes:
        data = b""
        try:
            while more := self._read_some(offset + len(data), length - len(data)):
                if len(data := data + more) == length:
                    return data
        except OSError as error:
            raise FileAccessError(f"cannot be read: {error.strerror or error}") from error
        raise FileAccessError("the file shrank while it was being read; try again")


class FileReader(_Blocks):
    """A seekable binary file, from its present position to its end."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._lock = threading.Lock()
        self._start = file.tell()
        file.seek(0, io.SEEK_END)
        self.size = file.tell() - self._start

    def _read_some(self, offset: int, length: int) -> bytes:
        with self._lock:
            self._file.seek(self._start + offset)
            return self._file.read(length)


class DiskReader(_Blocks):
    """A whole regular file, read by its descriptor with no seek and no lock. Not for Windows."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self.file, self.size = file, size

    def _read_some(self, offset: int, length: int) -> bytes:
        assert sys.platform != "win32"
        return os.pread(self.file.fileno(), length, offset)


class _Joined(Reader):
    """Ranges of other readers, end to end."""

    def __init__(self, parts: list[tuple[Reader, int, int]]) -> None:
        self._parts = [part for part in parts if part[2]]
        self._starts = [0, *accumulate([length for _, _, length in self._parts])]
        self.size = self._starts[-1]

    def _fetch(self, offset: int, length: int) -> bytes:
        number = bisect_right(self._starts, offset) - 1
        if length and offset + length <= self._starts[number + 1]:  # Most reads lie in one part.
            reader, start, _ = self._parts[number]
            return reader._fetch(start + offset - self._starts[number], length)
        return b"".join([reader._fetch(*part) for reader, *part in self._within(offset, length)])

    def chunks(self) -> Iterator[bytes]:
        """Part by part, since joining them would copy every byte once more."""
        for reader, start, length in self._parts:
            for skip in range(0, length, _CHUNK):
                yield reader._fetch(start + skip, min(_CHUNK, length - skip))

    def ranges(self, offset: int, length: int) -> Iterator[tuple[Reader, int, int]]:
        for reader, *part in self._within(offset, length):
            yield from reader.ranges(*part)

    def _within(self, offset: int, length: int) -> Iterator[tuple[Reader, int, int]]:
        number = bisect_right(self._starts, offset) - 1
        while length:
            reader, start, size = self._parts[number]
            skip = offset - self._starts[number]
            take = min(length, size - skip)
            yield reader, start + skip, take
            offset, length, number = offset + take, length - take, number + 1


class _Stream(io.RawIOBase):
    name = "<image>"

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._reader.size)[whence])
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer).cast("B")
        data = self._reader.peek(self._position, min(len(view), 16 * _CHUNK))
        view[: len(data)] = data
        self._position += len(data)
        return len(data)
