"""A JPEG XL file made anew from its header's values and its frames, with any gain map's box."""

from contextlib import suppress
from dataclasses import replace

from embedkit.containers.boxes import Fields, every, pack, pack_header
from embedkit.containers.jxl import layout as jxl
from embedkit.containers.jxl.codestream.header import ALPHA, BLACK, Channel, Header
from embedkit.containers.jxl.image import read_image, top_boxes
from embedkit.containers.metadata import gains
from embedkit.containers.records import first_profile
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.reader import BytesReader, Reader, Splice
from embedkit.profile import Profile

_LONGEST_HEAD = 1024


def rebuild(reader: Reader) -> list[Splice] | None:
    layout, signals = read_image(reader)
    old, profile = layout.header, first_profile(signals)
    frames = layout.frames[old.preview is not None :]
    kinds = sorted(channel.kind for channel in old.channels)
    if (
        layout.cut
        or layout.damage
        or not all(frame.is_plain for frame in frames)
        or kinds not in ([], [ALPHA], [BLACK], [ALPHA, BLACK])
        or old.extensions != Header(old.size).extensions
        or (old.animation and old.animation.has_timecodes)
        or not isinstance(profile, Profile | None)
    ):
        return None
    new = replace(old, preview=None, channels=tuple(map(_remove_name, old.channels)))
    head = (new.with_profile(bytes(profile)) if profile else new).pack()
    start, end = frames[0].start, frames[-1].end
    if boxes := top_boxes(reader):
        level = jxl.LEVEL_10 * jxl.needs_level_10(new, len(bytes(profile or b"")))
        # set_metadata keeps a gain map only if the file has it, and otherwise removes it.
        bundles = (reader.read(box.body, box.length) for box in every(boxes, b"jhgm"))
        maps = (pack(b"jhgm", bundle) for bundle in bundles if _is_bare_gain_map(bundle))
        opening = jxl.OPENING + level + b"".join(maps)
        head = opening + pack_header(b"jxlc", len(head) + end - start) + head
    data = jxl.join_pieces(reader, layout.pieces).window(start, end - start)
    return [Splice(0, 0, head), Splice(0, reader.size, data)]


def _is_bare_gain_map(bundle: bytes) -> bool:
    """Whether nothing follows its values or its frames.

    version:1  length:2  ISO 21496-1's values  length:1  colours  length:4  profile  codestream
    """
    fields = Fields(bundle[:_LONGEST_HEAD], "the gain map")
    with suppress(DamagedFileError, UnsupportedError):
        values = fields.take(fields.uint(3))
        fields.take(fields.uint(1))
        stream = BytesReader(bundle[fields.uint(4) + fields.position :])
        if jxl.is_boxed(stream):
            return False
        layout, _ = read_image(stream)
        gains.from_iso(values)
        is_exact = len(values) <= 21 + 40 * (3 if values[4] & 0x80 else 1)
        is_plain = not layout.header.preview and rebuild(stream) is not None
        return is_exact and is_plain and layout.frames[-1].end == stream.size
    return False


def _remove_name(channel: Channel) -> Channel:
    """The scale takes two bits, or five if both are set. Two zeros are a name of no length."""
    run = channel.scale_and_name
    bits = 5 if run.value & 3 == 3 else 2
    return channel._replace(
        scale_and_name=replace(run, value=run.value % (1 << bits), length=bits + 2)
    )
