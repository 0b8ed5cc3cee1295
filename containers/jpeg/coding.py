"""How a JPEG image was coded, from its frame header and its tables (ITU-T T.81 B.2)."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from embedkit.containers.jpeg.segments import (
    ADOBE,
    ADOBE_TRANSFORM,
    DAC,
    DHP,
    DHT,
    DQT,
    DRI,
    JFIF,
    JFIF_DENSITY,
    JPEG_LS,
    SOS,
    Header,
)
from embedkit.containers.records import Resolution
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader, Splice

_ROW_PLACES = sorted(range(64), key=lambda n: (d := n // 8 + n % 8, n // 8 if d % 2 else n % 8))
ZIGZAG = sorted(range(64), key=_ROW_PLACES.__getitem__)
"""Where each step of a row-by-row table is stored (ITU-T T.81 figure A.6)."""
_PROCESSES = ("baseline", "sequential", "progressive", "lossless")
_PER_INCH = {1: 1.0, 2: 2.54}
_ARITHMETIC = 8  # a bit of the frame's marker
WHOLE_SPECTRUM = b"\0\x3f\0"
# How many codes of each length the usual AC table has (ITU-T T.81 table K.5).
_USUAL_HUFFMAN = bytes((0, 2, 1, 3, 3, 2, 4, 3, 5, 5, 4, 4, 0, 0, 1, 125))


class Coding(NamedTuple):
    process: str
    sampling: tuple[tuple[int, int], ...]
    """Each component's horizontal and vertical sampling factor."""
    tables: tuple[tuple[int, ...], ...]
    """Each component's quantisation table, row by row; empty if any is missing."""
    table_numbers: tuple[int, ...]
    has_adobe_marker: bool
    is_ycc: bool
    """Whether the components are YCbCr or YCCK, rather than gray, RGB or CMYK as it is."""
    is_arithmetic: bool
    is_optimised: bool
    """Whether the entropy coding was fitted to the image."""
    bare: Reader
    """The stream, under a header that holds only what decoding needs."""
    data_offset: int
    """Where the first scan's data starts in `bare`."""

    @property
    def is_lossless(self) -> bool:
        return self.process in ("lossless", "jpeg-ls")

    @property
    def is_inverted(self) -> bool:
        """Adobe's writers, and so nearly all, store inks inverted.

        Tools that strip metadata take Adobe's marker too, so Pillow, libvips, ImageMagick and the
        browsers invert without it.
        """
        return len(self.sampling) == 4 and (self.has_adobe_marker or not self.is_lossless)


def name_process(header: Header) -> str:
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


def read_coding(reader: Reader, header: Header, stream: Reader, height: int) -> Coding:
    def payloads(marker: int) -> list[bytes]:
        return [segment.body(reader) for segment in header.by_marker.get(marker, ())]

    frame, process = header.frame.body(reader), name_process(header)
    components = [frame[at : at + 3] for at in range(6, 6 + 3 * frame[5], 3)]
    if not components or len(components[-1]) < 3:
        raise DamagedFileError("the JPEG's frame header is too short")
    sampling = tuple(divmod(factors, 16) for _, factors, _ in components)
    if not all(1 <= factor <= 4 for factors in sampling for factor in factors):
        raise DamagedFileError("the JPEG's frame header gives an impossible sampling factor")
    defined = _read_quantisers(payloads(DQT))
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
        plain = _pack_bare_header(reader, header, height, process)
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


def _pack_bare_header(reader: Reader, header: Header, height: int, process: str) -> bytes:
    """The header without the oddities that libjpeg refuses, or warns of in the place of damage.

    Nothing in the result says what the components are, so the decoder has to be told.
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


def split_tables(marker: int, body: bytes) -> Iterator[bytes]:
    """The whole tables of a DQT, DHT or DAC segment. Each starts with its class and number."""
    offset = 0
    while offset < len(body):
        is_wide, counts = body[offset] >> 4, body[offset + 1 : offset + 17]
        size = {DQT: 129 if is_wide else 65, DHT: 17 + sum(counts), DAC: 2}[marker]
        if offset + size <= len(body):
            yield body[offset : offset + size]
        offset += size


def _read_quantisers(payloads: list[bytes]) -> dict[int, tuple[int, ...]]:
    tables = {}
    for table in (table for payload in payloads for table in split_tables(DQT, payload)):
        steps = struct.unpack_from(">64H" if table[0] >> 4 else "64B", table, 1)
        tables[table[0] & 15] = tuple(steps[place] for place in ZIGZAG)
    return tables
