"""A new header for a codestream, with the boxes that depend on it kept true."""

from collections.abc import Mapping

from embedkit.containers import EditContext
from embedkit.containers.agreement import agrees
from embedkit.containers.boxes import Box, Edit, every, first, require_whole
from embedkit.containers.jxl import reconstruction
from embedkit.containers.jxl.codestream.bits import Bits, varint
from embedkit.containers.jxl.codestream.colour import LINEAR, PQ, Colour
from embedkit.containers.jxl.codestream.header import Header
from embedkit.containers.jxl.image import colour_model, read_image, top_boxes
from embedkit.containers.jxl.layout import LEVEL_10, JxlLayout, needs_level_10
from embedkit.containers.jxl.metadata import put_in_boxes
from embedkit.containers.light import HLG_LIMIT, PQ_LIMIT, LightLevels
from embedkit.containers.records import first_profile
from embedkit.errors import RefusedError
from embedkit.files.reader import Reader, Splice
from embedkit.profile import Cicp, ColorModel, Profile
from embedkit.profile.colorimetry import ADOBE_RGB, P3, PRIMARIES
from embedkit.wording import option

# BT.709's curve is left to a profile: Chromium shows the enumerated one up to 22 codes too dark.
_ENUMERATED = (
    Colour(),
    Colour(transfer=LINEAR),
    Colour(primaries=P3),
    Colour(primaries=ADOBE_RGB, gamma=563 / 256),
)


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    layout, signals = read_image(reader)
    old, profile, boxes = layout.header, profiles[0], top_boxes(reader)
    if profile and profile == first_profile(signals):
        new = old
    elif old.xyb and context.recoloured:
        new = label_xyb(old, signals[-1].value if signals else None, profile)
    elif old.xyb:
        raise _xyb_refusal(profile)
    else:
        new = _relabel_header(old, profile, context)
    # XYB is absolute light, whose HLG samples would change with the intensity target.
    is_free = not old.xyb or new.colour.transfer == PQ
    if is_free and (context.recoloured or (new != old and not old.intensity_target)):
        new = set_intensity(new, profile, context.light.get(0))
    if new == old:
        return []
    edit = Edit()
    if first(boxes, b"jbrd") and not (context.recoloured or context.force):
        remedy = (
            f"pass {option('force', True)} to give that up"
            if profile
            else "restore it with djxl, strip that"
        )
        raise RefusedError(
            "the file can be restored to the JPEG it was made from, and a change of profile "
            "would break that",
            remedy=remedy,
        )
    reconstruction.drop(reader, edit, boxes, context.warn)
    packed = new.pack()
    growth = len(packed) - layout.header_length
    outgrown = profile is not None and needs_level_10(new, len(bytes(profile)))
    if outgrown and boxes:
        _raise_level(edit, boxes)
    elif outgrown and not needs_level_10(old):
        put_in_boxes(edit, reader.size + growth, LEVEL_10)
    _replace_header(edit, boxes, layout, packed)
    for index in every(boxes, b"jxli"):
        _move_index(edit, reader, require_whole(index), growth)
    return edit.splices()


def _relabel_header(header: Header, profile: Profile | None, context: EditContext) -> Header:
    model = colour_model(header)
    if profile is None:
        if model is ColorModel.CMYK:
            raise RefusedError(
                "only its profile makes a JPEG XL image CMYK, so it cannot go without one",
                remedy=f"convert it with {option('format', 'tiff')} {option('no_tag', True)}",
            )
        return header.with_colour(Colour())
    if profile.model is not model:
        raise RefusedError(
            f"JPEG XL decoders reject a file whose pixels are {model.label} and whose profile is "
            f"for {profile.model.label}, so it cannot be forced",
            remedy=f"name a {option('profile')} for {model.label}",
        )
    if context.recoloured and (colour := enumerate_hdr(profile)):
        return header.with_colour(colour)
    said = header.colour.meaning
    if said not in (None, Cicp(1, 13)) and not (context.recoloured or agrees(profile, said)):
        context.warn(
            "signal-cleared", "the profile takes the place of the header's other colour encoding"
        )
    return header.with_profile(bytes(profile))


def enumerate_hdr(profile: Profile) -> Colour | None:
    """The encoding of a PQ or HLG profile. Decoders know HDR by that, and not by the profile."""
    points = profile.cicp
    if not (points and points.is_hdr and points.full_range and points.primaries in PRIMARIES):
        return None
    primaries, (x, y) = PRIMARIES[points.primaries]
    corners = tuple((each[0], each[1]) for each in primaries)
    return Colour(white=(x, y), primaries=corners, transfer=points.transfer)


def set_intensity(header: Header, profile: Profile | None, light: LightLevels | None) -> Header:
    """Decoders scale PQ and HLG by the intensity target, and its default is that of SDR."""
    points = profile and profile.cicp
    if not (points and points.is_hdr):
        return header
    peak = (light and light.peak) or PQ_LIMIT
    level = peak if points.transfer == PQ else HLG_LIMIT
    return header if level == header.intensity_target else header.with_intensity_target(level)


def label_xyb(header: Header, said: object, profile: Profile | None) -> Header:
    """The header of XYB frames whose `said` colours are those of `profile`, or else a refusal.

    libjxl delivers XYB in an enumerated encoding by itself. For a profile it needs a CMS, which
    many programs never give it, so a space that can be enumerated is.
    """
    wanted = profile or Profile.load("srgb")
    if profile is None and header.is_gray:
        wanted = Profile.load("sgray")
    if not isinstance(said, Profile):
        if agrees(wanted, said, closely=True):
            return header
        raise _xyb_refusal(profile)
    for colour in _ENUMERATED:
        named = header.with_colour(colour)
        if all(agrees(each, named.colour.meaning, closely=True) for each in (said, wanted)):
            return named
    if said != wanted.unpadded():
        raise _xyb_refusal(profile)
    return header


def _xyb_refusal(profile: Profile | None) -> RefusedError:
    target = f"{option('to', 'PROFILE')}, adding {option('from_', 'PROFILE')} to reinterpret them"
    return RefusedError(
        "the pixels are stored as absolute colours (XYB), so a change of profile would change "
        "the samples that decoders deliver",
        remedy=f"use convert with {target if profile else option('no_tag', True)}",
    )


def _replace_header(edit: Edit, boxes: list[Box], layout: JxlLayout, new: bytes) -> None:
    """The old header may span several boxes. Each keeps its share, and the last gets the rest."""
    holders = {box.end: box for box in boxes}
    left = layout.header_length
    for offset, length in layout.pieces:
        taken = min(length, left)
        left -= taken
        share = min(taken, len(new)) if left else len(new)
        edit.put(holders.get(offset + length), offset, taken, new[:share])
        new = new[share:]
        if not left:
            return


def _raise_level(edit: Edit, boxes: list[Box]) -> None:
    if level := first(boxes, b"jxll"):
        edit.replace(level, LEVEL_10)
    else:
        edit.put(None, (first(boxes, b"ftyp") or boxes[0]).end, 0, LEVEL_10)


def _move_index(edit: Edit, reader: Reader, index: Box, growth: int) -> None:
    """Each offset counts from the one before, so only the first one changes.

    frames:varint  ticks:4  seconds:4  then for each frame  offset:varint  time:varint  count:varint
    """
    bits = Bits(reader.window(index.body, index.length))
    count = bits.varint()
    bits.skip(64)
    for _ in range(min(count, 2)):
        start = bits.align()
        if offset := bits.varint():  # an offset of 0 counts the header as part of the first frame
            moved = varint(max(0, offset + growth))
            edit.put(index, index.body + start, bits.align() - start, moved)
            return
        bits.varint()
        bits.varint()
