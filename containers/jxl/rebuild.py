"""A JPEG XL file made anew from its header's values and its frames, with any gain map's box."""

from dataclasses import replace

from embedkit.containers.boxes import every, pack
from embedkit.containers.jxl.image import parsed, top_boxes
from embedkit.files.reader import Reader, Splice
from embedkit.layouts import jxl
from embedkit.layouts.boxes import pack_header
from embedkit.layouts.jxl.header import ALPHA, BLACK, Channel, Header
from embedkit.profile import Profile
from embedkit.records import first_profile


def rebuild(reader: Reader) -> list[Splice] | None:
    layout, signals = parsed(reader)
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
    new = replace(old, preview=None, channels=tuple(map(_without_name, old.channels)))
    head = (new.with_profile(bytes(profile)) if profile else new).packed()
    start, end = frames[0].start, frames[-1].end
    if boxes := top_boxes(reader):
        level = jxl.LEVEL_10 * jxl.needs_level_10(new, len(bytes(profile or b"")))
        # set_metadata keeps a gain map only if the file has it, and otherwise removes it.
        maps = (pack(b.kind, reader.read(b.body, b.length)) for b in every(boxes, b"jhgm"))
        opening = jxl.OPENING + level + b"".join(maps)
        head = opening + pack_header(b"jxlc", len(head) + end - start) + head
    data = jxl.joined(reader, layout.pieces).window(start, end - start)
    return [Splice(0, 0, head), Splice(0, reader.size, data)]


def _without_name(channel: Channel) -> Channel:
    """The scale takes two bits, or five if both are set. Two zeros are a name of no length."""
    run = channel.scale_and_name
    bits = 5 if run.value & 3 == 3 else 2
    return channel._replace(
        scale_and_name=replace(run, value=run.value % (1 << bits), length=bits + 2)
    )
