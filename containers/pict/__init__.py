"""PICT: profiles in picture comments of kind 224 (ICC.1:1998-09 B.1).

Each stretch of the picture that has a profile, or draws without one, is reported as an image.
A profile inside a QuickTime image or Photoshop's comment counts where there is no comment 224.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from embedkit import limits
from embedkit.containers import EditContext, identify
from embedkit.containers.layout import Span
from embedkit.containers.metadata.photoshop.contents import Resources
from embedkit.containers.pict import opcodes as op
from embedkit.containers.pict.layout import WORD, Bitmap, PictLayout, QuickTimeImage
from embedkit.containers.pict.opcodes import COMMENT, LONG, Header, Opcode
from embedkit.containers.pict.walk import Stretch, Walk
from embedkit.containers.records import (
    Block,
    ImageRecord,
    Images,
    Metadata,
    Signal,
    Survey,
    profile_signal,
)
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn
from embedkit.profile import ColorModel, Profile

_PIECE = op.MAX_COMMENT - LONG.size
_PHOTOSHOP = 498


def survey(reader: Reader) -> Survey[PictLayout]:
    walk = Walk(reader)
    records = [_record(walk, stretch) for stretch in walk.stretches]
    # All that lies under equal profiles is drawn together, however often the profile is repeated.
    groups = defaultdict(list)
    for index, record in enumerate(records):
        groups[record.embedded].append(index)
    drawn = [each for each in groups.values() if any(walk.stretches[i].steps for i in each)]
    for number, group in enumerate(drawn or [[0]]):
        steps = tuple(step for index in group for step in walk.stretches[index].steps)
        for index in group:
            record, is_first = records[index], number == 0 and index == group[0]
            layout = replace(record.layout, group=number, steps=steps, is_partial=len(drawn) > 1)
            records[index] = replace(record, frames=int(is_first), layout=layout)
    primary = next((i for i, record in enumerate(records) if record.embedded is not None), 0)
    return Survey(tuple(records), walk.faults, primary)


def truncation(reader: Reader, survey: Survey[PictLayout]) -> str | None:
    if damage := survey.images[0].layout.damage:
        return f"the picture's opcodes stop at byte {damage.offset:,}, without the end opcode"
    return None


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    walk = _editable(reader)
    splices, end = [], walk.header.pack(op.SHORT_COMMENT, WORD.pack(op.END_PROFILE))
    for index, profile in profiles.items():
        stretch = walk.stretches[index]
        splices += [_removal(comment) for comment in stretch.comments]
        if profile is not None:
            splices.append(Splice(stretch.start, 0, _comments(walk.header, bytes(profile))))
        elif stretch.interrupts and profiles.get(index - 1, True) is not None:
            # Or else the profile before would run on over this stretch's drawing.
            splices.append(Splice(stretch.start, 0, end))
        following = walk.stretches[index + 1 : index + 2]
        if profile is not None and profiles.get(index + 1) is None:
            splices += [Splice(each.start, 0, end) for each in following if each.continues]
        for opcode, image, file in _inner_files(reader, [stretch]):
            if opcode.inner and opcode.inner.embedded is not None:
                edit = identify(file).adapter.set_profiles(file, {0: profile}, context)
                splices += _edited(opcode, image, edit)
    if 0 in profiles:
        for note, resources in _photoshop_resources(walk):
            if cuts := resources.without_profiles():
                head = reader.read(note.data, note.data_end - note.data - resources.reader.size)
                data = head[COMMENT.size :] + resources.reader.spliced(cuts).whole()
                new = _comment(walk.header, _PHOTOSHOP, data)
                splices.append(_removal(note)._replace(replacement=new))
    return _with_size(walk, splices)


def read_metadata(reader: Reader, images: Images, warn: Warn) -> list[Metadata]:
    walk = Walk(reader)
    found = [resources.metadata(warn) for _, resources in _photoshop_resources(walk)]
    for _, _, file in _inner_files(reader, walk.stretches):
        adapter = identify(file).adapter
        found += adapter.read_metadata(file, {0: adapter.survey(file).images[0]}, warn)
    blocks = []
    for note in walk.notes:
        kind, data = _note(reader, note)
        if kind != _PHOTOSHOP:
            blocks.append(Block("an application's picture comment", WORD.pack(kind) + data))
        elif data.startswith(b"8BIM\x1c"):  # as ImageMagick writes it
            found.append(Metadata(iptc=data[4:]))
    first = {
        name: next(filter(None, (getattr(each, name) for each in found)), empty)
        for name, empty in Metadata._field_defaults.items()
    }
    return [Metadata(**first)._replace(format="pict", blocks=tuple(blocks))] * len(images)


def set_metadata(reader: Reader, metadata: Mapping[int, Metadata], warn: Warn) -> list[Splice]:
    walk = _editable(reader)
    new = next(iter(metadata.values()))  # the picture has one set, whatever its profiles
    held = {"Exif": new.exif, "XMP": new.xmp, "IPTC": new.iptc}
    files = list(_inner_files(reader, walk.stretches))
    if not files and (lost := ", ".join(name for name, data in held.items() if data)):
        warn("metadata-dropped", f"PICT cannot hold the image's {lost}")
    splices = [_removal(note) for note in walk.notes]
    for block in new.blocks:
        comment = _comment(walk.header, int.from_bytes(block.data[:2]), block.data[2:])
        splices.append(Splice(walk.header.body, 0, comment))
    for opcode, image, file in files:
        adapter = identify(file).adapter
        (old,) = adapter.read_metadata(file, {0: adapter.survey(file).images[0]}, warn)
        kept = tuple(block for block in old.blocks if block.essential or any(held.values()))
        wanted = new._replace(format=old.format, blocks=kept)
        splices += _edited(opcode, image, adapter.set_metadata(file, {0: wanted}, warn))
    return _with_size(walk, splices)


def rebuild(reader: Reader) -> None:
    """Bitmaps may cover one another, so only a new encoding, which is lossless, proves anything."""


def _record(walk: Walk, stretch: Stretch) -> ImageRecord[PictLayout]:
    reader, header = walk.reader, walk.header
    files = [opcode.inner for opcode in stretch.images if opcode.inner]
    signals: tuple[Signal, ...] = ()
    if stretch.pieces:
        limits.check("max_profile_bytes", sum(piece.length for piece in stretch.pieces))
        signals = (profile_signal(b"".join(reader.read(*piece) for piece in stretch.pieces)),)
    signals += next((file.signals for file in files if file.signals), ())
    if stretch is walk.stretches[0]:
        signals += tuple(s for _, each in _photoshop_resources(walk) for s in each.signals())
    models = {file.model for file in files}
    is_uniform = len(models) == 1 and len(files) == len(stretch.images)
    samples = [_samples(opcode.image) for opcode in stretch.images if opcode.image]
    damage = Span(walk.end, reader.size - walk.end) if walk.damage else None
    return ImageRecord(
        header.frame.width,
        header.frame.height,
        models.pop() if is_uniform else ColorModel.RGB,
        max((depth for depth, _ in samples), default=8),
        tuple(dict.fromkeys(signals)),
        alpha=any(alpha for _, alpha in samples),
        frames=0,
        resolution=header.resolution,
        details=(
            ("version", header.version),
            ("bitmaps", len(stretch.images)),
            *(() if stretch.matched else (("color_matching", "disabled"),)),
        ),
        layout=PictLayout(header.frame, damage, walk.has_old_profile, stretch.matched),
    )


def _samples(image: Bitmap | QuickTimeImage) -> tuple[int, bool]:
    """The depth of an image's samples or indices, and whether it has a fourth channel."""
    if isinstance(image, Bitmap):
        return min(max(image.map.depth, 1), 8), image.map.depth == 32 and image.map.planes == 4
    return (image.file[1].depth, image.file[1].alpha) if image.file else (8, image.depth == 32)


def _inner_files(
    reader: Reader, stretches: Sequence[Stretch]
) -> Iterator[tuple[Opcode, QuickTimeImage, Reader]]:
    for opcode in (opcode for stretch in stretches for opcode in stretch.images):
        if isinstance(image := opcode.image, QuickTimeImage) and image.file:
            yield opcode, image, reader.window(*image.data)


def _note(reader: Reader, note: Opcode) -> tuple[int, bytes]:
    kind, size = reader.unpack(COMMENT, note.data)
    return kind, reader.read(note.data + COMMENT.size, size)


def _photoshop_resources(walk: Walk) -> Iterator[tuple[Opcode, Resources]]:
    """Photoshop's comment is a signature, perhaps a type of two bytes, and perhaps resources."""
    for note in walk.notes:
        kind, data = _note(walk.reader, note)
        skip = data.find(b"8BIM", 4, 10)
        if kind == _PHOTOSHOP and skip > 0:
            size = len(data) - skip
            yield note, Resources(walk.reader.window(note.data_end - size, size))


def _editable(reader: Reader) -> Walk:
    walk = Walk(reader)
    # What cannot be walked may hold a profile. A picture that only lacks its end opcode cannot.
    if walk.damage and reader.size - walk.end >= walk.header.version:
        raise walk.damage
    return walk


def _removal(opcode: Opcode) -> Splice:
    return Splice(opcode.offset, opcode.end - opcode.offset)


def _comment(header: Header, kind: int, data: bytes) -> bytes:
    return header.pack(op.LONG_COMMENT, COMMENT.pack(kind, len(data)) + data)


def _comments(header: Header, profile: bytes) -> bytes:
    bodies = [
        LONG.pack(op.CONTINUE if start else op.BEGIN) + profile[start : start + _PIECE]
        for start in range(0, len(profile), _PIECE)
    ]
    return b"".join(_comment(header, op.PROFILE_COMMENT, b) for b in (*bodies, LONG.pack(op.END)))


def _edited(opcode: Opcode, image: QuickTimeImage, splices: list[Splice]) -> list[Splice]:
    """An inner file's edit as one of the picture, with the two sizes and the padding repaired."""
    growth = sum(splice.growth for splice in splices)
    size = opcode.data_end - opcode.data - LONG.size + growth
    repairs = [
        Splice(opcode.data, LONG.size, LONG.pack(size)),
        Splice(opcode.data_end, opcode.end - opcode.data_end, bytes(size % 2)),
    ]
    start, length = image.data
    if image.data_size:
        repaired = min(max(image.data_size + growth, 0), length + growth)
        repairs.append(Splice(image.description + op.DATA_SIZE, LONG.size, LONG.pack(repaired)))
    return [splice._replace(offset=start + splice.offset) for splice in splices] + repairs


def _with_size(walk: Walk, splices: list[Splice]) -> list[Splice]:
    """Keep the low 16 bits of the picture's size right, unless its writer did not bother."""
    start = walk.header.start
    (size,) = walk.reader.unpack(WORD, start)
    ends = (walk.end + walk.header.version, walk.reader.size)
    if all(size != (end - start) & 0xFFFF for end in ends):
        return splices
    size += sum(splice.growth for splice in splices)
    return [Splice(start, WORD.size, WORD.pack(size & 0xFFFF)), *splices]
