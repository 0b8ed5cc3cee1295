"""Amendments to libavif's output, for the settings that imagecodecs cannot pass on.

libavif then writes one second a frame, played for ever, the present date, and lossless alpha. This
rewrites those (ISO/IEC 14496-12 8.2 to 8.11), and is no parser for anyone else's files.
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


def with_alpha(data: bytes, gray: bytes) -> bytes:
    """`data` with the frames of a gray AVIF of its size and depth in the place of its alpha."""
    head, plane = data[: -len(coded_data(data))], coded_data(gray)
    gray_head = gray[: -len(plane)]
    # The colours are the first item and track, but their data follows alpha's.
    colour, alpha = _LOCATION.iter_unpack(_body(head, b"iloc")[8:])
    start = len(head) + len(plane)
    first_frame = _body(gray_head, b"iloc")[-4:]
    rows = _LOCATION.pack(colour[0], start, colour[2])
    rows += _LOCATION.pack(alpha[0], len(head), first_frame)
    chunks, donors = iter((start, len(head))), iter((head, gray_head))
    head = _rewritten(
        head[: -_BOX.size],
        {
            b"iloc": lambda body: body[:8] + rows,
            b"stco": lambda body: body[:8] + _CHUNK.pack(next(chunks)),
            b"stsz": lambda _: _body(next(donors), b"stsz"),
        },
    )
    coded = plane + data[colour[1] :]
    return head + _BOX.pack(_BOX.size + len(coded), b"mdat") + coded


def coded_data(data: bytes) -> bytes:
    """The body of the mdat box, which comes last."""
    start = 0
    while (box := _BOX.unpack_from(data, start))[1] != b"mdat":
        start += box[0]
    return data[start + _BOX.size :]


def _body(head: bytes, kind: bytes) -> bytes:
    """Of the first box of a kind."""
    found: list[bytes] = []

    def noted(body: bytes) -> bytes:
        found.append(body)
        return body

    _rewritten(head, {kind: noted})
    return found[0]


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
