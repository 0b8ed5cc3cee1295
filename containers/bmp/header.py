"""The headers of a BMP, of any version, read as those of version 5.

    file header (14)  bitmap header  [masks]  [palette]  pixels  [profile]

Each Windows header extends the one before: BITMAPINFOHEADER (40 bytes) gains colour masks (52), an
alpha mask (56), a colour space (108, version 4) and a profile (124, BITMAPV5HEADER). OS/2 has a
core header (12) of its own, and one of 16 or 64 bytes that starts as BITMAPINFOHEADER does.
"""

import struct
from dataclasses import dataclass
from typing import NamedTuple

from embedkit.containers.layout import Layout, Span
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader

FILE_HEADER = struct.Struct("<2sI4sI")  # BM, the file's size, reserved, the pixels' offset
V5 = struct.Struct("<IiiHHIIiiII16sI48sIII4x")
MASKS = struct.Struct("<4I")
_CORE = struct.Struct("<4x4H")
_INFO_SIZE = 40
_OS2_SIZES = (16, 64)

CALIBRATED = 0
SRGB, WINDOWS, LINKED, EMBEDDED = map(int.from_bytes, (b"sRGB", b"Win ", b"LINK", b"MBED"))

BIT_FIELDS, _ALPHA_BIT_FIELDS = 3, 6
_COMPRESSIONS = {0: "none", 1: "rle8", 2: "rle4", 3: "bit-fields", 4: "jpeg", 5: "png"}
OS2_COMPRESSIONS = {3: "huffman", 4: "rle24"}
_BYTE_MASKS = (0xFF0000, 0xFF00, 0xFF)
_MAX_PATH = 260
_END_OF_BITMAP = b"\0\1"


class Fields(NamedTuple):
    """BITMAPV5HEADER. What an older header lacks is zero."""

    size: int
    width: int
    height: int
    planes: int
    bit_count: int
    compression: int
    size_image: int
    x_per_metre: int
    y_per_metre: int
    colours_used: int
    colours_important: int
    masks: bytes
    space: int
    calibration: bytes
    """The end points and the gammas."""
    intent: int
    profile_data: int
    """Counted from the start of this header."""
    profile_size: int


@dataclass(frozen=True)
class BmpLayout(Layout):
    compression: str
    """`none`, `bit-fields`, `rle4`, `rle8` or `rle24`; or a scheme that is not decoded."""
    bits: int
    """The bits in a pixel."""
    stride: int
    top_down: bool
    masks: tuple[int, ...]
    """Red, green, blue and any alpha. Empty for indices."""
    palette: Span
    entry_size: int
    """The bytes of a colour in the palette."""
    pixels: Span
    """As declared, so the span can run past the end of the file."""
    link: str | None
    """The name of a linked profile."""

    @property
    def is_plain(self) -> bool:
        """Whether the rows are stored as they are."""
        return self.compression in ("none", "bit-fields")

    def is_cut(self, width: int, file_size: int) -> bool:
        # Some writers do not pad the last row.
        padding = self.stride - (width * self.bits + 7) // 8 if self.is_plain else 0
        return sum(self.pixels) - padding > file_size


class Header:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        *_, self.reserved, offset = reader.unpack(FILE_HEADER, 0, "the header")
        self.fields, self.end = _read_fields(reader)
        """`end` is past any masks that follow the header."""
        fields = self.fields
        if fields.width <= 0 or not fields.height:
            raise DamagedFileError(f"the header gives a size of {fields.width} x {fields.height}")
        bits, entry = fields.bit_count, 3 if fields.size == _CORE.size else 4
        colours = fields.colours_used or (1 << bits if 0 < bits <= 8 else 0)
        if offset <= self.end:  # some writers leave the offset out, or forget the palette in it
            offset = self.end + colours * entry
        reader.require(offset, 0, "the space before the pixels")
        names = _COMPRESSIONS | (OS2_COMPRESSIONS if fields.size in _OS2_SIZES else {})
        compression = names.get(fields.compression, str(fields.compression))
        stride = (fields.width * bits + 31) // 32 * 4
        if compression in ("none", "bit-fields"):
            length = stride * abs(fields.height)
        else:
            length = self._measure_coded_pixels(offset)
        self.layout = BmpLayout(
            compression,
            bits,
            stride,
            fields.height < 0,
            self._choose_masks(compression),
            Span(self.end, min(colours, (offset - self.end) // entry) * entry),
            entry,
            Span(offset, length),
            self._read_link(),
        )

    @property
    def profile(self) -> Span | None:
        """Where the header says that the profile is, or the name of a linked profile."""
        if self.fields.space not in (EMBEDDED, LINKED):
            return None
        return Span(FILE_HEADER.size + self.fields.profile_data, self.fields.profile_size)

    def _measure_coded_pixels(self, offset: int) -> int:
        """Some writers give no size for compressed pixels, and some the uncompressed size."""
        end, declared = self._reader.size, self.fields.size_image
        if self.profile and offset < self.profile.offset <= end:
            end = self.profile.offset
        elif declared and self._reader.peek(end - 2, 2) != _END_OF_BITMAP:
            return declared
        return min(declared or end, end - offset)

    def _read_link(self) -> str | None:
        if self.fields.space != LINKED or not self.profile:
            return None
        name = self._reader.peek(self.profile.offset, min(self.profile.length, _MAX_PATH))
        return name.partition(b"\0")[0].decode("cp1252", "replace")

    def _choose_masks(self, compression: str) -> tuple[int, ...]:
        bits = self.fields.bit_count
        *colours, alpha = MASKS.unpack(self.fields.masks)
        if bits <= 8:
            return ()
        if compression == "bit-fields" and any(colours):
            return (*colours, alpha) if alpha else tuple(colours)
        if bits == 16:
            return (0x7C00, 0x3E0, 0x1F)
        # The fourth byte is padding, unless the header names it as alpha.
        return (*_BYTE_MASKS, alpha) if (bits, alpha) == (32, 0xFF000000) else _BYTE_MASKS


def _read_fields(reader: Reader) -> tuple[Fields, int]:
    size = int.from_bytes(reader.read(FILE_HEADER.size, 4, "the header"), "little")
    data, end = reader.read(FILE_HEADER.size, size, "the header"), FILE_HEADER.size + size
    if size == _CORE.size:
        data = struct.pack("<IiiHH", size, *_CORE.unpack(data))
    elif size in _OS2_SIZES:
        data = data[:_INFO_SIZE]
    fields = Fields(*V5.unpack(data[: V5.size].ljust(V5.size, b"\0")))
    if size not in _OS2_SIZES and fields.compression in (BIT_FIELDS, _ALPHA_BIT_FIELDS):
        if size == _INFO_SIZE:
            masks = reader.read(end, 12 if fields.compression == BIT_FIELDS else 16, "the masks")
            fields, end = fields._replace(masks=masks.ljust(MASKS.size, b"\0")), end + len(masks)
        fields = fields._replace(compression=BIT_FIELDS)
    return fields, end
