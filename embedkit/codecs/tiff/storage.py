"""How a TIFF image lays out its samples: the model that the decoder reads and the encoder keeps.

TIFF 6.0 sections 3 (strips), 14 (predictor), 15 (tiles), 18 (extra samples) and 19 (formats).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from embedkit.containers.ifd.dialect import Dialect
from embedkit.containers.layout import Layout
from embedkit.containers.tiff.codes import Compression, Extra, Photometric, Predictor, SampleFormat
from embedkit.containers.tiff.layout import TiffLayout
from embedkit.transform import ycbcr

_NO_SOURCE = TiffLayout(Dialect("<"), 0, Photometric.RGB)


@dataclass(frozen=True)
class Storage(Layout):
    """A segment is a strip or a tile; in a planar image, of one channel."""

    width: int
    height: int
    photometric: Photometric
    colours: int
    """The samples that come before the `extras`."""
    extras: tuple[Extra, ...]
    bits: int
    format: SampleFormat
    rows: int
    columns: int
    """With `rows`, the size of a segment."""
    tiled: bool = False
    planar: bool = False
    compression: int = Compression.DEFLATE
    predictor: int = Predictor.NONE
    low_byte_first: bool = False
    """Of 24-bit integers, on which writers disagree whatever the file's byte order."""
    reversed_bits: bool = False
    fax_options: int = 0
    subsampling: tuple[int, int] = (1, 1)
    """Of chroma, across and down."""
    luma: tuple[float, ...] = ycbcr.BT601
    reference: tuple[float, ...] = ()
    """ReferenceBlackWhite."""
    jpeg_tables: bytes | None = None
    quantisation: tuple[tuple[int, ...], ...] = ()
    """A JPEG table for each component."""
    lossy: bool = False
    quality: int | None = None
    sizes: tuple[float, ...] = ()
    """The bytes of each lossy segment, as it was read."""

    # What concerns the directory rather than the samples.
    source: TiffLayout = _NO_SOURCE
    """The input's byte order and place among the SubIFDs are kept."""
    subfile_type: int = 0
    metric: bool = False
    """Whether the resolution is given per centimetre."""

    @property
    def samples(self) -> int:
        return self.colours + len(self.extras)

    @property
    def planes(self) -> int:
        return self.samples if self.planar else 1

    @property
    def interleaved(self) -> int:
        """The samples of a pixel that one segment holds."""
        return 1 if self.planar else self.samples

    @property
    def across(self) -> int:
        return -(-self.width // self.columns)

    @property
    def down(self) -> int:
        return -(-self.height // self.rows)

    @property
    def segments(self) -> int:
        return self.planes * self.down * self.across

    @property
    def floating(self) -> bool:
        return self.format is SampleFormat.FLOAT

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """The type of unpacked codes. Signed codes keep their bits, in an unsigned type."""
        size = next(size for size in (1, 2, 4, 8) if self.bits <= 8 * size)
        return np.dtype(f"{'f' if self.floating else 'u'}{size}")

    @property
    def row_size(self) -> int:
        """The bytes in one row of the image, unpacked."""
        return self.across * self.columns * self.samples * self.dtype.itemsize

    def tiles_within(self, size: int) -> int:
        """How many tiles, with all their planes, are about `size` bytes unpacked."""
        return max(size * self.across // (self.rows * self.row_size), 1)

    def segment(self, plane: int, top: int, left: int) -> int:
        """The number of the segment that holds a pixel."""
        return (plane * self.down + top // self.rows) * self.across + left // self.columns

    def channels(self, plane: int) -> slice:
        return slice(plane, plane + self.interleaved)

    def join_jpeg_tables(self, segment: bytes) -> bytes:
        """A segment as a whole JPEG stream: the shared tables, less their end marker, go first."""
        return self.jpeg_tables[:-2] + segment[2:] if self.jpeg_tables else segment
