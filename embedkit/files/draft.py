"""An output that is written before it is final, and then edited where it lies.

A TIFF's metadata follows its pixels. So the encoder can write into the very file that is to be
published, and only a few bytes around the pixels change afterwards.
"""

from pathlib import Path
from typing import BinaryIO

from embedkit.files.atomic import AtomicFile
from embedkit.files.reader import FileReader, Reader

_MOST_HELD_BYTES = 16 << 20


class Draft:
    """An empty, seekable and readable `file`, which nobody else sees."""

    def __init__(self, file: BinaryIO, place: AtomicFile | Path | None = None) -> None:
        self.file = file
        self.place = place
        """What can publish the file: its `AtomicFile`, or the path to upload it from."""
        self._reader: Reader | None = None

    def read_back(self) -> Reader:
        """A reader of the file, once the encoder has finished."""
        self.file.seek(0)
        self._reader = FileReader(self.file)
        return self._reader

    def edit_into(self, content: Reader) -> bool:
        """Edit the file into `content`, a spliced view of `read_back`, unless too much would move.

        After the edit, `content` can no longer be read.
        """
        changed, position = [], 0
        for origin, offset, length in content.ranges(0, content.size):
            if origin is not self._reader or offset != position:
                changed.append((position, length))
            position += length
        if sum(length for _, length in changed) > _MOST_HELD_BYTES:
            return False
        # All ranges are read first, since a range may be written over the origin of another.
        for position, data in [(at, content.read(at, length)) for at, length in changed]:
            self.file.seek(position)
            self.file.write(data)
        self.file.truncate(content.size)
        self.file.flush()
        return True
