"""The file object that qpdf reads, through which its work is counted.

qpdf unpacks streams of objects and of cross-references on its own, with no cap on their sum and
none on LZW. It reads each such stream in one call, so the data is measured before qpdf gets it.
"""

import io
import re
from typing import TYPE_CHECKING

from embedkit.containers.pdf import budget, lengths
from embedkit.errors import EmbedkitError
from embedkit.files.reader import Reader

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_LOOK_BACK = 16
# qpdf passes over any number of blanks after the keyword.
_STREAM_START = re.compile(rb"(?:stream|[ \t\f\v]{6})[ \t\f\v]*\r?\n?\Z")
_TOKEN_BUFFER = 128  # what qpdf's tokeniser reads at a time
_READ_STEPS, _BYTES_PER_STEP = 4, 512


class Source(io.BufferedReader):
    failure: EmbedkitError | MemoryError | None = None
    """What went wrong in a read. qpdf would take that for damage, and try to repair it."""
    is_copying = False
    """Whether qpdf only passes the data of streams on."""

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader.stream())  # type: ignore[arg-type]
        self._reader, self._end = reader, 0
        self.complaints: list[str] = []
        """What qpdf would have printed."""

    def readinto(self, buffer: "WriteableBuffer") -> int:
        if self.failure:
            return 0
        try:
            start, count = self.tell(), super().readinto(buffer)
            budget.spend_steps(_READ_STEPS + count // _BYTES_PER_STEP)
            if count == _TOKEN_BUFFER and start == self._end:  # it has parsed all of the last read
                budget.spend_syntax(count)
            self._end = start + count
            if count > _LOOK_BACK and not self.is_copying and self._starts_stream(start):
                _spend_unpacked(bytes(memoryview(buffer)[:count]))
        except (EmbedkitError, MemoryError) as error:
            self.failure = error
            return 0
        return count

    def _starts_stream(self, offset: int) -> bool:
        return bool(_STREAM_START.search(self._reader.peek(offset - _LOOK_BACK, _LOOK_BACK)))


def _spend_unpacked(data: bytes) -> None:
    """The filter is not known here, but data ends almost at once under any other than its own."""
    budget.spend_syntax(len(data))
    measures = (lengths.measure_lzw(data, early) for early in (True, False))
    for measure in (lengths.measure_flate(data), *measures):
        for length in measure:
            budget.spend_syntax(length)
