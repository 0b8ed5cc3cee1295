"""The chunks of a WebP file (RFC 9649, 2.3 to 2.7).

    "RIFF"  size (4)  "WEBP"  then each chunk:  name (4)  size (4)  data  a zero if the size is odd

A simple file is one VP8 or VP8L chunk. Any other opens with VP8X, whose flags announce the rest:
VP8X, ICCP, ANIM, the image (ALPH and VP8, or VP8L, or ANMF frames), EXIF, XMP.
"""

import struct
from typing import NamedTuple

from embedkit import limits
from embedkit.errors import DamagedFileError, RefusedError
from embedkit.files.reader import Reader, Splice

LOSSY, LOSSLESS = b"VP8 ", b"VP8L"
OF_THE_IMAGE = (b"ANIM", b"ANMF", b"ALPH", LOSSY, LOSSLESS)
NOT_METADATA = (b"VP8X", b"ICCP", *OF_THE_IMAGE)
ALPHA_FLAG = 0x10
FLAGS = {b"ICCP": 0x20, b"EXIF": 0x08, b"XMP ": 0x04}

_HEAD = struct.Struct("<4sI")
_VP8X = struct.Struct("<B3x3s3s")
_VP8 = struct.Struct("<3x3sHH")
_VP8L = struct.Struct("<BI")
_FIRST_CHUNK = 12
_FRAME_HEAD = 16
_MAX_SIZE = (1 << 32) - 10


class Chunk(NamedTuple):
    name: bytes
    offset: int
    size: int
    """Of its data, as declared."""
    end: int
    """Past its padding, or where the file breaks off."""

    @property
    def start(self) -> int:
        return self.offset + _HEAD.size

    @property
    def cut(self) -> bool:
        return self.start + self.size > self.end

    def data(self, reader: Reader) -> bytes:
        return reader.read(self.start, self.size)

    def replaced(self, replacement: bytes = b"") -> Splice:
        return Splice(self.offset, self.end - self.offset, replacement)


def pack(name: bytes, data: bytes) -> bytes:
    return _HEAD.pack(name, len(data)) + data + bytes(len(data) % 2)


def _walk(reader: Reader, offset: int, stop: int) -> list[Chunk]:
    chunks: list[Chunk] = []
    while offset + _HEAD.size <= stop:
        name, size = reader.unpack(_HEAD, offset)
        chunks.append(Chunk(name, offset, size, min(offset + _HEAD.size + size + size % 2, stop)))
        limits.check_chunks(len(chunks))
        offset = chunks[-1].end
    return chunks


def frame_chunks(reader: Reader, frame: Chunk) -> list[Chunk]:
    return _walk(reader, frame.start + _FRAME_HEAD, frame.end)


def bitstream_header(reader: Reader, chunk: Chunk) -> tuple[int, int, bool]:
    """The width and height of a VP8 or VP8L chunk, and whether it has alpha in itself."""
    if chunk.name == LOSSY:
        start_code, width, height = reader.unpack(_VP8, chunk.start, "its image header")
        if start_code == b"\x9d\x01\x2a" and width & 0x3FFF and height & 0x3FFF:
            return width & 0x3FFF, height & 0x3FFF, False
    elif chunk.name == LOSSLESS:
        signature, bits = reader.unpack(_VP8L, chunk.start, "its image header")
        if signature == 0x2F:
            return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1, bool(bits >> 28 & 1)
    raise DamagedFileError("the file is damaged: it has no valid VP8, VP8L or VP8X header")


class Riff:
    """A file's chunks and its canvas. `flags` are those of its VP8X, or those that one needs."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.declared_end: int = _HEAD.size + reader.unpack(_HEAD, 0)[1]
        self.chunks = _walk(reader, _FIRST_CHUNK, min(self.declared_end, reader.size))
        if not self.chunks:
            raise DamagedFileError("the file is cut short or damaged: it has no chunks")
        first = self.chunks[0]
        self.extended = first.name == b"VP8X" and first.size >= _VP8X.size
        if self.extended:
            self.flags, *sides = reader.unpack(_VP8X, first.start, "its VP8X chunk")
            self.width, self.height = (int.from_bytes(side, "little") + 1 for side in sides)
        else:
            self.width, self.height, alpha = bitstream_header(reader, first)
            self.flags = ALPHA_FLAG * alpha

    def named(self, *names: bytes) -> list[Chunk]:
        return [chunk for chunk in self.chunks if chunk.name in names]

    def edited(self, removed: list[Chunk], added: list[tuple[bytes, bytes]]) -> list[Splice]:
        """Remove chunks and add others in their proper places, with VP8X and the size to match."""
        if not (removed or added):
            return []
        gone = set(removed)
        kept = [chunk for chunk in self.chunks if chunk not in gone]
        images = self.named(LOSSY, LOSSLESS, b"ANMF")
        if not images or any(chunk.cut and chunk.name in NOT_METADATA for chunk in kept):
            raise DamagedFileError("the file is cut short, so it cannot be edited safely")
        last = kept[-1]
        splices = [chunk.replaced() for chunk in removed]
        if (last.end - last.offset) % 2 and not last.cut:  # some writers omit the last padding
            splices.append(Splice(last.end, 0, b"\0"))
        splices += self._header([chunk.name for chunk in kept] + [name for name, _ in added])
        front = self.chunks[0].end if self.extended else _FIRST_CHUNK
        for name, data in added:
            splices.append(Splice(front if name == b"ICCP" else last.end, 0, pack(name, data)))
        size = min(self.declared_end, self.reader.size) + sum(splice.growth for splice in splices)
        if size > _MAX_SIZE:
            raise RefusedError("the file would pass 4 GiB, which is more than WebP can hold")
        return [Splice(0, _HEAD.size, _HEAD.pack(b"RIFF", size - _HEAD.size)), *splices]

    def _header(self, names: list[bytes]) -> list[Splice]:
        """Create, update or remove VP8X for a file that is to have these chunks."""
        flags = self.flags & ~sum(FLAGS.values()) | sum(FLAGS.get(name, 0) for name in set(names))
        first = self.chunks[0]
        if len(names) == 1 + self.extended and names[-1] in (LOSSY, LOSSLESS):
            return [first.replaced()] if self.extended else []
        if self.extended:
            return [Splice(first.start, 1, bytes([flags]))]
        sides = ((side - 1).to_bytes(3, "little") for side in (self.width, self.height))
        return [Splice(first.offset, 0, pack(b"VP8X", _VP8X.pack(flags, *sides)))]
