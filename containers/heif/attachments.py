"""What rides along in a HEIF file, outside its items: a motion photo's video, and credentials.

Google puts the video in an mpvd box. Samsung's sefd box holds named fields, one of which is the
video itself or else its place in the file. Content credentials are a uuid box (C2PA A.5).
"""

import struct
from typing import NamedTuple

from embedkit.containers.boxes import MAX_UINT32, Box, Edit, Shift, every, first, walk
from embedkit.containers.heif.images import File
from embedkit.containers.metadata import c2pa, samsung
from embedkit.files.reader import Reader
from embedkit.findings import Warn

CREDENTIAL_TYPES = (b"application/c2pa", b"application/x-c2pa-manifest-store")

_VIDEO_FIELD = b"MotionPhoto_Data"
_POINTER = struct.Struct(">4xII")
_FIELD_NAME = 8


class _Field(NamedTuple):
    box: Box
    start: int
    length: int


def find_credentials(file: File) -> list[Box]:
    boxes = every(file.top, b"uuid")
    return [box for box in boxes if file.reader.peek(box.body, 16) == c2pa.BOX_UUID]


def is_signed(file: File) -> bool:
    items = file.meta.items.values() if file.meta else ()
    return bool(find_credentials(file)) or any(i.content_type in CREDENTIAL_TYPES for i in items)


def find_video(file: File, warn: Warn) -> Reader | None:
    """None if the file is no motion photo."""
    reader, field = file.reader, _find_samsung_field(file)
    # Editors move the mpvd box and leave Samsung's pointer as it was, so the box comes first.
    if mpvd := first(file.top, b"mpvd"):
        end = field.box.start if field and field.box.parent else mpvd.end
        start, length, whole = mpvd.body, end - mpvd.body, not mpvd.is_cut
    elif field:
        start, length = _read_pointer(file, field) or (field.start, field.length)
        whole = start + length <= reader.size and reader.peek(start + 4, 4) == b"ftyp"
    else:
        return None
    if not whole:
        warn("metadata-damaged", "the motion photo's video is left out: it is cut short or lost")
    return reader.window(start, length) if whole else None


def remove_video(file: File, edit: Edit) -> None:
    holders = every(file.top, b"mpvd")
    if (field := _find_samsung_field(file)) and field.box.parent is None:
        holders.append(field.box)
    for box in holders:
        edit.replace(box)


def repair_offsets(file: File, edit: Edit, shift: Shift) -> None:
    """Repair the places of the items and of the video, after an edit that adds or removes none."""
    for _, locations in file.metas.values():
        locations.repair(edit, shift, {})
    repair_video_pointer(file, edit, shift)


def repair_video_pointer(file: File, edit: Edit, shift: Shift) -> None:
    if (field := _find_samsung_field(file)) and (pointer := _read_pointer(file, field)):
        moved = min(shift(pointer[0]), MAX_UINT32)
        edit.put(field.box, field.start + 4, 4, moved.to_bytes(4))


def _read_pointer(file: File, field: _Field) -> tuple[int, ...] | None:
    """The offset and length of the video, if the field gives those in its place."""
    return file.reader.unpack(_POINTER, field.start) if field.length == _POINTER.size else None


def _find_samsung_field(file: File) -> _Field | None:
    """The sefd box is at the top level, or follows the video inside the mpvd box."""
    reader, mpvd = file.reader, first(file.top, b"mpvd")
    box = first([*file.top, *(walk(reader, mpvd) if mpvd else ())], b"sefd")
    if box is None:
        return None
    trailer = reader.window(box.body, box.length)
    for _, offset, end in samsung.read_fields(trailer):
        start = offset + _FIELD_NAME + len(_VIDEO_FIELD)
        if start <= end and trailer.peek(offset + _FIELD_NAME, len(_VIDEO_FIELD)) == _VIDEO_FIELD:
            return _Field(box, box.body + start, end - start)
    return None
