"""The byte layouts of TIFF and Exif, in either byte order, and of BigTIFF.

    header     byte order (2)  version (2)  [BigTIFF: 8, 0]  offset of the first IFD
    IFD        number of entries, the entries, offset of the next IFD
    entry      tag (2)  type (2)  count  the value if it fits, else its offset

TIFF 6.0 section 2. Counts and offsets take 4 bytes, and in BigTIFF 8.
"""

import struct
from collections.abc import Sequence
from typing import Literal

from embedkit.containers.ifd.tags import CODES, Type

ByteOrder = Literal["<", ">"]


class Dialect:
    """The byte order and the word size of a file."""

    def __init__(self, order: ByteOrder, big: bool = False) -> None:
        self.order: ByteOrder = order
        self.endian: Literal["little", "big"] = "little" if order == "<" else "big"
        self.big = big
        mark, version = b"II" if order == "<" else b"MM", 43 if big else 42
        self.signature = mark + self.pack(Type.SHORT, version)
        word = "Q" if big else "I"
        self.word = struct.Struct(order + word)
        self.tally = struct.Struct(order + ("Q" if big else "H"))
        self.entry = struct.Struct(f"{order}HH{word}{word}")
        self.first_pointer = self.word.size
        self.header_length = 2 * self.word.size

    def pack(self, type: int, *numbers: int) -> bytes:
        return struct.pack(f"{self.order}{len(numbers)}{CODES[type][0]}", *numbers)

    def pack_header(self, first: int) -> bytes:
        sizes = self.pack(Type.SHORT, self.word.size, 0) if self.big else b""
        return self.signature + sizes + self.word.pack(first)

    def pack_entry(self, tag: int, type: int, number: int, value: bytes | int) -> bytes:
        """An entry that holds its value, or the offset of it."""
        if isinstance(value, bytes):
            (value,) = self.word.unpack(value.ljust(self.word.size, b"\0"))
        return self.entry.pack(tag, type, number, value)

    def pack_ifd(self, entries: Sequence[bytes], next: int = 0) -> bytes:
        return self.tally.pack(len(entries)) + b"".join(entries) + self.word.pack(next)

    def ifd_length(self, entries: int) -> int:
        return self.tally.size + entries * self.entry.size + self.word.size
