"""How a JPEG image was coded, read from the segments that the adapter points out."""

import struct
from typing import NamedTuple

from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader, Splice
from embedkit.records import ImageRecord, Part

# The place in a row-by-row table of each entry of a DQT segment (ITU-T T.81 figure A.6).
_ZIGZAG = sorted(range(64), key=lambda n: (d := n // 8 + n % 8, n // 8 if d % 2 else n % 8))
ADOBE_TRANSFORM = 11  # the offset of the flag in Adobe's APP14 payload
_SEGMENT = struct.Struct(">HH")
_FRAMES, _SOS = (0xFFC0, 0xFFC1, 0xFFC2), 0xFFDA
_ARITHMETIC = 8  # a bit of the frame's marker
_CODING_PARTS = ("frame", "tables", "huffman", "conditioning", "restarts", "scan")
_WHOLE_SPECTRUM = b"\0\x3f\0"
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
    stream: Reader
    """From the start of the image to the next one, to a known trailer or to the end of the file."""
    bare: Reader
    """The same, under a header that holds only what decoding needs."""
    data_offset: int
    """Where the first scan's data starts in `bare`."""
    mpf: Part | None
    mp_entry: Part | None
    mp_entries: tuple[Part, ...]
    """Those of all the images, in the first one's coding."""
    file: Reader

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

    @property
    def block_rows(self) -> int:
        """The height of a row of minimum coded units."""
        return max(down for _, down in self.sampling) * (1 if self.is_lossless else 8)


def read_coding(reader: Reader, record: ImageRecord) -> Coding:
    def payloads(kind: str) -> list[bytes]:
        return [reader.read(at, length) for name, at, length in record.parts if name == kind]

    parts = {part.kind: part for part in reversed(record.parts)}
    frame = payloads("frame")[0]
    components = [frame[at : at + 3] for at in range(6, 6 + 3 * frame[5], 3)]
    if not components or len(components[-1]) < 3:
        raise DamagedFileError("the JPEG's frame header is too short")
    sampling = tuple(divmod(factors, 16) for _, factors, _ in components)
    if not all(1 <= factor <= 4 for factors in sampling for factor in factors):
        raise DamagedFileError("the JPEG's frame header gives an impossible sampling factor")
    process = str(dict(record.details)["process"])
    defined = _tables(payloads("tables"))
    complete = all(table in defined for _, _, table in components)
    adobe = [payload for payload in payloads("adobe") if len(payload) > ADOBE_TRANSFORM]
    # libjpeg's order of evidence: a JFIF segment, Adobe's flag, the components' names.
    names = bytes(name for name, _, _ in components)
    untransformed = adobe[-1][ADOBE_TRANSFORM] == 0 if adobe else names == b"RGB"
    is_ycc = {3: "jfif" in parts or not untransformed, 4: bool(adobe) and not untransformed}
    if process == "lossless":
        # YCbCr would lose what the process is chosen to keep; LEADTOOLS writes JFIF over RGB.
        is_ycc[3] = not untransformed and (bool(adobe) or len(set(sampling)) > 1)
    elif process == "jpeg-ls":
        is_ycc = {}
    marker = reader.read(parts["frame"].offset - 3, 1)[0]
    is_arithmetic = process != "jpeg-ls" and bool(marker & _ARITHMETIC)
    huffman = b"".join(payloads("huffman"))
    _, start, length = parts["stream"]
    stream, data_offset = reader.window(start, length), sum(parts["scan"][1:]) - start
    bare = stream
    if process != "jpeg-ls":
        header = _bare_header(reader, record, process)
        bare, data_offset = stream.spliced([Splice(0, data_offset, header)]), len(header)
    return Coding(
        process=process,
        sampling=sampling,
        tables=tuple(defined[table] for _, _, table in components) if complete else (),
        table_numbers=tuple(table for _, _, table in components),
        has_adobe_marker=bool(adobe),
        is_ycc=is_ycc.get(len(components), False),
        is_arithmetic=is_arithmetic,
        is_optimised=is_arithmetic or (bool(huffman) and _USUAL_HUFFMAN not in huffman),
        stream=stream,
        bare=bare,
        data_offset=data_offset,
        mpf=parts.get("mpf"),
        mp_entry=parts.get("mp-entry"),
        mp_entries=tuple(part for part in record.parts if part.kind == "mp-listed"),
        file=reader,
    )


def _bare_header(reader: Reader, record: ImageRecord, process: str) -> bytes:
    """The header without the oddities that libjpeg refuses, or warns of in the place of damage.

    Nothing in it says what the components are, so the decoder has to be told.
    """
    header = bytearray(b"\xff\xd8")
    for kind, offset, length in sorted(record.parts, key=lambda part: part.offset):
        if kind in _CODING_PARTS:
            segment = bytearray(reader.read(offset - _SEGMENT.size, _SEGMENT.size + length))
            if kind == "frame":
                segment[5:7] = record.height.to_bytes(2)
            elif kind == "scan" and process in ("baseline", "sequential"):
                segment[-3:] = _WHOLE_SPECTRUM  # Samsung's phones write zeros
            header += segment
    return bytes(header)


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
