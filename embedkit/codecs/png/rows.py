"""PNG's scanlines, to and from bands of samples: packing, interlacing and inflation.

PNG third edition, clauses 7 to 10. The libraries take only whole images, and either expand
palettes or cut 16 bits to 8, so they are handed one band at a time, as plain bytes.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

import imagecodecs
import numpy as np
from zlib_ng import zlib_ng

from embedkit.codecs.bits import pack_samples, unpack_samples
from embedkit.codecs.codec import Decoding
from embedkit.codecs.png import deflation
from embedkit.codecs.png.deflation import Filter, Piece
from embedkit.containers.png.chunks import CHUNK_HEAD, SIGNATURE, UINT, pack
from embedkit.containers.png.layout import COLOUR_TYPES, IHDR, Scanlines
from embedkit.errors import DamagedFileError, library_errors
from embedkit.pixels.raster import Samples, band_rows, row_slices, sample_type

BAND_BYTES = 1 << 19
"""Larger bands, with their copies, are mapped afresh each time."""
LIBPNG_MAX_SIDE = 1_000_000
_ZLIB_HEAD = 2


class Inflater:
    """The scanlines in a deflated stream that arrives in pieces."""

    def __init__(
        self, pieces: Iterator[bytes], request: Decoding, *, headless: bool = False
    ) -> None:
        self._pieces = pieces
        self._request = request
        # zlib withholds the last rows if the checksum fails, so zlib gets the bare deflate stream.
        self._stream = zlib_ng.decompressobj(-zlib_ng.MAX_WBITS)
        self._headless, self._head = headless, 0 if headless else _ZLIB_HEAD
        self._checksum = zlib_ng.adler32(b"")
        self._padded = False
        self.has_bad_chunk = False
        """Some writers get one of the two checksums wrong. If both are, the data has changed."""

    def read(self, size: int, lead: bytes) -> bytes:
        """`lead` and the next `size` bytes, joined in one copy."""
        parts = [lead]
        while size and not self._stream.eof:
            data = self._take_input()
            with library_errors("inflate the pixel data"):
                parts.append(self._stream.decompress(data, size))
            if not (data or parts[-1]):
                break
            size -= len(parts[-1])
            self._checksum = zlib_ng.adler32(parts[-1], self._checksum)
        if size and not self._padded:
            self._padded = True
            self._request.report_missing("the file is cut short or damaged: pixel data is missing")
        return b"".join([*parts, bytes(size)])

    def verify(self) -> None:
        """Read on from the last row to the checksum, which may lie in a later piece."""
        with suppress(zlib_ng.error):  # type: ignore[arg-type]  # its stub makes it no class
            while not self._stream.eof and (data := self._take_input()):
                if self._stream.decompress(data, 1):
                    if not self.has_bad_chunk:
                        return  # surplus data, which readers pass over
                    break
        given = self._stream.unused_data + b"".join(islice(self._pieces, UINT.size))
        if self._headless or self._padded or given.startswith(UINT.pack(self._checksum)):
            return
        if self.has_bad_chunk:
            self._request.report_missing("the pixel data is corrupt: it fails both its checksums")
        else:
            self._request.warn("damaged-pixels", "the pixel data's checksum is wrong or missing")

    def _take_input(self) -> bytes:
        data = self._stream.unconsumed_tail
        while not data and (piece := next(self._pieces, b"")):
            data, self._head = piece[self._head :], max(self._head - len(piece), 0)
        return data


def read(stream: Inflater, shape: Scanlines) -> Iterator[Samples]:
    """Bands of the codes as they are stored, not scaled to fill their type."""
    if shape.interlaced:
        whole = np.empty((shape.height, shape.width, shape.channels), sample_type(shape.bits))
        for pixels, part in shape.list_passes():
            top = 0
            for band in _read_bands(stream, part):
                whole[pixels][top : (top := top + len(band))] = band
        bands: Iterator[Samples] = (whole[rows] for rows in _slice_bands(shape))
    else:
        bands = _read_bands(stream, shape)
    rows = 0
    for band in bands:
        rows += len(band)
        if rows == shape.height:  # now, since a caller that has every row may not ask again
            stream.verify()
        yield band


def _slice_bands(shape: Scanlines) -> Iterator[slice]:
    rows = band_rows(max(shape.row_bytes, shape.width) + 2, BAND_BYTES)
    return row_slices(shape.height, rows)


def _read_bands(stream: Inflater, shape: Scanlines) -> Iterator[Samples]:
    above = bytes(shape.row_bytes)
    for band in _slice_bands(shape):
        count = band.stop - band.start
        # The row above leads the band, unfiltered, for the first row's filter to refer to.
        lines = stream.read(count * (shape.row_bytes + 1), b"\0" + above)
        rows = _undo_filters(lines, shape)[1:]
        above = _to_big_endian(rows[-1:]).tobytes()
        yield unpack_samples(rows, shape.bits, shape.width)[..., None] if shape.bits < 8 else rows


def _undo_filters(lines: bytes, shape: Scanlines) -> Samples:
    """(rows, pixels, channels); under 8 bits, each byte counts as a pixel."""
    table = np.frombuffer(lines, np.uint8).reshape(-1, shape.row_bytes + 1)
    if table[:, 0].max() > Filter.PAETH:
        raise DamagedFileError("the pixel data is damaged: a row has an unknown filter")
    width, bits = shape.row_bytes // shape.pixel_bytes, max(shape.bits, 8)
    with library_errors("decode the PNG"):
        if width <= LIBPNG_MAX_SIDE:
            rows = imagecodecs.png_decode(
                _wrap_lines(lines, width, len(table), bits, shape.channels)
            )
        else:
            # libspng takes any width, but not every type. Each byte of a pixel is filtered alone.
            lanes = (
                np.hstack((table[:, :1], table[:, 1 + lane :: shape.pixel_bytes])).tobytes()
                for lane in range(shape.pixel_bytes)
            )
            planes = [
                imagecodecs.spng_decode(_wrap_lines(x, width, len(table), 8, 1)) for x in lanes
            ]
            rows = np.dstack(planes).view(f">u{bits // 8}").astype(sample_type(bits))
    return rows.reshape(len(table), width, shape.channels)


def _wrap_lines(lines: bytes, width: int, height: int, bits: int, channels: int) -> bytes:
    header = pack(b"IHDR", IHDR.pack(width, height, bits, COLOUR_TYPES[channels], 0))
    # Not `pack`, whose copy and slower checksum would add a quarter to libpng's own time.
    data = zlib_ng.compress(lines, level=0)
    checksum = UINT.pack(zlib_ng.crc32(data, zlib_ng.crc32(b"IDAT")))
    pixels = CHUNK_HEAD.pack(len(data), b"IDAT"), data, checksum
    return b"".join((SIGNATURE, header, *pixels, pack(b"IEND", b"")))


def _to_big_endian(rows: Samples) -> Samples:
    """(rows, bytes), most significant byte first."""
    big_endian = np.ascontiguousarray(rows, rows.dtype.newbyteorder(">"))
    return big_endian.reshape(len(rows), -1).view(np.uint8)


def write(bands: Iterable[Samples], shape: Scanlines, *, indexed: bool) -> Iterator[bytes]:
    """The deflated stream for bands of codes, in pieces."""
    if shape.interlaced:
        whole = np.empty((shape.height, shape.width, shape.channels), sample_type(shape.bits))
        top = 0
        for band in bands:
            whole[top : (top := top + len(band))] = band
        passes = (
            _cut_pieces([whole[pixels]], part, indexed) for pixels, part in shape.list_passes()
        )
        pieces: Iterable[Piece] = chain.from_iterable(passes)
    else:
        pieces = _cut_pieces(bands, shape, indexed)
    return deflation.deflate_pieces(pieces, shape.stream_bytes)


def _cut_pieces(bands: Iterable[Samples], shape: Scanlines, indexed: bool) -> Iterator[Piece]:
    """The stored rows, in pieces of even height whatever the bands' heights."""
    step = -(-shape.height // -(-shape.height * shape.row_bytes // deflation.PIECE_BYTES))
    above, top, filled = np.zeros(shape.row_bytes, np.uint8), 0, 0
    for band in bands:
        while len(band):
            if not filled:
                rows = np.empty((1 + min(step, shape.height - top), shape.row_bytes), np.uint8)
                rows[0], filled = above, 1
            part, band = band[: len(rows) - filled], band[len(rows) - filled :]
            rows[filled : filled + len(part)] = (
                pack_samples(part[..., 0], shape.bits, shape.row_bytes)
                if shape.bits < 8
                else _to_big_endian(part)
            )
            filled += len(part)
            if filled == len(rows):
                yield Piece(rows, shape.pixel_bytes, filtered=shape.bits >= 8 and not indexed)
                above, top, filled = rows[-1], top + step, 0
                if top >= shape.height:
                    break
