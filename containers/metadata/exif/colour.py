"""The colour space that Exif or TIFF tags declare (TIFF 6.0 section 20, Exif 2.32, DCF 2.0 4.5)."""

import struct
from itertools import pairwise

from embedkit.containers.ifd import Ifd, Tag, Tiff, Type
from embedkit.containers.ifd.tags import CODES
from embedkit.containers.records import Calibration, Signal

SRGB, ADOBE_RGB, UNCALIBRATED = 1, 2, 0xFFFF
DCF_SRGB, DCF_ADOBE_RGB = b"R98", b"R03"

_BT709 = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06)
_REALS = (Type.RATIONAL, Type.SRATIONAL, Type.FLOAT, Type.DOUBLE)
_LONGEST_TABLE = 1 << 16


def signals(tiff: Tiff, ifd: Ifd) -> tuple[Signal, ...]:
    """What a directory and its Exif directory say of RGB pixels, in order of precedence."""
    photo = tiff.child(ifd, Tag.EXIF_IFD)
    space = tiff.number(photo, Tag.COLOR_SPACE)
    # Editors that convert to sRGB set ColorSpace, but often leave the camera's other tags behind.
    if space == SRGB:
        return (Signal("exif", "srgb"),)
    found = []
    if space == ADOBE_RGB or dcf_index(tiff, tiff.child(photo, Tag.INTEROP_IFD)) == DCF_ADOBE_RGB:
        found.append(Signal("exif", "adobe-rgb"))
    if calibration := read_calibration(tiff, ifd, photo):
        found.append(Signal("exif", calibration))
    return tuple(found)


def dcf_index(tiff: Tiff, interop: Ifd | None) -> bytes:
    entry = interop.tags.get(Tag.INTEROP_INDEX) if interop else None
    return tiff.reader.peek(entry.offset, min(entry.length, 3)) if entry else b""


def read_calibration(tiff: Tiff, ifd: Ifd, photo: Ifd | None) -> Calibration | None:
    white = _read_reals(tiff, ifd, Tag.WHITE_POINT, 2)
    xy = _read_reals(tiff, ifd, Tag.PRIMARY_CHROMATICITIES, 6)
    if not (any(white) and any(xy)):  # some cameras fill the tags with zeros
        return None
    gammas = (*_read_reals(tiff, photo, Tag.GAMMA, 1), *_read_reals(tiff, ifd, Tag.GAMMA, 1))
    gamma = next((each for each in gammas if 0.1 <= each <= 10), None)
    tables = () if gamma else _read_tables(tiff, ifd)
    # ImageMagick writes sRGB's chromaticities, and no curve, for pixels of unknown colours.
    if not (gamma or tables) and all(abs(a - b) < 1e-3 for a, b in zip(xy, _BT709, strict=True)):
        return None
    primaries = ((xy[0], xy[1]), (xy[2], xy[3]), (xy[4], xy[5]))
    return Calibration(gamma, (white[0], white[1]), primaries, tables)


def _read_tables(tiff: Tiff, ifd: Ifd) -> tuple[tuple[float, ...], ...]:
    """TransferFunction holds one table or three, each with an entry for every code."""
    entry = ifd.tags.get(Tag.TRANSFER_FUNCTION)
    if entry is None or entry.type != Type.SHORT or not tiff.holds(entry):
        return ()
    length = entry.number if entry.number % 3 else entry.number // 3
    if not 2 <= length <= _LONGEST_TABLE:
        return ()
    light = tuple(value / 0xFFFF for value in tiff.integers(entry))
    tables = tuple(light[start : start + length] for start in range(0, len(light), length))
    # A table that ends far short of white is on another scale, or is mere filling.
    rise = all(t[0] < 0.5 < t[-1] and all(a <= b for a, b in pairwise(t)) for t in tables)
    return tables if rise else ()


def _read_reals(tiff: Tiff, ifd: Ifd | None, tag: Tag, number: int) -> tuple[float, ...]:
    """The values of a tag that has `number` of them, all of a sane size; else none."""
    entry = ifd.tags.get(tag) if ifd else None
    if not entry or entry.number != number or entry.type not in _REALS or not tiff.holds(entry):
        return ()
    parts = struct.iter_unpack(tiff.dialect.order + CODES[entry.type], tiff.value(entry))
    ratios = ((*part, 1)[:2] for part in parts)
    values = tuple(above / below for above, below in ratios if below)
    return values if len(values) == number and all(abs(v) < 100 for v in values) else ()
