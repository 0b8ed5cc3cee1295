"""A JPEG made anew of the frame, the scans and the tables that these use (ITU-T T.81 B.2).

Whether bytes follow a scan's last block is known only to the codec.
"""

from collections.abc import Iterator
from itertools import pairwise

from embedkit.containers.jpeg import coding, segments
from embedkit.containers.jpeg.layout import JpegLayout
from embedkit.containers.jpeg.segments import (
    ADOBE,
    ADOBE_TRANSFORM,
    APP0,
    APP8,
    APP15,
    COM,
    DAC,
    DHT,
    DNL,
    DQT,
    DRI,
    END_OF_IMAGE,
    EOI,
    JFIF,
    JFIF_DENSITY,
    SOS,
    Header,
    Kind,
    Segment,
)
from embedkit.containers.records import ImageRecord
from embedkit.files.reader import Reader, joined

_LS_PARAMETERS = 0xF8
_LS_PRESETS, _LS_PRESET_LENGTH = b"\1", 11
_LS_TRANSFORM = Kind(APP8, b"mrfx")  # HP's colour transform, in one byte
_AC = 0x10  # the class of a table, in the byte that also has its number
_COEFFICIENTS = 64

_Key = tuple[int, int]
"""A table's marker, and its class and number."""


def rebuild_image(record: ImageRecord[JpegLayout]) -> Reader | None:
    """None if the image has a marker that no single picture needs, or codes any part twice."""
    reader, header = record.layout.reader, record.layout.header
    process, frame = coding.name_process(header), header.frame.body(reader)
    frame = frame[:1] + record.height.to_bytes(2) + frame[3 : 6 + 3 * frame[5]]
    quantisers = dict(zip(frame[6::3], frame[8::3], strict=False))
    end = segments.stream_end(reader, header)
    later = segments.walk_later_segments(reader.window(0, end), header)
    parts: list[bytes | Reader] = [
        b"\xff\xd8" + _pack_applications(reader, header, record, process)
    ]
    # A table takes its place among the parts only once a scan uses it.
    defined: dict[_Key, tuple[int, bytes]] = {}
    coded: dict[tuple[int, int], int] = {}
    for segment, following in pairwise([*header.segments, *later, Segment(EOI, end, end, b"")]):
        marker = segment.marker
        if segment is header.frame:
            parts.append(Kind(marker, b"").pack(frame))
        elif marker in (DQT, DHT, DAC, DRI, _LS_PARAMETERS):
            for number, table in _list_tables(marker, segment.body(reader)):
                defined[marker, number] = len(parts), Kind(marker, b"").pack(table)
                parts.append(b"")
        elif marker == SOS:
            scan = segment.body(reader)
            if not (
                scan and len(scan) == 4 + 2 * scan[0] and _brings_new_bits(scan, process, coded)
            ):
                return None
            for key in defined.keys() & _find_used_tables(scan, process, quantisers):
                parts[defined[key][0]] = defined[key][1]
            if process in ("baseline", "sequential"):
                scan = scan[:-3] + coding.WHOLE_SPECTRUM
            data = reader.window(segment.end, following.offset - segment.end, "a JPEG scan")
            parts += Kind(SOS, b"").pack(scan), data
        elif not (APP0 <= marker <= APP15 or marker in (COM, DNL, EOI)):
            return None
    return joined([*parts, END_OF_IMAGE])


def _pack_applications(
    reader: Reader, header: Header, record: ImageRecord[JpegLayout], process: str
) -> bytes:
    """The segments that give the resolution, and say what the components are."""
    found, made = record.layout.coding, b""
    # To libjpeg, JFIF means that three components are YCbCr.
    jfif_fits = process != "jpeg-ls" and (found.is_ycc or len(found.sampling) != 3)
    if header.all(JFIF) or (jfif_fits and record.resolution):
        made += JFIF.pack(b"\1\1" + _pack_density(reader, header, record) + bytes(2))
    bodies = (segment.body(reader) for segment in header.all(ADOBE))
    if flags := [body[ADOBE_TRANSFORM] for body in bodies if len(body) > ADOBE_TRANSFORM]:
        made += ADOBE.pack(bytes((0, 100, 0, 0, 0, 0, flags[-1])))
    if process == "jpeg-ls" and (transform := header.first(reader, _LS_TRANSFORM)):
        made += _LS_TRANSFORM.pack(transform[:1])
    return made


def _pack_density(reader: Reader, header: Header, record: ImageRecord) -> bytes:
    if record.resolution is None:
        return JFIF_DENSITY.pack(0, 1, 1)
    own = header.first(reader, JFIF)[2 : 2 + JFIF_DENSITY.size]
    if coding.parse_density(own) == record.resolution:
        return own
    x, y, absolute = record.resolution  # from Exif
    scale = 1 if absolute else 10_000 / max(x, y)
    return JFIF_DENSITY.pack(absolute, *(min(max(round(n * scale), 1), 0xFFFF) for n in (x, y)))


def _list_tables(marker: int, body: bytes) -> Iterator[tuple[int, bytes]]:
    """The whole tables of a segment, each with its number."""
    if marker == DRI:
        yield 0, body[:2]
    elif marker == _LS_PARAMETERS:
        yield from [(0, body[:_LS_PRESET_LENGTH])] if body.startswith(_LS_PRESETS) else ()
    else:
        for table in coding.split_tables(marker, body):
            yield table[0] & 15 if marker == DQT else table[0], table


def _find_used_tables(scan: bytes, process: str, quantisers: dict[int, int]) -> set[_Key]:
    """A component's quantiser is taken from `quantisers`, since only its first scan loads it."""
    used = {(DRI, 0)}
    if process == "jpeg-ls":
        return used | {(_LS_PARAMETERS, 0)}
    start, refines = scan[-3], scan[-1] >> 4
    for name, selectors in zip(scan[1:-3:2], scan[2:-3:2], strict=True):
        if process != "lossless" and name in quantisers:
            used.add((DQT, quantisers.pop(name)))
        dc, ac = [selectors >> 4], [_AC | selectors & 15]
        numbers = {"lossless": dc, "progressive": ac if start else [] if refines else dc}
        used |= {(marker, n) for marker in (DHT, DAC) for n in numbers.get(process, dc + ac)}
    return used


def _brings_new_bits(scan: bytes, process: str, coded: dict[tuple[int, int], int]) -> bool:
    """Whether a scan brings only new bits. `coded` has the lowest so far of each coefficient."""
    start, stop, high, low = 0, 0, 0, 0
    if process == "progressive":
        start, stop, (high, low) = scan[-3], scan[-2], divmod(scan[-1], 16)
    keys = [(name, k) for name in scan[1:-3:2] for k in range(start, min(stop + 1, _COEFFICIENTS))]
    follows = not high or low == high - 1
    is_new = follows and all(coded.get(key) == (high or None) for key in keys)
    coded.update(dict.fromkeys(keys, low))
    return bool(keys) and is_new
