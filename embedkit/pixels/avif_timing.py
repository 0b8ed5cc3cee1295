"""Frame durations and a play count for an AVIF sequence, which imagecodecs cannot pass on.

libavif then writes one second a frame, played for ever, and the present date. This rewrites those
fields of its output (ISO/IEC 14496-12 8.2 to 8.7), and is no parser for anyone else's files.
"""

import struct
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby

_BOX = struct.Struct(">I4s")
_CONTAINERS = {b"meta": 4, b"moov": 0, b"trak": 0, b"edts": 0, b"mdia": 0, b"minf": 0, b"stbl": 0}
"""How many bytes of each come before its boxes."""
_MOVIE_OR_MEDIA_HEADER = struct.Struct(">B19xIQ")
_TRACK_HEADER = struct.Struct(">4s16x8sQ")
_EDIT_LIST = struct.Struct(">B2xBIQ")
_RUN = struct.Struct(">II")
_LOCATION = struct.Struct(">6sI4s")
_CHUNK = struct.Struct(">I")
_FOR_EVER = (1 << 64) - 1

_Changes = Mapping[bytes, Callable[[bytes], bytes]]


def timed(data: bytes, durations: Sequence[float], plays: int) -> bytes:
    """`durations` are in milliseconds, and 0 `plays` means for ever."""
    # 90 kHz divides into every common frame rate, and into milliseconds.
    timescale = 1000 if all(each == int(each) for each in durations) else 90_000
    ticks = [min(max(1, round(each * timescale / 1000)), 0xFFFFFFFF) for each in durations]
    runs = [_RUN.pack(len(list(run)), duration) for duration, run in groupby(ticks)]
    once = sum(ticks)
    total = min(once * plays, _FOR_EVER) or _FOR_EVER

    def start(layout: struct.Struct, body: bytes, *values: object) -> bytes:
        return layout.pack(*values) + body[layout.size :]

    retimed = _rewritten(
        data,
        {
            b"mvhd": lambda body: start(_MOVIE_OR_MEDIA_HEADER, body, 1, timescale, total),
            b"mdhd": lambda body: start(_MOVIE_OR_MEDIA_HEADER, body, 1, timescale, once),
            b"tkhd": lambda body: start(_TRACK_HEADER, body, body[:4], body[20:28], total),
            b"elst": lambda body: start(_EDIT_LIST, body, 1, plays != 1, 1, once),
            b"stts": lambda _: len(runs).to_bytes(8) + b"".join(runs),
        },
    )
    growth = len(retimed) - len(data)  # All of it lies before the pixel data.

    def iloc(body: bytes) -> bytes:
        rows = _LOCATION.iter_unpack(body[8:])
        return body[:8] + b"".join(_LOCATION.pack(a, offset + growth, b) for a, offset, b in rows)

    def stco(body: bytes) -> bytes:
        rows = _CHUNK.iter_unpack(body[8:])
        return body[:8] + b"".join(_CHUNK.pack(offset + growth) for (offset,) in rows)

    return _rewritten(retimed, {b"iloc": iloc, b"stco": stco})


def _rewritten(data: bytes, changes: _Changes) -> bytes:
    pieces: list[bytes] = []
    offset = 0
    while offset < len(data):
        size, kind = _BOX.unpack_from(data, offset)
        if kind == b"mdat":
            return b"".join((*pieces, data[offset:]))
        body, offset = data[offset + _BOX.size : offset + size], offset + size
        if kind in _CONTAINERS:
            body = body[: _CONTAINERS[kind]] + _rewritten(body[_CONTAINERS[kind] :], changes)
        elif kind in changes:
            body = changes[kind](body)
        pieces += [_BOX.pack(_BOX.size + len(body), kind), body]
    return b"".join(pieces)
