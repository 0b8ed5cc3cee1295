"""PICT: profiles in picture comments of kind 224 (ICC.1:1998-09 B.1).

Each stretch of the picture that has a profile, or draws without one, is reported as an image.
A profile inside a QuickTime image or Photoshop's comment counts where there is no comment 224.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from embedkit import limits
from embedkit.containers import EditContext, Format, identify
from embedkit.containers.metadata.photoshop.contents import Resources
from embedkit.containers.pict import opcodes as op
from embedkit.containers.pict import spans
from embedkit.containers.pict.opcodes import COMMENT, LONG, WORD, Header, Opcode
from embedkit.containers.pict.spans import Span, Walk
from embedkit.errors import DamagedFileError, NotAnImageError, UnsupportedError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn
from embedkit.profile import ColorModel, Profile
from embedkit.records import Block, ImageRecord, Metadata, Part, Signal, Survey, profile_signal

_PIECE = spans.MAX_COMMENT - LONG.size
_PHOTOSHOP = 498
_INNER_FORMATS = ("jpeg", "png", "tiff", "gif", "jp2")
_DATA_SIZE = 44  # its offset in a QuickTime image description
_DEPTH = 82  # likewise
_PIXEL_SIZE = 28  # its offset in a pixel map, where cmpCount follows


class _Inner(NamedTuple):
    """A file of another format inside a QuickTime opcode."""

    opcode: Opcode
    format: Format
    reader: Reader
    record: ImageRecord


def survey(reader: Reader) -> Survey:
    walk = Walk(reader, _inner_profile)
    inner = {each.opcode.parts[-1]: each for each in _inner_files(reader, walk.spans)}
    records = [_record(walk, span, inner) for span in walk.spans]
    # All that lies under equal profiles is drawn together, however often the profile is repeated.
    groups = defaultdict(list)
    for index, record in enumerate(records):
        groups[record.embedded].append(index)
    drawn = [group for group in groups.values() if any(walk.spans[i].draws for i in group)]
    limits.check_chunks(len(drawn) * len(walk.script) // 16)  # each group copies the script
    for group in drawn:
        parts = _script(walk, {id(walk.spans[index]) for index in group})
        files = [inner[part] for part in parts if part in inner]
        named = tuple(
            part._replace(kind=f"file {inner[part].format.name}") if part in inner else part
            for part in parts
        )
        for index in group:
            records[index] = replace(
                records[index],
                frames=int(index == drawn[0][0]),
                parts=named,
                inner=tuple(file.record for file in files),
            )
    if not drawn:
        records[0] = replace(records[0], frames=1, parts=tuple(_script(walk, set())))
    primary = next((i for i, record in enumerate(records) if record.embedded is not None), 0)
    return Survey(tuple(records), walk.faults, primary)


def truncation(reader: Reader, survey: Survey) -> str | None:
    parts = (part for record in survey.images for part in record.parts[-1:])
    if damage := next((part for part in parts if part.kind == "damage"), None):
        return f"the picture's opcodes stop at byte {damage.offset:,}, without the end opcode"
    return None


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    walk = _editable(reader)
    splices, end = [], walk.header.pack(op.SHORT_COMMENT, WORD.pack(spans.END_PROFILE))
    for index, profile in profiles.items():
        span = walk.spans[index]
        splices += [_removal(comment) for comment in span.comments]
        if profile is not None:
            splices.append(Splice(span.start, 0, _comments(walk.header, bytes(profile))))
        elif span.interrupts and profiles.get(index - 1, True) is not None:
            # Or else the profile before would run on over this span's drawing.
            splices.append(Splice(span.start, 0, end))
        following = walk.spans[index + 1 : index + 2]
        if profile is not None and profiles.get(index + 1) is None:
            splices += [Splice(each.start, 0, end) for each in following if each.continues]
        for file in _inner_files(reader, [span]):
            if file.record.embedded is not None:
                edit = partial(file.format.adapter.set_profiles, file.reader, {0: profile})
                splices += _edited(reader, file, edit(context))
    if 0 in profiles:
        for note, resources in _photoshop_resources(walk):
            if cuts := resources.without_profiles():
                head = reader.read(note.data, note.data_end - note.data - resources.reader.size)
                data = head[COMMENT.size :] + resources.reader.spliced(cuts).whole()
                new = _comment(walk.header, _PHOTOSHOP, data)
                splices.append(_removal(note)._replace(replacement=new))
    return _with_size(walk, splices)


def read_metadata(reader: Reader, indices: Sequence[int], warn: Warn) -> list[Metadata]:
    walk = Walk(reader, _inner_profile)
    found = [resources.metadata(warn) for _, resources in _photoshop_resources(walk)]
    for file in _inner_files(reader, walk.spans):
        found += file.format.adapter.read_metadata(file.reader, [0], warn)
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
    return [Metadata(**first)._replace(format="pict", blocks=tuple(blocks))] * len(indices)


def set_metadata(reader: Reader, metadata: Mapping[int, Metadata], warn: Warn) -> list[Splice]:
    walk = _editable(reader)
    new = next(iter(metadata.values()))  # the picture has one set, whatever its profiles
    held = {"Exif": new.exif, "XMP": new.xmp, "IPTC": new.iptc}
    files = list(_inner_files(reader, walk.spans))
    if not files and (lost := ", ".join(name for name, data in held.items() if data)):
        warn("metadata-dropped", f"PICT cannot hold the image's {lost}")
    splices = [_removal(note) for note in walk.notes]
    for block in new.blocks:
        comment = _comment(walk.header, int.from_bytes(block.data[:2]), block.data[2:])
        splices.append(Splice(walk.header.body, 0, comment))
    for file in files:
        adapter = file.format.adapter
        (old,) = adapter.read_metadata(file.reader, [0], warn)
        kept = tuple(block for block in old.blocks if block.essential or any(held.values()))
        wanted = new._replace(format=old.format, blocks=kept)
        splices += _edited(reader, file, adapter.set_metadata(file.reader, {0: wanted}, warn))
    return _with_size(walk, splices)


def _record(walk: Walk, span: Span, inner: Mapping[Part, _Inner]) -> ImageRecord:
    reader, header = walk.reader, walk.header
    files = [inner[image.parts[-1]].record for image in span.images if image.parts[-1] in inner]
    signals: tuple[Signal, ...] = ()
    if span.pieces:
        limits.check("max_profile_bytes", sum(piece.length for piece in span.pieces))
        signals = (profile_signal(b"".join(reader.read(*piece[1:]) for piece in span.pieces)),)
    signals += next((file.signals for file in files if file.signals), ())
    if span is walk.spans[0]:
        signals += tuple(s for _, each in _photoshop_resources(walk) for s in each.signals())
    models = {file.model for file in files}
    layouts = [
        (file.record.depth, file.record.alpha)
        if (file := inner.get(image.parts[-1]))
        else _layout(reader, image)
        for image in span.images
    ]
    return ImageRecord(
        header.width,
        header.height,
        models.pop() if len(models) == 1 and len(files) == len(span.images) else ColorModel.RGB,
        max((depth for depth, _ in layouts), default=8),
        tuple(dict.fromkeys(signals)),
        alpha=any(alpha for _, alpha in layouts),
        frames=0,
        resolution=header.resolution,
        details=(
            ("version", header.version),
            ("bitmaps", len(span.images)),
            *(() if span.matched else (("color_matching", "disabled"),)),
        ),
    )


def _layout(reader: Reader, image: Opcode) -> tuple[int, bool]:
    """The depth of a bitmap's samples or indices, and whether it has a fourth channel."""
    head = image.parts[0]
    if image.code == op.COMPRESSED_QUICKTIME:
        return 8, reader.unpack(WORD, image.parts[-2].offset + _DEPTH) == (32,)
    if head.length < _PIXEL_SIZE:
        return 1, False
    depth, planes = reader.unpack(COMMENT, head.offset + _PIXEL_SIZE)
    return min(max(depth, 1), 8), depth == 32 and planes == 4


def _script(walk: Walk, members: set[int]) -> list[Part]:
    """What the pixel codec needs to draw the spans that have these identities."""
    parts = [walk.header.frame]
    for span, part in walk.script:
        if span is None or id(span) in members:
            parts.append(part)
        elif parts[-1].kind != "elsewhere":
            parts.append(Part("elsewhere", part.offset, 0))
    if walk.damage:
        parts.append(Part("damage", walk.end, walk.reader.size - walk.end))
    return parts


def _inner_files(reader: Reader, chosen: Sequence[Span]) -> Iterator[_Inner]:
    images = (image for span in chosen for image in span.images)
    quicktime = (each for each in images if each.code == op.COMPRESSED_QUICKTIME)
    return filter(None, (_inner_file(reader, image) for image in quicktime))


def _inner_file(reader: Reader, image: Opcode) -> _Inner | None:
    window = reader.window(*image.parts[-1][1:])
    # One that cannot be read has no profile to give, and the pixel codec says what is wrong.
    with suppress(NotAnImageError, DamagedFileError, UnsupportedError):
        format = identify(window)
        if format.name in _INNER_FORMATS:
            return _Inner(image, format, window, format.adapter.survey(window).images[0])
    return None


def _inner_profile(reader: Reader, image: Opcode) -> object:
    file = _inner_file(reader, image)
    return file and file.record.embedded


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
    walk = Walk(reader, _inner_profile)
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
        LONG.pack(spans.CONTINUE if start else spans.BEGIN) + profile[start : start + _PIECE]
        for start in range(0, len(profile), _PIECE)
    ]
    comment = partial(_comment, header, op.PROFILE_COMMENT)
    return b"".join(map(comment, [*bodies, LONG.pack(spans.END)]))


def _edited(reader: Reader, file: _Inner, splices: list[Splice]) -> list[Splice]:
    """An inner file's edit as one of the picture, with the two sizes and the padding repaired."""
    opcode = file.opcode
    description, image = opcode.parts[-2:]
    growth = sum(splice.growth for splice in splices)
    size = opcode.data_end - opcode.data - LONG.size + growth
    repairs = [
        Splice(opcode.data, LONG.size, LONG.pack(size)),
        Splice(opcode.data_end, opcode.end - opcode.data_end, bytes(size % 2)),
    ]
    if declared := reader.unpack(LONG, description.offset + _DATA_SIZE)[0]:
        repaired = min(max(declared + growth, 0), image.length + growth)
        repairs.append(Splice(description.offset + _DATA_SIZE, LONG.size, LONG.pack(repaired)))
    return [splice._replace(offset=image.offset + splice.offset) for splice in splices] + repairs


def _with_size(walk: Walk, splices: list[Splice]) -> list[Splice]:
    """Keep the low 16 bits of the picture's size right, unless its writer did not bother."""
    start = walk.header.start
    (size,) = walk.reader.unpack(WORD, start)
    ends = (walk.end + walk.header.version, walk.reader.size)
    if all(size != (end - start) & 0xFFFF for end in ends):
        return splices
    size += sum(splice.growth for splice in splices)
    return [Splice(start, WORD.size, WORD.pack(size & 0xFFFF)), *splices]
