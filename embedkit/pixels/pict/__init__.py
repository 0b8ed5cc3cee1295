"""The pixels of a PICT that consists of bitmaps; and writing one, in extended version 2.

Inside Macintosh: Imaging With QuickDraw, appendix A.
"""

import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import pairwise

import numpy as np

from embedkit import limits, pixels
from embedkit.errors import DamagedFileError, RefusedError
from embedkit.pixels import packbits
from embedkit.pixels.codec import Capacity, Decoding, Encoding
from embedkit.pixels.pict import tiles
from embedkit.pixels.pict.canvas import Canvas, Colour, Port, Stroke, vector_refusal
from embedkit.pixels.pict.tiles import COLOUR_TABLE, PIXMAP, PLACEMENT, RECT, Rect, Tile
from embedkit.pixels.raster import Picture, Raster, Samples, as_type, narrow
from embedkit.profile import ColorModel
from embedkit.records import Part, Resolution

CAPACITY = Capacity((ColorModel.RGB,), alpha=True, palette=True, max_side=0x7FFF)

_POINT = struct.Struct(">hh")
_WORD = struct.Struct(">H")
_HEADER = struct.Struct(">512xH4h4sHh2xII4h4x")  # size, frame, version, HeaderOp and its fields
_CLIP = struct.Struct(">HH4h")
_VERSION_2 = b"\x00\x11\x02\xff"
_HEADER_OP, _EXTENDED, _CLIP_OP, _END_OP = 0x0C00, -2, 0x01, 0xFF
_PACK_BITS_RECT = b"\x00\x98"
_DIRECT_BITS_RECT = b"\x00\x9a\x00\x00\x00\xff"
_MAX_STRIDE = 0x3FFE
_SCREEN = Resolution(72, 72)
_UNMATCHED = ("color_matching", "disabled")
# The eight colours of the first QuickDraw have a bit for each ink.
_BLACK_INK, _INKS = 0x20, (0x100, 0x80, 0x40)


@contextmanager
def decode(request: Decoding) -> Iterator[Picture]:
    # Records under equal profiles list the same parts; the first of them stands for all.
    groups = {request.images[index].parts: index for index in sorted(request.images, reverse=True)}
    drawn = sorted(index for parts, index in groups.items() if parts) or [min(request.images)]
    record = request.images[drawn[0]]
    with ExitStack() as files:
        strokes = _Playback(request, drawn, files).strokes() if record.parts else []
        if not strokes:
            raise RefusedError("the picture draws no bitmap, so there are no pixels to convert")
        frame = Rect(*request.reader.unpack(RECT, record.parts[0].offset))
        if not (frame.width and frame.height):
            raise DamagedFileError("the picture's frame is empty")
        yield Picture((Canvas(frame, strokes).raster(record.resolution or _SCREEN),))


class _Playback:
    """Turns the parts that the adapter lists into strokes."""

    def __init__(self, request: Decoding, indices: list[int], files: ExitStack) -> None:
        self.request, self.files = request, files
        self.records = {index: request.images[index] for index in indices}
        self.inner = {index: iter(record.inner) for index, record in self.records.items()}
        self.owners = {part: i for i, record in self.records.items() for part in record.parts}

    def strokes(self) -> list[Stroke]:
        self._check()
        reader, port, vector = self.request.reader, Port(), None
        strokes: list[Stroke] = []
        held: dict[str, Part] = {}
        for part in sorted(self.owners, key=lambda each: each.offset):
            if part.kind in Port._fields:
                port = _changed(port, part.kind, reader.read(part.offset, part.length))
            elif part.kind.startswith("vector "):
                vector = part.kind.removeprefix("vector ")
            elif (tile := self._tile(held, part)) is None:
                held[part.kind] = part
            else:
                # What follows a QuickTime image in its place is for machines without QuickTime.
                before = strokes[-1].tile.target if "fallback" in held and strokes else None
                is_fallback = before is not None and tile.target & before == tile.target
                sizes = (tile.raster, tile.source, tile.target)
                if not is_fallback and all(each.width and each.height for each in sizes):
                    strokes.append(Stroke(tile, port, self.owners[part], vector))
                    vector = None
                held = {}
        if vector:
            raise vector_refusal(vector)
        return strokes

    def _check(self) -> None:
        records, warn = self.records.values(), self.request.warn
        parts = {part.kind: part for part in self.owners}
        if "damage" in parts:
            if parts["damage"].length > 1:
                raise DamagedFileError(
                    "the file is cut short or damaged: its opcodes cannot be followed past "
                    f"byte {parts['damage'].offset:,}"
                )
            warn("damaged-pixels", "the picture has no end opcode, so some of it may be missing")
        if "elsewhere" in parts and len(records) == 1:
            warn("images-dropped", "what the picture draws under other profiles is left out")
        if "old profile" in parts and any(record.embedded is None for record in records):
            warn(
                "profile-unusable", "a ColorSync 1.0 profile is no ICC profile, and is passed over"
            )
        if any(_UNMATCHED in each.details and each.embedded is not None for each in records):
            warn("matching-disabled", "the picture turns colour matching off; its profile is used")
        files = (file for record in records for file in record.inner)
        limits.check("max_pixels", sum(file.width * file.height for file in files))

    def _tile(self, held: dict[str, Part], last: Part) -> Tile | None:
        """The tile that `last` completes, if it does."""
        reader, warn = self.request.reader, self.request.warn
        if last.kind in tiles.COUNT_WIDTHS:
            return tiles.bitmap(reader, held, last, warn)
        if last.kind == "image":
            raster = tiles.uncompressed(reader, held["description"], last)
        elif last.kind.startswith("file "):
            record = next(self.inner[self.owners[last]])
            file = Decoding(reader.window(last.offset, last.length), {0: record}, warn)
            decoder = pixels.decoder(last.kind.removeprefix("file "))
            raster = self.files.enter_context(decoder.decode(file)).rasters[0]
        else:
            return None
        return tiles.quicktime(reader, held, raster)


def _changed(port: Port, kind: str, data: bytes) -> Port:
    if kind == "clip":
        return port._replace(clip=data)
    if kind == "origin":
        across, down = _POINT.unpack(data)
        return port._replace(origin=(port.origin[0] + down, port.origin[1] + across))
    colour: Colour = tuple(data[::2])
    if len(data) == 4:
        colour = tuple(0 if int.from_bytes(data) & (ink | _BLACK_INK) else 255 for ink in _INKS)
    if kind == "foreground":
        return port._replace(foreground=colour)
    return port._replace(background=colour)


def encode(picture: Picture, request: Encoding) -> None:
    (raster,), out = picture.rasters, request.out
    dots = raster.resolution or _SCREEN
    if not dots.absolute:
        dots = Resolution(_SCREEN.x, _SCREEN.y * dots.y / dots.x)
    x, y = (min(max(round(each * 0x10000), 0x10000), 0x7FFFFFFF) for each in dots[:2])
    bounds = Rect(0, 0, raster.height, raster.width)
    out.seek(_HEADER.size)
    out.write(_CLIP.pack(_CLIP_OP, _CLIP.size - _WORD.size, *bounds))
    edges = [*_lefts(raster), raster.width]
    whole = raster.array() if len(edges) > 2 else None
    for left, right in pairwise(edges):
        strip = Rect(0, left, raster.height, right)
        bands = raster.bands() if whole is None else iter([whole[:, left:right]])
        out.writelines(_bitmap(raster, strip, (x, y), bands))
        out.write(bytes(out.tell() % 2))
    out.write(_WORD.pack(_END_OP))
    size = (out.tell() - 512) & 0xFFFF
    at_72 = (round(side * 72 * 0x10000 / dpi) for side, dpi in zip(bounds[2:], (y, x), strict=True))
    frame = (0, 0, *(min(max(side, 1), 0x7FFF) for side in at_72))
    out.seek(0)
    out.write(_HEADER.pack(size, *frame, _VERSION_2, _HEADER_OP, _EXTENDED, x, y, *bounds))


def _lefts(raster: Raster) -> Iterator[int]:
    """Where the strips start that are drawn side by side. Most images are one.

    A row's length has 14 bits. And ImageMagick has its own idea of where a row's count grows from
    one byte to two, so a strip near that length is halved.
    """
    widest = _MAX_STRIDE // 4 if raster.palette is None else _MAX_STRIDE
    for left in range(0, raster.width, widest):
        yield left
        width = min(widest, raster.width - left)
        stride = _stride(raster, width)
        unpacked = width * raster.channels if raster.palette is None else stride
        if len({stride > 250, unpacked > 250, unpacked > 200}) > 1:
            yield left + width // 2


def _index_bits(raster: Raster) -> int:
    return next(each for each in (1, 2, 4, 8) if each >= raster.bits)


def _stride(raster: Raster, width: int) -> int:
    return 4 * width if raster.palette is None else -(-width * _index_bits(raster) // 16) * 2


def _bitmap(
    raster: Raster, strip: Rect, dots: tuple[int, int], bands: Iterator[Samples]
) -> Iterator[bytes]:
    """One opcode: indices behind their colour table, or direct pixels in a plane a channel."""
    stride = _stride(raster, strip.width)
    if raster.palette is None:
        layout = (4, *dots, 16, 32, raster.channels, 8)
        yield _DIRECT_BITS_RECT + PIXMAP.pack(0x8000 | stride, *strip, *layout)
    else:
        depth = _index_bits(raster)
        layout = (0, *dots, 0, depth, 1, depth)
        colours = as_type(raster.palette[: 1 << depth], np.dtype(np.uint16))
        yield _PACK_BITS_RECT + PIXMAP.pack(0x8000 | stride, *strip, *layout)
        yield COLOUR_TABLE.pack(0, len(colours) - 1)
        yield np.column_stack((np.arange(len(colours)), colours)).astype(">u2").tobytes()
    yield PLACEMENT.pack(*strip, *strip, 0)
    for band in bands:
        if raster.palette is not None:
            rows = _packed_indices(band[..., 0], depth, stride)
        elif stride < 8:  # too short to be packed, and so not planar
            rows = narrow(band, 8)[:, 0].take([-1, 0, 1, 2], axis=-1)
        else:
            rows = narrow(band, 8).transpose(0, 2, 1).take([3, 0, 1, 2][-raster.channels :], axis=1)
        for row in map(np.ndarray.tobytes, rows):
            if stride < 8:
                yield row
            else:
                packed = packbits.pack_row(row)
                yield len(packed).to_bytes(2 if stride > 250 else 1) + packed


def _packed_indices(indices: Samples, depth: int, stride: int) -> Samples:
    padded = np.zeros((len(indices), stride * 8 // depth), np.uint8)
    padded[:, : indices.shape[1]] = indices
    if depth == 8:
        return padded
    bits = np.unpackbits(padded[..., None], axis=-1)[..., -depth:]
    return np.packbits(bits.reshape(len(padded), -1), axis=-1)
