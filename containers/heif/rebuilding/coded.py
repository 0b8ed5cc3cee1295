"""What a decoder needs of AV1 data (5.3, 5.8) and of properties (ISO/IEC 23008-12 6.5)."""

import re
from collections.abc import Iterator

from embedkit.containers.boxes import Box, Fields, pack
from embedkit.containers.heif.av1 import walk_units
from embedkit.containers.heif.properties import pack_code_points, pack_profile, read_colour
from embedkit.files.reader import Reader
from embedkit.profile import Cicp, Profile

_LENGTHS = {
    b"ispe": 12, b"irot": 1, b"imir": 1, b"clap": 32, b"pasp": 8, b"ccst": 8,
    b"clli": 4, b"mdcv": 24, b"amve": 8, b"reve": 8, b"ndwt": 8,
}  # fmt: skip
_PURPOSE = re.compile(
    rb"urn:(mpeg:mpegB:cicp:systems:auxiliary:alpha|com:(apple|samsung):photo:\d{4}:aux:hdrgainmap)"
)
_CODING, _FRAMES, _METADATA = (1, 2, 3, 4, 6), (3, 6), 5
_LIGHT = {b"\1": 6, b"\2": 26}  # The lengths of the light level and of the mastering display.


class UnprovenError(Exception):
    """The file may hold more than its picture, in a place that cannot be cut out."""


def clean_property(reader: Reader, box: Box, with_profile: bool = False) -> bytes:
    """The box, written anew; nothing if showing the picture does not need it."""
    if box.kind == b"colr":
        value = (signal := read_colour(reader, box)) and signal.value
        if isinstance(value, Cicp):
            return pack_code_points(value)
        return pack_profile(value) if with_profile and isinstance(value, Profile) else b""
    if box.kind == b"av1C":
        fields = Fields.of(reader, box)
        return pack(box.kind, fields.take(4), *(unit for _, unit in _read_units(fields.data[4:])))
    fields = Fields.head(reader, box)
    if box.kind in (b"auxC", b"auxi"):
        if not (purpose := _PURPOSE.match(fields.data, 4)):
            raise UnprovenError
        return pack(box.kind, bytes(4), purpose[0], b"\0")
    if box.kind == b"pixi":
        return pack(box.kind, bytes(4), fields.data[4 : 5 + min(sum(fields.data[4:5]), 4)])
    return pack(box.kind, fields.take(_LENGTHS[box.kind])) if box.kind in _LENGTHS else b""


def clean_data(data: bytes, still: bool) -> bytes:
    """An item's or a sample's data, without messages, padding and unknown units."""
    units = list(_read_units(data))
    pictures = sum(starts_picture for starts_picture, _ in units)
    if not pictures or (still and pictures > 1):
        raise UnprovenError
    return b"".join(unit for _, unit in units)


def _read_units(data: bytes) -> Iterator[tuple[bool, bytes]]:
    """Each unit that is needed, and whether it starts a picture."""
    for kind, start, body, end in walk_units(data):
        if end > len(data):
            raise UnprovenError
        is_light = kind == _METADATA and _LIGHT.get(data[body : body + 1]) == end - body
        if kind in _CODING or is_light:
            yield kind in _FRAMES, data[start:end]
