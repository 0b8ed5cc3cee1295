"""What the header of a BMP says of its colours, from version 4 on."""

import struct

from embedkit import limits
from embedkit.containers.bmp.header import CALIBRATED, EMBEDDED, LINKED, SRGB, WINDOWS, Header
from embedkit.containers.layout import Span
from embedkit.containers.records import Calibration, Signal, damaged_signal, profile_signal
from embedkit.containers.rules import WARNING, Rules
from embedkit.files.reader import Reader
from embedkit.findings import Finding
from embedkit.profile.colorimetry import D65_XY

_ORIGIN = "bmp-header"
_END_POINTS = struct.Struct("<9i")  # XYZ of red, green and blue, in 2.30 fixed point
_GAMMAS = struct.Struct("<3I")  # in 16.16
_CODES = ("bmp-profile-linked", "bmp-colour-space", "bmp-end-points")
_RULES = Rules("BITMAPV5HEADER", dict.fromkeys(_CODES, (WARNING, "")))

_Point = tuple[float, float]


def read_signals(reader: Reader, header: Header) -> tuple[Signal, ...]:
    space = header.fields.space
    if space == EMBEDDED and header.profile:
        return (_read_embedded(reader, header.profile),)
    if space in (SRGB, WINDOWS):  # the default space of Windows is sRGB
        return (Signal(_ORIGIN, "srgb"),)
    calibration = _parse_calibration(header.fields.calibration) if space == CALIBRATED else None
    return (Signal(_ORIGIN, calibration),) if calibration else ()


def find_faults(header: Header) -> tuple[Finding, ...]:
    space, numbers = header.fields.space, header.fields.calibration
    if space == LINKED:
        code = "bmp-profile-linked"
        message = f"The profile is not in the file, which only names it: {header.layout.link}"
    elif space not in (CALIBRATED, SRGB, WINDOWS, EMBEDDED):
        code, message = "bmp-colour-space", f"The colour space type {space:#x} is unknown."
    elif space == CALIBRATED and any(numbers[: _END_POINTS.size]) and not _parse_gamut(numbers):
        code, message = "bmp-end-points", "The end points span no colour space, and are ignored."
    else:
        return ()
    return (_RULES.make_finding(code, message, 0),)


def _read_embedded(reader: Reader, place: Span) -> Signal:
    if sum(place) > reader.size:
        return damaged_signal("it runs past the end of the file")
    limits.check("max_profile_bytes", place.length)
    return profile_signal(reader.read(*place))


def _parse_calibration(numbers: bytes) -> Calibration | None:
    """Most writers leave every number zero, which says nothing."""
    white, primaries = _parse_gamut(numbers) or (None, None)
    gammas = [code / 0x10000 for code in _GAMMAS.unpack_from(numbers, _END_POINTS.size)]
    if not all(0.1 <= gamma <= 10 for gamma in gammas):
        return Calibration(None, white, primaries) if white else None
    # No display has a gamma under 1: that is the encoding exponent, as PNG stores it.
    gammas = [max(gamma, 1 / gamma) for gamma in gammas]
    if len(set(gammas)) == 1:
        return Calibration(gammas[0], white, primaries)
    tables = tuple(tuple((code / 255) ** gamma for code in range(256)) for gamma in gammas)
    return Calibration(None, white, primaries, tables)


def _parse_gamut(numbers: bytes) -> tuple[_Point, tuple[_Point, _Point, _Point]] | None:
    """The white and the primaries, if the primaries enclose the white."""
    values = [code / (1 << 30) for code in _END_POINTS.unpack_from(numbers)]
    colours = [values[start : start + 3] for start in (0, 3, 6)]
    if any(sum(xyz) < 0.01 for xyz in colours):
        return None
    total = [sum(axis) for axis in zip(*colours, strict=True)]
    red, green, blue, white = ((xyz[0] / sum(xyz), xyz[1] / sum(xyz)) for xyz in (*colours, total))
    # The fields are meant for XYZ, whose sum is the white. ImageMagick and others fill them with
    # the chromaticities x, y and z, which name no white.
    if all(abs(sum(xyz) - 1) < 0.01 for xyz in colours):
        white = D65_XY
    r, g, b = ((x - white[0], y - white[1]) for x, y in (red, green, blue))
    turns = [p[0] * q[1] - p[1] * q[0] for p, q in ((r, g), (g, b), (b, r))]
    return (white, (red, green, blue)) if min(*turns, *white, 1 - sum(white)) > 1e-4 else None
