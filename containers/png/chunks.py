"""The chunks of a PNG file (PNG third edition, 5.3 to 5.6) and the deflated data inside them.

signature (8)  then each chunk:  length (4)  type (4)  data  CRC of type and data (4)
"""

import struct
import zlib
from typing import NamedTuple

from embedkit import limits
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader, Splice

SIGNATURE = b"\x89PNG\r\n\x1a\n"
CHUNK_HEAD = struct.Struct(">I4s")
UINT = struct.Struct(">I")
FRAMING = CHUNK_HEAD.size + UINT.size
_PIECE = 1 << 16

# The chunks of the standard that describe the pixels or their colours, and Apple's CgBI and iDOT.
_OF_THE_IMAGE = frozenset(
    b"acTL fcTL fdAT tRNS pHYs cICP iCCP sRGB gAMA cHRM mDCV cLLI mDCv cLLi".split()
    + b"sBIT bKGD hIST sPLT iDOT".split()
)
# Unsafe to copy by their names, but known not to depend on the colours.
_COLOURLESS = (b"tIME", b"sTER", b"sCAL", b"orNT")


class Chunk(NamedTuple):
    """One chunk; or a whole run of IDAT chunks, or of fdAT chunks."""

    type: bytes
    offset: int
    end: int
    cut: bool = False
    """Whether the file ends inside the chunk, at `end`."""

    @property
    def is_metadata(self) -> bool:
        return self.type[:1].islower() and self.type not in _OF_THE_IMAGE

    def body(self, reader: Reader) -> Reader:
        length = self.end - self.offset - (CHUNK_HEAD.size if self.cut else FRAMING)
        return reader.window(self.offset + CHUNK_HEAD.size, length)

    def is_intact(self, reader: Reader) -> bool:
        crc = zlib.crc32(self.type)
        for piece in self.body(reader).chunks():
            crc = zlib.crc32(piece, crc)
        return not self.cut and reader.peek(self.end - UINT.size, UINT.size) == UINT.pack(crc)

    def splice(self, replacement: bytes = b"") -> Splice:
        return Splice(self.offset, self.end - self.offset, replacement)


def pack(type: bytes, data: bytes) -> bytes:
    crc = zlib.crc32(data, zlib.crc32(type))
    return b"".join((CHUNK_HEAD.pack(len(data), type), data, UINT.pack(crc)))


def depends_on_pixels(type: bytes) -> bool:
    """Whether a capital last letter bars this type of metadata from an altered image (14.2)."""
    unknown = type not in _OF_THE_IMAGE and type not in _COLOURLESS
    return unknown and type[:1].islower() and type[3:].isupper()


def walk(reader: Reader) -> list[Chunk]:
    """The chunks up to IEND, or up to where the structure breaks. IHDR is among them."""
    chunks: list[Chunk] = []
    offset = len(SIGNATURE)
    while len(head := reader.peek(offset, CHUNK_HEAD.size)) == CHUNK_HEAD.size:
        length, type = CHUNK_HEAD.unpack(head)
        if not type.replace(b"_", b"x").isalnum():
            break
        start, offset = offset, offset + FRAMING + length
        if type == b"IDAT":
            offset = _skip_repeats(reader, head, start, FRAMING + length)
        if type in (b"IDAT", b"fdAT") and chunks and chunks[-1].type == type:
            start = chunks.pop().offset
        chunks.append(Chunk(type, start, min(offset, reader.size), offset > reader.size))
        limits.check_chunks(len(chunks))
        if type == b"IEND":
            break
    require(chunks, b"IHDR")
    return chunks


def _skip_repeats(reader: Reader, head: bytes, offset: int, size: int) -> int:
    """Where a run of chunks of one `head` ends.

    IDAT chunks are consecutive, and writers give all but the last one length. Doubling the stride
    crosses gigabytes of them in a few hundred reads.
    """
    stride = size
    while stride >= size:
        if reader.peek(offset + stride, len(head)) == head:
            offset += stride
            stride *= 2
        else:
            stride //= 2
    return offset + size


def find(chunks: list[Chunk], *types: bytes) -> Chunk | None:
    """The first chunk that has one of the types."""
    return next((chunk for chunk in chunks if chunk.type in types), None)


def require(chunks: list[Chunk], *types: bytes) -> Chunk:
    if (chunk := find(chunks, *types)) is None:
        name = types[0].decode()
        raise DamagedFileError(f"the file is cut short or damaged: it has no {name} chunk")
    return chunk


def read_keyword(body: Reader) -> bytes:
    """The name that opens a text chunk or iCCP. A valid name has at most 79 bytes."""
    return body.peek(0, 256).partition(b"\0")[0]


class UnfinishedError(DamagedFileError):
    """A zlib stream stops before its end, having given `data`."""

    data = b""


class Budget:
    """Counts what all the streams that share a limit inflate to."""

    def __init__(self, limit: limits.LimitName) -> None:
        self._limit, self._spent = limit, 0

    def spend(self, size: int) -> None:
        self._spent += size
        limits.check(self._limit, self._spent)


def inflate(body: Reader, offset: int, what: str, budget: Budget) -> bytes:
    """The zlib stream at `offset`."""
    inflated, stream = bytearray(), zlib.decompressobj()
    while not stream.eof:
        if not (data := stream.unconsumed_tail):
            data = body.peek(offset, _PIECE)
            offset += len(data)
        try:
            piece = stream.decompress(data, _PIECE)
        except zlib.error as error:
            raise DamagedFileError(f"{what} does not inflate ({error})") from error
        if not (piece or data or stream.eof):
            unfinished = UnfinishedError(f"{what} is cut short")
            unfinished.data = bytes(inflated)
            raise unfinished
        budget.spend(len(piece))
        inflated += piece
    return bytes(inflated)
