"""Amendments to libavif's output, for the settings that imagecodecs cannot pass on.

libavif then writes one second a frame, played for ever, the present date, and lossless alpha. This
rewrites those (ISO/IEC 14496-12 8.2 to 8.11).
"""

import struct
from collections.abc import Sequence
from functools import partial
from itertools import groupby

from embedkit.containers.boxes import Box, Edit, Shift, descend, every, first, walk
from embedkit.containers.boxes.offsets import settle
from embedkit.containers.heif.attachments import repair_offsets
from embedkit.containers.heif.images import File
from embedkit.containers.heif.locations import Location
from embedkit.files.reader import BytesReader

_MOVIE_OR_MEDIA_HEADER = struct.Struct(">B19xIQ")
_TRACK_HEADER = struct.Struct(">B2xB16xI4xQ")
_EDIT_LIST = struct.Struct(">B2xBIQ")
_RUN = struct.Struct(">II")
_FOR_EVER = (1 << 64) - 1


def set_timing(data: bytes, durations: Sequence[float], plays: int) -> bytes:
    """`durations` are in milliseconds, and 0 `plays` means for ever."""
    # 90 kHz divides into every common frame rate, and into milliseconds.
    timescale = 1000 if all(each == int(each) for each in durations) else 90_000
    ticks = [min(max(1, round(each * timescale / 1000)), 0xFFFFFFFF) for each in durations]
    runs = [_RUN.pack(len(list(run)), duration) for duration, run in groupby(ticks)]
    once = sum(ticks)
    total = min(once * plays, _FOR_EVER) or _FOR_EVER
    file, edit = File(reader := BytesReader(data)), Edit()

    def overwrite(box: Box | None, layout: struct.Struct, *values: object) -> None:
        if box:
            edit.put(box, box.body, layout.size, layout.pack(*values))

    mvhd = descend(reader, first(file.top, b"moov"), b"mvhd")
    overwrite(mvhd, _MOVIE_OR_MEDIA_HEADER, 1, timescale, total)
    for track in file.tracks:
        find = partial(descend, reader, track.box)
        overwrite(find(b"tkhd"), _TRACK_HEADER, 1, 1, track.id, total)
        overwrite(find(b"mdia", b"mdhd"), _MOVIE_OR_MEDIA_HEADER, 1, timescale, once)
        overwrite(find(b"edts", b"elst"), _EDIT_LIST, 1, plays != 1, 1, once)
        edit.rewrite(every(track.tables, b"stts")[0], len(runs).to_bytes(8) + b"".join(runs))
    return reader.spliced(settle(reader, file.top, edit, partial(repair_offsets, file))).whole()


def replace_alpha(data: bytes, gray: bytes) -> bytes:
    """`data` with the frames of a gray AVIF of its size and depth in the place of its alpha."""
    file, donor, edit = File(reader := BytesReader(data)), File(BytesReader(gray)), Edit()
    # The colours are the first item and track, but their data follows alpha's.
    (meta, locations), mdat = file.metas[None], file.top[-1]
    colour, alpha = meta.items
    edit.put(
        mdat, mdat.body, locations.ranges(colour)[0][0] - mdat.body, gray[donor.top[-1].body :]
    )
    for track, source in zip(file.tracks[1:], donor.tracks, strict=True):
        (sizes,) = every(source.tables, b"stsz")
        edit.rewrite(every(track.tables, b"stsz")[0], gray[sizes.body : sizes.end])
    ((_, first_frame),) = donor.metas[None][1].ranges(colour)

    def repair(edit: Edit, shift: Shift) -> None:
        locations.repair(edit, shift, {alpha: Location.at(shift(mdat.body), first_frame)})

    return reader.spliced(settle(reader, file.top, edit, repair)).whole()


def coded_size(data: bytes) -> int:
    return walk(BytesReader(data))[-1].length  # libavif writes the mdat box last.
