"""How a JPEG image was coded, read from the segments that the adapter points out."""

import struct
from typing import NamedTuple

from embedkit.errors import DamagedFileError
from embedkit.reader import Reader
from embedkit.records import ImageRecord, Part

# The place in a row-by-row table of each entry of a DQT segment (ITU-T T.81 figure A.6).
_ZIGZAG = sorted(range(64), key=lambda n: (d := n // 8 + n % 8, n // 8 if d % 2 else n % 8))
ADOBE_TRANSFORM = 11  # the offset of the flag in Adobe's APP14 payload
_SEGMENT = struct.Struct(">HH")
_FRAMES, _SOS = (0xFFC0, 0xFFC1, 0xFFC2), 0xFFDA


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
    stream: Reader
    """From the start of the image to the end of the file."""
    mpf: Part | None
    mp_entry: Part | None
    file: Reader

    @property
    def is_lossless(self) -> bool:
        return self.process in ("lossless", "jpeg-ls")

    @property
    def is_inverted(self) -> bool:
        """Adobe's writers, and so nearly all, store inks inverted."""
        return len(self.sampling) == 4 and self.has_adobe_marker


def read_coding(reader: Reader, record: ImageRecord) -> Coding:
    def payloads(kind: str) -> list[bytes]:
        return [reader.read(at, length) for name, at, length in record.parts if name == kind]

    parts = {part.kind: part for part in reversed(record.parts)}
    frame = payloads("frame")[0]
    components = [frame[at : at + 3] for at in range(6, 6 + 3 * frame[5], 3)]
    if not components or len(components[-1]) < 3:
        raise DamagedFileError("the JPEG's frame header is too short")
    defined = _tables(payloads("tables"))
    complete = all(table in defined for _, _, table in components)
    adobe = [payload for payload in payloads("adobe") if len(payload) > ADOBE_TRANSFORM]
    # libjpeg's order of evidence: a JFIF segment, Adobe's flag, the components' names.
    names = bytes(name for name, _, _ in components)
    untransformed = adobe[-1][ADOBE_TRANSFORM] == 0 if adobe else names == b"RGB"
    is_ycc = {3: "jfif" in parts or not untransformed, 4: bool(adobe) and not untransformed}
    return Coding(
        process=str(dict(record.details)["process"]),
        sampling=tuple(divmod(factors, 16) for _, factors, _ in components),
        tables=tuple(defined[table] for _, _, table in components) if complete else (),
        table_numbers=tuple(table for _, _, table in components),
        has_adobe_marker=bool(adobe),
        is_ycc=is_ycc.get(len(components), False),
        stream=reader.window(parts["stream"].offset, parts["stream"].length),
        mpf=parts.get("mpf"),
        mp_entry=parts.get("mp-entry"),
        file=reader,
    )


def landmarks(stream: bytes) -> tuple[int, int, int]:
    """Where the frame header, the scan header and the scan's data start in libjpeg's output."""
    offset, frame = 2, 0
    while True:
        marker, length = _SEGMENT.unpack_from(stream, offset)
        if marker == _SOS:
            return frame, offset, offset + 2 + length
        frame = offset if marker in _FRAMES else frame
        offset += 2 + length


def segment_end(stream: bytes | bytearray, start: int) -> int:
    return start + 2 + int.from_bytes(stream[start + 2 : start + 4])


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
