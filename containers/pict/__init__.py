"""PICT: profiles in picture comments of kind 224 (ICC.1:1998-09 B.1).

Each stretch of the picture that has a profile, or draws without one, is reported as an image.
A profile inside a QuickTime image or Photoshop's comment counts where there is no comment 224.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from embedkit import limits
from embedkit.containers import ConvertingAdapter, EditContext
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
    damage = Span(walk.end, reader.size - walk.end) if walk.damage else None
    files = tuple(image for _, image in _list_inner_files(walk.stretches))
    notes = tuple(note.span for note in walk.notes)
    common = PictLayout(walk.header.frame, damage, walk.has_old_profile, True, notes, files)
    records = [_make_record(walk, stretch, common) for stretch in walk.stretches]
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
    walk = _walk_for_edit(reader)
    splices, end = [], walk.header.pack(op.SHORT_COMMENT, WORD.pack(op.END_PROFILE))
    for index, profile in profiles.items():
        stretch = walk.stretches[index]
        splices += [_remove_opcode(comment) for comment in stretch.comments]
        if profile is not None:
            splices.append(Splice(stretch.start, 0, _pack_profile(walk.header, bytes(profile))))
        elif stretch.interrupts and profiles.get(index - 1, True) is not None:
            # Or else the profile before would run on over this stretch's drawing.
            splices.append(Splice(stretch.start, 0, end))
        following = walk.stretches[index + 1 : index + 2]
        if profile is not None and profiles.get(index + 1) is None:
            splices += [Splice(each.start, 0, end) for each in following if each.continues]
        for opcode, image in _list_inner_files([stretch]):
            adapter, file, record = _open_inner_file(reader, image)
            if record.embedded is not None:
                splices += _edit_inner_file(
                    opcode, image, adapter.set_profiles(file, {0: profile}, context)
                )
    for note in walk.notes if 0 in profiles else ():
        resources = read_resources(reader, note.span)
        if resources and (cuts := resources.without_profiles()):
            head = reader.read(note.data, note.data_end - note.data - resources.reader.size)
            data = head[COMMENT.size :] + resources.reader.spliced(cuts).whole()
            new = _pack_comment(walk.header, _PHOTOSHOP, data)
            splices.append(_remove_opcode(note)._replace(replacement=new))
    return _repair_size(walk, splices)


def read_metadata(reader: Reader, images: Images, warn: Warn) -> list[Metadata]:
    layout: PictLayout = next(iter(images.values())).layout
    resources = (read_resources(reader, note) for note in layout.notes)
    found = [each.metadata(warn) for each in resources if each]
    for image in layout.files:
        adapter, file, record = _open_inner_file(reader, image)
        found += adapter.read_metadata(file, {0: record}, warn)
    blocks = []
    for note in layout.notes:
        kind, data = _read_note(reader, note)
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
    walk = _walk_for_edit(reader)
    new = next(iter(metadata.values()))  # the picture has one set, whatever its profiles
    fields = {"Exif": new.exif, "XMP": new.xmp, "IPTC": new.iptc}
    files = list(_list_inner_files(walk.stretches))
    if not files and (lost := ", ".join(name for name, data in fields.items() if data)):
        warn("metadata-dropped", f"PICT cannot hold the image's {lost}")
    splices = [_remove_opcode(note) for note in walk.notes]
    for block in new.blocks:
        comment = _pack_comment(walk.header, int.from_bytes(block.data[:2]), block.data[2:])
        splices.append(Splice(walk.header.body, 0, comment))
    for opcode, image in files:
        adapter, file, record = _open_inner_file(reader, image)
        (old,) = adapter.read_metadata(file, {0: record}, warn)
        kept = tuple(block for block in old.blocks if block.essential or any(fields.values()))
        wanted = new._replace(format=old.format, blocks=kept)
        splices += _edit_inner_file(opcode, image, adapter.set_metadata(file, {0: wanted}, warn))
    return _repair_size(walk, splices)


def rebuild(reader: Reader) -> None:
    """Bitmaps may cover one another, so only a new encoding, which is lossless, proves anything."""


def _make_record(walk: Walk, stretch: Stretch, common: PictLayout) -> ImageRecord[PictLayout]:
    reader, header = walk.reader, walk.header
    files = [opcode.inner for opcode in stretch.images if opcode.inner]
    signals: tuple[Signal, ...] = ()
    if stretch.pieces:
        limits.check("max_profile_bytes", sum(piece.length for piece in stretch.pieces))
        signals = (profile_signal(b"".join(reader.read(*piece) for piece in stretch.pieces)),)
    signals += next((file.signals for file in files if file.signals), ())
    if stretch is walk.stretches[0]:
        for resources in filter(None, (read_resources(reader, note) for note in common.notes)):
            signals += resources.signals()
    models = {file.model for file in files}
    is_uniform = len(models) == 1 and len(files) == len(stretch.images)
    samples = [_describe_samples(opcode.image) for opcode in stretch.images if opcode.image]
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
        layout=replace(common, is_matched=stretch.matched),
    )


def _describe_samples(image: Bitmap | QuickTimeImage) -> tuple[int, bool]:
    """The depth of an image's samples or indices, and whether it has a fourth channel."""
    if isinstance(image, Bitmap):
        return min(max(image.map.depth, 1), 8), image.map.depth == 32 and image.map.planes == 4
    return (image.file[1].depth, image.file[1].alpha) if image.file else (8, image.depth == 32)


def _list_inner_files(stretches: Sequence[Stretch]) -> Iterator[tuple[Opcode, QuickTimeImage]]:
    for opcode in (opcode for stretch in stretches for opcode in stretch.images):
        if isinstance(image := opcode.image, QuickTimeImage) and image.file:
            yield opcode, image


def _open_inner_file(
    reader: Reader, image: QuickTimeImage
) -> tuple[ConvertingAdapter, Reader, ImageRecord]:
    assert image.file
    return image.file[0].adapter, reader.window(*image.data), image.file[1]


def _read_note(reader: Reader, note: Span) -> tuple[int, bytes]:
    kind, size = reader.unpack(COMMENT, note.offset)
    return kind, reader.read(note.offset + COMMENT.size, size)


def read_resources(reader: Reader, note: Span) -> Resources | None:
    """Photoshop's comment is a signature, perhaps a type of two bytes, and perhaps resources."""
    kind, data = _read_note(reader, note)
    if kind != _PHOTOSHOP or (skip := data.find(b"8BIM", 4, 10)) < 0:
        return None
    return Resources(reader.window(sum(note) - len(data) + skip, len(data) - skip))


def _walk_for_edit(reader: Reader) -> Walk:
    walk = Walk(reader)
    # What cannot be walked may hold a profile. A picture that only lacks its end opcode cannot.
    if walk.damage and reader.size - walk.end >= walk.header.version:
        raise walk.damage
    return walk


def _remove_opcode(opcode: Opcode) -> Splice:
    return Splice(opcode.offset, opcode.end - opcode.offset)


def _pack_comment(header: Header, kind: int, data: bytes) -> bytes:
    return header.pack(op.LONG_COMMENT, COMMENT.pack(kind, len(data)) + data)


def _pack_profile(header: Header, profile: bytes) -> bytes:
    bodies = [
        LONG.pack(op.CONTINUE if start else op.BEGIN) + profile[start : start + _PIECE]
        for start in range(0, len(profile), _PIECE)
    ]
    return b"".join(
        _pack_comment(header, op.PROFILE_COMMENT, b) for b in (*bodies, LONG.pack(op.END))
    )


def _edit_inner_file(opcode: Opcode, image: QuickTimeImage, splices: list[Splice]) -> list[Splice]:
    """An inner file's edit as an edit of the picture, with both sizes and the padding mended."""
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


def _repair_size(walk: Walk, splices: list[Splice]) -> list[Splice]:
    """Keep the low 16 bits of the picture's size right, unless its writer did not bother."""
    start = walk.header.start
    (size,) = walk.reader.unpack(WORD, start)
    ends = (walk.end + walk.header.version, walk.reader.size)
    if all(size != (end - start) & 0xFFFF for end in ends):
        return splices
    size += sum(splice.growth for splice in splices)
    return [Splice(start, WORD.size, WORD.pack(size & 0xFFFF)), *splices]
