"""Amendments to libavif's output, for the settings that imagecodecs cannot pass on.

libavif then writes one second a frame, played for ever, the present date, and lossless alpha. This
rewrites those (ISO/IEC 14496-12 8.2 to 8.11), and is no parser for anyone else's files.
"""

import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby

from embedkit.containers.boxes.header import extents, pack
from embedkit.files.reader import BytesReader

_CONTAINERS = {b"meta": 4, b"moov": 0, b"trak": 0, b"edts": 0, b"mdia": 0, b"minf": 0, b"stbl": 0}
"""How many bytes of each come before its boxes."""
_MOVIE_OR_MEDIA_HEADER = struct.Struct(">B19xIQ")
_TRACK_HEADER = struct.Struct(">4s16x8sQ")
_EDIT_LIST = struct.Struct(">B2xBIQ")
_RUN = struct.Struct(">II")
_LOCATION = struct.Struct(">6sI4s")
_CHUNK = struct.Struct(">I")
_FOR_EVER = (1 << 64) - 1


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
    head, plane = len(data) - coded_size(data), _body(gray, b"mdat")  # The mdat box comes last.
    # The colours are the first item and track, but their data follows alpha's.
    colour, alpha = _LOCATION.iter_unpack(_body(data, b"iloc")[8:])
    start = head + len(plane)
    first_frame = _body(gray, b"iloc")[-4:]
    rows = _LOCATION.pack(colour[0], start, colour[2])
    rows += _LOCATION.pack(alpha[0], head, first_frame)
    chunks, donors = iter((start, head)), iter((data, gray))
    return _rewritten(
        data,
        {
            b"iloc": lambda body: body[:8] + rows,
            b"stco": lambda body: body[:8] + _CHUNK.pack(next(chunks)),
            b"stsz": lambda _: _body(next(donors), b"stsz"),
            b"mdat": lambda _: plane + data[colour[1] :],
        },
    )


def coded_size(data: bytes) -> int:
    return len(_body(data, b"mdat"))


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    for kind, _, body, end, _ in extents(BytesReader(data), 0, len(data)):
        yield kind, data[body:end]


def _body(data: bytes, wanted: bytes) -> bytes:
    """Of the first box of a kind, at any depth."""
    for kind, body in _boxes(data):
        if kind == wanted:
            return body
        if kind in _CONTAINERS and (found := _body(body[_CONTAINERS[kind] :], wanted)):
            return found
    return b""


def _rewritten(data: bytes, changes: Mapping[bytes, Callable[[bytes], bytes]]) -> bytes:
    boxes = []
    for kind, body in _boxes(data):
        if kind in _CONTAINERS:
            body = body[: _CONTAINERS[kind]] + _rewritten(body[_CONTAINERS[kind] :], changes)
        boxes.append(pack(kind, changes[kind](body) if kind in changes else body))
    return b"".join(boxes)
