"""How the pixels of a WebP are stored, and the chunks that frame them (RFC 9649, 2.3 to 2.7)."""

import struct
from dataclasses import dataclass
from typing import NamedTuple

from embedkit.containers.layout import Area, Layout, Span
from embedkit.files.reader import Reader, Splice

CHUNK_HEAD = struct.Struct("<4sI")
VP8X = struct.Struct("<B3x6s")  # flags, then `triples` of the width and the height, less 1
ANIM = struct.Struct("<4sH")
ANMF = struct.Struct("<15sB")  # `triples` of x / 2, y / 2, width - 1, height - 1, duration; flags
FIRST_CHUNK = 12
ANIMATION_FLAG, ALPHA_FLAG = 0x02, 0x10
DISPOSE, NO_BLEND = 0x01, 0x02
HEADER_BYTES = 64


class Chunk(NamedTuple):
    name: bytes
    offset: int
    size: int
    """The size of the data, as declared."""
    end: int
    """Past the padding, or where the file breaks off."""

    @property
    def start(self) -> int:
        return self.offset + CHUNK_HEAD.size

    @property
    def cut(self) -> bool:
        return self.start + self.size > self.end

    def read_data(self, reader: Reader) -> bytes:
        return reader.read(self.start, self.size)

    def splice(self, replacement: bytes = b"") -> Splice:
        return Splice(self.offset, self.end - self.offset, replacement)


@dataclass(frozen=True)
class Frame(Layout):
    """A frame of an animation, or a still."""

    area: Area
    duration: int
    flags: int | None
    """None for a still."""
    lossy: bool
    alpha: bool
    chunks: dict[bytes, Span]
    """The data of any ALPH chunk and of the bitstream, by name."""
    head: bytes
    """The first `HEADER_BYTES` of the bitstream."""

    @property
    def length(self) -> int:
        return sum(CHUNK_HEAD.size + span.length for span in self.chunks.values())


@dataclass(frozen=True)
class WebpLayout(Layout):
    chunks: tuple[Chunk, ...]
    image_chunks: tuple[Chunk, ...]
    """With each ANMF followed by the chunks inside it."""
    alpha: bool
    background: bytes
    """The BGRA that an animation suggests behind itself. Browsers ignore it."""
    plays: int | None


def pack(name: bytes, data: bytes) -> bytes:
    return b"".join((CHUNK_HEAD.pack(name, len(data)), data, bytes(len(data) % 2)))


def triples(*numbers: int) -> bytes:
    return b"".join(number.to_bytes(3, "little") for number in numbers)


def pack_vp8x(flags: int, width: int, height: int) -> bytes:
    return pack(b"VP8X", VP8X.pack(flags, triples(width - 1, height - 1)))
