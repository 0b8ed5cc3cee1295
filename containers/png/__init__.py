"""PNG and APNG: the profile is deflated in an iCCP chunk before PLTE (PNG third edition, 11.3.2.3).

An animation is one image. Its frames, and a default image that is not one of them, all share the
file's colour chunks.
"""

import zlib
from collections.abc import Callable, Mapping

from embedkit import limits
from embedkit.containers import EditContext
from embedkit.containers.metadata import c2pa
from embedkit.containers.png import chunks as png
from embedkit.containers.png.chunks import pack
from embedkit.containers.png.layout import INDEXED, PngLayout, read_layout, read_resolution
from embedkit.containers.png.light import CONTENT_CHUNKS, DISPLAY_CHUNKS, pack_light, read_light
from embedkit.containers.png.metadata import is_raw_icc, names_colours
from embedkit.containers.png.metadata import read_metadata as read_metadata
from embedkit.containers.png.metadata import set_metadata as set_metadata
from embedkit.containers.png.rebuilding import rebuild as rebuild
from embedkit.containers.png.signals import CICP, Colours
from embedkit.containers.records import ImageRecord, Survey, correct_curve
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn
from embedkit.profile import ColorModel, Profile

_CHUNKS_OF_SIGNALS = {
    "cicp": (b"cICP", *CONTENT_CHUNKS, *DISPLAY_CHUNKS),  # The light levels qualify cICP.
    "srgb-chunk": (b"sRGB",),
    "gama-chrm": (b"gAMA", b"cHRM"),
}
# These chunks describe a palette's old colours. bKGD, tRNS and hIST refer to indices, and stay.
_STALE_CHUNKS = (b"sBIT", b"sPLT")


def survey(reader: Reader) -> Survey[PngLayout]:
    layout = read_layout(reader)
    chunks, type = layout.chunks, layout.colour_type
    width, height, depth, _, interlaced = layout.scanlines
    colours = Colours(reader, chunks)
    frames = max(len(layout.list_frames()), 1)
    limits.check("max_images", frames)
    image = ImageRecord(
        width,
        height,
        ColorModel.GRAY if type in (0, 4) else ColorModel.RGB,
        depth,
        colours.signals,
        alpha=type in (4, 6) or png.find(chunks, b"tRNS") is not None,
        frames=frames,
        resolution=read_resolution(reader, chunks),
        details=(("colour_type", type), ("interlace", "Adam7" if interlaced else "none")),
        light=read_light(reader, chunks),
        layout=layout,
    )
    return Survey((image,), tuple(colours.faults), signed=bool(png.find(chunks, c2pa.PNG_CHUNK)))


def truncation(reader: Reader, survey: Survey[PngLayout]) -> str | None:
    if not survey.images[0].layout.runs:
        return "there is no IDAT chunk"
    return next((fault.message for fault in survey.faults if fault.code == "png-cut-short"), None)


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    profile = profiles[0]
    chunks = png.walk(reader)
    removed = [chunk for chunk in chunks if chunk.type == b"iCCP" or is_raw_icc(reader, chunk)]
    if context.recoloured:
        removed += [c for types in _CHUNKS_OF_SIGNALS.values() for c in chunks if c.type in types]
        removed += [chunk for chunk in chunks if names_colours(reader, chunk)]
    elif profile is not None:
        removed += _find_contradictions(reader, chunks, profile, context.warn)
    splices = [chunk.splice() for chunk in set(removed)]
    if profile is None:
        return splices

    png.require(chunks, b"IDAT")
    place = png.require(chunks, b"iCCP", b"PLTE", b"IDAT")
    offset = place.offset if place.type == b"iCCP" else png.require(chunks, b"IHDR").end
    new = pack(b"iCCP", b"ICC profile\0\0" + zlib.compress(bytes(profile)))
    if context.recoloured and (cicp := profile.cicp) and cicp.is_hdr and not cicp.matrix:
        # Viewers show a PNG as HDR only on the word of cICP.
        new += pack(b"cICP", CICP.pack(cicp.primaries, cicp.transfer, 0, cicp.full_range))
        if light := context.light.get(0):
            new += pack_light(light)
    return [Splice(offset, 0, new), *splices]


def _find_contradictions(
    reader: Reader, chunks: list[png.Chunk], profile: Profile, warn: Warn
) -> list[png.Chunk]:
    """The chunks that say something other than `profile`, or may not stand beside any profile."""
    from embedkit.containers.agreement import agrees

    signals = dict(map(correct_curve, Colours(reader, chunks).signals))
    wrong = [
        chunk
        for origin, types in _CHUNKS_OF_SIGNALS.items()
        if not agrees(profile, signals.get(origin))
        for chunk in chunks
        if chunk.type in types
    ]
    if wrong:
        names = ", ".join(dict.fromkeys(chunk.type.decode() for chunk in wrong))
        warn("signal-cleared", f"removed the chunks that would contradict the profile: {names}")
    return wrong + [chunk for chunk in chunks if chunk.type == b"sRGB"]


def recolour_palettes(reader: Reader, recolour: Callable[[bytes], bytes]) -> list[Splice] | None:
    layout = read_layout(reader)
    chunks, palette = layout.chunks, png.find(layout.chunks, b"PLTE")
    if layout.colour_type != INDEXED or palette is None or layout.is_apple:
        return None
    body = palette.body(reader)
    if png.require(chunks, b"IDAT").cut or not palette.is_intact(reader) or body.size < 3:
        return None  # the codec finds out how bad the damage is
    colours = body.read(0, min(body.size // 3, 256) * 3)
    stale = [c for c in chunks if c.type in _STALE_CHUNKS or png.depends_on_pixels(c.type)]
    return [palette.splice(pack(b"PLTE", recolour(colours))), *(c.splice() for c in stale)]
