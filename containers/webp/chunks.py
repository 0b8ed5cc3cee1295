"""The chunks of a WebP file (RFC 9649, 2.3 to 2.7).

    "RIFF"  size (4)  "WEBP"  then each chunk:  name (4)  size (4)  data  a zero if the size is odd

A simple file is one VP8 or VP8L chunk. Any other opens with VP8X, whose flags announce the rest:
VP8X, ICCP, webp.ANIM, the image (ALPH and VP8, or VP8L, or ANMF frames), EXIF, XMP.
"""

import struct
from collections.abc import Iterable, Iterator

from embedkit import limits
from embedkit.containers.layout import Area, Span
from embedkit.containers.webp import layout as webp
from embedkit.containers.webp.layout import ANMF, CHUNK_HEAD, VP8X, Chunk, Frame, WebpLayout
from embedkit.errors import DamagedFileError, RefusedError
from embedkit.files.reader import Reader, Splice

LOSSY, LOSSLESS = b"VP8 ", b"VP8L"
OF_THE_IMAGE = (b"ANIM", b"ANMF", b"ALPH", LOSSY, LOSSLESS)
NOT_METADATA = (b"VP8X", b"ICCP", *OF_THE_IMAGE)
FLAGS = {b"ICCP": 0x20, b"EXIF": 0x08, b"XMP ": 0x04}

_VP8 = struct.Struct("<3x3sHH")
_VP8L = struct.Struct("<BI")
_MAX_SIZE = (1 << 32) - 10
_NO_HEADER = "the file is damaged: it has no valid VP8, VP8L or VP8X header"


def read_declared_end(reader: Reader) -> int:
    return CHUNK_HEAD.size + int(reader.unpack(CHUNK_HEAD, 0)[1])


def _walk(reader: Reader, offset: int, stop: int) -> list[Chunk]:
    chunks: list[Chunk] = []
    while offset + CHUNK_HEAD.size <= stop:
        name, size = reader.unpack(CHUNK_HEAD, offset)
        start, offset = offset, min(offset + CHUNK_HEAD.size + size + size % 2, stop)
        chunks.append(Chunk(name, start, size, offset))
        limits.check_chunks(len(chunks))
    return chunks


def _list_image_chunks(reader: Reader, chunks: Iterable[Chunk]) -> list[Chunk]:
    found = []
    for chunk in (each for each in chunks if each.name in OF_THE_IMAGE):
        found.append(chunk)
        if chunk.name == b"ANMF":
            inner = _walk(reader, chunk.start + ANMF.size, chunk.end)
            found += [each for each in inner if each.name in (b"ALPH", LOSSY, LOSSLESS)]
            limits.check_chunks(len(found))
    return found


def read_frames(reader: Reader, layout: WebpLayout) -> Iterator[Frame]:
    x = y = duration = 0
    flags, alpha_chunk = None, dict[bytes, Span]()
    for chunk in layout.image_chunks:
        data = {chunk.name: Span(chunk.start, chunk.size)}
        if chunk.name == b"ANMF":
            fields, flags = reader.unpack(ANMF, chunk.start, "a frame")
            x, y, _, _, duration = _unpack_triples(
                fields
            )  # like libwebp, we take the bitstream's size
        elif chunk.name == b"ALPH":
            alpha_chunk = data
        elif chunk.name != b"ANIM":
            width, height, alpha, _ = _read_bitstream_header(reader, chunk, "its structure")
            if lossy := chunk.name == LOSSY:
                alpha, data = bool(alpha_chunk), alpha_chunk | data
            area = Area(2 * x, 2 * y, 2 * x + width, 2 * y + height)
            head = reader.peek(chunk.start, webp.HEADER_BYTES)
            yield Frame(area, duration, flags, lossy, alpha, data, head)
            alpha_chunk = {}


def _unpack_triples(triples: bytes) -> list[int]:
    return [int.from_bytes(triples[at : at + 3], "little") for at in range(0, len(triples), 3)]


def _read_bitstream_header(reader: Reader, chunk: Chunk, what: str) -> tuple[int, int, bool, bool]:
    """The width and height of a VP8 or VP8L chunk, whether it has alpha, and if it is valid."""
    if chunk.name == LOSSY:
        start_code, width, height = reader.unpack(_VP8, chunk.start, what)
        return width & 0x3FFF, height & 0x3FFF, False, start_code == b"\x9d\x01\x2a"
    if chunk.name == LOSSLESS:
        mark, bits = reader.unpack(_VP8L, chunk.start, what)
        return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1, bool(bits >> 28 & 1), mark == 0x2F
    return 0, 0, False, False


class Riff:
    """A file's chunks and its canvas. `flags` are what VP8X has, or would need to have."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.declared_end = read_declared_end(reader)
        self.chunks = _walk(reader, webp.FIRST_CHUNK, min(self.declared_end, reader.size))
        if not self.chunks:
            raise DamagedFileError("the file is cut short or damaged: it has no chunks")
        first = self.chunks[0]
        self.extended = first.name == b"VP8X" and first.size >= VP8X.size
        if self.extended:
            self.flags, sides = reader.unpack(VP8X, first.start, "its VP8X chunk")
            self.width, self.height = (side + 1 for side in _unpack_triples(sides))
        else:
            width, height, alpha, valid = _read_bitstream_header(reader, first, "its image header")
            if not (valid and width and height):
                raise DamagedFileError(_NO_HEADER)
            self.width, self.height, self.flags = width, height, webp.ALPHA_FLAG * alpha

    def select(self, *names: bytes) -> list[Chunk]:
        return [chunk for chunk in self.chunks if chunk.name in names]

    def read_layout(self) -> WebpLayout:
        frames = len(self.select(b"ANMF"))
        limits.check("max_images", frames)
        image_chunks = tuple(_list_image_chunks(self.reader, self.chunks))
        alpha = bool(self.flags & webp.ALPHA_FLAG) or any(
            each.name == b"ALPH" for each in image_chunks
        )
        settings = next(
            (self.reader.peek(c.start, webp.ANIM.size) for c in self.select(b"ANIM")), b""
        )
        background, plays = webp.ANIM.unpack(settings.ljust(webp.ANIM.size, b"\0"))
        return WebpLayout(
            tuple(self.chunks), image_chunks, alpha, background, plays if frames else None
        )

    def edit_chunks(self, removed: list[Chunk], added: list[tuple[bytes, bytes]]) -> list[Splice]:
        """Remove chunks and add others in their proper places, with VP8X and the size to match."""
        if not (removed or added):
            return []
        gone = set(removed)
        kept = [chunk for chunk in self.chunks if chunk not in gone]
        images = self.select(LOSSY, LOSSLESS, b"ANMF")
        if not images or any(chunk.cut and chunk.name in NOT_METADATA for chunk in kept):
            raise DamagedFileError("the file is cut short, so it cannot be edited safely")
        last = kept[-1]
        splices = [chunk.splice() for chunk in removed]
        if (last.end - last.offset) % 2 and not last.cut:  # some writers omit the last padding
            splices.append(Splice(last.end, 0, b"\0"))
        splices += self._edit_header([chunk.name for chunk in kept] + [name for name, _ in added])
        front = self.chunks[0].end if self.extended else webp.FIRST_CHUNK
        for name, data in added:
            splices.append(Splice(front if name == b"ICCP" else last.end, 0, webp.pack(name, data)))
        size = min(self.declared_end, self.reader.size) + sum(splice.growth for splice in splices)
        if size > _MAX_SIZE:
            raise RefusedError("the file would pass 4 GiB, which is more than WebP can hold")
        head = CHUNK_HEAD.pack(b"RIFF", size - CHUNK_HEAD.size)
        return [Splice(0, len(head), head), *splices]

    def _edit_header(self, names: list[bytes]) -> list[Splice]:
        """Create, update or remove VP8X for a file that is to have these chunks."""
        flags = self.flags & ~sum(FLAGS.values()) | sum(FLAGS.get(name, 0) for name in set(names))
        first = self.chunks[0]
        if len(names) == 1 + self.extended and names[-1] in (LOSSY, LOSSLESS):
            return [first.splice()] if self.extended else []
        if self.extended:
            return [Splice(first.start, 1, bytes([flags]))]
        return [Splice(first.offset, 0, webp.pack_vp8x(flags, self.width, self.height))]
