"""What a decoder needs of AV1 and HEVC data and of an image's properties, and nothing else.

AV1 5.3 and 5.8, ITU-T H.265 table 7-1, ISO/IEC 14496-15 8.3.3 and ISO/IEC 23008-12 6.5.
"""

import re
from collections.abc import Iterator

from embedkit.containers.boxes import Box, Fields, pack
from embedkit.containers.heif.properties import pack_code_points, pack_profile, read_colour
from embedkit.files.reader import Reader
from embedkit.profile import Cicp, Profile

_LENGTHS = {
    b"ispe": 12, b"irot": 1, b"imir": 1, b"clap": 32, b"pasp": 8, b"ccst": 8,
    b"clli": 4, b"mdcv": 24, b"amve": 8, b"reve": 8, b"ndwt": 8,
}  # fmt: skip
# Apple follows the name of an alpha plane with a message that says whether it is premultiplied.
_PURPOSE = re.compile(
    rb"urn:(?:mpeg:mpegB:cicp:systems:auxiliary:alpha|mpeg:hevc:2015:auxid:1"
    rb"|com:(?:apple|samsung):photo:\d{4}:aux:hdrgainmap)"
    rb"(?:\0(?:\0\0\0\x0c\0\0\0\x08\x4e\x01\xa5\x04....)?|\Z)",
    re.DOTALL,
)
_AV1_CODING, _AV1_FRAMES, _AV1_METADATA = (1, 2, 3, 4, 6), (3, 6), 5
_AV1_LIGHT = {b"\1": 6, b"\2": 26}  # The lengths of the light level and of the mastering display.
_HEVC_SLICES, _HEVC_PARAMETERS = (*range(10), *range(16, 22)), (32, 33, 34)
_HEVC_ARRAYS = 22


class UnprovenError(Exception):
    """The file may hold more than its picture, in a place that cannot be cut out."""


def clean_property(reader: Reader, box: Box, with_profile: bool = False) -> bytes:
    """The box, written anew; nothing if showing the picture does not need it."""
    if box.kind == b"colr":
        value = (signal := read_colour(reader, box)) and signal.value
        if isinstance(value, Cicp):
            return pack_code_points(value)
        return pack_profile(value) if with_profile and isinstance(value, Profile) else b""
    if box.kind in (b"av1C", b"hvcC"):
        fields = Fields.of(reader, box)
        if box.kind == b"av1C":
            return pack(
                box.kind, fields.take(4), *(unit for _, unit in _av1_units(fields.data[4:]))
            )
        return pack(box.kind, *_hevc_configuration(fields))
    fields = Fields.head(reader, box)
    if box.kind in (b"auxC", b"auxi"):
        if not (purpose := _PURPOSE.match(fields.data, 4)):
            raise UnprovenError
        return pack(box.kind, bytes(4), purpose[0])
    if box.kind == b"pixi":
        return pack(box.kind, bytes(4), fields.data[4 : 5 + min(sum(fields.data[4:5]), 4)])
    return pack(box.kind, fields.take(_LENGTHS[box.kind])) if box.kind in _LENGTHS else b""


def clean_data(reader: Reader, configuration: Box | None, data: bytes, still: bool) -> bytes:
    """An item's or a sample's data, without messages, padding and unknown units."""
    if configuration is None:
        raise UnprovenError
    if configuration.kind == b"av1C":
        units = list(_av1_units(data))
    else:
        prefix = (Fields.head(reader, configuration).take(_HEVC_ARRAYS)[-1] & 3) + 1
        units = list(_hevc_units(data, prefix))
    pictures = sum(starts_picture for starts_picture, _ in units)
    if not pictures or (still and pictures > 1):
        raise UnprovenError
    return b"".join(unit for _, unit in units)


def _av1_units(data: bytes) -> Iterator[tuple[bool, bytes]]:
    """Each unit that is needed, and whether it starts a picture."""
    start = 0
    while start < len(data):
        header = Fields(data[start : start + 10], "AV1")
        _, kind, extended, more, _ = map(header.bits, (1, 4, 1, 1, 1))
        header.take(extended)
        size, place = 0 if more else len(data) - start - header.position, 0
        while more:
            more, size, place = header.bits(1), size | header.bits(7) << place, place + 7
        body = start + header.position
        if body + size > len(data):
            raise UnprovenError
        is_light = kind == _AV1_METADATA and _AV1_LIGHT.get(data[body : body + 1]) == size
        if kind in _AV1_CODING or is_light:
            yield kind in _AV1_FRAMES, data[start : body + size]
        start = body + size


def _hevc_units(data: bytes, prefix: int) -> Iterator[tuple[bool, bytes]]:
    end = 0
    while length := int.from_bytes(data[end : end + prefix]):
        start, end = end, end + prefix + length
        if end > len(data) or length < 2:
            raise UnprovenError
        header = Fields(data[start + prefix : min(end, start + prefix + 3)], "HEVC")
        _, kind, layer, _ = map(header.bits, (1, 6, 6, 3))
        if kind in (*_HEVC_SLICES, *_HEVC_PARAMETERS):
            if layer:
                raise UnprovenError
            yield kind in _HEVC_SLICES and bool(header.bits(1)), data[start:end]


def _hevc_configuration(fields: Fields) -> list[bytes]:
    head, arrays = fields.take(_HEVC_ARRAYS), []
    for _ in range(fields.uint(1)):
        start, kind = fields.position, fields.uint(1) & 63
        for _ in range(fields.uint(2)):
            fields.take(fields.uint(2))
        if kind in _HEVC_PARAMETERS:
            arrays.append(fields.data[start : fields.position])
    return [head, len(arrays).to_bytes(), *arrays]
