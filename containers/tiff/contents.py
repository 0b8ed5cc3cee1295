"""The stored pixels of a TIFF, which stay the same wherever an edit moves the directories."""

from collections.abc import Iterator

from embedkit.containers.ifd import PIXEL_DATA, Tag, Tiff
from embedkit.containers.tiff import stacks
from embedkit.containers.tiff.tree import Tree
from embedkit.files.reader import Reader

_CODING = (
    Tag.WIDTH, Tag.HEIGHT, Tag.BITS_PER_SAMPLE, Tag.COMPRESSION, Tag.PHOTOMETRIC,
    Tag.SAMPLES_PER_PIXEL, Tag.ROWS_PER_STRIP, Tag.PLANAR_CONFIGURATION, Tag.PREDICTOR,
    Tag.COLOR_MAP, Tag.TILE_WIDTH, Tag.TILE_LENGTH, Tag.EXTRA_SAMPLES, Tag.SAMPLE_FORMAT,
    Tag.JPEG_TABLES, Tag.JPEG_PROCESS, Tag.T4_OPTIONS, Tag.T6_OPTIONS, Tag.INK_SET,
    Tag.YCBCR_COEFFICIENTS, Tag.YCBCR_SUBSAMPLING, Tag.REFERENCE_BLACK_WHITE,
    Tag.FILL_ORDER, Tag.IMAGE_DEPTH, Tag.TILE_DEPTH,
    33421, 33422, 50712,  # a raw file's pattern of filters, and its linearisation table
    Tag.PHOTOSHOP_LAYERS,
)  # fmt: skip


def contents(reader: Reader) -> Iterator[bytes]:
    """Of each image, the tags that say how it is coded, its layers, and its strips or tiles."""
    tree = Tree(tiff := Tiff(reader))
    for node in tree.images:
        ifd = tiff.ifd(node.offset)
        for entry in (ifd.tags[tag] for tag in _CODING if tag in ifd.tags):
            yield entry.tag.to_bytes(2)
            yield from reader.window(entry.offset, entry.length, f"TIFF tag {entry.tag}").chunks()
        for offsets, counts in PIXEL_DATA:
            places = tiff.numbers(ifd, offsets), tiff.numbers(ifd, counts)
            for offset, length in zip(*places, strict=False):
                yield from reader.window(offset, length, "its pixel data").chunks()
            if offsets in ifd.tags and counts not in ifd.tags:  # the data may run to the end
                yield from _read_at_most(
                    reader, min(tiff.numbers(ifd, offsets), default=0), reader.size
                )
        if stacks.hides_slices(tree, ifd):
            length = stacks.count_bytes(tree, ifd) or reader.size
            yield from _read_at_most(
                reader, min(tiff.numbers(ifd, Tag.STRIP_OFFSETS), default=0), length
            )


def _read_at_most(reader: Reader, offset: int, most: int) -> Iterator[bytes]:
    return reader.window(offset, max(min(most, reader.size - offset), 0)).chunks()
