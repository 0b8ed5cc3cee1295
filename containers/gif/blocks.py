"""The blocks of a GIF file (GIF89a, sections 15 to 27).

    header (6)  screen (7)  [colour table]  then, up to the trailer ";", any of
    "!"  label  sub-blocks                                      an extension
    ","  place and size (8)  flags  [colour table]  code size  sub-blocks    an image

A sub-block is a length byte and that much data; an empty one ends the series.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.layout import Area, Layout, Span
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader, Splice

SCREEN = struct.Struct("<6sHHBxB")  # signature, width, height, flags, aspect
DESCRIPTOR = struct.Struct("<xHHHHB")
CONTROL_FIELDS = struct.Struct("<BHB")
_LOOP = struct.Struct("<15xBH")
INTERLACED = 0x40
FLAGS_OFFSET = 10
GRAYS = bytes(level for level in range(256) for _ in "RGB")
"""The table for indices that have none."""

IMAGE = b","
CONTROL = b"!\xf9"
COMMENT = b"!\xfe"
PLAIN_TEXT = b"!\x01"
APPLICATION = b"!\xff\x0b"
"""Followed by an identifier of 8 bytes and an authentication code of 3."""
LOOPS = (APPLICATION + b"NETSCAPE2.0", APPLICATION + b"ANIMEXTS1.0")

_APPLICATION_HEAD = len(APPLICATION) + 11
_INTRODUCER = re.compile(rb"[!,;]")
_PIECE = 1 << 16


class Block(NamedTuple):
    kind: bytes
    """The opening bytes: `IMAGE`, an extension's label, or an application's whole head."""
    offset: int
    end: int
    cut: bool = False
    """Whether the file ends inside the block, at `end`."""

    def splice(self, replacement: bytes = b"") -> Splice:
        return Splice(self.offset, self.end - self.offset, replacement)

    def read_raw(self, reader: Reader) -> bytes:
        return reader.read(self.offset, self.end - self.offset)

    def read_sub_blocks(self, reader: Reader) -> Iterator[bytes]:
        """The data of an extension."""
        stream = reader.stream()
        stream.seek(self.offset + len(self.kind))
        while any(length := stream.read(1)):
            yield stream.read(length[0])


class Structure(NamedTuple):
    start: int
    """Where the first block belongs: after the global colour table."""
    blocks: list[Block]
    end: int | None
    """Where the trailer ends; None if the file breaks off earlier."""

    def select(self, *kinds: bytes) -> list[Block]:
        return [block for block in self.blocks if block.kind in kinds]


class Frame(NamedTuple):
    area: Area
    interlaced: bool
    table: Span
    """The local colour table, as declared; empty if there is none."""
    codes: Span
    """The code size, then the sub-blocks."""
    cut: bool
    transparent: int | None
    duration: int
    disposal: int


@dataclass(frozen=True)
class GifLayout(Layout):
    table: Span
    frames: tuple[Frame, ...]
    plays: int
    structure: Structure = field(hash=False)


def table_size(flags: int) -> int:
    """The bytes in the colour table that a screen's or an image's flags announce."""
    return 3 * (2 << (flags & 7)) if flags & 0x80 else 0


def pack(kind: bytes, data: bytes) -> bytes:
    pieces = (data[start : start + 255] for start in range(0, len(data), 255))
    return kind + b"".join(bytes([len(piece)]) + piece for piece in pieces) + b"\0"


def pack_plays(plays: int) -> bytes:
    """The extension that `_read_plays` reads, or nothing for a single play."""
    return b"" if plays == 1 else pack(LOOPS[0], b"\1" + max(plays - 1, 0).to_bytes(2, "little"))


def walk(reader: Reader) -> Structure:
    *_, flags, _ = reader.unpack(SCREEN, 0, "its header")
    offset = start = SCREEN.size + table_size(flags)
    reader.require(0, start, "its colour table")
    blocks: list[Block] = []
    while head := reader.peek(offset, 256):
        # Some writers leave stray bytes between blocks, which every viewer passes over.
        if (found := _INTRODUCER.search(head)) is None or found.start():
            offset += found.start() if found else len(head)
            continue
        if head.startswith(b";"):
            return Structure(start, blocks, offset + 1)
        if head.startswith(IMAGE):
            if len(head) < DESCRIPTOR.size:
                break
            kind, data = IMAGE, DESCRIPTOR.size + table_size(DESCRIPTOR.unpack_from(head)[4]) + 1
        else:
            data = _APPLICATION_HEAD if head.startswith(APPLICATION) else 2
            kind = head[:data]
        end = _skip_sub_blocks(reader, offset + data)
        blocks.append(Block(kind, offset, end or reader.size, cut=end is None))
        limits.check_chunks(len(blocks))
        offset = blocks[-1].end
    return Structure(start, blocks, None)


def _skip_sub_blocks(reader: Reader, offset: int) -> int | None:
    size = 512  # grows, so that neither small frames nor large ones are read wastefully
    while piece := reader.peek(offset, size):
        place, stop = 0, len(piece)
        while place < stop:
            if not (length := piece[place]):
                return offset + place + 1
            place += length + 1
        offset, size = offset + place, min(2 * size, _PIECE)
    return None


def require_images(structure: Structure) -> list[Block]:
    if not (found := structure.select(IMAGE)):
        raise DamagedFileError("the file is cut short or damaged: it holds no image")
    return found


def read_layout(reader: Reader) -> GifLayout:
    structure = walk(reader)
    limits.check("max_images", len(require_images(structure)))
    table = Span(SCREEN.size, structure.start - SCREEN.size)
    return GifLayout(
        table, tuple(_read_frames(reader, structure)), _read_plays(reader, structure), structure
    )


def _read_frames(reader: Reader, structure: Structure) -> Iterator[Frame]:
    """Each image, with what the control extension before it says."""
    control = delay = index = 0
    for block in structure.blocks:
        if block.kind == CONTROL and block.end - block.offset >= 3 + CONTROL_FIELDS.size:
            control, delay, index = reader.unpack(CONTROL_FIELDS, block.offset + 3)
        elif block.kind == IMAGE:
            left, top, width, height, flags = reader.unpack(DESCRIPTOR, block.offset)
            table = Span(block.offset + DESCRIPTOR.size, table_size(flags))
            start = min(table.offset + table.length, block.end)
            yield Frame(
                Area(left, top, left + width, top + height),
                interlaced=bool(flags & INTERLACED),
                table=table,
                codes=Span(start, block.end - start),
                cut=block.cut,
                transparent=index if control & 1 else None,
                duration=10 * delay,
                disposal=control >> 2 & 7,
            )
            control = delay = index = 0


def _read_plays(reader: Reader, structure: Structure) -> int:
    """Netscape's extension counts the repeats after the first play; without it there are none."""
    for block in structure.select(*LOOPS):
        if block.end - block.offset >= _LOOP.size:
            subject, repeats = reader.unpack(_LOOP, block.offset)
            if subject == 1:
                return int(repeats and repeats + 1)
    return 1
