"""The offsets by which a maker note points to a preview that lies after the image.

No standard covers them. Minolta, Olympus, Sony, Casio, Canon and others each have their own tag,
so an offset is known by the form of its entry, and by the JPEG that it leads to.
"""

import re
import struct
from collections.abc import Iterator
from itertools import islice

from embedkit.containers.ifd import Tag, Tiff, Type
from embedkit.containers.jpeg.segments import EXIF, Header, read_header
from embedkit.errors import DamagedFileError
from embedkit.files.reader import BytesReader, Reader, Splice

# Minolta spoils the first byte, and Sony puts 32 bytes of its own before the stream.
_PREVIEW = re.compile(rb"(?:.{32})??.\xd8\xff[\xc4\xdb\xe0-\xef\xfe]", re.DOTALL)
_LOOK = 36
# The type and count of an entry that holds one offset, or the many bytes of the preview itself.
_ENTRIES = {
    "<": re.compile(rb"\x04\0\x01\0\0\0|\x07\0.[^\0]\0\0|\x07\0..[^\0]\0", re.DOTALL),
    ">": re.compile(rb"\0\x04\0\0\0\x01|\0\x07\0\0[^\0].|\0\x07\0[^\0]..", re.DOTALL),
}
_CANON_PREVIEW, _CANON_START = 0xB6, 20  # the tag of an array, and the offset's place in that
_MOST_TRIED = 256


def add_repairs(reader: Reader, header: Header, splices: list[Splice]) -> list[Splice]:
    """`splices`, with the previews' offsets corrected. Exif may move, but not its fields."""
    if not (pointers := list(_find_pointers(reader, header))):
        return splices
    edited, repairs = reader.spliced(splices), []
    for segment in read_header(edited, 0).all(EXIF)[:1]:
        start, old_start = segment.body_offset(EXIF), header.all(EXIF)[0].body_offset(EXIF)
        for place, word, base, target in pointers:
            shift = sum(s.growth for s in splices if s.offset + s.length <= target)
            value = target + shift - (base and base + start - old_start)
            stays = edited.peek(start + place, word.size) == word.pack(target - base)
            if stays and start + place + word.size <= segment.end and 0 < value < 1 << 32:
                repairs.append(Splice(start + place, word.size, word.pack(value)))
    return [Splice(0, reader.size, edited.spliced(repairs))]


def _find_pointers(reader: Reader, header: Header) -> Iterator[tuple[int, struct.Struct, int, int]]:
    """Each offset's place in the Exif, its layout, where it counts from, and where it leads."""
    blob = header.first(reader, EXIF)
    try:
        tiff = Tiff(BytesReader(blob))
        photo = tiff.child(tiff.ifd(tiff.first), Tag.EXIF_IFD)
    except DamagedFileError:
        return
    if not (note := photo and photo.tags.get(Tag.MAKER_NOTE)):
        return
    start, free = header.all(EXIF)[0].body_offset(EXIF), 0
    for place, order in sorted(islice(_list_candidates(blob, note.offset), _MOST_TRIED)):
        word = struct.Struct(order + "I")
        value = word.unpack_from(blob, place)[0] if free <= place <= len(blob) - word.size else 0
        # Makers count from the TIFF header, from the note, or from the start of the file.
        for base in (start, start + note.offset, 0) if value else ():
            if base + value > header.end and _PREVIEW.match(reader.peek(base + value, _LOOK)):
                yield place, word, base, base + value
                free = place + word.size
                break


def _list_candidates(blob: bytes, note: int) -> Iterator[tuple[int, str]]:
    """A note has its own byte order, and its directories may run past its stated length."""
    for order, entry in _ENTRIES.items():
        yield from ((found.end(), order) for found in entry.finditer(blob, note))
        if (at := blob.find(struct.pack(order + "HH", _CANON_PREVIEW, Type.LONG), note)) >= 0:
            array = int.from_bytes(blob[at + 8 : at + 12], "little" if order == "<" else "big")
            yield array + _CANON_START, order
