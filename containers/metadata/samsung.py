"""The trailer in which Samsung's phones keep a motion photo's video, a panorama's film or a sound.

    field ...   "SEFH" version (4) count (4) entry ...   length (4) "SEFT"   [ "QDIO" ... "QDIOBS" ]

An entry counts back from "SEFH" to its field, so the trailer can move. But a motion photo's
field may hold, in the place of the video, its offset from the start of the file.
"""

import struct
from typing import NamedTuple

from embedkit.files.reader import Reader, Splice

_FOOT = struct.Struct("<I4s")
_HEAD = struct.Struct("<4s4xI")
_ENTRY = struct.Struct("<2xHII")  # type, distance back, length
_MAX_DIRECTORY = 1 << 16
_MOTION_PHOTO = 0x0A30
_VIDEO = struct.Struct(">4sII")  # "mpv2", offset, length
_SOUND_BLOCK = 30
_BOX_HEAD = 8


class Field(NamedTuple):
    type: int
    offset: int
    end: int


def find_start(reader: Reader) -> int:
    """Where the trailer starts; the file's size if there is none."""
    fields = read_fields(reader)
    return min(field.offset for field in fields) if fields else reader.size


def repairs(reader: Reader) -> list[Splice]:
    """What makes the video's offset true again, however far the trailer has moved."""
    videos = (field for field in read_fields(reader) if field.type == _MOTION_PHOTO)
    trailer = find_start(reader)
    return [splice for field in videos for splice in _repair_video_offset(reader, field, trailer)]


def _repair_video_offset(reader: Reader, field: Field, trailer: int) -> list[Splice]:
    """A video that is not in its field ends where the trailer, or the box around that, starts."""
    place = field.end - _VIDEO.size
    if not reader.peek(place, _VIDEO.size).startswith(b"mpv2"):
        return []
    name, _, length = reader.unpack(_VIDEO, place)
    for offset in (trailer - length, trailer - _BOX_HEAD - length):
        if 0 < offset < 1 << 32 and reader.peek(offset + 4, 4) == b"ftyp":
            return [Splice(place, _VIDEO.size, _VIDEO.pack(name, offset, length))]
    return []


def read_fields(reader: Reader) -> list[Field]:
    foot = reader.size - _FOOT.size
    if (last := reader.peek(foot, _FOOT.size)).endswith(b"QDIOBS"):
        foot -= _SOUND_BLOCK
        last = reader.peek(foot, _FOOT.size)
    if not last.endswith(b"SEFT"):
        return []
    length, _ = _FOOT.unpack(last)
    if not _HEAD.size <= length <= min(foot, _MAX_DIRECTORY):
        return []
    directory = foot - length
    name, count = reader.unpack(_HEAD, directory)
    if name != b"SEFH" or _HEAD.size + count * _ENTRY.size > length:
        return []
    entries = _ENTRY.iter_unpack(reader.read(directory + _HEAD.size, count * _ENTRY.size))
    return [
        Field(kind, directory - back, directory - back + size)
        for kind, back, size in entries
        if size <= back <= directory
    ]
