"""What decoding a HEIF image takes, by the headers of its streams.

Decoders believe those headers, and the libraries then scale or crop to what the boxes say.
"""

from collections.abc import Iterable, Mapping
from functools import cache
from itertools import chain
from math import prod
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.boxes import Box, Fields, every
from embedkit.containers.heif import av1, hevc
from embedkit.containers.heif.images import File
from embedkit.containers.heif.layout import Coded
from embedkit.containers.heif.properties import spatial_extents
from embedkit.containers.heif.tracks import Track, entry_properties, sample_spans
from embedkit.files.reader import Reader

INPUTS = (b"dimg", b"tbas", b"pred")
_REFERENCE_FRAMES = 16
_DERIVED_PIXEL_BYTES = 8


class HeifCost(NamedTuple):
    pixels: int
    """All that are decoded, shown or not."""
    planes: int
    """The bytes of a frame of every stream."""
    work: int
    """The bytes that one decoder holds besides."""
    canvas: int
    """The pixels of the largest picture that the library makes."""
    images: int
    sample_bytes: int = 1


def still_cost(file: File, roots: list[int], sizes: Mapping[int, int]) -> HeifCost:
    """The cost of the items that `roots` are made from. `sizes` are the bytes of each item."""
    (meta, locations), reader = file.metas[None], file.reader
    limits.check("max_memory", sum(sizes.values()))  # Items can share their data.

    @cache
    def measure_item(kind: bytes, boxes: tuple[Box, ...], id: int) -> Coded:
        data = locations.read(id, reader.size)
        if kind == b"av01":
            return av1.measure_stream([*_read_configurations(reader, boxes), data])
        return hevc.measure_stream([Fields.of(reader, box).data for box in boxes], data)

    firsts: dict[object, int] = {}
    known: dict[int, HeifCost] = {}

    def cost(id: int, nesting: int) -> HeifCost:
        limits.check("max_nesting", nesting)
        if id in known:
            return known[id]
        kind, properties = meta.items[id].kind, meta.properties(id)
        area = prod(spatial_extents(reader, properties) or (0, 0))
        if kind in (b"av01", b"hvc1"):
            alike = firsts.setdefault((*locations.ranges(id),), id)
            own = _stream_cost(
                measure_item(kind, (*every(properties, b"av1C", b"hvcC"),), alike), area
            )
        else:
            area = max(area, _read_canvas_pixels(kind, locations.read(id, 18)))
            own = HeifCost(0, 0, 0, area, 1)
        # An item is decoded anew for each use.
        inputs = [cost(each, nesting + 1) for kind in INPUTS for each in meta.targets(kind, id)]
        # A canvas within another is held beside it.
        inner = sum(each.canvas for each in inputs if each.images > 1) * _DERIVED_PIXEL_BYTES
        known[id] = _add_costs([own._replace(planes=own.planes + inner), *inputs])
        return known[id]

    total = _add_costs([cost(id, 0) for id in roots])
    return total._replace(planes=total.planes + sum(sizes.values()))


def sequence_cost(reader: Reader, tracks: list[Track]) -> HeifCost:
    costs = []
    for track in tracks:
        limits.check("max_images", track.frames)
        spans = list(sample_spans(reader, track))
        limits.check("max_memory", sum(length for _, length in spans))
        boxes = [box for each in track.entries for box in entry_properties(reader, each)]
        samples = (reader.peek(*span) for span in spans)
        found = av1.measure_stream(
            chain(_read_configurations(reader, every(boxes, b"av1C")), samples)
        )
        costs.append(_stream_cost(found, prod(track.size)))
    return _add_costs(costs)


def _read_configurations(reader: Reader, boxes: Iterable[Box]) -> list[bytes]:
    """The units in av1C boxes."""
    return [Fields.head(reader, box).data[4:] for box in boxes if box.kind == b"av1C"]


def _stream_cost(found: Coded, area: int) -> HeifCost:
    planes = int(found.pixels * found.samples * found.sample_bytes)
    work = planes * min(found.held - 1, _REFERENCE_FRAMES) + found.pixels
    canvas = max(area, found.pixels)
    return HeifCost(found.pixels * found.frames, planes, work, canvas, 1, found.sample_bytes)


def _add_costs(costs: list[HeifCost]) -> HeifCost:
    pixels, planes, work, canvas, images, sizes = zip(*costs, strict=True)
    return HeifCost(sum(pixels), sum(planes), max(work), max(canvas), sum(images), max(sizes))


def _read_canvas_pixels(kind: bytes, data: bytes) -> int:
    """The pixels of a grid or an overlay, by its own data (ISO/IEC 23008-12 6.6.2)."""
    if (start := {b"grid": 4, b"iovl": 10}.get(kind)) is None:
        return 0
    size = 4 if int.from_bytes(data[1:2]) & 1 else 2
    return prod(int.from_bytes(data[at : at + size]) for at in (start, start + size))
