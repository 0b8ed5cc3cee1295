"""The properties that give an image its colours and its shape: ISO/IEC 23008-12 6.5."""

import struct
from collections.abc import Iterable, Sequence

from embedkit import limits
from embedkit.containers.boxes import Box, Fields, first, pack
from embedkit.containers.heif.layout import UNSPECIFIED, Flip, Turn
from embedkit.containers.layout import Area
from embedkit.containers.light import LightLevels, MasteringDisplay
from embedkit.containers.records import Resolution, Signal, damaged_signal, profile_signal
from embedkit.files.reader import Reader
from embedkit.profile import Cicp, Profile

PROFILE_TYPES = (b"prof", b"rICC")
HDR_HINTS = (b"clli", b"mdcv", b"cclv", b"amve", b"reve", b"ndwt")
"""Properties that describe the light of one set of pixels, and are untrue of any other."""

_CODE_POINTS = struct.Struct(">4sHHH")
_CLLI = struct.Struct(">HH")
_MDCV = struct.Struct(">8HII")  # green, blue, red and white, as in H.265 D.3.28
_EXTENTS = struct.Struct(">4xII")
_APERTURE = struct.Struct(">IIIIiIiI")
_SPACING = struct.Struct(">II")
_BLOCK, _LEAST_CODED = 16, 64  # Encoders round a side up to a block, and libheif to 64 at least.
_MOST_PADDING = 128  # Canon codes a preview of 320 x 214 as 320 x 320.
_NEEDS_PRIMARIES, _NEEDS_TRANSFER = (12, 13), (10, 13, 14)  # Matrices of H.273 table 4.


def colour_type(reader: Reader, box: Box) -> bytes | None:
    return reader.peek(box.body, min(4, box.length)) if box.kind == b"colr" else None


def read_colour(reader: Reader, box: Box) -> Signal | None:
    kind = colour_type(reader, box)
    if kind in PROFILE_TYPES:
        if box.is_cut:
            return damaged_signal("its colr box is cut short")
        limits.check("max_profile_bytes", box.length - 4)
        return profile_signal(reader.read(box.body + 4, box.length - 4))
    # nclc is QuickTime's forerunner of nclx, and has no range flag.
    if kind in (b"nclx", b"nclc") and box.length >= _CODE_POINTS.size:
        flags = reader.read(box.body + _CODE_POINTS.size, min(1, box.length - _CODE_POINTS.size))
        _, primaries, transfer, matrix = reader.unpack(_CODE_POINTS, box.body)
        return Signal("nclx", Cicp(primaries, transfer, matrix, flags >= b"\x80"))
    return None


def pack_profile(profile: Profile) -> bytes:
    return pack(b"colr", b"prof", bytes(profile))


def read_code_points(reader: Reader, box: Box) -> Cicp | None:
    signal = None if colour_type(reader, box) in PROFILE_TYPES else read_colour(reader, box)
    return signal.value if signal and isinstance(signal.value, Cicp) else None


def pack_code_points(points: Cicp) -> bytes:
    codes = _CODE_POINTS.pack(b"nclx", points.primaries, points.transfer, points.matrix)
    return pack(b"colr", codes, bytes([points.full_range << 7]))


def relabel_points(points: Cicp, primaries: int = UNSPECIFIED, transfer: int = UNSPECIFIED) -> Cicp:
    """With other colours, but for any code that is needed to get RGB from the coded samples."""
    return Cicp(
        points.primaries if points.matrix in _NEEDS_PRIMARIES else primaries,
        points.transfer if points.matrix in _NEEDS_TRANSFER else transfer,
        points.matrix,
        points.full_range,
    )


def read_light(reader: Reader, properties: list[Box]) -> LightLevels | None:
    def read_numbers(kind: bytes, layout: struct.Struct) -> tuple[int, ...]:
        box = first(properties, kind)
        return reader.unpack(layout, box.body) if box and box.length >= layout.size else ()

    content, codes = read_numbers(b"clli", _CLLI), read_numbers(b"mdcv", _MDCV)
    if not (content or codes):
        return None
    brightest, average = content or (0, 0)
    if codes:
        green, blue, red, white = (codes[n : n + 2] for n in range(0, 8, 2))
        display = MasteringDisplay(red, green, blue, white, *codes[8:])
    return LightLevels(brightest, average, display if codes else None)


def pack_light(light: LightLevels | None) -> list[bytes]:
    boxes = []
    if light and (light.brightest or light.average):
        boxes.append(pack(b"clli", _CLLI.pack(*(min(round(each), 0xFFFF) for each in light[:2]))))
    if light and (each := light.display):
        points = (*each.green, *each.blue, *each.red, *each.white)
        boxes.append(pack(b"mdcv", _MDCV.pack(*points, each.most, each.least)))
    return boxes


def orientation(steps: Iterable[Area | Turn | Flip]) -> int:
    """The Exif orientation that turns and mirrors a picture as the steps do."""
    mirrored, quarters = False, 0  # A mirroring from left to right, and then a turn.
    for step in steps:
        if isinstance(step, Turn):
            quarters += step.quarters
        elif isinstance(step, Flip):
            mirrored, quarters = not mirrored, (0 if step.axis else 2) - quarters
    return ((1, 8, 3, 6), (2, 5, 4, 7))[mirrored][quarters % 4]


def find_aperture(
    steps: Sequence[Area | Turn | Flip], width: int, height: int
) -> tuple[float, float, float, float] | None:
    """The crop with which the steps start, as fractions, unless it only trims a codec's padding."""
    if not (steps and isinstance(area := steps[0], Area) and width and height):
        return None
    sides = (width, area.width), (height, area.height)
    is_padded = all(coded - kept < _BLOCK or coded == _LEAST_CODED for coded, kept in sides)
    if is_padded and area.left == area.top == 0:
        return None
    return area.left / width, area.top / height, area.width / width, area.height / height


def spatial_extents(reader: Reader, properties: Iterable[Box]) -> tuple[int, int] | None:
    if (ispe := first(properties, b"ispe")) is None:
        return None
    width, height = Fields.head(reader, ispe).unpack(_EXTENTS)
    return width, height


def crop_padding(reader: Reader, own: list[Box], coded: tuple[int, int]) -> list[Box | bytes]:
    """An item's properties, with the `coded` extents and a crop to its own, if it is padded.

    Cameras pad their previews, and say so only by a smaller ispe.
    """
    kept = spatial_extents(reader, own) or coded
    right, bottom = coded[0] - kept[0], coded[1] - kept[1]
    if coded == kept or not (0 <= right < _MOST_PADDING and 0 <= bottom < _MOST_PADDING):
        return [*own]
    # libheif allows one clap, so the item's own is made to cut the padding too.
    area, replaced = Area(0, 0, *kept), [b"ispe"]
    steps = read_geometry(reader, own, *kept)[2]
    if steps and isinstance(steps[0], Area):
        area, replaced = steps[0], [b"ispe", b"clap"]
    x, y = 2 * area.left + area.width - coded[0], 2 * area.top + area.height - coded[1]
    crop = _APERTURE.pack(area.width, 1, area.height, 1, x, 2, y, 2)
    others = (box for box in own if box.kind not in replaced)
    return [pack(b"ispe", _EXTENTS.pack(*coded)), pack(b"clap", crop), *others]


def read_geometry(
    reader: Reader, properties: Iterable[Box], width: int, height: int
) -> tuple[int, int, tuple[Area | Turn | Flip, ...], Resolution | None]:
    """The size as shown, the steps that lead to it, and the shape of a pixel if not square."""
    steps: list[Area | Turn | Flip] = []
    across = down = 1
    for box in properties:
        if box.kind == b"pasp":
            down, across = Fields.head(reader, box).unpack(_SPACING)
        elif box.kind == b"imir":
            steps.append(Flip(Fields.head(reader, box).uint(1) & 1))
        elif box.kind == b"irot":
            steps.append(Turn(Fields.head(reader, box).uint(1) & 3))
            if steps[-1][0] % 2:
                width, height, across, down = height, width, down, across
        elif box.kind == b"clap" and (
            area := _read_aperture(Fields.head(reader, box), width, height)
        ):
            steps.append(area)
            width, height = area.width, area.height
    shape = Resolution(across, down, absolute=False) if 0 != across != down != 0 else None
    return width, height, tuple(steps), shape


def _read_aperture(fields: Fields, width: int, height: int) -> Area | None:
    """The box gives four fractions: a size, and how far its centre is from the image's."""
    values = fields.unpack(_APERTURE)
    if 0 in values[1::2]:
        return None
    wide, high, x, y = (a / b for a, b in zip(values[::2], values[1::2], strict=True))
    left, top = int(x + (width - wide) / 2), int(y + (height - high) / 2)
    right, bottom = left + int(wide + 0.5), top + int(high + 0.5)
    area = Area(max(0, left), max(0, top), min(width, right), min(height, bottom))
    return area if area.width > 0 and area.height > 0 else None
