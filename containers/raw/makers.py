"""Where each maker's raw format keeps its tags and its previews.

Most are TIFF (TIFF/EP, DNG 1.7), some under another signature. Fujifilm's RAF starts with a JPEG
that has the Exif, and Canon's CR3 is made of boxes. LibRaw alone reads the older formats.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from embedkit.containers import boxes, jpeg
from embedkit.containers.formats import RAW_SIGNATURES, SNIFF_BYTES
from embedkit.containers.ifd import Ifd, Tag, Tiff, Type
from embedkit.containers.ifd.fields import Field, from_blob, to_blob
from embedkit.containers.layout import Span
from embedkit.containers.metadata import XMP_UUID
from embedkit.containers.records import ImageRecord, Metadata
from embedkit.containers.tiff.codes import Compression, Photometric
from embedkit.containers.tiff.metadata import read_portable
from embedkit.containers.tiff.tree import list_first_directories
from embedkit.errors import DamagedFileError
from embedkit.files.reader import BytesReader, Reader, Splice
from embedkit.findings import ignore_warning

_MAKE, _PANASONIC_JPEG, _RAF_JPEG = 271, 0x2E, 84
_BY_MAKE = {b"NIKON": "NEF", b"SONY": "ARW", b"PENTA": "PEF", b"RICOH": "PEF", b"SAMSU": "SRW"}
_CANON_TAGS = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")
_CANON_PREVIEW = bytes.fromhex("eaf42b5e1c984b88b9fbb7dc406e4d16")
_PREVIEW_HEADERS = 48  # the UUID, 8 more bytes, and the 24 of the PRVW box
_RENDERED = (-1, Photometric.BLACK_IS_ZERO, Photometric.RGB, Photometric.YCBCR)


class Parts(NamedTuple):
    kind: str
    metadata: Metadata = Metadata()
    jpegs: tuple[Span, ...] = ()
    """Where a preview may be."""
    tiff: Tiff | None = None


def find_parts(reader: Reader) -> Parts:
    """Damage hides parts, and is otherwise left for LibRaw to find."""
    head = reader.peek(0, SNIFF_BYTES)
    kinds = (kind for kind, each in RAW_SIGNATURES.items() if re.match(each, head, re.DOTALL))
    kind = next(kinds, "")
    with suppress(DamagedFileError):
        if kind == "RAF":
            return _read_raf(reader)
        if kind == "CR3":
            return _read_cr3(reader)
        if kind in ("", "CR2", "IIQ", "ORF", "RW2"):
            return _read_tiff(reader, kind)
    return Parts(kind)


def describe_jpeg(reader: Reader, place: Span) -> ImageRecord | None:
    """None if there is no 8-bit JPEG. A sensor's data is often a lossless JPEG of more bits."""
    if reader.peek(max(place.offset, 0), 3) == b"\xff\xd8\xff":
        with suppress(DamagedFileError):
            record = jpeg.survey(reader.window(*place)).images[0]
            return record if record.depth == 8 and not record.layout.coding.is_lossless else None
    return None


def is_rendered(tiff: Tiff, ifd: Ifd) -> bool:
    """Whether a directory may hold a picture to look at. DNG also has masks and depth maps."""
    is_picture = tiff.number(ifd, Tag.NEW_SUBFILE_TYPE) in (0, 1)
    return is_picture and tiff.number(ifd, Tag.PHOTOMETRIC, -1) in _RENDERED


def _read_tiff(reader: Reader, kind: str) -> Parts:
    if kind in ("ORF", "RW2"):
        reader = reader.spliced([Splice(2, 2, b"*\0" if reader.peek(0, 1) == b"I" else b"\0*")])
    tiff = Tiff(reader)
    first = tiff.ifd(tiff.first)
    if not kind:
        by_make = _BY_MAKE.get(tiff.head(first, _MAKE, 5).upper().strip(b" \0"), "TIFF/EP")
        kind = "DNG" if Tag.DNG_VERSION in first.tags else by_make
    jpegs, metadata = tuple(_list_jpegs(tiff)), read_portable(tiff, first)
    if kind == "RW2" and (entry := first.tags.get(_PANASONIC_JPEG)):
        jpegs = (Span(entry.offset, entry.length),)
        metadata = _read_jpeg_metadata(reader, jpegs[0]) or metadata  # which has the full Exif
    return Parts(kind, metadata, jpegs, tiff)


def _list_jpegs(tiff: Tiff) -> Iterator[Span]:
    for ifd in list_first_directories(tiff):
        yield Span(tiff.number(ifd, Tag.JPEG_OFFSET), tiff.number(ifd, Tag.JPEG_LENGTH))
        strips = ifd.tags.get(Tag.STRIP_OFFSETS)
        is_jpeg = tiff.number(ifd, Tag.COMPRESSION) in (Compression.OLD_JPEG, Compression.JPEG)
        is_whole = strips and strips.number == 1 and Tag.JPEG_TABLES not in ifd.tags
        if is_jpeg and is_whole and is_rendered(tiff, ifd):
            yield Span(tiff.number(ifd, Tag.STRIP_OFFSETS), tiff.number(ifd, Tag.STRIP_BYTE_COUNTS))


def _read_raf(reader: Reader) -> Parts:
    place = Span(*(int.from_bytes(reader.read(at, 4)) for at in (_RAF_JPEG, _RAF_JPEG + 4)))
    return Parts("RAF", _read_jpeg_metadata(reader, place) or Metadata(), (place,))


def _read_jpeg_metadata(reader: Reader, place: Span) -> Metadata | None:
    if (record := describe_jpeg(reader, place)) is None:
        return None
    (found,) = jpeg.read_metadata(reader.window(*place), {0: record}, ignore_warning)
    return Metadata(found.exif, found.xmp, found.iptc) if found.exif else None


def _read_cr3(reader: Reader) -> Parts:
    top = boxes.walk(reader)
    movie = boxes.first(top, b"moov")
    found = [*top, *(boxes.walk(reader, movie) if movie else ())]
    by_uuid = {reader.peek(box.body, 16): box for box in boxes.every(found, b"uuid")}
    jpegs, exif, xmp = [], None, None
    if box := by_uuid.get(_CANON_PREVIEW):
        jpegs.append(Span(box.body + _PREVIEW_HEADERS, box.length - _PREVIEW_HEADERS))
    # The first track's one sample is a JPEG of the full size.
    table = boxes.descend(reader, movie, b"trak", b"mdia", b"minf", b"stbl")
    sizes, offsets = (boxes.descend(reader, table, kind) for kind in (b"stsz", b"co64"))
    if sizes and offsets:
        shared, own = (int.from_bytes(reader.peek(sizes.body + at, 4)) for at in (4, 12))
        jpegs.append(Span(int.from_bytes(reader.peek(offsets.body + 8, 8)), shared or own))
    if box := by_uuid.get(_CANON_TAGS):  # a TIFF structure for each directory
        blobs = {each.kind: each for each in boxes.walk(reader, box, 16)}

        def read_fields(kind: bytes) -> tuple[Field, ...]:
            each = blobs.get(kind)
            return from_blob(reader.read(each.body, each.length))[0] if each else ()

        below = {Tag.EXIF_IFD: read_fields(b"CMT2"), Tag.GPS_IFD: read_fields(b"CMT4")}
        fields = [each for each in read_fields(b"CMT1") if each.tag not in below]
        fields += (Field(tag, Type.LONG, children=own) for tag, own in below.items() if own)
        tiff = Tiff(BytesReader(to_blob(fields, "<")))
        exif = read_portable(tiff, tiff.ifd(tiff.first)).exif
    if box := by_uuid.get(XMP_UUID):
        xmp = reader.read(box.body + 16, box.length - 16).rstrip(b"\0")
    return Parts("CR3", Metadata(exif, xmp or None), tuple(jpegs))
