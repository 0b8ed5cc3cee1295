"""Profiles in JP2 and JPX files: ITU-T T.800 Annex I with Amendment 6, and T.801 Annex M."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from embedkit.containers import EditContext
from embedkit.containers.boxes import Box, Edit, every, first, require_whole, walk
from embedkit.containers.boxes.offsets import settle
from embedkit.containers.boxes.restricted import RESTRICTIONS, broken_restrictions
from embedkit.containers.jp2 import spaces
from embedkit.containers.jp2.codestream import END, is_codestream
from embedkit.containers.jp2.header import wrap_codestream
from embedkit.containers.jp2.image import File, Image, read_file, read_palette, top_boxes
from embedkit.containers.jp2.jpx import declare_jpx, make_refusal
from embedkit.containers.jp2.layout import Jp2Layout
from embedkit.containers.jp2.metadata import read_metadata, set_metadata
from embedkit.containers.jp2.rebuilding import rebuild
from embedkit.containers.jp2.spaces import (
    CMYK_FALLBACK,
    PROFILE_FEATURES,
    SPACES,
    Method,
    Specification,
    pack_enumerated,
    pack_specification,
    read_specification,
)
from embedkit.containers.jp2.spec import parse_spec
from embedkit.containers.metadata import c2pa
from embedkit.containers.records import ImageRecord, Role, Survey
from embedkit.containers.rules import ERROR, WARNING, Rules
from embedkit.errors import DamagedFileError, RefusedError
from embedkit.files.reader import Reader, Splice
from embedkit.profile import ColorModel, Profile
from embedkit.wording import option

__all__ = [
    "parse_spec",
    "read_metadata",
    "rebuild",
    "recolour_palettes",
    "set_metadata",
    "set_profiles",
    "survey",
    "truncation",
]

_MOST_PADDING = 4096
_RULES = Rules(
    "T.800",
    {
        "jp2-colr-missing": (ERROR, "I.5.3.3"),
        "jp2-colr-method": (ERROR, "Table I.9"),
        "jp2-colr-space": (ERROR, "Table I.10"),
        **dict.fromkeys(RESTRICTIONS, (ERROR, "I.3.2")),
        "jp2-signed-enumerated": (ERROR, "Table I.10"),
        "jp2-signed-profile": (WARNING, "I.5.3.3"),
    },
)


def survey(reader: Reader) -> Survey[Jp2Layout]:
    file = read_file(reader)
    faults = (
        _RULES.make_finding(code, message, index)
        for index, image in enumerate(file.images)
        if image.record.role is Role.PAGE and not is_codestream(reader)
        for code, message in _find_faults(file, image)
    )
    heads = (reader.peek(box.start, 64) for box in every(file.top, b"jumb"))
    records = tuple(image.record for image in file.images)
    return Survey(records, tuple(faults), signed=any(map(c2pa.is_store, heads)))


def truncation(reader: Reader, survey: Survey[Jp2Layout]) -> str | None:
    top = top_boxes(reader)
    if top[-1].is_cut and top[-1].kind.strip().isalnum():
        return f"{top[-1].label} runs past the end of the file"
    if not first(top, b"jp2c", b"ftbl"):
        return "there is no codestream"
    for pieces in filter(None, (record.layout.pieces for record in survey.images)):
        if any(offset + length > reader.size for offset, length in pieces):
            return "the codestream runs past the end of the file"
        # Coded data never holds the marker's two bytes, and some writers pad after it.
        tail = b"".join(
            reader.peek(offset + max(0, length - _MOST_PADDING), min(length, _MOST_PADDING))
            for offset, length in pieces[-2:]
        )
        if END not in tail:
            return "the codestream lacks its end marker"
    return None


def _find_faults(file: File, image: Image) -> Iterator[tuple[str, str]]:
    specifications, layout = image.specifications, image.record.layout
    if not specifications:
        yield "jp2-colr-missing", "The file has no colour specification box."
    elif not file.is_jpx:
        method, space = specifications[0].method, specifications[0].space
        if method not in (Method.ENUMERATED, Method.RESTRICTED_ICC):
            message = f"The first colr box uses method {method}, which a JP2 reader must ignore."
            yield "jp2-colr-method", message
        elif method == Method.ENUMERATED and space not in spaces.JP2_SPACES:
            message = f"Enumerated colour space {space} is none of sRGB, greyscale and sYCC."
            yield "jp2-colr-space", message
    for specification in specifications:
        if specification.method == Method.RESTRICTED_ICC and specification.profile is not None:
            for code, what in broken_restrictions(specification.profile).items():
                yield code, f"A{what[1:]} is not allowed as a restricted profile."
    if any(channel.signed for channel in layout.colours):
        if layout.space in spaces.JP2_SPACES:
            message = f"{SPACES[layout.space].label} may be used with unsigned samples only."
            yield "jp2-signed-enumerated", f"The samples are signed; {message}"
        if any(specification.is_profile for specification in specifications):
            message = "The samples are signed; an ICC profile defines unsigned ones only."
            yield "jp2-signed-profile", message


class _Group(NamedTuple):
    """The colr boxes of one superbox, an image that they describe, and its new profile."""

    image: Image
    old: list[Specification]
    profile: Profile | None


class _Choice(NamedTuple):
    """A colr box to write."""

    method: Method
    payload: bytes
    feature: int
    beyond_jp2: str | None
    """What it is, if only JPX may hold it."""
    second: bool = False
    """Whether it goes after the first box, which says how the samples are stored."""


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    file = read_file(reader)
    if is_codestream(reader):
        return _wrap_with_profile(reader, file.images[0], profiles, context)
    groups = _group_specifications(reader, file, profiles)
    choices = {
        holder: new
        for holder, group in groups.items()
        if (new := _choose_specification(group, context))
    }
    beyond_jp2 = next((new.beyond_jp2 for new in choices.values() if new.beyond_jp2), None)
    # A CMYK file that is merely stripped was no true JP2 before, so it loses nothing.
    stripping = not context.recoloured and all(profile is None for profile in profiles.values())
    if beyond_jp2 and not (file.is_jpx or context.jpx or stripping):
        raise make_refusal(beyond_jp2)

    edit, jpx = Edit(), file.is_jpx or beyond_jp2 is not None
    for holder, (image, old, profile) in groups.items():
        require_whole(holder)
        stale = [specification for specification in old if specification.is_profile]
        if new := choices.get(holder):
            box, stale = pack_specification(new.method, new.payload, jpx), old[1:]
            if b"pclr" in image.headers and profile is not None and not new.second:
                box = _pack_palette_space(image, profile, jpx, context) + box
            if profile is not None and profile.model is image.record.model is ColorModel.CMYK:
                box += CMYK_FALLBACK
            if new.second:
                box = _pack_stored_space(reader, image, old, jpx) + box
                context.warn("profile-overruled", "readers will go by the file's first colr box")
            if old:
                edit.replace(require_whole(old[0].box), box)
            else:
                before = every(walk(reader, holder), b"ihdr", b"bpcc")
                edit.put(holder, before[-1].end if before else holder.body, 0, box)
            lost = any(specification.space != spaces.CMYK for specification in stale)
            if lost and profile is not None and not context.recoloured:
                context.warn("signal-cleared", "the file's further colr boxes were removed")
        for specification in stale:
            edit.replace(specification.box)
    if jpx and choices:
        features = [new.feature for new in choices.values()]
        declare_jpx(reader, file, edit, features, beyond_jp2 is not None)
    return settle(reader, file.top, edit)


def _pack_stored_space(reader: Reader, image: Image, old: list[Specification], jpx: bool) -> bytes:
    """The box that says how the samples are stored, or a new one if that was only assumed."""
    space = image.record.layout.space or spaces.SYCC
    if kept := next((each.box for each in old if each.space == space), None):
        return reader.read(kept.start, kept.end - kept.start)
    return pack_specification(Method.ENUMERATED, pack_enumerated(space, image.record.depth), jpx)


def _wrap_with_profile(
    stream: Reader, image: Image, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    if profiles.get(0) is None:
        return []
    file = wrap_codestream(stream, image.record)
    tagged = file.spliced(set_profiles(file, profiles, context))
    context.warn(
        "format-changed",
        "a bare codestream has no place for a profile; the output is JP2, whose names end in .jp2",
    )
    return [Splice(0, stream.size, tagged)]


def _pack_palette_space(image: Image, profile: Profile, jpx: bool, context: EditContext) -> bytes:
    """A box to go before the profile's, as Pillow decodes a palette only in an enumerated space."""
    if profile == Profile.load("srgb"):  # J.9.6 allows both boxes.
        return pack_specification(Method.ENUMERATED, pack_enumerated(spaces.SRGB, 8), jpx)
    if image.record.layout.space is not None:
        context.warn(
            "reader-limited",
            "Pillow cannot open a palette JP2 that has a profile; convert it with "
            f"{option('format', 'png')} if Pillow must read it",
        )
    return b""


def _group_specifications(
    reader: Reader, file: File, profiles: Mapping[int, Profile | None]
) -> dict[Box, _Group]:
    groups: dict[Box, _Group] = {}
    holders = [
        image.specifications[0].box.parent if image.specifications else file.header
        for image in file.images
    ]
    for index, profile in sorted(profiles.items(), reverse=True):
        if (holder := holders[index]) is None:
            raise DamagedFileError("the file is damaged: it has no jp2h box to hold a profile")
        groups[holder] = _Group(file.images[index], file.images[index].specifications, profile)
    for index, (image, holder) in enumerate(zip(file.images, holders, strict=True)):
        affected = holder in groups and image.record.role is Role.PAGE
        if holder and affected and profiles.get(index, False) != groups[holder].profile:
            raise RefusedError(
                "the images of this file share one colour specification",
                remedy=f"leave out {option('index')}",
            )
    if 0 in profiles and file.header and file.header not in holders:
        # The first layer has its own boxes, but a JP2 reader looks only in the file's header.
        boxes = every(walk(reader, file.header), b"colr")
        old = [read_specification(reader, box) for box in boxes]
        groups[file.header] = _Group(file.images[0], old, profiles[0])
    return groups


def _choose_specification(group: _Group, context: EditContext) -> _Choice | None:
    """None if an enumerated box that is there already will do."""
    (record, *_), old, profile = group
    encoded = record.layout.space in spaces.ENCODING_SPACES
    if encoded and context.recoloured and profile in (None, _load_built_in(record)):
        return None  # We write no such samples, so these needed no change and their box holds.
    if profile is not None:
        if encoded and not context.force:
            raise RefusedError(
                f"the samples are stored as {SPACES[record.layout.space or 0].label}, which a "
                "profile in its place could not say",
                remedy=f"convert the image with {option('from_')} and {option('to')}, "
                f"or pass {option('force', True)} to store the profile as a second choice",
            )
        broken = next(iter(broken_restrictions(profile).values()), None)
        method = Method.ANY_ICC if broken else Method.RESTRICTED_ICC
        return _Choice(method, bytes(profile), PROFILE_FEATURES[method], broken, encoded)
    tagged = any(specification.is_profile for specification in old)
    if not context.recoloured and (not tagged or any(spec.space is not None for spec in old)):
        return None
    label, space = record.model.label, spaces.PLAIN_SPACES.get(record.model)
    if space is None:
        raise RefusedError(f"only a profile can say that these pixels are {label}; keep one")
    beyond_jp2 = None if space in spaces.JP2_SPACES else f"a {label} image"
    payload = pack_enumerated(space, record.depth)
    return _Choice(Method.ENUMERATED, payload, SPACES[space].feature, beyond_jp2)


def _load_built_in(record: ImageRecord) -> Profile | None:
    """The profile that an image's enumerated space stands for."""
    names = (signal.value for signal in record.signals if isinstance(signal.value, str))
    return next(map(Profile.load, names), None)


def recolour_palettes(reader: Reader, recolour: Callable[[bytes], bytes]) -> list[Splice] | None:
    """Only a palette of 8-bit RGB with straight opacity is changed in place."""
    image, *others = read_file(reader).images
    layout = image.record.layout
    encoded = layout.space in spaces.ENCODING_SPACES
    if others or encoded or layout.premultiplied or image.record.model is not ColorModel.RGB:
        return None
    source = layout.colours[0].component
    if any(c.column is None or c[:3] != (source, 8, False) for c in layout.colours):
        return None
    palette = read_palette(reader, image.headers[b"pclr"])
    used = [channel.column_number or 0 for channel in layout.colours]
    shared = {channel.column_number for channel in (layout.alpha, *layout.extras) if channel}
    if len(set(used) - shared) != 3 or any(depth.bits > 8 for depth in palette.depths):
        return None
    width, entries = len(palette.columns), len(palette.columns[0])
    start = image.headers[b"pclr"].body + 3 + width
    table = bytearray(reader.read(start, width * entries))
    new = recolour(bytes(table[row * width + column] for row in range(entries) for column in used))
    for colour, column in enumerate(used):
        table[column::width] = new[colour::3]
    return [Splice(start, len(table), bytes(table))]
