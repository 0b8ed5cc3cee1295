"""The stored pixels of a TIFF, which stay the same wherever an edit moves the directories."""

from collections.abc import Iterator

from embedkit.containers.ifd import PIXEL_DATA, Tag, Tiff
from embedkit.containers.tiff.tree import Tree
from embedkit.files.reader import Reader

_CODING = (
    Tag.WIDTH, Tag.HEIGHT, Tag.BITS_PER_SAMPLE, Tag.COMPRESSION, Tag.PHOTOMETRIC,
    Tag.SAMPLES_PER_PIXEL, Tag.ROWS_PER_STRIP, Tag.PLANAR_CONFIGURATION, Tag.PREDICTOR,
    Tag.COLOR_MAP, Tag.TILE_WIDTH, Tag.TILE_LENGTH, Tag.EXTRA_SAMPLES, Tag.SAMPLE_FORMAT,
    Tag.JPEG_TABLES,
)  # fmt: skip


def contents(reader: Reader) -> Iterator[bytes]:
    """Of each image, the tags that say how it is coded, and then its strips or tiles."""
    tiff = Tiff(reader)
    for node in Tree(tiff).images:
        tags = tiff.ifd(node.offset).tags
        yield from (tag.to_bytes(2) + tiff.value(tags[tag]) for tag in _CODING if tag in tags)
        for offsets, counts in PIXEL_DATA:
            if offsets in tags and counts in tags:
                places = tiff.integers(tags[offsets]), tiff.integers(tags[counts])
                for offset, length in zip(*places, strict=False):
                    yield from reader.window(offset, length, "its pixel data").chunks()
