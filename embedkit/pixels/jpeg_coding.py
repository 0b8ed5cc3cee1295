"""How a JPEG image was coded, read from the segments that the adapter points out."""

from typing import NamedTuple

from embedkit.errors import DamagedFileError
from embedkit.reader import Reader
from embedkit.records import ImageRecord, Part

# The place in a row-by-row table of each entry of a DQT segment (ITU-T T.81 figure A.6).
_ZIGZAG = sorted(range(64), key=lambda n: (d := n // 8 + n % 8, n // 8 if d % 2 else n % 8))
_ADOBE_TRANSFORM = 11  # the offset of the flag in Adobe's APP14 payload


class Coding(NamedTuple):
    process: str
    sampling: tuple[tuple[int, int], ...]
    """Each component's horizontal and vertical sampling factor."""
    tables: tuple[tuple[int, ...], ...]
    """Each component's quantisation table, row by row; empty if any is missing."""
    has_adobe_marker: bool
    is_plain_rgb: bool
    """Whether three components hold RGB as it is, rather than YCbCr."""
    stream: Reader
    """From the start of the image to the end of the file."""
    mpf: Part | None
    mp_entry: Part | None
    file: Reader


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
    adobe = [payload for payload in payloads("adobe") if len(payload) > _ADOBE_TRANSFORM]
    # libjpeg's order of evidence: a JFIF segment, Adobe's flag, the components' names.
    names = bytes(name for name, _, _ in components)
    untransformed = adobe[-1][_ADOBE_TRANSFORM] == 0 if adobe else names == b"RGB"
    return Coding(
        process=str(dict(record.details)["process"]),
        sampling=tuple(divmod(factors, 16) for _, factors, _ in components),
        tables=tuple(defined[table] for _, _, table in components) if complete else (),
        has_adobe_marker=bool(adobe),
        is_plain_rgb=len(components) == 3 and "jfif" not in parts and untransformed,
        stream=reader.window(parts["stream"].offset, parts["stream"].length),
        mpf=parts.get("mpf"),
        mp_entry=parts.get("mp-entry"),
        file=reader,
    )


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
