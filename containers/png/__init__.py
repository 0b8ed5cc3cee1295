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
from embedkit.containers.png.layout import (
    CHANNELS,
    IHDR,
    INDEXED,
    METRES_PER_INCH,
    PHYS,
    PngLayout,
    Scanlines,
)
from embedkit.containers.png.metadata import is_raw_icc, names_colours, read_metadata, set_metadata
from embedkit.containers.png.signals import CICP, Colours
from embedkit.containers.records import ImageRecord, Resolution, Survey
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn
from embedkit.profile import ColorModel, Profile

__all__ = [
    "read_metadata",
    "rebuild",
    "recolour_palettes",
    "set_metadata",
    "set_profiles",
    "survey",
    "truncation",
]

# By colour type (11.2.1).
_DEPTHS = {0: (1, 2, 4, 8, 16), 2: (8, 16), INDEXED: (1, 2, 4, 8), 4: (8, 16), 6: (8, 16)}

_CHUNKS_OF_SIGNALS = {
    # The last four qualify cICP. Drafts of the third edition spelt them with a small last letter.
    "cicp": (b"cICP", b"mDCV", b"cLLI", b"mDCv", b"cLLi"),
    "srgb-chunk": (b"sRGB",),
    "gama-chrm": (b"gAMA", b"cHRM"),
}
# These chunks describe a palette's old colours. bKGD, tRNS and hIST refer to indices, and stay.
_STALE_CHUNKS = (b"sBIT", b"sPLT")


def _read_layout(reader: Reader) -> PngLayout:
    chunks = png.walk(reader)
    body = png.require(chunks, b"IHDR").body(reader)
    if body.size < IHDR.size:
        raise DamagedFileError("the file is cut short or damaged: its IHDR chunk is too short")
    width, height, depth, colour_type, interlace = body.unpack(IHDR, 0)
    if depth not in _DEPTHS.get(colour_type, ()):
        raise DamagedFileError(f"PNG has no colour type {colour_type} of {depth} bits")
    if not (width and height):
        raise DamagedFileError(f"the file gives its size as {width} by {height} pixels")
    scanlines = Scanlines(width, height, depth, CHANNELS[colour_type], interlace != 0)
    return PngLayout(colour_type, scanlines, chunks)


def survey(reader: Reader) -> Survey[PngLayout]:
    layout = _read_layout(reader)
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
        resolution=_read_resolution(reader, chunks),
        details=(("colour_type", type), ("interlace", "Adam7" if interlaced else "none")),
        layout=layout,
    )
    return Survey((image,), tuple(colours.faults), signed=bool(png.find(chunks, c2pa.PNG_CHUNK)))


def truncation(reader: Reader, survey: Survey[PngLayout]) -> str | None:
    if not survey.images[0].layout.runs:
        return "there is no IDAT chunk"
    return next((fault.message for fault in survey.faults if fault.code == "png-cut-short"), None)


def _read_resolution(reader: Reader, chunks: list[png.Chunk]) -> Resolution | None:
    chunk = png.find(chunks, b"pHYs")
    if chunk is None or chunk.body(reader).size < PHYS.size:
        return None
    x, y, unit = chunk.body(reader).unpack(PHYS, 0)
    if not (x and y):
        return None
    return (
        Resolution(_round_per_inch(x), _round_per_inch(y)) if unit == 1 else Resolution(x, y, False)
    )


def _round_per_inch(per_metre: int) -> float:
    """The whole number that was meant, if any: 2835 is 72, not 72.009."""
    exact = per_metre * METRES_PER_INCH
    return round(exact) if round(round(exact) / METRES_PER_INCH) == per_metre else exact


def rebuild(reader: Reader) -> list[Splice] | None:
    from embedkit.containers.png import rebuilding

    layout = _read_layout(reader)
    new = rebuilding.rebuild_file(
        reader, layout, _read_resolution(reader, layout.chunks) is not None
    )
    return [Splice(0, reader.size, new)] if new else None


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
    return [Splice(offset, 0, new), *splices]


def _find_contradictions(
    reader: Reader, chunks: list[png.Chunk], profile: Profile, warn: Warn
) -> list[png.Chunk]:
    """The chunks that say something other than `profile`, or may not stand beside any profile."""
    from embedkit.containers.agreement import agrees

    signals = dict(Colours(reader, chunks).signals)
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
    layout = _read_layout(reader)
    chunks, palette = layout.chunks, png.find(layout.chunks, b"PLTE")
    if layout.colour_type != INDEXED or palette is None or layout.is_apple:
        return None
    body = palette.body(reader)
    if png.require(chunks, b"IDAT").cut or not palette.is_intact(reader) or body.size < 3:
        return None  # the codec finds out how bad the damage is
    colours = body.read(0, min(body.size // 3, 256) * 3)
    stale = [c for c in chunks if c.type in _STALE_CHUNKS or png.depends_on_pixels(c.type)]
    return [palette.splice(pack(b"PLTE", recolour(colours))), *(c.splice() for c in stale)]
