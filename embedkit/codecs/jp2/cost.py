"""What OpenJPEG will spend on a codestream, which its coding style decides as much as its size."""

from embedkit import limits
from embedkit.containers.jp2 import tiles
from embedkit.containers.jp2.codestream import Codestream, Coding
from embedkit.containers.layout import Area
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader

_NO_PRECINCTS = (1 << 15, 1 << 15)
_FREE_BLOCKS, _SAMPLES_PER_FREE_BLOCK, _LAYERS_PER_VISIT = 1 << 18, 256, 32
"""A blank page has next to no bytes, so blocks down to 16 x 16 need none."""
_BLOCK_BYTES, _PRECINCT_BYTES = 450, 300
_ENCODED_BLOCK_BYTES = 5000
"""Each has room for 100 passes and 100 layers."""
_TILE_BYTES, _TILE_COMPONENT_BYTES = 12_000, 1200
_LIBRARY_BYTES = 4 << 20
ENCODING_BYTES = 7
"""For each sample that is coded at once, besides three copies of it."""


def read_and_check_parts(data: Reader, stream: Codestream) -> tiles.Parts:
    """The parts of a codestream, once they are known to ask for work in proportion to its size."""
    count, components, length = tiles.count(stream), len(stream.components), data.size
    # OpenJPEG allocates for every component of every tile before it reads any.
    if count * max(tiles.SHORTEST_PART, components) > length:
        raise DamagedFileError("the file is cut short or damaged: it is too small for its tiles")
    parts = tiles.read_parts(data, stream)
    visits = count_visits(stream, parts)
    samples = stream.area.width * stream.area.height // stream.step**2 * components
    free = _FREE_BLOCKS + samples // _SAMPLES_PER_FREE_BLOCK
    limits.check("max_blocks_per_byte", (visits - free) // length)
    return parts


def count_visits(stream: Codestream, parts: tiles.Parts) -> int:
    """Each block is set up once, and the packet headers of some layers take as long again."""
    blocks = max(count_partitions(tiles.tile_size(stream), style)[0] for style in parts.styles)
    rounds = -(-max(style.layers for style in parts.styles) // _LAYERS_PER_VISIT)
    return blocks * rounds * tiles.count(stream) * len(stream.components)


def tile_memory(stream: Codestream, parts: tiles.Parts, factor: int = 1) -> int:
    """What OpenJPEG holds while it decodes a tile at a time, with the sides over `factor`."""
    size, components = tiles.tile_size(stream).sampled(factor, factor), len(stream.components)
    counts = (count_partitions(tiles.tile_size(stream), style) for style in parts.styles)
    tables = max(
        blocks * _BLOCK_BYTES + precincts * _PRECINCT_BYTES for blocks, precincts in counts
    )
    headers = tiles.count(stream) * (_TILE_BYTES + components * _TILE_COMPONENT_BYTES)
    lengths = parts.lengths.values()
    coded = max(lengths, default=0) if parts.is_sequential else sum(lengths)
    samples = 4 * size.width * size.height
    return _LIBRARY_BYTES + headers + coded + components * (tables + samples)


def whole_memory(stream: Codestream, parts: tiles.Parts) -> int:
    """What imagecodecs holds for a whole image, without the array that it returns."""
    samples = stream.area.width * stream.area.height // stream.step**2 * len(stream.components)
    return tile_memory(stream, parts) + 4 * samples * (tiles.count(stream) > 1)


def encoding_tables(width: int, height: int, style: Coding) -> int:
    """What the encoder holds for the blocks and precincts of one component of a tile."""
    blocks, precincts = count_partitions(Area(0, 0, width, height), style)
    return blocks * _ENCODED_BLOCK_BYTES + precincts * _PRECINCT_BYTES


def count_partitions(tile: Area, style: Coding) -> tuple[int, int]:
    """The code blocks and the precincts in all the bands of a tile's component (T.800 B.5-7)."""
    blocks = precincts = 0
    for resolution in range(style.levels + 1):
        is_detail = resolution > 0
        scale = 1 << style.levels - resolution + is_detail
        band, bands = tile.sampled(scale, scale), 3 if is_detail else 1
        sides = style.precincts[resolution] if style.precincts else _NO_PRECINCTS
        precinct = [max(side >> is_detail, 1) for side in sides]
        grid, fine = band.sampled(*precinct), band.sampled(*map(min, style.block, precinct))
        precincts += bands * grid.width * grid.height
        blocks += bands * fine.width * fine.height
    return blocks, precincts
