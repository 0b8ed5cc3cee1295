"""Whether a TIFF file was cut short, as its directories show without reading any pixels."""

from operator import add

from embedkit.containers.ifd import PIXEL_DATA, Entry, Ifd, Tag, Tiff
from embedkit.containers.records import Survey
from embedkit.containers.tiff.codes import Compression
from embedkit.containers.tiff.layout import TiffLayout
from embedkit.containers.tiff.tree import Tree
from embedkit.files.reader import Reader

_NEEDED = {Tag.BITS_PER_SAMPLE, Tag.COLOR_MAP, Tag.JPEG_TABLES, *PIXEL_DATA[0], *PIXEL_DATA[1]}
_NEAR_THE_END = 1 << 20
"""A value that ends further out than this is more likely a bad entry than a sign of a cut."""


def truncation(reader: Reader, survey: Survey[TiffLayout]) -> str | None:
    tree = Tree(Tiff(reader))
    tiff, dialect, seen = tree.tiff, tree.tiff.dialect, set()
    numbers = {node.offset: index for index, node in enumerate(tree.images)}
    for node in tree.nodes:
        ifd = tiff.ifd(node.offset)
        name = f"image {numbers[node.offset]}" if node.is_image else "a thumbnail"
        # The length of an image's old-style JPEG stream is often wrong, and is not needed.
        for tags in PIXEL_DATA[:2] if node.is_image else PIXEL_DATA[2:]:
            entries = [ifd.tags[tag] for tag in tags if tag in ifd.tags]
            places = tuple((entry.offset, entry.length) for entry in entries)
            if (
                len(entries) == 2
                and places not in seen
                and _find_data_end(tiff, ifd, *entries) > reader.size
            ):
                return f"the pixel data of {name} runs past the end of the file"
            seen.add(places)
        for entry in ifd.entries:
            beyond = entry.offset + entry.length - reader.size
            if beyond > 0 and (entry.tag in _NEEDED or beyond < _NEAR_THE_END):
                return f"the tags of {name} run past the end of the file"
    # A pointer that leads to nonsense inside the file is damage of another kind.
    for link in tree.broken:
        tally = int.from_bytes(reader.peek(link.target, dialect.tally.size), dialect.endian)
        if link.target + dialect.ifd_length(tally) > reader.size:
            return "a further image's directory runs past the end of the file"
    return None


def _find_data_end(tiff: Tiff, ifd: Ifd, offsets: Entry, counts: Entry) -> int:
    """Where the last strip or tile ends."""
    lengths = tiff.integers(counts)
    is_one_strip = offsets.tag == Tag.STRIP_OFFSETS and offsets.number == 1
    if is_one_strip and tiff.number(ifd, Tag.COMPRESSION, Compression.NONE) == Compression.NONE:
        # The strip's byte count is often too large, and readers go by the image's size.
        samples = tiff.number(ifd, Tag.WIDTH) * tiff.number(ifd, Tag.SAMPLES_PER_PIXEL, 1)
        row = -(-samples * tiff.number(ifd, Tag.BITS_PER_SAMPLE, 1) // 8)
        lengths = (min(length, row * tiff.number(ifd, Tag.HEIGHT)) for length in lengths)
    return max(map(add, tiff.integers(offsets), lengths), default=0)
