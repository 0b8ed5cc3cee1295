"""Cloud Optimized GeoTIFF (OGC 21-026): every directory and value stands before the tiles.

GDAL describes the layout in a "ghost area" of text between the header and the first directory, and
puts each tile's length before the tile. An edit keeps both, and moves all the tiles as one.
"""

from collections.abc import Mapping

from embedkit.containers.ifd import Tag
from embedkit.containers.ifd.fields import Detacher, Field
from embedkit.containers.tiff.chain import Directory, make_offsets_field, pack_chain
from embedkit.containers.tiff.tree import Tree
from embedkit.files.reader import Splice

LOSS = "the output is no longer a Cloud Optimized GeoTIFF"

_GEO_KEYS = 34735
_GHOST, _LEADER = b"GDAL_STRUCTURAL_METADATA_SIZE=", b"BLOCK_LEADER=SIZE_AS_UINT4"
_LONGEST_GHOST, _LEADER_BYTES = 1024, 4


def find_tiles(tree: Tree) -> int | None:
    """Where the tiles start, if the file is cloud optimised."""
    tiff, header = tree.tiff, tree.tiff.dialect.header_length
    ghost = tiff.reader.peek(header, min(tiff.first - header, _LONGEST_GHOST))
    if tree.broken or not (ghost.startswith(_GHOST) or _GEO_KEYS in tiff.ifd(tiff.first).tags):
        return None
    start, spans = tiff.reader.size, []
    for node in tree.nodes:
        ifd = tiff.ifd(node.offset)
        if node.parent or Tag.TILE_OFFSETS not in ifd.tags:
            return None
        # A tile that is left out has the offset 0.
        start = min([start, *filter(None, tiff.numbers(ifd, Tag.TILE_OFFSETS))])
        spans += [(ifd.offset, ifd.length), *((each.offset, each.length) for each in ifd.entries)]
    start -= _LEADER_BYTES * (_LEADER in ghost and start < tiff.reader.size)
    return start if all(tiff.first <= at <= start - length for at, length in spans) else None


def rewrite_front(tree: Tree, changes: Mapping[int, Mapping[int, Field | None]]) -> Splice | None:
    """All the directories anew, in their old place. None for a file of another layout."""
    if (start := find_tiles(tree)) is None:
        return None
    tiff, detacher = tree.tiff, Detacher(tree.tiff)
    images = []
    for node in tree.nodes:
        old = {field.tag: field for field in detacher.fields(node.offset)}
        fields = {tag: new for tag, new in {**old, **changes.get(node.offset, {})}.items() if new}
        images.append((fields, list(tiff.numbers(tiff.ifd(node.offset), Tag.TILE_OFFSETS))))

    def directories(end: int) -> list[Directory]:
        tag = Tag.TILE_OFFSETS
        moved = ((fields, [at and at - start + end for at in tiles]) for fields, tiles in images)
        return [fields | {tag: make_offsets_field(tag, new, tiff.dialect)} for fields, new in moved]

    if detacher.damaged:  # What cannot be read cannot be moved.
        return None
    return Splice(tiff.first, start - tiff.first, pack_chain(directories, tiff.dialect, tiff.first))
