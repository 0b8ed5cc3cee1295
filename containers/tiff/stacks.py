"""Microscopy programs give a TIFF one directory, and put the rest of a stack behind its pixels."""

import re
from math import prod

from embedkit.containers.ifd import Ifd, Tag
from embedkit.containers.tiff.tree import Tree

PLANES_TAG = 33629
"""MetaMorph's, with a value for each slice."""
LOSS = "only the first slice of the volume or stack is kept"

_LONGEST_NOTE = 1 << 16
_NOTE = re.compile(rb'ImageJ=.*\nimages=(?!1\b)|\{"shape":.*"truncated": true', re.DOTALL)
_IMAGEJ_COUNT = rb"\nimages=(\d{1,18})"
_TIFFFILE_SHAPE = rb'"shape": \[([\d, ]{1,200})]'


def hides_slices(tree: Tree, ifd: Ifd) -> bool:
    if planes := ifd.tags.get(PLANES_TAG):
        return planes.number > 1
    is_only_page = tree.page_count == 1 and ifd.offset == tree.images[0].offset
    tiff = tree.tiff
    if not (is_only_page and _NOTE.match(tiff.head(ifd, Tag.DESCRIPTION, _LONGEST_NOTE))):
        return False
    # Bio-Formats gives ImageJ's note to the pages of a whole stack, and a page taken out keeps it.
    return 2 * sum(tiff.numbers(ifd, Tag.STRIP_BYTE_COUNTS)) <= tiff.reader.size


def count_bytes(tree: Tree, ifd: Ifd) -> int:
    """The length of all the slices of a stack; 0 if that is unknown."""
    tiff = tree.tiff
    note = tiff.head(ifd, Tag.DESCRIPTION, _LONGEST_NOTE)
    slice_bytes = sum(tiff.numbers(ifd, Tag.STRIP_BYTE_COUNTS))
    if planes := ifd.tags.get(PLANES_TAG):
        return planes.number * slice_bytes
    if found := re.search(_IMAGEJ_COUNT, note):
        return int(found[1]) * slice_bytes
    if found := re.search(_TIFFFILE_SHAPE, note):
        sample_bytes = -(-tiff.number(ifd, Tag.BITS_PER_SAMPLE, 1) // 8)
        return sample_bytes * prod(map(int, re.findall(rb"\d+", found[1])))
    return 0
