"""A GIF made anew of its images, their timing and the colours that they use (GIF89a, annex F)."""

from embedkit.containers.gif import blocks as gif
from embedkit.containers.gif.blocks import Frame
from embedkit.files.reader import Reader, Splice, joined

_SCREEN_FLAGS, _TABLE_FLAGS = 0xF7, 0x87  # without the sort flag and the reserved bits
_WIDEST, _MOST_CODES = 12, 1 << 12


def rebuild(reader: Reader) -> list[Splice]:
    layout = gif.read_layout(reader)
    parts: list[bytes | Reader] = [gif.pack_plays(layout.plays)]
    shared: set[int] = set()
    for frame in layout.frames:
        if frame.duration or frame.disposal or frame.transparent is not None:
            flags = frame.disposal << 2 | (frame.transparent is not None)
            fields = gif.CONTROL_FIELDS.pack(flags, frame.duration // 10, frame.transparent or 0)
            parts.append(gif.pack(gif.CONTROL, fields))
        codes, used = _trim_codes(reader, frame)
        *place, flags = reader.unpack(gif.DESCRIPTOR, frame.table.offset - gif.DESCRIPTOR.size)
        flags &= gif.INTERLACED | (_TABLE_FLAGS if frame.table.length else 0)
        descriptor = gif.IMAGE + gif.DESCRIPTOR.pack(*place, flags)[1:]
        parts += descriptor, _blank_unused_colours(reader.read(*frame.table), used), codes
        shared |= set() if frame.table.length else used
    head = bytearray(b"GIF89a" + reader.read(6, gif.SCREEN.size - 6))
    head[gif.FLAGS_OFFSET] &= _SCREEN_FLAGS
    table = _blank_unused_colours(reader.read(*layout.table), shared | {head[gif.FLAGS_OFFSET + 1]})
    return [Splice(0, reader.size, joined([bytes(head), table, *parts, b";"]))]


def _blank_unused_colours(table: bytes, used: set[int]) -> bytes:
    """Unused colours may be left from a picture before a crop, so they become black."""
    entries = range(len(table) // 3)
    return b"".join(table[3 * n : 3 * n + 3] if n in used else bytes(3) for n in entries)


def _trim_codes(reader: Reader, frame: Frame) -> tuple[bytes, set[int]]:
    """The LZW codes up to the last pixel, and the indices among them."""
    size = reader.read(frame.codes.offset, 1, "an image")
    data = b"".join(gif.Block(size, frame.codes.offset, 0).read_sub_blocks(reader))
    clear = 1 << min(size[0], _WIDEST - 1)
    narrowest = width = clear.bit_length()
    # Only the length of each code's string is needed.
    lengths, before = [1] * (clear + 2), 0
    left, used = frame.area.width * frame.area.height, set()
    position = buffer = bits = 0
    while left > 0:
        if bits < width:
            piece = data[position : position + 6]
            buffer |= int.from_bytes(piece, "little") << bits
            position, bits = position + len(piece), bits + 8 * len(piece)
            if bits < width:
                break
        code, count = buffer & ((1 << width) - 1), len(lengths)
        if code == clear + 1 or code > count - (not before):
            break
        buffer, bits = buffer >> width, bits - width
        if code == clear:
            del lengths[clear + 2 :]
            width, before = narrowest, 0
            continue
        if code < clear:
            used.add(code)
        if before and count < _MOST_CODES:
            lengths.append(before + 1)
            width += count + 1 == 1 << width < _MOST_CODES
        left -= (before := lengths[code])
    whole, spare = divmod(8 * position - bits, 8)
    last = (data[whole] & ((1 << spare) - 1) if spare else 0) | (clear + 1) << spare
    return gif.pack(size, data[:whole] + last.to_bytes((spare + width + 7) // 8, "little")), used
