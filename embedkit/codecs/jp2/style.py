"""The header of a new codestream: what `--jp2` names, else the source's, else the default.

What OpenJPEG cannot write is refused if it was named, and gives way if it was the source's.
"""

from math import inf, prod

from embedkit.codecs.jp2 import cost, tiled
from embedkit.codecs.jp2.read import CodedImage
from embedkit.containers.jp2 import tiles
from embedkit.containers.jp2.codestream import ORDERS, Codestream, Coding, Component
from embedkit.containers.jp2.spec import MOST_LAYERS, MOST_LEVELS, Spec
from embedkit.containers.layout import Area
from embedkit.errors import RefusedError, UnsupportedError
from embedkit.pixels.raster import Raster
from embedkit.profile import ColorModel
from embedkit.wording import option

NO_LIBRARY = (
    "the system's OpenJPEG is not loaded; install libopenjp2 2.4 or later (libopenjp2-7 on Debian, "
    "openjpeg elsewhere), and work in a folder without a glymurrc"
)
_UNTILED_PIXELS = 1 << 24
"""Above this size, an image is tiled."""
_TILE, _SMALLEST_TILE, _LARGEST_EMPTY_TILE = 1024, 16, 1 << MOST_LEVELS
_MOST_TILES, _MOST_PARTS = 65_535, 255
_TLM_BYTES = 65_531
"""OpenJPEG writes one TLM segment."""


def is_smooth(raster: Raster) -> bool:
    """Indices and a few levels of gray have no smoothness for a wavelet to find, or to keep."""
    return raster.palette is None and raster.bits >= 5


def plan_codestream(
    raster: Raster, source: CodedImage | None, spec: Spec, lossy: bool
) -> Codestream:
    old, longest = source.style if source else None, inf
    if source and not (spec.values or raster.resized) and (lossy or not raster.lossy):
        longest = max(source.parts.lengths.values(), default=inf)
    stream = _lay_out(raster, old, spec, lossy, longest)
    if not tiled.library():
        if spec.values or spec.switches.keys() - {"xml"}:
            raise UnsupportedError(f"{option('jp2')} cannot be followed: {NO_LIBRARY}")
        return stream._replace(first_tile=stream.area, coding=Coding(*stream.coding[:3]))
    if old:
        undivided = old.coding._replace(parts="")
        unlisted = undivided._replace(markers=undivided.markers - {"tlm"})
        bare = Coding(levels=undivided.levels, progression=undivided.progression)
        for simpler in (undivided, unlisted, bare):
            if _find_obstacle(stream) or not _has_room(stream, longest):
                stream = _lay_out(raster, old._replace(coding=simpler), spec, lossy, longest)
    if obstacle := _find_obstacle(stream):
        raise RefusedError(obstacle[0], remedy=f"with {option('jp2')}, {obstacle[1]}")
    return stream


def merge_coding(old: Codestream | None, spec: Spec) -> Coding:
    coding, named = old.coding if old and _is_legal(old.coding) else Coding(), spec.values
    markers = {name for name in (*coding.markers, *spec.switches) if spec.switches.get(name, True)}
    levels = named.get("levels", min(coding.levels, MOST_LEVELS))
    from_largest = named.get("precincts", coding.precincts[::-1])
    return coding._replace(
        levels=levels,
        progression=named.get("order", coding.progression),
        layers=named.get("layers", min(coding.layers, MOST_LAYERS)),
        block=named.get("block", coding.block),
        precincts=(from_largest + from_largest[-1:] * levels)[levels::-1],
        markers=frozenset(markers - {"xml"}),
        parts=named.get("parts", coding.parts),
    )


def read_tile_size(stream: Codestream) -> tuple[int, int] | None:
    """In pixels. None if the one tile is just the image."""
    tile = stream.first_tile
    if (tile.right, tile.bottom) == (stream.area.right, stream.area.bottom):
        return None
    return -(-tile.width // stream.step), -(-tile.height // stream.step)


def choose_tile_size(
    width: int, height: int, old: Codestream | None, spec: Spec
) -> tuple[int, int]:
    area, size = Area(0, 0, width, height), spec.values.get("tile") or (old and read_tile_size(old))
    if size:
        # OpenJPEG sets memory aside for a whole tile, however little of the image is in it.
        width, height = (
            side if side <= max(whole, _LARGEST_EMPTY_TILE) else whole
            for side, whole in zip(size, (width, height), strict=True)
        )
    elif width * height > _UNTILED_PIXELS:
        width = height = _TILE
    if "tile" not in spec.values:
        least = 1 << spec.values.get("levels", 0)
        width, height = max(width, least), max(height, least)
        while prod(area.sampled(width, height)[2:]) > _MOST_TILES:
            width, height = 2 * width, 2 * height
    return width, height


def list_lost(old: Codestream, new: Codestream, spec: Spec) -> list[str]:
    """What a viewer or a specification may rely on in the source, and `new` lacks unasked."""
    wanted, coding = merge_coding(old, spec), new.coding
    lost = {
        "tiles": tiles.count(old) > 1 and not tiled.library(),
        "layers": wanted.layers != coding.layers,
        "progression order": wanted.progression != coding.progression,
        "code blocks": wanted.block != coding.block,
        "precincts": bool(wanted.precincts) and not coding.precincts,
        "markers": wanted.markers != coding.markers,
        "tile-parts": wanted.parts != coding.parts,
    }
    return [name for name, is_lost in lost.items() if is_lost]


def _lay_out(
    raster: Raster, old: Codestream | None, spec: Spec, lossy: bool, longest: float
) -> Codestream:
    area, coding = Area(0, 0, raster.width, raster.height), merge_coding(old, spec)
    size = choose_tile_size(area.width, area.height, old, spec)
    levels = min(coding.levels, min(size).bit_length() - 1)
    if not is_smooth(raster) and "levels" not in spec.values:
        levels = 0
    if "tile" not in spec.values:
        unit = max(1 << levels, _SMALLEST_TILE)
        width, height = (
            side + -side % unit if _has_slivers(side, whole, levels) else side
            for side, whole in zip(size, area[2:], strict=True)
        )
        size = width, height
    coding = coding._replace(
        reversible=not lossy,
        decorrelated=is_smooth(raster) and raster.model is ColorModel.RGB,
        levels=levels,
        precincts=coding.precincts[-levels - 1 :],
    )
    if min(map(min, coding.precincts[1:]), default=2) < 2:  # Legal only at the lowest resolution.
        coding = coding._replace(precincts=())
    bits = 8 if raster.palette is not None else raster.bits
    stream = Codestream(area, Area(0, 0, *size), (Component(bits),) * raster.channels, coding)
    # A lone tile may reach beyond the image, which gives the encoder more room.
    can_grow = (old or spec != Spec()) and "tile" not in spec.values and tiles.count(stream) == 1
    while can_grow and not _has_room(stream, longest) and max(stream.first_tile) < _TILE:
        stream = stream._replace(first_tile=Area(*(2 * edge for edge in stream.first_tile)))
    return stream


def _has_slivers(side: int, whole: int, levels: int) -> bool:
    """OpenJPEG 2.5.0 silently spoils narrow tiles that start at an odd sample of some level."""
    return side < whole and side % (1 << levels) > 0 and (whole % side or side) < 1 << levels


def _find_obstacle(stream: Codestream) -> tuple[str, str] | None:
    """Why OpenJPEG cannot write `stream`, and what to change."""
    coding, count = stream.coding, tiles.count(stream)
    parts = coding.count_parts(len(stream.components))
    sides = zip(stream.first_tile[2:], stream.area[2:], strict=True)
    if any(_has_slivers(side, whole, coding.levels) for side, whole in sides):
        remedy = f"make the tile a multiple of {1 << coding.levels}"
        return "OpenJPEG would spoil the narrow tiles at this image's edge", remedy
    if count > _MOST_TILES:
        return f"{count:,} tiles are more than JPEG 2000 allows", "make the tile larger"
    if not 0 < parts <= _MOST_PARTS:
        order = ORDERS[coding.progression]
        return (
            f"parts={coding.parts} makes too many tile-parts in {order}",
            "say order=RPCL,parts=R",
        )
    if coding.parts and coding.precincts and ORDERS[coding.progression].endswith("P"):
        return "OpenJPEG cannot divide tiles with precincts in this order", "say order=RPCL,parts=R"
    if "tlm" in coding.markers and not tiled.writes_tlm():
        return "only libopenjp2 2.5 or later writes TLM", "leave out tlm"
    if "tlm" in coding.markers and 6 * count * parts > _TLM_BYTES:
        return f"OpenJPEG cannot list {count * parts:,} tile-parts in TLM", "make the tile larger"
    return None


def _has_room(stream: Codestream, longest: float) -> bool:
    """Whether headers and noise fit OpenJPEG's buffer, of 1.4 times a tile's bytes and 500.

    They are taken to fit if the `longest` tile of a source in the same coding would, with ease.
    """
    coding, tile = stream.coding, stream.first_tile
    blocks, precincts = cost.count_partitions(tiles.tile_size(stream), coding)
    packet = 1 + 6 * ("sop" in coding.markers) + 2 * ("eph" in coding.markers)
    headers = (precincts + 2) // 3 * coding.layers * packet + blocks * (3 + min(coding.layers, 8))
    raw, count = tile.width * tile.height * stream.components[0].bits / 8, len(stream.components)
    return headers <= raw / 4 + 400 / count or longest <= 1.2 * raw * count


def _is_legal(coding: Coding) -> bool:
    """OpenJPEG's encoder aborts on an illegal style."""
    return coding.progression < len(ORDERS) and prod(coding.block) <= 4096 and coding.layers > 0
