"""The header boxes of a JP2 file, and the boxes before a new codestream: ITU-T T.800 I.5."""

import struct
from collections.abc import Iterator, Sequence
from math import floor, isfinite, log10

from embedkit.containers.boxes import HEADER, MAX_UINT32, Box, first, pack, walk
from embedkit.containers.jp2.codestream import Component
from embedkit.containers.jp2.layout import Jp2Layout
from embedkit.containers.jp2.spaces import PLAIN_SPACES, Method, pack_enumerated, pack_specification
from embedkit.containers.records import ImageRecord
from embedkit.files.reader import Reader, Splice

IMAGE_HEADER = struct.Struct(">IIHB")
MAPPING = struct.Struct(">HBB")
DEFINITION = struct.Struct(">HHH")
RESOLUTION = struct.Struct(">HHHHbb")
RESOLUTIONS = {b"resc": "capture_resolution", b"resd": "display_resolution"}
COLOUR, OPACITY, PREMULTIPLIED_OPACITY, _UNSPECIFIED = 0, 1, 2, 0xFFFF
VARIED_DEPTHS = 0xFF
_PALETTE = struct.Struct(">HB3B")
_WAVELET_COMPRESSION = 7
_METRES_PER_INCH = 0.0254


def pack_preamble(
    size: tuple[int, int], planes: Sequence[Component], space: bytes, *more: bytes
) -> bytes:
    """All before the jp2c box. `space` is enumerated, and `more` are further header boxes."""
    (width, height), depths = size, bytes(each.depth_byte for each in planes)
    varied = len(set(depths)) > 1
    image = IMAGE_HEADER.pack(height, width, len(depths), VARIED_DEPTHS if varied else depths[0])
    boxes = (
        pack(b"ihdr", image, bytes((_WAVELET_COMPRESSION, 0, 0))),
        pack(b"bpcc", depths) if varied else b"",
        pack_specification(Method.ENUMERATED, space, jpx=False),
    )
    signature = pack(b"jP  ", b"\r\n\x87\n")
    return signature + pack(b"ftyp", b"jp2 ", bytes(4), b"jp2 ") + pack(b"jp2h", *boxes, *more)


def wrap_codestream(stream: Reader, record: ImageRecord[Jp2Layout], more: bytes = b"") -> Reader:
    """A JP2 file that says of the codestream what `record` takes it to be.

    `more` are further header boxes.
    """
    layout = record.layout
    assert layout.codestream is not None, "a bare codestream is known only by its header"
    space = pack_enumerated(layout.space or PLAIN_SPACES[record.model], record.depth)
    opacity = PREMULTIPLIED_OPACITY if layout.premultiplied else OPACITY if record.alpha else None
    cdef = pack_definitions(len(layout.colours), opacity, len(layout.extras))
    head = pack_preamble(
        (record.width, record.height), layout.codestream.components, space, cdef, more
    )
    length = HEADER.size + stream.size
    head += HEADER.pack(length if length <= MAX_UINT32 else 0, b"jp2c")
    return stream.spliced([Splice(0, 0, head)])


def pack_palette(entries: int, bits: int, table: bytes) -> bytes:
    """The boxes that look the only component up in a `table` of three columns."""
    pclr = pack(b"pclr", _PALETTE.pack(entries, 3, *[bits - 1] * 3), table)
    return pclr + pack(b"cmap", *(MAPPING.pack(0, 1, column) for column in range(3)))


def pack_definitions(colours: int, opacity: int | None, extras: int) -> bytes:
    """A cdef box for channels in that order; nothing if all are colours."""
    meanings = [(COLOUR, colour + 1) for colour in range(colours)]
    meanings += [(opacity, 0)] if opacity else []
    meanings += [(_UNSPECIFIED, _UNSPECIFIED)] * extras
    rows = (DEFINITION.pack(number, *meaning) for number, meaning in enumerate(meanings))
    return pack(b"cdef", len(meanings).to_bytes(2), *rows) if opacity or extras else b""


def read_resolutions(reader: Reader, res: Box | None) -> Iterator[tuple[str, tuple[float, float]]]:
    """In pixels per inch, the capture resolution first (I.5.3.7)."""
    boxes = walk(reader, res) if res else []
    for kind, name in RESOLUTIONS.items():
        if (box := first(boxes, kind)) and box.length >= RESOLUTION.size:
            y, y_divisor, x, x_divisor, y_power, x_power = reader.unpack(RESOLUTION, box.body)
            if x and y and x_divisor and y_divisor:
                across = _per_inch(x / x_divisor, x_power)
                yield name, (across, _per_inch(y / y_divisor, y_power))


def pack_resolutions(across: float, down: float) -> bytes:
    """Other formats have one resolution, and readers differ in which of the two they look at."""
    if not all(isfinite(dots) and 1e-9 < dots < 1e12 for dots in (across, down)):
        return b""
    *y, y_power = _per_metre(down)
    *x, x_power = _per_metre(across)
    body = RESOLUTION.pack(*y, *x, y_power, x_power)
    return pack(b"resc", body) + pack(b"resd", body)


def _per_metre(dots: float) -> tuple[int, int, int]:
    """A numerator and a denominator of 16 bits each, and a power of ten."""
    from fractions import Fraction  # Slow to import, and of no use to `extract`.

    value = dots / _METRES_PER_INCH
    power = floor(log10(value)) + 1
    fraction = Fraction(value / 10.0**power).limit_denominator(0xFFFF)
    return fraction.numerator, fraction.denominator, power


def _per_inch(mantissa: float, power: int) -> float:
    return float(f"{mantissa * 10.0**power * _METRES_PER_INCH:.10g}")
