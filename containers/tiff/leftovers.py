"""Old metadata in a TIFF. An editor such as libtiff appends a directory, and leaves the old one."""

from embedkit.containers.ifd import PIXEL_DATA, Ifd, Tag, Tiff
from embedkit.containers.metadata.gaps import gaps
from embedkit.containers.tiff.tree import Tree
from embedkit.files.reader import Reader, Splice

_UNCOMPRESSED, _OLD_JPEG = 1, 6
_FRAMING = 8  # GDAL puts four bytes on either side of each tile.


def wiped(reader: Reader) -> list[Splice]:
    """Zeros for all that a stripped file's directories do not point to, if they can be trusted."""
    tree = Tree(tiff := Tiff(reader))
    used = [(0, tiff.dialect.header_length)]
    for node in tree.nodes:
        ifd = tiff.ifd(node.offset)
        data = [
            span
            for offsets, counts in PIXEL_DATA
            for span in zip(tiff.numbers(ifd, offsets), tiff.numbers(ifd, counts), strict=False)
        ]
        if tree.broken or (node.is_image and not _is_all(tiff, ifd, data)):
            return []
        used += [(ifd.offset, ifd.length), *data, *((e.offset, e.length) for e in ifd.entries)]
    unused = gaps(used, 0, reader.size)
    return [Splice(at, length, bytes(length)) for at, length in unused if length > _FRAMING]


def _is_all(tiff: Tiff, ifd: Ifd, data: list[tuple[int, int]]) -> bool:
    """Whether the pixels lie within `data`. Readers make up for byte counts that are wrong."""
    compression = tiff.number(ifd, Tag.COMPRESSION, _UNCOMPRESSED)
    listed = sum(ifd.tags[tag].number for tag, _ in PIXEL_DATA if tag in ifd.tags)
    if compression == _OLD_JPEG or len(data) < listed or any(at and not n for at, n in data):
        return False
    bits = tiff.number(ifd, Tag.BITS_PER_SAMPLE, 1) * tiff.number(ifd, Tag.SAMPLES_PER_PIXEL, 1)
    size = -(-tiff.number(ifd, Tag.WIDTH) * bits // 8) * tiff.number(ifd, Tag.HEIGHT)
    return compression != _UNCOMPRESSED or sum(length for _, length in data) >= size
