"""The moov box of a sequence, made anew without names or dates: ISO/IEC 14496-12 8.2 to 8.7."""

from collections.abc import Callable, Sequence

from embedkit.containers.boxes import Box, Fields, descend, first, pack
from embedkit.containers.heif.rebuilding.coded import UnprovenError, clean_data, clean_property
from embedkit.containers.heif.tracks import Track, entry_properties, sample_spans, table_rows
from embedkit.files.reader import Reader

_HEADERS = {b"mvhd": 84, b"tkhd": 68, b"mdhd": 8}  # Less the version, the dates and the duration.
_TABLES = {b"stts": 8, b"ctts": 8, b"stss": 4}  # The bytes of a row.
_DINF = pack(b"dinf", pack(b"dref", (1).to_bytes(8), pack(b"url ", (1).to_bytes(4))))
_VMHD = pack(b"vmhd", (1).to_bytes(4), bytes(8))
# After the size: 72 dpi, one frame a sample, no compressor's name, 24 bits.
_ENTRY_END = bytes.fromhex("00480000 00480000 00000000 0001") + bytes(32) + b"\0\x18\xff\xff"


def read_samples(reader: Reader, track: Track) -> list[bytes]:
    """Each frame's coded data, cleaned."""
    coded = (reader.read(*span, "its pixel data") for span in sample_spans(reader, track))
    samples = [clean_data(data, still=False) for data in coded]
    timed = sum(frames for frames, _ in track.durations)
    if [entry.kind for entry in track.entries] != [b"av01"] or not 0 < len(samples) == timed:
        raise UnprovenError
    return samples


def pack_movie(
    reader: Reader, samples: dict[Track, list[bytes]], place: Callable[[Sequence[bytes]], int]
) -> bytes:
    """`place` gives the offset at which some samples stand, one after the other."""
    moov, ids = next(iter(samples)).box.parent, {track.id for track in samples}
    tracks = (_pack_track(reader, track, own, place(own), ids) for track, own in samples.items())
    return pack(b"moov", _pack_header(reader, descend(reader, moov, b"mvhd")), *tracks)


def _pack_track(
    reader: Reader, track: Track, samples: list[bytes], offset: int, ids: set[int]
) -> bytes:
    def find(*path: bytes) -> Box | None:
        return descend(reader, track.box, *path)

    entry, count = track.entries[0], len(samples).to_bytes(4)
    size = Fields.head(reader, entry).take(28)[24:]
    properties = (clean_property(reader, box) for box in entry_properties(reader, entry))
    described = pack(entry.kind, (1).to_bytes(8), bytes(16), size, _ENTRY_END, *properties)
    tables = [
        pack(b"stsd", (1).to_bytes(8), described),
        *(_pack_table(reader, first(track.tables, k), n) for k, n in _TABLES.items()),
        pack(b"stsc", (1).to_bytes(8), (1).to_bytes(4), count, (1).to_bytes(4)),
        pack(b"stsz", bytes(8), count, *(len(sample).to_bytes(4) for sample in samples)),
        pack(b"stco", (1).to_bytes(8), offset.to_bytes(4)),
    ]
    links = [
        pack(kind, target.to_bytes(4))
        for kind in (b"auxl", b"prem")
        if (box := find(b"tref", kind)) and (target := Fields.of(reader, box).uint(4)) in ids
    ]
    handler = pack(b"hdlr", bytes(8), b"auxv" if track.auxiliary_to else b"pict", bytes(13))
    media = handler, pack(b"minf", _VMHD, _DINF, pack(b"stbl", *tables))
    return pack(
        b"trak",
        _pack_header(reader, find(b"tkhd")),
        pack(b"tref", *links) if links else b"",
        _pack_edits(reader, find(b"edts", b"elst")),
        pack(b"mdia", _pack_header(reader, find(b"mdia", b"mdhd")), *media),
    )


def _pack_header(reader: Reader, box: Box | None) -> bytes:
    if box is None:
        raise UnprovenError
    fields = Fields.head(reader, box)
    version, time = fields.take(4), 8 if fields.data[0] else 4
    fields.take(2 * time)
    rest = fields.take(time + _HEADERS[box.kind])
    if box.kind == b"mvhd":  # mvhd has 24 reserved bytes before the next track's ID.
        rest = rest[:-28] + bytes(24) + rest[-4:]
    return pack(box.kind, version, bytes(2 * time), rest)


def _pack_edits(reader: Reader, elst: Box | None) -> bytes:
    """A list that starts late, or has several entries, may pass over frames."""
    if elst is None:
        return b""
    time = 8 if Fields.head(reader, elst).version() else 4
    rows = table_rows(reader, elst, 2 * time + 4)
    if len(rows) > 1 or any(any(row[time:-4]) for row in rows):
        raise UnprovenError
    return pack(b"edts", _pack_table(reader, elst, 2 * time + 4))


def _pack_table(reader: Reader, box: Box | None, width: int) -> bytes:
    return pack(box.kind, reader.read(box.body, 8), *table_rows(reader, box, width)) if box else b""
