"""The boxes that go before a new codestream to make a JP2 file of it: ITU-T T.800 I.5."""

import struct
from fractions import Fraction
from math import floor, isfinite, log10

from embedkit.pixels.jp2.samples import CMYK, GRAY, SRGB
from embedkit.pixels.raster import Alpha, Raster
from embedkit.profile import ColorModel
from embedkit.records import Resolution

_BOX = struct.Struct(">I4s")
_LONG_BOX = struct.Struct(">I4sQ")
_IMAGE_HEADER = struct.Struct(">IIHBBBB")
_ENUMERATED_COLOUR = struct.Struct(">B2xI")
_PALETTE = struct.Struct(">HB3B")
_MAPPING = struct.Struct(">HBB")
_DEFINITION = struct.Struct(">HHH")
_RESOLUTION = struct.Struct(">HHHHbb")
_SPACES = {ColorModel.GRAY: GRAY, ColorModel.RGB: SRGB, ColorModel.CMYK: CMYK}
_WAVELET_COMPRESSION = 7
_OPACITY = {Alpha.STRAIGHT: 1, Alpha.PREMULTIPLIED: 2}
_UNSPECIFIED = 0xFFFF
_METRES_PER_INCH = 0.0254


def header(raster: Raster, bits: int, resolution: bytes, length: int) -> bytes:
    """All but the codestream, which is `length` bytes long. `resolution` is a res box's body."""
    size = (raster.height, raster.width, raster.channels)
    boxes = [
        _box(b"ihdr", _IMAGE_HEADER.pack(*size, bits - 1, _WAVELET_COMPRESSION, 0, 0)),
        _box(b"colr", _ENUMERATED_COLOUR.pack(1, _SPACES[raster.model])),
    ]
    if (palette := raster.palette) is not None:
        head = _PALETTE.pack(len(palette), 3, *[8 * palette.itemsize - 1] * 3)
        boxes.append(_box(b"pclr", head, palette.astype(f">u{palette.itemsize}").tobytes()))
        boxes.append(_box(b"cmap", *(_MAPPING.pack(0, 1, column) for column in range(3))))
    elif raster.channels > raster.colours:
        meanings = [(0, colour + 1) for colour in range(raster.colours)]
        meanings += [(_OPACITY[raster.alpha], 0)] if raster.alpha in _OPACITY else []
        meanings += [(_UNSPECIFIED, _UNSPECIFIED)] * raster.extras
        rows = (_DEFINITION.pack(number, *meaning) for number, meaning in enumerate(meanings))
        boxes.append(_box(b"cdef", len(meanings).to_bytes(2), *rows))
    if resolution:
        boxes.append(_box(b"res ", resolution))
    long = length + _BOX.size > 0xFFFFFFFF
    return b"".join(
        (
            _box(b"jP  ", b"\r\n\x87\n"),
            _box(b"ftyp", b"jp2 ", bytes(4), b"jp2 "),
            _box(b"jp2h", *boxes),
            _LONG_BOX.pack(1, b"jp2c", length + _LONG_BOX.size)
            if long
            else _BOX.pack(length + _BOX.size, b"jp2c"),
        )
    )


def resolution_boxes(resolution: Resolution | None) -> bytes:
    """Other formats have one resolution, and readers differ in which of the two they look at."""
    if not (resolution and resolution.absolute):
        return b""
    if not all(isfinite(dots) and 1e-9 < dots < 1e12 for dots in resolution[:2]):
        return b""
    *y, y_power = _per_metre(resolution.y)
    *x, x_power = _per_metre(resolution.x)
    body = _RESOLUTION.pack(*y, *x, y_power, x_power)
    return _box(b"resc", body) + _box(b"resd", body)


def _per_metre(per_inch: float) -> tuple[int, int, int]:
    """A numerator and a denominator of 16 bits each, and a power of ten."""
    value = per_inch / _METRES_PER_INCH
    power = floor(log10(value)) + 1
    fraction = Fraction(value / 10.0**power).limit_denominator(0xFFFF)
    return fraction.numerator, fraction.denominator, power


def _box(kind: bytes, *body: bytes) -> bytes:
    return _BOX.pack(_BOX.size + sum(map(len, body)), kind) + b"".join(body)
