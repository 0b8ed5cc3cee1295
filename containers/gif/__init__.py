"""GIF: the profile is the data of an ICCRGBG1 012 application extension (ICC.1:1998-09 B.5).

An animation is one image, and one profile covers all its colour tables.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from embedkit import limits
from embedkit.containers import EditContext
from embedkit.containers.gif import blocks as gif
from embedkit.containers.gif.blocks import GRAYS, GifLayout
from embedkit.containers.gif.rebuilding import rebuild as rebuild
from embedkit.containers.metadata import c2pa
from embedkit.containers.records import (
    Block,
    ImageRecord,
    Images,
    Metadata,
    Resolution,
    Signal,
    Survey,
    damaged_signal,
    profile_signal,
)
from embedkit.containers.rules import ERROR, WARNING, Rules
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Finding, Warn
from embedkit.profile import ColorModel, Profile

_PROFILE = gif.APPLICATION + b"ICCRGBG1012"
XMP = gif.APPLICATION + b"XMP DataXMP"
_C2PA = gif.APPLICATION + c2pa.GIF_APPLICATION
# ImageMagick's own extensions: IPTC datasets, and a note of the gamma before each frame.
_IPTC = gif.APPLICATION + b"MGKIPTC0000"
_GAMMA = gif.APPLICATION + b"ImageMagick"
_NOT_METADATA = (gif.IMAGE, gif.CONTROL, gif.PLAIN_TEXT, _PROFILE, _GAMMA, *gif.LOOPS)

# XMP is not cut into sub-blocks. Wherever a reader lands in this ramp, the ramp leads to the end.
XMP_TRAILER = bytes([1, *range(255, -1, -1), 0])
_VERSION_OFFSET = 3

_B5 = "ICC.1:1998-09 B.5"
_RULES = Rules(
    "",
    {
        "gif-version": (ERROR, _B5),
        "gif-profile-repeated": (ERROR, _B5),
        "gif-profile-late": (WARNING, _B5),
        "gif-cut-short": (ERROR, "GIF89a 27", "the file ends before its trailer"),
    },
)


def survey(reader: Reader) -> Survey[GifLayout]:
    layout = gif.read_layout(reader)
    structure, table, frames = layout.structure, layout.table, layout.frames
    signature, width, height, _, aspect = reader.unpack(gif.SCREEN, 0)
    # Viewers enlarge a screen that is too small for its images.
    width = max(width, *(frame.area.right for frame in frames))
    height = max(height, *(frame.area.bottom for frame in frames))
    colours = max(frame.table.length or table.length or len(GRAYS) for frame in frames) // 3
    if not (width and height):
        raise DamagedFileError(f"the file gives its size as {width} by {height} pixels")
    controls = b"".join(reader.peek(block.offset + 3, 1) for block in structure.select(gif.CONTROL))
    image = ImageRecord(
        width,
        height,
        ColorModel.RGB,
        (colours - 1).bit_length(),
        tuple(_read_signal(reader, block) for block in structure.select(_PROFILE)[:1]),
        alpha=any(control & 1 for control in controls),
        frames=len(frames),
        # The byte gives a pixel's width over its height, as (aspect + 15) / 64.
        resolution=Resolution(64, aspect + 15, False) if aspect not in (0, 49) else None,
        details=(("version", signature[_VERSION_OFFSET:].decode("latin-1")),),
        layout=layout,
    )
    signed = any(block.kind.startswith(_C2PA) for block in structure.blocks)
    return Survey((image,), tuple(_find_faults(reader, structure)), signed=signed)


def truncation(reader: Reader, survey: Survey) -> str | None:
    return next((fault.message for fault in survey.faults if fault.code == "gif-cut-short"), None)


def _read_signal(reader: Reader, block: gif.Block) -> Signal:
    if block.cut:
        return damaged_signal("the file ends inside the profile")
    limits.check("max_profile_bytes", sum(map(len, block.read_sub_blocks(reader))))
    return profile_signal(_read_data(reader, block))


def _read_data(reader: Reader, block: gif.Block) -> bytes:
    data = bytearray()
    for piece in block.read_sub_blocks(reader):
        data += piece
    return bytes(data)


def _find_faults(reader: Reader, structure: gif.Structure) -> Iterator[Finding]:
    profiles = structure.select(_PROFILE)
    if profiles and reader.read(_VERSION_OFFSET, 3) == b"87a":
        message = "the file has a profile but calls itself GIF87a, which has no such extension"
        yield _RULES.make_finding("gif-version", message)
    if len(profiles) > 1:
        message = f"there are {len(profiles)} profile extensions; one must hold the entire profile"
        yield _RULES.make_finding("gif-profile-repeated", message)
    if profiles and profiles[0].offset > gif.require_images(structure)[0].offset:
        message = "the profile comes after the first image, where viewers may miss it"
        yield _RULES.make_finding("gif-profile-late", message)
    if structure.end is None:
        finding = _RULES.make_finding("gif-cut-short")
        yield finding if structure.blocks[-1].cut else replace(finding, severity=WARNING)


def _insert_extensions(structure: gif.Structure, extensions: bytes) -> list[Splice]:
    """Add extensions before the first frame. Old viewers want the loop count to stay first."""
    gif.require_images(structure)
    first = structure.blocks[0]
    offset = first.end if first.kind in gif.LOOPS else structure.start
    return [Splice(_VERSION_OFFSET, 3, b"89a"), Splice(offset, 0, extensions)]


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    structure = gif.walk(reader)
    old = structure.select(_PROFILE)
    splices = [block.splice() for block in old]
    if context.recoloured:
        splices += [block.splice() for block in structure.select(_GAMMA)]
    if (profile := profiles[0]) is not None:
        version, new = _insert_extensions(structure, gif.pack(_PROFILE, bytes(profile)))
        if old and old[0].offset < gif.require_images(structure)[0].offset:
            new = new._replace(offset=old[0].offset)
        splices += [version, new]
    return splices


def recolour_palettes(reader: Reader, recolour: Callable[[bytes], bytes]) -> list[Splice]:
    layout = gif.read_layout(reader)
    # Some writers stop after the last sub-block, without the empty one that ends the series.
    ended = reader.spliced([Splice(reader.size, 0, b"\0")])
    if layout.frames[0].cut and gif.require_images(gif.walk(ended))[0].cut:
        raise DamagedFileError("the file is cut short: it ends inside its first image")
    tables = [frame.table for frame in layout.frames]
    splices = [
        Splice(offset, size, recolour(reader.read(offset, size, "a colour table")))
        for offset, size in [layout.table, *tables]
        if size
    ]
    if not layout.table.length and not all(table.length for table in tables):
        # Indices with no table are read as grays, which now need a table to be converted in.
        (flags,) = reader.read(gif.FLAGS_OFFSET, 1)
        splices.append(Splice(gif.FLAGS_OFFSET, 1, bytes([flags & 0x70 | 0x87])))
        splices.append(Splice(gif.SCREEN.size, 0, recolour(GRAYS)))
    return splices


def read_metadata(reader: Reader, images: Images, warn: Warn) -> list[Metadata]:
    structure: gif.Structure = images[0].layout.structure
    xmp = iptc = None
    blocks = []
    for block in structure.blocks:
        if block.kind in _NOT_METADATA:
            continue
        if block.cut:
            warn("metadata-damaged", "the file ends inside an extension")
        elif block.kind == XMP:
            raw = block.read_raw(reader).removeprefix(XMP)
            # A few writers do cut the packet into sub-blocks, and then leave the ramp out.
            ramp = raw.find(XMP_TRAILER[:4])
            xmp = xmp or (raw[:ramp] if ramp >= 0 else _read_data(reader, block))
        elif block.kind == _IPTC and _read_data(reader, block).startswith(b"\x1c"):
            iptc = iptc or _read_data(reader, block)
        elif block.kind.startswith(_C2PA):
            blocks.append(c2pa.block(block.read_raw(reader)))
        else:
            label = "GIF comment" if block.kind == gif.COMMENT else "GIF extension"
            blocks.append(Block(label, block.read_raw(reader)))
    if structure.end and any(trailer := reader.peek(structure.end, reader.size)):
        blocks.append(Block("data after the end of the GIF", b";" + trailer))
    return [Metadata(None, xmp or None, iptc, "gif", tuple(blocks)) for _ in images]


def set_metadata(reader: Reader, metadata: Mapping[int, Metadata], warn: Warn) -> list[Splice]:
    new = metadata[0]
    structure = gif.walk(reader)
    if new.exif:
        warn("metadata-dropped", "GIF cannot hold Exif")
    wanted = Counter(block.data for block in new.blocks)
    splices = []
    for block in structure.blocks:
        if block.kind in _NOT_METADATA:
            continue
        # What is kept stays where it is: a comment may belong to the frame that follows it.
        if wanted and wanted[raw := block.read_raw(reader)]:
            wanted[raw] -= 1
        else:
            splices.append(block.splice())
    extensions = [data for data in wanted.elements() if not data.startswith(b";")]
    if new.xmp and b"\0" in new.xmp.rstrip(b"\0"):
        warn("metadata-dropped", "GIF cannot hold XMP that is not in UTF-8")
    elif new.xmp:
        extensions.append(XMP + new.xmp.rstrip(b"\0") + XMP_TRAILER)
    if new.iptc:
        extensions.append(gif.pack(_IPTC, new.iptc))
    if extensions:
        splices += _insert_extensions(structure, b"".join(extensions))
    if structure.end:
        ending = next((data for data in wanted if data.startswith(b";")), b";")
        splices.append(Splice(structure.end - 1, reader.size - structure.end + 1, ending))
    return splices
