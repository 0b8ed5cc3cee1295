"""A JPEG's Exif, XMP, IPTC, comments, other application segments and trailer."""

import re
import struct
from collections.abc import Iterator, Sequence

from embedkit.containers.jpeg.mpf import Member
from embedkit.containers.jpeg.segments import (
    ADOBE,
    APP0,
    APP15,
    COM,
    EXIF,
    EXTENDED_XMP,
    ICC,
    ISO_GAIN_MAP,
    JFIF,
    JFXX,
    MPF,
    PADDING,
    PHOTOSHOP,
    XMP,
    Header,
    Kind,
    Segment,
    stream_end,
)
from embedkit.containers.metadata import TIFF_MARKS, TRAILER, c2pa, photoshop, reads_xmp, xmp
from embedkit.containers.metadata.exif import without_thumbnail
from embedkit.containers.metadata.photoshop import paths as photoshop_paths
from embedkit.containers.records import Block, BlockKind, Metadata
from embedkit.errors import DamagedFileError
from embedkit.files.reader import BytesReader, Reader, Splice, joined
from embedkit.findings import Warn

_STRUCTURAL = (JFIF, ADOBE, ICC, MPF)
_GAIN_MAP_KINDS = (ISO_GAIN_MAP, Kind(0xEA, b"AROT\0"))  # the second is Apple's gain curve
_EXTENSION = struct.Struct(">32sII")  # digest, whole length, offset (XMP part 3, 1.1.3.1)
_JUMBF = Kind(0xEB, b"JP")  # then two bytes that all the pieces of one box share
_VIDEO = re.compile(rb"\0\0\0.ftyp(?!hei|mif1|avif)", re.DOTALL)
_VIDEO_HEAD, _STRIDE = 12, 1 << 16

_RESOURCES = "Photoshop resources"
_GAIN_MAP = "gain map metadata"


def read(reader: Reader, members: Sequence[Member], index: int, warn: Warn) -> Metadata:
    header = members[index].header
    exif: bytes | None = None
    packet, blocks = _read_xmp(reader, header, warn)
    stores = {segment.head[:4] for segment in header.all(_JUMBF) if c2pa.is_store(segment.head)}
    for segment in filter(is_metadata, header.segments):
        body = segment.body(reader, EXIF) if segment.is_a(EXIF) else None
        if body is not None and (exif is None or not body.startswith(TIFF_MARKS)):
            exif = (exif or b"") + body  # long Exif runs on through further segments
        elif segment.is_a(_JUMBF) and segment.head[:4] in stores:
            blocks.append(c2pa.block(reader.read(segment.offset, segment.length)))
        elif not any(map(segment.is_a, (EXIF, XMP, EXTENDED_XMP, PHOTOSHOP, JFXX))):
            blocks.append(_read_block(reader, segment))
        elif body is not None and body != exif:
            warn("metadata-dropped", "only the first of the file's Exif blocks is kept")
    iptc, resources = _read_resources(reader, header, bool(exif), bool(packet), warn)
    paths, resources = photoshop_paths.split_paths(resources)
    if resources:
        blocks.append(Block(_RESOURCES, resources, kind=BlockKind.PHOTOSHOP))
    # Finding a trailer takes a pass over the scans, and a caller that strips all XMP keeps none.
    trailer, video = _read_trailer(reader, members) if index == 0 and reads_xmp() else (b"", None)
    # Before a video, even padding counts: the XMP may give its length.
    if trailer.strip(b"" if video else PADDING):
        blocks.append(Block(TRAILER, trailer))
    return Metadata(exif or None, packet or None, iptc, "jpeg", tuple(blocks), paths, video)


def write(header: Header, metadata: Metadata, has_gain_map: bool, warn: Warn) -> list[Splice]:
    resources = b"".join(block.data for block in metadata.blocks if block.label == _RESOURCES)
    if metadata.iptc:
        resources = photoshop.pack(photoshop.IPTC, metadata.iptc) + resources
    apart = (_RESOURCES, TRAILER) if has_gain_map else (_RESOURCES, TRAILER, _GAIN_MAP)
    segments = [
        _pack_exif(header, metadata.exif or b"", warn),
        *(_pack_xmp(metadata.xmp, warn) if metadata.xmp else ()),
        PHOTOSHOP.pack_run(resources + metadata.paths),
        *(block.data for block in metadata.blocks if block.label not in apart),
    ]
    removals = [Splice(s.offset, s.length) for s in header.segments if is_metadata(s)]
    return [*removals, Splice(header.after(JFIF), 0, b"".join(segments))]


def write_trailer(reader: Reader, members: Sequence[Member], metadata: Metadata) -> list[Splice]:
    end = stream_end(reader, members[-1].header)
    trailer = b"".join(block.data for block in metadata.blocks if block.label == TRAILER)
    return [Splice(end, reader.size - end, joined([trailer, metadata.video or b""]))]


def _read_trailer(reader: Reader, members: Sequence[Member]) -> tuple[bytes, Reader | None]:
    """What follows the images, parted where a motion photo's video starts."""
    end = stream_end(reader, members[-1].header)
    for offset in range(end, reader.size, _STRIDE):
        found = _VIDEO.search(reader.peek(offset, _STRIDE + _VIDEO_HEAD))
        if found and found.start() < _STRIDE:
            start = offset + found.start()
            return reader.read(end, start - end), reader.window(start, reader.size - start)
    return reader.read(end, reader.size - end), None


def is_metadata(segment: Segment) -> bool:
    application = APP0 <= segment.marker <= APP15 and not any(map(segment.is_a, _STRUCTURAL))
    return application or segment.marker == COM


def _read_block(reader: Reader, segment: Segment) -> Block:
    data = reader.read(segment.offset, segment.length)
    if any(map(segment.is_a, _GAIN_MAP_KINDS)):
        return Block(_GAIN_MAP, data, essential=True)
    return Block("comments" if segment.marker == COM else f"APP{segment.marker - APP0} data", data)


def _read_xmp(reader: Reader, header: Header, warn: Warn) -> tuple[bytes, list[Block]]:
    """All the XMP as one packet; or else the first packet, and the others as they are stored."""
    packet, further = header.first(reader, XMP), header.all(XMP)[1:]
    if not reads_xmp():
        return packet, []
    if further and (
        whole := xmp.join_packets([packet, *(each.body(reader, XMP) for each in further)])
    ):
        packet, further = whole, []
    if extension := _read_extension(reader, header, packet):
        packet = xmp.merge_extension(packet, extension, warn)
    return packet, [_read_block(reader, segment) for segment in further]


def _read_extension(reader: Reader, header: Header, packet: bytes) -> bytes:
    """The extended XMP whose digest `packet` names."""
    pieces = {}
    for segment in header.all(EXTENDED_XMP):
        body = segment.body(reader, EXTENDED_XMP)
        if len(body) >= _EXTENSION.size:
            digest, _, offset = _EXTENSION.unpack_from(body)
            if digest in packet:
                pieces[offset] = body[_EXTENSION.size :]
    return b"".join(pieces[offset] for offset in sorted(pieces))


def _pack_exif(header: Header, blob: bytes, warn: Warn) -> bytes:
    """Exif allows one segment, and most readers stop there. A file that has more may keep them."""
    overflows = len(blob) > EXIF.room and len(header.all(EXIF)) < 2
    if overflows and len(shorter := without_thumbnail(blob)) <= EXIF.room:
        warn("metadata-dropped", "the Exif thumbnail is left out: JPEG holds only 64 KB of Exif")
        blob = shorter
    return EXIF.pack_run(blob)


def _pack_xmp(packet: bytes, warn: Warn) -> Iterator[bytes]:
    if len(packet) <= XMP.room:
        yield XMP.pack(packet)
        return

    def digest(extension: bytes) -> str:
        from hashlib import md5  # it loads OpenSSL

        return md5(extension, usedforsecurity=False).hexdigest().upper()

    if (halves := xmp.split(packet, XMP.room, digest)) is None:
        warn("metadata-dropped", "the XMP is too long for JPEG, and too damaged to divide")
        return
    standard, extension = halves
    yield XMP.pack(standard)
    name, offset = digest(extension).encode(), 0
    for piece in EXTENDED_XMP.pieces(extension, _EXTENSION.size):
        yield EXTENDED_XMP.pack(_EXTENSION.pack(name, len(extension), offset) + piece)
        offset += len(piece)


def _read_resources(
    reader: Reader, header: Header, has_exif: bool, has_xmp: bool, warn: Warn
) -> tuple[bytes | None, bytes]:
    """The IPTC, and the other Photoshop resources that still hold after a conversion."""
    data = header.joined(reader, PHOTOSHOP)
    iptc, kept = None, []
    # Photoshop's copies of Exif and XMP would go on naming the old colours.
    is_copy = {photoshop.EXIF: has_exif, photoshop.EXIF_3: has_exif, photoshop.XMP: has_xmp}
    try:
        for found in photoshop.resources(BytesReader(data)):
            if found.id == photoshop.IPTC and iptc is None:
                iptc = data[found.data_offset : found.data_offset + found.data_length]
            elif found.id in is_copy:
                if not is_copy[found.id]:
                    warn("metadata-dropped", "Exif or XMP among Photoshop's resources is not kept")
            elif found.id not in photoshop.COLOUR_RESOURCES:
                block = data[found.offset : found.offset + found.length]
                kept.append(block + bytes(len(block) % 2))
    except DamagedFileError:
        warn("metadata-damaged", "some Photoshop resources are damaged and cannot be kept")
    return iptc or None, b"".join(kept)
