"""The places in a HEIC or an AVIF where private data can lie outside the metadata items."""

from embedkit.containers.boxes import Box, every, walk
from embedkit.containers.heif.images import File
from embedkit.containers.metadata.gaps import gaps
from embedkit.files.reader import Reader, Splice

_NEEDED = (b"ftyp", b"etyp", b"meta", b"moov", b"moof", b"mfra", b"sidx", b"mdat")
_NOTES = (b"udta", b"uuid", b"free", b"skip", b"xml ", b"meta")


def wiped(reader: Reader) -> list[Splice]:
    """Such boxes become free space full of zeros, so that nothing moves."""
    file = File(reader)
    boxes = [box for box in file.top if box.kind not in _NEEDED]
    for moov in every(file.top, b"moov"):
        boxes += every(walk(reader, moov), *_NOTES)
    for track in file.tracks:  # Its meta box is one of the file's `metas`.
        boxes += every(walk(reader, track.box), *_NOTES[:-1])
    for meta, _ in file.metas.values():
        boxes += every(meta.children, *_NOTES)
    splices = [splice for box in boxes for splice in _freed(box)]
    if file.meta and not file.tracks:
        _, locations = file.metas[None]
        used = [span for id in locations.entries for span in locations.ranges(id)]
        for mdat in every(file.top, b"mdat"):
            splices += (Splice(at, n, bytes(n)) for at, n in gaps(used, mdat.body, mdat.end))
    return splices


def _freed(box: Box) -> list[Splice]:
    return [Splice(box.start + 4, 4, b"free"), Splice(box.body, box.length, bytes(box.length))]
