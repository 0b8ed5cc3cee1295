"""Putting the images of an MPO or Ultra HDR file together again under their own MPF index."""

from collections.abc import Callable, Iterable, Sequence

from embedkit.containers.jpeg.layout import JpegLayout, segment_end
from embedkit.pixels.raster import Raster

Piece = bytes | bytearray | memoryview

_INDEX_OFFSET = 8  # past the segment's marker, its length and "MPF\0"


def streams(
    rasters: Sequence[Raster], encode: Callable[[Raster], Iterable[Piece]]
) -> list[bytearray]:
    """Each image with the MPF segment that it had, and with its new place in the first one's."""
    made, entries = list[bytearray](), []
    for raster in rasters:
        layout = raster.layout
        assert isinstance(layout, JpegLayout)
        assert layout.entry is not None
        if made and not (raster.role.holds_colours or raster.resized or raster.upright):
            stream = bytearray(layout.stream.peek(0, layout.entry.size))
        else:
            stream = bytearray().join(encode(raster))
            place = segment_end(stream, 2)  # libjpeg opens with a JFIF or an Adobe segment
            stream[place:place] = layout.stream.read(*layout.mpf) if layout.mpf else b""
        made.append(stream)
        entries.append(layout.entry)
        index = layout.index
    base, start = segment_end(made[0], 2) + _INDEX_OFFSET, 0
    # An image that is left out must not seem to lie where another one does now.
    places = dict.fromkeys((entry.position for entry in index.entries), (0, 0))
    for stream, entry in zip(made, entries, strict=True):
        places[entry.position] = len(stream), start and start - base
        start += len(stream)
    for position, fields in places.items():
        index.size_and_offset.pack_into(made[0], base + position - index.base, *fields)
    return made
