"""Where a JPEG image lies in its file, and how its pixels are coded."""

from dataclasses import dataclass, field
from functools import cached_property

from embedkit.containers.jpeg.coding import Coding, read_coding
from embedkit.containers.jpeg.mpf import MpEntry, MpIndex
from embedkit.containers.jpeg.segments import Header
from embedkit.containers.layout import Layout
from embedkit.files.reader import Reader


@dataclass(frozen=True)
class JpegLayout(Layout):
    reader: Reader = field(compare=False)
    """The whole file."""
    header: Header = field(compare=False)
    limit: int
    """Where the next image or a known trailer starts, or else the file ends."""
    height: int
    """From the frame header, or else from the DNL segment."""
    entry: MpEntry | None
    index: MpIndex

    @property
    def stream(self) -> Reader:
        return self.reader.window(self.header.offset, self.limit - self.header.offset)

    @cached_property
    def coding(self) -> Coding:
        return read_coding(self.reader, self.header, self.stream, self.height)
