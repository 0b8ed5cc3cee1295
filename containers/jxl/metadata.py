"""Metadata in the boxes of a JPEG XL file (ISO/IEC 18181-2).

A brob box holds another, compressed with Brotli, which the standard library lacks. `convert` has
the codec inflate those that it must understand, and any that is left is carried as it is.
"""

from collections.abc import Mapping

from embedkit.containers.boxes import Box, Edit, every, first, fourcc, pack, pack_header
from embedkit.containers.jxl import reconstruction
from embedkit.containers.jxl.image import read_image, top_boxes
from embedkit.containers.jxl.layout import LEVEL_10, OPENING, needs_level_10
from embedkit.containers.metadata import c2pa
from embedkit.containers.records import Block, BlockKind, Images, Metadata
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn, ignore_warning

_STRUCTURE = (b"JXL ", b"ftyp", b"jxll", b"jxli", b"jxlc", b"jxlp", b"jbrd")


def is_signed(reader: Reader, boxes: list[Box]) -> bool:
    return any(c2pa.is_store(reader.peek(box.body, 64)) for box in every(boxes, b"jumb"))


def read_metadata(reader: Reader, images: Images, warn: Warn) -> list[Metadata]:
    found = _read_boxes(reader, warn)
    return [found._replace(turn=each.layout.header.orientation) for each in images.values()]


def _read_boxes(reader: Reader, warn: Warn) -> Metadata:
    exif = xmp = None
    blocks = []
    for box in top_boxes(reader):
        if box.kind == b"jbrd":
            reconstruction.warn_of_loss(reader, box, warn)
        if box.kind in (*_STRUCTURE, b"free"):
            continue
        body = reader.read(box.body, box.length)
        kind = body[:4] if box.kind == b"brob" else box.kind
        if box.is_cut:
            warn("metadata-damaged", f"{box.label} is cut short and was left out")
        elif box.kind == b"Exif":  # it opens with the offset of the TIFF structure
            exif = exif or body[4 + int.from_bytes(body[:4]) :].removeprefix(b"Exif\0\0") or None
        elif box.kind == b"xml " and xmp is None:
            xmp = body or None
        elif kind == b"jumb" and c2pa.is_store(body):
            blocks.append(c2pa.block(pack(box.kind, body)))
        elif kind == b"jhgm":
            blocks.append(Block("gain map", pack(box.kind, body), kind=BlockKind.GAIN_MAP))
        else:
            blocks.append(Block(f"{fourcc(kind)} box", pack(box.kind, body)))
    return Metadata(exif, xmp, format="jxl", blocks=tuple(blocks))


def set_metadata(reader: Reader, metadata: Mapping[int, Metadata], warn: Warn) -> list[Splice]:
    new, boxes, edit = metadata[0], top_boxes(reader), Edit()
    packed = [pack(b"Exif", bytes(4), new.exif)] if new.exif else []
    packed += [pack(b"xml ", new.xmp)] if new.xmp else []
    old = _read_boxes(reader, ignore_warning)
    for block in new.blocks:
        if block.kind is BlockKind.GAIN_MAP and block not in old.blocks:
            warn(
                "gain-map-dropped",
                "the gain map is left out: it fits only the old pixels, or holds other data",
            )
        else:
            packed.append(block.data)
    stale = [box for box in boxes if box.kind not in _STRUCTURE]
    for box in stale:
        edit.replace(box)
    # The JPEG's Exif and XMP are restored from those boxes, and it may have more metadata besides.
    reconstruction.drop(reader, edit, boxes, warn)
    if stream := first(boxes, b"jxlc", b"jxlp"):
        edit.put(None, stream.start, 0, b"".join(packed))
    elif packed:
        level = LEVEL_10 * needs_level_10(read_image(reader)[0].header)
        put_in_boxes(edit, reader.size, level + b"".join(packed))
    return edit.splices()


def put_in_boxes(edit: Edit, size: int, boxes: bytes) -> None:
    """Make a bare codestream of `size` bytes the last box of a file that also has `boxes`."""
    edit.put(None, 0, 0, OPENING + boxes + pack_header(b"jxlc", size))
