"""Image sequences: the tracks of ISO/IEC 23008-12 7 and 14496-12 8."""

import struct
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from embedkit.containers.boxes import Box, Fields, descend, every, first, require_whole, walk
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader

_VISUAL_ENTRY = struct.Struct(">24xHH50x")
_SHOWN_SIZE = struct.Struct(">52xH2xH2x")
_CHUNK_RUN = struct.Struct(">II4x")
_RUN = struct.Struct(">II")
_VISUAL_HANDLERS = (b"pict", b"vide", b"auxv")
_REPEAT = 1


class Track(NamedTuple):
    box: Box
    id: int
    entries: tuple[Box, ...]
    """The sample entries, such as av01; never empty."""
    tables: tuple[Box, ...]
    size: tuple[int, int]
    auxiliary_to: int | None
    is_thumbnail: bool
    frames: int
    durations: tuple[tuple[int, float], ...]
    plays: int
    first_sample: int | None


def read_tracks(reader: Reader, moov: Box) -> list[Track]:
    tracks = (
        _read_track(reader, trak) for trak in every(walk(reader, require_whole(moov)), b"trak")
    )
    return [track for track in tracks if track]


def entry_properties(reader: Reader, entry: Box) -> list[Box]:
    return walk(reader, entry, _VISUAL_ENTRY.size)


def entry_end(reader: Reader, entry: Box) -> int:
    """Where another property goes: some writers end an entry with four zeros."""
    boxes = entry_properties(reader, entry)
    return boxes[-1].end if boxes else min(entry.body + _VISUAL_ENTRY.size, entry.end)


def measure_samples(reader: Reader, track: Track) -> tuple[int, int]:
    """How many bytes a track's samples have, and an offset that the last of them reaches."""
    stsz, chunks = first(track.tables, b"stsz"), first(track.tables, b"stco", b"co64")
    if not (stsz and chunks):
        return 0, 0
    fields = Fields.of(reader, stsz)
    _, each, count = fields.uint(4), fields.uint(4), fields.uint(4)
    sizes = [each] if each else [fields.uint(4) for _ in range(count)]
    total = each * count or sum(sizes)
    fields, width = Fields.of(reader, chunks), 4 if chunks.kind == b"stco" else 8
    starts = [fields.uint(width) for _ in range(fields.uint(8) & 0xFFFFFFFF)]
    if not (starts and sizes):
        return 0, 0
    return total, max(min(starts) + total, starts[-1] + sizes[-1])


def sample_spans(reader: Reader, track: Track) -> Iterator[tuple[int, int]]:
    """The offset and length of each frame's data."""
    stsz, stsc = first(track.tables, b"stsz"), first(track.tables, b"stsc")
    stco = first(track.tables, b"stco", b"co64")
    if not (stsz and stsc and stco):
        raise DamagedFileError("the file is damaged: a track does not say where its frames are")
    chunks = table_rows(reader, stco, 4 if stco.kind == b"stco" else 8)
    runs = sorted(map(_CHUNK_RUN.unpack, table_rows(reader, stsc, _CHUNK_RUN.size)))
    sizes, total = Fields.of(reader, stsz), 0
    _, each, _ = sizes.uint(4), sizes.uint(4), sizes.uint(4)
    for (start, count), (end, _) in pairwise([*runs, (len(chunks) + 1, 0)]):
        for offset in map(int.from_bytes, chunks[max(start - 1, 0) : max(end - 1, 0)]):
            for _ in range(count):
                size = each or sizes.uint(4)
                reader.require(0, total := total + size, "its pixel data")  # Chunks may overlap.
                yield offset, size
                offset += size


def table_rows(reader: Reader, box: Box, width: int) -> list[bytes]:
    """The rows of a box that has a version, a count, and so many rows of `width` bytes."""
    fields = Fields.of(reader, box)
    return [fields.take(width) for _ in range(fields.uint(8) & 0xFFFFFFFF)]


def _read_track(reader: Reader, trak: Box) -> Track | None:
    def fields(*path: bytes) -> Fields:
        if (box := descend(reader, trak, *path)) is None:
            raise DamagedFileError(f"the file is damaged: a track has no {path[-1].decode()} box")
        return Fields.of(reader, box)

    hdlr = descend(reader, trak, b"mdia", b"hdlr")
    stsd = descend(reader, trak, b"mdia", b"minf", b"stbl", b"stsd")
    entries = walk(reader, stsd, 8) if stsd else []
    if not (hdlr and stsd and entries and reader.peek(hdlr.body + 8, 4) in _VISUAL_HANDLERS):
        return None
    tables = walk(reader, stsd.parent)

    header, time_size = _skip_dates(fields(b"tkhd"))
    id, _, duration = header.uint(4), header.uint(4), header.uint(time_size)
    timescale = _skip_dates(fields(b"mdia", b"mdhd"))[0].uint(4) or 1
    runs = fields(b"mdia", b"minf", b"stbl", b"stts")
    counted = [runs.unpack(_RUN) for _ in range(runs.uint(8) & 0xFFFFFFFF)]
    chunks = first(tables, b"stco", b"co64")
    start = chunks and reader.peek(chunks.body + 8, 4 if chunks.kind == b"stco" else 8)
    auxl = descend(reader, trak, b"tref", b"auxl")
    # Decoders scale the frames to the size in the track's header.
    width, height = header.unpack(_SHOWN_SIZE)
    if not (width and height):
        width, height = Fields.head(reader, entries[0]).unpack(_VISUAL_ENTRY)
    return Track(
        box=trak,
        id=id,
        entries=tuple(entries),
        tables=tuple(tables),
        size=(width, height),
        auxiliary_to=Fields.of(reader, auxl).uint(4) if auxl else None,
        is_thumbnail=descend(reader, trak, b"tref", b"thmb") is not None,
        frames=_count_frames(reader, chunks, fields(b"mdia", b"minf", b"stbl", b"stsc")),
        durations=tuple((count, ticks * 1000 / timescale) for count, ticks in counted),
        plays=_count_plays(
            reader, trak, None if duration == (1 << 8 * time_size) - 1 else duration
        ),
        first_sample=int.from_bytes(start) if start else None,
    )


def _count_frames(reader: Reader, chunks: Box | None, stsc: Fields) -> int:
    """As a decoder finds them: from the chunks, and how many samples each run of chunks holds."""
    total = Fields.head(reader, chunks).uint(8) & 0xFFFFFFFF if chunks else 0
    runs = sorted(stsc.unpack(_CHUNK_RUN) for _ in range(stsc.uint(8) & 0xFFFFFFFF))
    spans = pairwise([*runs, (total + 1, 0)])
    return sum(max(0, min(end, total + 1) - start) * each for (start, each), (end, _) in spans)


def _skip_dates(fields: Fields) -> tuple[Fields, int]:
    """A header's fields from those after its two dates, and the size of its times."""
    size = 8 if fields.version() else 4
    fields.take(2 * size)
    return fields, size


def _count_plays(reader: Reader, trak: Box, duration: int | None) -> int:
    """An edit list that repeats does so until the track's duration is filled (23008-12 9.6)."""
    elst = descend(reader, trak, b"edts", b"elst")
    if elst is None:
        return 0  # The file does not say, and browsers then loop.
    fields = Fields.of(reader, elst)
    version, flags, count = fields.uint(1), fields.uint(3), fields.uint(4)
    if not flags & _REPEAT:
        return 1
    once = fields.uint(8 if version else 4) if count else 0
    return -(-duration // once) if duration and once else 0
