"""The pixels of PNG and APNG, at every depth, in bands (PNG third edition, 11.2 and 11.3.6)."""

import math
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import count

import numpy as np

from embedkit.codecs import animation
from embedkit.codecs.animation import Disposal, Patch
from embedkit.codecs.codec import Decoding, Encoding
from embedkit.codecs.png import rows
from embedkit.codecs.png.deflation import PIECE_BYTES
from embedkit.containers.layout import Area
from embedkit.containers.png import chunks as png
from embedkit.containers.png import layout as png_layout
from embedkit.containers.png.chunks import CHUNK_HEAD, UINT, Chunk, pack
from embedkit.containers.png.layout import ACTL, FCTL, IHDR, INDEXED, PHYS, PngLayout, Scanlines
from embedkit.containers.records import Resolution
from embedkit.errors import DamagedFileError
from embedkit.pixels import quantise
from embedkit.pixels.costs import Shape
from embedkit.pixels.overlap import threads
from embedkit.pixels.palette import look_up_colours
from embedkit.pixels.raster import Alpha, Picture, Raster, Samples, full_scale, narrow, widen
from embedkit.profile import ColorModel

_DISPOSALS = {1: Disposal.CLEAR, 2: Disposal.RESTORE}
_LARGEST = (1 << 31) - 1
_PIECE = 1 << 18
# Deflate expands data by at most this factor.
_MAX_INFLATION = 1032
# How much may be missing from a stream that ends early before its declared size counts as absurd.
_MAX_BLANK = 64 << 20


@contextmanager
def decode(request: Decoding[PngLayout]) -> Iterator[Picture]:
    yield _Source(request).open_picture()


def decoding_memory(request: Decoding[PngLayout]) -> int:
    image = request.images[0]
    layout = image.layout
    stored = Shape(image.width, image.height, layout.scanlines.channels, image.depth)
    row = stored.frame_bytes // max(image.height, 1)
    # Samples of under 8 bits, and a colour key, pass through wider types.
    copies = 24 if image.depth < 8 or png.find(layout.chunks, b"tRNS") else 10
    total = copies * min(max(rows.BAND_BYTES, 2 * row), 2 * stored.frame_bytes)
    total += stored.frame_bytes * layout.scanlines.interlaced
    if layout.animation is None:
        return total
    canvas = stored._replace(channels=4, frames=image.frames)
    return (
        total + stored.frame_bytes + canvas.frame_bytes + animation.compositing_memory(canvas, True)
    )


class _Source:
    """One file, whose header, palette and colour key apply to all its frames."""

    def __init__(self, request: Decoding[PngLayout]) -> None:
        self.request, self.reader, self.warn = request, request.reader, request.warn
        self.image = request.images[0]
        self.layout = layout = self.image.layout
        if not layout.runs:
            raise DamagedFileError("the file is cut short or damaged: it has no pixel data")
        self._read_body(b"IHDR")  # for its checksum
        bits, type = self.image.depth, layout.colour_type
        self.shape = layout.scanlines
        self.colours = 1 if self.image.model is ColorModel.GRAY else 3
        self.palette = self._read_palette() if type == INDEXED else None
        self.key = None
        if type in (0, 2) and len(key := self._read_body(b"tRNS")) >= 2 * self.colours:
            self.key = np.frombuffer(key, ">u2", self.colours) & ((1 << bits) - 1)
        self.alpha = self.shape.channels > self.colours or self.key is not None

    def _read_body(self, type: bytes) -> bytes:
        if (chunk := png.find(self.layout.chunks, type)) is None:
            return b""
        if chunk.cut:
            raise DamagedFileError(
                f"the file is cut short: it ends inside its {type.decode()} chunk"
            )
        if not chunk.is_intact(self.reader):
            self.warn("damaged-pixels", f"the {type.decode()} chunk does not match its checksum")
        return chunk.body(self.reader).whole()

    def _read_palette(self) -> Samples:
        """An entry for every index, with alpha last if any is transparent."""
        entries = 1 << self.shape.bits
        table = np.zeros((entries, 4), np.uint8)
        if given := min(len(colours := self._read_body(b"PLTE")) // 3, entries):
            table[:given, :3] = np.frombuffer(colours, np.uint8, 3 * given).reshape(given, 3)
        else:
            self.warn("assumed-layout", "the palette is missing; the indices are read as grays")
            table[:, :3] = np.linspace(0, 255, entries)[:, None]
        table[:, 3] = list(self._read_body(b"tRNS")[:entries].ljust(entries, b"\xff"))
        return table if table[:, 3].min() < 255 else table[:, :3].copy()

    def open_picture(self) -> Picture:
        control = self._read_body(b"acTL") if self.layout.animation else b""
        if len(control) < ACTL.size or not (patches := list(self._list_patches())):
            return Picture((self._open_still(),))
        if has_poster := self.layout.runs[0].offset < self.layout.list_frames()[0].control.offset:
            # Drawn and taken away again, the poster comes out in the same form as the frames.
            poster = self._make_patch(
                self.layout.runs, Area(0, 0, self.shape.width, self.shape.height)
            )
            patches.insert(0, replace(poster, disposal=Disposal.RESTORE))
        bits = max(self.shape.bits, 8)
        palettes = [] if self.palette is None else [self.palette]
        rasters = animation.composite_frames(
            self.request, patches, bits=bits, alpha=self.alpha, palettes=palettes
        )
        plays = ACTL.unpack_from(control)[1]
        return Picture(rasters[has_poster:], plays, poster=rasters[0] if has_poster else None)

    def _open_still(self) -> Raster:
        shape, table = self.shape, self.palette
        _require_enough_data(self.layout.runs, shape)
        return Raster(
            shape.width,
            shape.height,
            self.image.model,
            self.colours,
            max(shape.bits, 8) if self.alpha else shape.bits,
            partial(self._read_bands, self.layout.runs, shape),
            alpha=Alpha.STRAIGHT if self.alpha else Alpha.NONE,
            palette=None if table is None else table[:, :3].copy(),
            palette_alpha=table[:, 3] if table is not None and table.shape[1] == 4 else None,
            resolution=self.image.resolution,
            layout=self.layout,
        )

    def _list_patches(self) -> Iterator[Patch]:
        for control, runs in self.layout.list_frames():
            if not runs:
                self.request.report_missing("a frame has no pixel data")
                continue
            fields = self.reader.unpack(FCTL, control.offset + CHUNK_HEAD.size)
            _, width, height, left, top, delay, per_second, disposal, blend = fields
            yield replace(
                self._make_patch(runs, Area(left, top, left + width, top + height)),
                duration=1000 * delay / (per_second or 100),
                blend=blend == 1,
                disposal=_DISPOSALS.get(disposal, Disposal.KEEP),
            )

    def _make_patch(self, runs: Sequence[Chunk], area: Area) -> Patch:
        opaque = not self.alpha if self.palette is None else self.palette.shape[1] == 3
        shape = self.shape._replace(width=area.width, height=area.height)
        return Patch(
            area, partial(self._decode_frame, runs, shape), opaque, duration=0, blend=False
        )

    def _decode_frame(self, runs: Sequence[Chunk], shape: Scanlines) -> Samples:
        pixels = np.concatenate(list(self._read_bands(runs, shape)))
        return pixels if self.palette is None else look_up_colours(self.palette, pixels[..., 0])

    def _read_bands(self, runs: Sequence[Chunk], shape: Scanlines) -> Iterator[Samples]:
        _require_enough_data(runs, shape)
        apple = self.layout.is_apple

        def note_bad_chunk(message: str) -> None:
            stream.has_bad_chunk = True
            self.warn("damaged-pixels", message)

        stream = rows.Inflater(
            self._read_stream(runs, note_bad_chunk), self.request, headless=apple
        )
        for codes in rows.read(stream, shape):
            if self.palette is not None:
                yield codes
                continue
            band = widen(
                _undo_apple_variant(codes) if apple and self.colours == 3 else codes, shape.bits
            )
            if self.key is not None:
                # A transform would merge the key with other colours, so it becomes real alpha.
                shown = (codes != self.key).any(axis=2)
                band = np.dstack((band, shown * band.dtype.type(full_scale(band.dtype))))
            yield band

    def _read_stream(self, runs: Sequence[Chunk], report: Callable[[str], None]) -> Iterator[bytes]:
        """The data of runs of IDAT or fdAT chunks, in pieces that are never empty."""
        for run in runs:
            offset = run.offset
            while offset < run.end:
                length, type = self.reader.unpack(CHUNK_HEAD, offset)
                start = offset + CHUNK_HEAD.size
                end = start + length
                number = self.reader.peek(start, UINT.size) if type == b"fdAT" else b""
                crc, given = zlib.crc32(type + number), self.reader.peek(end, UINT.size)
                for place in range(start + len(number), min(end, self.reader.size), _PIECE):
                    piece = self.reader.peek(place, min(_PIECE, end - place))
                    crc = zlib.crc32(piece, crc)
                    # Before the last piece goes, since the caller may not ask again.
                    if place + _PIECE >= end and not UINT.pack(crc).startswith(given):
                        report(f"an {type.decode()} chunk does not match its checksum")
                    yield piece
                offset = end + UINT.size


def _require_enough_data(runs: Sequence[Chunk], shape: Scanlines) -> None:
    if shape.stream_bytes > _MAX_INFLATION * sum(run.end - run.offset for run in runs) + _MAX_BLANK:
        raise DamagedFileError(
            f"the file is cut short or damaged: it has too little data for "
            f"{shape.width:,} by {shape.height:,} pixels"
        )


def _undo_apple_variant(codes: Samples) -> Samples:
    """Xcode's CgBI variant stores blue first, and multiplies the colours by alpha."""
    codes[..., :3] = codes[..., 2::-1].copy()
    if codes.shape[2] == 4:
        top, alpha = full_scale(codes.dtype), codes[..., 3:]
        codes[..., :3] = np.minimum(codes[..., :3] / np.maximum(alpha, 1) * top + 0.5, top)
    return codes


def report_losses(picture: Picture, request: Encoding) -> None:
    """PNG holds without loss all that its `Capacity` admits."""


def encode(picture: Picture, request: Encoding) -> None:
    first = picture.rasters[0]
    is_still_rgb = picture.plays is None and first.palette is None and first.colours == 3
    # Shrinking blends a palette's colours, and in direct colours the file would grow.
    if is_still_rgb and first.resized and first.bits == 8 and _is_indexed(first.layout):
        picture = replace(picture, rasters=(quantise.quantise_raster(first),))
    request.out.write(png.SIGNATURE)
    for type, data in _write_chunks(picture):
        request.out.write(pack(type, data))


def encoding_memory(shape: Shape) -> int:
    whole = shape.frame_bytes * _is_interlaced(shape.layout)
    layout, pixels = shape.layout, shape.width * shape.height
    if isinstance(layout, PngLayout) and _is_indexed(layout) and shape[:2] != layout.scanlines[:2]:
        whole += quantise.BYTES_PER_PIXEL * pixels + quantise.WORKING_BYTES
    piece = min(max(PIECE_BYTES, 2 * shape.frame_bytes // shape.height), shape.frame_bytes)
    return (
        whole
        + 4 * (threads() + 2) * piece
        + (animation.changes_memory(shape) if shape.frames > 1 else 0)
    )


def _is_indexed(layout: object) -> bool:
    return isinstance(layout, PngLayout) and layout.colour_type == INDEXED


def _is_interlaced(layout: object) -> bool:
    return isinstance(layout, PngLayout) and layout.scanlines.interlaced


def _write_chunks(picture: Picture) -> Iterator[tuple[bytes, bytes]]:
    raster = picture.rasters[0]
    indexed = raster.palette is not None
    bits = next((depth for depth in (1, 2, 4, 8) if depth >= raster.bits), 8 if indexed else 16)
    interlaced = _is_interlaced(raster.layout)
    shape = Scanlines(raster.width, raster.height, bits, raster.channels, interlaced)
    type = INDEXED if indexed else png_layout.COLOUR_TYPES[raster.channels]
    yield b"IHDR", IHDR.pack(raster.width, raster.height, bits, type, interlaced)
    if raster.palette is not None:
        yield b"PLTE", narrow(raster.palette[: 1 << bits], 8).tobytes()
    if raster.palette_alpha is not None:
        yield b"tRNS", raster.palette_alpha[: 1 << bits].tobytes().rstrip(b"\xff") or b"\xff"
    if raster.resolution:
        yield b"pHYs", _pack_resolution(raster.resolution)

    def deflate(bands: Iterable[Samples], shape: Scanlines) -> Iterator[bytes]:
        codes = (b.astype(np.uint8, copy=False) if indexed else narrow(b, bits) for b in bands)
        return rows.write(codes, shape, indexed=indexed)

    if picture.plays is None:
        yield from ((b"IDAT", piece) for piece in deflate(raster.bands(), shape))
    else:
        yield b"acTL", ACTL.pack(len(picture.rasters), min(picture.plays, _LARGEST))
        if picture.poster:
            yield from ((b"IDAT", piece) for piece in deflate(picture.poster.bands(), shape))
        sequence = count()
        for number, (frame, left, top, pixels, _) in enumerate(animation.find_changes(picture)):
            height, width = pixels.shape[:2]
            delay = _express_delay(frame.duration or 0)
            yield b"fcTL", FCTL.pack(next(sequence), width, height, left, top, *delay, 0, 0)
            opens = number == 0 and not picture.poster
            for piece in deflate([pixels], shape._replace(width=width, height=height)):
                yield (b"IDAT", piece) if opens else (b"fdAT", UINT.pack(next(sequence)) + piece)
    yield b"IEND", b""


def _pack_resolution(resolution: Resolution) -> bytes:
    x, y, absolute = resolution
    if absolute:
        x, y = x / png_layout.METRES_PER_INCH, y / png_layout.METRES_PER_INCH
    elif x % 1 or y % 1:
        x, y = Fraction(x / y).limit_denominator(10_000).as_integer_ratio()
    return PHYS.pack(*(max(1, round(min(value, _LARGEST))) for value in (x, y)), absolute)


def _express_delay(milliseconds: float) -> tuple[int, int]:
    """Seconds, as a fraction of two 16-bit numbers."""
    seconds = Fraction(min(milliseconds / 1000, 0xFFFF))
    return seconds.limit_denominator(0xFFFF // max(math.ceil(seconds), 1)).as_integer_ratio()
