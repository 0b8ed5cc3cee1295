"""How a JPEG image was coded, from its frame header and its tables (ITU-T T.81 B.2)."""

from embedkit.containers.jpeg.layout import (
    ADOBE_TRANSFORM,
    DAC,
    DHP,
    DHT,
    DQT,
    DRI,
    JFIF_DENSITY,
    JPEG_LS,
    SOS,
    Coding,
)
from embedkit.containers.jpeg.segments import ADOBE, JFIF, Header
from embedkit.containers.records import Resolution
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader, Splice

# The place in a row-by-row table of each entry of a DQT segment (ITU-T T.81 figure A.6).
_ZIGZAG = sorted(range(64), key=lambda n: (d := n // 8 + n % 8, n // 8 if d % 2 else n % 8))
_PROCESSES = ("baseline", "sequential", "progressive", "lossless")
_PER_INCH = {1: 1.0, 2: 2.54}
_ARITHMETIC = 8  # a bit of the frame's marker
WHOLE_SPECTRUM = b"\0\x3f\0"
# How many codes of each length the usual AC table has (ITU-T T.81 table K.5).
_USUAL_HUFFMAN = bytes((0, 2, 1, 3, 3, 2, 4, 3, 5, 5, 4, 4, 0, 0, 1, 125))


def process_of(header: Header) -> str:
    if DHP in header.by_marker:
        return "hierarchical"
    return "jpeg-ls" if header.frame.marker == JPEG_LS else _PROCESSES[header.frame.marker & 3]


def parse_density(jfif: bytes) -> Resolution | None:
    if len(jfif) < JFIF_DENSITY.size:
        return None
    unit, x, y = JFIF_DENSITY.unpack_from(jfif)
    if x and y and unit in _PER_INCH:
        return Resolution(x * _PER_INCH[unit], y * _PER_INCH[unit])
    return Resolution(x, y, absolute=False) if x and y and x != y else None


def read(reader: Reader, header: Header, stream: Reader, height: int) -> Coding:
    def payloads(marker: int) -> list[bytes]:
        return [segment.body(reader) for segment in header.by_marker.get(marker, ())]

    frame, process = header.frame.body(reader), process_of(header)
    components = [frame[at : at + 3] for at in range(6, 6 + 3 * frame[5], 3)]
    if not components or len(components[-1]) < 3:
        raise DamagedFileError("the JPEG's frame header is too short")
    sampling = tuple(divmod(factors, 16) for _, factors, _ in components)
    if not all(1 <= factor <= 4 for factors in sampling for factor in factors):
        raise DamagedFileError("the JPEG's frame header gives an impossible sampling factor")
    defined = _tables(payloads(DQT))
    complete = all(table in defined for _, _, table in components)
    adobe = [body for s in header.all(ADOBE) if len(body := s.body(reader)) > ADOBE_TRANSFORM]
    # libjpeg's order of evidence: a JFIF segment, Adobe's flag, the components' names.
    names = bytes(name for name, _, _ in components)
    untransformed = adobe[-1][ADOBE_TRANSFORM] == 0 if adobe else names == b"RGB"
    is_ycc = {3: bool(header.all(JFIF)) or not untransformed, 4: bool(adobe) and not untransformed}
    if process == "lossless":
        # YCbCr would lose what the process is chosen to keep; LEADTOOLS writes JFIF over RGB.
        is_ycc[3] = not untransformed and (bool(adobe) or len(set(sampling)) > 1)
    elif process == "jpeg-ls":
        is_ycc = {}
    is_arithmetic = process != "jpeg-ls" and bool(header.frame.marker & _ARITHMETIC)
    huffman = b"".join(payloads(DHT))
    bare, data_offset = stream, header.end - header.offset
    if process != "jpeg-ls":
        plain = _bare_header(reader, header, height, process)
        bare, data_offset = stream.spliced([Splice(0, data_offset, plain)]), len(plain)
    return Coding(
        process=process,
        sampling=sampling,
        tables=tuple(defined[table] for _, _, table in components) if complete else (),
        table_numbers=tuple(table for _, _, table in components),
        has_adobe_marker=bool(adobe),
        is_ycc=is_ycc.get(len(components), False),
        is_arithmetic=is_arithmetic,
        is_optimised=is_arithmetic or (bool(huffman) and _USUAL_HUFFMAN not in huffman),
        bare=bare,
        data_offset=data_offset,
    )


def _bare_header(reader: Reader, header: Header, height: int, process: str) -> bytes:
    """The header without the oddities that libjpeg refuses, or warns of in the place of damage.

    Nothing in it says what the components are, so the decoder has to be told.
    """
    bare, frame = bytearray(b"\xff\xd8"), header.frame
    for segment in header.segments:
        if segment is frame or segment.marker in (DQT, DHT, DAC, DRI, SOS):
            data = bytearray(reader.read(segment.offset, segment.length))
            if segment is frame:
                data[5:7] = height.to_bytes(2)
            elif segment.marker == SOS and process in ("baseline", "sequential"):
                data[-3:] = WHOLE_SPECTRUM  # Samsung's phones write zeros
            bare += data
    return bytes(bare)


def _tables(payloads: list[bytes]) -> dict[int, tuple[int, ...]]:
    tables = {}
    for payload in payloads:
        while payload:
            wide, number = divmod(payload[0], 16)
            size = 2 if wide else 1
            entries, payload = payload[1 : 1 + 64 * size], payload[1 + 64 * size :]
            if len(entries) == 64 * size:
                values = (int.from_bytes(entries[n : n + size]) for n in range(0, 64 * size, size))
                tables[number] = tuple(
                    value for _, value in sorted(zip(_ZIGZAG, values, strict=True))
                )
    return tables
