"""Putting the images of an MPO or Ultra HDR file together again under their own MPF index."""

from collections.abc import Callable, Iterable, Sequence

from embedkit.containers.jpeg.layout import JpegLayout
from embedkit.containers.jpeg.segments import MPF
from embedkit.pixels.raster import Raster

Piece = bytes | bytearray | memoryview

_INDEX_OFFSET = 8  # past the segment's marker, its length and "MPF\0"


def is_copied(raster: Raster, first: Raster) -> bool:
    """Whether a further image, such as a depth map, keeps its stream."""
    is_changed = raster.role.holds_colours or raster.resized or raster.upright
    return raster is not first and not is_changed


def encode_images(
    rasters: Sequence[Raster], encode: Callable[[Raster], Iterable[Piece]]
) -> list[bytearray]:
    """Each image with the MPF segment that it had, and with its new place in the index."""
    made, entries = list[bytearray](), []
    for raster in rasters:
        layout = raster.layout
        assert isinstance(layout, JpegLayout)
        assert layout.entry is not None
        if is_copied(raster, rasters[0]):
            stream = bytearray(layout.stream.peek(0, layout.entry.size))
        else:
            stream = bytearray().join(encode(raster))
            for segment in layout.header.all(MPF)[:1]:
                place = _find_index_place(stream)
                stream[place:place] = layout.reader.read(segment.offset, segment.length)
        made.append(stream)
        entries.append(layout.entry)
        index = layout.index
    base, start = _find_index_place(made[0]) + _INDEX_OFFSET, 0
    # An image that is left out must not seem to lie where another image does now.
    places = dict.fromkeys((entry.position for entry in index.entries), (0, 0))
    for stream, entry in zip(made, entries, strict=True):
        places[entry.position] = len(stream), start and start - base
        start += len(stream)
    for position, fields in places.items():
        index.size_and_offset.pack_into(made[0], base + position - index.base, *fields)
    return made


def _find_index_place(stream: bytearray) -> int:
    """The end of the JFIF or Adobe segment with which libjpeg opens."""
    return 4 + int.from_bytes(stream[4:6])
