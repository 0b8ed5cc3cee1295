"""The stored pixels of a TIFF, which stay the same wherever an edit moves the directories."""

import re
from collections.abc import Iterator
from math import prod

from embedkit.containers.ifd import PIXEL_DATA, Ifd, Tag, Tiff
from embedkit.containers.tiff import stacks
from embedkit.containers.tiff.tree import Tree
from embedkit.files.reader import Reader

_CODING = (
    Tag.WIDTH, Tag.HEIGHT, Tag.BITS_PER_SAMPLE, Tag.COMPRESSION, Tag.PHOTOMETRIC,
    Tag.SAMPLES_PER_PIXEL, Tag.ROWS_PER_STRIP, Tag.PLANAR_CONFIGURATION, Tag.PREDICTOR,
    Tag.COLOR_MAP, Tag.TILE_WIDTH, Tag.TILE_LENGTH, Tag.EXTRA_SAMPLES, Tag.SAMPLE_FORMAT,
    Tag.JPEG_TABLES, Tag.JPEG_PROCESS, Tag.T4_OPTIONS, Tag.T6_OPTIONS, Tag.INK_SET,
    Tag.YCBCR_COEFFICIENTS, Tag.YCBCR_SUBSAMPLING, Tag.REFERENCE_BLACK_WHITE,
    266, 32997, 32998,  # the order of bits; the depths of a volume and of its tiles
    33421, 33422, 50712,  # a raw file's pattern of filters, and its linearisation table
    Tag.PHOTOSHOP_LAYERS,
)  # fmt: skip
_IMAGEJ_COUNT = r"\nimages=(\d{1,18})"
_TIFFFILE_SHAPE = r'"shape": \[([\d, ]{1,200})]'


def contents(reader: Reader) -> Iterator[bytes]:
    """Of each image, the tags that say how it is coded, its layers, and its strips or tiles."""
    tiff = Tiff(reader)
    images = Tree(tiff).images
    for node in images:
        ifd = tiff.ifd(node.offset)
        for entry in (ifd.tags[tag] for tag in _CODING if tag in ifd.tags):
            yield entry.tag.to_bytes(2)
            yield from reader.window(entry.offset, entry.length, f"TIFF tag {entry.tag}").chunks()
        for offsets, counts in PIXEL_DATA:
            places = tiff.numbers(ifd, offsets), tiff.numbers(ifd, counts)
            for offset, length in zip(*places, strict=False):
                yield from reader.window(offset, length, "its pixel data").chunks()
            if offsets in ifd.tags and counts not in ifd.tags:  # the data may run to the end
                yield from _rest(reader, min(tiff.numbers(ifd, offsets), default=0), reader.size)
        if length := _stack_bytes(tiff, ifd, len(images) == 1):
            yield from _rest(reader, min(tiff.numbers(ifd, Tag.STRIP_OFFSETS), default=0), length)


def _rest(reader: Reader, offset: int, most: int) -> Iterator[bytes]:
    return reader.window(offset, max(min(most, reader.size - offset), 0)).chunks()


def _stack_bytes(tiff: Tiff, ifd: Ifd, is_only_page: bool) -> int:
    """The length of all the slices, if more lie behind the strips; the file's, if it is unknown."""
    note = tiff.head(ifd, Tag.DESCRIPTION, 1 << 16).decode("latin-1")
    planes = ifd.tags[stacks.PLANES_TAG].number if stacks.PLANES_TAG in ifd.tags else None
    if not stacks.hides_slices(planes, note, is_only_page):
        return 0
    if planes is None and (found := re.search(_IMAGEJ_COUNT, note)):
        planes = int(found[1])
    if planes is None and (found := re.search(_TIFFFILE_SHAPE, note)):
        sample_bytes = -(-next(tiff.numbers(ifd, Tag.BITS_PER_SAMPLE), 1) // 8)
        return sample_bytes * prod(map(int, re.findall(r"\d+", found[1]))) or tiff.reader.size
    return (planes or 0) * sum(tiff.numbers(ifd, Tag.STRIP_BYTE_COUNTS)) or tiff.reader.size
