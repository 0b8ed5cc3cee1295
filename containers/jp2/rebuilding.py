"""A JP2 made anew from its codestream's coding segments and tiles: ITU-T T.800 A.2 to A.8."""

import struct

from embedkit.containers.boxes import Edit, pack
from embedkit.containers.jp2.codestream import END, TILE_PART, is_codestream, is_extended
from embedkit.containers.jp2.header import wrap_codestream
from embedkit.containers.jp2.image import read_file
from embedkit.containers.jp2.jpx import declare_jpx
from embedkit.containers.jp2.spaces import LAB, PLAIN_SPACES
from embedkit.files.reader import Reader, Splice, joined

_SEGMENT = struct.Struct(">HH")
_PART = struct.Struct(">4sHI2s")  # SOT and its length, the tile, the part's length, its number
_SIZ, _COD, _COC, _QCD, _QCC, _RGN, _POC = 0xFF51, 0xFF52, 0xFF53, 0xFF5C, 0xFF5D, 0xFF5E, 0xFF5F
_NEEDLESS = (0xFF55, 0xFF57, 0xFF58, 0xFF63, 0xFF64)  # TLM, PLM, PLT, CRG, COM
_DATA = b"\xff\x93"
_MOST_COMPONENTS = 256  # With more, their numbers take two bytes.


def rebuild(reader: Reader) -> list[Splice] | None:
    file = read_file(reader)
    record = file.images[0].record
    layout = record.layout
    if len(file.images) > 1 or not (layout.pieces and layout.codestream):
        return None
    stream = _clean_stream(joined(reader.window(*piece) for piece in layout.pieces))
    if stream is None or len(layout.codestream.components) > _MOST_COMPONENTS:
        return None
    if is_codestream(reader):
        return [Splice(0, reader.size, stream)]
    channels = [each for each in (*layout.colours, layout.alpha, *layout.extras) if each]
    in_order = [(each.component, each.column) for each in channels] == [
        (number, None) for number in range(len(layout.codestream.components))
    ]
    if not in_order or record.model not in PLAIN_SPACES or layout.space == LAB:
        return None
    dots = layout.resolution_box
    new = wrap_codestream(stream, record, pack(b"res ", dots) if dots else b"")
    if file.is_jpx:
        declare_jpx(new, read_file(new), edit := Edit(), [], extended=True)
        new = new.spliced(edit.splices())
    return [Splice(0, reader.size, new)]


def _clean_stream(stream: Reader) -> Reader | None:
    """Without comments, indexes and whatever follows the end marker."""
    levels: set[int] = set()
    if is_extended(stream) or not (found := _clean_header(stream, 2, TILE_PART, levels)):
        return None
    cuts, offset = found
    while stream.peek(offset, 2) == TILE_PART:
        head, tile, length, number = stream.unpack(_PART, offset)
        found = _clean_header(stream, offset + _PART.size, _DATA, levels)
        if not found or head[2:] != b"\0\x0a":
            return None
        if not length:  # The part runs to the end marker, which coded data never holds.
            length = found[1] - offset + stream.peek(found[1], stream.size).find(END)
        if offset + length < found[1] + len(_DATA):
            return None
        shorter = min(length + sum(cut.growth for cut in found[0]), 0xFFFFFFFF)
        cuts += [Splice(offset, _PART.size, _PART.pack(head, tile, shorter, number)), *found[0]]
        offset += length
    if stream.peek(offset, 2) != END:
        return None
    return stream.window(0, offset + len(END)).spliced(cuts)


def _clean_header(
    stream: Reader, offset: int, last: bytes, levels: set[int]
) -> tuple[list[Splice], int] | None:
    """The cuts in a header, and where its `last` marker is. `levels` gains those of its styles."""
    cuts, steps = [], []
    while stream.peek(offset, 2) != last:
        marker, length = stream.unpack(_SEGMENT, offset, "the codestream")
        body = stream.read(offset + _SEGMENT.size, length - 2, "the codestream")
        if marker in _NEEDLESS:
            cuts.append(Splice(offset, length + 2))
        elif marker in (_QCD, _QCC):
            steps.append(body[marker == _QCC :])
        elif marker in (_COD, _COC):
            style, count = (body[:1], body[5:6]) if marker == _COD else (body[1:2], body[2:3])
            levels.add(sum(count))
            if len(body) != (10 if marker == _COD else 7) + (sum(style) & 1) * (sum(count) + 1):
                return None
        elif len(body) != {
            _SIZ: 36 + 3 * int.from_bytes(body[34:36]),
            _RGN: 3,
            _POC: len(body) // 7 * 7,
        }.get(marker):
            return None
        offset += length + 2
    # By its style, a table has a byte for each band, one step for all, or two bytes for each.
    bands = 3 * max(levels, default=0) + 1
    is_exact = all(
        len(each) <= 1 + {0: bands, 1: 2}.get(sum(each[:1]) & 31, 2 * bands) for each in steps
    )
    return (cuts, offset) if is_exact else None
